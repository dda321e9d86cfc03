"""What a coordinator knows of the state: what was reported, and the model for the rest."""

from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.plant.model import Plant
from netsim.plant.signals import Setpoints

PLANS_KEPT = 4
"""So that a late report can still be taken in at its own time."""

MEANINGLESS = 1e150
"""A prediction this large has been so long without news that zero is the better guess."""


def less_setpoints(
    x: Array, plant: Plant, setpoints: Setpoints | None, span: tuple[int, int]
) -> Array:
    """A state that the model has moved over a `span` of ns, with r taken out of its integrals."""
    if setpoints and plant.integrated.size:
        x[plant.integrals] -= setpoints.signal.integral(*span)[plant.integrated]
    return x


class _Point(NamedTuple):
    """The state at a time in nanoseconds, and the input that is held from then."""

    time: int
    x: Array
    u: Array


class Predictor:
    """Starts from zero, takes each report as exact, and the planned inputs as applied.

    Attributes:
        informed: Whether it has had any report.
    """

    def __init__(self, plant: Plant, setpoints: Setpoints | None = None) -> None:
        self.informed = False
        self._setpoints = setpoints
        self._plant = plant
        self._settled = _Point(0, np.zeros(plant.n), np.zeros(plant.m))
        """Nothing before this can change any more."""
        self._reports: dict[int, dict[int, float]] = {}
        self._inputs: dict[int, Array] = {}

    def report(self, time_ns: int, values: dict[int, float]) -> None:
        """Take in some states, by index, as they were at a time."""
        if time_ns >= self._settled.time:
            self._reports.setdefault(time_ns, {}).update(values)
            self.informed = True

    def plan(self, time_ns: int, u: Array, now_ns: int) -> None:
        """Take the m inputs u to be held from `time_ns`, which may lie after the present."""
        self._inputs[time_ns] = u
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
            if self._settled.time == time_ns:
                return self._settled.x.copy()
        return self._walk(time_ns, by_model=True).x

    def _settle(self, point: _Point) -> None:
        self._settled = point
        self._reports = {at: values for at, values in self._reports.items() if at > point.time}
        self._inputs = {at: u for at, u in self._inputs.items() if at > point.time}

    def _walk(self, end: int, by_model: bool) -> _Point:
        """From the settled point to `end`, through each report and each change of the inputs."""
        time, x, u = self._settled
        x = x.copy()
        marks = {mark for mark in (*self._reports, *self._inputs) if mark < end}
        for mark in sorted(marks | {end}):
            if by_model and mark > time:
                x = self._advance(x, u, time, mark)
            if values := self._reports.get(mark):
                x[list(values)] = list(values.values())
            time = mark
            u = self._inputs.get(mark, u)
        return _Point(end, x, u)

    def _advance(self, x: Array, u: Array, start: int, end: int) -> Array:
        with np.errstate(all="ignore"):
            x = self._plant.flow.advance(x, u, end - start)[0]
        x = less_setpoints(x, self._plant, self._setpoints, (start, end))
        return x if np.abs(x).max() < MEANINGLESS else np.zeros_like(x)
