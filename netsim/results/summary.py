"""The summary of a run, and the verdict on its guarantee."""

from typing import Any

import numpy as np
import pyarrow as pa

from netsim.sim.setup import Setup
from netsim.sim.simulate import Outcome

FORMAT_VERSION = 1

_ROUND_OFF = 1e-8


def summarise(setup: Setup, outcome: Outcome, triggers: pa.Table) -> dict[str, Any]:
    problem, counts = setup.problem, outcome.counts
    reference_cost = max(float(problem.plant.x0 @ problem.reference.P @ problem.plant.x0), 0.0)
    loss = _loss(outcome.cost + outcome.final_value, reference_cost)
    first = outcome.first
    later = (
        None if first is None else _loss(outcome.cost - first[1] + outcome.final_value, first[2])
    )
    guarantee, note = _verdict(setup, outcome, loss)
    guarantee_later = _verdict(setup, outcome, later)[0]
    if (guarantee, guarantee_later) == ("violated", "held") and first is not None:
        note = f"alpha was kept from the first switch at {first[0]:.3g} s, but the wait for it cost more than was left"
    state, coordination = counts["state_messages"], counts["coordination_messages"]
    intervals = triggers["interval"].to_numpy()

    def time_average(column: str) -> float | None:
        return (
            float(np.average(triggers[column].to_numpy(), weights=intervals))
            if intervals.any()
            else None
        )

    noise = setup.disturbance.process
    return {
        "complete": outcome.stop_reason != "interrupted",
        "duration": outcome.duration,
        "stop_reason": outcome.stop_reason,
        "stop_detail": outcome.stop_detail,
        "alpha": problem.alpha,
        "cost": outcome.cost,
        "reference_cost": reference_cost,
        "loss": loss,
        "first_trigger": None if first is None else first[0],
        "loss_from_first_trigger": later,
        "mean_cost": outcome.cost / outcome.duration if outcome.duration else None,
        "reference_mean_cost": None
        if noise is None
        else float(np.vdot(problem.reference.P, noise)),
        "guarantee": guarantee,
        "guarantee_note": note,
        "guarantee_from_first_trigger": guarantee_later,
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
        "energy": outcome.energy,
        "R_F": time_average("kappa"),
        "R_u": time_average("mu"),
        "D": float(intervals.mean()) if len(intervals) else None,
        "design_seconds": outcome.design_seconds,
    }


def flat(summary: dict[str, Any]) -> dict[str, Any]:
    """A summary as one row of a table."""
    row: dict[str, Any] = {}
    for key, value in summary.items():
        if key == "messages":
            row |= {f"messages.{kind}": count for kind, count in value.items()}
        elif not isinstance(value, list):
            row[key] = value
    return row


def _loss(total: float, reference: float) -> float | None:
    """None where something was spent against a reference of nothing."""
    if total == 0:
        return 0.0
    return total / reference - 1 if total < 1e300 * min(reference, 1.0) else None


def _verdict(setup: Setup, outcome: Outcome, loss: float | None) -> tuple[str, str]:
    problem, violations = setup.problem, outcome.counts["violation"]
    if outcome.promise is None:
        return "not_applicable", "this controller, so configured, promises no bound"
    if outcome.promise == "mean" and outcome.stop_reason != "diverged":
        bound = f" of {noise.rate:.4g}" if (noise := problem.condition.noise) else ""
        return (
            "not_applicable",
            f"the bound{bound} is on the expected cost a second, which one run cannot confirm",
        )
    within = loss is not None and loss <= problem.alpha - 1 + _ROUND_OFF
    if violations:
        tail = (
            "the cost so far is still within the bound" if within else "the cost is above the bound"
        )
        return "violated", f"the condition failed in {violations} of the intervals; {tail}"
    if not within or outcome.stop_reason == "diverged":
        return "violated", "the cost is above the bound"
    if not outcome.counts["trigger"]:
        return "not_applicable", "the controller never acted"
    checked = (
        "the cost is"
        if outcome.promise == "total"
        else "the condition held on the true plant, and the cost is"
    )
    return "held", f"{checked} within the bound"
