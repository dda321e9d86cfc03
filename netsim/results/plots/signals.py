"""Plots of a loop's signals in time: outputs, inputs, estimates and disturbances."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.errors import suggestion
from netsim.results import wording
from netsim.results.comparison import Comparison
from netsim.results.plots.sources import (
    ComparisonSource,
    RunSource,
    as_run,
    as_run_or_comparison,
)
from netsim.results.plots.style import (
    COLOURS,
    GUIDE_GREY,
    TIME_LABEL,
    VERMILION,
    Curve,
    draw_bundle,
    draw_curves,
    labelled_axes,
    looks,
    plain_text,
    say_empty,
    with_legend,
    write_under,
)
from netsim.results.run import Run
from netsim.results.sweeps import LEFT_OUT

_HELD = "steps-post"
"""A logged set-point, disturbance or input has the value that follows any jump at its time."""

_BACKGROUND_GREY = "0.55"
_SHADE = "#F3E9CF"

_MOST_STEPS_IN_WORDS = 3
"""The figures of more steps would crowd out the plot. The table `steps` has all."""

_CROWDED_ESTIMATES = 150
"""From so many on, their markers are small."""

_MARGIN = 0.25
"""Of the range of the stable runs, so that an unstable one can be seen to leave it."""


def outputs(
    results: RunSource | ComparisonSource,
    ax: Axes | None = None,
    outputs: Sequence[str] | None = None,
) -> Axes:
    """The true outputs against their set-points, shaded while a disturbance acts.

    Up to seven are named. Of more, or of states that stand in for outputs, those with set-points
    are, and the rest are grey. The figures of up to three steps stand under the plot, and a ring
    marks where each has settled.

    Args:
        results: A run, or a comparison for a curve of each of its runs, or the directory of
            either.
        ax: The axes to draw on. Default: those of a new figure.
        outputs: The names of those to draw. Default: all for a run; for a comparison, the first
            of `leading_outputs`.
    """
    results = as_run_or_comparison(results)
    if isinstance(results, Comparison):
        return _compared_outputs(results, ax, outputs)

    names = _chosen("output", outputs, results.outputs)
    ax = labelled_axes(ax, TIME_LABEL, "output" if "C" in results.model else "state")
    curves = _curves(results.outputs, names)
    tracked = {name: curves[name] for name in names if name in results.setpoints}
    is_crowded = len(names) > len(COLOURS) or (outputs is None and "C" not in results.model)
    if is_crowded and 0 < len(tracked) <= len(COLOURS):
        others = [curve for name, curve in curves.items() if name not in tracked]
        draw_bundle(ax, others, f"{len(others)} more", _BACKGROUND_GREY)
        curves = tracked

    draw_curves(ax, curves)
    _draw_setpoints(ax, results, names)
    _shade_disturbances(ax, results)
    _show_steps(ax, results, names)
    return with_legend(ax)


def leading_outputs(comparison: Comparison) -> list[str]:
    """The outputs that have set-points, or else all; those that move most come first."""
    run = _steadiest(comparison)
    names = list(run.setpoints.columns[1:]) or list(run.outputs.columns[1:])
    spans = run.outputs[names].max() - run.outputs[names].min()
    return list(spans.sort_values(ascending=False, kind="stable").index)


def inputs(run: RunSource, ax: Axes | None = None, inputs: Sequence[str] | None = None) -> Axes:
    """The inputs that the actuators applied, as staircases, and the disturbances added to them.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
        inputs: The names of those to draw, among those that ever changed or were disturbed.
            Default: all.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "input")
    duration = run.summary["duration"]
    applied = {
        changes["input_name"].iloc[0]: _staircase(changes, duration)
        for _, changes in run.inputs.groupby("input")
    }
    added = _curves(run.disturbances, disturbed_inputs(run))
    idle = run.model["B"].shape[1] - len(applied)

    if inputs is not None:
        names = _known("input", inputs, [*applied, *added])
        applied = {name: applied[name] for name in names if name in applied}
        added = {name: added[name] for name in names if name in added}
    elif idle:  # the log has no row for these, and so no name
        label = f"{idle} at zero throughout"
        ax.plot([0, duration], [0, 0], color=_BACKGROUND_GREY, lw=0.8, label=label)

    draw_curves(ax, applied, drawstyle=_HELD)
    _draw_added(ax, added, list(applied))
    return with_legend(ax)


