"""Figures and verdicts in words, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.results.migration import outcomes
from netsim.results.sweeps import LEFT_OUT
from netsim.results.verdict import ROUND_OFF

Summary = Mapping[str, Any]

OUTCOMES = {
    "within_bound": "within the bound",
    "over_bound": "over the bound",
    "unstable": "unstable",
    "cut_short": "cut short",
    "undecided": "undecided",
}

LARGEST_LOSS = 100
"""The digits of an excess cost above this, 10,000%, say nothing more."""

MOST_DECIMALS = 8
"""No more are shown, even of a figure that lies closer than this to its bound."""

_WHOLE_FROM = 1e4
_WHOLE_BELOW = 1e9
"""In this range a number reads better in full than as four digits and an exponent."""

_RATIO_DECIMALS = 3
_LARGE_RATIO = 10
"""A cost ratio has so many decimals, unless it is this large and needs none."""


def figure(value: Any, unit: str = "") -> str:
    """A number to four digits, or in full with separators; "-" for one that is missing.

    Args:
        value: A number, None or NaN. Text and flags are shown as they are.
        unit: Follows a number, as in " s".
    """
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, int) or _WHOLE_FROM <= abs(value) < _WHOLE_BELOW:
        return f"{value:,.0f}{unit}"
    return f"{value:.4g}{unit}"


def percent(loss: float | None, bound: float | None = None) -> str:
    """An excess cost in per cent.

    Args:
        loss: As a share, so that 0.15 is 15%.
        bound: Likewise. The figure gets as many decimals as show on which side it lies.
    """
    if loss is None or math.isnan(loss):
        return "-"
    if loss > LARGEST_LOSS:
        return f">{100 * LARGEST_LOSS:,}%"

    decimals = 1
    if bound is not None:
        decimals = _decimals(100 * loss, 100 * bound, margin=100 * ROUND_OFF, least=1)
    rounded = round(100 * loss, decimals) + 0.0  # the sum turns -0.0 into 0.0
    return f"{rounded:.{decimals}f}%"


def overshoot_in_words(overshoot: float | None) -> str:
    """An `overshoot`, which is in per cent already; "-" for one that is missing."""
    return percent(None if overshoot is None else overshoot / 100)


def step_in_words(overshoot: float, settling_time: float | None) -> str:
    """The figures of a step, or the worst of several.

    Args:
        overshoot: In per cent.
        settling_time: In seconds; None or NaN for a step that did not settle.
    """
    settling = "never settled"
    if not pd.isna(settling_time):
        settling = f"settled in {figure(settling_time, ' s')}"
    return f"overshoot {overshoot_in_words(overshoot)}, {settling}"


def step_rows(steps: pd.DataFrame) -> list[list[str]]:
    """A header, and a row for each of a run's `steps`."""
    header = ["output", "from (s)", "to (s)", "size", "overshoot", "rise (s)", "settling (s)"]
    rows = [[*header, "IAE", "final error"]]
    for step in steps.itertuples():
        settling = "never" if math.isnan(step.settling_time) else figure(step.settling_time)
        rows.append([
            step.output, figure(step.start), figure(step.end), figure(step.size),
            overshoot_in_words(step.overshoot), figure(step.rise_time), settling, figure(step.iae),
            figure(step.final_error),
        ])  # fmt: skip
    return rows


def _decimals(value: float, bound: float, margin: float, least: int) -> int:
    """The fewest decimals at which `value` still looks above `bound`, or still not above it."""
    is_above = value > bound + margin
    for decimals in range(least, MOST_DECIMALS):
        looks_above = round(value, decimals) > round(bound, MOST_DECIMALS)
        if looks_above == is_above:
            return decimals
    return MOST_DECIMALS


def _bound(summary: Summary) -> str:
    """The excess cost that alpha allows, with all its decimals and at least one."""
    digits = f"{100 * (summary['alpha'] - 1):.{MOST_DECIMALS}f}".rstrip("0")
    return f"{digits}0%" if digits.endswith(".") else f"{digits}%"


def cost_in_words(summary: Summary) -> str:
    """The excess cost or, under noise, the cost ratio with its interval; or why there is none.

    Args:
        summary: A run's.
    """
    if summary["outcome"] in LEFT_OUT:
        return OUTCOMES[summary["outcome"]]
    if summary["reference_mean_cost"] is not None:
        return _estimate_in_words(summary)

    # With no figure, something was spent against a reference of nothing.
    loss = math.inf if summary["loss"] is None else summary["loss"]
    bound = summary["alpha"] - 1
    if summary.get("loss_high") is None:
        return percent(loss, bound)
    low, high = (percent(summary[end], bound) for end in ("loss_low", "loss_high"))
    return f"{percent(loss, bound)} ({low} to {high})"


def ratio_in_words(ratio: float | None, alpha: float) -> str:
    """An exact cost ratio, with the decimals that show on which side of `alpha` it lies."""
    if ratio is None:
        return "-"
    return f"{ratio:,.{_decimals(ratio, alpha, margin=0.0, least=_RATIO_DECIMALS)}f}"


def _estimate_in_words(summary: Summary) -> str:
    mean = summary["cost_ratio"]
    if mean is None:
        return "-"

    low = summary["cost_ratio_low"]
    high = summary["cost_ratio_high"]
    least = _RATIO_DECIMALS if mean < _LARGE_RATIO else 0
    decimals = max(_decimals(end, summary["alpha"], margin=0.0, least=least) for end in (low, high))
    return f"{mean:,.{decimals}f} ({low:,.{decimals}f} to {high:,.{decimals}f})"


