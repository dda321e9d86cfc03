"""A sweep's means and warnings in words, the same on the terminal and in the report.

Each public function takes the `table` that `sweep` or `read_sweep` returned.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd

from netsim.results.migration import outcomes
from netsim.results.sweep_axes import in_one_unit
from netsim.results.sweeps import (
    UNSETTLED,
    has_metric,
    never_settled,
    sweep_means,
    with_meaningful_costs,
)
from netsim.results.wording import OUTCOMES, figure, overshoot_in_words, percent

TITLES = {
    "loss": "excess cost",
    "cost_ratio": "cost ratio",
    "overshoot": "overshoot",
    "settling_time": "settling time (s)",
    "iae": "IAE",
    "messages.total": "messages",
    "R_F": "gain's nonzeros (%)",
    "R_u": "input's nonzeros (%)",
    "D": "mean interval (s)",
}
"""The columns that a person is shown, in words."""

MOST_WARNINGS = 10
"""Each run may have its own, and the table has them all."""

_ROUND_OFF = 1e-12
"""Runs that differ by this share have no interval."""

_NEED_A_GAIN = ("R_F", "R_u")
_ENDS = OUTCOMES | {"failed": "failed"}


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
    """A header, and a row for each group in `table`: its outcome, and means ± half an interval."""
    table, axes = in_one_unit(table)
    metrics = shown_metrics(table)
    keys = [key for key in axes if key != "seed"]
    means = sweep_means(with_meaningful_costs(table), metrics, by=keys)
    ends = table.assign(outcome=outcomes(table).fillna("failed"))

    rows = [
        [*(axes[key].label for key in keys), "runs", "outcome", *map(TITLES.get, metrics, metrics)]
    ]
    groups = zip(_groups(means, keys), _groups(ends, keys))
    for (values, own_means), (_, runs) in groups:
        row = [axes[key].show(value) for key, value in zip(keys, values)]
        row += [str(len(runs)), outcomes_in_words(runs["outcome"])]
        rows.append([*row, *map(_mean_in_words, own_means.itertuples())])
    return rows


def _groups(table: pd.DataFrame, keys: list[str]) -> Any:
    return table.groupby(keys, sort=False) if keys else [((), table)]


def outcomes_in_words(ends: pd.Series) -> str:
    """How some runs ended, given each one's outcome or "failed" as `ends`."""
    counts = ends.value_counts()
    found = {_ENDS[name]: counts[name] for name in _ENDS if name in counts}
    if len(found) == 1:
        return next(iter(found))
    return ", ".join(
        f"{count} {words.removesuffix(' the bound')}" for words, count in found.items()
    )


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
    if entry.n < 2 or entry.std <= _ROUND_OFF * abs(entry.mean):
        return show(entry.mean)

    half_interval = float(f"{entry.high - entry.mean:.2g}")
    return f"{show(entry.mean)} ± {show(half_interval)}"
