"""From `[truth]` to the plant that is simulated."""

import numpy as np
from pydantic import ValidationError

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.extension import as_it_is, padded, widened
from netsim.plant.model import Plant, dynamics, output_rows
from netsim.plant.ode import Accuracy
from netsim.plant.ode_truth import OdeTruth
from netsim.plant.signals import Forcing
from netsim.plant.truth import LinearTruth, Truth
from netsim.scenario.builders.design_model import generate
from netsim.scenario.builders.nonlinear import Nonlinear, build_nonlinear
from netsim.scenario.schema.keys import problems
from netsim.scenario.schema.sections import PlantSection, Settings

LEAST_SIZE = 1e6
"""A state of fewer than so many `truth.atol` is not resolved to the usual six digits."""


def build_truth(settings: Settings, plant: Plant, forcing: Forcing) -> tuple[Truth, list[str]]:
    """The true plant, and warnings about it.

    Args:
        settings: With their files already read.
        plant: The design model.
        forcing: The disturbances and the set-points, for the model's states.
    """
    sizes = (plant.order, plant.m) if has_model(settings.plant) else None
    nonlinear = build_nonlinear(settings, sizes)
    if nonlinear is None:
        return _linear(settings, plant, forcing), []

    section = settings.truth
    x, _, _ = nonlinear.point
    A = np.zeros((len(x), len(x)))
    B = (
        nonlinear.input_matrix()
        if settings.noise.input is not None
        else np.zeros((len(x), plant.m))
    )
    own_x0 = nonlinear.dynamics.keys.get("x0", x)
    x0 = _initial_state(settings, plant, own_x0, origin=x)
    shell = as_it_is(plant, A, B, _outputs(settings, plant, len(x)), x0)

    accuracy = Accuracy(section.method, section.rtol, section.atol, section.max_step)
    own_outputs = has_own_outputs(settings, plant, nonlinear)
    assert plant.operating is not None
    point = nonlinear.point._replace(y=plant.operating.y)
    truth = OdeTruth(
        nonlinear.dynamics, shell, point, widened(forcing, shell.n), accuracy, own_outputs
    )
    warnings = _warnings(nonlinear, x0, section.atol)
    if own_outputs and settings.plant.num is not None and not nonlinear.shows_first_state():
        warnings.append(
            "The cost of a transfer function is on its first state, which is its output, but the"
            f" output of {nonlinear.key} is another; put that state first, or leave out num and"
            " den."
        )
    is_by_default = settings.plant.measure is None and not plant.measures_outputs
    if own_outputs and plant.p < plant.order and is_by_default:
        warnings.append(
            f"The outputs of {nonlinear.key} are not what is measured: the full state is fed back."
            ' Set plant.measure = "outputs", or "states" to confirm.'
        )
    return truth, warnings


def true_order(settings: Settings, nonlinear: Nonlinear | None) -> int:
    """How many states the truth has, or 0 if it has just the model's."""
    if nonlinear is not None:
        return len(nonlinear.point.x)
    return 0 if settings.truth.A is None else len(np.atleast_1d(settings.truth.A))


def has_own_outputs(settings: Settings, plant: Plant, nonlinear: Nonlinear) -> bool:
    """Whether the true outputs are those of the `nonlinear` dynamics, and not C times the state."""
    section = settings.truth
    fits = plant.C is not None and plant.p == len(nonlinear.point.y)
    if section.output is not None and not fits:
        raise ScenarioError(
            f"truth.output: gives {len(nonlinear.point.y)} outputs, so plant.C needs as many rows"
        )
    if not fits or section.C is not None:
        return False

    # A C that is written beside no model, or for a built-in plant, chooses other outputs.
    if settings.plant.C is not None and section.output is None:
        return has_model(settings.plant) and section.model is None
    return True


def has_model(section: PlantSection) -> bool:
    """Whether `[plant]` gives the design model, so that it is not the truth's linearisation."""
    return section.A is not None or section.num is not None or section.model is not None


def _linear(settings: Settings, plant: Plant, forcing: Forcing) -> LinearTruth:
    section = settings.truth
    order = plant.order
    given = {"A": plant.A[:order, :order], "B": plant.B[:order]} | _generated(settings)
    given |= {key: value for key, value in section if key in ("A", "B") and value is not None}
    if section.A is not None and section.B is None and len(np.atleast_1d(section.A)) > order:
        raise ScenarioError("truth.B: is needed, as truth.A has more states than the model")

    A, B = dynamics(given["A"], given["B"], "truth")
    if len(A) < order or B.shape[1] != plant.m:
        raise ScenarioError(
            f"truth: has {len(A)} states and {B.shape[1]} inputs, but needs at least the model's"
            f" {order} states, and its {plant.m} inputs"
        )

    C = _outputs(settings, plant, len(A))
    model = (plant.A[:order, :order], plant.B[:order], plant.output_matrix[:, :order])
    if all(map(np.array_equal, (A, B, C), model)):
        return LinearTruth(plant, forcing, is_model=True)

    rest = np.zeros(len(A))
    real = as_it_is(plant, A, B, C, _initial_state(settings, plant, rest, origin=rest))
    return LinearTruth(real, widened(forcing, real.n), is_model=False)


def _generated(settings: Settings) -> dict[str, Array]:
    """The plant's generator once more, under `truth.parameters`."""
    parameters = settings.truth.parameters
    if not parameters:
        return {}
    if settings.plant.model is None:
        raise ScenarioError("truth.parameters: needs truth.model, system or fmu, or plant.model")

    known = {key: value for key, value in parameters.items() if key in PlantSection.model_fields}
    try:
        checked = PlantSection.model_validate(known, context={})
    except ValidationError as error:
        lines = [f"truth.parameters.{line}" for line in problems(error)]
        raise ScenarioError("\n".join(lines)) from None
    return generate(settings, parameters | {key: getattr(checked, key) for key in known})


def _outputs(settings: Settings, plant: Plant, states: int) -> Array:
    """The true C, for so many true `states`."""
    given = settings.truth.C
    if given is None:
        return padded(plant.output_matrix[:, : plant.order], plant.p, states)
    if plant.C is None:
        raise ScenarioError("truth.C: needs plant.C, as the model has no outputs")

    C = output_rows("truth.C", given, states)
    if len(C) != plant.p:
        raise ScenarioError(f"truth.C: needs {plant.p} rows, as plant.C has, got {len(C)}")
    return C


def _initial_state(settings: Settings, plant: Plant, own: Array, origin: Array) -> Array:
    """The model's x0, and then the further states: from `plant.x0`, else the truth's `own`."""
    given = settings.plant.x0
    if given is not None and given.size == len(own):
        own = given.ravel()
    elif settings.setpoints or settings.disturbances:
        own = origin
    return np.concatenate((plant.x0[: plant.order], (own - origin)[plant.order :]))


def _warnings(nonlinear: Nonlinear, x0: Array, atol: float) -> list[str]:
    found = []
    if nonlinear.unrest.any():
        state = int(np.abs(nonlinear.unrest).argmax())
        found.append(
            f"The operating point is no equilibrium of {nonlinear.key}: state {state} has the slope"
            f" {nonlinear.unrest[state]:.3g} there, which acts as a disturbance; set"
            " truth.operating_state and truth.operating_input."
        )
    if 0 < np.abs(x0).max() < LEAST_SIZE * atol:
        found.append("x0 is so small that the ODE solver hardly resolves it; lower truth.atol.")
    if nonlinear.dynamics.inputs == 0:
        found.append(f"{nonlinear.key} has no inputs, so the controller has no effect on it.")
    return found
