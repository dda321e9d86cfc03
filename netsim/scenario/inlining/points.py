"""The file of a set-point or a disturbance as its `points`, each column where its label says."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.plant.model import Plant
from netsim.scenario.builders.plant import build_plant
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.series import read_series
from netsim.scenario.readers.series_table import Series
from netsim.scenario.schema.sections import Settings
from netsim.scenario.schema.signals import SetpointSection, SignalSection

_UNIT = re.compile(r"\s+[(\[].*[)\]]$|\(.*\)$")
_ROLE = re.compile(r"^(?:ref|sp|setpoint)[ _]|[ _](?:ref|reference|sp|set|setpoint|des|desired)$")
"""What sets a set-point's label off from the name of its output."""

FAR_OFF = 1000
"""Times that begin after so many times their own span are probably dates, or of another clock."""

Keys = dict[str, Any]


def inline_points(settings: Settings, remarks: Remarks) -> Settings:
    """`settings` whose signals name no file. `remarks` gains the notes and warnings."""

    @cache
    def plant() -> Plant:
        """For its names, which may come from a generator or a truth. Integrals need set-points."""
        cost = settings.cost.model_copy(update={"integral": None})
        return build_plant(settings.model_copy(update={"cost": cost}))

    tables = {
        table: [
            _inlined(f"{table}[{number}]", section, plant, remarks)
            for number, section in enumerate(getattr(settings, table))
        ]
        for table in ("setpoints", "disturbances")
    }
    return settings.model_copy(update=tables)


def _inlined(
    key: str, section: SignalSection, plant: Callable[[], Plant], remarks: Remarks
) -> SignalSection:
    series = section.file
    if series is None:
        return section
    if not isinstance(series, Series):
        with keyed(f"{key}.file"):
            series = read_series(series.file, series.variable, series.options())
    remarks.notes += [f"{key}: {note}" for note in series.notes]
    remarks.warnings += [f"{key}: {warning}" for warning in series.warnings]

    first, last = series.seconds[[0, -1]]
    if first > FAR_OFF * (last - first) > 0:
        remarks.warnings.append(
            f"{key} is zero until its first time, {first:g} s. If those are dates or readings of a"
            " clock, give seconds from the start of the run."
        )

    keys: Keys = {"points": series.values}
    if any(series.labels) or not series.is_ordered:
        keys |= _by_label(key, section, series, plant(), remarks)
    keys["points"] = np.column_stack((series.seconds, keys["points"]))
    return section.model_copy(update=keys | {"file": None})


def _by_label(
    key: str, section: SignalSection, series: Series, plant: Plant, remarks: Remarks
) -> Keys:
    """The keys that put each column where its label says. `points` has only the values."""
    kinds = {"state": plant.state_names[: plant.order], "input": plant.input_names}
    if isinstance(section, SetpointSection):
        kinds = {"output": plant.output_names}
    for kind, names in kinds.items():
        if (target := getattr(section, kind)) is not None:
            return _for_one(f"{key}.{kind}", target, names, series, remarks)

    for kind, names in kinds.items():
        with keyed(key):
            places = _places(series.labels, names)
        if all(place is None for place in places):
            continue
        if len(places) == 1 and (section.value is None or section.value.size == 1):
            return {kind: names[places[0] or 0]}
        if kind == "input":
            raise ScenarioError(f"{key}: its columns name inputs; give a table with input for each")
        with keyed(key):
            return _arranged(section.value, series, places, names, kind)

    kind, names = next(iter(kinds.items()))
    if not series.is_ordered:
        raise ScenarioError(
            f"{key}: its variables are not named like the {kind}s ({_listed(names)}), and have no"
            " order; rename them, or choose one with variable"
        )
    if len(series.labels) > 1:
        remarks.notes.append(
            f"{key}: the columns {_listed(series.labels)} are taken in that order for the {kind}s"
            f" {_listed(names)}"
        )
    return {}


def _for_one(key: str, target: str, names: Sequence[str], series: Series, remarks: Remarks) -> Keys:
    """The column for the one signal that the table names."""
    wanted = int(target) if target.isdecimal() else None
    if target in names:
        wanted = names.index(target)
    with keyed(key):
        places = _places(series.labels, names)
    if wanted is None:
        return {}  # the builder knows what to say

    if places.count(wanted) == 1:
        return {"points": series.values[:, places.index(wanted)]}
    if len(places) == 1 and places[0] is not None:
        remarks.warnings.append(
            f"{key} is {target!r}, but its column is labelled {series.labels[0]!r}. The key"
            " decides; change one of them."
        )
    return {}


def _arranged(
    value: Array | None, series: Series, places: list[int | None], names: Sequence[str], kind: str
) -> Keys:
    """A column for each of `names`, of which those that the series lacks have no weight."""
    is_in_order = all(place in (None, column) for column, place in enumerate(places))
    is_whole = len(places) == len(names) and (series.is_ordered or None not in places)
    if len(places) == 1 or (is_in_order and is_whole):
        return {}

    known = [place for place in places if place is not None]
    if len(set(known)) < len(places):
        raise ScenarioError(
            f"its columns ({_listed(series.labels)}) are only in part named like the {kind}s"
            f" ({_listed(names)}); name each like one, or say which {kind} the table is for"
        )
    if value is not None and value.size > 1:
        raise ScenarioError(
            f"its columns are not the {kind}s in their order, so a list as value could follow"
            " either; give one number"
        )

    columns = np.zeros((len(series.values), len(names)))
    columns[:, known] = series.values
    weights = np.zeros(len(names))
    weights[known] = 1.0 if value is None else value.item()
    return {"points": columns, "value": weights}


def _places(labels: Sequence[str], names: Sequence[str]) -> list[int | None]:
    """Which of `names` each label stands for, if any."""
    places = [_place(label, names) for label in labels]
    letter = names[0][:1]
    is_numbered = list(names) == [f"{letter}{index}" for index in range(len(names))]
    if not is_numbered or 0 in places:
        return places

    # netsim numbers from 0, and most people from 1. The last of either tells which is meant.
    from_one = [_place(label, [f"{letter}{i + 1}" for i in range(len(names))]) for label in labels]
    if len(names) - 1 in from_one:
        return from_one
    if len(labels) > 1 and any(place is not None for place in places):
        raise ScenarioError(
            f"the columns {_listed(labels)} may be numbered from 0 or from 1; give the plant's"
            " signals names, and use those"
        )
    return [None] * len(labels)


def _place(label: str, names: Sequence[str]) -> int | None:
    bare = _UNIT.sub("", label).strip()
    for candidate in (label, bare):
        if candidate in names:
            return names.index(candidate)

    folded = [name.casefold() for name in names]
    for candidate in (bare.casefold(), _ROLE.sub("", bare.casefold())):
        if folded.count(candidate) == 1:
            return folded.index(candidate)
    return None


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names):.80}"
