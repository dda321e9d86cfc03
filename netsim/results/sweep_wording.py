"""A sweep's means and warnings in words, the same on the terminal and in the report.

Each public function takes the `table` that `sweep` or `read_sweep` returned.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

from netsim.results.sweeps import (
    LEFT_OUT,
    UNSETTLED,
    has_metric,
    never_settled,
    sweep_means,
    with_meaningful_costs,
)
from netsim.results.wording import OUTCOMES, figure, overshoot_in_words, percent

TITLES = {
    "loss": "Loss",
    "cost_ratio": "Cost ratio",
    "overshoot": "Overshoot (%)",
    "settling_time": "Settling time (s)",
    "iae": "IAE",
    "messages.total": "Messages",
    "R_F": "Gain's nonzeros",
    "R_u": "Input's nonzeros",
    "D": "Mean interval",
}
"""The columns that a person is shown, with the titles of their plots."""

MOST_WARNINGS = 10
"""Each run may have its own, and the table has them all."""

_NEED_A_GAIN = ("R_F", "R_u")
_REASONS_TO_LEAVE_OUT = {"failed": "failed"} | {name: OUTCOMES[name] for name in LEFT_OUT}


def shown_metrics(table: pd.DataFrame) -> list[str]:
    """Those of TITLES that mean something for the runs in `table`."""
    table = with_meaningful_costs(table)
    present = [metric for metric in TITLES if has_metric(table, metric)]
    return [metric for metric in present if metric not in _NEED_A_GAIN or table[metric].count()]


def warnings(table: pd.DataFrame) -> list[str]:
    """The commonest warnings in `table`, each with the number of runs that had it."""
    texts = table.reindex(columns=["warnings"])["warnings"].dropna()
    lines = pd.Series([line for text in texts for line in text.splitlines()])
    found = [f"in {count:,} of the runs: {line}" for line, count in lines.value_counts().items()]
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS:] = ["The table's `warnings` column has more."]
    return found


def means_rows(table: pd.DataFrame) -> list[list[str]]:
    """A header, and a row for each group in `table`, with each mean ± half its interval."""
    means = sweep_means(with_meaningful_costs(table), shown_metrics(table))
    keys = list(means.columns[: means.columns.get_loc("metric")])
    any_left_out = means[list(_REASONS_TO_LEAVE_OUT)].to_numpy().any()

    header = [*keys, "n", *means["metric"].unique()]
    if any_left_out:
        header.append("left out")

    rows = [header]
    groups = means.groupby(keys, sort=False, dropna=False) if keys else [((), means)]
    for values, group in groups:
        row = [*map(str, values), str(group["n"].max())]
        row += map(_mean_in_words, group.itertuples())
        if any_left_out:
            row.append(_left_out_in_words(group.iloc[0]))
        rows.append(row)
    return rows


def unsettled_note(table: pd.DataFrame) -> str | None:
    """The key to "never" among the `means_rows` of `table`, if they have it."""
    if not never_settled(table).any():
        return None
    return "never: runs with a step that did not settle, which the mean settling time leaves out."


def _mean_in_words(entry: Any) -> str:
    """One row of `sweep_means`."""
    if unsettled := getattr(entry, UNSETTLED, 0):
        return f"{_interval_in_words(entry)} ({unsettled} never)" if entry.n else "never"
    return _interval_in_words(entry)


def _interval_in_words(entry: Any) -> str:
    show: Callable[[float], str] = figure
    if entry.metric == "loss":
        show = percent
    elif entry.metric == "overshoot":
        show = overshoot_in_words
    if entry.n < 2:  # one run gives no interval
        return show(entry.mean)

    half_interval = float(f"{entry.high - entry.mean:.2g}")
    return f"{show(entry.mean)} ± {show(half_interval)}"


def _left_out_in_words(entry: pd.Series) -> str:
    reasons = _REASONS_TO_LEAVE_OUT.items()
    return ", ".join(f"{entry[reason]} {words}" for reason, words in reasons if entry[reason])
