"""From settings to a checked plant."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim.errors import ScenarioError, announce
from netsim.plant.generators import GENERATORS, Model
from netsim.plant.model import Plant, dynamics, labels, shape_of, vector, weight
from netsim.plant.partition import make_partition
from netsim.scenario.builders import resources
from netsim.scenario.schema.sections import Settings
from netsim.settings import limits
from netsim.streams import stream

GENERATOR_KEYS = {
    key for make in GENERATORS.values() for key in list(inspect.signature(make).parameters)[1:]
}


def build_plant(settings: Settings) -> Plant:
    section = settings.plant
    given = _generate(settings) | {
        key: value for key, value in (*section, *settings.cost) if value is not None
    }
    if "A" not in given or "B" not in given:
        raise ScenarioError("plant: needs A and B, or a file, or a model")
    A, B = dynamics(given["A"], given["B"])
    n, m = B.shape
    limits.check("plant: the number of states or inputs", max(n, m), limits.STATES)
    if section.model is None:
        _check_size(n)
    faults: list[str] = []

    def checked(make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        try:
            return make(*arguments, **options)
        except ScenarioError as error:
            faults.append(str(error))

    x0 = np.asarray(given.get("x0", stream(settings.seed, "x0").standard_normal(n)))
    parts = {
        "Q": checked(weight, "cost.Q", given.get("Q", np.array(1.0)), n),
        "R": checked(weight, "cost.R", given.get("R", np.array(1.0)), m, definite=True),
        "x0": checked(vector, "plant.x0", x0, n, repeat=x0.ndim == 0),
        "partition": checked(
            make_partition, A, B, given.get("state_owner"), given.get("input_owner")
        ),
        "state_names": checked(labels, "plant.state_names", section.state_names, n, "x", "time"),
        "input_names": checked(labels, "plant.input_names", section.input_names, m, "u"),
    }
    if parts["partition"] is not None:
        count, positions = parts["partition"].size, given.get("positions")
        checked(limits.check, "plant: the number of subsystems", count, limits.NODES)
        parts["subsystem_names"] = checked(
            labels, "plant.subsystem_names", section.subsystem_names, count, "s", "coordinator"
        )
        if positions is not None and positions.shape == (count, 2):
            parts["positions"] = positions
        elif section.positions is not None:
            faults.append(
                f"plant.positions: must be {count} x 2, got {shape_of(section.positions)}"
            )
    if faults:
        raise ScenarioError("\n".join(faults))
    return Plant(A, B, **parts)


def _generate(settings: Settings) -> Model:
    section = settings.plant
    parameters = {
        key: value for key, value in section if key in GENERATOR_KEYS and value is not None
    }
    accepted = inspect.signature(GENERATORS[section.model]).parameters if section.model else ()
    for key in parameters:
        if key not in accepted:
            raise ScenarioError(
                f"plant.{key}: "
                + (
                    f"the {section.model} model has no such parameter"
                    if accepted
                    else "needs plant.model"
                )
            )
    if section.model is None:
        return {}
    generate = GENERATORS[section.model]
    subsystems = section.subsystems or inspect.signature(generate).parameters["subsystems"].default
    each = len(generate(stream(0), subsystems=1)["A"])
    limits.check("plant.subsystems: the number of states", each * subsystems, limits.STATES)
    _check_size(each * subsystems)
    return generate(stream(settings.seed, "plant"), **parameters)


def _check_size(states: int) -> None:
    resources.require_memory(states)
    if warning := resources.size_warning(states):
        announce(warning)
