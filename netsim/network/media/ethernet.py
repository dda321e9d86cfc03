"""Switched full-duplex Ethernet, store and forward, perhaps with priorities and gates."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar

import simpy
from annotated_types import Le
from pydantic import Field

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import Link
from netsim.network.load import Load, Transmission, Waits
from netsim.network.media.bits import byte_time
from netsim.network.media.gates import CLASSES, Gates
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.priority_queues import PriorityQueues
from netsim.network.media.queues import Queues
from netsim.network.media.traffic_classes import CONTROL, TrafficClasses, Waiting
from netsim.network.message import BACKGROUND, Frame
from netsim.network.timing import Steps, call_at, now
from netsim.network.wire import Wire
from netsim.settings.fields import Interval, Seconds, Section, Whole

DEFAULT_RATE = 100e6
"""In bit/s: Fast Ethernet."""

PREAMBLE_BYTES = 8
HEADER_AND_CHECKSUM_BYTES = 18
VLAN_TAG_BYTES = 4

SHORTEST_FRAME_BYTES = 64
"""A shorter frame is padded. The preamble does not count."""

GAP_BYTES = 12
"""After each frame a cable is silent for as long as these would take."""


RATES = (10e6, 100e6, 1e9, 2.5e9, 5e9, 10e9, 25e9, 40e9, 50e9, 100e9, 200e9, 400e9, 800e9)

Class = Annotated[Whole, Le(CLASSES[-1])]


class GateTable(Section):
    """One entry of the repeating list of IEEE 802.1Qbv, which is the same on every port."""

    duration: Interval
    """How long it lasts."""
    open: list[Class]
    """The classes that may send meanwhile."""


class EthernetTable(Section):
    vlan: bool = False
    """Frames carry a VLAN tag."""
    switch_latency: Seconds = 0.0
    """A switch's processing time."""
    priorities: dict[str, Class] | None = None
    """The class of each kind of message, from 0 to 7; the highest goes first. `control` stands for
    all kinds but `background`. The rest have 0."""
    gates: list[GateTable] = Field(default_factory=list)


@dataclass(frozen=True)
class Ethernet:
    """A `Medium` of cables and switches.

    On a complete graph all nodes hang on one switch. On any other, each edge is a cable and each
    node switches.

    Attributes:
        vlan: Whether frames carry a VLAN tag.
        switch_latency: Seconds from a frame's arrival at a switch until it is queued on its port.
        classes: Of the traffic. With None, each port has one queue.
    """

    vlan: bool = False
    switch_latency: float = 0.0
    classes: TrafficClasses | None = None
    mtu: ClassVar[int] = 1500
    broadcast: ClassVar[bool] = False
    collides: ClassVar[bool] = False

    @property
    def highest_priority(self) -> int | None:
        """That a message may have, where they count."""
        return None if self.classes is None else CLASSES[-1]

    def wire_bytes(self, payload: int) -> int:
        """The bytes on the cable for `payload` bytes, with the preamble but not the gap."""
        size = payload + HEADER_AND_CHECKSUM_BYTES
        if self.vlan:
            size += VLAN_TAG_BYTES
        return PREAMBLE_BYTES + max(size, SHORTEST_FRAME_BYTES)

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds for `size` bytes of payload to cross the cable `link` and one switch."""
        return self.cable_ns(size, link) / SECOND + self.switch_latency

    def waits(self, load: Load) -> Waits:
        """A frame of `load` queues on its sender's cable; behind one switch, its receiver's too."""
        one_switch = load.links.topology.complete

        def ports_of(sender: int, receiver: int) -> list[Hashable]:
            return [("up", sender), ("down", receiver)] if one_switch else [(sender, receiver)]

        by_port: defaultdict[Hashable, list[Waiting]] = defaultdict(list)
        for frame, level, count in self._by_class(load):
            hop = (frame.sender, frame.receivers[0])
            duration = self.cable_ns(frame.size, load.links.settings(*hop))
            for port in ports_of(*hop):
                by_port[port].append(Waiting(level, duration, count))

        classes = self.classes or TrafficClasses({CONTROL: 0})
        bounds = {port: classes.bound(waiting) for port, waiting in by_port.items()}
        hops = {
            hop: sum(bounds[port].wait for port in ports_of(*hop)) / SECOND + self.switch_latency
            for hop in load.hops()
        }
        longest = max((bound.wait for bound in bounds.values()), default=0.0)
        busiest = max((bound.work for bound in bounds.values()), default=0.0)
        return Waits(busy=busiest / SECOND, hops=hops, at_one_queue=longest / SECOND)

    def _by_class(self, load: Load) -> Iterator[tuple[Transmission, int | None, int]]:
        """Each sort of frame, its class if it is not the loop's, and its number."""
        own = Counter(load.frames)
        if self.classes is not None:
            for (frame, priority), count in load.background.items():
                own[frame] -= count
                yield frame, self.classes.class_of(BACKGROUND, priority), count
        yield from ((frame, None, count) for frame, count in own.items() if count > 0)

    def open(self, wire: Wire) -> Transmit:
        """Start the cables and switches of one run on `wire`."""
        return _Cables(self, wire).transmit

    def cable_ns(self, size: int, link: Link) -> int:
        """How long a frame with `size` bytes of payload holds the cable `link`, with its gap."""
        rate = link.bandwidth or DEFAULT_RATE
        return byte_time(self.wire_bytes(size), rate) + byte_time(GAP_BYTES, rate)


