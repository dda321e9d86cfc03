"""A plant x' = f(t, x, u) in its own coordinates, and its linearisation."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from netsim.arrays import Array
from netsim.plant.truth import TruthFailure

FIRST_STEP = 1e-3
"""Of a numerical derivative, as a share of the variable or, near zero, in its own units."""

STEP_TRIALS = 4
"""So many steps are tried, each a tenth of the last, for variables on a smaller scale."""

NOISE_IN_DERIVATIVE = 50 * float(np.finfo(float).eps)
"""A difference below this share of the terms that make up a function is their round-off."""

AT_REST = 1e-6
"""In an equilibrium, each slope is below this share of the terms that cancel in it."""

MOST_MODES = 5
"""An equilibrium of a plant with events is sought in no more of its modes than this."""


class Dynamics:
    """The base of a true plant that an ODE solver integrates. Times are seconds.

    A subclass gives `slope`, and whatever else it knows. It holds resources only between
    `start` and `close`, which may be called many times.

    Attributes:
        keys: What it knows of `[plant]`, under those keys: x0, names, owners and positions.
        states: How many it has, if it knows.
        inputs: Likewise.
        operating_state: Its own choice of an equilibrium, if it has one.
        operating_input: The inputs that hold it there.
        has_outputs: Whether it defines `outputs`.
        has_events: Whether the methods about events must be called.
    """

    keys: Mapping[str, Any] = {}
    states: int | None = None
    inputs: int | None = None
    operating_state: Array | None = None
    operating_input: Array | None = None
    has_outputs = False
    has_events = False

    def start(self, x: Array, u: Array) -> None:
        """Begin at time 0 in the state x, under the inputs u. `close` follows in any case."""

    def close(self) -> None:
        """Release what `start` has taken."""

    def slope(self, time: float, x: Array, u: Array) -> Array:
        """x'."""
        raise NotImplementedError

    def outputs(self, time: float, x: Array, u: Array) -> Array:
        """y."""
        raise NotImplementedError

    def indicators(self, time: float, x: Array, u: Array) -> Array:
        """Numbers that change between positive and not positive at an event."""
        return np.zeros(0)

    def next_event(self) -> float:
        """The time of the next event that is known in advance."""
        return math.inf

    def step_completed(self, time: float, x: Array, u: Array) -> bool:
        """Take note of a step that the solver has accepted, and say if an event is due."""
        return False

    def event(self, time: float, x: Array, u: Array) -> Array:
        """Handle an event, and return the state after it.

        The beginning of a run is an event, and so is each switch of the inputs.
        """
        return x


def jacobians(function: Callable[[Array, Array], Array], x: Array, u: Array) -> tuple[Array, Array]:
    """The derivatives of function(x, u) in x and in u."""
    point = np.concatenate((x, u))

    def whole(z: Array) -> Array:
        return function(z[: len(x)], z[len(x) :])

    columns = [_derivative(whole, point, index) for index in range(len(point))]
    slopes = np.column_stack([column.slope for column in columns])
    steps = np.column_stack([column.step for column in columns])

    # Exact zeros matter: they decide which subsystems are coupled, and which modes are hidden.
    terms = np.abs(slopes) @ np.abs(point) + np.abs(whole(point))
    slopes[np.abs(slopes) * steps <= NOISE_IN_DERIVATIVE * terms[:, None]] = 0.0
    return slopes[:, : len(x)], slopes[:, len(x) :]


class _Column(NamedTuple):
    """The derivative of each entry of a function in one variable, and the step that gave it."""

    slope: Array
    step: Array


def _derivative(function: Callable[[Array], Array], point: Array, index: int) -> _Column:
    """Central differences of fourth order, at the step that agrees best with a tenth of itself."""
    direction = np.eye(len(point))[index]

    def difference(step: float) -> Array:
        change = function(point + step * direction) - function(point - step * direction)
        return np.asarray(change / (2 * step))

    steps = FIRST_STEP * (abs(point[index]) or 1.0) * 0.1 ** np.arange(STEP_TRIALS)
    slopes = np.array([(4 * difference(step / 2) - difference(step)) / 3 for step in steps])
    best = np.abs(np.diff(slopes, axis=0)).argmin(axis=0)
    return _Column(slopes[best, np.arange(slopes.shape[1])], steps[best])


def unrest(dynamics: Dynamics, x: Array, u: Array) -> Array:
    """x' at time 0, with zeros for the states that are at rest."""
    slope = dynamics.slope(0.0, x, u)
    if not slope.any():
        return slope
    A, B = jacobians(lambda x, u: dynamics.slope(0.0, x, u), x, u)
    terms = np.abs(A) @ np.abs(x) + np.abs(B) @ np.abs(u)
    return np.where(np.abs(slope) > AT_REST * (terms + AT_REST), slope, 0.0)


def equilibrium(dynamics: Dynamics, guess: Array, u: Array) -> Array | None:
    """A state near `guess` in which the inputs u hold the plant at rest, or None."""
    if not dynamics.has_events:
        return _root(dynamics, guess, u)

    # It keeps the equations of the mode in which it was started, and their root may lie in another.
    x = guess
    try:
        dynamics.close()
        dynamics.start(guess, u)
        for _ in range(MOST_MODES):
            found = _root(dynamics, x, u)
            if found is None:
                break
            x = found
            dynamics.close()
            dynamics.start(x, u)
            if not unrest(dynamics, x, u).any():
                return x
    except TruthFailure:  # it refuses a state on the way, and may do better from another guess
        dynamics.close()
        dynamics.start(guess, u)
    return None


def _root(dynamics: Dynamics, guess: Array, u: Array) -> Array | None:
    if not dynamics.slope(0.0, guess, u).any():
        return guess
    found = optimize.root(lambda x: dynamics.slope(0.0, x, u), guess, method="lm", tol=AT_REST**2)
    is_found = np.isfinite(found.fun).all() and not unrest(dynamics, found.x, u).any()
    return np.asarray(found.x) if is_found else None
