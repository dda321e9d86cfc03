"""Plants as they come in Python: arrays, or a state-space object of python-control or SciPy."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.inlining.regular import has_independent_columns
from netsim.scenario.readers.arrays import as_array

DISCRETE = (
    "is a discrete-time model, but netsim chooses the sampling instants itself and needs the"
    " behaviour between them; give the continuous-time model"
)

_CONTINUOUS_TUPLES = (2, 4)
"""The lengths of (A, B) and (A, B, C, D)."""
_DISCRETE_TUPLE = 5
"""SciPy writes a discrete-time model as (A, B, C, D, dt)."""

_STAND_IN = re.compile(r"[xu]\[\d+\]")
"""What python-control calls a signal that has no name."""


def plant_table(plant: Any) -> dict[str, Any]:
    """The `[plant]` table.

    Args:
        plant: (A, B), (A, B, C, D), a state-space object, or a dict of keys, in which `system`
            may hold any of those.
    """
    if isinstance(plant, Mapping):
        table = dict(plant)
        if "system" not in table:
            return table
        return plant_table(table.pop("system")) | table

    if isinstance(plant, tuple | list) and len(plant) in _CONTINUOUS_TUPLES:
        return {"A": plant[0], "B": plant[1]}
    if getattr(plant, "dt", None) or (isinstance(plant, tuple) and len(plant) == _DISCRETE_TUPLE):
        raise ScenarioError(f"plant: {DISCRETE}")
    if not (hasattr(plant, "A") and hasattr(plant, "B")):
        raise ScenarioError(
            f"plant: must be (A, B), a StateSpace or a dict, got {type(plant).__name__}"
        )

    table = {"A": plant.A, "B": plant.B}
    if getattr(plant, "E", None) is not None:
        table["E"] = plant.E
    for key, attribute in (("state_names", "state_labels"), ("input_names", "input_labels")):
        names = list(getattr(plant, attribute, ()))
        if not all(map(_STAND_IN.fullmatch, names)):
            table[key] = names
    return table


def system_warnings(plant: Any) -> list[str]:
    """What `plant_table` leaves out of `plant` and the user should know of."""
    if isinstance(plant, Mapping):
        return system_warnings(plant["system"]) if "system" in plant else []

    given = getattr(plant, "C", None)
    if isinstance(plant, tuple | list) and len(plant) > 2:
        given = plant[2]
    try:
        output_matrix = as_array(given)
    except ScenarioError:
        return []  # no outputs are defined
    return ignored_outputs(output_matrix, "The plant's C")


def ignored_outputs(output_matrix: Array, subject: str) -> list[str]:
    """A warning that C is ignored, unless y = Cx gives the whole state.

    Args:
        output_matrix: C, p x n; a flat list for one output.
        subject: What to call it at the start of a sentence.
    """
    if has_independent_columns(np.atleast_2d(output_matrix)):
        return []
    return [
        f"{subject} is ignored: its outputs do not give the whole state, but netsim feeds back the"
        " full state, so the results hold only if every state is measured. If that is so, leave C"
        " out or make it the identity."
    ]
