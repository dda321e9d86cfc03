"""Tunes a periodic baseline's period for the scenario's own delay, loss and noise, by `expect`.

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
from netsim.errors import ScenarioError, SimulationError
from netsim.expectation.cycle import NotExact
from netsim.nanoseconds import SECOND, ticks
from netsim.network.passage import Passage, Times
from netsim.progress import report
from netsim.protocols.schemes import Coordinated, Distributed
from netsim.sim.prepare import Prepared, prepare
from netsim.sim.setup import Setup
from netsim.study.expect import Expectation
from netsim.study.obstacles import obstacles
from netsim.study.passages import Passages, passages_of
from netsim.study.run import Job, plan
from netsim.study.stand_in import as_designed_for, is_ideal, under_any_noise
from netsim.study.threads import blas_threads

RESERVE = 0.01
"""The share of alpha - 1 that is kept back, as for the grid on which noise is simulated."""

RESERVE_FOR_CHANCE = 1 / 3
"""The same with no noise on a random network, where one run's cost is far from the mean."""

MOST_HALVINGS = 8
TOLERANCE = 0.01
"""The period is halved at most so often, and then found to this share."""

TO_COME = 2.0
"""A cost that is linear in the period has one more last halving's gain to come. To allow for
others, the search goes on until so many would not reach the goal."""

NEARLY_BEST = 0.25
"""Out of reach, the period is the longest that misses the goal by this share more than the best."""


class _Trial(NamedTuple):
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


def tuned(job: Job) -> Job:
    """A baseline's `job`, which has its period for an ideal network, with that for its own.

    A hub is also tried with `latency = "auto"`, unless the scenario sets a latency.
    """
    if is_ideal(job.setup) or (not job.prepared.traffic.all and not job.setup.noisy):
        return job
    try:
        with job.scenario.blame(), blas_threads(job.scenario.plant.n):
            changes, search, trial = _best(job)
    except NotExact as error:
        remark = f"Its period is the one for an ideal network, as it could not be tuned: {error}."
        return replace(job, remarks=(*job.remarks, remark))

    if changes or trial.period != job.prepared.scheme.period:
        changes |= trial.changes
        settings = {f"controller.{key}": value for key, value in changes.items()}
        job = plan(job.scenario.with_settings(settings))
    if trial.ratio > search.goal:
        job = replace(job, remarks=(*job.remarks, search.shortfall()))
    is_known = trial.is_exact and math.isfinite(trial.ratio) and _is_as_designed_for(job)
    return replace(job, expected_cost_ratio=trial.ratio) if is_known else job


def _best(job: Job) -> tuple[dict[str, Any], "_Search", _Trial]:
    """The further keys of `[controller]`, the search under those, and its result."""
    setup = as_designed_for(job.setup)
    assert job.prepared.scheme.period is not None
    usual = job.prepared.scheme.period

    plain = _Search(setup, usual, is_upset=job.setup.problem.disturbed)
    found = plain.longest()
    may_predict = isinstance(job.prepared.scheme, Coordinated) and not setup.problem.latency
    if not may_predict or not plain.has_delay or (found.period == usual and not setup.noisy):
        return {}, plain, found

    coordination = replace(setup.coordination, automatic_latency=True)
    ahead = _Search(replace(setup, coordination=coordination), usual, job.setup.problem.disturbed)
    ahead.goal = plain.goal
    other = ahead.longest()

    def rank(trial: _Trial) -> tuple[float, float]:
        return max(trial.ratio, plain.goal), -trial.period

    if rank(other) < rank(found):
        return {"latency": "auto"}, ahead, other
    return {}, plain, found


def _is_as_designed_for(job: Job) -> bool:
    setup = job.setup
    is_steady = setup.disturbance.process is not None and not setup.problem.disturbed
    return is_steady and setup.truth.is_model and not any(obstacles(job.prepared))


