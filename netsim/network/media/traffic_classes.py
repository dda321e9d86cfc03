"""Ethernet's classes of traffic, and how long the loop's frames can wait at a port under them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from netsim.network.media.gates import Gates
from netsim.network.message import BACKGROUND

CONTROL = "control"
"""It stands for every kind but the background."""


class Waiting(NamedTuple):
    """So many frames of one class and length, at a port. The loop's own have no class here."""

    level: int | None
    duration_ns: int
    frames: int


class PortBound(NamedTuple):
    """In nanoseconds: the `wait` until the loop's last frame ends, and the `work` of a round."""

    wait: float
    work: float


@dataclass(frozen=True)
class TrafficClasses:
    """Strict priorities, perhaps with gates.

    Attributes:
        by_kind: The class of each kind of message. The default is 0.
        gates: Of every port.
    """

    by_kind: Mapping[str, int]
    gates: Gates = field(default_factory=Gates)

    def class_of(self, kind: str, priority: int | None) -> int:
        """That of a frame of some `kind`, which may have a `priority` of its own."""
        if priority is not None:
            return priority
        default = 0 if kind == BACKGROUND else self.by_kind.get(CONTROL, 0)
        return self.by_kind.get(kind, default)

    @property
    def loop_classes(self) -> set[int]:
        """Those that the control loop's frames may have."""
        named = {level for kind, level in self.by_kind.items() if kind != BACKGROUND}
        return named if CONTROL in self.by_kind else named | {0}

    def bound(self, waiting: list[Waiting]) -> PortBound:
        """How long the frames that are `waiting` at one port can take.

        The loop's frames are all taken to be of whichever of its classes fares worst.
        """
        by_level: defaultdict[int | None, list[Waiting]] = defaultdict(list)
        for entry in waiting:
            by_level[entry.level].append(entry)
        bounds = [self._bound_in(level, by_level) for level in self.loop_classes]
        return PortBound(max(one.wait for one in bounds), max(one.work for one in bounds))

    def _bound_in(self, level: int, by_level: Mapping[int | None, list[Waiting]]) -> PortBound:
        ahead = list(by_level.get(None, ()))
        blocking = 0
        for other, entries in by_level.items():
            if other is None or not self.gates.are_open_together(level, other):
                continue
            if other >= level:
                ahead += entries
            else:  # one such frame may just have begun
                blocking = max(blocking, *(entry.duration_ns for entry in entries))

        work = sum(entry.duration_ns * entry.frames for entry in ahead)
        window = self.gates.widest(level)
        if window is None or not work:
            return PortBound(work + blocking, work)
        if not window:
            return PortBound(0.0, 0.0)  # its frames are dropped at once

        # Each window may be blocked at its start, and ends with a stretch that fits no frame.
        longest = max(entry.duration_ns for entry in ahead)
        shortest = min(entry.duration_ns for entry in ahead)
        wasted = blocking + longest
        windows = math.ceil(work / max(window - wasted, shortest))
        closed = self.gates.cycle - window
        wait = work + blocking + windows * (closed + wasted)
        return PortBound(wait, work / self.gates.open_share(level))
