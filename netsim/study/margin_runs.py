"""Verdicts on stability and on alpha from simulations, over several seeds."""

import math
import time
from contextlib import closing
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from netsim.errors import SimulationError
from netsim.results.sinks import MemorySink
from netsim.results.steady import CONFIDENCE
from netsim.results.summary import summarise
from netsim.results.verdict import ROUND_OFF
from netsim.scenario.scenario import Scenario
from netsim.sim.history import History
from netsim.sim.prepare import Prepared
from netsim.sim.simulate import simulate
from netsim.study import executors
from netsim.study.margin_design import Frozen
from netsim.study.margin_search import Verdict

WORTH_PROCESSES = 4.0
"""Seconds. Runs that take less than this together are done before other processes have started."""

SKEWED_ERRORS = math.sqrt(CONFIDENCE / (1 - CONFIDENCE))
"""The mean cost may lie so many standard errors above its estimate, by Cantelli's inequality. Rare
runs carry much of it, so Student's interval is too narrow on that side."""

DIED_OUT = 0.01
"""With nothing to drive it, a loop is clearly stable if V ends below this share of its peak."""

LEVEL = 10.0
"""A driven loop is clearly stable if V peaks no more than so many times higher late than early."""


class Trial(NamedTuple):
    """One run to be made, by its `number` among those of a `scenario` under a `design`."""

    design: Frozen
    scenario: Scenario
    number: int


class Seen(NamedTuple):
    """What one run showed.

    Attributes:
        stable: The verdict on that.
        ratio: Its cost over the reference's; inf if it is unstable, and None if there is none.
        doubt: What the run itself warns of, if it has no verdict of its own.
    """

    stable: Verdict
    ratio: float | None
    doubt: str | None


def runs_of(design: Frozen, scenario: Scenario, count: int, jobs: int | None) -> list[Seen]:
    """So many runs of a `scenario` under a `design`, in at most `jobs` processes."""
    began = time.perf_counter()
    found = {0: _run(Trial(design, scenario, 0))}
    if (time.perf_counter() - began) * (count - 1) < WORTH_PROCESSES:
        jobs = 1

    trials = ((number, Trial(design, scenario, number)) for number in range(1, count))
    with closing(executors.local(_run, trials, jobs)) as results:
        for number, result in results:
            if isinstance(result, BaseException):
                raise SimulationError(f"a run of the margin failed: {result}") from result
            found[number] = result
    return [found[number] for number in range(count)]


def _run(trial: Trial) -> Seen:
    prepared = trial.design.within(trial.scenario, trial.number)
    sink = MemorySink(only="triggers")
    outcome = simulate(prepared, sink)
    summary = summarise(prepared, outcome, sink.read("triggers"))
    if summary["outcome"] == "unstable":
        return Seen(Verdict(clearly=False, holds=False, perhaps=False), math.inf, None)
    if summary["outcome"] == "cut_short":
        doubt = f"Some runs were cut short, and count as failures: {outcome.stop_detail}."
        return Seen(Verdict(clearly=False, holds=False, perhaps=True), math.inf, doubt)

    ratio = summary["cost_ratio"]
    if prepared.reference_rate is None:
        ratio = None if summary["loss"] is None else 1 + summary["loss"]
    return Seen(_by_growth(prepared, outcome.history), ratio, None)


def _by_growth(prepared: Prepared, history: History) -> Verdict:
    """For a run that has not plainly diverged. It may still be growing slowly."""
    share = history.time / (history.time[-1] or 1)
    early = history.value[share <= 1 / 2].max()
    late = history.value[share >= 3 / 4].max(initial=history.value[-1])
    if prepared.setup.noisy or prepared.setup.forcing:
        return Verdict(bool(late <= LEVEL * early), True, True)

    # The first quarter is left out, as the modes that decay still hide the others there.
    middle = history.value[(share >= 1 / 4) & (share <= 1 / 2)]
    has_died_out = bool(late <= DIED_OUT * early)
    is_falling = bool(late < (middle.max() if middle.size else early))
    return Verdict(has_died_out, has_died_out or is_falling, True)


def stable_by(runs: list[Seen]) -> Verdict:
    """It holds if it does in all `runs`, and is clearly lost if most of them diverge."""
    clearly, holds, perhaps, *_ = zip(*(run.stable for run in runs))
    return Verdict(all(clearly), all(holds), 2 * sum(perhaps) >= len(runs))


def alpha_by(runs: list[Seen], alpha: float) -> Verdict | None:
    """By the mean ratio of some `runs`, and its interval. None if they have no ratio."""
    stable = stable_by(runs)
    ratios = np.array([run.ratio for run in runs], dtype=float)
    if np.isinf(ratios).any():
        perhaps = stable.perhaps and bool((ratios <= alpha).any())
        return Verdict(clearly=False, holds=False, perhaps=perhaps)
    if np.isnan(ratios).any():
        return None

    spare = alpha + ROUND_OFF - float(ratios.mean())
    below = above = 0.0
    if len(runs) > 1:
        error = float(ratios.std(ddof=1)) / math.sqrt(len(runs))
        below = float(stdtrit(len(runs) - 1, (1 + CONFIDENCE) / 2)) * error
        above = max(below, SKEWED_ERRORS * error)

    # One very costly run widens the interval, but is no reason for doubt if all are over.
    perhaps = spare >= 0 or (spare >= -below and bool((ratios <= alpha).any()))
    return Verdict(stable.holds and spare >= above, stable.holds and spare >= 0, perhaps)


def is_random(prepared: Prepared, scenario: Scenario) -> bool:
    """Whether the seed may have a say in a run. A user's code may draw random numbers too."""
    network = prepared.setup.network
    settings = scenario.settings
    is_built_in = all(
        isinstance(k, str) for k in (settings.controller.kind, settings.network.medium)
    )
    is_staggered = getattr(prepared.scheme, "staggered", False)
    return prepared.setup.noisy or network.has_random_times or is_staggered or not is_built_in
