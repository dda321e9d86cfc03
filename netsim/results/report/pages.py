"""What goes on each kind of page."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from netsim.results import plots, wording
from netsim.results.comparison import Comparison
from netsim.results.migration import outcomes
from netsim.results.report.drawing import drawing
from netsim.results.run import Run
from netsim.results.sweeps import LEFT_OUT, under_noise, with_meaningful_costs

_MOST_ROWS = 200


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str | None = None
    wide: bool = False


@dataclass(frozen=True)
class Section:
    """One run's part of a page."""

    name: str
    guarantee: str
    facts: dict[str, str]
    pictures: list[Picture]
    drawing: dict[str, Any]


@dataclass(frozen=True)
class Page:
    """`tone` is a guarantee's verdict, which colours the headline."""

    title: str
    subtitle: str
    tone: str
    verdict: str
    remarks: list[str]
    table: list[list[str]] = field(default_factory=list)
    table_note: str = ""
    pictures: list[Picture] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def run_page(run: Run) -> Page:
    summary = run.summary
    controller = summary["controller"]
    remarks = [] if summary["complete"] else ["This run is partial: it was interrupted."]
    duration = wording.figure(summary["duration"], " s")
    return Page(
        title=summary["name"],
        subtitle=f"{controller}, {duration}, alpha = {summary['alpha']:.10g}",
        tone=_tone(summary),
        verdict=wording.run_headline(summary),
        remarks=remarks + summary["notes"],
        sections=[_section(controller, run)],
        warnings=summary["warnings"],
    )


def _tone(summary: dict[str, Any]) -> str:
    outcome = summary["outcome"]
    if outcome in ("over_bound", "unstable"):
        return "violated"
    if outcome != "within_bound":
        return "not_applicable"
    return str(summary["guarantee"] if summary["reference_mean_cost"] is None else "held")


def comparison_page(comparison: Comparison) -> Page:
    verdict, *remarks = wording.comparison_remarks(comparison)
    pictures = [
        _picture(
            "Cost against messages",
            "Lower left is better. A hollow marker "
            + (
                "is not surely within the bound."
                if comparison.noisy
                else "has no guarantee that held."
            ),
            partial(plots.tradeoff, comparison),
        ),
        _picture(
            "The state", "Its norm under each controller.", partial(plots.state_norm, comparison)
        ),
    ]
    tone = "held" if comparison.contenders else "violated"
    sections = [_section(name, run) for name, run in comparison.runs.items()]
    table = wording.comparison_rows(comparison)
    return Page(
        comparison.name,
        wording.horizon(comparison),
        tone,
        verdict,
        remarks,
        table,
        wording.table_note(comparison),
        pictures,
        sections,
        comparison.warnings,
    )


def sweep_page(table: pd.DataFrame) -> Page:
    name, done, errors = (
        table.attrs["name"],
        table[table["error"].isna()],
        table["error"].value_counts(),
    )
    subtitle = f"a sweep over {', '.join(table.attrs['keys'])}"
    remarks = [f"{count} failed: {error}" for error, count in errors[:10].items()]
    if done.empty:
        return Page(name, subtitle, "violated", f"All {len(table)} runs failed.", remarks)
    tone, verdict, counted = _sweep_verdict(table)
    remarks += counted
    keys = [key for key in table.attrs["keys"] if key != "seed"] or ["seed"]
    x = max(keys, key=lambda key: (pd.api.types.is_numeric_dtype(done[key]), done[key].nunique()))
    by = next((key for key in keys if key != x and done[key].nunique() <= len(plots.COLOURS)), None)
    pictures = [
        _picture(
            "Cost against messages",
            "A marker for each run that was stable and ran to its end.",
            partial(plots.sweep_tradeoff, done, by=by or x),
        )
    ]
    pooled = ", pooled over the other keys" if len(keys) > 1 + (by is not None) else ""
    caption = f"Means with 95% intervals{pooled}."
    shown = with_meaningful_costs(done)
    for metric in wording.swept_metrics(table):
        plot = partial(plots.sweep, shown, x, metric, by=by)
        pictures.append(_picture(wording.SWEPT[metric], caption, plot))
    rows = wording.means_rows(table)
    note = "Means with 95% intervals."
    if len(rows) > _MOST_ROWS + 1:
        note += f" The first {_MOST_ROWS} groups; means.parquet has all."
    return Page(
        name,
        subtitle,
        tone,
        verdict,
        remarks,
        rows[: _MOST_ROWS + 1],
        note,
        pictures,
        warnings=wording.sweep_warnings(table),
    )


