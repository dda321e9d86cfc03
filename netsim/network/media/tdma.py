"""TDMA: a cycle of equal slots, each with one owner, who may send one frame from its start."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from annotated_types import MinLen

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.bits import BITS_PER_BYTE, byte_time
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import Queues
from netsim.network.message import Frame
from netsim.network.timing import Steps, now
from netsim.network.wire import Wire
from netsim.settings.fields import Interval, Name, Section

ROUNDING_BYTES = 1e-9
"""A slot that holds a whole number of bytes must not lose one to floating point."""


class TdmaTable(Section):
    slot: Interval = 1e-3
    """The length of a slot."""
    owners: Annotated[list[Name], MinLen(1)] | None = None
    """The node of each slot in the cycle. Default: each node once."""


@dataclass(frozen=True)
class Tdma:
    """A `Medium` of slots. What does not fit one continues in its owner's next.

    Attributes:
        slot: The length of a slot, in seconds.
        bandwidth: In bit/s.
        owners: The graph node of each slot in the cycle.
        overhead: The bytes that a frame adds to its payload.
    """

    slot: float
    bandwidth: float
    owners: tuple[int, ...]
    overhead: int = 0
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = False

    @property
    def mtu(self) -> int:
        """The bytes of payload that fit a slot."""
        return int(self.slot * self.bandwidth / BITS_PER_BYTE + ROUNDING_BYTES) - self.overhead

    def frame_time(self, size: int, link: Link) -> float:
        """A frame uses up the seconds of one slot, whatever its `size` and its `link`."""
        return self.slot

    def waits(self, load: Load) -> Waits:
        """A node sends one frame of `load` in each of its own slots, whatever the others do."""
        slot = ticks(self.slot) / SECOND
        busy = 0.0
        by_sender: dict[int, float] = {}
        for sender, count in load.count_by_sender().items():
            own = [index for index, owner in enumerate(self.owners) if owner == sender]
            if own:
                by_sender[sender] = (self._slots_until_start(own, count) + 1) * slot
                cycles = count / len(own)
                busy = max(busy, cycles * len(self.owners) * slot)

        # The frames of a node with no slot are dropped at once.
        hops = {(sender, to): by_sender.get(sender, 0.0) for sender, to in load.hops()}
        return Waits(busy=busy, hops=hops)

    def open(self, wire: Wire) -> Transmit:
        """Start the cycle of one run on `wire`."""
        return _Cycle(self, wire).transmit

    def _slots_until_start(self, own: list[int], count: int) -> int:
        """The most slots from just missing one of the slots `own` to the start of `count` more."""
        longest = 0
        for missed, index in enumerate(own):
            cycles, last = divmod(missed + count, len(own))
            longest = max(longest, cycles * len(self.owners) + own[last] - index)
        return longest


def _build(settings: MediumSettings[TdmaTable]) -> Tdma:
    bandwidth = settings.required_bandwidth()
    topology = settings.topology
    if settings.own.owners is None:
        owners = sorted(topology.graph)
    else:
        owners = [topology.find_host("network.tdma.owners", name) for name in settings.own.owners]

    medium = Tdma(settings.own.slot, bandwidth, tuple(owners), settings.overhead)
    if medium.mtu < 1:
        raise ScenarioError(
            "network.tdma.slot: is too short for one byte of payload at this bandwidth"
        )
    return medium


TDMA = MediumKind(
    name="tdma",
    title="TDMA",
    build=_build,
    table=Table("tdma", TdmaTable),
    reads=(CommonKey.OVERHEAD,),
)


class _Cycle:
    """No two nodes own one slot, so each serves its queue without regard to the others."""

    def __init__(self, tdma: Tdma, wire: Wire) -> None:
        self._tdma = tdma
        self._wire = wire
        self._queues = Queues(wire, self._serve)

        slot_ns = ticks(tdma.slot)
        self._cycle_ns = slot_ns * len(tdma.owners)
        self._offsets_ns: dict[int, list[int]] = {}  # where in the cycle each owner's slots begin
        for index, owner in enumerate(tdma.owners):
            self._offsets_ns.setdefault(owner, []).append(index * slot_ns)

    def transmit(self, frame: Frame) -> None:
        self._queues.put(frame.sender, frame, self._wire.link.queue)

    def _serve(self, frame: Frame) -> Steps:
        env = self._wire.env
        offsets = self._offsets_ns.get(frame.sender)
        if offsets is None:
            self._wire.drop(frame, "no_slot")
            return
        yield env.timeout(min((offset - now(env)) % self._cycle_ns for offset in offsets))
        if self._wire.abandons(frame):
            return

        start = now(env)
        size = frame.size + self._tdma.overhead
        # A frame that took no time would leave the same slot to the next.
        yield env.timeout(max(byte_time(size, self._tdma.bandwidth), 1))
        self._wire.complete(frame, start, size)
