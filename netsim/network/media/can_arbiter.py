"""Which waiting frame wins a CAN bus: the lowest identifier, or by try-once-discard."""

import heapq
import itertools
from collections.abc import Callable, Container
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from netsim.arrays import Array
from netsim.network.message import Frame, Message

Arbitration = Literal["identifier", "try_once_discard", "round_robin"]

SAMPLE_KINDS = ("state", "report")
"""Such messages from a node with a sensor bid. The others go by their identifiers."""


@dataclass(order=True, slots=True)
class Contender:
    """A waiting frame. The least wins: by identifier, then by the order of arrival.

    Attributes:
        sample: If it has yet to bid, one of the messages that it carries.
        attempt: Counts its transmissions, from 1.
    """

    identifier: int
    order: int
    frame: Frame = field(compare=False)
    sample: Message | None = field(default=None, compare=False)
    attempt: int = field(default=1, compare=False)


class Arbiter:
    """The frames that wait for one bus.

    Frames that bid all count as having the first identifier. When that wins, one sender gets the
    bus for all that it has of its latest sample, and the other bids are discarded.

    Args:
        identifier: A frame with no priority of its own has this plus its sender's number.
        arbitration: What the sensors' messages bid with, if anything.
        weights: On the errors, by subsystem.

    Attributes:
        discard: Is called with each frame that is outbid.
    """

    def __init__(
        self, identifier: int, arbitration: Arbitration, weights: tuple[float, ...] | None
    ) -> None:
        self.discard: Callable[[Frame], None] = lambda _frame: None
        self._identifier = identifier
        self._arbitration = arbitration
        self._weights = weights
        self._heap: list[Contender] = []
        self._order = itertools.count()

        # By endpoint: its sample when it last won, and the number of that grant.
        self._last_sent: dict[int, Array] = {}
        self._last_turn: dict[int, int] = {}

    def __bool__(self) -> bool:
        return bool(self._heap)

    def add(self, frame: Frame) -> None:
        """A new `frame`."""
        identifier = frame.priority
        sample = self._sample_in(frame)
        if identifier is None:
            identifier = self._identifier + (0 if sample else frame.sender)
        self.put_back(Contender(identifier, next(self._order), frame, sample))

    def put_back(self, contender: Contender) -> None:
        """One that has to try again."""
        heapq.heappush(self._heap, contender)

    def take(self, silent: Container[int]) -> Contender | None:
        """The winner among those whose senders are not `silent`, if there is one."""
        waiting = []
        while self._heap and self._heap[0].frame.sender in silent:
            waiting.append(heapq.heappop(self._heap))
        if self._heap and self._heap[0].sample is not None:
            self._settle_bids(silent)
            winner = self.take(silent)
        else:
            winner = heapq.heappop(self._heap) if self._heap else None

        for contender in waiting:
            self.put_back(contender)
        return winner

    def remove(self, is_gone: Callable[[Frame], bool]) -> list[Frame]:
        """Take out the frames of which something is true, and return them."""
        gone = [contender for contender in self._heap if is_gone(contender.frame)]
        if gone:
            orders = {contender.order for contender in gone}
            self._heap = [contender for contender in self._heap if contender.order not in orders]
            heapq.heapify(self._heap)
        return [contender.frame for contender in gone]

    def _sample_in(self, frame: Frame) -> Message | None:
        if self._arbitration == "identifier" or frame.priority is not None:
            return None
        message = next((riders[0] for riders in frame.riders.values() if riders), None)
        if message is None or message.reading is None or message.kind not in SAMPLE_KINDS:
            return None
        return message

    def _settle_bids(self, silent: Container[int]) -> None:
        bids = sorted(one for one in self._heap if one.sample is not None)
        latest = {one.sample.src: one.sample for one in bids if one.sample is not None}
        able = {one.sample.src for one in bids if one.sample and one.frame.sender not in silent}
        winner = latest[max(sorted(able), key=lambda src: self._bid(latest[src]))]
        assert winner.reading is not None
        self._last_sent[winner.src] = winner.reading
        self._last_turn[winner.src] = next(self._order)

        outbid = set()
        for contender in bids:
            assert contender.sample is not None
            # Each sample is a new array, which all the messages that carry it share.
            if contender.sample.reading is not winner.reading:
                outbid.add(contender.frame)
            contender.sample = None
        for frame in self.remove(outbid.__contains__):
            self.discard(frame)

    def _bid(self, sample: Message) -> float:
        """The highest wins, and of equals the node with the lowest number."""
        if self._arbitration == "round_robin":
            return -self._last_turn.get(sample.src, -1)
        assert sample.reading is not None
        weight = 1.0 if self._weights is None else self._weights[sample.src]
        return weight * float(np.linalg.norm(sample.reading - self._last_sent.get(sample.src, 0.0)))