class _Search:
    """Over the period of one controller.

    Args:
        setup: Its loop, as designed for.
        usual: Its period on an ideal network, in seconds.
        is_upset: Whether the real loop has more to do than bring x0 to rest.

    Attributes:
        goal: The most that the ratio may be.
        has_delay: Whether a round takes time.
    """

    def __init__(self, setup: Setup, usual: float, is_upset: bool) -> None:
        self._setup = setup
        self._usual = usual
        self._trials: list[_Trial] = []
        prepared = self._prepared(setup, usual)
        self._passages = passages_of(prepared)
        self.has_delay = bool(self._passages.longest or setup.behaviour.coordinator_computation)
        self._is_noisy = bool(prepared.reference_rate)

        alpha = setup.problem.alpha
        routes = self._passages.by_ends
        is_random = any(one.hops or not one.delay.is_fixed for one in routes.values())
        reserve = RESERVE_FOR_CHANCE if is_random and not self._is_noisy else RESERVE
        self.goal = alpha - reserve * (alpha - 1)
        if self._is_noisy:
            return
        if is_upset or Expectation.of(prepared, self._passages).loss is None:
            self._setup = under_any_noise(setup)
            self.goal = self._ratio_on_ideal_network()

    def longest(self) -> _Trial:
        """The longest period that keeps the goal or, failing that, one that is nearly the best."""
        high = self._try(self._usual)
        if high.ratio <= self.goal:
            return self._lengthened(high) if self._is_noisy else high

        for _ in range(MOST_HALVINGS):
            low = self._try(high.period / 2)
            if low.ratio <= self.goal:
                return self._between(low, high)
            if TO_COME * (high.ratio - low.ratio) < low.ratio - self.goal < math.inf:
                break
            if high.ratio < low.ratio:
                break
            high = low

        miss = min(trial.ratio for trial in self._trials) - self.goal
        near = self.goal + (1 + NEARLY_BEST) * miss
        return max((one for one in self._trials if one.ratio <= near), key=attrgetter("period"))

    def shortfall(self) -> str:
        """The warning for a search that missed its goal."""
        best = min(self._trials, key=attrgetter("ratio"))
        opening = "No period was found that keeps alpha on this network"
        if best.ratio == math.inf:
            return f"{opening}, or even keeps the loop stable."
        return (
            f"{opening}: at best the mean cost is {best.ratio:.4g} times the reference's, at"
            f" {best.changes['period']:.3g} s."
        )

    def _lengthened(self, low: _Trial) -> _Trial:
        """The usual period is for the worst x0, and noise may allow a longer one."""
        limit = self._setup.problem.max_interval
        while low.period < limit:
            high = self._try(min(2 * low.period, limit))
            if high.ratio > self.goal:
                return self._between(low, high)
            low = high
        return low

    def _between(self, low: _Trial, high: _Trial) -> _Trial:
        while high.period > (1 + TOLERANCE) * low.period and high.period - low.period > 1 / SECOND:
            middle = self._try(math.sqrt(low.period * high.period))
            if middle.ratio <= self.goal:
                low = middle
            else:
                high = middle
        return low

    def _try(self, period: float) -> _Trial:
        report("tuning a baseline", 1 - 0.8 ** len(self._trials))
        period = max(ticks(period), 1) / SECOND
        changes: dict[str, Any] = {"period": period}
        try:
            prepared = self._prepared(self._setup, period)
            scheme = prepared.scheme
            assert scheme.period is not None
            if isinstance(scheme, Distributed) and _is_sparse(self._setup):
                changes = {"period": scheme.period, "F": scheme.gain, "gain": None}

            # Rounds that do not overlap meet the same medium, which need not be measured again.
            is_apart = self._passages.longest < ticks(scheme.period) / 2
            is_same = is_apart and not _is_sparse(self._setup)
            found = Expectation.of(prepared, self._passages if is_same else None)
            trial = _Trial(period, _ratio(found), changes, not found.notes)
        except ScenarioError as error:  # no gain at this period, or an overloaded medium
            if isinstance(error, NotExact) and not self._trials:
                raise
            trial = _Trial(period, math.inf, changes)
        except SimulationError:  # too close to instability to tell
            trial = _Trial(period, math.inf, changes)
        self._trials.append(trial)
        return trial

    def _prepared(self, setup: Setup, period: float) -> Prepared:
        controller = setup.controller
        assert isinstance(controller, Periodic | Lqg)
        if not _is_sparse(setup):
            return prepare(replace(setup, controller=replace(controller, period=period)))

        # It would spend a shorter period on fewer links, so it gets that much less of alpha - 1.
        alpha = 1 + (setup.problem.alpha - 1) * period / self._usual
        return prepare(replace(setup, problem=replace(setup.problem, alpha=alpha)))

    def _ratio_on_ideal_network(self) -> float:
        setup = self._setup
        ideal = replace(
            setup,
            problem=replace(setup.problem, latency=0.0),
            coordination=replace(setup.coordination, automatic_latency=False),
            behaviour=replace(setup.behaviour, computation=0.0, coordinator_computation=0.0),
        )
        prepared = self._prepared(ideal, self._usual)
        at_once = dict.fromkeys(self._passages.by_ends, Passage(Times.fixed(0)))
        ratio = _ratio(Expectation.of(prepared, Passages(at_once)))
        return ratio + RESERVE * (setup.problem.alpha - 1)


def _is_sparse(setup: Setup) -> bool:
    return isinstance(setup.controller, Periodic) and str(setup.controller.gain) == "sparse"


def _ratio(found: Expectation) -> float:
    if not found.steady.stable:
        return math.inf
    if found.cost_ratio is not None:
        return found.cost_ratio
    assert found.loss is not None
    return 1 + found.loss