def disturbed_inputs(run: Run) -> list[str]:
    """The columns of the disturbances of `run` that are added to an input, and not to a slope."""
    slopes = {f"{name}'" for name in run.states.columns[1:]}
    return [name for name in run.disturbances.columns[1:] if name not in slopes]


def estimates(run: RunSource, ax: Axes | None = None, states: Sequence[str] | None = None) -> Axes:
    """The estimates as markers, on the true states as lines. Of more than seven, their errors.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
        states: The names of those to draw. Default: all but the integrals of the outputs' errors.
    """
    run = as_run(run)
    names = _chosen("state", states, run.states)
    if states is None:  # the integrals are measured, and can dwarf the rest
        integrals = {f"{name}_integral" for name in run.outputs.columns[1:]}
        names = [name for name in names if name not in integrals]

    ax = labelled_axes(ax, TIME_LABEL, "state")
    if run.estimates.empty:
        return say_empty(ax, "no estimate was logged")

    truth = _curves(run.states, names)
    table = run.estimates.sort_values("time", kind="stable")
    if len(names) > len(COLOURS):
        table = table[table["time"] <= run.states["time"].max()]  # some were for a later time
        time = table["time"].to_numpy()
        errors = {
            name: Curve(time, table[name].to_numpy() - np.interp(time, *truth[name]))
            for name in names
        }
        draw_curves(ax, errors)
        ax.set_ylabel("estimate less true state")
    else:
        size = 3.5 if len(table) < _CROWDED_ESTIMATES else 2.0
        for name, look in zip(names, looks()):
            label = plain_text(name)
            ax.plot(*truth[name], color=look.colour, ls=look.line, lw=0.9, alpha=0.7, label=label)
            style: dict[str, Any] = {"color": look.colour, "ms": size, "mfc": "none", "mew": 0.6}
            ax.plot(table["time"], table[name], look.marker, **style)
        ax.plot([], [], "o", color=GUIDE_GREY, ms=3.5, mfc="none", label="estimate")

    _shade_disturbances(ax, run)
    return with_legend(ax)


