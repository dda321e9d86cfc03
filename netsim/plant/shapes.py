"""The shapes in time that set-points and disturbances are made of. Times are nanoseconds.

Between two of its breaks, every shape s solves s'' = -omega^2 s: it is a straight line or a sine.
So two more states generate it, and a linear plant that it drives can still be propagated exactly.
At a break, a shape has the value that follows the break.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND


class Level(NamedTuple):
    """A shape's value, and its slope in 1/s."""

    value: float
    slope: float


NOTHING = Level(0.0, 0.0)


class Shape(Protocol):
    """One number as a function of time."""

    @property
    def omega(self) -> float:
        """In rad/s; 0 for a shape of straight lines."""

    def at(self, time: int) -> Level:
        """The value and the slope from this time on."""

    def next_break(self, time: int) -> float:
        """The first break after this time, or inf."""

    def peak(self, until: int) -> float:
        """A bound on the magnitude up to this time."""

    def shown_by(self) -> int:
        """The time by which it has done all that it does, or has repeated itself a few times."""


SHOWN_PERIODS = 3
"""A shape that repeats for ever has shown itself after so many periods."""


class Polyline:
    """Straight pieces, each from a time on. It is zero before the first.

    Args:
        times: When the pieces begin, rising.
        levels: The value and the slope with which each begins.
    """

    omega = 0.0

    def __init__(self, times: list[int], levels: list[Level]) -> None:
        self._times: list[int] = []
        self._levels: list[Level] = []
        for time, level in zip(times, levels):
            if level != self.at(time):  # a break that changes nothing would still wake a controller
                self._times.append(time)
                self._levels.append(level)

    def at(self, time: int) -> Level:
        piece = bisect_right(self._times, time) - 1
        if piece < 0:
            return NOTHING
        value, slope = self._levels[piece]
        return Level(value + slope * ((time - self._times[piece]) / SECOND), slope)

    def next_break(self, time: int) -> float:
        piece = bisect_right(self._times, time)
        return self._times[piece] if piece < len(self._times) else math.inf

    def peak(self, until: int) -> float:
        ends = [self.at(time - 1) for time in self._times]
        return max(abs(level.value) for level in (*self._levels, *ends, self.at(until)))

    def shown_by(self) -> int:
        return max(self._times, default=0)


def step(start: int, end: int | None) -> Polyline:
    """1 from `start` on, until `end` if there is one."""
    if end is None:
        return Polyline([start], [Level(1.0, 0.0)])
    return Polyline([start, end], [Level(1.0, 0.0), NOTHING])


def ramp(start: int, end: int | None) -> Polyline:
    """Rises by 1 a second from `start` on, and stays where it is at `end`."""
    if end is None:
        return Polyline([start], [Level(0.0, 1.0)])
    return Polyline([start, end], [Level(0.0, 1.0), Level((end - start) / SECOND, 0.0)])


def through(times: list[int], values: Array, hold: bool) -> Polyline:
    """Through some points, and then constant.

    Args:
        times: Not falling. Two points at one time make a jump.
        values: One for each time.
        hold: Whether each value is held until the next, in place of a straight line to it.
    """
    seconds = np.diff(times) / SECOND
    lasting = np.append(seconds > 0, True)
    slopes = np.zeros(len(times))
    if not hold:
        np.divide(np.diff(values), seconds, out=slopes[:-1], where=seconds > 0)

    levels = map(Level, values[lasting].tolist(), slopes[lasting].tolist())
    return Polyline(np.array(times)[lasting].tolist(), list(levels))


@dataclass(frozen=True)
class _Wave:
    """Repeats every `period` seconds from `start` until `end`, and is zero outside."""

    start: int
    end: int | None
    period: float

    def _is_on(self, time: int) -> bool:
        return self.start <= time and (self.end is None or time < self.end)

    def _next_switch(self, time: int) -> float:
        if time < self.start:
            return self.start
        return self.end if self.end is not None and time < self.end else math.inf

    def peak(self, until: int) -> float:
        return 1.0

    def shown_by(self) -> int:
        return self.end or self.start + round(SHOWN_PERIODS * self.period * SECOND)


@dataclass(frozen=True)
class Sine(_Wave):
    """sin(omega (t - start) + phase), with the phase in radians."""

    phase: float = 0.0

    @property
    def omega(self) -> float:
        return math.tau / self.period

    def at(self, time: int) -> Level:
        if not self._is_on(time):
            return NOTHING
        angle = self.omega * ((time - self.start) / SECOND) + self.phase
        return Level(math.sin(angle), self.omega * math.cos(angle))

    def next_break(self, time: int) -> float:
        return self._next_switch(time)


@dataclass(frozen=True)
class Square(_Wave):
    """1 in the first half of each period, and -1 in the second."""

    @property
    def omega(self) -> float:
        return 0.0

    def at(self, time: int) -> Level:
        if not self._is_on(time):
            return NOTHING
        return Level(-1.0 if self._half(time) % 2 else 1.0, 0.0)

    def next_break(self, time: int) -> float:
        if not self._is_on(time):
            return self._next_switch(time)
        return min(self._edge(self._half(time) + 1), self._next_switch(time))

    def _edge(self, half: int) -> int:
        """Each is rounded by itself, so that a period of a third of a second does not drift."""
        return self.start + round(half * self.period * SECOND / 2)

    def _half(self, time: int) -> int:
        """The number of the half period that a time lies in."""
        nearest = round(2 * (time - self.start) / (self.period * SECOND))
        return nearest if self._edge(nearest) <= time else nearest - 1
