"""A comparison's table and verdict in words, the same on the terminal and in the report."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from netsim.results.compared import Compared
from netsim.results.sweeps import LEFT_OUT, STEP_FIGURES
from netsim.results.typesetting import table_lines
from netsim.results.wording import (
    OUTCOMES,
    cost_in_words,
    figure,
    lqg_in_words,
    overshoot_in_words,
    percent,
    ratio_in_words,
)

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


def horizon(comparison: Compared) -> str:
    """How long the runs of `comparison` lasted, and under which alpha."""
    summaries = list(comparison.summary.values())
    duration = max(summary["duration"] for summary in summaries)
    alphas = dict.fromkeys(f"{summary['alpha']:.10g}" for summary in summaries)
    seeds = f", means of {comparison.seed_count} seeds" if comparison.seed_count > 1 else ""
    return f"{figure(duration, ' s')}, alpha = {', '.join(alphas)}{seeds}"


def _counted(comparison: Compared) -> dict[str, str]:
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


def _step_columns(comparison: Compared) -> dict[str, str]:
    """The figures of steps in its table, with their headings. A ramp or a sine has only an IAE."""
    if not comparison.has_setpoints:
        return {}
    return _STEP_HEADINGS if comparison.table["overshoot"].count() else {"iae": "IAE"}


def _has_expected(comparison: Compared) -> bool:
    return bool(comparison.table["expected_cost_ratio"].count())


def table_note(comparison: Compared) -> str:
    """The key to the `comparison_rows` of `comparison`."""
    notes = ["Cost ratios have 95% intervals."] if comparison.noisy else []
    if comparison.seed_count > 1 and not comparison.noisy:
        notes.append("Excess costs have 95% intervals. The guarantee is the worst seed's.")
    if _has_expected(comparison):
        notes.append("expected: the exact mean.")
    counted = _counted(comparison)
    messages = [counted[column] for column in _MESSAGE_COUNTS if column in counted]
    notes.append(f"{', '.join(messages)}: messages.")
    if "overshoot" in _step_columns(comparison):
        notes.append("overshoot, settling (s): the worst step's.")

    among = "whose guarantee held" if comparison.needs_guarantee else "within the bound"
    return "  ".join([*notes, f"*: the least among those {among}."])


def comparison_rows(comparison: Compared) -> list[list[str]]:
    """A header, and a row for each run of `comparison`. A star marks the contenders' least."""
    table = comparison.table
    contenders = comparison.contenders
    steps = _step_columns(comparison)
    columns = _counted(comparison)

    least = table.loc[contenders, list(columns)].min()
    if not table["dropped"].any():  # a column of starred zeros would say nothing
        least["dropped"] = math.nan

    judged_by = ["cost ratio", "outcome"] if comparison.noisy else ["excess cost", "guarantee"]
    has_expected = _has_expected(comparison)
    if has_expected:
        judged_by.insert(1, "expected")
    rows = [["controller", *judged_by, *steps.values(), "interval", *columns.values()]]
    for name, row in table.to_dict("index").items():
        verdict = row["guarantee"].replace("not_applicable", "n/a")
        if comparison.noisy:
            verdict = OUTCOMES[row["outcome"]].removesuffix(" the bound")

        figures = comparison.figures[name]
        cells = [name, cost_in_words(figures), verdict]
        if has_expected:
            cells.insert(2, ratio_in_words(figures["expected_cost_ratio"], figures["alpha"]))
        cells += [_step_cell(row, column) for column in steps]
        cells.append(figure(row["D"]))
        for column in columns:
            is_least = name in contenders and row[column] == least[column]
            value = row[column] if column == "energy" else round(row[column])
            cells.append(figure(value) + ("*" if is_least else " "))
        rows.append(cells)
    return rows


def comparison_lines(comparison: Compared, width: int) -> list[str]:
    """The `comparison_rows` of `comparison` as text, in blocks if they exceed the `width`.

    The costs then come first, and next the messages, as the verdict rests on those two.
    """
    rows = comparison_rows(comparison)
    header = rows[0]
    first_count = header.index("interval")
    messages = [COUNTED[column] for column in _MESSAGE_COUNTS]
    counts = range(first_count, len(header))
    groups = [
        list(range(1, first_count)),
        [column for column in counts if header[column] in messages],
        [column for column in counts if header[column] not in messages],
    ]
    return table_lines(rows, width, groups=groups)


def _step_cell(row: Mapping[str, Any], column: str) -> str:
    if row["outcome"] in LEFT_OUT:
        return "-"
    if column == "overshoot":
        return overshoot_in_words(row[column])
    if column == "settling_time" and math.isnan(row[column]) and not math.isnan(row["overshoot"]):
        return "never"
    return figure(row[column])


