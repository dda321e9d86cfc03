"""What all plots share: colours, axes, legends, and how a user's names are shown."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis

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
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")
    return ax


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
    ax.legend(
        frameon=False,
        fontsize="small",
        ncols=max(columns, 1),
        markerscale=markerscale,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        borderaxespad=0.2,
        columnspacing=1.2,
    )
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
