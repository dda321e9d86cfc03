"""A link of its own for each edge and direction. With no bandwidth and no queue, it is ideal."""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits, waits_on_links
from netsim.network.media.bits import byte_time
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import admit
from netsim.network.message import Frame
from netsim.network.routing import Pair
from netsim.network.timing import Callback, Steps
from netsim.network.wire import Wire

MOST_SPARE_PROCESSES = 1024
"""Idle processes are kept for the next busy link, as starting one costs more than a frame."""


@dataclass(frozen=True)
class PointToPoint:
    """A `Medium` on which each link sends its frames in turn, at its own bandwidth.

    Attributes:
        mtu: A frame's largest payload in bytes. None is unlimited.
        overhead: The bytes that a frame adds to its payload.
    """

    mtu: int | None = None
    overhead: int = 0
    broadcast: ClassVar[bool] = False
    collides: ClassVar[bool] = False
    instant_without_bandwidth: ClassVar[bool] = True

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds for `size` bytes of payload and the overhead, at the bandwidth of `link`."""
        return byte_time(size + self.overhead, link.bandwidth) / SECOND

    def waits(self, load: Load) -> Waits:
        """A frame of `load` waits only for those on its own link."""
        return waits_on_links(load, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        """Start the links of one run on `wire`."""
        return _Links(wire, self.overhead).transmit


def _build(settings: MediumSettings[None]) -> PointToPoint:
    return PointToPoint(settings.mtu, settings.overhead)


POINT_TO_POINT = MediumKind(
    name="point_to_point",
    title="point-to-point links",
    build=_build,
    reads=(CommonKey.MTU, CommonKey.OVERHEAD, CommonKey.LINK_BANDWIDTH, CommonKey.LINK_QUEUE),
)


class _Links:
    """A link has a queue and a SimPy process only while it has frames."""

    def __init__(self, wire: Wire, overhead: int) -> None:
        self._wire = wire
        self._overhead = overhead
        self._instant = not wire.limited
        self._busy: dict[Pair, deque[Frame]] = {}
        # Each spare process keeps its empty queue, and the callback that wakes it.
        self._spare: list[tuple[deque[Frame], list[Callback]]] = []

    def transmit(self, frame: Frame) -> None:
        wire = self._wire
        ends = (frame.sender, frame.receivers[0])
        queue = self._busy.get(ends)
        if queue is not None:
            if admit(wire, frame, len(queue), wire.settings(*ends).queue):
                queue.append(frame)
        elif self._spare:
            queue, sleeping = self._spare.pop()
            queue.append(frame)
            self._busy[ends] = queue
            # Waking the process only when the frame ends saves an event.
            end = wire.env.now if self._instant else wire.env.now + self._airtime(frame)
            wire.env.callbacks_at(end).append(sleeping.pop())
        else:
            queue = deque((frame,))
            self._busy[ends] = queue
            wire.env.process(self._serve(queue))

    def _airtime(self, frame: Frame) -> int:
        link = self._wire.settings(frame.sender, frame.receivers[0])
        return byte_time(frame.size + self._overhead, link.bandwidth)

    def _serve(self, queue: deque[Frame]) -> Steps:
        wire = self._wire
        env = wire.env
        bed = env.bed()

        airtime = self._airtime(queue[0])
        yield env.timeout(airtime)
        while True:
            # The first frame of the queue has just been sent.
            frame = queue[0]
            wire.complete(frame, env.now - airtime, frame.size + self._overhead)
            queue.popleft()
            while queue and wire.abandons(queue[0]):
                queue.popleft()
            if queue:
                airtime = self._airtime(queue[0])
                yield env.timeout(airtime)
                continue

            del self._busy[frame.sender, frame.receivers[0]]
            if len(self._spare) >= MOST_SPARE_PROCESSES:
                return
            self._spare.append((queue, bed.callbacks))
            yield bed
            airtime = 0 if self._instant else self._airtime(queue[0])
