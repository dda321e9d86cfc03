"""Tunes a periodic baseline for the scenario's own delay, loss and noise, by `expect`."""

import math
from dataclasses import replace
from typing import Any

from netsim.expectation.cycle import NotExact
from netsim.progress import Progress, watched_by
from netsim.protocols.schemes import Coordinated
from netsim.study.job import Job, designed
from netsim.study.obstacles import obstacles
from netsim.study.period_search import Goal, PeriodSearch, Trial, task_for
from netsim.study.stand_in import as_designed_for, is_ideal
from netsim.study.threads import blas_threads


def tuned(job: Job, name: str, progress: Progress | None) -> Job:
    """A baseline's `job`, which has its period for an ideal network, with that for its own.

    A hub is also tried with `latency = "auto"`, unless the scenario sets a latency.
    `progress` is told that the baseline of this `name` is being tuned.
    """

    def tell(_what: str, share: float) -> None:
        if progress is not None:
            progress(f"tuning {name}", share)

    if is_ideal(job.setup) or not (job.prepared.traffic.all or job.setup.noisy):
        return job
    with job.scenario.blame(), blas_threads(job.scenario.plant.n), watched_by(tell):
        try:
            changes, search, trial = _best(job)
        except NotExact as error:
            cause = str(error).split("\n")[0].split(";")[0]
            remark = f"Its period is the one for an ideal network, as it cannot be tuned ({cause})."
            return replace(job, remarks=(*job.remarks, remark))

    if changes or trial.period != job.prepared.scheme.period:
        changes |= trial.changes
        settings = {f"controller.{key}": value for key, value in changes.items()}
        job = designed(job.scenario.with_settings(settings))
    if trial.ratio > search.goal.limit:
        job = replace(job, remarks=(*job.remarks, _shortfall(search.goal, search.best, trial)))
    is_known = trial.is_exact and math.isfinite(trial.ratio) and _is_as_designed_for(job)
    return replace(job, expected_cost_ratio=trial.ratio) if is_known else job


def _best(job: Job) -> tuple[dict[str, Any], PeriodSearch, Trial]:
    """The further keys of `[controller]`, the search under those, and its result."""
    assert job.prepared.scheme.period is not None
    usual = job.prepared.scheme.period
    task = task_for(as_designed_for(job.setup), usual, is_upset=job.setup.problem.disturbed)
    setup = task.setup

    plain = PeriodSearch(task)
    found = plain.longest()
    may_predict = isinstance(job.prepared.scheme, Coordinated) and not setup.problem.latency
    has_delay = task.passages.longest or setup.behaviour.coordinator_computation
    is_unbeatable = found.period == usual and found.ratio <= task.goal.aim and not task.may_lengthen
    if not (may_predict and has_delay) or is_unbeatable:
        return {}, plain, found

    coordination = replace(setup.coordination, automatic_latency=True)
    ahead = PeriodSearch(task._replace(setup=replace(setup, coordination=coordination)))
    try:
        other = ahead.longest()
    except NotExact:
        return {}, plain, found

    def rank(trial: Trial) -> tuple[float, float]:
        return max(trial.ratio, task.goal.aim), -trial.period

    if rank(other) < rank(found):
        return {"latency": "auto"}, ahead, other
    return {}, plain, found


def _is_as_designed_for(job: Job) -> bool:
    setup = job.setup
    is_steady = setup.disturbance.process is not None and not setup.problem.disturbed
    return is_steady and setup.truth.is_model and not any(obstacles(job.prepared))


def _shortfall(goal: Goal, best: Trial, used: Trial) -> str:
    """The warning for a search that missed its `goal`."""
    wanted = "keeps alpha" if goal.is_alpha else "costs as little as on an ideal one"
    opening = f"No period was found that {wanted} on this network"
    if best.ratio == math.inf:
        return f"{opening}, or even keeps the loop stable."

    least = f"{best.ratio:.4g} times the reference's, at {best.changes['period']:.3g} s"
    text = f"{opening}: the least mean cost is {least}"
    if used is best:
        return f"{text}."
    return f"{text}; it runs at {used.changes['period']:.3g} s, which gives {used.ratio:.4g}."
