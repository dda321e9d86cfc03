"""The summary of a run."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.results import verdict
from netsim.results.aftermath import warnings_after
from netsim.results.modes import modes_that_help
from netsim.results.promises import guarantees
from netsim.results.reference_run import reference_history
from netsim.results.steady import CostRatio, cost_ratio, whole_run_ratio
from netsim.sim.history import History
from netsim.sim.prepare import Prepared
from netsim.sim.simulate import Outcome

FORMAT_VERSION = 3

LARGEST_RATIO = 1e300
"""A ratio of costs above this would soon be no float."""


def summarise(prepared: Prepared, outcome: Outcome, triggers: pa.Table) -> dict[str, Any]:
    """The summary's keys that the run itself gives, its own warnings among them.

    Args:
        prepared: What was run.
        outcome: How it ended.
        triggers: Its table of triggers.
    """
    setup = prepared.setup
    reference = None
    if setup.problem.disturbed:
        times = outcome.history.time
        reference = reference_history(setup.problem, setup.forcing, times, setup.horizon.duration)

    ratio = _ratio(prepared, outcome, reference)
    judged = _judgement(prepared, outcome, ratio, reference)
    warnings = warnings_after(prepared, outcome, judged["outcome"], ratio)
    warnings += modes_that_help(prepared, outcome, judged)
    return {
        "complete": outcome.stop_reason != "interrupted",
        "duration": outcome.duration,
        "stop_reason": outcome.stop_reason,
        "stop_detail": outcome.stop_detail,
        "alpha": setup.problem.alpha,
        **judged,
        **_responses(outcome),
        **_totals(outcome, triggers),
        "warnings": warnings,
    }


def _ratio(prepared: Prepared, outcome: Outcome, reference: History | None) -> CostRatio | None:
    problem = prepared.setup.problem
    intensity = prepared.setup.disturbance.true_process
    rate = prepared.reference_rate
    if intensity is None or rate is None or outcome.stop_reason == "diverged":
        return None
    intensity = intensity[: problem.plant.n, : problem.plant.n]
    if reference is None:
        return cost_ratio(problem, intensity, outcome.history, rate)
    return whole_run_ratio(problem, intensity, outcome.history, rate, reference)


def _judgement(
    prepared: Prepared, outcome: Outcome, ratio: CostRatio | None, reference: History | None
) -> dict[str, Any]:
    """`reference` is the reference's own run, where there are upsets."""
    setup = prepared.setup
    problem = setup.problem
    rate = prepared.reference_rate
    first = outcome.first

    floor = problem.reference.round_off(problem.start)
    reference_cost = problem.reference.cost(problem.start)
    least_usual = floor
    if reference is not None:
        reference_cost = float(reference.cost[-1] + reference.value[-1])
        least_usual += float(reference.value.max())
    if rate is not None:
        least_usual += rate * min(problem.reference.slowest, outcome.duration)

    total = outcome.cost + outcome.remaining_cost
    loss = _loss(total, reference_cost, floor, problem.alpha)
    later_loss = None
    if first is not None:
        later_reference = first.value if reference is None else reference_cost
        later_loss = _loss(total - first.cost, later_reference, floor, problem.alpha)

    unstable = verdict.is_unstable(outcome, setup.noisy, least_usual)
    cost = verdict.by_loss(loss, problem.alpha)
    if rate is not None:
        cost = verdict.by_ratio(ratio, problem.alpha)
    result = verdict.result_of(outcome, unstable, cost)
    guarantee, later = guarantees(prepared, outcome, result, cost, later_loss)

    if unstable:
        ratio = None  # there is no steady state
    reference_period = None
    if rate is not None and problem.plant.measures_outputs and problem.noise_model:
        reference_period = problem.noise_model.reference_period
    return {
        "cost": outcome.cost,
        "reference_cost": reference_cost,
        "loss": loss,
        "first_trigger": None if first is None else first.time,
        "loss_from_first_trigger": later_loss,
        "mean_cost": outcome.cost / outcome.duration if outcome.duration else None,
        "reference_mean_cost": rate,
        "reference_period": reference_period,
        "disturbed": problem.disturbed,
        "cost_ratio": None if ratio is None else ratio.mean,
        "cost_ratio_low": None if ratio is None else ratio.low,
        "cost_ratio_high": None if ratio is None else ratio.high,
        "outcome": result,
        "guarantee": guarantee.verdict,
        "guarantee_note": guarantee.note,
        "guarantee_from_first_trigger": later.verdict,
    }


def _responses(outcome: Outcome) -> dict[str, float | None]:
    totals = outcome.responses
    if totals is None:
        return dict.fromkeys(("overshoot", "settling_time", "iae"))
    settling = None if totals.settling_time == math.inf else totals.settling_time
    return {"overshoot": totals.overshoot, "settling_time": settling, "iae": totals.iae}


def _loss(total: float, reference: float, floor: float, alpha: float) -> float | None:
    """None where something was spent against a reference of nothing. `floor` is round-off."""
    if total <= floor:
        return 0.0
    if reference <= floor or total >= LARGEST_RATIO * min(reference, 1.0):
        return None
    loss = total / reference - 1
    if total - floor <= alpha * reference:  # from a nearly free start, round-off must not decide
        return min(loss, alpha - 1)
    return loss


def _totals(outcome: Outcome, triggers: pa.Table) -> dict[str, Any]:
    counts = outcome.counts
    state = counts["state"]
    coordination = counts["coordination"]
    intervals = triggers["interval"].to_numpy()

    def time_average(column: str) -> float | None:
        values = triggers[column].to_numpy()
        if not intervals.any() or np.isnan(values).any():  # as for programs with no gain
            return None
        return float(np.average(values, weights=intervals))

    return {
        "violations": counts["violation"],
        "triggers": counts["trigger"],
        "fallbacks": counts["fallback"],
        "messages": {"state": state, "coordination": coordination, "total": state + coordination},
        "dropped": counts["dropped"],
        "in_flight": counts["in_flight"],
        "frames": counts["frames"],
        "bytes": counts["bytes"],
        "sensor_samples": counts["sample"],
        "actuator_activations": counts["activations"],
        "jobs": counts["jobs"],
        "missed_jobs": counts["missed_jobs"],
        "energy": outcome.energy,
        "R_F": time_average("kappa"),
        "R_u": time_average("mu"),
        "D": float(intervals.mean()) if len(intervals) else None,
        "design_seconds": outcome.design_seconds,
    }


def flat(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary as one row of a table, with its warnings as lines of one text."""
    row: dict[str, Any] = {}
    for key, value in summary.items():
        if key == "messages":
            row |= {f"messages.{kind}": count for kind, count in value.items()}
        elif key == "warnings":
            row[key] = "\n".join(value)
        elif not isinstance(value, list):
            row[key] = value
    return row
