"""Switched full-duplex Ethernet, store and forward."""

from collections import defaultdict
from dataclasses import dataclass
from typing import ClassVar

from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.medium import Queues, Transmit, bit_time
from netsim.network.message import Frame
from netsim.network.timing import Steps, call_at, now
from netsim.network.wire import Wire

_PREAMBLE, _HEADER_AND_CHECKSUM, _GAP, _SMALLEST = 8, 18, 12, 64
_RATE = 100e6


@dataclass(frozen=True)
class Ethernet:
    """On a complete graph all nodes hang on one switch. On any other, each edge is a cable and each node switches."""

    vlan: bool = False
    switch_latency: float = 0.0
    mtu: ClassVar[int] = 1500
    broadcast: ClassVar[bool] = False
    collides: ClassVar[bool] = False

    def _bytes(self, payload: int) -> int:
        return _PREAMBLE + max(payload + _HEADER_AND_CHECKSUM + 4 * self.vlan, _SMALLEST)

    def _cable_time(self, size: int, link: Link) -> float:
        rate = link.bandwidth or _RATE
        return (bit_time(8 * self._bytes(size), rate) + bit_time(8 * _GAP, rate)) / SECOND

    def frame_time(self, size: int, link: Link) -> float:
        return self._cable_time(size, link) + self.switch_latency

    def waits(self, load: Load) -> Waits:
        """A frame queues on its sender's cable, and behind one switch on its receiver's too."""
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
        env, one_switch = wire.env, wire.topology.complete

        def link(frame: Frame) -> Link:
            return wire.settings(frame.sender, frame.receivers[0])

        def cable(frame: Frame, last: bool) -> Steps:
            start, size, rate = now(env), self._bytes(frame.size), link(frame).bandwidth or _RATE
            yield env.timeout(bit_time(8 * size, rate))
            if last:
                wire.complete(frame, start, size)
            else:
                wire.log(frame, start, size, "switched")
                switch(frame, frame.receivers[0])
            yield env.timeout(bit_time(8 * _GAP, rate))

        uplinks, ports = (
            Queues(wire, lambda frame: cable(frame, False)),
            Queues(wire, lambda frame: cable(frame, True)),
        )

        def switch(frame: Frame, port: object) -> None:
            call_at(
                env,
                now(env) + ticks(self.switch_latency),
                lambda: ports.put(port, frame, link(frame).queue),
            )

        def transmit(frame: Frame) -> None:
            if one_switch:
                uplinks.put(frame.sender, frame, link(frame).queue)
            elif frame.riders[frame.receivers[0]][0].hops:
                switch(frame, (frame.sender, frame.receivers[0]))
            else:
                ports.put((frame.sender, frame.receivers[0]), frame, link(frame).queue)

        return transmit
