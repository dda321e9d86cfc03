"""A TSCH network at work, from slot to slot. Times are nanoseconds."""

from collections import Counter, defaultdict, deque
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from functools import cache

import simpy

from netsim.network.media.queues import admit
from netsim.network.media.tsch_clocks import SlotClocks
from netsim.network.media.tsch_schedule import Cell, Schedule
from netsim.network.message import Frame
from netsim.network.radio.air import COLLISION, Air, Signal, open_air
from netsim.network.radio.channel import RadioChannel
from netsim.network.radio.oqpsk import BYTE_NS, LONGEST_MAC_FRAME_BYTES, PHY_BYTES
from netsim.network.routing import Pair
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire

HOPPING = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
"""The standard's default order of the channels."""

PREAMBLE_NS = (PHY_BYTES - 1) * BYTE_NS
"""Up to the end of the delimiter, from which all offsets count."""

TX_OFFSET_NS = 2_120_000
RX_WAIT_NS = 2_200_000
"""A frame's delimiter is due so long after the slot's start, and is listened for so long."""

ACK_DELAY_NS = 1_000_000
ACK_WAIT_NS = 400_000
"""Likewise for that of its acknowledgement, from the frame's end."""

MAC_BYTES = 11
ACK_BYTES = PHY_BYTES + 9
"""An enhanced acknowledgement has a correction of the time."""

SHORTEST_SLOT_NS = (
    TX_OFFSET_NS + (1 + LONGEST_MAC_FRAME_BYTES) * BYTE_NS
    + ACK_DELAY_NS + ACK_BYTES * BYTE_NS - PREAMBLE_NS
)  # fmt: skip

KEEP_ALIVE = "keep_alive"


@dataclass(frozen=True)
class Rules:
    """What the nodes go by.

    Attributes:
        slot_ns: The length of a slot.
        channels: The hopping sequence.
        jammed: Those on which nothing gets through.
        max_retries: How often a frame that was not acknowledged is sent again.
        min_be: The first exponent of the backoff, in shared cells.
        max_be: The highest.
        guard_ns: How far two clocks may be apart.
        keep_alive_ns: After so long with no word from its time source, a node sends it a frame.
        drifts: The relative error of rate of each graph node's clock that has one.
        radio: The channel, if path loss is modelled.
    """

    slot_ns: int = 10_000_000
    channels: tuple[int, ...] = HOPPING
    jammed: frozenset[int] = frozenset()
    max_retries: int = 7
    min_be: int = 1
    max_be: int = 5
    guard_ns: int = 1_000_000
    keep_alive_ns: int = 12_000_000_000
    drifts: Mapping[int, float] = field(default_factory=dict)
    radio: RadioChannel | None = None


@dataclass(slots=True, eq=False)
class _Outbox:
    """A node's frames for one neighbour, the first's attempt, and the shared cells to let pass."""

    frames: deque[Frame] = field(default_factory=deque)
    attempt: int = 1
    backoff: int = 0


