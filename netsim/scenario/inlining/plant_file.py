"""Picks a plant out of a file's variables, without mistaking a stranger for one of its parts."""

from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, suggestion
from netsim.scenario.inlining.companions import FilePlant
from netsim.scenario.inlining.file_transfer import read_transfer, transfers_in, warn_of_coefficient
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers import Source, open_file
from netsim.scenario.readers.variables import Variables
from netsim.scenario.schema.sections import PlantSection, Settings

_OPTIONAL = ("x0", "state_owner", "input_owner")
_WEIGHTS = ("Q", "R")
_DYNAMICS = ("A", "B", "C", "D", "E", "num", "den")
_KEYS = {"plant": (*_DYNAMICS, *_OPTIONAL, "output_owner", *_WEIGHTS), "truth": _DYNAMICS}


def read_dynamics(
    section: PlantSection, table: str, remarks: Remarks
) -> tuple[PlantSection, FilePlant]:
    """Fill in A and B, or num and den, from the `file` of a table that does not give them itself.

    Args:
        section: The table's keys.
        table: Its name: "plant" or "truth".
        remarks: Gains a note on each choice.

    Returns:
        The keys with no `file`, and where the plant came from. They have the file's E only if
        `variables` names it.
    """
    chosen = section.variables
    assert section.file is not None
    for key in sorted(chosen.keys() - set(_KEYS[table])):
        hint = suggestion(key, _KEYS[table])
        raise ScenarioError(f"{table}.variables has the unknown key {key!r}{hint}")

    variables = open_file(section.file)
    section = section.model_copy(update={"file": None, "variables": {}})
    if chosen.keys() & {"num", "den"}:
        return read_transfer(section, variables, chosen, table, remarks)

    names = _Names(variables, chosen, table)
    says_nothing = not chosen and section.A is None and section.B is None
    if says_nothing and transfers_in(variables) and not (names.anchor and names.find("B")):
        return read_transfer(section, variables, chosen, table, remarks)

    values: dict[str, Any] = {key: getattr(section, key) for key in ("A", "B", "E")}
    for key in ("A", "B"):
        if values[key] is None:
            values[key] = variables.read(names.require(key), key)
    if values["E"] is None and "E" in chosen:
        values["E"] = variables.read(names.require("E"), "E")

    source = Source(variables, names.anchor or "A", is_named="A" in chosen)
    input_name = names.require("B") if section.B is None else None
    plant = FilePlant(source, values["A"], input_name, is_whole_file=True, table=table)
    if says_nothing:
        warn_of_coefficient(plant, remarks)
    return section.model_copy(update=values), plant


