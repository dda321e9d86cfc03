"""Checks a controller's promise on the true plant, which the controller itself never sees."""

import math
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.node.programs import Programs
from netsim.sim.integrator import Integrator
from netsim.sim.recorder import Recorder
from netsim.sim.setup import Setup
from netsim.theory.condition import Condition
from netsim.theory.problem import Problem
from netsim.theory.sampled import sampled_cost

TOLERANCE = 1e-9
"""g may exceed zero by this share of the terms that it is the difference of."""

ROUND_OFF = 1e-14
"""The relative error of the cost so far."""

UNDERFLOW = 1e-290
"""Below this, squares of the state lose their digits."""

MOST_GROWTH = 100
"""An interval is not followed to its end if that is more unstable time constants away."""

CONDITIONS = ("each_interval", "each_trigger", "always")
"""The promises that are about g, and so can be checked as the run goes."""


class Start(NamedTuple):
    """The time in seconds, the cost so far and V at the first trigger."""

    time: float
    cost: float
    value: float


class _Hold(NamedTuple):
    """The interval in progress: its gain, when its inputs should be in place, and its end (ns)."""

    gain: Array
    in_place: int
    end: int


class Monitor:
    """Logs at most one violation for each interval between triggers, from the first trigger on.

    Attributes:
        first: How things stood at the first trigger, once there has been one.
    """

    def __init__(
        self, setup: Setup, programs: Programs, integrator: Integrator, recorder: Recorder
    ) -> None:
        self.first: Start | None = None
        self._problem = problem = setup.problem
        self._truth = setup.truth
        self._period = programs.period
        self._promise = programs.promise
        self._plant = integrator
        self._recorder = recorder
        if self._promise in CONDITIONS:
            self._condition = Condition(problem.plant.flow, _storage(problem, programs), 1.0)
            self._magnitude = np.abs(self._condition.P)

        self._k = -1
        self._flagged = False
        self._hold: _Hold | None = None
        self._cost_then = 0.0
        self._allowed = 0.0
        """The most that the cost since then, plus the storage, may come to."""

    def trigger(self, k: int) -> None:
        """Interval k begins now."""
        plant = self._plant
        plant.move()
        plant.log()
        starting = self.first is None
        if starting:
            self.first = Start(plant.time / SECOND, plant.cost, self._value(plant.x))
        if self._promise not in CONDITIONS:
            return

        if not starting:
            self._check_now()
        if k != self._k:  # a trigger that is awaited in vain begins no new interval
            self._flagged = False
        self._k = k
        if starting or self._promise == "each_interval":
            self._open_account()

    def hold(self, gain: Array, in_place: int, end: int) -> None:
        """The inputs of `gain` should be applied by the time `in_place`, and held until `end`."""
        self._hold = _Hold(gain, in_place, end)

    def finish(self) -> None:
        """Check the last interval. One that the run ends within is followed to its end."""
        if self._promise not in CONDITIONS or self.first is None:
            return
        plant = self._plant
        if self._promise != "each_trigger":
            self._check_now()
        elif self._hold is None:
            return
        elif self._hold.end == plant.time:
            self._check_now()
        elif self._hold.in_place < plant.time and (ahead := self._rest_of_interval()):
            x, cost = ahead
            if not self._flagged and self._slack(x, plant.cost + cost) < 0:
                self._flag(self._hold.end)

    def remaining_cost(self) -> float:
        """What it costs to go on from the end of the run: V(x), or less by the controller's means.

        Nothing beats LQR's V. But a user's own reference can be dear in the very states through
        which a controller passes while it keeps its promise.
        """
        x = self._plant.x
        options = [self._value(x)]
        if not self._problem.reference.optimal:
            options += self._own_remaining_costs()
        return max(min(options), 0.0)

    def _own_remaining_costs(self) -> list[float]:
        if self._promise == "always":
            return [self._condition.value(self._plant.x)]
        if self._hold is None or self._promise not in ("each_trigger", "total"):
            return []

        x, cost = self._rest_of_interval() or (self._plant.x, 0.0)
        options = [cost + self._value(x)]
        if self._period is not None and self._within_reach(ticks(self._period)):
            table = self._problem.plant.flow.table(ticks(self._period))
            if (X := sampled_cost(table, self._hold.gain)) is not None:
                options.append(cost + float(x @ X @ x))
        return options

    def _rest_of_interval(self) -> tuple[Array, float] | None:
        """The state at the end of the interval in progress, and the cost until then."""
        assert self._hold is not None
        plant = self._plant
        step = self._hold.end - plant.time
        if step <= 0 or not self._within_reach(step):
            return None
        return self._truth.advance(plant.x, plant.u, step)

    def _within_reach(self, step: int) -> bool:
        return self._truth.growth * step < MOST_GROWTH * SECOND

    def _value(self, x: Array) -> float:
        return float(x @ self._problem.reference.P @ x)

    def _open_account(self) -> None:
        """From here on, g is measured from the present."""
        plant = self._plant
        size = np.abs(plant.x)
        self._cost_then = plant.cost
        self._allowed = (
            self._condition.value(plant.x)
            + TOLERANCE * float(size @ self._magnitude @ size)
            + ROUND_OFF * plant.cost
            + UNDERFLOW
        )
        if self._promise == "each_interval":
            plant.before_step = self._check_throughout
        elif self._promise == "always":
            plant.before_step = lambda _step: self._check_now()

    def _slack(self, x: Array, cost: float) -> float:
        """Minus g, with its tolerance, at the state x and the cost J so far."""
        slack = self._allowed - (cost - self._cost_then) - self._condition.value(x)
        return -math.inf if math.isnan(slack) else slack

    def _check_now(self) -> None:
        plant = self._plant
        if not self._flagged and self._slack(plant.x, plant.cost) < 0:
            self._flag(plant.time)

    def _check_throughout(self, step: int) -> None:
        self._check_now()
        if not self._flagged:
            plant = self._plant
            credit = self._slack(plant.x, plant.cost)
            safe = self._condition.longest(plant.x, plant.u, step, credit=credit)
            if safe < step:
                self._flag(plant.time + safe)

    def _flag(self, time: int) -> None:
        self._flagged = True
        self._recorder.event("violation", k=self._k, detail=f"g > 0 at {time / SECOND:.9g} s")


def _storage(problem: Problem, programs: Programs) -> Array:
    """A copy of the matrix in the place of alpha P.

    The user's Q with the design's V is implied by the design's condition, and implies the bound.
    """
    if programs.storage is not None:
        return np.array(programs.storage, dtype=float)
    design = problem.plain_condition
    return design.alpha * design.P