def disturbances(run: RunSource, ax: Axes | None = None) -> Axes:
    """What was added to each input, and to the slope of each state, which is named as in `x0'`.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "disturbance")
    table = run.disturbances
    if table.empty:
        return say_empty(ax, "there was no disturbance")
    draw_curves(ax, _curves(table, list(table.columns[1:])), drawstyle=_HELD)
    return with_legend(ax)


def _compared_outputs(comparison: Comparison, ax: Axes | None, given: Sequence[str] | None) -> Axes:
    steadiest = _steadiest(comparison)
    names = leading_outputs(comparison)[:1]
    if given is not None:
        names = _chosen("output", given, steadiest.outputs)
    ax = labelled_axes(ax, TIME_LABEL, plain_text(", ".join(names)))

    for (controller, run), look in zip(comparison.runs.items(), looks()):
        table = run.outputs
        label = plain_text(controller)
        style: dict[str, Any] = {"color": look.colour, "ls": look.line, "lw": 1.2}
        if run.summary["outcome"] in LEFT_OUT:  # its swings must not hide the others
            label += f" ({wording.OUTCOMES[run.summary['outcome']]})"
            style |= {"lw": 0.7, "alpha": 0.45, "zorder": 1.9}
        ax.plot(table["time"], table[names], **style)[0].set_label(label)
    _draw_setpoints(ax, steadiest, names)
    _shade_disturbances(ax, steadiest)

    sound = [run for run in comparison.runs.values() if run.summary["outcome"] not in LEFT_OUT]
    if 0 < len(sound) < len(comparison.runs):
        tables = [steadiest.setpoints.filter(names), *(run.outputs[names] for run in sound)]
        values = np.concatenate([table.to_numpy().ravel() for table in tables])
        if margin := _MARGIN * np.ptp(values):
            ax.set_ylim(values.min() - margin, values.max() + margin)
    return with_legend(ax)


def _steadiest(comparison: Comparison) -> Run:
    """The first of the longest runs, a stable one if possible. It met every upset."""

    def merit(run: Run) -> tuple[float, bool]:
        return run.summary["duration"], run.summary["outcome"] not in LEFT_OUT

    return max(comparison.runs.values(), key=merit)


def _chosen(kind: str, given: Sequence[str] | None, table: pd.DataFrame) -> list[str]:
    """The `given` columns of a table of signals, or else all but the time."""
    names = list(table.columns[1:])
    return names if given is None else _known(kind, given, names)


def _known(kind: str, given: Sequence[str], names: list[str]) -> list[str]:
    chosen = [given] if isinstance(given, str) else list(given)
    if not chosen:
        raise ValueError(f"name at least one {kind}, or pass None for the default")
    for name in chosen:
        if name not in names:
            raise ValueError(f"the run logged no {kind} {name!r}{suggestion(str(name), names)}")
    return chosen


def _curves(table: pd.DataFrame, names: Sequence[str]) -> dict[str, Curve]:
    time = table["time"].to_numpy()
    return {name: Curve(time, table[name].to_numpy()) for name in names}


def _staircase(changes: pd.DataFrame, duration: float) -> Curve:
    """One input, from zero before its first change to the end of the run."""
    time = np.append(changes["time"], duration)
    values = np.append(changes["value"], changes["value"].iloc[-1])

    # Of several changes at one instant, the plant feels only the last.
    lasts = np.append(np.diff(time) > 0, True)
    if time[0] == 0:
        return Curve(time[lasts], values[lasts])
    return Curve(np.append(0.0, time[lasts]), np.append(0.0, values[lasts]))


def _draw_added(ax: Axes, added: Mapping[str, Curve], applied: list[str]) -> None:
    """Disturbances on inputs, as broad pale lines in the looks of those that were `applied`."""
    names = list(dict.fromkeys([*applied, *added]))
    if len(names) > len(COLOURS):
        label = f"added to {len(added)} of them"
        draw_bundle(ax, list(added.values()), label, VERMILION, drawstyle=_HELD)
        return

    for name, look in zip(names, looks()):
        if name in added:
            label = plain_text(f"added to {name}")
            style: dict[str, Any] = {
                "color": look.colour,
                "ls": look.line,
                "lw": 3.5,
                "alpha": 0.35,
            }
            ax.plot(*added[name], drawstyle=_HELD, label=label, **style)


def _draw_setpoints(ax: Axes, run: Run, names: Sequence[str]) -> None:
    table = run.setpoints
    if tracked := [name for name in names if name in table]:
        style: dict[str, Any] = {
            "color": GUIDE_GREY,
            "ls": (0, (4, 3)),
            "lw": 0.9,
            "drawstyle": _HELD,
        }
        lines = ax.plot(table["time"], table[tracked], **style)
        lines[0].set_label("set-point")


def _shade_disturbances(ax: Axes, run: Run) -> None:
    time = run.disturbances["time"].to_numpy()
    is_on = run.disturbances.to_numpy()[:, 1:].any(axis=1)
    if not is_on.any():
        return

    # The changes come in pairs: a point at which one is on, and the next at which none is.
    changes = np.flatnonzero(np.diff(is_on, prepend=False, append=False))
    edges = time[changes.clip(max=len(time) - 1)].reshape(-1, 2)
    spans = [(start, end - start) for start, end in edges]
    ax.broken_barh(
        spans,
        (0, 1),
        transform=ax.get_xaxis_transform(),  # in which a height of 1 is the top edge
        color=_SHADE,
        lw=0.8,  # so that the briefest pulse still shows
        zorder=0,
        label="disturbance",
    )


def _show_steps(ax: Axes, run: Run, names: Sequence[str]) -> None:
    steps = run.steps[run.steps["output"].isin(names)]
    if not 0 < len(steps) <= _MOST_STEPS_IN_WORDS:
        return

    lines = []
    for step in steps.itertuples():
        figures = wording.step_in_words(step.overshoot, step.settling_time)
        lines.append(f"{plain_text(step.output)} at {wording.figure(step.start, ' s')}: {figures}")
    write_under(ax, lines)

    settled = steps.dropna(subset="settling_time")
    if len(settled):
        times = settled["start"] + settled["settling_time"]
        heights = [
            np.interp(time, run.outputs["time"], run.outputs[name])
            for time, name in zip(times, settled["output"])
        ]
        ax.plot(times, heights, "ko", mfc="none", ms=6, label="settled")
