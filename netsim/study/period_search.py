"""The longest period at which a baseline's exact mean cost keeps a goal.

The measure is the mean cost ratio under process noise, and otherwise the mean of J / x0'Px0. Where
that is not known, as with a Kalman filter or upsets, the loop may cost what it does on an ideal
network at its usual period, in the mean over initial states.
"""

import math
from dataclasses import replace
from operator import attrgetter
from typing import Any, NamedTuple

from netsim.controllers.lqg import Lqg
from netsim.controllers.periodic import Periodic
from netsim.controllers.two_rate.controller import RESERVE
from netsim.errors import ScenarioError, SimulationError
from netsim.expectation.cycle import NotExact
from netsim.nanoseconds import SECOND, ticks
from netsim.network.passage import Passage, Times
from netsim.progress import report
from netsim.protocols.schemes import Distributed
from netsim.sim.prepare import Prepared, prepare
from netsim.sim.setup import Setup
from netsim.study.long_run import Expectation
from netsim.study.passages import Passages, passages_of
from netsim.study.stand_in import under_any_noise

RESERVE_FOR_CHANCE = 1 / 3
"""The share of alpha - 1 that is kept back with no noise on a random network, where one run's cost
is far from the mean."""

MOST_HALVINGS = 8
TOLERANCE = 0.01
"""The period is halved at most so often, and then found to this share."""

TO_COME = 2.0
"""A cost that is linear in the period has one more last halving's gain to come. To allow for
others, the search goes on until so many would not reach the goal."""

FINER_FACTORS = (2**0.5, 2**0.25, 2**0.125)
"""Where a shorter period costs more, as on a full bus, the best is sought in steps of these."""

NEARLY_BEST = 0.25
"""Out of reach, the period is the longest that misses the goal by this share more than the best."""

USUAL_TRIALS = 12
"""For the progress bar."""


class Goal(NamedTuple):
    """Of a cost ratio.

    Attributes:
        aim: What the search is after.
        limit: The most that will do. It is a little more.
        is_alpha: Whether that is alpha, or the cost on an ideal network.
    """

    aim: float
    limit: float
    is_alpha: bool = True


class Task(NamedTuple):
    """What to search.

    Attributes:
        setup: The loop that is judged.
        usual: Its period on an ideal network, in seconds.
        passages: Its routes at that period.
        goal: What it should cost.
        may_lengthen: Whether a period longer than that is welcome.
    """

    setup: Setup
    usual: float
    passages: Passages
    goal: Goal
    may_lengthen: bool = False


class Trial(NamedTuple):
    """One design.

    Attributes:
        period: The seconds that were asked for.
        ratio: Its cost ratio, which is inf if the loop is unstable.
        changes: The keys of `[controller]` that give it.
        is_exact: Whether nothing was measured or assumed for that ratio.
    """

    period: float
    ratio: float
    changes: dict[str, Any]
    is_exact: bool = False


def task_for(setup: Setup, usual: float, is_upset: bool) -> Task:
    """For a `setup` with its `usual` period. If it `is_upset`, it has more than x0 to meet."""
    prepared = _prepared(setup, usual, usual)
    passages = passages_of(prepared)
    alpha = setup.problem.alpha
    reserve = RESERVE * (alpha - 1)
    if prepared.reference_rate:
        return Task(setup, usual, passages, Goal(alpha - reserve, alpha), may_lengthen=True)

    if is_upset or Expectation.of(prepared, passages).loss is None:
        setup = under_any_noise(setup)
        most = _ratio_on_ideal_network(setup, usual, passages) + reserve
        return Task(setup, usual, passages, Goal(most, most, is_alpha=False))

    if any(route.hops or not route.delay.is_fixed for route in passages.by_ends.values()):
        reserve = RESERVE_FOR_CHANCE * (alpha - 1)
    return Task(setup, usual, passages, Goal(alpha - reserve, alpha))


