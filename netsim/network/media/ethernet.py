"""Switched full-duplex Ethernet, store and forward."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.bits import byte_time
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import Queues
from netsim.network.message import Frame
from netsim.network.timing import Steps, call_at, now
from netsim.network.wire import Wire
from netsim.settings.fields import Seconds, Section

DEFAULT_RATE = 100e6
"""In bit/s: Fast Ethernet."""

PREAMBLE_BYTES = 8
HEADER_AND_CHECKSUM_BYTES = 18
VLAN_TAG_BYTES = 4

SHORTEST_FRAME_BYTES = 64
"""A shorter frame is padded. The preamble does not count."""

GAP_BYTES = 12
"""After each frame a cable is silent for as long as these would take."""


class EthernetTable(Section):
    vlan: bool = False
    """Frames carry a VLAN tag."""
    switch_latency: Seconds = 0.0
    """A switch's processing time."""


@dataclass(frozen=True)
class Ethernet:
    """A `Medium` of cables and switches.

    On a complete graph all nodes hang on one switch. On any other, each edge is a cable and each
    node switches.

    Attributes:
        vlan: Whether frames carry a VLAN tag.
        switch_latency: Seconds from a frame's arrival at a switch until it is queued on its port.
    """

    vlan: bool = False
    switch_latency: float = 0.0
    mtu: ClassVar[int] = 1500
    broadcast: ClassVar[bool] = False
    collides: ClassVar[bool] = False

    def wire_bytes(self, payload: int) -> int:
        """The bytes on the cable for `payload` bytes, with the preamble but not the gap."""
        size = payload + HEADER_AND_CHECKSUM_BYTES
        if self.vlan:
            size += VLAN_TAG_BYTES
        return PREAMBLE_BYTES + max(size, SHORTEST_FRAME_BYTES)

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds for `size` bytes of payload to cross the cable `link` and one switch."""
        return self._cable_time(size, link) + self.switch_latency

    def waits(self, load: Load) -> Waits:
        """A frame of `load` queues on its sender's cable; behind one switch, its receiver's too."""
        by_hop = load.time_by_hop(self._cable_time)
        if not load.links.topology.complete:
            hops = {hop: time + self.switch_latency for hop, time in by_hop.items()}
            return Waits(busy=max(by_hop.values(), default=0.0), hops=hops)

        uplink: dict[int, float] = defaultdict(float)
        downlink: dict[int, float] = defaultdict(float)
        for (sender, receiver), time in by_hop.items():
            uplink[sender] += time
            downlink[receiver] += time

        hops = {
            (sender, receiver): uplink[sender] + self.switch_latency + downlink[receiver]
            for sender, receiver in by_hop
        }
        return Waits(busy=max([0.0, *uplink.values(), *downlink.values()]), hops=hops)

    def open(self, wire: Wire) -> Transmit:
        """Start the cables and switches of one run on `wire`."""
        return _Cables(self, wire).transmit

    def _cable_time(self, size: int, link: Link) -> float:
        rate = link.bandwidth or DEFAULT_RATE
        return (byte_time(self.wire_bytes(size), rate) + byte_time(GAP_BYTES, rate)) / SECOND


def _build(settings: MediumSettings[EthernetTable]) -> Ethernet:
    return Ethernet(settings.own.vlan, settings.own.switch_latency)


ETHERNET = MediumKind(
    name="ethernet",
    title="Ethernet",
    build=_build,
    table=Table("ethernet", EthernetTable),
    reads=(CommonKey.LINK_BANDWIDTH, CommonKey.LINK_QUEUE),
    default_bandwidth=f"{DEFAULT_RATE / 1e6:g} Mbit/s",
)


class _Cables:
    """An uplink leads from a node to the one switch. A port's cable ends at a frame's receiver."""

    def __init__(self, ethernet: Ethernet, wire: Wire) -> None:
        self._ethernet = ethernet
        self._wire = wire
        self._one_switch = wire.topology.complete
        self._uplinks = Queues(wire, partial(self._cross, to_switch=True))
        self._ports = Queues(wire, partial(self._cross, to_switch=False))

    def transmit(self, frame: Frame) -> None:
        if self._one_switch:
            self._uplinks.put(frame.sender, frame, self._link(frame).queue)
            return

        receiver = frame.receivers[0]
        port = (frame.sender, receiver)
        relayed = frame.riders[receiver][0].hops > 0
        if relayed:
            self._switch(frame, port)
        else:
            self._ports.put(port, frame, self._link(frame).queue)

    def _switch(self, frame: Frame, port: Hashable) -> None:
        env = self._wire.env
        enqueue = partial(self._ports.put, port, frame, self._link(frame).queue)
        call_at(env, now(env) + ticks(self._ethernet.switch_latency), enqueue)

    def _cross(self, frame: Frame, to_switch: bool) -> Steps:
        wire = self._wire
        start = now(wire.env)
        size = self._ethernet.wire_bytes(frame.size)
        rate = self._link(frame).bandwidth or DEFAULT_RATE
        yield wire.env.timeout(byte_time(size, rate))

        # The two cables are one hop of the graph, whose loss and delay apply once, at its end.
        if to_switch:
            wire.log(frame, start, size, "switched")
            self._switch(frame, port=frame.receivers[0])
        else:
            wire.complete(frame, start, size)
        yield wire.env.timeout(byte_time(GAP_BYTES, rate))

    def _link(self, frame: Frame) -> Link:
        return self._wire.settings(frame.sender, frame.receivers[0])
