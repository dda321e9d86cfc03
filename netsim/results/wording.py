"""Figures and verdicts in words, the same on the terminal and in the report."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from netsim.results.comparison import Comparison
from netsim.results.migration import outcomes
from netsim.results.sweeps import LEFT_OUT, STEP_FIGURES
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

_STEP_HEADINGS = dict(zip(STEP_FIGURES, ("overshoot", "settling", "IAE")))
_MESSAGE_COUNTS = ("messages.state", "messages.coordination", "messages.total", "dropped")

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
            "loss": f"{loss}, which no design promises through an upset",
            "cost": f"{spent}; the reference's is {reference}, under the same upsets",
        }

    # With a set-point it is the initial error that costs, and not x0.
    name = "x0'Px0" if summary["iae"] is None else "the reference's"
    facts = {"loss": loss, "cost": f"{spent}; {name} is {reference}"}
    if summary["first_trigger"]:
        later = percent(summary["loss_from_first_trigger"], summary["alpha"] - 1)
        verdict = summary["guarantee_from_first_trigger"]
        facts[f"from {summary['first_trigger']:.3g} s"] = f"{verdict}, with a loss of {later}"
    return facts


def _noisy_cost_facts(summary: Summary, spent: str) -> dict[str, str]:
    reference = figure(summary["reference_mean_cost"], " a second")
    if summary["disturbed"]:
        reference += f", and {figure(summary['reference_cost'])} for the start and the upsets"

    facts = {
        "cost ratio": f"{cost_in_words(summary)}, against a bound of {summary['alpha']:.10g}",
        "cost": f"{spent}; the reference's is {reference}",
    }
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
            f"{opening} between the upsets. With them the loss is {cost},"
            f" {OUTCOMES[summary['outcome']]}, with {messages}."
        )
    return f"{opening}: a loss of {cost}, {OUTCOMES[summary['outcome']]}, with {messages}."


def horizon(comparison: Comparison) -> str:
    """How long the runs of `comparison` lasted, and under which alpha."""
    summaries = list(comparison.summary.values())
    duration = max(summary["duration"] for summary in summaries)
    alphas = dict.fromkeys(f"{summary['alpha']:.10g}" for summary in summaries)
    return f"{figure(duration, ' s')}, alpha = {', '.join(alphas)}"


def _counted(comparison: Comparison) -> dict[str, str]:
    """The counts in its table, with their headings. Idle ones make room for the steps' figures."""
    table = comparison.table
    columns = dict(COUNTED)
    if table["energy"].any():
        columns["energy"] = "joules"
    if not comparison.has_setpoints:
        return columns

    idle = {column for column in columns if not table[column].any()}
    parts = {"messages.state", "messages.coordination"}
    if idle & parts:  # the other would repeat the total
        idle |= parts
    idle.add("triggers")  # over one horizon, the mean interval says as much
    idle.discard("messages.total")
    return {column: heading for column, heading in columns.items() if column not in idle}


def _step_columns(comparison: Comparison) -> dict[str, str]:
    """The figures of steps in its table, with their headings. A ramp or a sine has only an IAE."""
    if not comparison.has_setpoints:
        return {}
    return _STEP_HEADINGS if comparison.table["overshoot"].count() else {"iae": "IAE"}


def table_note(comparison: Comparison) -> str:
    """The key to the `comparison_rows` of `comparison`."""
    notes = ["Cost ratios have 95% intervals."] if comparison.noisy else []
    counted = _counted(comparison)
    messages = [counted[column] for column in _MESSAGE_COUNTS if column in counted]
    notes.append(f"{', '.join(messages)}: messages.")
    if "overshoot" in _step_columns(comparison):
        notes.append("overshoot, settling (s): the worst step's.")

    among = "whose guarantee held" if comparison.needs_guarantee else "within the bound"
    return "  ".join([*notes, f"*: the least among those {among}."])


