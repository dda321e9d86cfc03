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
from netsim.results.report.drawing import drawing
from netsim.results.run import Run
from netsim.results.sweeps import sweep_means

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


def run_page(run: Run) -> Page:
    s = run.summary
    verdict = {"held": "The guarantee held", "violated": "The guarantee was violated"}.get(
        s["guarantee"], "No guarantee applies"
    )
    verdict += f": a loss of {wording.percent(s['loss'])} with {s['messages']['total']:,} messages."
    remarks = ([] if s["complete"] else ["This run is partial: it was interrupted."]) + s["notes"]
    subtitle = f"{s['controller']}, {wording.figure(s['duration'], ' s')}, alpha = {s['alpha']:g}"
    return Page(
        s["name"],
        subtitle,
        s["guarantee"],
        verdict,
        remarks,
        sections=[_section(s["controller"], run)],
    )


def comparison_page(comparison: Comparison) -> Page:
    verdict, *remarks = wording.comparison_remarks(comparison)
    pictures = [
        _picture(
            "Cost against messages",
            "Lower left is better. A hollow marker has no guarantee that held.",
            partial(plots.tradeoff, comparison),
        ),
        _picture(
            "The state", "Its norm under each controller.", partial(plots.state_norm, comparison)
        ),
    ]
    tone = "held" if "held" in set(comparison.table["guarantee"]) else "violated"
    sections = [_section(name, run) for name, run in comparison.runs.items()]
    table = wording.comparison_rows(comparison)
    return Page(
        comparison.name,
        wording.horizon(comparison),
        tone,
        verdict,
        remarks,
        table,
        wording.TABLE_NOTE,
        pictures,
        sections,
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
    counts = done["guarantee"].value_counts()
    verdict = f"The guarantee held in {counts.get('held', 0):,} of {len(table):,} runs."
    remarks += [
        f"{counts[key]:,} {words}."
        for key, words in (("violated", "violated it"), ("not_applicable", "had none"))
        if key in counts
    ]
    tone = (
        "violated"
        if "violated" in counts or len(errors)
        else "held"
        if "held" in counts
        else "not_applicable"
    )
    keys = [key for key in table.attrs["keys"] if key != "seed"] or ["seed"]
    x = max(keys, key=lambda key: (pd.api.types.is_numeric_dtype(done[key]), done[key].nunique()))
    by = next((key for key in keys if key != x and done[key].nunique() <= len(plots.COLOURS)), None)
    pictures = [
        _picture(
            "Cost against messages",
            "A marker for each run.",
            partial(plots.sweep_tradeoff, done, by=by or x),
        )
    ]
    pooled = ", pooled over the other keys" if len(keys) > 1 + (by is not None) else ""
    for metric, title in wording.SWEPT.items():
        pictures.append(
            _picture(
                title,
                f"Means with 95% intervals{pooled}.",
                partial(plots.sweep, done, x, metric, by=by),
            )
        )
    rows = wording.means_rows(sweep_means(table, list(wording.SWEPT)))
    note = "Means with 95% intervals." + (
        f" The first {_MOST_ROWS} groups; means.parquet has all."
        if len(rows) > _MOST_ROWS + 1
        else ""
    )
    return Page(name, subtitle, tone, verdict, remarks, rows[: _MOST_ROWS + 1], note, pictures)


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
