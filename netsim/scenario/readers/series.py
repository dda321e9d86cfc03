"""Values in time, from a file in any form that a matrix may have."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import open_file
from netsim.scenario.readers.cells import Options
from netsim.scenario.readers.files import reading
from netsim.scenario.readers.series_table import Series, sheet_series, text_series
from netsim.scenario.readers.shelf import shelved
from netsim.scenario.readers.time_labels import seconds_per_unit, time_column
from netsim.scenario.readers.variables import Variables

_ROLE = "points"


@shelved
def read_series(path: Path, variable: str | None, options: Options) -> Series:
    """Read rows of a time and its values, or a variable of times with others of values.

    Args:
        path: The file.
        variable: The user's choice of a sheet or a variable.
        options: What the user has said about the file.
    """
    variables = open_file(path, options)
    series = _series_in(variables, variable, options)
    if variables.caveat:
        return replace(series, warnings=(*series.warnings, variables.caveat))
    return series


def _series_in(variables: Variables, variable: str | None, options: Options) -> Series:
    path = variables.path
    name = variables.find(_ROLE, anywhere=True) or variables.only(_ROLE)
    if variable is not None:
        name = variables.require(variable)

    if variables.text is not None:
        with reading(path):
            return text_series(variables.text, options)
    if name in variables.sheets:
        with reading(path):
            return sheet_series(variables.sheets[name](), options)
    if series := _separate_variables(variables, name):
        return series

    if name is None:
        remedy = f'choose with {{file = "{path.name}", variable = "..."}}'
        raise variables.absent(f"has no variable {_ROLE!r}, and no times with values", remedy)
    points = variables.read(name, _ROLE)
    if points.ndim != 2 or points.shape[1] < 2:
        raise ScenarioError(f"{path.name}: needs rows of a time and its values")
    return Series(points[:, 0], points[:, 1:])


def _separate_variables(variables: Variables, chosen: str | None) -> Series | None:
    """A vector of times, with the `chosen` variable or else all those that are as long."""
    prefix = "" if chosen is None else chosen[: chosen.rfind(".") + 1]
    names = [name for name in variables.loaders if name.startswith(prefix) and name != chosen]
    with reading(variables.path):
        place = time_column([_last_name(name) for name in names])
    if place is None:
        return None

    time_name = names.pop(place)
    times = variables.read(time_name)
    if times.size != max(times.shape, default=1):
        return None
    times = times.ravel()

    blocks = {}
    for name in names if chosen is None else [chosen]:
        block = _as_columns(variables.peek(name), len(times))
        if block is not None:
            blocks[name] = block
    values = np.hstack([np.zeros((len(times), 0)), *blocks.values()])

    has_own_times = values.shape[1] > 1 and np.array_equal(values[:, 0], times)
    if not blocks or has_own_times or _last_name(chosen or "").lower() == _ROLE:
        return None
    labels = [
        _last_name(name) if block.shape[1] == 1 else ""
        for name, block in blocks.items()
        for _ in block.T
    ]
    with reading(variables.path):
        seconds = times * seconds_per_unit(_last_name(time_name))
    return Series(seconds, values, tuple(labels), is_ordered=len(blocks) == 1)


def _as_columns(values: Array | None, length: int) -> Array | None:
    """With a row for each of so many times, if it has that length."""
    if values is None or length not in values.shape:
        return None
    return (values if len(values) == length else values.T).reshape(length, -1)


def _last_name(name: str) -> str:
    return name.rpartition(".")[2]
