"""CAN and CAN FD: one bus, on which the lowest pending identifier goes next."""

import heapq
import itertools
import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits, waits_on_channel
from netsim.network.media.bits import BITS_PER_BYTE, bit_time
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import admit
from netsim.network.message import Frame
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire
from netsim.settings.fields import BitRate, Section, Whole

DEFAULT_RATE = 500e3
"""In bit/s: the usual rate of a vehicle's bus."""

DEFAULT_IDENTIFIER = 0x100
"""It leaves lower identifiers for traffic that is more urgent than the control loop's."""

CLASSIC_MTU = 8

FD_PAYLOADS = (0, 1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64)
"""The sizes in bytes that CAN FD's length code can express. Others are padded."""

SHORT_CHECKSUM_PAYLOAD = 16
LONG_CHECKSUM_EXTRA_BITS = 5
"""Above 16 bytes CAN FD's checksum has 21 bits instead of 17, and one more fixed stuff bit."""

STUFFED_BITS_PER_BYTE = 10
"""At worst a stuff bit follows every four bits."""


class _OverheadBits(NamedTuple):
    """The bits of a frame with no payload, with the intermission after it.

    Attributes:
        classic: Of a CAN frame.
        fd: Of a CAN FD frame.
        fd_slow: Those of `fd` that lie outside the data phase, and so keep the bus's own rate.
    """

    classic: int
    fd: int
    fd_slow: int


# By (stuffing, extended).
_OVERHEAD_BITS = {
    (False, False): _OverheadBits(classic=47, fd=62, fd_slow=30),
    (False, True): _OverheadBits(classic=67, fd=81, fd_slow=49),
    (True, False): _OverheadBits(classic=55, fd=67, fd_slow=32),
    (True, True): _OverheadBits(classic=80, fd=91, fd_slow=56),
}

ERROR_BITS = 31
"""The longest that signalling an error holds the bus."""

ERROR_PENALTY = 8
"""A sender's error count rises by this with each error, and falls by one with each success."""

PASSIVE_COUNT = 128
PASSIVE_BITS = 8
"""From that count on a sender is error passive, and waits so many more bits after an error."""

BUS_OFF_COUNT = 256
RECOVERY_BITS = 128 * 11
"""At that count a sender leaves the bus, for 128 sequences of 11 recessive bits."""


class CanTable(Section):
    extended: bool = False
    """29-bit identifiers."""
    stuffing: bool = True
    """The most stuff bits possible, or none."""
    data_rate: BitRate | None = None
    """`can_fd`: the rate of the data phase."""
    identifier: Whole = DEFAULT_IDENTIFIER
    """Node i sends with this identifier plus i."""


