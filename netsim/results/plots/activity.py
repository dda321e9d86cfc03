"""Plots of what the nodes did: their events, their messages, and the energy that these took."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from netsim.results.plots.sources import (
    RunSource,
    as_run,
)
from netsim.results.plots.style import (
    BLACK,
    BLUE,
    COLOURS,
    GREEN,
    TIME_LABEL,
    UPRIGHT,
    VERMILION,
    labelled_axes,
    looks,
    name_ticks,
    plain_text,
    say_empty,
    with_legend,
)
from netsim.results.run import Run


class _Mark(NamedTuple):
    """How the timeline shows one kind of event. `offset` is from the middle of a lane, in lanes."""

    marker: str
    offset: float
    colour: str


_MARKS = {
    "sample": _Mark("|", -0.3, BLUE),
    "send": _Mark(".", -0.1, GREEN),
    "drop": _Mark("x", 0.1, VERMILION),
    "actuation": _Mark("^", 0.3, BLACK),
}

_TIME_SPOTS = 500
"""A lane has so many places for a mark, so that a long run is no more work to draw."""

_MARK_POINTS_OF_ALL_LANES = 45
_MARK_POINTS = (1.0, 4.5)
"""The lanes share the first as the size of their marks, within the limits of the second."""

_LEAST_DROP_POINTS = 3.5
"""Drops are rare, and what one looks for, so they stay large and on top."""

_LANES_AT_FULL_SIZE = 10
_LEGEND_SCALE = (1.3, 3)
"""Marks shrink beyond so many lanes. The legend enlarges its own again, within these limits."""

_LINEAR_COUNTS = 300
"""With more messages than this between some pair, the colours follow the logarithm."""

_LATENCY_STEPS = 400
"""The most steps in one curve."""

_MILLISECONDS_PER_SECOND = 1e3
_NANOSECOND_DECIMALS = 6
"""Of a time in milliseconds. The digits after these are round-off."""

_HATCHES = ("", "///", "...", "xxx")
_SILENT = "no message was sent"


def timeline(run: RunSource, ax: Axes | None = None) -> Axes:
    """A lane for each node, with marks for samples, sends, drops and actuations.

    Marks on one spot are drawn once. A relay that only passes frames on has no lane.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "")
    names = _endpoints(run)
    lanes = len(names)
    duration = run.summary["duration"] or 1.0
    mark_size = float(np.clip(_MARK_POINTS_OF_ALL_LANES / lanes, *_MARK_POINTS))

    for kind, mark in _MARKS.items():
        events = run.events[run.events["kind"] == kind]
        if events.empty:
            continue

        spot = (events["time"] / duration * _TIME_SPOTS).round()
        lane = names.index.get_indexer(events["node"])
        marks = pd.DataFrame({"spot": spot, "lane": lane}).drop_duplicates()
        style: dict[str, Any] = {"ms": mark_size, "mew": 0.8, "color": mark.colour}
        if kind == "drop":
            style |= {"ms": max(mark_size, _LEAST_DROP_POINTS), "zorder": 3}

        times = marks["spot"] * duration / _TIME_SPOTS
        heights = marks["lane"] + mark.offset
        ax.plot(times, heights, mark.marker, label=kind, rasterized=True, **style)

    ax.set_ylim(lanes - 0.4, -0.6)  # the first lane on top
    ax.grid(False)
    name_ticks(ax.yaxis, names)
    return with_legend(ax, float(np.clip(lanes / _LANES_AT_FULL_SIZE, *_LEGEND_SCALE)))


def traffic_matrix(run: RunSource, ax: Axes | None = None) -> Axes:
    """The number of messages from each node to each node, delivered or not.

    A relay that only passes frames on has no row or column.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, "to", "from")
    if run.messages.empty:
        return say_empty(ax, _SILENT)

    names = _endpoints(run)
    rows = names.index.get_indexer(run.messages["src"])
    columns = names.index.get_indexer(run.messages["dst"])
    counts = np.zeros((len(names), len(names)))
    np.add.at(counts, (rows, columns), 1)

    norm = LogNorm(1, counts.max()) if counts.max() > _LINEAR_COUNTS else None
    blank_where_silent = np.ma.masked_equal(counts, 0)
    image = ax.imshow(blank_where_silent, cmap="viridis", norm=norm, interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="messages")

    ax.grid(False)
    name_ticks(ax.xaxis, names, rotation=UPRIGHT)
    name_ticks(ax.yaxis, names)
    return ax


def latency(run: RunSource, ax: Axes | None = None) -> Axes:
    """For each kind of message, the share that had arrived within a time.

    A curve that ends below 1 shows packet loss, or messages that were still on their way.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, "latency (ms)", "share delivered")
    if run.messages.empty:
        return say_empty(ax, _SILENT)

    for (kind, messages), look in zip(run.messages.groupby("kind"), looks()):
        seconds = (messages["delivered"] - messages["sent"]).dropna().to_numpy()
        if len(seconds) == 0:
            continue

        # By the r-th shortest latency, counted from 0, r + 1 of the messages have arrived.
        latencies = np.sort(_MILLISECONDS_PER_SECOND * seconds).round(_NANOSECOND_DECIMALS)
        ranks = np.unique(np.linspace(0, len(latencies) - 1, _LATENCY_STEPS).astype(int))
        times = np.append(0, latencies[ranks])
        shares = np.append(0, (ranks + 1) / len(messages))

        label = plain_text(kind)
        ax.step(times, shares, where="post", color=look.colour, linestyle=look.line, label=label)

    ax.set_ylim(0, 1.03)
    return with_legend(ax)


def energy(run: RunSource, ax: Axes | None = None) -> Axes:
    """A bar for each node, with the joules of each use stacked, and a cross if its battery ran out.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, "", "energy (J)")
    nodes = run.nodes
    uses = [column for column in nodes if column.startswith("energy_") and nodes[column].any()]

    heights = np.zeros(len(nodes))
    for use, colour, hatch in zip(uses, COLOURS, _HATCHES):
        ax.bar(
            nodes["node"],
            nodes[use],
            bottom=heights,
            color=colour,
            hatch=hatch,
            edgecolor="white",
            lw=0,
            label=use.removeprefix("energy_"),
        )
        heights = heights + nodes[use].to_numpy()

    ran_out = nodes["empty_at"].notna().to_numpy()
    if ran_out.any():
        ax.plot(nodes["node"][ran_out], heights[ran_out], "kx", label="ran out", clip_on=False)

    ax.set_ylim(0, 1.05 * heights.max() or 1)
    name_ticks(ax.xaxis, nodes["name"], rotation=UPRIGHT)
    return with_legend(ax)


def _endpoints(run: Run) -> pd.Series:
    """By node number, the names of all but the relays that no message is from or for."""
    nodes = run.nodes.set_index("node")
    sends = nodes.index.isin(run.messages["src"])
    receives = nodes.index.isin(run.messages["dst"])
    return nodes.loc[(nodes["role"] != "relay") | sends | receives, "name"]
