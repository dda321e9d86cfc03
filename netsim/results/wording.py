"""Figures and verdicts in words, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.results.comparison import Comparison
from netsim.results.migration import outcomes
from netsim.results.sweeps import LEFT_OUT
from netsim.results.verdict import ROUND_OFF

Summary = Mapping[str, Any]

COUNTED = {
    "triggers": "triggers",
    "messages.state": "state",
    "messages.coordination": "coord.",
    "messages.total": "total",
    "dropped": "dropped",
    "bytes": "bytes",
    "sensor_samples": "samples",
    "actuator_activations": "activations",
}
"""The counts in a comparison's table, with their headings."""

OUTCOMES = {
    "within_bound": "within the bound",
    "over_bound": "over the bound",
    "unstable": "unstable",
    "cut_short": "cut short",
    "undecided": "undecided",
}

LARGEST_LOSS = 100
"""The digits of a loss above this, 10,000%, say nothing more."""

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
    """A loss in per cent.

    Args:
        loss: As a share, so that 0.15 is 15%.
        bound: Likewise. The loss gets as many decimals as it takes to show on which side it lies.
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


def _decimals(value: float, bound: float, margin: float, least: int) -> int:
    """The fewest decimals at which `value` still looks above `bound`, or still not above it."""
    is_above = value > bound + margin
    for decimals in range(least, MOST_DECIMALS):
        looks_above = round(value, decimals) > round(bound, MOST_DECIMALS)
        if looks_above == is_above:
            return decimals
    return MOST_DECIMALS


def _bound(summary: Summary) -> str:
    """The loss that alpha allows, with all its decimals and at least one."""
    digits = f"{100 * (summary['alpha'] - 1):.{MOST_DECIMALS}f}".rstrip("0")
    return f"{digits}0%" if digits.endswith(".") else f"{digits}%"


def cost_in_words(summary: Summary) -> str:
    """The loss or, under noise, the cost ratio with its interval; or why there is no figure.

    Args:
        summary: A run's.
    """
    if summary["outcome"] in LEFT_OUT:
        return OUTCOMES[summary["outcome"]]
    if summary["reference_mean_cost"] is not None:
        return _ratio_in_words(summary)

    # With no loss, something was spent against a reference of nothing.
    loss = math.inf if summary["loss"] is None else summary["loss"]
    return percent(loss, summary["alpha"] - 1)


def _ratio_in_words(summary: Summary) -> str:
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
        reference = figure(summary["reference_mean_cost"])
        return {
            "cost ratio": f"{cost_in_words(summary)}, against a bound of {summary['alpha']:.10g}",
            "cost": f"{spent}; the reference's is {reference} a second",
        }

    facts = {
        "loss": f"{cost_in_words(summary)}, against a bound of {_bound(summary)}",
        "cost": f"{spent}; x0'Px0 is {figure(summary['reference_cost'])}",
    }
    if summary["first_trigger"]:
        later = percent(summary["loss_from_first_trigger"], summary["alpha"] - 1)
        verdict = summary["guarantee_from_first_trigger"]
        facts[f"from {summary['first_trigger']:.3g} s"] = f"{verdict}, with a loss of {later}"
    return facts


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
    return f"{opening}: a loss of {cost}, {OUTCOMES[summary['outcome']]}, with {messages}."


def horizon(comparison: Comparison) -> str:
    """How long the runs of `comparison` lasted, and under which alpha."""
    summaries = list(comparison.summary.values())
    duration = max(summary["duration"] for summary in summaries)
    alphas = dict.fromkeys(f"{summary['alpha']:.10g}" for summary in summaries)
    return f"{figure(duration, ' s')}, alpha = {', '.join(alphas)}"


def table_note(comparison: Comparison) -> str:
    """The key to the `comparison_rows` of `comparison`."""
    among = "within the bound" if comparison.noisy else "whose guarantee held"
    intervals = "Cost ratios have 95% intervals.  " if comparison.noisy else ""
    return f"{intervals}state, coord., total, dropped: messages.  *: the least among those {among}."


def comparison_rows(comparison: Comparison) -> list[list[str]]:
    """A header, and a row for each run of `comparison`. A star marks the contenders' least."""
    table = comparison.table
    contenders = comparison.contenders
    columns = dict(COUNTED)
    if table["energy"].any():
        columns["energy"] = "joules"

    least = table.loc[contenders, list(columns)].min()
    if not table["dropped"].any():  # a column of starred zeros would say nothing
        least["dropped"] = math.nan

    judged_by = ["cost ratio", "outcome"] if comparison.noisy else ["loss", "guarantee"]
    rows = [["controller", *judged_by, "interval", *columns.values()]]
    for name, row in table.to_dict("index").items():
        verdict = row["guarantee"].replace("not_applicable", "n/a")
        if comparison.noisy:
            verdict = OUTCOMES[row["outcome"]].removesuffix(" the bound")

        cells = [name, cost_in_words(comparison.summary[name]), verdict, figure(row["D"])]
        for column in columns:
            is_least = name in contenders and row[column] == least[column]
            cells.append(figure(row[column]) + ("*" if is_least else " "))
        rows.append(cells)
    return rows


def comparison_remarks(comparison: Comparison) -> list[str]:
    """The verdict of `comparison`, then a sentence for each run that failed or was skipped."""
    remarks = [_winner(comparison)]
    for name, summary in comparison.summary.items():
        if summary["stop_reason"] == "diverged":
            when = figure(summary["duration"], " s")
            remarks.append(f"{name} stopped at {when} (diverged): {summary['stop_detail']}.")
        elif summary["guarantee"] == "violated":
            remarks.append(f"{name}: {summary['guarantee_note']}.")
    return remarks + [f"{name} was skipped: {cause}." for name, cause in comparison.skipped.items()]


def _winner(comparison: Comparison) -> str:
    table = comparison.table
    sent = table["messages.total"]
    if contenders := comparison.contenders:
        best = sent[contenders].idxmin()
        among = " of those that ran to the end" if "cut_short" in set(table["outcome"]) else ""
        return f"{best} keeps the bound with the fewest messages{among}: {sent[best]:,}."
    if set(table["outcome"]) == {"cut_short"}:
        return "There is no winner: every run was cut short."
    if comparison.noisy:
        return "No controller's mean cost is surely within the bound."
    within = sent[table["outcome"] == "within_bound"]
    if within.empty:
        return "No controller's guarantee held."
    return (
        f"No controller's guarantee held. Of those whose cost stayed within the bound,"
        f" {within.idxmin()} sent least: {within.min():,}."
    )


def sweep_counts(table: pd.DataFrame) -> str:
    """How many runs a sweep's `table` has, and how many of them enter no mean."""
    counts = outcomes(table).value_counts()
    parts = [f"{len(table):,} runs", f"{table['error'].count():,} failed"]
    parts += [f"{counts[name]:,} {OUTCOMES[name]}" for name in LEFT_OUT if name in counts]
    return ", ".join(parts)
