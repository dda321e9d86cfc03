"""The Protocol of a medium, and the queues that most media are made of."""

from collections import deque
from collections.abc import Callable, Hashable
from typing import Protocol, TypeAlias, runtime_checkable

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits, waits_on_channel, waits_on_links
from netsim.network.message import Frame
from netsim.network.timing import Steps
from netsim.network.wire import Wire

Transmit: TypeAlias = Callable[[Frame], None]


@runtime_checkable
class Medium(Protocol):
    @property
    def mtu(self) -> int | None:
        """The largest payload of a frame in bytes. Longer messages are fragmented."""

    @property
    def broadcast(self) -> bool:
        """Whether all nodes share one channel, on which a frame can serve several listeners."""

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds for a frame with this payload and its usual overheads. For prices and default timeouts."""

    def open(self, wire: Wire) -> Transmit:
        """Start the medium for one run, and return the function that queues a frame on it."""


@runtime_checkable
class Bounded(Protocol):
    """A medium that knows how long a load can take. For any other, frames are taken to queue."""

    def waits(self, load: Load) -> Waits:
        """How long the frames of `load` can keep each other waiting."""


def waits(medium: Medium, load: Load) -> Waits:
    """The medium's own bound for a load, or one from its `frame_time` if it has none."""
    if isinstance(medium, Bounded):
        return medium.waits(load)
    if medium.broadcast:
        return waits_on_channel(load, medium.frame_time)
    return waits_on_links(load, medium.frame_time)


def bit_time(bits: float, rate: float | None) -> int:
    """Nanoseconds to send so many bits; none at all on a link of unlimited bandwidth."""
    return 0 if rate is None else round(bits * SECOND / rate)


def admit(wire: Wire, frame: Frame, waiting: int, capacity: int | None) -> bool:
    """Whether a queue that holds `waiting` frames takes this one. If not, it is dropped."""
    if capacity is not None and waiting >= capacity:
        wire.drop(frame, "queue_full")
        return False
    return True


class Queues:
    """First-in, first-out queues, each served by a SimPy process that exists only while it has frames."""

    def __init__(self, wire: Wire, serve: Callable[[Frame], Steps]) -> None:
        self._wire, self._serve = wire, serve
        self._queues: dict[Hashable, deque[Frame]] = {}

    def put(self, key: Hashable, frame: Frame, capacity: int | None) -> None:
        queue = self._queues.get(key)
        if queue is None:
            self._queues[key] = queue = deque((frame,))
            self._wire.env.process(self._drain(key, queue))
        elif admit(self._wire, frame, len(queue), capacity):
            queue.append(frame)

    def _drain(self, key: Hashable, queue: deque[Frame]) -> Steps:
        while queue:
            yield from self._serve(queue[0])
            queue.popleft()
        del self._queues[key]
