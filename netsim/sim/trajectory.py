"""Writes the plant's signals in time, in its own coordinates and not as deviations."""

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.plant.model import OperatingPoint
from netsim.sim.recorder import Recorder
from netsim.sim.responses import Response, ResponseTotals
from netsim.sim.setup import Setup
from netsim.sim.tables import Sink, Table, in_time

RISEN_TIME_CONSTANTS = 3
"""A step that lasted so many of the loop's slowest has had its time to rise."""


class Trajectory:
    """The tables `states`, `costs`, `outputs`, `setpoints`, `disturbances` and `steps`.

    Args:
        setup: Gives the names and the signals.
        recorder: Gains those tables, to flush them with its own.
        sink: Takes their batches.

    Attributes:
        totals: The figures of the step responses, or None with no set-point.
        last_time: Of the last point, in nanoseconds. The next must be later.
    """

    def __init__(self, setup: Setup, recorder: Recorder, sink: Sink) -> None:
        plant = setup.problem.plant
        self._truth = setup.truth
        self._n = plant.n
        self._forcing = forcing = setup.forcing
        self._tracked = forcing.setpoints.tracked
        self._disturbed = np.flatnonzero(forcing.disturbance.weights.any(axis=1))
        self._has_outputs = plant.C is not None
        zeros = OperatingPoint(np.zeros(plant.n), np.zeros(plant.m), np.zeros(plant.p))
        self._rest = plant.operating or zeros

        tracked_names = [plant.output_names[output] for output in self._tracked]
        pushed = [f"{name}'" for name in plant.state_names] + list(plant.input_names)
        names = {
            "states": plant.state_names,
            "outputs": plant.output_names if self._has_outputs else (),
            "setpoints": tracked_names,
            "disturbances": _apart([pushed[entry] for entry in self._disturbed]),
        }
        self._tables = recorder.tables
        self._tables |= {name: Table(name, in_time(names[name]), sink, {}) for name in names}

        self.totals = ResponseTotals() if forcing.setpoints else None
        write = self._tables["steps"].add
        long_enough = ticks(RISEN_TIME_CONSTANTS * setup.problem.reference.slowest)
        self._responses = [
            Response(name, self.totals, write, long_enough) for name in tracked_names if self.totals
        ]
        self.last_time = -1

    def add(self, time: int, x: Array, u: Array, cost: float, value: float) -> None:
        """A point at `time` ns, with the truth's state and inputs, J so far, and V of the error."""
        needs_outputs = self._has_outputs or self._responses
        y = self._truth.outputs(x, u, time) if needs_outputs else None

        self._write("states", time, self._rest.x + x[: self._n])
        self._tables["costs"].add((time, cost, value))
        self._tables["costs"].flush()
        if y is not None and self._has_outputs:
            self._write("outputs", time, self._rest.y + y)
        if self._disturbed.size:
            self._write("disturbances", time, self._forcing.disturbance.at(time)[self._disturbed])
        if y is not None and self._responses:
            self._follow_setpoints(time, y)
        self.last_time = time

    def finish(self) -> None:
        """End the steps that are in progress."""
        for response in self._responses:
            response.finish()

    def _write(self, name: str, time: int, values: Array) -> None:
        table = self._tables[name]
        table.add((time / SECOND, *values.tolist()))
        table.flush()  # a fine grid can fill many batches between two events

    def _follow_setpoints(self, time: int, y: Array) -> None:
        signal = self._forcing.setpoints.signal
        after = signal.at(time)
        self._write("setpoints", time, (self._rest.y + after)[self._tracked])

        # The first step is from where the output is, if a set-point asks for anything.
        before = signal.just_before(time) if time else np.where(after != 0, y, 0.0)
        disturbance_begins = self._forcing.disturbance.begins(time)
        moving = signal.moving_entries(time)
        for output, response in zip(self._tracked, self._responses):
            interrupted = bool(disturbance_begins or moving[output])
            levels = (float(before[output]), float(after[output]))
            response.add(time, float(y[output]), *levels, interrupted)


def _apart(names: list[str]) -> list[str]:
    """An input may be called `time`, or like the slope of a state."""
    taken = {"time"}
    found = []
    for name in names:
        while name in taken:
            name += "_"
        taken.add(name)
        found.append(name)
    return found
