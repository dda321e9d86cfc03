"""The plant that is simulated. A controller gets the design model, and can never reach this.

Its state is a deviation from the operating point. It begins with the n states of the model, and
may go on with states that the model leaves out.
"""

from typing import Protocol

import numpy as np

from netsim.arrays import Array
from netsim.plant.flow import Flow
from netsim.plant.forced_flow import ForcedFlow
from netsim.plant.model import Plant
from netsim.plant.signals import Forcing


class TruthFailure(Exception):
    """The true dynamics cannot go on. The message gives the cause."""


class Truth(Protocol):
    """The true dynamics, with what drives them. The integrator keeps their state.

    Times are nanoseconds. Any method may raise a `TruthFailure`.
    """

    @property
    def x0(self) -> Array:
        """The initial state."""

    @property
    def B(self) -> Array:
        """How noise on the inputs moves the state: exactly, or as at the operating point."""

    @property
    def growth(self) -> float:
        """The fastest rate, in 1/s, at which the state can grow; 0 if that is not known."""

    @property
    def flow(self) -> Flow | None:
        """The exact flow of a linear plant. Without one, time may only ever go forward."""

    @property
    def is_model(self) -> bool:
        """Whether it is the design model itself."""

    def start(self) -> None:
        """Get ready for a run."""

    def advance(self, x: Array, u: Array, time: int, step: int) -> tuple[Array, float]:
        """The state after holding the m inputs u from x for a step, and the cost on the way.

        No set-point or disturbance breaks within the step.
        """

    def outputs(self, x: Array, u: Array, time: int) -> Array:
        """A new array with the p outputs at the state x."""

    def resolution(self, x: Array) -> Array | float:
        """How far from the exact solution a state near x may be, beyond round-off."""

    def expect(self, step: int) -> None:
        """Take note that a step of this length will recur, if that helps."""

    def close(self) -> None:
        """Release what `start` has taken."""


class LinearTruth:
    """x' = Ax + Bu + d, propagated exactly.

    Args:
        plant: The true matrices, of which it takes a copy.
        forcing: The disturbances and the set-points, for as many states as `plant` has.
        is_model: Whether those matrices are the design model's.

    Attributes:
        plant: That copy.
    """

    def __init__(self, plant: Plant, forcing: Forcing, is_model: bool) -> None:
        self.plant = plant.sealed()
        self.x0 = self.plant.x0
        self.B = self.plant.B
        self.growth = plant.growth
        self.is_model = is_model
        self.flow = self.plant.flow

        self._forced = None
        if forcing:
            setpoints = forcing.setpoints
            drift = np.zeros_like(setpoints.X)
            if setpoints and not is_model:
                drift = plant.A @ setpoints.X + plant.B @ setpoints.U
                drift[plant.integrals, plant.integrated] -= 1  # an integral's slope is y - r
            self._forced = ForcedFlow(self.flow, forcing, drift)

    def start(self) -> None:
        pass

    def advance(self, x: Array, u: Array, time: int, step: int) -> tuple[Array, float]:
        if self._forced is None:
            return self.flow.advance(x, u, step)
        return self._forced.advance(x, u, time, step)

    def outputs(self, x: Array, u: Array, time: int) -> Array:
        if self.plant.C is None:
            return x[: self.plant.p].copy()
        return np.asarray(self.plant.C @ x)

    def resolution(self, x: Array) -> float:
        return 0.0

    def expect(self, step: int) -> None:
        (self._forced or self.flow).remember(step)

    def close(self) -> None:
        pass
