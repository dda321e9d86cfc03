"""What a coordinator believes of the state, and for how long it may safely look away."""

import math
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.node.node import Node
from netsim.plant.signals import Target
from netsim.theory.kalman import KalmanFilter, assumptions_of
from netsim.theory.lqg import longest_lqg_period
from netsim.theory.predictor import Hold, Predictor

TRACKING_SHARE = 0.25
"""While a set-point moves, an interval lasts at most this share of the loop's fastest time
constant, or of a radian of a sine."""

SURPRISE_SHARE = 0.25
"""A surprise may use up this share of what alpha allows, in terms of V."""

LIMIT_RATIO = 2
"""The limits that an estimate's uncertainty may set are this factor apart."""


class _Expected(NamedTuple):
    """The state that the model gives for the end of an interval, with that end and its length."""

    x: Array
    time: int
    interval: int


class Outlook:
    """Works in errors: the state and the inputs, less the steady state of the set-points.

    Times are nanoseconds.

    Args:
        node: The coordinator.
        filtered: Whether to run a Kalman filter even though the states are measured.

    Attributes:
        is_estimate: Whether it runs one. Otherwise it takes each report as exact.
    """

    def __init__(self, node: Node, filtered: bool) -> None:
        self._node = node
        self._problem = problem = node.problem
        self._setpoints = problem.setpoints
        self._shortest_ns = 0
        self._expected: _Expected | None = None
        self._negligible = 0.0
        self.is_estimate = filtered or problem.plant.measures_outputs

        self._model: Predictor | KalmanFilter = Predictor(problem.plant)
        if self.is_estimate:
            assumptions = assumptions_of(problem)
            self._model = KalmanFilter(problem.plant, assumptions)
            self._negligible = assumptions.negligible
        if (first := self.target(0)) is not None:
            self._model.plan(0, Hold(-first.u, first.x), 0)

    @property
    def informed(self) -> bool:
        """Whether it has had any report."""
        return self._model.informed

    def target(self, time: int) -> Target | None:
        """The steady state of the set-points at a time, if there are any."""
        return self._setpoints.target(time) if self._setpoints else None

    def report(self, sender: int, time: int, values: dict[int, float]) -> None:
        """Take in a node's sample of some channels at a time."""
        if isinstance(self._model, Predictor):
            self._model.report(time, values)
        elif not self._model.report(time, values):
            self._node.log("stale", peer=sender)

    def error(self, time: int) -> Array:
        """The n entries of the error that it expects at a time. An estimate is logged."""
        x = self._model.predict(time)
        if self.is_estimate:
            self._node.estimate(x, time / SECOND)
        target = self.target(time)
        return x if target is None else x - target.x

    def plan(self, time: int, v: Array, interval: int | None) -> None:
        """The m inputs v, on top of the steady state's, will be held from a time on.

        `interval` says for how long, if that was the design's own choice.
        """
        target = self.target(time)
        if self.is_estimate:
            steady = 0.0 if target is None else target.u
            most = self._node.behaviour.saturation
            v = np.clip(v, -most - steady, most - steady)
        self._model.plan(time, Hold(v, target and target.x), self._node.clock.now_ns)
        if interval is not None and self._problem.disturbed:
            end = time + interval
            self._expected = _Expected(self._model.predict(end), end, interval)

    def limit(self, time: int, error: Array) -> int | None:
        """The longest interval from a time and an `error`, or None if that is the problem's."""
        limit = self._problem.limit
        if self._setpoints:
            limit = min(limit, self._while_setpoints_last(time))
        if self._expected is not None:
            limit = self._after_surprise(self._expected, error, limit)
        if self._problem.plant.measures_outputs:
            limit = self._while_trusted(time, error, limit)
        return limit if limit < self._problem.limit else None

    def _while_setpoints_last(self, time: int) -> int:
        signal = self._setpoints.signal
        if not signal.is_moving(time):
            return int(min(signal.next_break(time) - time, self._problem.limit))
        fastest = max(self._problem.reference.speed, *(shape.omega for shape in signal.shapes))
        return max(ticks(TRACKING_SHARE / fastest), 1)

    def _after_surprise(self, expected: _Expected, error: Array, limit: int) -> int:
        """A disturbance that lasts makes every prediction wrong, in proportion to its length.

        So after a surprise, the next interval is one in which a like one would be tolerable.
        """
        problem = self._problem
        P = problem.reference.P
        surprise = self._model.predict(expected.time) - expected.x
        value = float(surprise @ P @ surprise)
        if value <= problem.reference.round_off(expected.x):
            return limit

        allowed = SURPRISE_SHARE * (problem.alpha - 1) * float(error @ P @ error)
        tolerable = expected.interval * math.sqrt(max(allowed, 0.0) / value)
        shortest = max(ticks(TRACKING_SHARE / problem.reference.speed), 1)
        return int(min(limit, max(tolerable, shortest)))

    def _while_trusted(self, time: int, error: Array, limit: int) -> int:
        """An estimate of zero may only mean that nothing has been seen yet.

        So an interval is long only while the V that its uncertainty S hides, tr(P S), stays within
        the share alpha - 1 of the estimate's own V.
        """
        model = self._model
        assert isinstance(model, KalmanFilter)
        P = self._problem.reference.P
        belief = model.belief(time)
        allowed = (self._problem.alpha - 1) * float(error @ P @ error) + self._negligible

        trusted = self._shortest()
        while trusted < limit:
            root = model.spread(belief, min(LIMIT_RATIO * trusted, limit))
            if not np.vdot(root, P @ root) <= allowed:
                break
            trusted *= LIMIT_RATIO
        return min(trusted, limit)

    def _shortest(self) -> int:
        """Uncertainty asks for no more than LQG's rate under noise, or else the reference's."""
        noise = self._problem.noise_model
        assert noise is not None
        if not self._shortest_ns:
            is_noisy = noise.process is not None or noise.variance.any()
            self._shortest_ns = ticks(noise.reference_period)
            if is_noisy:
                self._shortest_ns = longest_lqg_period(self._problem)
        return self._shortest_ns
