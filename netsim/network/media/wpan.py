"""IEEE 802.15.4 at 2.4 GHz: unslotted CSMA/CA on one channel."""

from collections import Counter
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, ClassVar

import simpy
from annotated_types import Le

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.kind import MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import Queues
from netsim.network.message import Frame
from netsim.network.radio.air import Signal, open_air
from netsim.network.radio.channel import RadioChannel
from netsim.network.radio.oqpsk import (
    BIT_RATE,
    BYTE_NS,
    LONGEST_MAC_FRAME_BYTES,
    OQPSK,
    PHY_BYTES,
    SYMBOL_NS,
    TURNAROUND_NS,
)
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Steps, now
from netsim.network.wire import Wire
from netsim.settings.fields import Section, Whole

BACKOFF_NS = 20 * SYMBOL_NS
"""aUnitBackoffPeriod."""

ASSESSMENT_NS = 8 * SYMBOL_NS
"""The clear channel assessment: how long a node listens before it sends."""

ACK_WAIT_NS = 54 * SYMBOL_NS
"""macAckWaitDuration: from a frame's end until its sender gives up on the acknowledgement."""

SHORT_SPACE_NS = 12 * SYMBOL_NS
LONG_SPACE_NS = 40 * SYMBOL_NS
LONGEST_SHORT_FRAME_BYTES = 18
"""A MAC frame of up to this size is followed by the short inter-frame space, others by the long."""

ACK_BYTES = PHY_BYTES + 5
ACK_DUTY_NS = TURNAROUND_NS + ACK_BYTES * BYTE_NS + TURNAROUND_NS
"""From the end of a frame until the node that acknowledges it can listen again."""

JITTER_EACH = 4e-3
MOST_JITTER = 50e-3
"""Seconds. Eight backoff periods are too few for the nodes of a round, so by default a broadcast is
held back for up to this much for each node, and in all."""

LEAST_MAX_BE = 3

SHORT_ADDRESS_MAC_BYTES = 11
LONG_ADDRESS_MAC_BYTES = 23
"""The MAC's header and checksum, with two addresses of 2 bytes or of 8."""


class WpanTable(Section):
    """IEEE 802.15.4."""

    ack: bool = True
    """Acknowledge and retry frames that have one listener."""
    long_addresses: bool = False
    """64-bit addresses."""
    min_be: Annotated[Whole, Le(8)] = 3
    """macMinBE."""
    max_be: Annotated[Whole, Le(8)] = 5
    """macMaxBE."""
    max_backoffs: Annotated[Whole, Le(5)] = 4
    """macMaxCSMABackoffs."""
    max_retries: Annotated[Whole, Le(7)] = 3
    """macMaxFrameRetries."""


