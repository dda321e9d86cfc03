"""IEEE 802.11 with basic access: its settings. `dcf.py` has how the stations contend."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal

from annotated_types import Le, MinLen

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.dcf import ACK_BYTES, MEGABIT, OVERHEAD_BYTES, Dcf, Stations
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.wifi_phy import MICROSECOND, STANDARDS
from netsim.network.radio.channel import Transceiver
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.wire import Wire
from netsim.settings.fields import BitRate, Count, Interval, Lenient, Section

JITTER_EACH = 1e-3
MOST_JITTER = 20e-3
"""Seconds. Stations that find the channel idle together all send at once, so by default a broadcast
is held back for up to this much for each node, and in all."""

SLOTS = {"a": (9,), "b": (20,), "g": (9, 20)}
"""In microseconds: those that each standard has."""


class WifiTable(Section):
    """IEEE 802.11."""

    standard: Annotated[Literal["a", "b", "g"], Lenient()] = "g"
    """The physical layer."""
    slot: Interval | None = None
    """Default: 20 us on b, and 9 us on a and g. In ad hoc mode, or beside b, g uses 20 us."""
    basic_rates: Annotated[list[BitRate], MinLen(1)] | None = None
    """Broadcasts use the lowest, and acknowledgements the highest that is not above the data's.
    Default: the mandatory rates."""
    attempts: Annotated[Count, Le(255)] = Dcf.attempts
    """Transmissions of a frame, at most."""
    eifs: bool = True
    """A station waits EIFS, not DIFS, after a frame that it began to receive but lost."""
    collision_eifs: bool = False
    """So do those that overhear a collision, as if they had caught one of its preambles."""


@dataclass(frozen=True)
class Wifi(Dcf):
    """A `Medium` on which stations count down random backoffs while the channel is idle.

    Attributes:
        broadcast_jitter: The default `nodes.send_jitter` of a frame for several listeners.
    """

    broadcast_jitter: float = 0.0
    mtu: ClassVar[int] = 2296
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = True

    def frame_time(self, size: int, link: Link) -> float:
        """Mean seconds for a lone station to get `size` bytes of payload across `link`."""
        rates = self.rates(link)
        data = self.phy.airtime(size + OVERHEAD_BYTES, rates.data)
        reply = self.phy.sifs * MICROSECOND + self.phy.airtime(ACK_BYTES, rates.ack)
        return (self._mean_access_ns + data + reply) / SECOND

    def waits(self, load: Load) -> Waits:
        """Backoffs are random, so the bound comes from playing `load`."""
        shared = {frame.size for frame in load.frames if len(frame.receivers) > 1}

        def frame_time(size: int, link: Link) -> float:
            if size not in shared:
                return self.frame_time(size, link)
            airtime = self.phy.airtime(size + OVERHEAD_BYTES, self.rates(link).broadcast)
            return max((self._mean_access_ns + airtime) / SECOND, self.frame_time(size, link))

        return rehearsed_waits(load, self.open, frame_time)

    def open(self, wire: Wire) -> Transmit:
        """Start the channel of one run on `wire`."""
        return Stations(self, wire).transmit

    @property
    def _mean_access_ns(self) -> float:
        return (self.phy.difs + self.phy.cw_min / 2 * self.phy.slot) * MICROSECOND


def _build(settings: MediumSettings[WifiTable]) -> Wifi:
    own = settings.own
    phy = STANDARDS[own.standard]
    if own.slot is not None:
        slot, rest = divmod(ticks(own.slot), MICROSECOND)
        if rest:
            raise ScenarioError('network.wifi.slot: must be whole microseconds, as in "20 us"')
        phy = replace(phy, slot=slot)
    if own.basic_rates is not None:
        phy = replace(phy, basic_rates=tuple(sorted(rate / MEGABIT for rate in own.basic_rates)))
    jitter = min(JITTER_EACH * len(settings.topology.graph), MOST_JITTER)
    return Wifi(phy, own.attempts, own.eifs, own.collision_eifs, settings.radio, jitter)


def _doubts(settings: MediumSettings[WifiTable]) -> Iterator[str]:
    own = settings.own
    name = f"802.11{own.standard}"
    rates = STANDARDS[own.standard].sinr_by_rate
    usual = [rate * MEGABIT for rate in rates]
    odd = {
        "network.bandwidth": settings.odd_bandwidths(usual),
        "network.wifi.basic_rates": [rate for rate in own.basic_rates or () if rate not in usual],
    }
    for key, found in odd.items():
        if found:
            yield (
                f"{key}: {name} is modelled with no rate of {found[0] / MEGABIT:g} Mbit/s; choose"
                f" one of {', '.join(map(str, rates))}."
            )

    slots = SLOTS[own.standard]
    if own.slot is not None and ticks(own.slot) / MICROSECOND not in slots:
        choices = " or ".join(map(str, slots))
        yield f"network.wifi.slot: {name} has a slot of {choices} us; set that."


def _transceiver(own: WifiTable, bandwidth: float | None) -> Transceiver:
    phy = STANDARDS[own.standard]
    return phy.transceiver(bandwidth / MEGABIT if bandwidth else phy.rate)


WIFI = MediumKind(
    name="802.11",
    title="802.11",
    build=_build,
    table=Table("wifi", WifiTable),
    reads=(CommonKey.LINK_BANDWIDTH,),
    needs={"collision_eifs": "eifs"},
    default_bandwidth="the highest",
    doubts=_doubts,
    transceiver=_transceiver,
)
