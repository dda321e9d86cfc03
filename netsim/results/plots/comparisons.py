"""The plot of a comparison: what each controller costs, against what it sends."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from netsim.nanoseconds import SECOND
from netsim.results.comparison import Comparison, front_of
from netsim.results.plots.sources import (
    ComparisonSource,
    as_comparison,
)
from netsim.results.plots.style import GUIDE_GREY, RATE_LABEL, labelled_axes, looks, plain_text
from netsim.results.sweeps import LEFT_OUT

_REACH = 4
"""An excess cost of more than so many bounds is off the scale."""

_REACH_UNDER_NOISE = 25
"""Under noise most designs are well over the bound, and should still be seen."""

_HEADROOM = 1.25
"""So that the markers on the top edge stand apart from the highest on the scale."""

_FINELY_TICKED_RATIO = 1e3
"""Rates that differ by less get ticks at 2 and 5, besides the powers of ten."""

_FRONT_GREY = "0.8"

_ROOM_FOR_ZERO = 0.3
"""In decades."""


class _Measure(NamedTuple):
    """What the vertical axis shows.

    Attributes:
        label: The axis's.
        costs: By controller. Infinite where a run gives no figure.
        reference: The reference controller's own value.
        bound: The most that alpha allows.
        reach: The scale ends so many times as far above `reference` as `bound` is.
    """

    label: str
    costs: pd.Series
    reference: float
    bound: float
    reach: float

    @property
    def top(self) -> float:
        """The upper end of the axis."""
        allowed = self.bound - self.reference
        on_scale = self.costs[self.costs - self.reference < self.reach * allowed]
        highest: float = max([self.bound, *on_scale])
        return self.reference + _HEADROOM * (highest - self.reference)


def tradeoff(comparison: ComparisonSource, ax: Axes | None = None) -> Axes:
    """The excess cost or, under noise, the cost ratio, against messages a second.

    A hollow marker may not win. One on the top edge is off the scale, unstable or cut short.
    A vertical line is a 95% interval. The front is the least cost that any of the controllers
    reached with at most so many messages, so one above it is beaten on both counts.

    Args:
        comparison: The comparison, or its directory. Each controller gets a marker.
        ax: The axes to draw on. Default: those of a new figure.
    """
    comparison = as_comparison(comparison)
    table = comparison.table
    measure = _measure(comparison)
    top = measure.top
    rates = table["messages.total"] / table["duration"].clip(lower=1 / SECOND)
    ax = labelled_axes(ax, RATE_LABEL, measure.label)

    for (name, row), look in zip(table.iterrows(), looks()):
        cost = measure.costs[name]
        label = plain_text(name)
        if row["outcome"] in LEFT_OUT:
            label += f" ({row['outcome'].replace('_', ' ')})"
        elif cost > top:
            label += " (off the scale)"
        elif comparison.noisy:
            interval = row[["cost_ratio_low", "cost_ratio_high"]]
            ax.vlines(rates[name], *interval, color=look.colour, lw=1)
        elif comparison.seed_count > 1:
            interval = 100 * row[["loss_low", "loss_high"]]
            ax.vlines(rates[name], *interval, color=look.colour, lw=1)

        ax.plot(
            rates[name],
            min(cost, top),
            look.marker,
            label=label,
            clip_on=False,
            color=look.colour,
            markerfacecolor=look.colour if name in comparison.contenders else "none",
            markersize=8,
            markeredgewidth=1.5,
        )

    _draw_front(ax, rates, measure.costs)
    ax.axhline(measure.bound, color=GUIDE_GREY, linestyle="--", lw=1, label="bound", zorder=1)
    ax.set_ylim(min(measure.reference, measure.costs.min()), top)
    if rates.max() > 0:
        _use_logarithmic_rates(ax, rates)
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1.01, 0.5))
    return ax


def _measure(comparison: Comparison) -> _Measure:
    table = comparison.table
    alpha = next(iter(comparison.summary.values()))["alpha"]

    def figures(column: str) -> pd.Series:
        return table[column].mask(table["outcome"].isin(LEFT_OUT)).fillna(np.inf)

    if comparison.noisy:
        ratios = figures("cost_ratio")
        return _Measure("cost ratio", ratios, reference=1.0, bound=alpha, reach=_REACH_UNDER_NOISE)
    excess = 100 * figures("loss")
    return _Measure("excess cost (%)", excess, reference=0.0, bound=100 * (alpha - 1), reach=_REACH)


def _draw_front(ax: Axes, rates: pd.Series, costs: pd.Series) -> None:
    """A staircase through the controllers that no other beats on both counts."""
    points = pd.DataFrame({"rate": rates, "cost": costs})[np.isfinite(costs)]
    if len(points) < 2:
        return

    front = points.loc[front_of(points["rate"], points["cost"])]
    x = [*front["rate"], rates.max()]
    y = [*front["cost"], front["cost"].iloc[-1]]
    ax.step(x, y, where="post", color=_FRONT_GREY, lw=2.5, label="front", zorder=0.9)


def _use_logarithmic_rates(ax: Axes, rates: pd.Series) -> None:
    least = rates[rates > 0].min()
    subs = (1, 2, 5) if rates.max() < _FINELY_TICKED_RATIO * least else (1,)
    if rates.min() > 0:
        ax.set_xscale("log")
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=subs))
    else:
        # The axis is linear from no messages to the power of ten below the fewest.
        edge = 10 ** np.floor(np.log10(least))
        ax.set_xscale("symlog", linthresh=edge, linscale=_ROOM_FOR_ZERO)
        powers = edge * 10 ** np.arange(np.log10(rates.max() / edge) + 1)
        marks = np.outer(powers, subs).ravel()
        ax.xaxis.set_major_locator(ticker.FixedLocator([0, *marks]))
        ax.xaxis.set_minor_locator(ticker.NullLocator())
        ax.set_xlim(-edge / 2, _HEADROOM * rates.max())
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
