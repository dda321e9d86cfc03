"""The figures of step responses, gathered as the run goes from the logged points of the outputs.

Between two points, an output is taken to move in a straight line.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from netsim.nanoseconds import SECOND
from netsim.plant.signals import NO_JUMP

SETTLING_BAND = 0.02
"""An output has settled once it stays within this share of the step from its set-point."""

RISE_FROM = 0.1
RISE_TO = 0.9
"""The rise time is from the first of these shares of the step to the second."""


class StepRow(NamedTuple):
    """A row of `steps`. `start` and `end` are nanoseconds; NaN stands for what never happened."""

    output: str
    start: int
    end: int
    size: float
    overshoot: float
    rise_time: float
    settling_time: float
    iae: float
    final_error: float


@dataclass
class ResponseTotals:
    """Over all outputs that have set-points. The summary has them under the same names.

    Attributes:
        overshoot: The largest of any step, in per cent; None with no step.
        settling_time: The longest of any step, in seconds; inf if one never settled.
        iae: The integral of the absolute error, over the whole run.
        cut_short: The first step that ended before the output had risen, and so has no figures.
    """

    overshoot: float | None = None
    settling_time: float | None = None
    iae: float = 0.0
    cut_short: StepRow | None = None

    def add(self, row: StepRow) -> None:
        """Take in a step that has ended."""
        if math.isnan(row.overshoot):
            self.cut_short = self.cut_short or row
            return
        self.overshoot = max(self.overshoot or 0.0, row.overshoot)
        settling = math.inf if math.isnan(row.settling_time) else row.settling_time
        self.settling_time = max(self.settling_time or 0.0, settling)


class _Step:
    """One step in progress. `left` is the share of it that the output has still to go."""

    def __init__(self, start: int, size: float, error: float) -> None:
        self.start = start
        self.size = size
        self.iae = 0.0
        self.least_left = error / size
        self.settled_at = 0.0 if abs(self.least_left) <= SETTLING_BAND else math.nan
        self.passed = {share: 0.0 for share in (RISE_FROM, RISE_TO) if self.least_left <= 1 - share}

    def follow(self, begin: int, end: int, first_error: float, last_error: float) -> None:
        before = first_error / self.size
        left = last_error / self.size

        def when(level: float) -> float:
            return (
                begin - self.start + (end - begin) * (level - before) / (left - before)
            ) / SECOND

        self.least_left = min(self.least_left, left)
        for share in (RISE_FROM, RISE_TO):
            if share not in self.passed and left <= 1 - share:
                self.passed[share] = when(1 - share)
        if abs(left) > SETTLING_BAND:
            self.settled_at = math.nan
        elif abs(before) > SETTLING_BAND:
            self.settled_at = when(math.copysign(SETTLING_BAND, before))

    def row(self, output: str, end: int, error: float, is_cut: bool) -> StepRow:
        rise = self.passed.get(RISE_TO, math.nan) - self.passed.get(RISE_FROM, math.nan)
        overshoot = 100 * max(-self.least_left, 0.0)
        if is_cut and math.isnan(rise):
            overshoot = math.nan
        figures = (overshoot, rise, self.settled_at, self.iae, error)
        return StepRow(output, self.start, end, self.size, *figures)


class Response:
    """Follows one output. A step lasts until its set-point changes, or a disturbance begins.

    Args:
        name: The output's.
        totals: What it adds to.
        write: Takes the row of each step that has ended.
        long_enough: The nanoseconds in which a step can be expected to have risen.
    """

    def __init__(
        self, name: str, totals: ResponseTotals, write: Callable[[StepRow], None], long_enough: int
    ) -> None:
        self._long_enough = long_enough
        self._name = name
        self._totals = totals
        self._write = write
        self._step: _Step | None = None
        self._time = 0
        self._error = 0.0

    def add(self, time: int, y: float, before: float, after: float, interrupted: bool) -> None:
        """The next point.

        Args:
            time: In nanoseconds. The first is 0.
            y: The output then.
            before: Its set-point just before.
            after: Its set-point just after.
            interrupted: Whether a disturbance begins then, or the set-point moves on from there.
        """
        area = _absolute_area(self._error, before - y) * (time - self._time) / SECOND
        self._totals.iae += area
        if self._step is not None:
            self._step.follow(self._time, time, self._error, before - y)
            self._step.iae += area
        self._time = time
        self._error = before - y

        jumps = abs(after - before) > NO_JUMP * max(abs(after), abs(before))
        if jumps or interrupted:
            self.finish(interrupted)
        self._error = after - y
        if jumps:
            self._step = _Step(time, after - before, self._error)

    def finish(self, interrupted: bool = False) -> None:
        """End the step in progress, if there is one, at the last point."""
        if self._step is not None and self._time > self._step.start:
            is_cut = interrupted and self._time - self._step.start < self._long_enough
            row = self._step.row(self._name, self._time, self._error, is_cut)
            self._totals.add(row)
            self._write(row)
        self._step = None


def _absolute_area(first: float, last: float) -> float:
    """The mean magnitude of a straight line between two values."""
    if first * last >= 0:
        return abs(first + last) / 2
    return (first * first + last * last) / (2 * abs(first - last))