class Slots:
    """The nodes of one run, under some `rules` and a `schedule`, on a `wire`."""

    def __init__(self, rules: Rules, schedule: Schedule, wire: Wire) -> None:
        self._rules = rules
        self._schedule = schedule
        self._wire = wire
        self._env = wire.env
        self._outboxes: defaultdict[Pair, _Outbox] = defaultdict(_Outbox)
        self._queued: Counter[int] = Counter()
        self._air_of = cache(lambda channel: open_air(wire, rules.radio, 0, name=channel))
        self._rng_of = cache(lambda node: wire.stream("backoff", node))
        self._clocks = SlotClocks(wire, rules.drifts, rules.keep_alive_ns, self._keep_alive)
        self._bell = Doorbell(wire.env)
        wire.env.process(self._run())

    def transmit(self, frame: Frame) -> None:
        """Queue a `frame` at its sender."""
        hop = (frame.sender, frame.receivers[0])
        if not (self._schedule.dedicated(*hop) or self._schedule.shared):
            self._wire.drop(frame, "no_slot")
        elif admit(self._wire, frame, self._queued[frame.sender], self._wire.link.queue):
            self._outboxes[hop].frames.append(frame)
            self._queued[frame.sender] += 1
            self._bell.ring()

    def _keep_alive(self, node: int, source: int) -> None:
        if (node, source) not in self._outboxes:  # any other frame serves as well
            self.transmit(Frame(KEEP_ALIVE, node, (source,), 0, {}, queued=now(self._env)))

    def _run(self) -> Steps:
        env = self._env
        slot_ns = self._rules.slot_ns
        number = -1
        while True:
            # Slots in which nothing is sent matter only for what listening in them costs.
            if not self._outboxes and not self._wire.radio.metered:
                yield self._bell.wait()
            number = max(number + 1, -(-now(env) // slot_ns))
            while number % self._schedule.length not in self._schedule.by_slot:
                number += 1
            yield Alarm(env, number * slot_ns - now(env), Phase.ACCESS)
            self._play(number)

    def _play(self, number: int) -> None:
        """Begin the slot of this absolute `number`."""
        rules = self._rules
        taken: set[int] = set()
        for cell in self._schedule.by_slot[number % self._schedule.length]:
            channel = rules.channels[(number + cell.offset) % len(rules.channels)]
            if cell.sender is None or cell.receiver is None:
                hops = self._contenders(taken)
                listeners = set(self._wire.topology.graph) - taken - {hop[0] for hop in hops}
            else:
                hop = (cell.sender, cell.receiver)
                hops = [hop] if self._has_frame(hop) else []
                listeners = {cell.receiver}
                taken |= set(hop)

            for hop in hops:
                self._env.process(self._exchange(hop, cell, channel, hop[1] in listeners))
            for node in listeners - {receiver for _, receiver in hops}:
                self._wire.listen(node, RX_WAIT_NS)

    def _has_frame(self, hop: Pair) -> bool:
        while hop in self._outboxes and self._wire.abandons(self._outboxes[hop].frames[0]):
            self._finish(hop)
        return hop in self._outboxes

    def _contenders(self, taken: set[int]) -> list[Pair]:
        """The hops that send in a shared cell: for each node, that which has waited longest."""
        chosen: dict[int, Pair] = {}
        for hop, outbox in list(self._outboxes.items()):
            if hop[0] in taken or self._schedule.dedicated(*hop) or not self._has_frame(hop):
                continue
            if outbox.backoff:
                outbox.backoff -= 1
            else:
                chosen.setdefault(hop[0], hop)
        return list(chosen.values())

    def _exchange(self, hop: Pair, cell: Cell, channel: int, is_heard: bool) -> Steps:
        wire = self._wire
        sender, receiver = hop
        outbox = self._outboxes[hop]
        frame = outbox.frames[0]
        size = frame.size + MAC_BYTES + PHY_BYTES
        air = self._air_of(channel)
        signal = yield from self._radiate(air, sender, TX_OFFSET_NS, size)

        fate: str | None = COLLISION  # with what its receiver is doing
        if is_heard:
            fate = self._spoilt(hop, channel) or air.fate(signal, receiver) or wire.lost(*hop)
        wire.log(frame, signal.start, size, fate or "ok", outbox.attempt)
        wire.listen(receiver, RX_WAIT_NS // 2 - PREAMBLE_NS)

        if fate is None:
            self._clocks.meet(sender, listener=receiver)
            wire.deliver(frame, receiver)
            reply = yield from self._radiate(air, receiver, ACK_DELAY_NS, ACK_BYTES)
            wire.listen(sender, ACK_WAIT_NS // 2 - PREAMBLE_NS)
            if wire.acknowledge(frame, reply.start, ACK_BYTES, fate=air.fate(reply, sender)):
                self._clocks.meet(receiver, listener=sender)
                self._finish(hop)
                return
        else:
            wire.listen(sender, ACK_WAIT_NS)
        self._retry(hop, is_shared=cell.sender is None)

    def _radiate(
        self, air: Air, node: int, offset: int, size: int
    ) -> Generator[simpy.Event, None, Signal]:
        signal = air.announce(node, now(self._env) + offset - PREAMBLE_NS, size * BYTE_NS)
        yield self._env.timeout(signal.end - now(self._env))
        return signal

    def _spoilt(self, hop: Pair, channel: int) -> str | None:
        if self._clocks.apart(*hop) > self._rules.guard_ns:
            return "out_of_sync"
        return "jammed" if channel in self._rules.jammed else None

    def _retry(self, hop: Pair, is_shared: bool) -> None:
        rules = self._rules
        outbox = self._outboxes[hop]
        if outbox.attempt > rules.max_retries:
            # This does nothing if only the acknowledgements were lost.
            self._wire.drop(outbox.frames[0], "retry_limit")
            self._finish(hop)
            return

        if is_shared:
            exponent = min(rules.min_be + outbox.attempt, rules.max_be)
            outbox.backoff = int(self._rng_of(hop[0]).random() * 2**exponent)
        outbox.attempt += 1

    def _finish(self, hop: Pair) -> None:
        """Be done with the first frame. The others go behind the sender's other neighbours'."""
        frames = self._outboxes.pop(hop).frames
        frames.popleft()
        self._queued[hop[0]] -= 1
        if frames:
            self._outboxes[hop] = _Outbox(frames)
