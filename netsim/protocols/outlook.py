"""What a coordinator believes of the state."""

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.node.node import Node
from netsim.plant.signals import Target
from netsim.theory.kalman import KalmanFilter, assumptions_of
from netsim.theory.predictor import Predictor


class Outlook:
    """Gives and takes errors: the state and the inputs, less the steady state of the set-points.

    Times are nanoseconds.

    Args:
        node: The coordinator.
        filtered: Whether to run a Kalman filter even though the states are measured.

    Attributes:
        filter: That filter, if it runs one.
        model: The filter, or else a predictor that takes each report as exact.
    """

    def __init__(self, node: Node, filtered: bool) -> None:
        problem = node.problem
        self._node = node
        self._setpoints = problem.setpoints
        self.filter = None
        if filtered or problem.plant.measures_outputs:
            self.filter = KalmanFilter(problem.plant, assumptions_of(problem), problem.setpoints)
        self.model = self.filter or Predictor(problem.plant, problem.setpoints)

    def target(self, time: int) -> Target | None:
        """The steady state of the set-points at a time, if there are any."""
        return self._setpoints.target(time) if self._setpoints else None

    def report(self, sender: int, time: int, values: dict[int, float]) -> None:
        """Take in a node's sample of some channels at a time."""
        if self.filter is None:
            self.model.report(time, values)
        elif not self.filter.report(time, values):
            self._node.log("stale", peer=sender)

    def error(self, time: int) -> Array:
        """The n entries of the error that it expects at a time. An estimate is logged."""
        x = self.model.predict(time)
        if self.filter is not None:
            self._node.estimate(x, time / SECOND)
        target = self.target(time)
        return x if target is None else x - target.x

    def plan(self, time: int, v: Array) -> None:
        """The m inputs v, on top of the steady state's, will be held from a time on."""
        target = self.target(time)
        u = v if target is None else v + target.u
        if self.filter is not None:
            most = self._node.behaviour.saturation
            u = np.clip(u, -most, most)
        self.model.plan(time, u, self._node.clock.now_ns)
