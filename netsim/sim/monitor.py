"""Checks a controller's promise on the true plant, which the controller itself never sees.

A promise is about bringing an error to rest, so it says nothing of an upset: a disturbance, or a
change of a set-point. The monitor's account ends when one begins, and a new one opens at the first
trigger that could know of all of it.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.node.programs import Programs
from netsim.plant.extension import padded
from netsim.sim.integrator import Integrator
from netsim.sim.lookout import Lookout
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

STEADY_ROUND_OFF = 1e-11
"""An error is known only to this share of the steady state that it is taken from."""

MOST_GROWTH = 100
"""An interval is not followed to its end if that is more unstable time constants away."""

CONDITIONS = ("each_interval", "each_trigger", "always")
"""The promises that are about g, and so can be checked as the run goes."""


class Start(NamedTuple):
    """The time in seconds, the cost so far and V at the first trigger."""

    time: float
    cost: float
    value: float


class Watch(NamedTuple):
    """What the monitor could check in a run with upsets. Times are seconds.

    Attributes:
        accounts: In how many calm stretches it checked the promise.
        since: When the last one began, if it lasted to the end of the run and was checked.
    """

    accounts: int
    since: float | None


class _Hold(NamedTuple):
    """The interval in progress: its gain, when its inputs should be in place, and its end (ns)."""

    gain: Array
    in_place: int
    end: int


class Monitor:
    """Logs at most one violation for each interval between triggers, from the first trigger on.

    Attributes:
        first: How things stood at the first trigger, once there has been one.
        lookout: For disturbances that go unseen.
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
        self._forcing = setup.forcing
        self._predicts = setup.coordination.predict
        self._keeps_account = self._promise in CONDITIONS
        self._keeps_account |= self._promise == "total" and problem.disturbed
        if self._keeps_account:
            self._storage = _storage(problem, programs)
            self._magnitude = np.abs(self._storage)

        # Only an exact flow can be followed between two looks at the plant.
        self._condition: Condition | None = None
        if self._promise == "each_interval" and (flow := setup.truth.flow) is not None:
            self._condition = Condition(flow, padded(self._storage, flow.n, flow.n), 1.0)

        self._k = -1
        self._flagged = False
        self._hold: _Hold | None = None
        self._cost_then = 0.0
        self._allowed = 0.0
        """The most that the cost since then, plus the storage, may come to."""
        self._target = self._forcing.setpoints.target(0)
        self._calm_until: float = -1
        """When the account that is open ends, in ns."""
        self._watch = Watch(0, None)
        self._opened_at = 0
        self.lookout = Lookout(setup.forcing.disturbance)

    @property
    def watch(self) -> Watch:
        """What it has checked so far."""
        return self._watch if self._is_open() else self._watch._replace(since=None)

    def trigger(self, k: int) -> None:
        """Interval k begins now."""
        plant = self._plant
        plant.move()
        plant.log()
        if self.first is None:
            self.first = Start(plant.time / SECOND, plant.cost, self._value(plant.error))
        if self._forcing.disturbance:
            self.lookout.look(self._plant.time)
        if not self._keeps_account:
            return

        self._check_now()
        if k != self._k:  # a trigger that is awaited in vain begins no new interval
            self._flagged = False
        self._k = k
        if plant.time < self._calm_until:
            if self._promise == "each_interval":
                self._open_account()
        elif self._can_begin():
            self._calm_until = self._forcing.calm_until(plant.time)
            self._target = self._forcing.setpoints.target(plant.time)
            self._opened_at = plant.time
            self._watch = self._watch._replace(since=None)
            self._open_account()

    def hold(self, gain: Array, in_place: int, end: int) -> None:
        """The inputs of `gain` should be applied by the time `in_place`, and held until `end`."""
        self._hold = _Hold(gain, in_place, end)

    def finish(self) -> None:
        """Check the last interval. One that the run ends within is followed to its end."""
        if self._forcing.disturbance:
            self.lookout.look(self._plant.time)
        if not self._keeps_account or self.first is None:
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
            self._note_check(self._hold.end)
            if self._is_open() and not self._flagged and self._slack(x, plant.cost + cost) < 0:
                self._flag(self._hold.end)

    def remaining_cost(self) -> float:
        """What it costs to go on from the end of the run: V(x), or less by the controller's means.

        Nothing beats LQR's V. But a user's own reference can be dear in the very states through
        which a controller passes while it keeps its promise.
        """
        options = [self._value(self._plant.error)]
        if not self._problem.reference.optimal and self._truth.is_model:
            options += self._own_remaining_costs()
        return max(min(options), 0.0)

    def _own_remaining_costs(self) -> list[float]:
        error = self._plant.error
        if self._promise == "always":
            return [float(error @ self._storage @ error)]
        if self._hold is None or self._promise not in ("each_trigger", "total"):
            return []

        x, cost = self._rest_of_interval() or (self._plant.x, 0.0)
        x = x - (self._plant.x - error)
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
        if step <= 0 or not self._within_reach(step) or self._truth.flow is None:
            return None
        if self._forcing.calm_until(plant.time) < self._hold.end:
            return None
        return self._truth.advance(plant.x, plant.u, plant.time, step)

    def _within_reach(self, step: int) -> bool:
        return self._truth.growth * step < MOST_GROWTH * SECOND

    def _value(self, x: Array) -> float:
        return float(x @ self._problem.reference.P @ x)

    def _is_open(self) -> bool:
        return self._plant.time <= self._calm_until

    def _can_begin(self) -> bool:
        """Whether it is calm, and the controller can know the state as well as at the start."""
        time = self._plant.time
        forcing = self._forcing
        if forcing.calm_until(time) == time:
            return False

        if not self._truth.is_model and forcing.setpoints.signal.at(time).any():
            return False  # the model's steady state is not the plant's, which is a lasting upset
        if self._promise == "always" and self._calm_until >= 0:
            return False  # the nodes' own budgets are never opened anew

        known_since = max(time - ticks(self._problem.latency), 0)
        if self._predicts and forcing.disturbance:
            known_since = 0
        return forcing.calm_until(known_since) >= time

    def _open_account(self) -> None:
        """From here on, g is measured from the present."""
        plant = self._plant
        error = self._error(plant.x)
        size = np.abs(error)
        blur = self._truth.resolution(size) + STEADY_ROUND_OFF * np.abs(self._target.x)
        self._cost_then = plant.cost
        self._allowed = (
            float(error @ self._storage @ error)
            + TOLERANCE * float(size @ self._magnitude @ size)
            + float(blur @ self._magnitude @ (2 * size + blur))
            + ROUND_OFF * plant.cost
            + UNDERFLOW
        )
        if self._promise == "each_interval":
            plant.before_step = self._check_throughout
        elif self._promise == "always":
            plant.before_step = lambda _step: self._check_now()

    def _error(self, x: Array) -> Array:
        """Of the truth's state x, from the steady state of the account."""
        return np.asarray(x[: len(self._storage)] - self._target.x)

    def _slack(self, x: Array, cost: float) -> float:
        """Minus g, with its tolerance, at the truth's state x and the cost J so far."""
        error = self._error(x)
        stored = float(error @ self._storage @ error)
        if self._promise == "total":  # going on costs at least LQR's V, or nothing is known of it
            stored = self._value(error) if self._problem.reference.optimal else 0.0
        slack = self._allowed - (cost - self._cost_then) - stored
        return -math.inf if math.isnan(slack) else slack

    def _note_check(self, time: int) -> None:
        """An account counts once it has been checked at a time after its opening."""
        if self._watch.since is None and self._is_open() and time > self._opened_at:
            self._watch = Watch(self._watch.accounts + 1, self._opened_at / SECOND)

    def _check_now(self) -> None:
        plant = self._plant
        self._note_check(plant.time)
        if self._is_open() and not self._flagged and self._slack(plant.x, plant.cost) < 0:
            self._flag(plant.time)
            if self._promise == "total":  # it is spent once, and not in each interval
                self._allowed = math.inf

    def _check_throughout(self, step: int) -> None:
        self._check_now()
        plant = self._plant
        if self._flagged or self._condition is None or plant.time >= self._calm_until:
            return
        x = plant.x
        u = plant.u
        if self._forcing.setpoints and self._truth.is_model:
            x = x - self._target.x
            u = u - self._target.u

        safe = self._condition.longest(x, u, step, credit=self._slack(plant.x, plant.cost))
        if safe < step:
            self._flag(plant.time + safe)

    def _flag(self, time: int) -> None:
        self._flagged = True
        what = "J > alpha V" if self._promise == "total" else "g > 0"
        self._recorder.event("violation", k=self._k, detail=f"{what} at {time / SECOND:.9g} s")


def _storage(problem: Problem, programs: Programs) -> Array:
    """A copy of the matrix in the place of alpha P.

    The user's Q with the design's V is implied by the design's condition, and implies the bound.
    """
    if programs.storage is not None:
        return np.array(programs.storage, dtype=float)
    design = problem.plain_condition
    return design.alpha * design.P
