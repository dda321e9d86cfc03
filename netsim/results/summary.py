"""The summary of a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.results import verdict
from netsim.results.aftermath import warnings_after
from netsim.results.steady import CostRatio, cost_ratio
from netsim.sim.prepare import Prepared
from netsim.sim.setup import Setup
from netsim.sim.simulate import Outcome

FORMAT_VERSION = 2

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
    intensity = setup.disturbance.process
    ratio = None
    if intensity is not None and outcome.stop_reason != "diverged":
        ratio = cost_ratio(setup.problem, intensity, outcome.history)

    judged = _judgement(setup, outcome, ratio)
    return {
        "complete": outcome.stop_reason != "interrupted",
        "duration": outcome.duration,
        "stop_reason": outcome.stop_reason,
        "stop_detail": outcome.stop_detail,
        "alpha": setup.problem.alpha,
        **judged,
        **_totals(outcome, triggers),
        "warnings": warnings_after(prepared, outcome, judged["outcome"], ratio),
    }


def _judgement(setup: Setup, outcome: Outcome, ratio: CostRatio | None) -> dict[str, Any]:
    problem = setup.problem
    plant = problem.plant
    P = problem.reference.P
    intensity = setup.disturbance.process
    first = outcome.first

    floor = problem.reference.round_off(plant.x0)
    reference_cost = problem.reference.cost(plant.x0)
    total = outcome.cost + outcome.remaining_cost
    loss = _loss(total, reference_cost, floor, problem.alpha)
    later_loss = None
    if first is not None:
        later_loss = _loss(total - first.cost, first.value, floor, problem.alpha)

    least_usual = floor
    if intensity is not None:
        slowest = 1 / float(-problem.reference.poles.real.max())
        least_usual += float(np.vdot(P, intensity)) * min(slowest, outcome.duration)
    unstable = verdict.is_unstable(outcome, setup.noisy, least_usual)
    if intensity is None:
        cost = verdict.by_loss(loss, problem.alpha)
        result = verdict.result_of(outcome, unstable, cost)
        guarantee = later = verdict.guarantee(outcome, result, cost)
        if first is not None:
            later = verdict.guarantee(outcome, result, verdict.by_loss(later_loss, problem.alpha))
        if first is not None and (guarantee.verdict, later.verdict) == ("violated", "held"):
            guarantee = guarantee._replace(
                note=f"alpha was kept from the first switch at {first.time:.3g} s, but the wait"
                " for it cost more than was left"
            )
    else:
        result = verdict.result_of(outcome, unstable, verdict.by_ratio(ratio, problem.alpha))
        noise_term = problem.condition.noise if outcome.promise == "mean" else None
        mean_bound = None if noise_term is None else noise_term.rate
        guarantee = later = verdict.guarantee_under_noise(outcome, result, mean_bound)

    if unstable:
        ratio = None  # there is no steady state
    return {
        "cost": outcome.cost,
        "reference_cost": reference_cost,
        "loss": loss,
        "first_trigger": None if first is None else first.time,
        "loss_from_first_trigger": later_loss,
        "mean_cost": outcome.cost / outcome.duration if outcome.duration else None,
        "reference_mean_cost": None if intensity is None else float(np.vdot(P, intensity)),
        "cost_ratio": None if ratio is None else ratio.mean,
        "cost_ratio_low": None if ratio is None else ratio.low,
        "cost_ratio_high": None if ratio is None else ratio.high,
        "outcome": result,
        "guarantee": guarantee.verdict,
        "guarantee_note": guarantee.note,
        "guarantee_from_first_trigger": later.verdict,
    }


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
