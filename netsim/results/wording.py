"""Figures and verdicts in words, the same on the terminal and in the report."""

import math
from typing import Any

import pandas as pd

from netsim.results.comparison import Comparison

SWEPT = {
    "loss": "Loss",
    "messages.total": "Messages",
    "R_F": "Gain's nonzeros",
    "R_u": "Input's nonzeros",
    "D": "Mean interval",
}
TABLE_NOTE = "state, coord., total: messages.  *: the least among those whose guarantee held."
COUNTED = {
    "triggers": "triggers",
    "messages.state": "state",
    "messages.coordination": "coord.",
    "messages.total": "total",
    "bytes": "bytes",
    "sensor_samples": "samples",
    "actuator_activations": "activations",
}


def figure(value: Any, unit: str = "") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, str | bool):
        return str(value)
    whole = isinstance(value, int) or 1e4 <= abs(value) < 1e9
    return (f"{value:,.0f}" if whole else f"{value:.4g}") + unit


def percent(loss: float | None) -> str:
    if loss is None or math.isnan(loss):
        return "-"
    return f"{100 * loss:.1f}%" if abs(loss) < 100 else f"{100 * loss:.1e}%"


def run_facts(summary: dict[str, Any]) -> dict[str, str]:
    s, messages = summary, summary["messages"]
    facts = {
        "guarantee": f"{s['guarantee']}: {s['guarantee_note']}",
        "loss": f"{percent(s['loss'])}, against a bound of {percent(s['alpha'] - 1)}",
        "cost": f"{figure(s['cost'])} in {figure(s['duration'], ' s')}; x0'Px0 is {figure(s['reference_cost'])}",
        "triggers": f"{figure(s['triggers'])}, mean interval {figure(s['D'], ' s')}, {s['fallbacks']} fallbacks",
        "messages": "{total:,} = {state:,} state + {coordination:,} coordination;".format(
            **messages
        )
        + f" {s['dropped']:,} dropped; {s['bytes']:,} bytes",
        "activity": f"{s['sensor_samples']:,} samples, {s['actuator_activations']:,} activations;"
        f" R_F {figure(s['R_F'], '%')}, R_u {figure(s['R_u'], '%')}",
    }
    if s["first_trigger"]:
        later = f"{s['guarantee_from_first_trigger']}, with a loss of {percent(s['loss_from_first_trigger'])}"
        facts[f"from {s['first_trigger']:.3g} s"] = later
    if s["reference_mean_cost"] is not None:
        facts["mean cost"] = (
            f"{figure(s['mean_cost'])} a second; the reference's is {figure(s['reference_mean_cost'])}"
        )
    if s["energy"]:
        facts["energy"] = figure(s["energy"], " J")
    if s["stop_detail"]:
        facts["stopped"] = f"{s['stop_reason']}: {s['stop_detail']}"
    return facts


def horizon(comparison: Comparison) -> str:
    lead = next(iter(comparison.summary.values()))
    return f"{figure(lead['duration'], ' s')}, alpha = {lead['alpha']:g}"


def comparison_rows(comparison: Comparison) -> list[list[str]]:
    """A header and a row for each controller. A star marks the least of a column among those whose guarantee held."""
    table = comparison.table
    columns = COUNTED | ({"energy": "joules"} if table["energy"].any() else {})
    least = table.loc[table["guarantee"] == "held", list(columns)].min()
    rows = [["controller", "loss", "guarantee", "interval", *columns.values()]]
    for name, row in table.to_dict("index").items():
        held = row["guarantee"] == "held"
        loss = "diverged" if row["stop_reason"] == "diverged" else percent(row["loss"])
        counts = [
            figure(row[key]) + ("*" if held and row[key] == least[key] else " ") for key in columns
        ]
        rows.append(
            [
                name,
                loss,
                row["guarantee"].replace("not_applicable", "n/a"),
                figure(row["D"]),
                *counts,
            ]
        )
    return rows


def comparison_remarks(comparison: Comparison) -> list[str]:
    """The verdict first."""
    table = comparison.table
    held = table[table["guarantee"] == "held"]
    remarks = ["No controller's guarantee held."]
    if len(held):
        best = held["messages.total"].idxmin()
        remarks = [
            f"{best} keeps the bound with the fewest messages: {held['messages.total'][best]:,}."
        ]
    for name, summary in comparison.summary.items():
        if summary["stop_detail"]:
            when = figure(summary["duration"], " s")
            remarks.append(
                f"{name} stopped at {when} ({summary['stop_reason']}): {summary['stop_detail']}."
            )
        elif summary["guarantee"] == "violated":
            remarks.append(f"{name}: {summary['guarantee_note']}.")
    return remarks + [f"{name} was skipped: {cause}." for name, cause in comparison.skipped.items()]


def means_rows(means: pd.DataFrame) -> list[list[str]]:
    """A header and a row for each group of a sweep, with each metric as mean ± half its interval."""
    keys = list(means.columns[: means.columns.get_loc("metric")])
    rows = [[*keys, "n", *means["metric"].unique()]]
    for values, group in means.groupby(keys, sort=False, dropna=False) if keys else [((), means)]:
        cells = []
        for entry in group.itertuples():
            show = percent if entry.metric == "loss" else figure
            cells.append(
                show(entry.mean)
                + (f" ± {show(float(f'{entry.high - entry.mean:.2g}'))}" if entry.n > 1 else "")
            )
        rows.append([*map(str, values), str(group["n"].max()), *cells])
    return rows
