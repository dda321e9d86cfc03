"""A link of its own for each edge and direction, with a bandwidth and a queue. With neither, it is ideal."""

from dataclasses import dataclass
from typing import ClassVar

from netsim.base import SECOND
from netsim.network.impairments import Link
from netsim.network.media.base import Queues, Transmit, bit_time
from netsim.network.message import Frame
from netsim.network.timing import Steps, now
from netsim.network.wire import Wire


@dataclass(frozen=True)
class PointToPoint:
    mtu: int | None = None
    overhead: int = 0
    broadcast: ClassVar[bool] = False

    def frame_time(self, size: int, link: Link) -> float:
        return bit_time(8 * (size + self.overhead), link.bandwidth) / SECOND

    def open(self, wire: Wire) -> Transmit:
        def serve(frame: Frame) -> Steps:
            start, size = now(wire.env), frame.size + self.overhead
            if airtime := bit_time(8 * size, wire.settings(frame.sender, frame.receivers[0]).bandwidth):
                yield wire.env.timeout(airtime)
            wire.complete(frame, start, size)

        links = Queues(wire, serve)

        def transmit(frame: Frame) -> None:
            link = (frame.sender, frame.receivers[0])
            links.put(link, frame, wire.settings(*link).queue)

        return transmit
