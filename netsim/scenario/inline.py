"""Replaces the files that settings name by what is in them."""

from netsim.errors import ScenarioError, keyed
from netsim.scenario.inline_network import inline_network
from netsim.scenario.plant_file import read_plant
from netsim.scenario.remarks import Remarks
from netsim.scenario.schema import Settings


def inline_files(settings: Settings) -> tuple[Settings, Remarks]:
    plant = settings.plant
    remarks = Remarks()
    if plant.model is not None and any(
        source is not None for source in (plant.file, plant.A, plant.B)
    ):
        raise ScenarioError("plant: give only one of: A and B, file, model")
    if plant.file is not None:
        if plant.A is not None and plant.B is not None:
            raise ScenarioError("plant: give only one of: A and B, file, model")
        with keyed("plant.file"):
            settings = read_plant(settings, remarks)
    elif plant.variables:
        raise ScenarioError("plant.variables: needs plant.file")
    return settings.model_copy(
        update={"network": inline_network(settings.network, remarks)}
    ), remarks
