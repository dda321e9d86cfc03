"""Plots of the control loop over time: its cost, its state, and its triggers."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from netsim.results.comparison import Comparison
from netsim.results.plots.sources import (
    ComparisonSource,
    RunSource,
    as_run,
    as_run_or_comparison,
)
from netsim.results.plots.style import (
    BLUE,
    GREEN,
    GUIDE_GREY,
    TIME_LABEL,
    VERMILION,
    Curve,
    draw_curves,
    labelled_axes,
    looks,
    plain_text,
    say_empty,
    with_legend,
)
from netsim.results.run import Run
from netsim.results.sweeps import LEFT_OUT

_LINEAR_COST_RANGE = 100
"""A cost of more than so many times the reference's gets a logarithmic axis."""

_SPARSITY_LABELS = {"kappa": r"gain, $\kappa$", "mu": r"input, $\mu$"}
_LEAST_SPARSITY_TOP = 105
"""Per cent, so that the reference's own 100 is always in view."""

_CROWDED_TRIGGERS = 300
"""From so many on, their dots are small."""

_WIDEST_PEAK_RATIO = 1e3
"""The axis of norms reaches so far above the lowest peak, lest a diverging run flatten the rest."""

_NORM_HEADROOM = 3


def cost(run: RunSource, ax: Axes | None = None) -> Axes:
    """The cost so far, J, and J + V(x), against the bound.

    The bound is alpha x0'Px0. Under process noise it grows by alpha tr(P Sigma) a second.
    With set-points, x is the error. With disturbances or set-points that change, the reference's
    cost is known only for the whole run, so it and alpha times it are marked at the end.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "cost")
    summary = run.summary
    time = run.costs["time"]
    spent = run.costs["cost"]
    reference = summary["reference_cost"] + (summary["reference_mean_cost"] or 0) * time
    bound = summary["alpha"] * reference

    if summary["disturbed"]:
        end = time.iloc[-1]
        ax.plot(end, bound.iloc[-1], "v", color=VERMILION, label="bound in all")
        ax.plot(end, reference.iloc[-1], "D", color=GUIDE_GREY, ms=5, label="reference in all")
    else:
        ax.plot(time, bound, "--", color=VERMILION, label="bound")
        ax.plot(time, reference, ":", color=GUIDE_GREY, label="reference")
    ax.plot(time, spent + run.costs["value"], "-", color=BLUE, label="J + V(x)", lw=1.2)
    ax.plot(time, spent, "-.", color=GREEN, label="J")

    if summary["cost"] > _LINEAR_COST_RANGE * reference.max() > 0:
        ax.set_yscale("log")
        ax.set_ylim(bottom=reference.max() / _LINEAR_COST_RANGE)
    return with_legend(ax)


def sparsity(run: RunSource, ax: Axes | None = None) -> Axes:
    """The paper's kappa and mu: nonzeros of the gain and the input, as a share of the reference's.

    Args:
        run: The run, or its directory. If its programs declared no gain, there are no curves.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "nonzeros (%)")
    if run.triggers.empty:
        return say_empty(ax, "there was no trigger")
    if run.triggers[list(_SPARSITY_LABELS)].isna().all(axis=None):
        return say_empty(ax, "the programs declared no gain")

    time = run.triggers["time"]
    for (column, label), look in zip(_SPARSITY_LABELS.items(), looks()):
        share = run.triggers[column]
        ax.step(time, share, where="post", color=look.colour, linestyle=look.line, label=label)

    _, top = ax.get_ylim()
    ax.set_ylim(0, max(_LEAST_SPARSITY_TOP, top))
    return with_legend(ax)


def intervals(run: RunSource, ax: Axes | None = None) -> Axes:
    """A dot for each trigger, at the length of the interval that it begins.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "interval (s)")
    triggers = run.triggers
    if triggers.empty:
        return say_empty(ax, "there was no trigger")

    dot_size = 3.5 if len(triggers) < _CROWDED_TRIGGERS else 1.5
    ax.plot(triggers["time"], triggers["interval"], "o", color=BLUE, ms=dot_size)
    ax.set_ylim(bottom=0)
    return ax


def state_norm(results: RunSource | ComparisonSource, ax: Axes | None = None) -> Axes:
    """The Euclidean norm of the state, less the operating point if there is one.

    The axis is logarithmic, unless the norm is always zero, or a stable loop has set-points or
    disturbances and so need not come to rest.

    Args:
        results: A run, or a comparison for a curve of each of its runs, or the directory of
            either.
        ax: The axes to draw on. Default: those of a new figure.
    """
    results = as_run_or_comparison(results)
    runs = _runs_by_name(results)
    is_offset = any(np.any(run.model.get("x_operating", 0.0)) for run in runs.values())
    ax = labelled_axes(ax, TIME_LABEL, r"$\|x - x_\mathrm{op}\|$" if is_offset else r"$\|x\|$")

    peaks = []
    for (name, run), look in zip(runs.items(), looks()):
        time = run.states["time"]
        x = run.states.to_numpy()[:, 1:] - run.model.get("x_operating", 0.0)
        norm = np.hypot.reduce(np.abs(x), axis=1)  # the squares of a diverging state would overflow
        ax.plot(time, norm, color=look.colour, linestyle=look.line, label=plain_text(name), lw=1.2)
        peaks.append(norm.max())

    is_driven = any(run.summary["disturbed"] or run.has_setpoints for run in runs.values())
    is_sound = all(run.summary["outcome"] not in LEFT_OUT for run in runs.values())
    if min(peaks) > 0 and not (is_driven and is_sound):
        highest_shown = min(max(peaks), _WIDEST_PEAK_RATIO * min(peaks))
        ax.set_yscale("log")
        ax.set_ylim(top=_NORM_HEADROOM * highest_shown)
        if is_driven:  # until the first upset, the state may be mere round-off
            ax.set_ylim(bottom=min(peaks) / _WIDEST_PEAK_RATIO)
    return with_legend(ax)


def trajectories(
    run: RunSource, ax: Axes | None = None, states: Sequence[str] | None = None
) -> Axes:
    """The states over time: up to seven by name, and more as one thin bundle.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
        states: The names of those to draw. Default: all.
    """
    run = as_run(run)
    ax = labelled_axes(ax, TIME_LABEL, "state")
    time = run.states["time"].to_numpy()
    names = list(states or run.states.columns[1:])
    draw_curves(ax, {name: Curve(time, run.states[name].to_numpy()) for name in names})
    return with_legend(ax)


def _runs_by_name(results: Run | Comparison) -> dict[str, Run]:
    if isinstance(results, Comparison):
        return results.runs
    return {results.summary["controller"]: results}