def comparison_rows(comparison: Comparison) -> list[list[str]]:
    """A header, and a row for each run of `comparison`. A star marks the contenders' least."""
    table = comparison.table
    contenders = comparison.contenders
    steps = _step_columns(comparison)
    columns = _counted(comparison)

    least = table.loc[contenders, list(columns)].min()
    if not table["dropped"].any():  # a column of starred zeros would say nothing
        least["dropped"] = math.nan

    judged_by = ["cost ratio", "outcome"] if comparison.noisy else ["loss", "guarantee"]
    rows = [["controller", *judged_by, *steps.values(), "interval", *columns.values()]]
    for name, row in table.to_dict("index").items():
        verdict = row["guarantee"].replace("not_applicable", "n/a")
        if comparison.noisy:
            verdict = OUTCOMES[row["outcome"]].removesuffix(" the bound")

        cells = [name, cost_in_words(comparison.summary[name]), verdict]
        cells += [_step_cell(row, column) for column in steps]
        cells.append(figure(row["D"]))
        for column in columns:
            is_least = name in contenders and row[column] == least[column]
            cells.append(figure(row[column]) + ("*" if is_least else " "))
        rows.append(cells)
    return rows


def _step_cell(row: Mapping[str, Any], column: str) -> str:
    if row["outcome"] in LEFT_OUT:
        return "-"
    if column == "overshoot":
        return overshoot_in_words(row[column])
    if column == "settling_time" and math.isnan(row[column]) and not math.isnan(row["overshoot"]):
        return "never"
    return figure(row[column])


def comparison_remarks(comparison: Comparison) -> list[str]:
    """The verdict of `comparison`, then a sentence for each run that failed or was skipped."""
    remarks = [_winner(comparison), *_grounds(comparison)]
    for name, summary in comparison.summary.items():
        if summary["stop_reason"] == "diverged":
            when = figure(summary["duration"], " s")
            remarks.append(f"{name} stopped at {when} (diverged): {summary['stop_detail']}.")
        elif summary["guarantee"] == "violated":
            remarks.append(f"{name}: {summary['guarantee_note']}.")
    return remarks + [f"{name} was skipped: {cause}." for name, cause in comparison.skipped.items()]


def _grounds(comparison: Comparison) -> list[str]:
    """What the verdict rests on, where that is neither a guarantee nor the usual cost ratio."""
    grounds = []
    if comparison.disturbed and not comparison.noisy:
        grounds.append(
            "Costs are set against the reference's under the same upsets. A guarantee covers only"
            " the calm between them."
        )
    elif not (comparison.needs_guarantee or comparison.noisy):
        grounds.append("No controller here promises a bound, so the measured cost decides.")

    periods = {summary["reference_period"] for summary in comparison.summary.values()}
    if len(periods) == 1 and None not in periods:  # if they differ, there is a warning
        grounds.append(f"The reference is {lqg_in_words(periods.pop())}.")
    return grounds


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
    if not comparison.needs_guarantee:
        return _closest(comparison)
    within = sent[table["outcome"] == "within_bound"]
    if within.empty:
        return "No controller's guarantee held."
    return (
        f"No controller's guarantee held. Of those whose cost stayed within the bound,"
        f" {within.idxmin()} sent least: {within.min():,}."
    )


def _closest(comparison: Comparison) -> str:
    """The verdict where the measured cost decides, and yet no run may win."""
    table = comparison.table
    if "within_bound" in set(table["outcome"]):  # with a broken promise, or a dearer reference
        return "There is no winner: each run within the bound has a fault that is named below."

    losses = table.loc[~table["outcome"].isin(LEFT_OUT), "loss"].dropna()
    verdict = "No controller's cost stayed within the bound."
    if losses.empty:
        return verdict
    return f"{verdict} {losses.idxmin()} came closest, with a loss of {percent(losses.min())}."


def sweep_counts(table: pd.DataFrame) -> str:
    """How many runs a sweep's `table` has, and how many of them enter no mean."""
    counts = outcomes(table).value_counts()
    parts = [f"{len(table):,} runs", f"{table['error'].count():,} failed"]
    parts += [f"{counts[name]:,} {OUTCOMES[name]}" for name in LEFT_OUT if name in counts]
    return ", ".join(parts)
