"""A swept key as an axis: its name in words, and its values as numbers in one unit."""

from contextlib import suppress
from typing import NamedTuple

import pandas as pd
from pandas.api.types import is_bool_dtype

from netsim.errors import ScenarioError
from netsim.scenario.schema.annotations import titles_of
from netsim.scenario.schema.keys import sections
from netsim.settings.units import quantity

_WORDS = {
    "network.loss": "packet loss",
    "controller.kind": "controller",
    "noise.process": "process noise",
    "noise.measurement": "measurement noise",
    "noise.input": "input noise",
    "noise.step": "step of the noise",
}
_SELF_EVIDENT = ("controller", "network", "nodes", "plant", "run")
"""The keys of these tables need no table's name before them."""

_UNITS = {
    "time": ("time", {"s": 1.0, "ms": 1e-3, "µs": 1e-6}),
    "bit rate": ("bit rate", {"Mbit/s": 1e6, "kbit/s": 1e3, "bit/s": 1.0}),
    "frequency": ("frequency", {"kHz": 1e3, "Hz": 1.0}),
    "power": ("power", {"W": 1.0, "mW": 1e-3, "µW": 1e-6}),
    "energy": ("energy", {"J": 1.0, "mJ": 1e-3, "µJ": 1e-6}),
    "speed": ("speed", {"m/s": 1.0}),
    "bytes": ("size", {"bytes": 1.0}),
    "probability": ("ratio", {"%": 1e-2}),
    "ratio": ("ratio", {"%": 1e-2, "ppm": 1e-6}),
}
"""By what a key takes: its dimension, and the units to show it in, largest first."""


class SweepAxis(NamedTuple):
    """One swept key.

    Attributes:
        words: Its name, such as "packet loss".
        unit: Of its values, if they have one.
        values: For each run: a number, or else text.
        is_numeric: Whether all are numbers.
    """

    words: str
    unit: str
    values: pd.Series
    is_numeric: bool

    @property
    def label(self) -> str:
        """Its words, with any unit."""
        return f"{self.words} ({self.unit})" if self.unit else self.words

    def show(self, value: object) -> str:
        """One of its values, without the unit."""
        return f"{value:.10g}" if self.is_numeric else str(value)


def axis_of(table: pd.DataFrame, key: str) -> SweepAxis:
    """The axis of a `key` of a sweep's `table`. Text such as "5 ms" counts as a number."""
    column = table[key]
    words = _words(key, table.attrs.get("keys", ()))
    dimension, units = _UNITS.get(_title(key), ("number", {"": 1.0}))
    if not is_bool_dtype(column) and column.notna().all():
        with suppress(ScenarioError):
            numbers = column.map(lambda value: quantity(value, dimension)).astype(float)
            fitting = (unit for unit, size in units.items() if numbers.abs().max() >= size)
            unit = next(fitting, list(units)[-1])
            values = numbers.map(lambda number: float(f"{number / units[unit]:.12g}"))
            return SweepAxis(words, unit, values, is_numeric=True)
    texts = column.map(lambda value: "default" if pd.isna(value) else str(value))
    return SweepAxis(words, "", texts, is_numeric=False)


def _words(key: str, keys: list[str]) -> str:
    def short(dotted: str) -> str:
        table, _, rest = dotted.partition(".")
        kept = rest if table in _SELF_EVIDENT and rest else dotted
        return _WORDS.get(dotted, kept.replace(".", " ").replace("_", " "))

    is_ambiguous = any(other != key and short(other) == short(key) for other in keys)
    return key if is_ambiguous else short(key)


def _title(key: str) -> str:
    *tables, name = [part for part in key.split(".") if not part.isdecimal()] or [""]
    section = sections().get(".".join(tables))
    if section is None or name not in section.model_fields:
        return ""
    return next((title for title in titles_of(section.model_fields[name]) if title in _UNITS), "")


def in_one_unit(table: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, SweepAxis]]:
    """A sweep's `table` with the values of its axes in place of those written, and the axes."""
    axes = {key: axis_of(table, key) for key in table.attrs["keys"]}
    converted = table.assign(**{key: axis.values for key, axis in axes.items()})
    converted.attrs = table.attrs
    return converted, axes
