"""TDMA: a cycle of equal slots, each with one owner, who may send one frame from its start."""

from dataclasses import dataclass
from typing import ClassVar

from netsim.base import ticks
from netsim.network.impairments import Link
from netsim.network.media.base import Queues, Transmit, bit_time
from netsim.network.message import Frame
from netsim.network.timing import Steps, now
from netsim.network.wire import Wire


@dataclass(frozen=True)
class Tdma:
    """`owners` lists the graph node of each slot. What does not fit a slot continues in the owner's next."""

    slot: float
    bandwidth: float
    owners: tuple[int, ...]
    overhead: int = 0
    broadcast: ClassVar[bool] = True

    @property
    def mtu(self) -> int:
        return int(self.slot * self.bandwidth / 8 + 1e-9) - self.overhead

    def frame_time(self, size: int, link: Link) -> float:
        return self.slot

    def open(self, wire: Wire) -> Transmit:
        env, slot = wire.env, ticks(self.slot)
        cycle = slot * len(self.owners)
        offsets: dict[int, list[int]] = {}
        for index, owner in enumerate(self.owners):
            offsets.setdefault(owner, []).append(index * slot)

        def serve(frame: Frame) -> Steps:
            if frame.sender not in offsets:
                wire.drop(frame, "no_slot")
                return
            yield env.timeout(min((offset - now(env)) % cycle for offset in offsets[frame.sender]))
            start, size = now(env), frame.size + self.overhead
            yield env.timeout(max(bit_time(8 * size, self.bandwidth), 1))
            wire.complete(frame, start, size)

        queues = Queues(wire, serve)
        return lambda frame: queues.put(frame.sender, frame, wire.link.queue)
