"""CAN and CAN FD: their settings and their frames. `can_bus.py` has the bus at work."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, ClassVar, NamedTuple

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits, waits_on_channel
from netsim.network.media.bits import BITS_PER_BYTE, bit_time
from netsim.network.media.can_arbiter import Arbiter, Arbitration
from netsim.network.media.can_bus import Bus
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.topology import COORDINATOR
from netsim.network.wire import Wire
from netsim.settings.fields import BitRate, Lenient, Positive, Section, Whole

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

HIGHEST_RATE = 1e6
HIGHEST_DATA_RATE = 8e6
"""In bit/s: of any arbitration, and of the transceivers for CAN FD's data phase."""

IDENTIFIER_BITS = {False: 11, True: 29}
"""By whether they are extended."""


class CanTable(Section):
    extended: bool = False
    """29-bit identifiers."""
    stuffing: bool = True
    """The most stuff bits possible, or none."""
    data_rate: BitRate | None = None
    """`can_fd`: the rate of the data phase."""
    identifier: Whole = DEFAULT_IDENTIFIER
    """Node i sends with this identifier plus i."""
    arbitration: Annotated[Arbitration, Lenient()] = "identifier"
    """Among the sensors' messages. Under the other two, the node with the largest error wins, or
    that whose turn it is, and the losers discard theirs."""
    weights: list[Positive] | None = None
    """`try_once_discard`: a factor on each subsystem's error."""


@dataclass(frozen=True)
class Can:
    """A `Medium` with arbitration by identifier, error frames and bus-off.

    Attributes:
        fd: Whether it is CAN FD.
        extended: Whether identifiers have 29 bits instead of 11.
        stuffing: Whether frames have the most stuff bits possible, or none.
        data_rate: The rate of CAN FD's data phase in bit/s. With None the rate does not switch.
        identifier: A frame with no priority of its own has this plus its sender's number.
        arbitration: How the sensors' messages compete.
        weights: On the errors, by subsystem. By default all are 1.
    """

    fd: bool = False
    extended: bool = False
    stuffing: bool = True
    data_rate: float | None = None
    identifier: int = DEFAULT_IDENTIFIER
    arbitration: Arbitration = "identifier"
    weights: tuple[float, ...] | None = None
    broadcast: ClassVar[bool] = True
    repeats_lost_frames: ClassVar[bool] = True

    @property
    def collides(self) -> bool:
        """Whether those that lose an arbitration discard their frames."""
        return self.arbitration != "identifier"

    @property
    def highest_priority(self) -> int:
        """The highest identifier that fits."""
        return (1 << IDENTIFIER_BITS[self.extended]) - 1

    @property
    def goes_by_errors(self) -> bool:
        """Whether the plant's state decides who wins."""
        return self.arbitration == "try_once_discard"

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
        rate = wire.link.bandwidth or DEFAULT_RATE
        arbiter = Arbiter(self.identifier, self.arbitration, self.weights)
        return Bus(wire, arbiter, rate, self.bits, partial(self.duration, rate=rate)).transmit


def _build(settings: MediumSettings[CanTable]) -> Can:
    own = settings.own
    fd = settings.name == CAN_FD.name
    if own.data_rate and not fd:
        raise ScenarioError('network.can.data_rate: needs network.medium = "can_fd"')
    if own.weights is None:
        return Can(fd, **dict(own))

    subsystems = settings.topology.names.index(COORDINATOR)
    if own.arbitration != "try_once_discard":
        raise ScenarioError('network.can.weights: needs arbitration = "try_once_discard"')
    if len(own.weights) != subsystems:
        raise ScenarioError(
            f"network.can.weights: needs one for each of {subsystems} subsystems, got"
            f" {len(own.weights)}"
        )
    return replace(Can(fd, **dict(own)), weights=tuple(own.weights))


def _doubts(settings: MediumSettings[CanTable]) -> Iterator[str]:
    own = settings.own
    rate = settings.bandwidth or DEFAULT_RATE
    if rate > HIGHEST_RATE:
        yield (
            f"network.bandwidth: no CAN bus arbitrates at {rate / 1e6:g} Mbit/s; set 1 Mbit/s or"
            ' less, and for faster data choose "can_fd" with network.can.data_rate.'
        )
    if own.data_rate and not rate <= own.data_rate <= max(HIGHEST_DATA_RATE, rate):
        yield (
            f"network.can.data_rate: no CAN FD bus has a data phase of {own.data_rate / 1e6:g}"
            " Mbit/s; set one from network.bandwidth up to 8 Mbit/s."
        )

    bits = IDENTIFIER_BITS[own.extended]
    remedy = "lower it" if own.extended else "lower it, or set network.can.extended"
    highest = own.identifier + max(settings.topology.graph)
    for key, identifier in {"network.can.identifier": highest, **settings.priorities}.items():
        if identifier >= 2**bits:
            yield f"{key}: an identifier of {identifier} does not fit {bits} bits; {remedy}."


CAN = MediumKind(
    name="can",
    title="CAN",
    build=_build,
    table=Table("can", CanTable),
    reads=(CommonKey.BACKGROUND_PRIORITY,),
    default_bandwidth=f"{DEFAULT_RATE / 1e3:g} kbit/s",
    doubts=_doubts,
)
CAN_FD = replace(CAN, name="can_fd")
