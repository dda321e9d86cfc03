"""Replaces the files that settings name by what is in them, and the plant by its explicit form."""

from netsim.errors import ScenarioError, keyed
from netsim.scenario.inlining.dynamics import (
    check_written_outputs,
    explicit,
    file_of_key,
    file_outputs,
)
from netsim.scenario.inlining.network import inline_network
from netsim.scenario.inlining.objects import Objects
from netsim.scenario.inlining.outputs import Outputs, with_outputs
from netsim.scenario.inlining.plant_file import read_dynamics, with_extras
from netsim.scenario.inlining.points import inline_points
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.inlining.truth import inline_truth
from netsim.scenario.schema.file_fields import Sources
from netsim.scenario.schema.sections import PlantSection, Settings


def inline_files(
    settings: Settings, sources: Sources, objects: Objects
) -> tuple[Settings, Remarks]:
    """Settings that name no file and have no E, and what the user should know of that.

    Args:
        settings: As they were validated.
        sources: Where each matrix key that names a file found its value.
        objects: What the scenario's Python objects hold beside its keys.
    """
    remarks = Remarks()
    for source in sources:
        remarks.heed(source.variables)

    settings = _inline_plant(settings, sources, objects.plant, remarks)
    settings = inline_truth(settings, sources, objects, remarks)
    settings = inline_points(settings, remarks)
    network = inline_network(settings.network, remarks)
    return settings.model_copy(update={"network": network}), remarks


def _inline_plant(
    settings: Settings, sources: Sources, outputs: Outputs | None, remarks: Remarks
) -> Settings:
    _check_one_source(settings.plant)
    chosen = settings.plant.variables

    # An A that is given as a key has its companions in its own file.
    from_file = file_of_key(settings.plant, "plant", sources)
    if settings.plant.file is not None:
        with keyed("plant.file"):
            section, whole = read_dynamics(settings.plant, "plant", remarks)
            settings = settings.model_copy(update={"plant": section})
            if whole.part == "A":
                settings = with_extras(settings, whole, chosen, remarks)
        remarks.heed(whole.variables)

        # But if that file has no C, `plant.file` may.
        outputs = file_outputs(settings.plant, whole, chosen) or outputs
        if from_file is not None and "C" not in chosen:
            outputs = file_outputs(settings.plant, from_file, {}) or outputs
        from_file = from_file or whole
    elif from_file is not None:
        outputs = file_outputs(settings.plant, from_file, {}) or outputs

    check_written_outputs(settings.plant, "plant", sources)
    section = explicit(settings.plant, "plant", from_file, remarks)
    return with_outputs(settings.model_copy(update={"plant": section}), outputs, remarks)


def _check_one_source(plant: PlantSection) -> None:
    has_matrices = [plant.A is not None, plant.B is not None]
    has_file = plant.file is not None
    has_fraction = plant.num is not None or plant.den is not None
    kinds = [has_file or any(has_matrices), has_fraction, plant.model is not None]
    if sum(kinds) > 1 or (has_file and all(has_matrices)):
        raise ScenarioError("plant: give only one of: A and B, num and den, file, model")
    if plant.variables and not has_file:
        raise ScenarioError("plant.variables: needs plant.file")
    if plant.E is not None and not has_file and not all(has_matrices):
        raise ScenarioError("plant.E: needs A and B, or a file")
