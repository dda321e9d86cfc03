"""For how long a self-triggered coordinator may look away, whatever its design would allow."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.protocols.outlook import Outlook
from netsim.theory.kalman import KalmanFilter, assumptions_of
from netsim.theory.lqg import longest_lqg_period
from netsim.theory.problem import Problem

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


class Patience:
    """Limits the intervals by the set-points, by surprises and by an estimate's uncertainty.

    Times are nanoseconds.

    Args:
        problem: What the coordinator's design was made for.
        outlook: What it believes.
    """

    def __init__(self, problem: Problem, outlook: Outlook) -> None:
        self._problem = problem
        self._model = outlook.model
        self._filter = outlook.filter if problem.plant.measures_outputs else None
        self._negligible = assumptions_of(problem).negligible if self._filter else 0.0
        self._expected: _Expected | None = None

    def expect(self, time: int, interval: int) -> None:
        """An interval has been planned from a time on."""
        if self._problem.disturbed:
            end = time + interval
            self._expected = _Expected(self._model.predict(end), end, interval)

    def limit(self, time: int, error: Array) -> int | None:
        """The longest interval from a time and an `error`, or None if that is the problem's."""
        limit = self._problem.limit
        if self._problem.setpoints:
            limit = self._while_setpoints_last(time, limit)
        if self._expected is not None:
            limit = self._after_surprise(self._expected, error, limit)
        if self._filter is not None:
            limit = self._while_trusted(self._filter, time, error, limit)
        return limit if limit < self._problem.limit else None

    def _while_setpoints_last(self, time: int, limit: int) -> int:
        signal = self._problem.setpoints.signal
        if not signal.is_moving(time):
            return int(min(signal.next_break(time) - time, limit))

        fastest = max(self._problem.reference.speed, *(shape.omega for shape in signal.shapes))
        limit = min(max(ticks(TRACKING_SHARE / fastest), 1), limit)
        later = time
        while (coming := signal.next_break(later)) < time + limit:
            later = int(coming)
            if signal.jumps(later):
                return later - time
        return limit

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

    def _while_trusted(self, model: KalmanFilter, time: int, error: Array, limit: int) -> int:
        """An estimate of zero may only mean that nothing has been seen yet.

        So an interval is long only while the V that its uncertainty S hides, tr(P S), stays within
        the share alpha - 1 of the estimate's own V.
        """
        P = self._problem.reference.P
        belief = model.belief(time)
        allowed = (self._problem.alpha - 1) * float(error @ P @ error) + self._negligible

        trusted = self._shortest
        while trusted < limit:
            root = model.spread(belief, min(LIMIT_RATIO * trusted, limit))
            if not np.vdot(root, P @ root) <= allowed:
                break
            trusted *= LIMIT_RATIO
        return min(trusted, limit)

    @cached_property
    def _shortest(self) -> int:
        """Uncertainty asks for no more than LQG's rate under noise, or else the reference's."""
        noise = self._problem.noise_model
        assert noise is not None
        if noise.process is not None or noise.variance.any():
            return longest_lqg_period(self._problem)
        return ticks(noise.reference_period)
