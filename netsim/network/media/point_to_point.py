"""A link of its own for each edge and direction, with a bandwidth and a queue. With neither, it is ideal."""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits, waits_on_links
from netsim.network.media.medium import Transmit, admit, bit_time
from netsim.network.message import Frame
from netsim.network.routing import Pair
from netsim.network.timing import Doorbell, Steps, now
from netsim.network.wire import Wire

_SPARE = 1024  # idle processes kept for the next link that needs one, as starting one costs more than a frame


@dataclass(frozen=True)
class PointToPoint:
    mtu: int | None = None
    overhead: int = 0
    broadcast: ClassVar[bool] = False
    collides: ClassVar[bool] = False

    def frame_time(self, size: int, link: Link) -> float:
        return bit_time(8 * (size + self.overhead), link.bandwidth) / SECOND

    def waits(self, load: Load) -> Waits:
        return waits_on_links(load, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        return _Links(wire, self.overhead).transmit


class _Links:
    """A link has a queue and a SimPy process only while it has frames."""

    def __init__(self, wire: Wire, overhead: int) -> None:
        self._wire, self._overhead = wire, overhead
        self._busy: dict[Pair, deque[Frame]] = {}
        self._spare: list[tuple[deque[Frame], Doorbell]] = []

    def transmit(self, frame: Frame) -> None:
        wire, ends = self._wire, (frame.sender, frame.receivers[0])
        queue = self._busy.get(ends)
        if queue is not None:
            if admit(wire, frame, len(queue), wire.settings(*ends).queue):
                queue.append(frame)
        elif self._spare:
            queue, bell = self._spare.pop()
            queue.append(frame)
            self._busy[ends] = queue
            bell.ring(self._airtime(frame))
        else:
            self._busy[ends] = queue = deque((frame,))
            wire.env.process(self._serve(queue))

    def _airtime(self, frame: Frame) -> int:
        return bit_time(
            8 * (frame.size + self._overhead),
            self._wire.settings(frame.sender, frame.receivers[0]).bandwidth,
        )

    def _serve(self, queue: deque[Frame]) -> Steps:
        wire, env, bell = self._wire, self._wire.env, Doorbell(self._wire.env)
        airtime = self._airtime(queue[0])
        yield env.timeout(airtime)
        while True:  # the first frame of the queue has just been sent
            frame = queue[0]
            wire.complete(frame, now(env) - airtime, frame.size + self._overhead)
            queue.popleft()
            if queue:
                yield env.timeout(airtime := self._airtime(queue[0]))
                continue
            del self._busy[frame.sender, frame.receivers[0]]
            if len(self._spare) >= _SPARE:
                return
            self._spare.append((queue, bell))
            airtime = yield bell.wait()
