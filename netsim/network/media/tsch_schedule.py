"""A slotframe of TSCH, and how one is built from the routes of a round."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from netsim.network.load import Route


class Cell(NamedTuple):
    """One slot on one channel. It is shared by all if it has no `sender`.

    Attributes:
        slot: Its place in the slotframe.
        offset: Of its channel, in the hopping sequence.
        sender: The graph node that may send in it.
        receiver: The one that listens.
    """

    slot: int
    offset: int = 0
    sender: int | None = None
    receiver: int | None = None


@dataclass(frozen=True, eq=False)
class Schedule:
    """Some `cells`, which come again every `length` slots."""

    length: int
    cells: tuple[Cell, ...]

    @cached_property
    def by_slot(self) -> dict[int, list[Cell]]:
        """The cells of each slot that has any. A shared one comes last."""
        found = defaultdict(list)
        for cell in sorted(self.cells, key=lambda cell: cell.sender is None):
            found[cell.slot].append(cell)
        return dict(found)

    @cached_property
    def _by_hop(self) -> dict[tuple[int | None, int | None], list[Cell]]:
        found = defaultdict(list)
        for cell in sorted(self.cells, key=lambda cell: cell.slot):
            found[cell.sender, cell.receiver].append(cell)
        return dict(found)

    @property
    def shared(self) -> list[Cell]:
        """In their order. They carry the frames of any hop that has no cell of its own."""
        return self._by_hop.get((None, None), [])

    def dedicated(self, sender: int, receiver: int) -> list[Cell]:
        """Those of one hop, in their order."""
        return self._by_hop.get((sender, receiver), [])

    def slots_for(self, cells: Sequence[Cell], count: int) -> int:
        """The most from just missing one of these `cells` to the end of `count` more."""
        longest = 0
        for missed, cell in enumerate(cells):
            cycles, last = divmod(missed + count, len(cells))
            longest = max(longest, cycles * self.length + cells[last].slot - cell.slot)
        return longest + 1

    def active_share(self, node: int) -> float:
        """Of the slots: those in which a `node` may send or receive."""
        own = {cell.slot for cell in self.cells if node in (cell.sender, cell.receiver)}
        own |= {cell.slot for cell in self.shared}
        return len(own) / self.length


def cells_for(phases: Sequence[Sequence[Route]], channels: int, tries: int) -> list[Cell]:
    """Dedicated cells in which one round gets through within one slotframe.

    Each hop takes the first slots after the hop before it in which both its nodes and some channel
    are free. A phase begins when the one before it has ended.

    Args:
        phases: The routes of the messages that are sent together.
        channels: How many cells one slot can have.
        tries: The cells for each frame.
    """
    cells: list[Cell] = []
    taken: Counter[int] = Counter()
    busy: defaultdict[int, set[int]] = defaultdict(set)
    for routes in phases:
        start = max((cell.slot + 1 for cell in cells), default=0)
        for route in sorted(routes, key=len, reverse=True):  # the longest have the least choice
            slot = start
            for hop in (hop for hop in route for _ in range(tries)):
                while taken[slot] == channels or not busy[slot].isdisjoint(hop):
                    slot += 1
                cells.append(Cell(slot, taken[slot], *hop))
                taken[slot] += 1
                busy[slot] |= set(hop)
                slot += 1
    return cells


def hopping_length(slots: int, channels: int) -> int:
    """The least length of at least so many `slots` at which each cell visits all the `channels`."""
    return next(size for size in itertools.count(max(slots, 1)) if math.gcd(size, channels) == 1)
