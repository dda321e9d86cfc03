"""What a page is made of, as assets/page.html reads it."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from matplotlib.figure import Figure

Tone = Literal["held", "violated", "not_applicable"]
"""Good news, bad news or neither. The style sheet colours each as it does that guarantee."""

_INCHES = (5.6, 3.6)
_WIDE_INCHES = (11.2, 4.2)
_DOTS_PER_INCH = 120


@dataclass(frozen=True)
class Picture:
    """A plot under its heading.

    Attributes:
        title: The heading.
        caption: How to read the plot, or why there is none.
        source: The image as a `data:` URL, or None if there is nothing to draw.
        wide: Whether it takes the page's whole width.
    """

    title: str
    caption: str
    source: str | None = None
    wide: bool = False


@dataclass(frozen=True)
class Section:
    """One run's part of a page.

    Attributes:
        name: The controller's.
        guarantee: As in the run's summary.
        facts: The lines that describe the run, by their labels.
        pictures: Its plots.
        drawing: The data of its network's drawing.
        steps: A header, then a row for each step of a set-point. Empty if there was none.
        steps_note: How to read those.
    """

    name: str
    guarantee: str
    facts: dict[str, str]
    pictures: list[Picture]
    drawing: dict[str, Any]
    steps: list[list[str]]
    steps_note: str


@dataclass(frozen=True, kw_only=True)
class Page:
    """A whole report, from top to bottom.

    Attributes:
        title: The scenario's name.
        subtitle: What was run.
        tone: Colours the verdict.
        verdict: One sentence on how it went.
        remarks: Further sentences, under the verdict.
        warnings: What to know before trusting the results.
        table: A header, then rows. May be empty.
        table_note: How to read the table.
        pictures: The plots that are about all runs.
        sections: One for each run whose logs were kept.
    """

    title: str
    subtitle: str
    tone: Tone
    verdict: str
    remarks: list[str]
    warnings: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    table_note: str = ""
    pictures: list[Picture] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)


def picture(title: str, caption: str, plot: Callable[..., Any], wide: bool = False) -> Picture:
    """Draw a plot as a PNG, whose size does not grow with the data.

    Args:
        title: Its heading.
        caption: How to read it.
        plot: Draws it, on the axes that it is given as `ax`.
        wide: Whether it takes the page's whole width.
    """
    figure = Figure(figsize=_WIDE_INCHES if wide else _INCHES, layout="constrained")
    png = io.BytesIO()

    # A user's names may have glyphs that the font lacks, and matplotlib warns of each.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        plot(ax=figure.subplots())
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})

    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
    return Picture(title, caption, source, wide)
