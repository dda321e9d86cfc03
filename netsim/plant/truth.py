"""The plant that is simulated. A controller gets the design model, and can never reach this."""

from typing import Protocol

from netsim.arrays import Array
from netsim.plant.model import Plant


class Truth(Protocol):
    """The true dynamics. They keep no state: the integrator does."""

    @property
    def x0(self) -> Array:
        """The initial state."""

    @property
    def growth(self) -> float:
        """The fastest rate, in 1/s, at which the state can grow."""

    def advance(self, x: Array, u: Array, step_ns: int) -> tuple[Array, float]:
        """The state after holding the m inputs u from x for a step, and the cost on the way."""

    def measure(self, x: Array, channels: Array) -> Array:
        """A new array with what perfect sensors on these channels show at the state x."""

    def expect(self, step_ns: int) -> None:
        """Take note that a step of this length will recur, if that helps."""


class LinearTruth:
    """x' = Ax + Bu, propagated exactly, on a copy of a model. Its channels are its states."""

    def __init__(self, model: Plant) -> None:
        self._plant = model.sealed()
        self.x0 = self._plant.x0
        self.growth = model.growth

    def advance(self, x: Array, u: Array, step_ns: int) -> tuple[Array, float]:
        return self._plant.flow.advance(x, u, step_ns)

    def measure(self, x: Array, channels: Array) -> Array:
        return x[channels]

    def expect(self, step_ns: int) -> None:
        self._plant.flow.remember(step_ns)
