"""From `[truth]` to nonlinear dynamics, their operating point, and their linearisation."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from netsim.arrays import Array
from netsim.errors import ScenarioError, suggestion
from netsim.plant.dynamics import Dynamics, equilibrium, jacobians, unrest
from netsim.plant.fmu import from_fmu
from netsim.plant.functions import from_code
from netsim.plant.model import OperatingPoint, vector
from netsim.plant.nonlinear import MODELS
from netsim.plant.ode import quietly
from netsim.plant.truth import TruthFailure
from netsim.scenario.schema.plugins import Plugin
from netsim.scenario.schema.sections import Settings
from netsim.settings import limits
from netsim.streams import stream


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """True dynamics that are integrated numerically.

    Attributes:
        key: The one that gives them, such as `truth.system`.
        dynamics: x' = f(t, x, u).
        point: The operating point, with all their states and with their own outputs, if any.
        unrest: x' there, with zeros for the states that are at rest.
    """

    key: str
    dynamics: Dynamics
    point: OperatingPoint
    unrest: Array

    def shows_first_state(self) -> bool:
        """Whether the one output of the dynamics is their first state."""
        x, u, _ = self.point
        with _started(self.key, self.dynamics, x, u):
            C, _ = jacobians(lambda x, u: self.dynamics.outputs(0.0, x, u), x, u)
        return np.allclose(C, np.eye(1, len(x)))

    def input_matrix(self) -> Array:
        """B at the operating point."""
        x, u, _ = self.point
        with _started(self.key, self.dynamics, x, u):
            return jacobians(lambda x, u: self.dynamics.slope(0.0, x, u), x, u)[1]

    def linearised(self) -> dict[str, Array]:
        """A and B at the operating point; and C and D, if the dynamics have outputs."""
        dynamics = self.dynamics
        x, u, _ = self.point
        with _started(self.key, dynamics, x, u):
            A, B = jacobians(lambda x, u: dynamics.slope(0.0, x, u), x, u)
            found = {"A": A, "B": B}
            if dynamics.has_outputs:
                found["C"], found["D"] = jacobians(lambda x, u: dynamics.outputs(0.0, x, u), x, u)

        if not all(np.isfinite(matrix).all() for matrix in found.values()):
            raise ScenarioError(
                f"{self.key}: has no finite derivative at the operating point; set"
                " truth.operating_state and truth.operating_input, or give plant.A and plant.B"
            )
        if not B.any():
            raise ScenarioError(
                f"{self.key}: no input moves it at the operating point, so no controller can be"
                " designed; set truth.operating_input, or give plant.A and plant.B"
            )
        return found


def build_nonlinear(settings: Settings, sizes: tuple[int, int] | None) -> Nonlinear | None:
    """The dynamics that `settings` name, or None if the truth is linear.

    Args:
        settings: With their files already read.
        sizes: The design model's numbers of states and of inputs, if it is given.
    """
    section = settings.truth
    if section.model is not None:
        key = "truth.model"
        dynamics = _built_in(settings)
    elif section.system is not None:
        key = "truth.system"
        output = _loaded("truth.output", section.output)
        dynamics = from_code(_loaded(key, section.system), output, section.parameters)
    elif section.fmu is not None:
        key = "truth.fmu"
        dynamics = from_fmu(section.fmu.name, section.fmu.content, section.parameters)
    else:
        return None

    n, m = _sizes(settings, key, dynamics, sizes)
    x = _first_of("truth.operating_state", section.operating_state, dynamics.operating_state, n)
    u = _first_of("truth.operating_input", section.operating_input, dynamics.operating_input, m)

    # A model that is given has its own origin, and a plant's own point is for its own inputs.
    is_settled = dynamics.operating_state is not None and section.operating_input is None
    is_sought = section.operating_state is None and not is_settled
    is_sought &= sizes is None or section.operating_input is not None
    with _started(key, dynamics, x, u):
        if is_sought:
            x = _sought(settings, key, dynamics, x, u)
        y = dynamics.outputs(0.0, x, u) if dynamics.has_outputs else np.zeros(0)
        return Nonlinear(key, dynamics, OperatingPoint(x, u, y), unrest(dynamics, x, u))


def _loaded(key: str, code: Any) -> Any:
    return code.load(key) if isinstance(code, Plugin) else code


def _first_of(key: str, given: Array | None, own: Array | None, size: int) -> Array:
    if given is not None:
        return vector(key, given, size, repeat=given.ndim == 0)
    return np.zeros(size) if own is None else own


def _built_in(settings: Settings) -> Dynamics:
    name = settings.truth.model
    assert name is not None
    model = MODELS[name]
    accepted = dict(inspect.signature(model).parameters)

    # The nonlinear grid is the one that the linear generator makes, unless told otherwise.
    arguments: dict[str, Any] = {}
    if accepted.pop("rng", None):
        arguments["rng"] = stream(settings.seed, "plant")
    if settings.plant.model == name:
        arguments |= {key: v for key, v in settings.plant if key in accepted and v is not None}

    for key, value in settings.truth.parameters.items():
        if key not in accepted:
            hint = suggestion(key, accepted) or f"; it has {', '.join(accepted)}"
            raise ScenarioError(f"truth.parameters.{key}: {name} has no such parameter{hint}")
        arguments[key] = _parameter(key, value, accepted[key])
    limits.check("truth.parameters.subsystems", arguments.get("subsystems", 1), limits.NODES)
    return model(**arguments)


def _parameter(key: str, value: Any, declared: inspect.Parameter) -> Any:
    """A value of the declared type. Of a list, one number stands for all."""
    is_list = isinstance(declared.default, tuple)
    size = len(declared.default) if is_list else 1
    plain = np.asarray(value, object).tolist()
    if is_list and not isinstance(plain, list):
        plain = [plain] * size

    try:
        checked = TypeAdapter(declared.annotation).validate_python(plain)
    except ValidationError:
        checked = np.nan
    if not np.isfinite(checked).all() or (size > 1 and len(checked) != size):
        raise ScenarioError(
            f"truth.parameters.{key}: must be like its default, {declared.default}, got"
            f" {value!r:.60}"
        )
    return checked


def _sizes(
    settings: Settings, key: str, dynamics: Dynamics, model: tuple[int, int] | None
) -> tuple[int, int]:
    """The numbers of states and of inputs. A bare function says neither, so other keys must."""
    plant = settings.plant
    truth = settings.truth
    model_states, model_inputs = model or (None, None)

    def length(*candidates: Any) -> int | None:
        return next((np.size(value) for value in candidates if np.ndim(value)), None)

    n = dynamics.states or length(truth.operating_state, plant.x0) or model_states
    n = n or length(plant.state_names, plant.state_owner)
    if n is None and (truth.operating_state is not None or plant.x0 is not None):
        n = 1
    if n is None:
        raise ScenarioError(
            f"{key}: the number of its states is not known; give plant.x0 or truth.operating_state"
        )
    m = dynamics.inputs or model_inputs
    m = m or length(truth.operating_input, plant.input_names, plant.input_owner) or 1

    if model is not None and (n < model[0] or m != model[1]):
        raise ScenarioError(
            f"{key}: has {n} states and {m} inputs, but needs at least the model's {model[0]}"
            f" states, and its {model[1]} inputs"
        )
    return n, m


def _sought(settings: Settings, key: str, dynamics: Dynamics, first: Array, u: Array) -> Array:
    """An equilibrium under the inputs u, sought from a `first` guess and then from x0."""
    x0 = dynamics.keys.get("x0") if settings.plant.x0 is None else settings.plant.x0
    guesses = [first]
    if x0 is not None and x0.size in (1, len(first)):
        guesses.append(x0.ravel() * np.ones(len(first)))

    for guess in guesses:
        try:
            found = equilibrium(dynamics, guess, u)
        except (ArithmeticError, ValueError):  # as for the root of a negative level
            found = None
        if found is not None:
            return found

    dynamics.slope(0.0, guesses[-1], u)  # if the function cannot be called at all, say that
    raise ScenarioError(
        f"{key}: no equilibrium was found to linearise at; set truth.operating_state and"
        " truth.operating_input"
    )


@contextmanager
def _started(key: str, dynamics: Dynamics, x: Array, u: Array) -> Iterator[None]:
    """A context in which the dynamics can be evaluated, and their failure is bad input."""
    try:
        with quietly():
            dynamics.start(x, u)
            yield
    except ScenarioError:
        raise
    except Exception as error:
        cause = error if isinstance(error, TruthFailure) else f"{type(error).__name__}: {error}"
        raise ScenarioError(
            f"{key}: fails at the operating point, with {len(x)} states and {len(u)} inputs:"
            f" {cause}; see truth.operating_state and truth.operating_input"
        ) from error
    finally:
        dynamics.close()
