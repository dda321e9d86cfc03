"""A scenario's settings in a few words, with the size of each matrix in place of its entries."""

from typing import Any

import numpy as np

from netsim.scenario.builders.idle_keys import set_keys
from netsim.scenario.schema.plugins import name_of
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section

_MOST_ENTRIES = 4
"""A longer vector or list is given by its size."""

_MOST_CHARACTERS = 100
"""So is a table within a table whose keys take more than this."""


def outline(settings: Settings) -> dict[str, str]:
    """By each table's name, those of its keys in `settings` that differ from their defaults."""
    changed = {key.split(".")[0] for key in set_keys(settings)} - {"name"}
    return {
        name: _keys(value) if isinstance(value, Section | dict) else _brief(value)
        for name, value in settings
        if name in changed
    }


def _keys(table: Section | dict[str, Any]) -> str:
    values = dict(table)
    if isinstance(table, Section):
        changed = {key.split(".")[0] for key in set_keys(table)}
        values = {key: value for key, value in values.items() if key in changed}
    return ", ".join(f"{key} = {_brief(value)}" for key, value in values.items())


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return _array(value)
    if isinstance(value, Section | dict):
        keys = _keys(value)
        return f"{{{keys}}}" if len(keys) <= _MOST_CHARACTERS else "(a table)"
    if isinstance(value, list | tuple | range):
        if len(value) > _MOST_ENTRIES:
            return f"({len(value):,} entries)"
        return f"[{', '.join(map(_brief, value))}]"
    if isinstance(value, float):
        return f"{value:g}"
    if value is None or isinstance(value, int | np.generic):
        return str(value).lower()
    return name_of(value)


def _array(array: np.ndarray[Any, Any]) -> str:
    if array.size == 1:
        return _brief(array.item())
    if array.size in array.shape:
        return _brief(array.ravel().tolist())
    return f"({' x '.join(map(str, array.shape))} matrix)"