def _sweep_verdict(table: pd.DataFrame) -> tuple[str, str, list[str]]:
    """The tone, the headline, and a sentence for each other way in which runs ended."""
    outcome = outcomes(table)
    counts = outcome.value_counts()
    bad = table["error"].notna() | outcome.isin(["over_bound", "unstable"])
    if under_noise(table).any():
        good = outcome.isin(["within_bound"])
        claim = "The cost is within the bound"
        others = {name: counts.get(name, 0) for name in ("over_bound", "undecided")}
        remarks = [
            f"{count:,} {wording.OUTCOMES[name]}." for name, count in others.items() if count
        ]
    else:
        good = table["guarantee"].isin(["held"]) & outcome.isin(["within_bound"])
        bad |= table["guarantee"].isin(["violated"])
        claim = "The guarantee held"
        verdicts = table["guarantee"].value_counts()
        words = {"violated": "violated it", "not_applicable": "had none"}
        remarks = [f"{verdicts[key]:,} {words[key]}." for key in words if key in verdicts]
    remarks += [
        f"{counts[name]:,} {wording.OUTCOMES[name]}, and left out of the means."
        for name in LEFT_OUT
        if name in counts
    ]
    tone = "violated" if bad.any() else "held" if good.any() else "not_applicable"
    return tone, f"{claim} in {good.sum():,} of {len(table):,} runs.", remarks


def _section(name: str, run: Run) -> Section:
    def picture(title: str, caption: str, plot: Callable[..., Any], wide: bool = False) -> Picture:
        return _picture(title, caption, partial(plot, run), wide)

    pictures = [
        picture(
            "Cost against its bound",
            "J is the cost so far, and V what the reference would still spend.",
            plots.cost,
        ),
        picture("Intervals", "The time from each trigger to the next.", plots.intervals),
        picture(
            "Timeline",
            "Samples, messages sent, drops and actuations, by node.",
            plots.timeline,
            wide=True,
        ),
        picture(
            "Traffic matrix",
            "Messages of every kind, by sender and receiver.",
            plots.traffic_matrix,
        ),
        picture(
            "Sparsity",
            "Nonzeros of the gain and of the input, relative to the reference's.",
            plots.sparsity,
        ),
    ]
    if (run.messages["delivered"] > run.messages["sent"]).any():
        pictures.append(
            picture(
                "Latency",
                "A curve that ends below 1 shows messages that never arrived.",
                plots.latency,
            )
        )
    else:
        pictures.append(Picture("Latency", "No message that arrived took any time."))
    if run.summary["energy"]:
        pictures.append(picture("Energy", "By graph node and use.", plots.energy))
    else:
        pictures.append(
            Picture(
                "Energy", "None was counted. The scenario's [energy] table sets what things cost."
            )
        )
    return Section(
        name, run.summary["guarantee"], wording.run_facts(run.summary), pictures, drawing(run)
    )


def _picture(title: str, caption: str, plot: Callable[..., Any], wide: bool = False) -> Picture:
    """As a PNG, whose size does not grow with the data."""
    figure, buffer = (
        Figure(figsize=(11.2, 4.2) if wide else (5.6, 3.6), layout="constrained"),
        io.BytesIO(),
    )
    with warnings.catch_warnings(
        action="ignore", category=UserWarning
    ):  # of glyphs that the font lacks
        plot(ax=figure.subplots())
        figure.savefig(buffer, format="png", dpi=120, metadata={"Software": None})
    return Picture(
        title,
        caption,
        "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode(),
        wide,
    )