def run_facts(summary: Summary) -> dict[str, str]:
    """The lines that describe the run of a `summary`, by their labels."""
    facts = {
        "outcome": OUTCOMES[summary["outcome"]],
        "guarantee": f"{summary['guarantee']}: {summary['guarantee_note']}",
        **_cost_facts(summary),
        **_tracking_facts(summary),
        **_activity_facts(summary),
    }
    if summary["jobs"]:
        facts["jobs"] = (
            f"{summary['jobs']:,}, of which {summary['missed_jobs']:,} missed a deadline"
        )
    if summary["energy"]:
        facts["energy"] = figure(summary["energy"], " J")
    if summary["stop_detail"]:
        facts["stopped"] = f"{summary['stop_reason']}: {summary['stop_detail']}"
    return facts


def _cost_facts(summary: Summary) -> dict[str, str]:
    spent = f"{figure(summary['cost'])} in {figure(summary['duration'], ' s')}"
    if summary["outcome"] in LEFT_OUT:
        return {"cost": spent}
    if summary["reference_mean_cost"] is not None:
        return _noisy_cost_facts(summary, spent)

    loss = f"{cost_in_words(summary)}, against a bound of {_bound(summary)}"
    reference = figure(summary["reference_cost"])
    if summary["disturbed"]:
        return {
            "excess cost": f"{loss}, which no design promises through an upset",
            "cost": f"{spent}; the reference's is {reference}, under the same upsets",
        }

    # With a set-point it is the initial error that costs, and not x0.
    name = "x0'Px0" if summary["iae"] is None else "the reference's"
    facts = {"excess cost": loss, "cost": f"{spent}; {name} is {reference}"}
    if summary["first_trigger"]:
        later = percent(summary["loss_from_first_trigger"], summary["alpha"] - 1)
        verdict = summary["guarantee_from_first_trigger"]
        label = f"from {summary['first_trigger']:.3g} s"
        facts[label] = f"{verdict}, with an excess cost of {later}"
    return facts


def _noisy_cost_facts(summary: Summary, spent: str) -> dict[str, str]:
    reference = figure(summary["reference_mean_cost"], " a second")
    if summary["disturbed"]:
        reference += f", and {figure(summary['reference_cost'])} for the start and the upsets"

    facts = {
        "cost ratio": f"{cost_in_words(summary)}, against a bound of {summary['alpha']:.10g}",
        "cost": f"{spent}; the reference's is {reference}",
    }
    if (expected := summary["expected_cost_ratio"]) is not None:
        facts["expected ratio"] = f"{ratio_in_words(expected, summary['alpha'])}, computed exactly"
    if summary["reference_period"] is not None:
        facts["reference"] = lqg_in_words(summary["reference_period"])
    return facts


def lqg_in_words(period: float) -> str:
    """The reference under noise where outputs are measured, which has this `period` in seconds."""
    return f"LQG at a period of {figure(period, ' s')}, on an ideal network"


def _tracking_facts(summary: Summary) -> dict[str, str]:
    """A loop that blew up or stopped early has no figures that could be set beside others'."""
    if summary["iae"] is None or summary["outcome"] in LEFT_OUT:
        return {}
    facts = {}
    if summary["overshoot"] is not None:
        facts["steps"] = (
            f"at worst: {step_in_words(summary['overshoot'], summary['settling_time'])}"
        )
    return facts | {"IAE": f"{figure(summary['iae'])}, over the whole run"}


def _activity_facts(summary: Summary) -> dict[str, str]:
    sent = "{total:,} = {state:,} state + {coordination:,} coordination".format(
        **summary["messages"]
    )
    interval = figure(summary["D"], " s")
    sparsity = f"R_F {figure(summary['R_F'], '%')}, R_u {figure(summary['R_u'], '%')}"
    return {
        "triggers": f"{summary['triggers']:,}, mean interval {interval},"
        f" {summary['fallbacks']} fallbacks",
        "messages": f"{sent}; {summary['dropped']:,} dropped; {summary['bytes']:,} bytes",
        "activity": f"{summary['sensor_samples']:,} samples,"
        f" {summary['actuator_activations']:,} activations; {sparsity}",
    }


def run_headline(summary: Summary) -> str:
    """One sentence on how the run of a `summary` went."""
    messages = f"{summary['messages']['total']:,} messages"
    when = figure(summary["duration"], " s")
    if summary["outcome"] == "unstable":
        opening = "The guarantee was violated: the" if summary["guarantee"] == "violated" else "The"
        return f"{opening} loop is unstable, over {when} with {messages}."
    if summary["outcome"] == "cut_short":
        return f"The run was cut short at {when}, after {messages}."
    cost = cost_in_words(summary)
    if summary["reference_mean_cost"] is not None:
        return (
            f"The mean cost is {OUTCOMES[summary['outcome']]}: a ratio of {cost} with {messages}."
        )
    openings = {"held": "The guarantee held", "violated": "The guarantee was violated"}
    opening = openings.get(summary["guarantee"], "No guarantee applies")
    if summary["disturbed"] and summary["guarantee"] in openings:
        return (
            f"{opening} between the upsets. With them the excess cost is {cost},"
            f" {OUTCOMES[summary['outcome']]}, with {messages}."
        )
    outcome = OUTCOMES[summary["outcome"]]
    return f"{opening}: an excess cost of {cost}, {outcome}, with {messages}."


def sweep_counts(table: pd.DataFrame) -> str:
    """How many runs a sweep's `table` has, and how many of them enter no mean."""
    counts = outcomes(table).value_counts()
    parts = [f"{len(table):,} runs", f"{table['error'].count():,} failed"]
    parts += [f"{counts[name]:,} {OUTCOMES[name]}" for name in LEFT_OUT if name in counts]
    return ", ".join(parts)
