"""The design model as a scenario gives it: by matrices, a transfer function or a generator."""

import inspect
from collections.abc import Mapping
from typing import Any

from netsim.errors import ScenarioError, announce, keyed, suggestion
from netsim.plant.generators import GENERATORS, Model
from netsim.plant.model import dynamics
from netsim.plant.realisation import realise
from netsim.scenario.builders import resources
from netsim.scenario.schema.sections import Settings
from netsim.settings import limits
from netsim.streams import stream

GENERATOR_KEYS = {
    key for make in GENERATORS.values() for key in list(inspect.signature(make).parameters)[1:]
}
"""The keys of `[plant]` that some generator takes. Its first parameter is the random stream."""

FEEDTHROUGH = (
    "an output that jumps with an input has no value at the instant of a switch; add a fast lag,"
    " as a real sensor has"
)


def given_model(settings: Settings) -> dict[str, Any]:
    """The keys of `[plant]` and `[cost]`, over what a generator or a transfer function makes.

    It has a checked A and B, or neither.
    """
    written = {key: value for key, value in (*settings.plant, *settings.cost) if value is not None}
    given = generate(settings) | _realised(settings) | written
    if "A" in given or "B" in given:
        if "A" not in given or "B" not in given:
            raise ScenarioError("plant: needs A and B, or num and den, or a file, or a model")
        given["A"], given["B"] = dynamics(given["A"], given["B"])
    return given


def _realised(settings: Settings) -> dict[str, Any]:
    section = settings.plant
    if section.num is None and section.den is None:
        return {}
    if section.num is None or section.den is None:
        raise ScenarioError("plant: a transfer function needs both num and den")
    if section.C is not None:
        raise ScenarioError("plant.C: a transfer function has its own output; remove C")

    with keyed("plant"):
        system = realise(section.num, section.den)
    if system.D.any() or not len(system.A):
        raise ScenarioError(f"plant.num: must be of a lower degree than den: {FEEDTHROUGH}")
    if not system.B.any():
        raise ScenarioError("plant.num: must not be zero")

    # The states of a realisation mean nothing to the user, so the cost is on the output.
    weights = {"Qy": 1.0} if settings.cost.Q is None else {}
    return {"A": system.A, "B": system.B, "C": system.C} | weights


def generate(settings: Settings, changes: Mapping[str, Any] | None = None) -> Model:
    """What the generator of `plant.model` makes, with some `changes`; without one, nothing."""
    section = settings.plant
    given = {key: value for key, value in section if key in GENERATOR_KEYS and value is not None}
    if section.model is None:
        if given:
            raise ScenarioError(f"plant.{next(iter(given))}: needs plant.model")
        return {}

    make = GENERATORS[section.model]
    accepted = inspect.signature(make).parameters
    for table, keys in (("plant", given), ("truth.parameters", changes or {})):
        for key in keys:
            if key not in accepted or key not in GENERATOR_KEYS:
                hint = "" if table == "plant" else suggestion(key, accepted)
                raise ScenarioError(
                    f"{table}.{key}: the {section.model} model has no such parameter{hint}"
                )
    given |= changes or {}

    # A plant of one subsystem tells the size of the whole, before that is allocated.
    subsystems = given.get("subsystems", accepted["subsystems"].default)
    states = subsystems * len(make(stream(0), subsystems=1)["A"])
    limits.check("plant.subsystems: the number of states", states, limits.STATES)
    check_size(states)
    return make(stream(settings.seed, "plant"), **given)


def check_size(states: int) -> None:
    """Refuse a plant of so many states if it cannot fit, and announce one that will be slow."""
    resources.require_memory(states)
    if warning := resources.size_warning(states):
        announce(warning)
