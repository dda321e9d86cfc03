"""Steps an equation with one of SciPy's ODE solvers, and finds a moment within a step."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import integrate

from netsim.arrays import Array
from netsim.plant.truth import TruthFailure

METHODS = {
    "lsoda": integrate.LSODA,
    "dop853": integrate.DOP853,
    "rk45": integrate.RK45,
    "radau": integrate.Radau,
    "bdf": integrate.BDF,
}

MOST_EVALUATIONS = 200_000
"""A solver that evaluates x' more often than this between two looks at the plant is stuck."""

IF_STUCK = """smooth a switch in x' (tanh for sign), or set truth.method = "radau" if stiff"""
"""The remedies for a solver that does not get on."""

EVENT_ACCURACY = 1e-12
"""Seconds within which the time of an event is found."""

Slope = Callable[[float, Array], Array]
"""z' from the seconds since the stretch began, and z."""


@dataclass(frozen=True)
class Accuracy:
    """The solver and its tolerances. Each field is the key of `[truth]` with that name."""

    method: str
    rtol: float
    atol: float
    max_step: float | None


class Stretch:
    """One solver's way from z over so many seconds. Its time counts from 0, to keep its digits.

    Args:
        slope: The equation.
        z: Where it starts.
        start: The time of the run then, for errors to give.
        seconds: How far it goes.
        accuracy: The solver and its tolerances.
    """

    def __init__(
        self, slope: Slope, z: Array, start: float, seconds: float, accuracy: Accuracy
    ) -> None:
        self._method = accuracy.method
        self._start = start
        self._solver: Any = METHODS[accuracy.method](
            slope,
            0.0,
            z,
            seconds,
            rtol=accuracy.rtol,
            atol=accuracy.atol,
            max_step=accuracy.max_step or math.inf,
        )

    @property
    def time(self) -> float:
        """The seconds done."""
        return float(self._solver.t)

    @property
    def z(self) -> Array:
        """The solution then."""
        return np.asarray(self._solver.y)

    @property
    def done(self) -> bool:
        """Whether it has reached its end."""
        return bool(self._solver.status == "finished")

    def step(self) -> None:
        """Take one step of the solver's own length."""
        message = self._solver.step()
        if self._solver.status == "failed":
            raise self._failure(
                f"gave up ({str(message).rstrip('.')}); the state may be escaping to infinity, or"
                " x' may jump, which a smooth function such as tanh would mend"
            )
        if self._solver.nfev > MOST_EVALUATIONS:
            raise self._failure(
                f"was stuck, after {MOST_EVALUATIONS:,} evaluations of x'; {IF_STUCK}; if the plant"
                " is just that fast, shorten run.log_step"
            )

    def first(self, has_happened: Callable[[float, Array], object]) -> tuple[float, Array]:
        """The time and z just after something has happened, which it has within the last step."""
        between = self._solver.dense_output()
        before = float(self._solver.t_old)
        after = self.time
        while after - before > EVENT_ACCURACY and before < (middle := (before + after) / 2) < after:
            if has_happened(middle, between(middle)):
                after = middle
            else:
                before = middle
        return after, self.z if after == self.time else between(after)

    def _failure(self, what: str) -> TruthFailure:
        return TruthFailure(f"at {self._start + self.time:.6g} s the solver {self._method} {what}")


def quietly() -> "warnings.catch_warnings[None]":
    """A context for a solver. Its trouble, and NumPy's, ends in a `TruthFailure` if it matters."""
    return warnings.catch_warnings(action="ignore")
