"""Judges a scenario at each value of one key: exactly where that is possible, or else by runs."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from netsim.errors import ScenarioError, SimulationError
from netsim.expectation.cycle import NotExact
from netsim.results.verdict import by_loss
from netsim.scenario.scenario import Scenario
from netsim.sim.prepare import Prepared
from netsim.study.entries import baseline_of
from netsim.study.expect import ROUGH
from netsim.study.job import Job
from netsim.study.long_run import Expectation, require_modelled
from netsim.study.margin_axis import present_value
from netsim.study.margin_design import DESIGN_TABLES, Frozen
from netsim.study.margin_key import kind_of_key
from netsim.study.margin_runs import Seen, alpha_by, is_random, runs_of, stable_by
from netsim.study.margin_search import Verdict
from netsim.study.passages import passages_of
from netsim.study.run import plan

KEPT_CASES = 64
"""So many values stay prepared, which lets the scan for alpha reuse that for stability."""

BLUR = 1e-5
"""A limit that rests on a quadrature, or on a table of a filter's gains, has no more digits."""

AT_REST = (
    "plant.x0: nothing moves the plant, so a simulation cannot tell whether it is stable; set"
    " plant.x0, or add noise"
)

NO_EXACT_LOSS = (
    "with no process noise, alpha is a bound on the cost of the start and the upsets, which has no"
    " exact value here"
)

LOOP_TABLES = ("network", "nodes", "controller")
FEWEST_ROUND_TRIPS = 8
"""A time in one of those is simulated only if it fits so often into a run."""


class Case(NamedTuple):
    """The scenario at one value.

    Attributes:
        scenario: With that value.
        design: The controller in it.
        prepared: Its first run.
        exact: Its moments, or why it has none.
    """

    scenario: Scenario
    design: Frozen
    prepared: Prepared
    exact: Expectation | str


