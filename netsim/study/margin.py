"""How far a key can go before alpha is lost, and before stability is."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from netsim.errors import ScenarioError
from netsim.progress import Progress
from netsim.scenario.builders.unused import unused_keys
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.study.expect import SIGNALS_LEFT_OUT
from netsim.study.job import Job
from netsim.study.margin_axis import FINE, UNITS, Axis, axis_of, present_value
from netsim.study.margin_judge import Judges
from netsim.study.margin_key import kind_of_key
from netsim.study.margin_search import Limit, find_limit
from netsim.study.run import plan
from netsim.study.threads import blas_threads

DEFAULT_SEEDS = 8

VAGUE = 0.5
"""A simulated limit gets a warning if its doubt spans more than this share of its value."""


def margin(
    scenario: Scenario | str | Path,
    key: str,
    *,
    start: float | str | None = None,
    to: float | str | None = None,
    seeds: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """How far a numeric key can go before the cost passes alpha, and before the loop is unstable.

    The controller stays as it was designed for the scenario, unless the key is one of
    `[controller]`, `[plant]` or `[cost]`.

    Args:
        scenario: A scenario, or the path of its file.
        key: A dotted key, such as "network.loss".
        start: The first value, perhaps with a unit. Default: the key's present one.
        to: The last value, which also gives the direction. Default: far in the harmful one.
        seeds: The runs at each value that has to be simulated. Default: 8.
        jobs: The most processes for those. Default: one a core.
        progress: Is told of each value that is tried.

    Returns:
        What `netsim margin --json` prints. `stable_up_to` and `alpha_up_to` are the last values
        that hold, or None if the first does not. `stable_status` and `alpha_status` tell a limit
        that was `found` from the end of the search. `method` is `exact` if both numbers are.

    Raises:
        ScenarioError: If the key takes no number, or the scenario cannot be run.
    """
    scenario = as_scenario(scenario)
    if seeds is not None and seeds < 2:
        raise ScenarioError(f"--seeds: must be at least 2, for an interval, got {seeds}")
    if jobs is not None and jobs < 1:
        raise ScenarioError(f"--jobs: must be at least 1, got {jobs}")
    kind_of_key(key)  # before a design that may take long

    job = plan(scenario, progress)
    axis = axis_of(job, key, start, to)

    def tell(value: float) -> None:
        if progress is not None:
            progress(f"{key} = {value:.4g}", axis.share(value))

    judges = Judges(job, key, seeds or DEFAULT_SEEDS, jobs, tell)
    with scenario.blame(), blas_threads(scenario.plant.n):
        if judges.case(axis.start) is None:
            raise ScenarioError(judges.refusals[axis.start])
        stable = find_limit(judges.stable, axis)
        if stable.status == "never_lost" and stable.up_to == axis.start:
            raise ScenarioError(judges.refusals[min(_refused(judges, axis), key=axis.share)])
        alpha = find_limit(judges.alpha, axis)
        for limit in (stable, alpha):
            if limit.up_to is not None:
                judges.remark_on(limit.up_to, by_cost=limit is alpha)
        warnings = [*_of_the_scenario(job, judges, axis), *_doubts(job, axis, stable, alpha)]

    methods = {stable.method, None if alpha.up_to is None else alpha.method}
    return {
        "name": scenario.name,
        "controller": job.controller_name,
        "alpha": job.setup.problem.alpha,
        "key": key,
        "unit": UNITS.get(axis.kind.title),
        "present": present_value(job, key),
        "start": axis.start,
        "direction": axis.direction,
        "design": "frozen" if judges.is_frozen else "redesigned",
        "method": "simulated" if "simulated" in methods else "exact",
        **_as_keys("stable", stable),
        **_as_keys("alpha", alpha),
        "seeds": judges.most_runs,
        "notes": [*scenario.notes, *_notes(judges, axis, stable)],
        "warnings": list(dict.fromkeys([*warnings, *judges.warnings])),
    }


def _as_keys(criterion: str, limit: Limit) -> dict[str, Any]:
    plain = limit._asdict() | {
        "ranges": [list(ends) for ends in limit.ranges],
        "searched": limit.searched and list(limit.searched),
    }
    return {f"{criterion}_{name}": value for name, value in plain.items()}


def _of_the_scenario(job: Job, judges: Judges, axis: Axis) -> list[str]:
    """Those of a run with the key a step on, as only a key that is set is told to be idle."""
    case = judges.case(next(axis.scan(lambda: FINE), axis.end))
    if case is not None:
        unused = unused_keys(case.scenario.settings, case.prepared)
        job = replace(job, scenario=case.scenario, prepared=case.prepared, unused=unused)
    return job.lasting_warnings()


def _refused(judges: Judges, axis: Axis) -> list[float]:
    """The values on the axis at which the scenario is not valid."""
    low, high = sorted((axis.start, axis.end))
    return [value for value in judges.refusals if low <= value <= high]


def _notes(judges: Judges, axis: Axis, stable: Limit) -> Iterator[str]:
    if judges.why_simulated is not None:
        runs = "one run" if judges.most_runs == 1 else f"up to {judges.most_runs} runs"
        yield f"Some values had to be simulated, in {runs} each ({judges.why_simulated})."

    yield from judges.notes
    if stable.status == "never_lost" and (refused := _refused(judges, axis)):
        value = min(refused, key=axis.share)
        yield f"The search ended at {value:.6g}, which is refused: {judges.refusals[value]}."


def _doubts(job: Job, axis: Axis, stable: Limit, alpha: Limit) -> Iterator[str]:
    if stable.method == "simulated":
        yield (
            "Simulation sees only the growth that shows within a run. Where delay or packet loss is"
            " random, stability in the mean square may end well before that."
        )
    if alpha.status == "not_judged":
        yield (
            "Alpha is not judged, as there is no cost to compare with the reference's; set"
            " plant.x0 or noise.process, and a run.duration that is long enough for a cost ratio."
        )
    if alpha.method == "exact" and job.setup.forcing and job.prepared.reference_rate:
        yield SIGNALS_LEFT_OUT
    for name, limit in (("stability", stable), ("alpha", alpha)):
        if _is_vague(limit, axis):
            yield f"The runs leave the limit of {name} in doubt; lengthen run.duration."


def _is_vague(limit: Limit, axis: Axis) -> bool:
    if limit.method != "simulated":
        return False
    if limit.status == "already_lost":
        return limit.lost_at != axis.start
    if limit.status == "never_lost":
        return limit.kept_to != limit.up_to
    if limit.kept_to is None or limit.lost_at is None:
        return True
    return abs(limit.lost_at - limit.kept_to) > VAGUE * axis.size(limit.kept_to, limit.lost_at)
