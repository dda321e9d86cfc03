"""From settings to a checked plant."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.extension import padded, with_integrals
from netsim.plant.model import OperatingPoint, Plant, labels, output_rows, shape_of, vector, weight
from netsim.plant.partition import make_partition
from netsim.scenario.builders.design_model import FEEDTHROUGH, check_size, given_model
from netsim.scenario.builders.nonlinear import Nonlinear, build_nonlinear
from netsim.scenario.builders.signals import setpoint_signal
from netsim.scenario.builders.truth import has_model, has_own_outputs, true_order
from netsim.scenario.schema.sections import PlantSection, Settings
from netsim.settings import limits
from netsim.streams import stream

Given = dict[str, Any]
"""The values of keys of `[plant]` and `[cost]`, wherever they came from."""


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
    """The design model with its cost and its partition, from `settings` whose files are read."""
    given = given_model(settings)
    nonlinear = build_nonlinear(settings, given["B"].shape if "B" in given else None)
    if nonlinear is not None:
        given = _from_truth(settings, nonlinear, given) | given
    if "A" not in given:
        raise ScenarioError("plant: needs A and B, or num and den, or a file, or a model")

    n, m = given["B"].shape
    limits.check("plant: the number of states or inputs", max(n, m), limits.STATES)
    if settings.plant.model is None:  # a generator's plant was checked before it was made
        check_size(n)

    plant = _checked(settings, given, nonlinear)
    if settings.cost.integral is not None:
        plant = _with_integral_action(settings, plant)
    if nonlinear is not None:
        plant = replace(plant, operating=_operating_point(settings, plant, nonlinear))
    return plant


def _from_truth(settings: Settings, nonlinear: Nonlinear, given: Given) -> Given:
    """What a nonlinear truth adds: the linearisation if there is no model, and its own names."""
    own = {key: value for key, value in nonlinear.dynamics.keys.items() if key != "x0"}
    _require_same_order(nonlinear.key, own, given)
    if "A" not in given:
        own |= nonlinear.linearised()
    elif len(given["A"]) != nonlinear.dynamics.states:
        return {}
    if nonlinear.dynamics.inputs == 0:  # the model's inputs are then its own
        own.pop("input_names", None)

    if "C" in given or "C" not in own:
        own = {key: value for key, value in own.items() if key not in ("D", "output_names")}
    if "state_owner" in given or "input_owner" in given:  # half of each would be neither
        own = {key: value for key, value in own.items() if not key.endswith("_owner")}
    if "D" in own and own["D"].any():
        raise ScenarioError(f"{nonlinear.key}: its outputs depend on its inputs: {FEEDTHROUGH}")
    return own


def _require_same_order(key: str, own: Given, given: Given) -> None:
    """States, inputs and outputs are matched by their places, which their names must agree with."""
    for kind in ("state_names", "input_names", "output_names"):
        theirs = list(own.get(kind, ()))
        for place, name in enumerate(given.get(kind, ())):
            if name in theirs and theirs.index(name) != place and "A" in given:
                raise ScenarioError(
                    f"plant.{kind}: has {name!r} at place {place}, but {key} has it at place"
                    f" {theirs.index(name)}; write the model in the truth's order"
                )


def _checked(settings: Settings, given: Given, nonlinear: Nonlinear | None) -> Plant:
    A = given["A"]
    B = given["B"]
    n, m = B.shape
    C = _output_matrix(given, n)
    measured = C if _measures_outputs(settings.plant, C) else None

    faults = _Faults()
    attempt = faults.attempt
    owners = (given.get("state_owner"), given.get("input_owner"))
    parts = {
        "Q": attempt(_state_weight, given, C, n),
        "R": attempt(weight, "cost.R", given.get("R", np.array(1.0)), m, definite=True),
        "x0": attempt(_initial_state, settings, given, nonlinear),
        "partition": attempt(make_partition, A, B, *owners, measured, given.get("output_owner")),
        "state_names": attempt(
            labels, "plant.state_names", given.get("state_names"), n, "x", "time"
        ),
        "input_names": attempt(labels, "plant.input_names", given.get("input_names"), m, "u"),
    }
    parts["output_names"] = parts["state_names"]
    if C is not None:
        names = given.get("output_names")
        parts["output_names"] = attempt(labels, "plant.output_names", names, len(C), "y", "time")
    if parts["partition"] is not None:
        parts |= _subsystem_parts(settings.plant, given, parts["partition"].size, faults)

    if faults.lines:
        raise ScenarioError("\n".join(faults.lines))
    return Plant(A, B, C=C, **parts)


def _output_matrix(given: Given, n: int) -> Array | None:
    if "D" in given and given["D"].any():
        raise ScenarioError(f"plant.D: must be zero: {FEEDTHROUGH}")
    if "C" not in given:
        return None
    C = output_rows("plant.C", given["C"], n)
    limits.check("plant.C: the number of outputs", len(C), limits.STATES)
    return C


def _measures_outputs(section: PlantSection, C: Array | None) -> bool:
    if section.measure == "outputs" and C is None:
        raise ScenarioError('plant.measure: "outputs" needs plant.C, or a model that has outputs')
    if section.measure is None:
        return section.C is not None or section.num is not None
    return section.measure == "outputs"


def _state_weight(given: Given, C: Array | None, n: int) -> Array:
    """Q + C' Qy C."""
    if "Qy" not in given:
        return weight("cost.Q", given.get("Q", np.array(1.0)), n)
    C = np.eye(n) if C is None else C
    on_outputs = C.T @ weight("cost.Qy", np.asarray(given["Qy"]), len(C)) @ C
    on_states = weight("cost.Q", given.get("Q", np.array(0.0)), n)
    return np.asarray(on_states + (on_outputs + on_outputs.T) / 2)


