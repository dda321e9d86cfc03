"""What a coordinator knows of the state: what was reported, and the model for the rest."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.plant.model import Plant

PLANS_KEPT = 4
"""So that a late report can still be taken in at its own time."""

MEANINGLESS = 1e150
"""A prediction this large has been so long without news that zero is the better guess."""


class Hold(NamedTuple):
    """Inputs that are held, as what they add to those of a steady state.

    Attributes:
        u: The m inputs, less those of the steady state.
        anchor: The steady state of the set-points, or None for zero.
    """

    u: Array
    anchor: Array | None = None


class _Point(NamedTuple):
    """The state at a time in nanoseconds, and the input that is held from then."""

    time: int
    x: Array
    hold: Hold


class Predictor:
    """Starts from zero, takes each report as exact, and the planned inputs as applied.

    Attributes:
        informed: Whether it has had any report.
    """

    def __init__(self, plant: Plant) -> None:
        self.informed = False
        self._plant = plant
        self._settled = _Point(0, np.zeros(plant.n), Hold(np.zeros(plant.m)))
        """Nothing before this can change any more."""
        self._reports: dict[int, dict[int, float]] = {}
        self._inputs: dict[int, Hold] = {}

    def report(self, time_ns: int, values: dict[int, float]) -> None:
        """Take in some states, by index, as they were at a time."""
        if time_ns >= self._settled.time:
            self._reports.setdefault(time_ns, {}).update(values)
            self.informed = True

    def plan(self, time_ns: int, hold: Hold, now_ns: int) -> None:
        """Take some inputs to be held from `time_ns`, which may lie after the present."""
        self._inputs[time_ns] = hold
        if len(self._inputs) > PLANS_KEPT and (oldest := min(self._inputs)) <= now_ns:
            self._settle(self._walk(oldest, by_model=True))

    def predict(self, time_ns: int) -> Array:
        """The n states at a time."""
        complete = [
            stamp
            for stamp, values in self._reports.items()
            if stamp <= time_ns and len(values) == self._plant.n
        ]
        if complete:  # such a report makes the way to it irrelevant
            self._settle(self._walk(max(complete), by_model=False))
        return self._walk(time_ns, by_model=True).x

    def _settle(self, point: _Point) -> None:
        self._settled = point
        self._reports = {at: values for at, values in self._reports.items() if at > point.time}
        self._inputs = {at: u for at, u in self._inputs.items() if at > point.time}

    def _walk(self, end: int, by_model: bool) -> _Point:
        """From the settled point to `end`, through each report and each change of the inputs."""
        time, x, hold = self._settled
        x = x.copy()
        marks = {mark for mark in (*self._reports, *self._inputs) if mark < end}
        for mark in sorted(marks | {end}):
            if by_model and mark > time:
                x = self._advance(x, hold, mark - time)
            if values := self._reports.get(mark):
                x[list(values)] = list(values.values())
            time = mark
            hold = self._inputs.get(mark, hold)
        return _Point(end, x, hold)

    def _advance(self, x: Array, hold: Hold, step: int) -> Array:
        flow = self._plant.flow
        with np.errstate(all="ignore"):
            if hold.anchor is None:
                x = flow.advance(x, hold.u, step)[0]
            else:
                x = hold.anchor + flow.advance(x - hold.anchor, hold.u, step)[0]
        return x if np.abs(x).max() < MEANINGLESS else np.zeros_like(x)
