"""What a page is made of, as the files in assets/ read it. Times are seconds."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from netsim.arrays import Array

Tone = Literal["held", "violated", "not_applicable"]
"""Good news, bad news or neither. The style sheet colours each as it does that guarantee."""

NOBODY = -1


class Span(NamedTuple):
    """A stretch of time."""

    start: float
    end: float


@dataclass(frozen=True)
class Sentence:
    """A part of what happened. With a `focus`, a button beside it zooms there."""

    text: str
    focus: Span | None = None


@dataclass(frozen=True)
class Series:
    """One curve of a panel.

    Attributes:
        name: In the legend, and on hovering.
        time: Rising.
        values: One for each time.
        style: "held" is a staircase, and a "guide" is what the others are measured against.
        colour: Its number in the palette. None makes it one of a grey crowd.
        node: Its owner, for the menu of nodes.
        sets_scale: False for one whose swings must not hide the others.
    """

    name: str
    time: Array
    values: Array
    style: Literal["line", "held", "dots", "guide", "held guide"] = "line"
    colour: int | None = None
    node: int = NOBODY
    sets_scale: bool = True


@dataclass(frozen=True)
class Panel:
    """A plot on the shared time axis.

    Attributes:
        title: Its heading.
        caption: How to read it, and where it is thinned.
        series: Its curves, if it is of the kind "signals".
        kind: The others have lanes, and are drawn from `columns`.
        columns: As `lanes.py` makes them.
        logarithmic: Whether its vertical axis is.
        from_zero: Whether that axis always has zero.
    """

    title: str
    caption: str
    series: list[Series] = field(default_factory=list)
    kind: Literal["signals", "messages", "jobs"] = "signals"
    columns: dict[str, Any] = field(default_factory=dict)
    logarithmic: bool = False
    from_zero: bool = False


@dataclass(frozen=True)
class Shade:
    """A time in which something was down, or a disturbance acted.

    Attributes:
        kind: Picks its colour.
        label: What it was, as in "the link between a and b was down".
        span: When.
        nodes: The node that was down, or the two ends of the link.
        is_own: Whether the run brought it about, and not the scenario.
    """

    kind: Literal["outage", "disturbance"]
    label: str
    span: Span
    nodes: tuple[int, ...] = ()
    is_own: bool = False


@dataclass(frozen=True)
class Timeline:
    """Panels that share a time axis.

    Attributes:
        span: All that can be shown.
        panels: From top to bottom.
        shades: Behind all of them.
        drawing: The network, as `drawing.py` makes it, if it is drawn.
    """

    span: Span
    panels: list[Panel]
    shades: list[Shade]
    drawing: dict[str, Any] | None = None


@dataclass(frozen=True)
class Chart:
    """A plot that is not in time. Its `traces` and its `layout` are those of plotly.js."""

    title: str
    caption: str
    traces: list[dict[str, Any]]
    layout: dict[str, Any]


@dataclass(frozen=True)
class Section:
    """One run's part of a page.

    Attributes:
        name: The controller's.
        tone: Colours its badge.
        badge: Its outcome in words.
        story: What happened, unless the page's head has that.
        timeline: None if no time passed.
        facts: The lines that describe the run, by their labels.
        charts: Its other plots.
        steps: A header, then a row for each step of a set-point. Empty if there was none.
        steps_note: How to read those.
        settings: By table and key, as they would be written.
    """

    name: str
    tone: Tone
    badge: str
    story: list[Sentence]
    timeline: Timeline | None
    facts: dict[str, str]
    charts: list[Chart]
    steps: list[list[str]]
    steps_note: str
    settings: dict[str, dict[str, str]]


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
        charts: The plots that are about all runs.
        timeline: All runs, overlaid.
        sections: One for each run whose logs were kept.
    """

    title: str
    subtitle: str
    tone: Tone
    verdict: str
    remarks: list[Sentence]
    warnings: list[str] = field(default_factory=list)
    table: list[list[str]] = field(default_factory=list)
    table_note: str = ""
    charts: list[Chart] = field(default_factory=list)
    timeline: Timeline | None = None
    sections: list[Section] = field(default_factory=list)