@dataclass(frozen=True)
class Can:
    """A `Medium` with arbitration by identifier, error frames and bus-off.

    Attributes:
        fd: Whether it is CAN FD.
        extended: Whether identifiers have 29 bits instead of 11.
        stuffing: Whether frames have the most stuff bits possible, or none.
        data_rate: The rate of CAN FD's data phase in bit/s. With None the rate does not switch.
        identifier: A frame with no priority of its own has this plus its sender's number.
    """

    fd: bool = False
    extended: bool = False
    stuffing: bool = True
    data_rate: float | None = None
    identifier: int = DEFAULT_IDENTIFIER
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = False
    repeats_lost_frames: ClassVar[bool] = True

    @property
    def mtu(self) -> int:
        """A frame's largest payload in bytes."""
        return FD_PAYLOADS[-1] if self.fd else CLASSIC_MTU

    def bits(self, payload: int) -> int:
        """The length of a frame of `payload` bytes, with the intermission."""
        overhead = _OVERHEAD_BITS[self.stuffing, self.extended]
        per_byte = STUFFED_BITS_PER_BYTE if self.stuffing else BITS_PER_BYTE
        if not self.fd:
            return overhead.classic + per_byte * payload

        padded = next(size for size in FD_PAYLOADS if size >= payload)
        bits = overhead.fd + per_byte * padded
        if padded > SHORT_CHECKSUM_PAYLOAD:
            bits += LONG_CHECKSUM_EXTRA_BITS
        return bits

    def duration(self, payload: int, rate: float) -> int:
        """Nanoseconds for a frame of `payload` bytes on a bus that arbitrates at `rate` bit/s."""
        bits = self.bits(payload)
        if not (self.fd and self.data_rate):
            return bit_time(bits, rate)

        slow = _OVERHEAD_BITS[self.stuffing, self.extended].fd_slow
        return bit_time(slow, rate) + bit_time(bits - slow, self.data_rate)

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds for `size` bytes of payload, at the bandwidth of `link`."""
        return self.duration(size, link.bandwidth or DEFAULT_RATE) / SECOND

    def waits(self, load: Load) -> Waits:
        """The bus is never idle while a frame of `load` waits. Errors repeat frames, at random."""

        def bus_time(size: int, _link: Link) -> float:
            return self.frame_time(size, load.links.link)

        if any(link.loss for link in load.links.all_settings()):
            return rehearsed_waits(load, self.open, bus_time)
        return waits_on_channel(load, bus_time)

    def open(self, wire: Wire) -> Transmit:
        """Start the bus of one run on `wire`."""
        return _Bus(self, wire).transmit


def _build_classic(settings: MediumSettings[CanTable]) -> Can:
    if settings.own.data_rate:
        raise ScenarioError('network.can.data_rate: needs network.medium = "can_fd"')
    return Can(fd=False, **dict(settings.own))


def _build_fd(settings: MediumSettings[CanTable]) -> Can:
    return Can(fd=True, **dict(settings.own))


CAN = MediumKind(
    name="can",
    title="CAN",
    build=_build_classic,
    table=Table("can", CanTable),
    reads=(CommonKey.BACKGROUND_PRIORITY,),
    default_bandwidth=f"{DEFAULT_RATE / 1e3:g} kbit/s",
)
CAN_FD = replace(CAN, name="can_fd", build=_build_fd)


class _Contender(NamedTuple):
    """A waiting frame. The least wins: by identifier, then by the order of arrival."""

    identifier: int
    order: int
    attempt: int
    frame: Frame


class _Bus:
    def __init__(self, can: Can, wire: Wire) -> None:
        self._can = can
        self._wire = wire
        self._rate = wire.link.bandwidth or DEFAULT_RATE
        self._contenders: list[_Contender] = []  # a heap
        self._order = itertools.count()

        # By sender.
        self._queued: Counter[int] = Counter()
        self._error_counts: Counter[int] = Counter()
        self._off_until: dict[int, int] = {}

        self._bell = Doorbell(wire.env)
        wire.env.process(self._run())

    def transmit(self, frame: Frame) -> None:
        if not admit(self._wire, frame, self._queued[frame.sender], self._wire.link.queue):
            return

        identifier = frame.priority
        if identifier is None:
            identifier = self._can.identifier + frame.sender
        heapq.heappush(self._contenders, _Contender(identifier, next(self._order), 1, frame))
        self._queued[frame.sender] += 1
        self._bell.ring()

    def _run(self) -> Steps:
        env = self._wire.env
        while True:
            if not self._contenders:
                yield self._bell.wait()
            # All that is queued at this instant joins the arbitration.
            yield Alarm(env, 0, Phase.ACCESS)

            winner = heapq.heappop(self._contenders)
            sender = winner.frame.sender
            if self._off_until.get(sender, 0) > now(env):
                self._queued[sender] -= 1
                self._wire.drop(winner.frame, "bus_off")
            else:
                yield from self._send(winner)

    def _send(self, winner: _Contender) -> Steps:
        wire = self._wire
        frame = winner.frame
        sender = frame.sender
        start = now(wire.env)
        size = math.ceil(self._can.bits(frame.size) / BITS_PER_BYTE)
        yield wire.env.timeout(self._can.duration(frame.size, self._rate))

        fates = [wire.lost(sender, receiver) for receiver in frame.receivers]
        if "loss" not in fates:
            self._error_counts[sender] = max(self._error_counts[sender] - 1, 0)
            self._queued[sender] -= 1
            wire.settle(frame, start, size, fates, winner.attempt)
            return

        # One listener's error frame destroys it for all, and the sender arbitrates again.
        self._error_counts[sender] += ERROR_PENALTY
        error_bits = ERROR_BITS
        if self._error_counts[sender] >= PASSIVE_COUNT:
            error_bits += PASSIVE_BITS
        yield wire.env.timeout(bit_time(error_bits, self._rate))
        wire.log(frame, start, size, "error", winner.attempt)
        heapq.heappush(self._contenders, winner._replace(attempt=winner.attempt + 1))

        if self._error_counts[sender] >= BUS_OFF_COUNT:
            self._error_counts[sender] = 0
            self._off_until[sender] = now(wire.env) + bit_time(RECOVERY_BITS, self._rate)
