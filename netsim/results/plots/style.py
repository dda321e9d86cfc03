"""What all plots share: colours, axes, legends, and how a user's names are shown."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from netsim.arrays import Array
from netsim.results.plots.fonts import embed_truetype

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
BLACK = "#000000"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#E69F00", "#56B4E9", BLACK)
"""Those of Okabe and Ito, which the colour-blind can tell apart."""

GUIDE_GREY = "0.35"
"""For a line that the data is measured against."""

TIME_LABEL = "time (s)"
RATE_LABEL = "messages a second"
UPRIGHT = 90
"""The rotation, in degrees, of names that would overlap if they lay flat."""

_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = "osD^vP"

_FIGURE_INCHES = (5.6, 3.4)

_LEGEND_CHARACTERS = 60
_HANDLE_CHARACTERS = 5
"""The widths of a legend, and of the sample beside each label in it, in characters."""

_LONGEST_NAME = 40
"""Characters. A longer name would squeeze the axes."""

_MOST_TICKS = 24
_THINNED_TICKS = 12
"""More names than the first would overlap on an axis. It then gets at most the second."""

_BUNDLE_INK = 12
_BUNDLE_OPACITY = (0.15, 0.7)
"""The lines of a bundle share the ink of so many opaque ones, within these limits for each."""


class Curve(NamedTuple):
    """A signal's values, and their times in seconds."""

    time: Array
    values: Array


class Look(NamedTuple):
    """What tells one series from the others."""

    colour: str
    line: Any
    marker: str


def looks() -> Iterator[Look]:
    """A look for each series, without end. The three cycles differ in length, so few are alike."""
    return map(Look, cycle(COLOURS), cycle(_LINES), cycle(_MARKERS))


def labelled_axes(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """Axes with labels and a faint grid.

    Args:
        ax: The axes to use, or None for those of a new figure.
        xlabel: Under them.
        ylabel: Beside them.
    """
    if ax is None:
        # Only now, as pyplot picks a backend, which a report must not depend on.
        import matplotlib.pyplot as plt

        _, ax = plt.subplots(figsize=_FIGURE_INCHES, layout="constrained")
    embed_truetype(ax.figure.canvas.figure)  # the whole figure, if the axes are in a part of it
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    return ax


def draw_curves(ax: Axes, curves: Mapping[str, Curve], drawstyle: str = "default") -> None:
    """Draw signals: by name while there are colours enough, and else as one thin bundle.

    Args:
        ax: The axes to draw on.
        curves: By name.
        drawstyle: As matplotlib has it.
    """
    if len(curves) > len(COLOURS):
        draw_bundle(ax, list(curves.values()), f"all {len(curves)}", BLUE, drawstyle)
        return
    for (name, curve), look in zip(curves.items(), looks()):
        label = plain_text(name)
        ax.plot(*curve, color=look.colour, linestyle=look.line, drawstyle=drawstyle, label=label)


def draw_bundle(
    ax: Axes, curves: Sequence[Curve], label: str, colour: str, drawstyle: str = "default"
) -> None:
    """Draw signals as thin lines that look alike, and the fainter the more they are.

    Args:
        ax: The axes to draw on.
        curves: The signals.
        label: Of all of them together.
        colour: Likewise.
        drawstyle: As matplotlib has it.
    """
    for number, curve in enumerate(curves):
        opacity = float(np.clip(_BUNDLE_INK / len(curves), *_BUNDLE_OPACITY))
        shown = label if number == 0 else None
        ax.plot(*curve, color=colour, lw=0.7, alpha=opacity, drawstyle=drawstyle, label=shown)


def say_empty(ax: Axes, reason: str) -> Axes:
    """Write on axes why they have nothing to show, and return them.

    Args:
        ax: The axes. They lose their ticks, which would measure nothing.
        reason: A few words.
    """
    ax.text(0.5, 0.5, reason, transform=ax.transAxes, ha="center", va="center", color=GUIDE_GREY)
    ax.set(xticks=[], yticks=[])
    return ax


def write_under(ax: Axes, lines: Sequence[str]) -> None:
    """Write some `lines` of small print under the label of the horizontal axis of `ax`."""
    ax.annotate(
        "\n".join(lines),
        (0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -4),
        textcoords="offset points",
        ha="center",
        va="top",
        fontsize="small",
        color=GUIDE_GREY,
    )


def with_legend(ax: Axes, markerscale: float = 1.0) -> Axes:
    """Put a legend above the axes, where it hides no data, and return them.

    Args:
        ax: They get none if nothing on them has a label.
        markerscale: The size of its markers, relative to the plot's.
    """
    _, labels = ax.get_legend_handles_labels()
    if not labels:
        return ax

    entry_characters = max(map(len, labels)) + _HANDLE_CHARACTERS
    columns = min(len(labels), _LEGEND_CHARACTERS // entry_characters)
    legend = ax.legend(
        frameon=False,
        fontsize="small",
        ncols=max(columns, 1),
        markerscale=markerscale,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.2,
        columnspacing=1.2,
    )
    ax.yaxis.get_offset_text().set_horizontalalignment("right")  # or "1e-6" lies under it
    for line in legend.get_lines():  # one line of a large bundle is too faint to see
        line.set_alpha(max(line.get_alpha() or 1.0, _BUNDLE_OPACITY[1]))
    return ax


def plain_text(name: object) -> str:
    """A user's `name`, in a form that matplotlib shows as it is."""
    text = "".join(character if character.isprintable() else "?" for character in str(name))
    if len(text) > _LONGEST_NAME:
        text = f"{text[: _LONGEST_NAME - 1]}…"

    text = text.replace("$", r"\$")  # or it would start mathematics
    if text.startswith("_"):  # a legend would leave it out
        return f" {text}"
    return text


def name_ticks(axis: Axis, names: pd.Series, rotation: float = 0) -> None:
    """Label an axis with every name, or with an even choice of them that ends with the last.

    Args:
        axis: The x or the y axis.
        names: Those of its positions 0, 1, 2, ...
        rotation: Of the labels, in degrees.
    """
    step = 1
    if len(names) > _MOST_TICKS:
        step = math.ceil(len(names) / _THINNED_TICKS)

    shown = list(range(len(names) - 1, -1, -step))
    labels = [plain_text(names.iloc[position]) for position in shown]
    axis.set_ticks(shown, labels, rotation=rotation, fontsize="small")
