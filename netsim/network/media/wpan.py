"""IEEE 802.15.4 at 2.4 GHz: unslotted CSMA/CA on one channel that every node hears."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cache
from typing import Annotated, ClassVar, NamedTuple

import simpy
from pydantic import Field

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.kind import MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import Queues
from netsim.network.message import Frame
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Steps, now
from netsim.network.wire import Wire
from netsim.settings.fields import Section, Whole

BIT_RATE = 250e3
"""In bit/s. A symbol carries four bits, and all times are whole symbols."""

SYMBOL_NS = 16_000
BYTE_NS = 2 * SYMBOL_NS

BACKOFF_NS = 20 * SYMBOL_NS
"""aUnitBackoffPeriod."""

ASSESSMENT_NS = 8 * SYMBOL_NS
"""The clear channel assessment: how long a node listens before it sends."""

TURNAROUND_NS = 12 * SYMBOL_NS
"""aTurnaroundTime: from listening to sending."""

ACK_WAIT_NS = 54 * SYMBOL_NS
"""macAckWaitDuration: from a frame's end until its sender gives up on the acknowledgement."""

SHORT_SPACE_NS = 12 * SYMBOL_NS
LONG_SPACE_NS = 40 * SYMBOL_NS
LONGEST_SHORT_FRAME_BYTES = 18
"""A MAC frame of up to this size is followed by the short inter-frame space, others by the long."""

PHY_BYTES = 6
"""The preamble, the delimiter and the length, which come before a MAC frame."""

ACK_BYTES = PHY_BYTES + 5
LONGEST_MAC_FRAME_BYTES = 127
LONGEST_FRAME_NS = (LONGEST_MAC_FRAME_BYTES + PHY_BYTES) * BYTE_NS

SHORT_ADDRESS_MAC_BYTES = 11
LONG_ADDRESS_MAC_BYTES = 23
"""The MAC's header and checksum, with two addresses of 2 bytes or of 8."""


class WpanTable(Section):
    """IEEE 802.15.4."""

    ack: bool = True
    """Acknowledge and retry frames that have one listener."""
    long_addresses: bool = False
    """64-bit addresses."""
    min_be: Annotated[Whole, Field(le=8)] = 3
    """macMinBE."""
    max_be: Annotated[Whole, Field(le=8)] = 5
    """macMaxBE."""
    max_backoffs: Annotated[Whole, Field(le=5)] = 4
    """macMaxCSMABackoffs."""
    max_retries: Annotated[Whole, Field(le=7)] = 3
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
    """

    ack: bool = True
    long_addresses: bool = False
    min_be: int = 3
    max_be: int = 5
    max_backoffs: int = 4
    max_retries: int = 3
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

    def waits(self, load: Load) -> Waits:
        """Backoffs are random, so the bound comes from playing `load`."""
        return rehearsed_waits(load, self.open, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        """Start the channel of one run on `wire`."""
        return _Channel(self, wire).transmit


def _build(settings: MediumSettings[WpanTable]) -> Wpan:
    if settings.bandwidth not in (None, BIT_RATE):
        raise ScenarioError("network.bandwidth: 802.15.4 runs at 250 kbit/s")
    return Wpan(**dict(settings.own))


WPAN = MediumKind(
    name="802.15.4",
    title="802.15.4",
    build=_build,
    table=Table("wpan", WpanTable),
    needs={"max_retries": "ack"},
)


class _Signal(NamedTuple):
    """When a transmission is on the air, in nanoseconds."""

    start: int
    end: int


class _Channel:
    def __init__(self, mac: Wpan, wire: Wire) -> None:
        self._mac = mac
        self._wire = wire
        self._env = wire.env
        self._queues = Queues(wire, self._serve)
        self._recent: list[_Signal] = []
        self._rng_of = cache(lambda node: wire.stream("backoff", node))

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
            if not clear:
                wire.drop(frame, "channel_busy")
                return

            start, collided = yield from self._radiate(size)
            if not mac.ack or len(frame.receivers) > 1:
                wire.complete(frame, start, size, collided)
                break

            (receiver,) = frame.receivers
            gives_up_at = now(self._env) + ACK_WAIT_NS
            fate = "collision" if collided else wire.lost(frame.sender, receiver)
            wire.log(frame, start, size, fate or "ok", attempt)
            if fate is None:
                wire.deliver(frame, receiver)
                # An acknowledgement is sent with no backoff and no listening.
                reply_start, reply_collided = yield from self._radiate(ACK_BYTES)
                if wire.acknowledge(frame, reply_start, ACK_BYTES, reply_collided):
                    break

            yield self._env.timeout(gives_up_at - now(self._env))
            wire.radio.listen(frame.sender, ACK_WAIT_NS)
        else:
            # This does nothing if only the acknowledgements were lost.
            wire.drop(frame, "retry_limit")
            return

        is_long = mac_bytes > LONGEST_SHORT_FRAME_BYTES
        yield self._env.timeout(LONG_SPACE_NS if is_long else SHORT_SPACE_NS)

    def _await_clear_channel(self, node: int) -> Generator[simpy.Event, None, bool]:
        """Back off and listen, until the node hears nothing. Returns False if it gives up."""
        for backoffs in range(self._mac.max_backoffs + 1):
            window = 2 ** min(self._mac.min_be + backoffs, self._mac.max_be)
            periods = int(self._rng_of(node).random() * window)
            yield self._env.timeout(periods * BACKOFF_NS + ASSESSMENT_NS)

            self._wire.radio.listen(node, ASSESSMENT_NS)
            if not self._overlapping(now(self._env) - ASSESSMENT_NS):
                return True
        return False

    def _radiate(self, size: int) -> Generator[simpy.Event, None, tuple[int, bool]]:
        """Turn round, unheard by the others, and send `size` bytes.

        Returns:
            When the signal began, and whether another overlapped it.
        """
        # A signal that ended before this cannot overlap one that is still on the air.
        horizon = now(self._env) - LONGEST_FRAME_NS
        self._recent = [signal for signal in self._recent if signal.end > horizon]

        start = now(self._env) + TURNAROUND_NS
        airtime = size * BYTE_NS
        self._recent.append(_Signal(start, start + airtime))
        yield self._env.timeout(TURNAROUND_NS + airtime)

        others = self._overlapping(start) - 1
        return start, others > 0

    def _overlapping(self, since: int) -> int:
        """How many signals were on the air at some time between `since` and now."""
        until = now(self._env)
        return sum(signal.start < until and signal.end > since for signal in self._recent)
