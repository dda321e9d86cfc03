"""A numeric key of a scenario: what kind of number it takes, and which it has."""

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import ScenarioError, keyed
from netsim.scenario.scenario import Scenario
from netsim.scenario.schema.annotations import parts_of, titles_of
from netsim.scenario.schema.keys import require_known, sections
from netsim.settings.fields import Section
from netsim.settings.units import quantity

NOT_OF_THE_LOOP = ("seed", "run", "sweep", "compare")
"""These say how a loop is studied, and not what it is."""

FREE_TABLES = ("parameters", "options")
"""Their keys are the user's own, and may hold any number."""


class NumberKind(NamedTuple):
    """What a key takes.

    Attributes:
        title: As the reference calls it, such as "time"; "" for a plain number.
        is_whole: Whether it is an integer.
        least: Its lower bound, which may itself be refused.
        most: Its upper bound, likewise.
    """

    title: str = ""
    is_whole: bool = False
    least: float = -math.inf
    most: float = math.inf


def kind_of_key(key: str) -> NumberKind:
    """By the schema. It is an error if the dotted `key` takes no number."""
    require_known(key)
    *tables, name = [part for part in key.split(".") if not part.isdecimal()] or [""]
    if key.split(".")[0] in NOT_OF_THE_LOOP:
        raise ScenarioError(f"{key}: is no property of the loop; choose one such as network.loss")
    if tables and tables[-1] in FREE_TABLES:
        return NumberKind()

    section = sections().get(".".join(tables))
    if section is None or name not in section.model_fields:
        raise ScenarioError(f"{key}: unknown key")
    parts = list(parts_of(section.model_fields[name]))
    titles = titles_of(section.model_fields[name])
    if not (float in parts or int in parts or "matrix" in titles):
        raise ScenarioError(f"{key}: takes no number; choose a key such as network.loss")

    lower = [
        getattr(part, bound) for part in parts for bound in ("ge", "gt") if hasattr(part, bound)
    ]
    upper = [
        getattr(part, bound) for part in parts for bound in ("le", "lt") if hasattr(part, bound)
    ]
    return NumberKind(
        title=next((title for title in titles if title != "matrix"), ""),
        is_whole=int in parts and float not in parts,
        least=max(lower, default=-math.inf),
        most=min(upper, default=math.inf),
    )


def value_of(scenario: Scenario, key: str) -> float | None:
    """The number that a `key` has, in SI units. None if it has none, as where it is "auto"."""
    value: Any = scenario.settings
    parts = key.split(".")
    for depth, part in enumerate(parts):
        if isinstance(value, np.ndarray):  # its entries are counted as they were written
            value = _as_written(scenario, parts[:depth])
        is_lone_table = part == "0" and isinstance(value, Section)
        if not is_lone_table:
            value = _entry(value, part, ".".join(parts[:depth]))

    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, Section):
        inner = [f"{key}.{name}" for name, own in value if name in value.model_fields_set and own]
        numeric = [name for name in inner if isinstance(_peek(scenario, name), Real)]
        example = f", such as {numeric[-1]}" if numeric else ""
        raise ScenarioError(f"{key}: is a table here; choose a number in it{example}")
    if isinstance(value, np.ndarray | list):
        raise ScenarioError(
            f"{key}: has several numbers here; choose one by its place, as in {key}.0"
        )
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None


def _peek(scenario: Scenario, key: str) -> float | None:
    with suppress(ScenarioError):
        return value_of(scenario, key)
    return None


def _as_written(scenario: Scenario, parts: list[str]) -> Any:
    value: Any = scenario.source
    for depth, part in enumerate(parts):
        value = _entry(value, part, ".".join(parts[:depth]))
    if not isinstance(value, list):
        raise ScenarioError(f"{'.'.join(parts)}: to vary one entry, write it as a list of numbers")
    return value


def _entry(table: Any, part: str, name: str) -> Any:
    if isinstance(table, Section) and part in type(table).model_fields:
        return getattr(table, part)
    if isinstance(table, Mapping):
        return table.get(part)
    if table is None or (isinstance(table, list) and not table):
        raise ScenarioError(f"{name}: is not written in this scenario; write it, to vary its parts")
    if not isinstance(table, list):
        raise ScenarioError(f"{name}: is not a table with {part!r} here; write that table first")
    if len(table) == 1 and not part.isdecimal():
        return _entry(table[0], part, name)
    if not part.isdecimal() or int(part) >= len(table):
        raise ScenarioError(
            f"{name}: is a list of {len(table)}; choose an entry by its place from 0, as in"
            f" {name}.0"
        )
    return table[int(part)]


def parsed(scenario: Scenario, key: str, given: float | str, option: str) -> float:
    """What is `given` for a `key` by some `option`, perhaps with a unit, as a number."""
    with keyed(option):
        with suppress(ScenarioError):
            given = quantity(given, "number")
        value = value_of(scenario.with_settings({key: given}), key)
        if value is None:
            raise ScenarioError(f"must be a number, got {given!r:.60}")
    return value