def with_extras(
    settings: Settings, plant: FilePlant, chosen: dict[str, str], remarks: Remarks
) -> Settings:
    """Fill in x0, owners and weights from `plant.file`, where the scenario gives none.

    Args:
        settings: With the file's A and B.
        plant: Where those came from.
        chosen: `plant.variables`.
        remarks: Gains a note on each choice.
    """
    section = settings.plant
    assert section.B is not None
    names = _Names(plant.variables, chosen, "plant")
    values = {}
    for key in _OPTIONAL:
        if getattr(section, key) is None and (name := _optional(plant, names, key, remarks)):
            values[key] = plant.variables.read(name, key)
    weights = _weights(settings, plant, names, section.B.size // plant.order, remarks)

    cost = settings.cost.model_copy(update=weights)
    return settings.model_copy(update={"plant": section.model_copy(update=values), "cost": cost})


class _Names:
    """Which variable each key means: the user's choice, else its namesake beside A or outside."""

    def __init__(self, variables: Variables, chosen: dict[str, str], table: str) -> None:
        self._table = table
        self.chosen = chosen
        self._variables = variables
        if "A" in chosen:
            self.anchor: str | None = variables.require(chosen["A"])
        else:
            self.anchor = variables.find("A", anywhere=True)

    def find(self, key: str) -> str | None:
        if key == "A":
            return self.anchor
        if key in self.chosen:
            return self._variables.require(self.chosen[key])

        anchor = self.anchor or ""
        struct = anchor[: anchor.rfind(".") + 1]
        return self._variables.find(struct + key) or self._variables.find(key)

    def require(self, key: str) -> str:
        name = self.find(key)
        if name is None:
            remedy = (
                f'choose with {self._table}.variables = {{A = "...", B = "..."}}; for a transfer'
                " function, write num and den"
            )
            raise self._variables.absent(f"has no variable {key!r}", remedy)
        return name


def _optional(plant: FilePlant, names: _Names, key: str, remarks: Remarks) -> str | None:
    """The variable for a key that has a default, unless a script shows it to be something else."""
    name = names.find(key)
    if name is None or key in names.chosen or plant.variables.is_weight(name):
        return name

    if plant.is_parameter(name):  # a resistance R, or an operating point x0
        remarks.notes.append(f"the {plant.describe(name)} goes into A or B, so it is not {key}")
        return None

    if key in _WEIGHTS and plant.variables.is_covariance(name):
        remarks.notes.append(
            f"the {plant.describe(name)} goes into a Kalman filter, so it is not cost.{key}"
        )
        return None

    # A script's r is a reference, and its q a coordinate.
    is_lower_weight = key in _WEIGHTS and name.endswith(key.lower())
    if plant.variables.is_script and is_lower_weight and not plant.source.name.islower():
        return None
    return name


def _weights(
    settings: Settings, plant: FilePlant, names: _Names, input_count: int, remarks: Remarks
) -> dict[str, Array]:
    sizes = {"Q": plant.order, "R": input_count}
    found = {key: name for key in _WEIGHTS if (name := _optional(plant, names, key, remarks))}

    weights = {}
    for key, name in found.items():
        if getattr(settings.cost, key) is not None:
            continue
        is_sure = key in names.chosen or plant.variables.is_weight(name) or len(found) > 1
        if not is_sure and not _accept_lone_weight(plant, key, name, sizes[key], remarks):
            continue

        try:
            weights[key] = plant.variables.read(name, key)
        except ScenarioError as error:
            raise ScenarioError(f"{error}; or set cost.{key}") from None
        if key not in names.chosen:
            remarks.notes.append(f"cost.{key} is the {plant.describe(name)}")

    if weights:
        _check_cross_weight(plant, names, input_count, remarks)
    return weights


def _check_cross_weight(
    plant: FilePlant, names: _Names, input_count: int, remarks: Remarks
) -> None:
    """Warn of the N of lqr(A, B, Q, R, N), for which the cost has no term."""
    variables = plant.variables
    shape = (plant.order, input_count)
    for name, word in plant.fields(plant.prefix).items():
        if name in names.chosen.values() or word in ("a", "b", "q", "r"):
            continue

        # Unless a design gets it, a lone number N is more likely a count.
        is_named_so = word == "n" and shape != (1, 1) and not variables.is_script
        if not is_named_so and not variables.is_cross_weight(name):
            continue

        value = variables.peek(name)
        if value is not None and value.size == np.prod(shape) and value.any():
            remarks.warnings.append(
                f"The {plant.describe(name)} looks like a cross weight, but is ignored: the cost"
                " is x'Qx + u'Ru, with no term 2x'Nu. Gains and costs differ from those of a"
                " design with it; leave it out of the designs that you compare."
            )


def _accept_lone_weight(plant: FilePlant, key: str, name: str, size: int, remarks: Remarks) -> bool:
    """A Q with no R, or an R with no Q, may be a resistance, a Cholesky factor or a covariance."""
    path = plant.variables.path
    value = plant.variables.peek(name, key)
    if value is None:
        value = np.empty(0)

    is_diagonal = value.size in (1, size) and value.size == max(value.shape, default=1)
    if value.shape != (size, size) and not is_diagonal:
        remarks.notes.append(f"the {plant.describe(name)} does not fit cost.{key}, which stays 1")
        return False

    # An .npz holds what was picked for it, and not a whole workspace.
    if path.suffix.lower() == ".npz" and name == key:
        return True
    raise ScenarioError(
        f"{path.name} has a variable {name!r} that may or may not be a weight; if it is, set"
        f' plant.variables.{key} = "{name}", and if not, set cost.{key}'
    )