class Judges:
    """`stable` and `alpha` are each a `Judge`.

    Args:
        job: The scenario as it is.
        key: What is varied.
        seeds: The runs at a value that is simulated.
        jobs: The most processes for those.
        tell: Is called with each value that is taken up.

    Attributes:
        is_frozen: Whether every value meets the scenario's own design.
        refusals: By value, why the scenario is not valid there.
        why_simulated: The first reason for a simulation, if there was one.
        most_runs: At any one value.
        notes: Each once, as keys.
        warnings: Likewise.
    """

    def __init__(
        self, job: Job, key: str, seeds: int, jobs: int | None, tell: Callable[[float], None]
    ) -> None:
        self.is_frozen = key.split(".")[0] not in DESIGN_TABLES
        self.refusals: dict[float, str] = {}
        self.why_simulated: str | None = None
        self.most_runs = 0
        self.notes: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        self.case = lru_cache(KEPT_CASES)(self._case)
        self._job = job
        self._key = key
        self._seeds = seeds
        self._jobs = jobs
        self._tell = tell
        self._runs: dict[float, list[Seen]] = {}

    def stable(self, value: float, may_simulate: bool) -> Verdict | None:
        """In the mean square where it is exact, and else in every run."""
        self._tell(value)
        case = self.case(value)
        if case is None:
            return None
        if isinstance(case.exact, Expectation):
            return Verdict.exact(case.exact.steady.stable, _blur(case.exact))
        if not may_simulate or self._outlasts_run(value, case):
            return None
        return stable_by(self._simulated(value, case, case.exact))

    def alpha(self, value: float, may_simulate: bool) -> Verdict | None:
        """By the cost ratio under process noise, and else by the loss."""
        self._tell(value)
        case = self.case(value)
        if case is None or _is_at_rest(case.prepared):
            return None
        alpha = case.prepared.setup.problem.alpha
        if isinstance(case.exact, Expectation) and (loss := _exact_loss(case.exact)) is not None:
            return Verdict.exact(by_loss(loss, alpha) == "within_bound", _blur(case.exact))
        if not may_simulate or self._outlasts_run(value, case):
            return None
        reason = case.exact if isinstance(case.exact, str) else NO_EXACT_LOSS
        return alpha_by(self._simulated(value, case, reason), alpha)

    def _outlasts_run(self, value: float, case: Case) -> bool:
        """Whether it is a time in the loop that is too long for a run to show what it does."""
        table, *_, name = self._key.split(".")
        is_in_loop = table in LOOP_TABLES and name not in ("start", "end")
        duration = case.prepared.setup.horizon.duration
        if not (is_in_loop and duration and kind_of_key(self._key).title == "time"):
            return False
        if value <= max(duration / FEWEST_ROUND_TRIPS, present_value(self._job, self._key) or 0):
            return False
        self.refusals[value] = f"run.duration: {duration:g} s is too short to judge it; lengthen it"
        return True

    def remark_on(self, value: float, by_cost: bool) -> None:
        """Note what was assumed at a limit's `value`, and how rough one `by_cost` is."""
        case = self.case(value)
        if case is None or not isinstance(case.exact, Expectation):
            return
        self.notes |= dict.fromkeys(case.exact.notes)
        try:
            accuracy = case.exact.accuracy if by_cost else 0.0
        except SimulationError:
            return  # the cost is too steep there for its error to move the limit
        if accuracy > ROUGH:
            self.warnings[f"The cost at the limit of alpha is good to {accuracy:.1%} only."] = None

    def _case(self, value: float) -> Case | None:
        try:
            scenario, job = self._designed_at(value)
            design = Frozen.of(job.prepared)
            prepared = design.within(scenario)
        except ScenarioError as error:
            self.refusals[value] = str(error).removeprefix(f"{self._job.scenario.path}: ")
            return None
        return Case(scenario, design, prepared, _expectation(prepared))

    def _designed_at(self, value: float) -> tuple[Scenario, Job]:
        """The scenario at this `value`, and the job whose design runs in it."""
        change = {self._key: value}
        scenario = self._job.scenario.with_settings(change)
        if self.is_frozen:
            return scenario, self._job

        # A baseline is tuned anew, unless the key is one that its name would overrule.
        if (asked := self._job.asked) is not None:
            asked = asked.with_settings(change)
            baseline = baseline_of(asked)
            assert baseline is not None
            if self._key.removeprefix("controller.").split(".")[0] not in baseline.changes:
                scenario = asked
        job = plan(scenario)
        return job.scenario, job

    def _simulated(self, value: float, case: Case, reason: str) -> list[Seen]:
        if value not in self._runs:
            if _is_at_rest(case.prepared):
                raise ScenarioError(AT_REST)
            count = self._seeds if is_random(case.prepared, case.scenario) else 1
            self._runs[value] = runs = runs_of(case.design, case.scenario, count, self._jobs)
            self.why_simulated = self.why_simulated or reason
            self.most_runs = max(self.most_runs, count)
            self.warnings |= dict.fromkeys(run.doubt for run in runs if run.doubt)
        return self._runs[value]


def _blur(found: Expectation) -> float:
    return BLUR if found.needs_resolution else 0.0


def _is_at_rest(prepared: Prepared) -> bool:
    setup = prepared.setup
    return not (setup.noisy or setup.forcing or setup.problem.start.any())


def _expectation(prepared: Prepared) -> Expectation | str:
    """With its stability settled, or else the first reason why that cannot be done exactly."""
    try:
        require_modelled(prepared)
        passages = passages_of(prepared, may_measure=False)
        if passages.notes:
            return "network.delay: the order of a trace's delays is not modelled"
        found = Expectation.of(prepared, passages)
        _ = found.steady.stable
    except (NotExact, SimulationError) as error:
        return str(error).split("\n")[0].split(";")[0]
    return found


def _exact_loss(found: Expectation) -> float | None:
    """The cost over the reference's, less 1. None if that is not known exactly."""
    if not found.steady.stable:
        return float("inf")
    try:
        ratio = found.cost_ratio
        return found.loss if ratio is None else ratio - 1
    except SimulationError:  # it is so close to instability that the cost is beyond any alpha
        return float("inf")
