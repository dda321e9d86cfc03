"""The gates of IEEE 802.1Qbv: when each class of traffic may use a port. Times are nanoseconds."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

from netsim.nanoseconds import SECOND

CLASSES = range(8)
"""The highest goes first."""


class Window(NamedTuple):
    """A stretch in which a gate is open, from the cycle's start. It may go on into the next."""

    opens: int
    closes: int


class Gates:
    """A repeating list of `entries`: each a duration, with the classes whose gates are open.

    With no entries, all are always open.

    Attributes:
        cycle: The sum of the durations.
    """

    def __init__(self, entries: Sequence[tuple[int, Collection[int]]] = ()) -> None:
        self.cycle = sum(duration for duration, _ in entries)
        self._windows = {
            level: _windows_of(level, entries)
            for level in CLASSES
            if not all(level in levels for _, levels in entries)
        }

    def next_start(self, level: int, time: int, duration: int) -> int | None:
        """From a `time` on, the first at which a frame ends before its gate closes, if ever."""
        if level not in self._windows:
            return time
        this_cycle = time - time % self.cycle
        for base in (this_cycle - self.cycle, this_cycle, this_cycle + self.cycle):
            for opens, closes in self._windows[level]:
                start = max(time, base + opens)
                if start + duration <= base + closes:
                    return start
        return None

    def widest(self, level: int) -> int | None:
        """The longest that a class's gate stays open, or None if it never closes."""
        if level not in self._windows:
            return None
        return max((closes - opens for opens, closes in self._windows[level]), default=0)

    def open_share(self, level: int) -> float:
        """Of the time, for a class."""
        if level not in self._windows:
            return 1.0
        return sum(closes - opens for opens, closes in self._windows[level]) / self.cycle

    def frames_a_second(self, level: int, duration: int) -> float:
        """How many of one `duration` fit a class's windows; inf if its gate never closes."""
        if level not in self._windows:
            return math.inf
        fitting = sum((closes - opens) // duration for opens, closes in self._windows[level])
        return fitting * SECOND / self.cycle

    def are_open_together(self, level: int, other: int) -> bool:
        """Whether the frames of two classes can ever be in each other's way."""
        if level not in self._windows or other not in self._windows:
            return True
        return any(
            one.opens < two.closes + shift and two.opens + shift < one.closes
            for one in self._windows[level]
            for two in self._windows[other]
            for shift in (-self.cycle, 0, self.cycle)
        )


def _windows_of(level: int, entries: Sequence[tuple[int, Collection[int]]]) -> list[Window]:
    windows: list[Window] = []
    time = 0
    for duration, levels in entries:
        if level in levels:
            goes_on = windows and windows[-1].closes == time
            windows.append(Window(windows.pop().opens if goes_on else time, time + duration))
        time += duration

    if len(windows) > 1 and windows[0].opens == 0 and windows[-1].closes == time:
        first = windows.pop(0)
        windows[-1] = Window(windows[-1].opens, time + first.closes)
    return windows
