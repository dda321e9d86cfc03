"""Picks a plant out of a file's variables, without mistaking a stranger for one of its parts."""

from typing import Any

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError, suggestion
from netsim.scenario.readers import open_file
from netsim.scenario.readers.variables import Variables
from netsim.scenario.remarks import Remarks
from netsim.scenario.schema import Settings
from netsim.scenario.systems import DISCRETE

_PLANT = ("A", "B", "x0", "state_owner", "input_owner")
_WEIGHTS = ("Q", "R")


def read_plant(settings: Settings, remarks: Remarks) -> Settings:
    """Fill in from `plant.file` whatever the scenario does not give itself."""
    plant, chosen = settings.plant, settings.plant.variables
    notes = remarks.notes
    assert plant.file is not None
    for key in chosen.keys() - {*_PLANT, *_WEIGHTS}:
        raise ScenarioError(
            f"plant.variables has the unknown key {key!r}{suggestion(key, _PLANT + _WEIGHTS)}"
        )
    variables = open_file(plant.file)
    anchor = variables.require(chosen["A"]) if "A" in chosen else variables.find("A", anywhere=True)
    struct = anchor[: anchor.rfind(".") + 1] if anchor else ""

    def locate(key: str) -> str | None:
        return (
            variables.require(chosen[key])
            if key in chosen
            else variables.find(struct + key) or variables.find(key)
        )

    values: dict[str, Any] = {key: getattr(plant, key) for key in _PLANT}
    for key in _PLANT:
        if values[key] is None and (name := locate(key)):
            values[key] = variables.read(name, key)
        elif values[key] is None and key in ("A", "B"):
            example = '{A = "...", B = "..."}'
            raise variables.absent(
                f"has no variable {key!r}", f"choose with plant.variables = {example}"
            )
    _check_continuous(variables, struct, "A" in chosen, anchor or "A", notes)
    sizes = {"Q": len(np.atleast_1d(values["A"]))}
    sizes["R"] = values["B"].size // max(sizes["Q"], 1)
    names = {key: name for key in _WEIGHTS if (name := locate(key))}
    weights = {}
    for key, name in names.items():
        if getattr(settings.cost, key) is None:
            sure = key in chosen or len(names) == 2
            weights[key] = (
                variables.read(name, key)
                if sure
                else _lone_weight(variables, key, name, sizes[key], notes)
            )
            if weights[key] is not None and key not in chosen:
                notes.append(f"cost.{key} is the variable {name!r} of {plant.file.name}")
    plant = plant.model_copy(update=values | {"file": None, "variables": {}})
    return settings.model_copy(
        update={"plant": plant, "cost": settings.cost.model_copy(update=weights)}
    )


def _lone_weight(
    variables: Variables, key: str, name: str, size: int, notes: list[str]
) -> Array | None:
    """A Q with no R, or an R with no Q, may be anything: a resistance, a Cholesky factor, a covariance."""
    try:
        value = variables.read(name, key)
    except ScenarioError:
        value = np.empty(0)
    if value.shape != (size, size) and not (
        value.size in (1, size) and value.size == max(value.shape, default=1)
    ):
        notes.append(
            f"the variable {name!r} of {variables.path.name} does not fit cost.{key}, which stays 1"
        )
        return None
    if variables.path.suffix.lower() == ".npz" and name == key:
        return value
    raise ScenarioError(
        f"{variables.path.name} has a variable {name!r} that may or may not be a weight; if it is, set"
        f' plant.variables.{key} = "{name}", and if not, set cost.{key}'
    )


def _check_continuous(
    variables: Variables, struct: str, named: bool, anchor: str, notes: list[str]
) -> None:
    for word in ("Ts", "dt", "tsam"):
        name = variables.find(struct + word)
        if name is None or not variables.is_nonzero_scalar(name):
            continue
        if struct and not named:
            raise ScenarioError(f"{struct[:-1]!r} has the sample time {name}: it {DISCRETE}")
        if not named:
            raise ScenarioError(
                f"{variables.path.name} has the sample time {name!r}, so perhaps it {DISCRETE}, or confirm that it"
                f' is one with plant.variables.A = "{anchor}"'
            )
    if anchor.rpartition(".")[2].lower().startswith(("ad", "a_d", "phi")):
        notes.append(
            f"{anchor!r} is named like a discrete-time matrix, but is taken as the A of x' = Ax + Bu"
        )
