"""A run's settings for a reader: those that differ from the defaults, each on a short line."""

import json
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.results.run import Run
from netsim.scenario.resolved import MODEL_FILE, plain
from netsim.scenario.schema.keys import sections

_LONGEST_VALUE = 240
"""Characters. A matrix can have millions."""

_LARGEST_WRITTEN = 16
"""A matrix of the model with more entries is only described."""

_MOST_ENTRIES = 20


def settings_of(run: Run) -> dict[str, dict[str, str]]:
    """By table, and by dotted key within it, for a `run`."""
    settings = run.settings
    n, m = run.model["B"].shape
    subsystems = int((run.nodes["role"] == "subsystem").sum())
    found = {
        "": {key: _written(value) for key, value in settings.items() if not _is_table(value)},
        "plant": {"states": str(n), "inputs": str(m), "subsystems": str(subsystems)},
    }
    if settings.get("plant", {}).get("file") == MODEL_FILE:
        found["plant"] |= {key: _matrix(run.model[key]) for key in ("A", "B", "x0")}

    for name, table in settings.items():
        if isinstance(table, dict):
            found[name] = found.get(name, {}) | _keys(run, name, table)
        elif _is_table(table):
            found[name] = _entries(table, "")

    if run.summary["reference_mean_cost"] is None:
        found.get("noise", {}).pop("step", None)

    # These say what was run, even at their defaults.
    for name, key in (("controller", "alpha"), ("controller", "kind"), ("network", "medium")):
        if key in settings.get(name, {}):
            found[name] = {key: _written(settings[name][key])} | found[name]
    return {name: keys for name, keys in found.items() if keys}


def _is_table(value: Any) -> bool:
    return isinstance(value, dict | list)


def _keys(run: Run, name: str, table: dict[str, Any]) -> dict[str, str]:
    section = sections().get(name)
    fields = {} if section is None else section.model_fields
    found = {}
    for key, value in table.items():
        field = fields.get(key)
        if field is not None and not field.is_required():
            default = field.get_default(call_default_factory=True)
            if default is not None and value == plain(default):
                continue

        if isinstance(value, dict) and value.get("file") == MODEL_FILE:
            found[key] = _matrix(run.model[value["variable"]])
        elif isinstance(value, dict):
            inner = _keys(run, f"{name}.{key}", value)
            found |= {f"{key}.{part}": text for part, text in inner.items()}
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            found |= _entries(value, f"{key}.")
        elif value != MODEL_FILE and not _is_numbered(value):
            found[key] = _written(value)
    return found


def _entries(tables: list[Any], prefix: str) -> dict[str, str]:
    found = {f"{prefix}{place}": _written(one) for place, one in enumerate(tables[:_MOST_ENTRIES])}
    if len(tables) > _MOST_ENTRIES:
        found[f"{prefix}…"] = f"{len(tables) - _MOST_ENTRIES:,} more"
    return found


def _is_numbered(value: Any) -> bool:
    """Whether it is a list of default names, such as x0, x1, x2."""
    return isinstance(value, list) and any(
        value == [f"{letter}{place}" for place in range(len(value))] for letter in "suxy"
    )


def _matrix(matrix: Array) -> str:
    if matrix.ndim == 1 or matrix.size == 1:
        return _written(matrix.tolist())

    diagonal = matrix.diagonal()
    is_square = len(set(matrix.shape)) == 1
    if is_square and np.count_nonzero(matrix) == np.count_nonzero(diagonal):
        if np.ptp(diagonal):
            return f"the diagonal {_written(diagonal.tolist())}"
        return f"{_written(diagonal.item(0))} times the identity"
    if matrix.size > _LARGEST_WRITTEN:
        return "a matrix of {} x {}".format(*matrix.shape)
    return _written(matrix.tolist())


def _written(value: Any) -> str:
    text = ""
    for piece in json.JSONEncoder(ensure_ascii=False).iterencode(_rounded(value)):
        text += piece
        if len(text) > _LONGEST_VALUE:
            return f"{text[:_LONGEST_VALUE]} …"
    return text


def _rounded(value: Any) -> Any:
    """To six digits, and with no more of a list than could be shown."""
    if isinstance(value, list):
        return [_rounded(item) for item in value[:_LONGEST_VALUE]]
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, float):
        short = float(f"{value:.6g}")
        return int(short) if short.is_integer() and abs(short) < 1e15 else short
    return value
