"""Steps a `Dynamics` under held inputs with one of SciPy's ODE solvers, and through its events."""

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

MOST_STEPS = 50_000
"""A solver that needs more steps than this between two looks at the plant is stuck."""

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
        seconds: How far it goes.
        accuracy: The solver and its tolerances.
    """

    def __init__(self, slope: Slope, z: Array, seconds: float, accuracy: Accuracy) -> None:
        self._method = accuracy.method
        self._steps = 0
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
            raise TruthFailure(
                f"the solver {self._method} gave up ({str(message).rstrip('.')}); the state may be"
                " escaping to infinity, or x' may jump"
            )
        self._steps += 1
        if self._steps > MOST_STEPS:
            raise TruthFailure(
                f"the solver {self._method} took {MOST_STEPS:,} steps without getting on; smooth a"
                ' switch in x\', or for a stiff plant set truth.method = "radau"'
            )

    def first(self, has_happened: Callable[[float, Array], bool]) -> tuple[float, Array]:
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


def quietly() -> "warnings.catch_warnings[None]":
    """A context for a solver. Its trouble, and NumPy's, ends in a `TruthFailure` if it matters."""
    return warnings.catch_warnings(action="ignore")
