"""The plot of what the nodes' CPUs did."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from netsim.errors import ScenarioError, suggestion
from netsim.results.plots.sources import RunSource, as_run
from netsim.results.plots.style import (
    BLACK,
    BLUE,
    GUIDE_GREY,
    TIME_LABEL,
    VERMILION,
    labelled_axes,
    name_ticks,
    say_empty,
    with_legend,
    write_under,
)
from netsim.results.run import Run
from netsim.results.spans import job_spans

_BAR_HEIGHT = 0.36
_WAITING_HEIGHT = 0.1
_MARK_OFFSET = 0.3
"""In lanes. Releases are marked so far below the middle of a lane, and deadlines above it."""

_TIME_MARGIN = 0.01
"""Of the time shown, at each end, so that a mark on the edge is whole."""

_TIMELY_FILL = "#9CCBE8"
_OVERRUN_FILL = "#F6D5BC"
"""Paler than the outlines, which show where one job ends and the next begins."""

_WAITING_GREY = "0.65"

_MOST_MARKED_JOBS = 100
"""In one lane. The marks of more releases and deadlines would merge into a band."""

_MOST_VECTOR_SHAPES = 5000
"""More are saved as an image, which keeps a PDF small."""

_MARK_POINTS_OF_ALL_LANES = 60
_MARK_POINTS = (2.0, 5.0)
"""The lanes share the first as the size of their marks, within the limits of the second."""


def schedule(
    run: RunSource,
    ax: Axes | None = None,
    nodes: Sequence[str | int] | None = None,
    window: tuple[float, float] | None = None,
) -> Axes:
    """A lane for each task, with each job's release, wait, time under way and deadline.

    A bar runs from when a job first had the CPU to when it ended. It includes any time in which
    the job was preempted or asleep, as the table of jobs does not record those. So the bars of
    one node may overlap.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
        nodes: The names or the numbers of those to draw. Default: all that had jobs.
        window: The first and the last time to show, in seconds. Default: the whole run.
    """
    run = as_run(run)
    jobs = job_spans(run)
    if nodes is not None:
        jobs = jobs[jobs["node"].isin(_node_numbers(run, nodes))]
    first, last = (0.0, run.summary["duration"]) if window is None else _checked(window)

    ax = labelled_axes(ax, TIME_LABEL, "")
    if jobs.empty:
        return say_empty(ax, "no CPU had a job" if nodes is None else "these nodes had no job")

    tasks = jobs.groupby(["node", "task"])
    names = tasks["node_name"].first()
    labels = pd.Series([f"{name}: {task}" for (_, task), name in names.items()])
    jobs = jobs.assign(lane=tasks.ngroup())
    jobs = jobs[(jobs["release"] <= last) & (jobs[["end", "deadline"]].max(axis=1) >= first)]

    _draw_bars(ax, jobs)
    notes = ["A bar includes any time in which its job was preempted or asleep."]
    mark_size = float(np.clip(_MARK_POINTS_OF_ALL_LANES / len(labels), *_MARK_POINTS))
    if jobs["lane"].value_counts().max() > _MOST_MARKED_JOBS:
        notes.append("Releases and deadlines are too many to mark; pass a shorter window.")
    else:
        _draw_releases(ax, jobs, mark_size)
    _draw_misses(ax, jobs, mark_size)

    if last > first:
        margin = _TIME_MARGIN * (last - first)
        ax.set_xlim(first - margin, last + margin)
    ax.set_ylim(len(labels) - 0.4, -0.6)  # the first lane on top
    ax.grid(False, axis="y")
    name_ticks(ax.yaxis, labels)
    write_under(ax, notes)
    return with_legend(ax)


def _node_numbers(run: Run, given: Sequence[str | int]) -> list[int]:
    names = run.nodes["name"].tolist()
    numbers = []
    for node in [given] if isinstance(given, str | int) else given:
        if node in names:
            numbers.append(names.index(node))
        elif node in range(len(names)):
            numbers.append(int(node))
        else:
            hint = suggestion(str(node), names) or "; run.nodes lists them"
            raise ScenarioError(f"nodes: the run has no node {node!r}{hint}")
    return numbers


def _checked(window: Any) -> tuple[float, float]:
    ends = list(window) if np.iterable(window) else []
    are_times = all(isinstance(end, Real) and math.isfinite(end) for end in ends)
    if len(ends) != 2 or not are_times or ends[0] >= ends[1]:
        raise ScenarioError(
            f"window: must be two rising times in seconds, such as (0, 0.1), got {window!r}"
        )
    return float(ends[0]), float(ends[1])


def _draw_bars(ax: Axes, jobs: pd.DataFrame) -> None:
    waited = jobs[jobs["waited_until"] > jobs["release"]]
    _bars(ax, waited, "release", "waited_until", _WAITING_HEIGHT, "waiting", color=_WAITING_GREY)

    started = jobs[jobs["start"].notna()]
    missed = started["missed"]
    timely: dict[str, Any] = {"facecolor": _TIMELY_FILL, "edgecolor": BLUE}
    _bars(ax, started[~missed], "start", "end", _BAR_HEIGHT, "under way", **timely)
    late: dict[str, Any] = {"facecolor": _OVERRUN_FILL, "edgecolor": VERMILION, "hatch": "////"}
    _bars(ax, started[missed], "start", "end", _BAR_HEIGHT, "overran", **late)


def _bars(
    ax: Axes, jobs: pd.DataFrame, start: str, end: str, height: float, label: str, **style: Any
) -> None:
    if jobs.empty:
        return
    x = jobs[[start, start, end, end]].to_numpy()
    y = jobs[["lane"]].to_numpy() + height / 2 * np.array([-1, 1, 1, -1])
    corners: Any = np.stack((x, y), axis=-1)
    is_many = len(jobs) > _MOST_VECTOR_SHAPES
    # The outline keeps a job that took no time in sight.
    bars = PolyCollection(corners, label=label, lw=0.7, rasterized=is_many, zorder=2, **style)
    ax.add_collection(bars)


def _draw_releases(ax: Axes, jobs: pd.DataFrame, size: float) -> None:
    style: dict[str, Any] = {"color": GUIDE_GREY, "ms": size, "mew": 0.6}
    _marks(ax, jobs, "release", _MARK_OFFSET, "release", marker="^", **style)
    due = jobs[jobs["deadline"].notna() & ~jobs["missed"]]
    _marks(ax, due, "deadline", -_MARK_OFFSET, "deadline", marker="v", mfc="none", **style)


def _draw_misses(ax: Axes, jobs: pd.DataFrame, size: float) -> None:
    killed = jobs["status"] == "killed"
    skipped = jobs["status"] == "skipped"
    late = jobs[jobs["missed"] & ~killed & ~skipped]
    style: dict[str, Any] = {"color": VERMILION, "ms": size, "zorder": 3}
    _marks(ax, late, "deadline", -_MARK_OFFSET, "deadline missed", marker="v", **style)
    _marks(ax, jobs[skipped], "release", _MARK_OFFSET, "skipped", marker="s", **style)
    style["color"] = BLACK
    _marks(ax, jobs[killed], "end", -_MARK_OFFSET, "killed", marker="x", **style)


def _marks(
    ax: Axes, jobs: pd.DataFrame, time: str, offset: float, label: str, **style: Any
) -> None:
    if not jobs.empty:
        is_many = len(jobs) > _MOST_VECTOR_SHAPES
        ax.plot(jobs[time], jobs["lane"] + offset, ls="", label=label, rasterized=is_many, **style)
