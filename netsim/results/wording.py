"""Figures and verdicts in words, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.results.comparison import Comparison
from netsim.results.migration import outcomes
from netsim.results.sweeps import LEFT_OUT, sweep_means, with_meaningful_costs
from netsim.results.verdict import ROUND_OFF

Summary = Mapping[str, Any]

SWEPT = {
    "loss": "Loss",
    "cost_ratio": "Cost ratio",
    "messages.total": "Messages",
    "R_F": "Gain's nonzeros",
    "R_u": "Input's nonzeros",
    "D": "Mean interval",
}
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
MOST_WARNINGS = 10
"""Of a sweep, whose runs may each have their own."""


def figure(value: Any, unit: str = "") -> str:
    """To four digits, or as a whole number with separators."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, str | bool):
        return str(value)
    whole = isinstance(value, int) or 1e4 <= abs(value) < 1e9
    return (f"{value:,.0f}" if whole else f"{value:.4g}") + unit


def percent(loss: float | None, bound: float | None = None) -> str:
    """A loss, with as many decimals as it takes to show on which side of `bound` it lies."""
    if loss is None or math.isnan(loss):
        return "-"
    if loss > LARGEST_LOSS:
        return f">{100 * LARGEST_LOSS:,}%"
    decimals = 1 if bound is None else _decimals(100 * loss, 100 * bound, 100 * ROUND_OFF, 1)
    return f"{round(100 * loss, decimals) + 0.0:.{decimals}f}%"


def _decimals(value: float, bound: float, margin: float, least: int) -> int:
    """The fewest decimals at which `value` still looks above `bound`, or still not above it."""
    for decimals in range(least, MOST_DECIMALS):
        if (round(value, decimals) > round(bound, MOST_DECIMALS)) == (value > bound + margin):
            return decimals
    return MOST_DECIMALS


def _bound(summary: Summary) -> str:
    digits = f"{100 * (summary['alpha'] - 1):.{MOST_DECIMALS}f}".rstrip("0")
    return f"{digits}0%" if digits.endswith(".") else f"{digits}%"


def cost_in_words(summary: Summary) -> str:
    """The loss or, under noise, the cost ratio with its interval; or why there is no figure."""
    if summary["outcome"] in LEFT_OUT:
        return OUTCOMES[summary["outcome"]]
    alpha = summary["alpha"]
    if summary["reference_mean_cost"] is None:
        # With no loss, something was spent against a reference of nothing.
        return percent(math.inf if summary["loss"] is None else summary["loss"], alpha - 1)
    if summary["cost_ratio"] is None:
        return "-"
    mean, low, high = (summary[f"cost_ratio{end}"] for end in ("", "_low", "_high"))
    decimals = max(_decimals(value, alpha, 0.0, 3 if mean < 10 else 0) for value in (low, high))
    return f"{mean:,.{decimals}f} ({low:,.{decimals}f} to {high:,.{decimals}f})"


def run_facts(summary: Summary) -> dict[str, str]:
    """The lines that describe one run, by their labels."""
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
        return {
            "cost ratio": f"{cost_in_words(summary)}, against a bound of {summary['alpha']:.10g}",
            "cost": f"{spent}; the reference's is {figure(summary['reference_mean_cost'])} a second",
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
    """One sentence on how a run went."""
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
    summaries = list(comparison.summary.values())
    duration = max(summary["duration"] for summary in summaries)
    alphas = dict.fromkeys(f"{summary['alpha']:.10g}" for summary in summaries)
    return f"{figure(duration, ' s')}, alpha = {', '.join(alphas)}"


def table_note(comparison: Comparison) -> str:
    among = "within the bound" if comparison.noisy else "whose guarantee held"
    intervals = "Cost ratios have 95% intervals.  " if comparison.noisy else ""
    return f"{intervals}state, coord., total, dropped: messages.  *: the least among those {among}."


def comparison_rows(comparison: Comparison) -> list[list[str]]:
    """A header and a row for each controller. A star marks the least among the contenders."""
    table = comparison.table
    contenders = comparison.contenders
    columns = COUNTED | ({"energy": "joules"} if table["energy"].any() else {})
    least = table.loc[contenders, list(columns)].min()
    if not table["dropped"].any():
        least["dropped"] = math.nan

    judged_by = ["cost ratio", "outcome"] if comparison.noisy else ["loss", "guarantee"]
    rows = [["controller", *judged_by, "interval", *columns.values()]]
    for name, row in table.to_dict("index").items():
        verdict = row["guarantee"].replace("not_applicable", "n/a")
        if comparison.noisy:
            verdict = OUTCOMES[row["outcome"]].removesuffix(" the bound")
        stars = {key: name in contenders and row[key] == least[key] for key in columns}
        counts = [figure(row[key]) + ("*" if stars[key] else " ") for key in columns]
        cost = cost_in_words(comparison.summary[name])
        rows.append([name, cost, verdict, figure(row["D"]), *counts])
    return rows


def comparison_remarks(comparison: Comparison) -> list[str]:
    """The verdict first."""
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


def swept_metrics(table: pd.DataFrame) -> list[str]:
    """The columns of a sweep that a person is shown."""
    return [metric for metric in SWEPT if metric in with_meaningful_costs(table)]


def sweep_counts(table: pd.DataFrame) -> str:
    """How many runs there are, and how many of them enter no mean."""
    counts = outcomes(table).value_counts()
    left_out = [f", {counts[name]:,} {OUTCOMES[name]}" for name in LEFT_OUT if name in counts]
    return f"{len(table):,} runs, {table['error'].count():,} failed{''.join(left_out)}"


def sweep_warnings(table: pd.DataFrame) -> list[str]:
    """The commonest warnings of a sweep's runs, each with the number that had it."""
    texts = table.reindex(columns=["warnings"])["warnings"].dropna()
    counts = pd.Series([line for text in texts for line in text.splitlines()]).value_counts()
    found = [f"in {count:,} of the runs: {line}" for line, count in counts.items()]
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS:] = ["The table's `warnings` column has more."]
    return found


def means_rows(table: pd.DataFrame) -> list[list[str]]:
    """A header and a row for each group of a sweep, with each metric as mean ± half its interval."""
    means = sweep_means(with_meaningful_costs(table), swept_metrics(table))
    keys = list(means.columns[: means.columns.get_loc("metric")])
    reasons = {"failed": "failed"} | {name: OUTCOMES[name] for name in LEFT_OUT}
    any_left_out = means[list(reasons)].to_numpy().any()

    rows = [[*keys, "n", *means["metric"].unique(), *["left out"] * int(any_left_out)]]
    for values, group in means.groupby(keys, sort=False, dropna=False) if keys else [((), means)]:
        row = [*map(str, values), str(group["n"].max()), *map(_mean_in_words, group.itertuples())]
        if any_left_out:
            counts = group.iloc[0]
            parts = [f"{counts[name]} {words}" for name, words in reasons.items() if counts[name]]
            row.append(", ".join(parts))
        rows.append(row)
    return rows


def _mean_in_words(entry: Any) -> str:
    show: Any = percent if entry.metric == "loss" else figure
    if entry.n < 2:
        return str(show(entry.mean))
    half = float(f"{entry.high - entry.mean:.2g}")
    return f"{show(entry.mean)} ± {show(half)}"
