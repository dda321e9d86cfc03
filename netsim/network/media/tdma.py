"""TDMA: a cycle of equal slots, each with one owner, who may send one frame from its start."""

from dataclasses import dataclass
from typing import ClassVar

from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.medium import Queues, Transmit, bit_time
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
    collides: ClassVar[bool] = False

    @property
    def mtu(self) -> int:
        return int(self.slot * self.bandwidth / 8 + 1e-9) - self.overhead

    def frame_time(self, size: int, link: Link) -> float:
        return self.slot

    def waits(self, load: Load) -> Waits:
        """A node sends one frame in each of its own slots, whatever the others do."""
        slot = ticks(self.slot) / SECOND
        busy = 0.0
        by_sender: dict[int, float] = {}
        for sender, count in load.count_by_sender().items():
            own = [index for index, owner in enumerate(self.owners) if owner == sender]
            if own:
                by_sender[sender] = (self._slots_until_start(own, count) + 1) * slot
                busy = max(busy, count / len(own) * len(self.owners) * slot)
        # The frames of a node with no slot are dropped at once.
        return Waits(busy=busy, hops={hop: by_sender.get(hop[0], 0.0) for hop in load.hops()})

    def _slots_until_start(self, own: list[int], count: int) -> int:
        """The most slots from just missing one of the slots `own` to the start of `count` more."""
        longest = 0
        for missed, index in enumerate(own):
            cycles, last = divmod(missed + count, len(own))
            longest = max(longest, cycles * len(self.owners) + own[last] - index)
        return longest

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
