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
from netsim.scenario.schema.sections import PlantSection, Settings
from netsim.settings import limits
from netsim.streams import stream

GENERATOR_KEYS = {
    key for make in GENERATORS.values() for key in list(inspect.signature(make).parameters)[1:]
}
"""The keys of `[plant]` that some generator takes. Its first parameter is the random stream."""


class _Faults:
    """Gathers the errors of independent checks, so that the user sees them all at once."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def attempt(self, make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """What `make` returns for these arguments, or None if it refuses them."""
        try:
            return make(*arguments, **options)
        except ScenarioError as error:
            self.lines.append(str(error))
            return None


def build_plant(settings: Settings) -> Plant:
    """The plant with its cost and its partition, from `settings` whose files have been read."""
    section = settings.plant

    # A key that is written out wins over what the generator made.
    written = {key: value for key, value in (*section, *settings.cost) if value is not None}
    given = _generate(settings) | written
    if "A" not in given or "B" not in given:
        raise ScenarioError("plant: needs A and B, or a file, or a model")

    A, B = dynamics(given["A"], given["B"])
    n, m = B.shape
    limits.check("plant: the number of states or inputs", max(n, m), limits.STATES)
    if section.model is None:  # a generator's plant was checked before it was made
        _check_size(n)

    faults = _Faults()
    attempt = faults.attempt
    x0 = np.asarray(given.get("x0", stream(settings.seed, "x0").standard_normal(n)))
    owners = (given.get("state_owner"), given.get("input_owner"))
    parts = {
        "Q": attempt(weight, "cost.Q", given.get("Q", np.array(1.0)), n),
        "R": attempt(weight, "cost.R", given.get("R", np.array(1.0)), m, definite=True),
        "x0": attempt(vector, "plant.x0", x0, n, repeat=x0.ndim == 0),
        "partition": attempt(make_partition, A, B, *owners),
        "state_names": attempt(labels, "plant.state_names", section.state_names, n, "x", "time"),
        "input_names": attempt(labels, "plant.input_names", section.input_names, m, "u"),
    }
    if parts["partition"] is not None:
        parts |= _subsystem_parts(section, given, parts["partition"].size, faults)

    if faults.lines:
        raise ScenarioError("\n".join(faults.lines))
    return Plant(A, B, **parts)


def _subsystem_parts(
    section: PlantSection, given: Model, count: int, faults: _Faults
) -> dict[str, Any]:
    """The names and the positions of `count` subsystems."""
    faults.attempt(limits.check, "plant: the number of subsystems", count, limits.NODES)
    names = faults.attempt(
        labels, "plant.subsystem_names", section.subsystem_names, count, "s", "coordinator"
    )
    parts = {"subsystem_names": names}

    # A generator's positions are dropped if the user has partitioned its plant differently.
    positions = given.get("positions")
    if positions is not None and positions.shape == (count, 2):
        parts["positions"] = positions
    elif section.positions is not None:
        shape = shape_of(section.positions)
        faults.lines.append(f"plant.positions: must be {count} x 2, got {shape}")
    return parts


def _generate(settings: Settings) -> Model:
    """What the generator of `plant.model` makes, or nothing if there is none."""
    section = settings.plant
    given = {key: value for key, value in section if key in GENERATOR_KEYS and value is not None}
    if section.model is None:
        if given:
            raise ScenarioError(f"plant.{next(iter(given))}: needs plant.model")
        return {}

    generate = GENERATORS[section.model]
    accepted = inspect.signature(generate).parameters
    for key in given:
        if key not in accepted:
            raise ScenarioError(f"plant.{key}: the {section.model} model has no such parameter")

    # A plant of one subsystem tells the size of the whole, before that is allocated.
    subsystems = section.subsystems or accepted["subsystems"].default
    states = subsystems * len(generate(stream(0), subsystems=1)["A"])
    limits.check("plant.subsystems: the number of states", states, limits.STATES)
    _check_size(states)
    return generate(stream(settings.seed, "plant"), **given)


def _check_size(states: int) -> None:
    resources.require_memory(states)
    if warning := resources.size_warning(states):
        announce(warning)
