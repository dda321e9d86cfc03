"""Plants as they come in Python: a pair of arrays, or a state-space object of python-control or SciPy."""

import re
from collections.abc import Mapping
from typing import Any

from netsim.errors import ScenarioError

DISCRETE = (
    "is a discrete-time model, but netsim chooses the sampling instants itself and needs the behaviour between them;"
    " give the continuous-time model"
)


def plant_table(plant: Any) -> dict[str, Any]:
    """The `[plant]` table. In a dict, the key `system` may hold a pair or an object."""
    if isinstance(plant, Mapping):
        table = dict(plant)
        return (plant_table(table.pop("system")) if "system" in table else {}) | table
    if isinstance(plant, tuple | list) and len(plant) in (2, 4):
        return {"A": plant[0], "B": plant[1]}
    if getattr(plant, "dt", None) or (isinstance(plant, tuple) and len(plant) == 5):
        raise ScenarioError(f"plant: {DISCRETE}")
    if not (hasattr(plant, "A") and hasattr(plant, "B")):
        raise ScenarioError(
            f"plant: must be (A, B), a StateSpace or a dict, got {type(plant).__name__}"
        )
    table = {"A": plant.A, "B": plant.B}
    for key, attribute in (("state_names", "state_labels"), ("input_names", "input_labels")):
        names = list(getattr(plant, attribute, ()))
        if not all(
            re.fullmatch(r"[xu]\[\d+\]", name) for name in names
        ):  # python-control's stand-ins are not names
            table[key] = names
    return table
