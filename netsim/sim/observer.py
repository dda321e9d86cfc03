"""The coordinator's knowledge of the state: what was reported, and the model for the rest."""

import numpy as np

from netsim.arrays import Array
from netsim.plant.model import Plant
from netsim.sim.protocol import Values

_DEPTH = 4  # planned inputs kept, so that a late report can still be taken in at its own time


class Observer:
    """Starts from zero, and assumes that the planned inputs were applied as planned."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self._time, self._x, self._u = 0, np.zeros(plant.n), np.zeros(plant.m)
        self._reports: dict[int, Values] = {}
        self._inputs: dict[int, Array] = {}
        self.informed = False

    def report(self, stamp: int, values: Values) -> None:
        if stamp >= self._time:
            self._reports.setdefault(stamp, {}).update(values)
            self.informed = True

    def plan(self, time: int, u: Array, now: int) -> None:
        self._inputs[time] = u
        if len(self._inputs) > _DEPTH and (oldest := min(self._inputs)) <= now:
            self._settle(oldest)

    def estimate(self, time: int) -> Array:
        whole = [
            stamp
            for stamp, values in self._reports.items()
            if stamp <= time and len(values) == self._plant.n
        ]
        if whole:
            self._settle(max(whole), predict=False)
        return self._walk(time, predict=True)[0]

    def _settle(self, time: int, predict: bool = True) -> None:
        self._x, self._u = self._walk(time, predict)
        self._time = time
        self._reports = {stamp: values for stamp, values in self._reports.items() if stamp > time}
        self._inputs = {switch: u for switch, u in self._inputs.items() if switch > time}

    def _walk(self, end: int, predict: bool) -> tuple[Array, Array]:
        time, x, u = self._time, self._x.copy(), self._u
        for mark in sorted(
            {end, *(mark for mark in (*self._reports, *self._inputs) if mark < end)}
        ):
            if predict and mark > time:
                with np.errstate(all="ignore"):
                    x = self._plant.flow.advance(x, u, mark - time)[0]
                if (
                    not np.abs(x).max() < 1e150
                ):  # so long without news that the prediction means nothing
                    x = np.zeros_like(x)
            if values := self._reports.get(mark):
                x[list(values)] = list(values.values())
            time, u = mark, self._inputs.get(mark, u)
        return x, u
