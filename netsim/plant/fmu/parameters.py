"""From `truth.parameters` to checked values for the variables of an FMU."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import ScenarioError, keyed, suggestion
from netsim.plant.fmu.description import REAL_TYPES, Description, Variable

MOST_LISTED = 10
"""An error lists no more of the parameters than this. An FMU may have thousands."""


class Assignment(NamedTuple):
    """A variable, and a value for each of its entries."""

    variable: Variable
    values: list[Any]


def assignments(description: Description, parameters: Mapping[str, Any]) -> list[Assignment]:
    """What to set in the FMU of this `description`, for the scenario's `parameters`."""
    found = []
    for name, value in _dotted(parameters):
        with keyed(f"truth.parameters.{name}"):
            variable = _parameter(description, name)
            found.append(Assignment(variable, _entries(variable, value)))
    return found


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """TOML reads a name such as motor.R as a table within a table."""
    for name, value in table.items():
        if isinstance(value, Mapping):
            yield from _dotted(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def _parameter(description: Description, name: str) -> Variable:
    variable = description.variables.get(name)
    if variable in description.states:
        raise ScenarioError("is a state of the FMU, and not a parameter; set plant.x0")
    if variable in description.inputs:
        raise ScenarioError("is an input of the FMU; set truth.operating_input")
    if variable is not None and variable.causality == "structuralParameter":
        raise ScenarioError("decides the FMU's structure; export the FMU with that value")
    if variable is not None and variable.causality == "parameter":
        return variable

    known = [each.name for each in description.variables.values() if each.causality == "parameter"]
    listed = ", ".join(known[:MOST_LISTED]) or "none"
    if len(known) > MOST_LISTED:
        listed += " and more"
    hint = suggestion(name, known) or f"; it has {listed}"
    raise ScenarioError(f"the FMU has no such parameter{hint}")


def _entries(variable: Variable, value: Any) -> list[Any]:
    """By rows. For an array, one value stands for all."""
    given = np.asarray(value, object)
    if given.ndim and given.shape != variable.shape:
        wanted = " x ".join(map(str, variable.shape)) or "one"
        plural = "s" if variable.shape else ""
        raise ScenarioError(f"needs {wanted} value{plural}, got {value!r:.60}")
    return [_checked(variable, entry) for entry in np.broadcast_to(given, variable.shape).flat]


def _checked(variable: Variable, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()

    if variable.type == "Binary":
        raise ScenarioError("is binary data, which a scenario cannot give")
    if variable.type == "String":
        if not isinstance(value, str):
            raise ScenarioError(f"must be text, got {value!r:.60}")
        return value
    if variable.type == "Boolean":
        if not isinstance(value, bool):
            raise ScenarioError(f"must be true or false, got {value!r:.60}")
        return value

    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        raise ScenarioError(f"must be a finite number, got {value!r:.60}")
    _require_within(value, variable.least, variable.most)
    if variable.type in REAL_TYPES:
        return float(value)

    if value != int(value):
        raise ScenarioError(f"must be a whole number, got {value!r}")
    # C would wrap a number that is too large around.
    width = np.iinfo(
        "int32" if variable.type in ("Integer", "Enumeration") else variable.type.lower()
    )
    _require_within(value, width.min, width.max)
    return int(value)


def _require_within(value: float, least: float, most: float) -> None:
    if value < least:
        raise ScenarioError(f"must be at least {least:g}, got {value:g}")
    if value > most:
        raise ScenarioError(f"must be at most {most:g}, got {value:g}")
