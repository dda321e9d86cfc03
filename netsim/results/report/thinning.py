"""How much of a run a page holds, and which points it keeps of more."""

from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Array
from netsim.results.report.parts import Series, Span

_PANEL_POINTS = 100_000
_MESSAGES = 100_000
_JOBS = 30_000
"""For a whole page. With these it stays within a few megabytes."""

_CURVE_POINTS = (200, 20_000)
"""The fewest and the most that a curve is thinned to."""

_SINGLE_RANGE = (1e-30, 1e30)
"""Values are stored in single precision, unless some magnitude lies outside this."""

MORE_DETAIL = "A report with --window FROM TO has more."


@dataclass(frozen=True)
class View:
    """What a page shows of a run.

    Attributes:
        span: The times.
        runs: How many share the page.
    """

    span: Span
    runs: int = 1

    @property
    def messages(self) -> int:
        """The most that it holds."""
        return _MESSAGES // self.runs

    @property
    def jobs(self) -> int:
        """The most that it holds."""
        return _JOBS // self.runs

    def curves(self, series: list[Series]) -> tuple[list[Series], str]:
        """A panel's `series` as the page holds them, and a sentence if any has been thinned."""
        most = int(np.clip(_PANEL_POINTS / self.runs / len(series), *_CURVE_POINTS))
        kept = []
        note = ""
        for one in series:
            rows = self._within(one.time)
            if len(rows) > most:
                rows = rows[extremes(one.time[rows], one.values[rows], most)]
                step = (self.span.end - self.span.start) / (most // 2)
                note = f" Thinned to the lowest and the highest point of every {step:.2g} s."
                note += f" {MORE_DETAIL}"
            kept.append(replace(one, time=one.time[rows], values=_compact(one.values[rows])))
        return kept, note

    def _within(self, time: Array) -> Array:
        """With a point on either side, so that a curve reaches the edges."""
        first = max(int(np.searchsorted(time, self.span.start, "right")) - 1, 0)
        last = min(int(np.searchsorted(time, self.span.end, "left")) + 1, len(time))
        return np.arange(first, last)


def extremes(time: Array, values: Array, most: int) -> Array:
    """The rows of the two ends, and of the lowest and the highest value in equal stretches of time.

    Args:
        time: Rising.
        values: One for each time.
        most: About how many rows to keep.
    """
    edges = np.linspace(time[0], time[-1], most // 2, endpoint=False)
    starts = np.unique(np.searchsorted(time, edges))
    stretch = np.searchsorted(starts, np.arange(len(time)), "right")

    by_value = np.lexsort((values, stretch))
    lowest = by_value[starts]
    highest = by_value[np.append(starts[1:], len(time)) - 1]
    return np.unique(np.concatenate(([0, len(time) - 1], lowest, highest)))


def notable_first(is_notable: Array, most: int) -> Array:
    """The rows to keep, in order: the notable ones, and an even choice of the others.

    Args:
        is_notable: A flag for each row.
        most: How many to keep. Half of them stay for the others, if those need it.
    """
    notable = np.flatnonzero(is_notable)
    others = np.flatnonzero(~is_notable)
    notable = _evenly(notable, max(most // 2, most - len(others)))
    return np.sort(np.concatenate((notable, _evenly(others, most - len(notable)))))


def _evenly(rows: Array, most: int) -> Array:
    """At random, as every k-th message of a periodic loop could always be the same node's."""
    if len(rows) <= most:
        return rows
    return np.random.default_rng(0).choice(rows, most, replace=False)


def _compact(values: Array) -> Array:
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    least, most = _SINGLE_RANGE
    return values.astype(np.float32 if ((least < sizes) & (sizes < most)).all() else float)
