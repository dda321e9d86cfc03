"""Plots of a sweep's table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from netsim.results.migration import outcomes
from netsim.results.plots.sources import SweepSource, as_sweep
from netsim.results.plots.style import (
    COLOURS,
    RATE_LABEL,
    UPRIGHT,
    labelled_axes,
    looks,
    name_ticks,
    plain_text,
    with_legend,
)
from netsim.results.sweep_axes import axis_of
from netsim.results.sweep_wording import TITLES
from netsim.results.sweeps import LEFT_OUT, UNSETTLED, sweep_means, under_noise

_LABELS = TITLES | {"loss": "excess cost (share)", "overshoot": "overshoot (%)"}

_MOST_FLAT_NAMES = 4
"""More would overlap along the horizontal axis."""

_LINEAR_KEY_RATIO = 50
"""A key whose values differ by this factor gets a logarithmic axis."""

_LINEAR_COST_RATIO = 10
_LINEAR_LOSS_PERCENT = 1000
"""A cost above these gets a logarithmic axis."""

_LINEAR_CORE_PERCENT = 100
"""An excess cost can be zero or less, so its logarithmic axis stays linear up to here."""


def sweep(
    table: SweepSource, x: str, y: str, ax: Axes | None = None, by: str | None = None
) -> Axes:
    """The mean of a column against a swept key, with its 95% interval.

    A cross on the top edge marks a mean that leaves out unstable or cut runs, and a plus a mean
    settling time that leaves out runs which never settled.

    Args:
        table: What `netsim.sweep` or `netsim.read_sweep` returned, or the sweep's directory.
        x: The key along the horizontal axis, such as "controller.alpha".
        y: The column to average, such as "loss".
        ax: The axes to draw on. Default: those of a new figure.
        by: Another key, for a line of each of its values. All other keys are pooled.
    """
    table = as_sweep(table)
    axis = axis_of(table, x)
    ax = labelled_axes(ax, plain_text(axis.label), plain_text(_LABELS.get(y, y)))
    means = sweep_means(table.assign(**{x: axis.values}), [y], by=[x, by] if by else [x])

    # Values that are no numbers stand at 0, 1, 2, ..., with no line between them.
    numeric = axis.is_numeric
    levels = {value: position for position, value in enumerate(means[x].unique())}
    places = means[x] if numeric else means[x].map(levels)

    for (label, group), look in zip(_labelled_groups(means, by), looks()):
        if numeric:
            group = group.sort_values(x)
        half_interval = (group["high"] - group["mean"]).fillna(0)
        ax.errorbar(
            places[group.index],
            group["mean"],
            half_interval,
            label=label,
            color=look.colour,
            marker=look.marker,
            linestyle=look.line if numeric else "none",
            markersize=4.5,
            capsize=2.5,
        )

    is_partial = means[list(LEFT_OUT)].sum(axis=1) > 0
    _mark_left_out(ax, places[is_partial], "kx", "unstable or cut runs left out")
    if UNSETTLED in means:
        _mark_left_out(ax, places[means[UNSETTLED] > 0], "k+", "unsettled runs left out")
    if not numeric:
        rotation = UPRIGHT if len(levels) > _MOST_FLAT_NAMES else 0
        name_ticks(ax.xaxis, pd.Series(list(levels)), rotation)
    elif places.max() >= _LINEAR_KEY_RATIO * places.min() > 0:
        ax.set_xscale("log")
    return with_legend(ax)


def sweep_tradeoff(table: SweepSource, ax: Axes | None = None, by: str | None = None) -> Axes:
    """The excess cost or, under noise, the cost ratio, against messages a second, for each run.

    Unstable runs and those that were cut short are left out.

    Args:
        table: What `netsim.sweep` or `netsim.read_sweep` returned, or the sweep's directory.
        ax: The axes to draw on. Default: those of a new figure.
        by: A swept key. If it has at most seven values, each gets its own marker.
    """
    table = as_sweep(table)
    noisy = under_noise(table).any()
    table = table[~outcomes(table).isin(LEFT_OUT)]
    if noisy:
        ax = labelled_axes(ax, RATE_LABEL, "cost ratio")
        costs = table.reindex(columns=["cost_ratio"])["cost_ratio"].astype(float)
    else:
        ax = labelled_axes(ax, RATE_LABEL, "excess cost (%)")
        costs = 100 * table["loss"].astype(float)

    if by and table[by].nunique() > len(COLOURS):
        by = None
    for (label, group), look in zip(_labelled_groups(table, by), looks()):
        rates = group["messages.total"] / group["duration"]
        shown = costs[group.index]
        ax.plot(rates, shown, look.marker, color=look.colour, mfc="none", ms=5, label=label)

    if noisy and costs.max() > _LINEAR_COST_RATIO:
        ax.set_yscale("log")
    elif costs.max() > _LINEAR_LOSS_PERCENT:
        ax.set_yscale("symlog", linthresh=_LINEAR_CORE_PERCENT)
    return with_legend(ax)


def _labelled_groups(
    table: pd.DataFrame, by: str | None
) -> Iterator[tuple[str | None, pd.DataFrame]]:
    """The rows for each value of a key, after their label. With no key, all rows and no label."""
    if not by:
        yield None, table
        return
    for value, group in table.groupby(by, sort=False):
        yield plain_text(f"{by} = {value}"), group


def _mark_left_out(ax: Axes, places: pd.Series, marker: str, label: str) -> None:
    if len(places):
        ax.plot(
            places,
            np.ones(len(places)),
            marker,
            label=label,
            transform=ax.get_xaxis_transform(),  # in which a height of 1 is the top edge
            clip_on=False,
        )