def comparison_remarks(comparison: Compared) -> list[str]:
    """The verdict of `comparison`, then a sentence for each run that failed or was skipped."""
    remarks = [_winner(comparison), *_grounds(comparison), *_runners_up(comparison)]
    if comparison.seeds is None:
        remarks += _failures(comparison)
    else:
        remarks += _failures_over(comparison.seeds, comparison.seed_count)
    return remarks + [f"{name} was skipped: {cause}." for name, cause in comparison.skipped.items()]


def _failures(comparison: Compared) -> Iterator[str]:
    for name, summary in comparison.summary.items():
        if summary["stop_reason"] == "diverged":
            when = figure(summary["duration"], " s")
            yield f"{name} stopped at {when} (diverged): {summary['stop_detail']}."
        elif summary["guarantee"] == "violated":
            yield f"{name}: {summary['guarantee_note']}."


def _failures_over(seeds: pd.DataFrame, count: int) -> Iterator[str]:
    for name, rows in seeds.groupby("controller", sort=False):
        found = {f"was {OUTCOMES[outcome]}": rows["outcome"] == outcome for outcome in LEFT_OUT}
        found["broke its guarantee"] = rows["guarantee"] == "violated"
        for what, flags in found.items():
            if flags.any():
                yield f"{name} {what} on {flags.sum()} of {count} seeds."
    yield "The logs, and the warnings of single runs, are the first seed's."


def _grounds(comparison: Compared) -> list[str]:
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


def _cheapest(comparison: Compared, names: list[str]) -> str:
    """That which sends least and, of equals, samples and actuates least."""
    table = comparison.table.loc[names]
    table["at_home"] = table["sensor_samples"] + table["actuator_activations"]
    return str(table.sort_values(["messages.total", "at_home"], kind="stable").index[0])


def _price(comparison: Compared, name: str) -> str:
    counts = ("messages.total", "sensor_samples", "actuator_activations")
    sent, samples, actuations = (round(comparison.figures[name][count]) for count in counts)
    return f"{sent:,}, at {samples:,} samples and {actuations:,} actuations"


def _runners_up(comparison: Compared) -> list[str]:
    """Those that send less than the winner, and are not shown to be over the bound."""
    table = comparison.table
    contenders = comparison.contenders
    sent = table["messages.total"]
    cheaper = table[sent < sent[contenders].min()] if contenders else table.iloc[:0]

    remarks = []
    is_open = (cheaper["outcome"] == "undecided") & cheaper["expected_cost_ratio"].isna()
    if undecided := list(cheaper.index[is_open & (cheaper["guarantee"] != "violated")]):
        remarks.append(
            f"{', '.join(undecided)} sent less, at a cost that may be on either side of the bound;"
            " a longer run.duration or more --seeds may decide."
        )
    is_unpromised = (cheaper["outcome"] == "within_bound") & (cheaper["guarantee"] != "violated")
    if comparison.needs_guarantee and is_unpromised.any():
        names = ", ".join(cheaper.index[is_unpromised])
        remarks.append(f"{names} sent less and stayed within the bound, but with no guarantee.")
    return remarks


def _winner(comparison: Compared) -> str:
    table = comparison.table
    if contenders := comparison.contenders:
        best = _cheapest(comparison, contenders)
        among = " of those that ran to the end" if "cut_short" in set(table["outcome"]) else ""
        return (
            f"{best} keeps the bound with the fewest messages{among}: {_price(comparison, best)}."
        )
    if set(table["outcome"]) == {"cut_short"}:
        return "There is no winner: every run was cut short."
    if comparison.noisy:
        return "No controller's mean cost is surely within the bound."
    if not comparison.needs_guarantee:
        return _closest(comparison)
    within = list(table.index[table["outcome"] == "within_bound"])
    if not within:
        return "No controller's guarantee held."
    best = _cheapest(comparison, within)
    return (
        f"No controller's guarantee held. Of those whose cost stayed within the bound,"
        f" {best} sent least: {_price(comparison, best)}."
    )


def _closest(comparison: Compared) -> str:
    """The verdict where the measured cost decides, and yet no run may win."""
    table = comparison.table
    if "within_bound" in set(table["outcome"]):  # with a broken promise, or a dearer reference
        return "There is no winner: each run within the bound has a fault that is named below."

    losses = table.loc[~table["outcome"].isin(LEFT_OUT), "loss"].dropna()
    verdict = "No controller's cost stayed within the bound."
    if losses.empty:
        return verdict
    least = percent(losses.min())
    return f"{verdict} {losses.idxmin()} came closest, with an excess cost of {least}."
