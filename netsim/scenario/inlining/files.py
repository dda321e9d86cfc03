"""Replaces the files that settings name by what is in them, and the plant by its explicit form."""

from collections.abc import Mapping

import numpy as np

from netsim.errors import ScenarioError, keyed
from netsim.scenario.inlining.companions import FilePlant, check_companions, time_unit
from netsim.scenario.inlining.descriptor import explicit_form
from netsim.scenario.inlining.file_descriptor import OPT_OUT, find_descriptor
from netsim.scenario.inlining.network import inline_network
from netsim.scenario.inlining.plant_file import read_plant
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers import Source
from netsim.scenario.schema.sections import PlantSection, Settings


def inline_files(settings: Settings, sources: Mapping[str, Source]) -> tuple[Settings, Remarks]:
    """Settings that name no file and have no E, and what the user should know of that.

    Args:
        settings: As they were validated.
        sources: Where each matrix key that names a file found its value.
    """
    _check_one_source(settings.plant)
    remarks = Remarks()

    # An A that is given as a key has its companions in its own file.
    from_file = None
    if settings.plant.file is not None:
        with keyed("plant.file"):
            settings, from_file = read_plant(settings, remarks)
    if "A" in sources and settings.plant.A is not None:
        same_file = "B" in sources and sources["B"].variables.path == sources["A"].variables.path
        input_name = sources["B"].name if same_file else None
        from_file = FilePlant(sources["A"], settings.plant.A, input_name, is_whole_file=False)

    plant = settings.plant
    if from_file is not None:
        with keyed("plant.file" if from_file.is_whole_file else "plant.A"):
            plant = _with_companions(plant, from_file, remarks)
    plant = _explicit(plant, "plant.E")

    network = inline_network(settings.network, remarks)
    return settings.model_copy(update={"plant": plant, "network": network}), remarks


def _check_one_source(plant: PlantSection) -> None:
    has_matrices = [plant.A is not None, plant.B is not None]
    has_file = plant.file is not None
    has_model = plant.model is not None
    if (has_model and (has_file or any(has_matrices))) or (has_file and all(has_matrices)):
        raise ScenarioError("plant: give only one of: A and B, file, model")
    if plant.variables and not has_file:
        raise ScenarioError("plant.variables: needs plant.file")
    if plant.E is not None and not has_file and not all(has_matrices):
        raise ScenarioError("plant.E: needs A and B, or a file")


def _with_companions(plant: PlantSection, from_file: FilePlant, remarks: Remarks) -> PlantSection:
    """The plant with its file's E and unit of time applied."""
    check_companions(from_file, remarks)
    if plant.A is None or plant.B is None:
        return plant

    seconds = time_unit(from_file, remarks)
    if seconds != 1:
        plant = plant.model_copy(update={"A": plant.A / seconds, "B": plant.B / seconds})

    name = find_descriptor(from_file, remarks) if plant.E is None else None
    if name is None:
        return plant

    label = f"the {from_file.describe(name)}"
    try:
        descriptor = from_file.variables.read(name, "E")
        plant = _explicit(plant.model_copy(update={"E": descriptor}), label)
    except ScenarioError as error:
        if from_file.models or str(error).startswith("plant."):
            raise
        raise ScenarioError(f"{error}; {OPT_OUT}") from None

    if not np.array_equal(descriptor, np.eye(from_file.order)):
        note = f"{label} is the E of E x' = Ax + Bu, so the plant is E\\A and E\\B"
        remarks.notes.append(note if from_file.models else f"{note}; if not, set plant.E = 1")
    return plant


def _explicit(plant: PlantSection, label: str) -> PlantSection:
    if plant.E is None or plant.A is None or plant.B is None:
        return plant
    A, B = explicit_form(plant.E, plant.A, plant.B, label)
    return plant.model_copy(update={"A": A, "B": B, "E": None})
