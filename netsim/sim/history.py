"""A coarse record of the cost, from which a run is judged. The logging grid has no say in it."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND

MOST_POINTS = 2048
"""When the record is this long, every second point goes, and points then come half as often."""


@dataclass(frozen=True, eq=False)
class History:
    """Arrays with an entry for each point, the run's start and end among them.

    Attributes:
        time: In seconds, rising.
        cost: J so far.
        value: V(x).
        injected: How much the jumps of the process noise have added to V so far.
    """

    time: Array
    cost: Array
    value: Array
    injected: Array

    @property
    def excess(self) -> Array:
        """J + V(x) - V(x0) - injected. Under LQR this is the integral of |u - F~x|_R^2."""
        return np.asarray(self.cost + self.value - self.value[0] - self.injected)


class Historian:
    """Collects a `History` in bounded memory. Offer it a point whenever `due` has come."""

    def __init__(self) -> None:
        self.due = 0
        self._spacing = 1
        self._points: list[tuple[int, float, float, float]] = []

    def add(self, time: int, cost: float, value: float, injected: float) -> None:
        """Keep the point at `time` nanoseconds; the other arguments are as in `History`."""
        if self._points and self._points[-1][0] == time:
            return
        self._points.append((time, cost, value, injected))
        if len(self._points) > MOST_POINTS:
            self._spacing = max(2 * self._spacing, 2 * time // MOST_POINTS)
            firsts = {point[0] // self._spacing: point for point in reversed(self._points)}
            self._points = sorted({*firsts.values(), self._points[-1]})
        self.due = (time // self._spacing + 1) * self._spacing

    def history(self) -> History:
        times, costs, values, injected = np.array(self._points, dtype=float).T
        return History(times / SECOND, costs, values, injected)