class PeriodSearch:
    """For one `task`.

    Attributes:
        goal: The task's.
    """

    def __init__(self, task: Task) -> None:
        self.goal = task.goal
        self._task = task
        self._trials: list[Trial] = []

    @property
    def best(self) -> Trial:
        """The trial of the least cost so far."""
        return min(self._trials, key=attrgetter("ratio"))

    def longest(self) -> Trial:
        """The longest period that keeps the goal or, failing that, one that is nearly the best."""
        first = self._try(self._task.usual)
        if first.ratio <= self.goal.aim:
            return self._lengthened(first) if self._task.may_lengthen else first
        self._shorten(first)

        best = self.best
        if best.ratio <= self.goal.aim:
            longer = (trial for trial in self._trials if trial.period > best.period)
            return self._between(best, min(longer, key=attrgetter("period"), default=best))

        near = self.goal.aim + (1 + NEARLY_BEST) * (best.ratio - self.goal.aim)
        if best.ratio <= self.goal.limit:
            near = min(near, self.goal.limit)
        return max((one for one in self._trials if one.ratio <= near), key=attrgetter("period"))

    def _shorten(self, last: Trial) -> None:
        """Try shorter periods until one keeps the goal, or none will."""
        for _ in range(MOST_HALVINGS):
            trial = self._try(last.period / 2)
            miss = trial.ratio - self.goal.aim
            if miss <= 0:
                return
            if trial.ratio > last.ratio:
                self._look_around_best()
                return
            if math.isfinite(miss) and TO_COME * (last.ratio - trial.ratio) < miss:
                return
            last = trial

    def _look_around_best(self) -> None:
        for factor in FINER_FACTORS:
            middle = self.best.period
            for period in (middle * factor, middle / factor):
                if period < self._task.usual:
                    self._try(period)

    def _lengthened(self, low: Trial) -> Trial:
        """The usual period is for the worst x0, and noise may allow a longer one."""
        limit = self._task.setup.problem.max_interval
        while low.period < limit:
            high = self._try(min(2 * low.period, limit))
            if high.ratio > self.goal.aim:
                return self._between(low, high)
            low = high
        return low

    def _between(self, low: Trial, high: Trial) -> Trial:
        while high.period > (1 + TOLERANCE) * low.period and high.period - low.period > 1 / SECOND:
            middle = self._try(math.sqrt(low.period * high.period))
            if middle.ratio <= self.goal.aim:
                low = middle
            else:
                high = middle
        return low

    def _try(self, period: float) -> Trial:
        count = len(self._trials)
        report("tuning a baseline", count / max(count + 1, USUAL_TRIALS))
        period = max(ticks(period), 1) / SECOND
        try:
            trial = self._judged(period)
        except (
            ScenarioError,
            SimulationError,
        ) as error:  # no gain, an overload, or all but unstable
            if isinstance(error, NotExact) and not count:
                raise
            trial = Trial(period, math.inf, {"period": period})
        self._trials.append(trial)
        return trial

    def _judged(self, period: float) -> Trial:
        task = self._task
        prepared = _prepared(task.setup, period, task.usual)
        scheme = prepared.scheme
        assert scheme.period is not None
        changes: dict[str, Any] = {"period": scheme.period}

        # Rounds that do not overlap meet the same medium, which need not be measured again.
        passages = task.passages if task.passages.longest < ticks(scheme.period) / 2 else None
        if isinstance(scheme, Distributed) and _is_sparse(task.setup):
            changes |= {"F": scheme.gain, "gain": None}
            passages = None
        found = Expectation.of(prepared, passages)
        return Trial(period, _ratio(found), changes, not found.notes)


def _prepared(setup: Setup, period: float, usual: float) -> Prepared:
    controller = setup.controller
    assert isinstance(controller, Periodic | Lqg)
    if not _is_sparse(setup):
        return prepare(replace(setup, controller=replace(controller, period=period)))

    # It would spend a shorter period on fewer links, so it gets that much less of alpha - 1.
    alpha = 1 + (setup.problem.alpha - 1) * period / usual
    return prepare(replace(setup, problem=replace(setup.problem, alpha=alpha)))


def _is_sparse(setup: Setup) -> bool:
    return isinstance(setup.controller, Periodic) and str(setup.controller.gain) == "sparse"


def _ratio_on_ideal_network(setup: Setup, usual: float, passages: Passages) -> float:
    ideal = replace(
        setup,
        problem=replace(setup.problem, latency=0.0),
        coordination=replace(setup.coordination, automatic_latency=False),
        behaviour=replace(setup.behaviour, computation=0.0, coordinator_computation=0.0),
    )
    at_once = dict.fromkeys(passages.by_ends, Passage(Times.fixed(0)))
    return _ratio(Expectation.of(_prepared(ideal, usual, usual), Passages(at_once)))


def _ratio(found: Expectation) -> float:
    if not found.steady.stable:
        return math.inf
    if found.cost_ratio is not None:
        return found.cost_ratio
    if found.loss is None:
        raise NotExact("controller.period: the cost from x0 is not modelled at so short a one")
    return 1 + found.loss