@dataclass(frozen=True)
class Wpan:
    """A `Medium` on which a node backs off at random, listens, and sends if it heard nothing.

    Attributes:
        ack: Whether a frame for one listener is acknowledged and retried. One for several never is.
        long_addresses: Whether addresses have 64 bits instead of 16.
        min_be: The first backoff is drawn from 0 to 2^min_be - 1 periods.
        max_be: That exponent grows by one each time that the channel is busy, up to this.
        max_backoffs: How often a node backs off again from a busy channel before it gives up.
        max_retries: How often it sends a frame again that was not acknowledged.
        radio: The channel, if path loss is modelled.
        broadcast_jitter: The default `nodes.send_jitter` of a frame for several listeners.
    """

    ack: bool = True
    long_addresses: bool = False
    min_be: int = 3
    max_be: int = 5
    max_backoffs: int = 4
    max_retries: int = 3
    radio: RadioChannel | None = None
    broadcast_jitter: float = 0.0
    more_capacity: ClassVar[str] = "send shorter messages"
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = True

    @property
    def mac_overhead(self) -> int:
        """The bytes that a MAC frame adds to its payload."""
        return LONG_ADDRESS_MAC_BYTES if self.long_addresses else SHORT_ADDRESS_MAC_BYTES

    @property
    def mtu(self) -> int:
        """A frame's largest payload in bytes."""
        return LONGEST_MAC_FRAME_BYTES - self.mac_overhead

    def frame_time(self, size: int, link: Link) -> float:
        """Mean seconds for `size` bytes of payload on an idle channel, on any `link`."""
        mean_backoff = ((1 << self.min_be) - 1) * BACKOFF_NS / 2
        access = mean_backoff + ASSESSMENT_NS + TURNAROUND_NS
        airtime = (size + self.mac_overhead + PHY_BYTES) * BYTE_NS
        reply = 0
        if self.ack:
            reply = TURNAROUND_NS + ACK_BYTES * BYTE_NS
        return (access + airtime + reply + LONG_SPACE_NS) / SECOND

    def fading_loss(self, sender: int, receiver: int, size: int) -> float:
        """The chance that a frame with `size` bytes of payload is too weak at every attempt."""
        if self.radio is None:
            return 0.0
        airtime = (size + self.mac_overhead + PHY_BYTES) * BYTE_NS
        attempts = 1 + self.max_retries * self.ack
        return (1 - self.radio.survival(sender, receiver, airtime)) ** attempts

    def waits(self, load: Load) -> Waits:
        """Backoffs are random, so the bound comes from playing `load`."""
        return rehearsed_waits(load, self.open, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        """Start the channel of one run on `wire`."""
        return _Channel(self, wire).transmit


def _build(settings: MediumSettings[WpanTable]) -> Wpan:
    if settings.bandwidth not in (None, BIT_RATE):
        raise ScenarioError("network.bandwidth: 802.15.4 runs at 250 kbit/s")
    jitter = min(JITTER_EACH * len(settings.topology.graph), MOST_JITTER)
    return Wpan(**dict(settings.own), radio=settings.radio, broadcast_jitter=jitter)


def _doubts(settings: MediumSettings[WpanTable]) -> Iterator[str]:
    own = settings.own
    if own.min_be > own.max_be:
        yield (
            f"network.wpan.min_be is above max_be, which 802.15.4 does not allow, so every backoff"
            f" uses {own.max_be}; lower it."
        )
    if own.max_be < LEAST_MAX_BE:
        yield f"network.wpan.max_be is below {LEAST_MAX_BE}, the least in 802.15.4; raise it."


WPAN = MediumKind(
    name="802.15.4",
    title="802.15.4",
    build=_build,
    table=Table("wpan", WpanTable),
    needs={"max_retries": "ack"},
    doubts=_doubts,
    transceiver=lambda _own, _bandwidth: OQPSK,
)


class _Channel:
    def __init__(self, mac: Wpan, wire: Wire) -> None:
        self._mac = mac
        self._wire = wire
        self._env = wire.env
        self._queues = Queues(wire, self._serve)
        self._air = open_air(wire, mac.radio, ASSESSMENT_NS)
        self._rng_of = cache(lambda node: wire.stream("backoff", node))

        # By node: how many frames it has had to acknowledge, and when it is done with the last.
        self._acks: Counter[int] = Counter()
        self._free_at: Counter[int] = Counter()

    def transmit(self, frame: Frame) -> None:
        self._queues.put(frame.sender, frame, self._wire.link.queue)

    def _serve(self, frame: Frame) -> Steps:
        mac = self._mac
        wire = self._wire
        mac_bytes = frame.size + mac.mac_overhead
        size = mac_bytes + PHY_BYTES
        most_attempts = 1 + mac.max_retries

        for attempt in range(1, most_attempts + 1):
            clear = yield from self._await_clear_channel(frame.sender)
            if wire.abandons(frame):
                return
            if not clear:
                wire.drop(frame, "channel_busy")
                return

            signal = yield from self._radiate(frame.sender, size)
            fates = [
                self._air.fate(signal, receiver) or wire.lost(frame.sender, receiver)
                for receiver in frame.receivers
            ]
            if not mac.ack or len(fates) > 1:
                wire.settle(frame, signal.start, size, fates)
                break

            wire.log(frame, signal.start, size, fates[0] or "ok", attempt)
            if (yield from self._await_ack(frame, arrived=fates[0] is None)):
                break
        else:
            # This does nothing if only the acknowledgements were lost.
            wire.drop(frame, "retry_limit")
            return

        is_long = mac_bytes > LONGEST_SHORT_FRAME_BYTES
        yield self._env.timeout(LONG_SPACE_NS if is_long else SHORT_SPACE_NS)

    def _await_ack(self, frame: Frame, arrived: bool) -> Generator[simpy.Event, None, bool]:
        """From the end of a `frame` for one listener. Returns whether it is acknowledged."""
        wire = self._wire
        (receiver,) = frame.receivers
        gives_up_at = now(self._env) + ACK_WAIT_NS
        if arrived:
            self._acks[receiver] += 1
            self._free_at[receiver] = now(self._env) + ACK_DUTY_NS
            wire.deliver(frame, receiver)

            # An acknowledgement is sent with no backoff and no listening.
            reply = yield from self._radiate(receiver, ACK_BYTES)
            wire.listen(frame.sender, TURNAROUND_NS)
            fate = self._air.fate(reply, frame.sender)
            if wire.acknowledge(frame, reply.start, ACK_BYTES, fate=fate):
                return True

        rest = gives_up_at - now(self._env)
        yield self._env.timeout(rest)
        wire.listen(frame.sender, rest)
        return False

    def _await_clear_channel(self, node: int) -> Generator[simpy.Event, None, bool]:
        """Back off and listen, until the node hears nothing. Returns False if it gives up."""
        for backoffs in range(self._mac.max_backoffs + 1):
            window = 2 ** min(self._mac.min_be + backoffs, self._mac.max_be)
            periods = int(self._rng_of(node).random() * window)

            # A backoff stands still while its node acknowledges another's frame.
            wait = max(self._free_at[node] - now(self._env), 0)
            wait += periods * BACKOFF_NS + ASSESSMENT_NS
            while wait:
                acks = self._acks[node]
                yield self._env.timeout(wait)
                wait = (self._acks[node] - acks) * ACK_DUTY_NS

            self._wire.listen(node, ASSESSMENT_NS)
            if not self._air.was_busy(node, now(self._env) - ASSESSMENT_NS):
                return True
        return False

    def _radiate(self, node: int, size: int) -> Generator[simpy.Event, None, Signal]:
        """Turn round, unheard by the others, and send `size` bytes."""
        signal = self._air.announce(node, now(self._env) + TURNAROUND_NS, size * BYTE_NS)
        yield self._env.timeout(signal.end - now(self._env))
        return signal