def _build(settings: MediumSettings[EthernetTable]) -> Ethernet:
    own = settings.own
    if own.priorities is None:
        if own.gates:
            raise ScenarioError(
                "network.ethernet.gates: need network.ethernet.priorities, as in {control = 7}"
            )
        return Ethernet(own.vlan, own.switch_latency)

    for key, priority in settings.priorities.items():
        if priority not in CLASSES:
            raise ScenarioError(f"{key}: must be a class from 0 to 7 on Ethernet, got {priority}")
    gates = Gates([(ticks(entry.duration), entry.open) for entry in own.gates])
    return Ethernet(own.vlan, own.switch_latency, TrafficClasses(own.priorities, gates))


def _doubts(settings: MediumSettings[EthernetTable]) -> Iterator[str]:
    if odd := settings.odd_bandwidths(RATES):
        yield (
            f"network.bandwidth: no Ethernet runs at {odd[0] / 1e6:g} Mbit/s; choose 10, 100 or"
            ' 1,000 Mbit/s, or for any rate the medium "point_to_point".'
        )

    ethernet = _build(settings)
    if ethernet.classes is None:
        return
    link = Link(bandwidth=settings.bandwidth)
    gates = ethernet.classes.gates
    for level in sorted(ethernet.classes.loop_classes):
        if gates.next_start(level, 0, ethernet.cable_ns(0, link)) is None:
            yield (
                f"network.ethernet.gates: that of class {level} is never open for long enough to"
                " send a frame, so any of the loop's in that class is dropped; give it an entry,"
                " or change network.ethernet.priorities."
            )

    for index, flow in enumerate(settings.background):
        level = ethernet.classes.class_of(BACKGROUND, flow.priority)
        duration = ethernet.cable_ns(min(flow.size, ethernet.mtu), link)
        frames = flow.mean_rate * max(math.ceil(flow.size / ethernet.mtu), 1)
        if frames > (room := gates.frames_a_second(level, duration)):
            yield (
                f"network.background[{index}] has {frames:,.0f} frames a second, and the gate of"
                f" its class {level} lets {room:,.0f} through; give that class a longer entry in"
                " network.ethernet.gates."
            )


ETHERNET = MediumKind(
    name="ethernet",
    title="Ethernet",
    build=_build,
    table=Table("ethernet", EthernetTable),
    reads=(CommonKey.LINK_BANDWIDTH, CommonKey.LINK_QUEUE, CommonKey.BACKGROUND_PRIORITY),
    default_bandwidth=f"{DEFAULT_RATE / 1e6:g} Mbit/s",
    doubts=_doubts,
)


class _Cables:
    """An uplink leads from a node to the one switch. A port's cable ends at a frame's receiver."""

    def __init__(self, ethernet: Ethernet, wire: Wire) -> None:
        self._ethernet = ethernet
        self._wire = wire
        self._one_switch = wire.topology.complete
        self._uplinks = self._queues(self._to_switch, at_senders=True)
        self._ports = self._queues(self._to_receiver, at_senders=not self._one_switch)

    def _queues(self, serve: Callable[[Frame], Steps], at_senders: bool) -> Queues | PriorityQueues:
        classes = self._ethernet.classes
        if classes is None:
            return Queues(self._wire, serve, at_senders)
        return PriorityQueues(
            self._wire,
            serve,
            at_senders,
            classes.gates,
            lambda frame: classes.class_of(frame.kind, frame.priority),
            lambda frame: self._ethernet.cable_ns(frame.size, self._link(frame)),
        )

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

    def _to_switch(self, frame: Frame) -> Steps:
        """The two cables are one hop of the graph, whose loss and delay apply once, at its end."""
        wire = self._wire
        start = now(wire.env)
        size = self._ethernet.wire_bytes(frame.size)
        yield self._for_bytes(size, frame)

        is_cut_off = wire.abandons(frame)
        wire.log_unpaid(frame, start, size, "node_down" if is_cut_off else "switched")
        if wire.radio.metered:
            wire.radio.transmit(frame.sender, now(wire.env) - start)
        if not is_cut_off:
            self._switch(frame, port=frame.receivers[0])
        yield self._for_bytes(GAP_BYTES, frame)

    def _to_receiver(self, frame: Frame) -> Steps:
        wire = self._wire
        start = now(wire.env)
        size = self._ethernet.wire_bytes(frame.size)
        yield self._for_bytes(size, frame)

        if self._one_switch:
            (receiver,) = frame.receivers
            fate = wire.lost(frame.sender, receiver, switched=True)
            wire.log_unpaid(frame, start, size, fate or "ok")
            wire.listen(receiver, now(wire.env) - start)
            if fate is None:
                wire.deliver(frame, receiver)
            else:
                wire.drop(frame, fate)
        else:
            wire.complete(frame, start, size)
        yield self._for_bytes(GAP_BYTES, frame)

    def _for_bytes(self, size: int, frame: Frame) -> simpy.Event:
        return self._wire.env.timeout(byte_time(size, self._link(frame).bandwidth or DEFAULT_RATE))

    def _link(self, frame: Frame) -> Link:
        return self._wire.settings(frame.sender, frame.receivers[0])