def _initial_state(settings: Settings, given: Given, nonlinear: Nonlinear | None) -> Array:
    """As a deviation from the operating point. It may be given for all the truth's states."""
    n = len(given["A"])
    x0 = given.get("x0")
    if x0 is None and (settings.setpoints or settings.disturbances):
        return np.zeros(n)
    if x0 is None and nonlinear is not None:
        x0 = nonlinear.dynamics.keys.get("x0")
    if x0 is None:
        return stream(settings.seed, "x0").standard_normal(n)

    size = x0.size if x0.size == true_order(settings, nonlinear) > n else n
    x0 = vector("plant.x0", x0, size, repeat=x0.ndim == 0)[:n]
    return x0 if nonlinear is None else x0 - nonlinear.point.x[:n]


def _with_integral_action(settings: Settings, plant: Plant) -> Plant:
    given = settings.cost.integral
    assert given is not None
    if given.min() < 0:
        raise ScenarioError(f"cost.integral: must not be negative, got {given.min():g}")
    weights = vector("cost.integral", given, plant.p, repeat=True)
    if given.size == 1 and settings.setpoints:
        weights = weights * setpoint_signal(settings.setpoints, plant).weights.any(axis=1)

    count = np.count_nonzero(weights)
    if count > plant.m:
        raise ScenarioError(
            f"cost.integral: {plant.m} inputs cannot hold {count} outputs at their set-points; give"
            " a weight for each output, with 0 for those that need no integral action"
        )
    return with_integrals(plant, weights) if count else plant


def _operating_point(settings: Settings, plant: Plant, nonlinear: Nonlinear) -> OperatingPoint:
    x = padded(nonlinear.point.x[: plant.order], plant.n)
    y = plant.output_matrix @ x
    # A model that is given at the origin has no offset, so one in the truth is a sensor's bias.
    is_given_at_zero = has_model(settings.plant) and not nonlinear.point.x.any()
    if has_own_outputs(settings, plant, nonlinear) and not is_given_at_zero:
        y = nonlinear.point.y
    return OperatingPoint(x, nonlinear.point.u, y)


def _subsystem_parts(
    section: PlantSection, given: Given, count: int, faults: _Faults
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
