"""Set-points and disturbances: vectors in time that are sums of shapes. Times are nanoseconds."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.shapes import NOTHING, Shape

CANCELLED = 1e-14
"""A sum that is this share of its terms is taken for zero."""

NO_JUMP = 1e-9
"""A change by less than this share at a break is round-off."""


@dataclass(frozen=True, eq=False)
class Signal:
    """weights @ s(t), for k shapes s. It is false if it has none.

    Attributes:
        shapes: The k shapes.
        weights: A row for each entry of the signal, and a column for each shape.
    """

    shapes: tuple[Shape, ...]
    weights: Array

    @classmethod
    def zero(cls, size: int) -> "Signal":
        """The signal of so many entries that is always zero."""
        return cls((), np.zeros((size, 0)))

    def __bool__(self) -> bool:
        return bool(self.shapes)

    def at(self, time: int) -> Array:
        """Its entries at a time."""
        return np.asarray(self.weights @ [shape.at(time).value for shape in self.shapes])

    def just_before(self, time: int) -> Array:
        """Its entries as that time is approached, which differ from `at` where it jumps."""
        values = []
        for shape in self.shapes:
            value, slope = shape.at(time - 1)
            breaks = shape.next_break(time - 1) == time
            values.append(value + slope / SECOND if breaks else shape.at(time).value)
        return np.asarray(self.weights @ values)

    def next_break(self, time: int) -> float:
        """The first time after this one at which a shape breaks, or inf."""
        return min((shape.next_break(time) for shape in self.shapes), default=math.inf)

    def is_zero(self, time: int) -> bool:
        """From this time until the next break. Steps that cancel each other count as none."""
        if self.is_moving(time):
            return False
        values = np.array([shape.at(time).value for shape in self.shapes])
        terms = np.abs(self.weights) @ np.abs(values)
        return bool((np.abs(self.weights @ values) <= CANCELLED * terms).all())

    def begins(self, time: int) -> bool:
        """Whether one of its shapes, which was zero until this time, sets in."""
        return any(shape.at(time - 1) == NOTHING != shape.at(time) for shape in self.shapes)

    def jumps(self, time: int) -> bool:
        """Whether it does at this time, by more than a nanosecond's round-off."""
        after = self.at(time)
        before = self.just_before(time)
        return bool((np.abs(after - before) > NO_JUMP * (np.abs(after) + np.abs(before))).any())

    def integral(self, start: int, end: int) -> Array:
        """Of each entry between two times, in its unit times seconds."""
        areas = []
        for shape in self.shapes:
            area = 0.0
            time = start
            while time < end:
                stop = int(min(end, shape.next_break(time)))
                value, slope = shape.at(time)
                t = (stop - time) / SECOND

                # That of s cos(wt) + s' sin(wt) / w, in a form that also holds for w = 0.
                turns = shape.omega * t / math.pi
                area += value * t * np.sinc(turns) + slope * (t * np.sinc(turns / 2)) ** 2 / 2
                time = stop
            areas.append(area)
        return np.asarray(self.weights @ areas)

    def is_moving(self, time: int) -> bool:
        """Whether it changes between this time and the next break."""
        return any(_is_moving(shape, time) for shape in self.shapes)

    def moving_entries(self, time: int) -> Array:
        """The same as a flag for each entry."""
        return np.asarray(self.weights[:, [_is_moving(s, time) for s in self.shapes]].any(axis=1))

    def peaks(self, until: int) -> Array:
        """A bound on the magnitude of each entry up to a time."""
        return np.asarray(np.abs(self.weights) @ [shape.peak(until) for shape in self.shapes])


def _is_moving(shape: Shape, time: int) -> bool:
    level = shape.at(time)
    return bool(level.slope or (shape.omega and level != NOTHING))


class Target(NamedTuple):
    """The steady state, and the inputs that hold it, in which outputs are at their set-points."""

    x: Array
    u: Array


@dataclass(frozen=True, eq=False)
class Setpoints:
    """What the p outputs should be. Every node knows this in advance. It is false if there is none.

    Attributes:
        signal: r, with an entry for each output. It is zero for those that have no set-point.
        tracked: The indices of the outputs that have one.
        X: n x p. The steady state of r is X r.
        U: m x p. The inputs that hold it are U r.
    """

    signal: Signal
    tracked: Array
    X: Array
    U: Array

    @classmethod
    def none(cls, n: int, m: int) -> "Setpoints":
        """For a plant of n states and m inputs that is to come to rest."""
        return cls(Signal.zero(0), np.zeros(0, int), np.zeros((n, 0)), np.zeros((m, 0)))

    def __bool__(self) -> bool:
        return bool(self.signal.shapes)

    def target(self, time: int) -> Target:
        """The steady state of the set-points that hold at a time."""
        r = self.signal.at(time)
        return Target(self.X @ r, self.U @ r)


@dataclass(frozen=True, eq=False)
class Forcing:
    """All that drives a run in time, but for noise. It is false if there is nothing.

    An upset is whatever moves the error unbidden: a disturbance, or a change of a set-point.

    Attributes:
        disturbance: n entries that are added to x', and then m that are added to the inputs.
        setpoints: What the outputs should be.
    """

    disturbance: Signal
    setpoints: Setpoints

    def __bool__(self) -> bool:
        return bool(self.disturbance or self.setpoints)

    def next_break(self, time: int) -> float:
        """The first time after this one at which a shape breaks, or inf."""
        return min(self.disturbance.next_break(time), self.setpoints.signal.next_break(time))

    def calm_until(self, time: int) -> float:
        """When the next upset begins: this very time if one is under way, and inf if none comes."""
        if not self.disturbance.is_zero(time) or self.setpoints.signal.is_moving(time):
            return time
        return self.next_break(time)
