"""The description of a network, before anything runs on it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Literal

from netsim.network.impairments import Link
from netsim.network.links import Links
from netsim.network.media.medium import Medium
from netsim.network.radio.channel import RadioChannel
from netsim.network.routing import Pair, Router
from netsim.network.topology import Topology

INDEX_BYTES = 2
"""The size counted for the number of a state, an input or a node within a message."""


@dataclass(frozen=True)
class Outage:
    """A time for which something is down.

    Attributes:
        what: A link, a graph node with all on it, or the process of one endpoint.
        a: The graph node, the endpoint, or one end of the link.
        start: When it fails, in seconds.
        end: When it is back, in seconds. None is never.
        b: The other end of a link, else -1.
    """

    what: Literal["link", "node", "process"]
    a: int
    start: float
    end: float | None = None
    b: int = -1


@dataclass(frozen=True)
class Background:
    """A flow of other users' messages. It has a `period` or a `rate`.

    Attributes:
        src: The endpoint that sends.
        dst: The endpoint that receives.
        size: The bytes of each message.
        period: The seconds between messages.
        rate: The messages a second of a Poisson stream.
        start: When it begins, in seconds.
        priority: Its frames' priority, on a medium that has them. The lowest goes first.
    """

    src: int
    dst: int
    size: int
    period: float | None = None
    rate: float | None = None
    start: float = 0.0
    priority: int | None = None

    @property
    def mean_rate(self) -> float:
        """Messages a second."""
        return self.rate or 1 / (self.period or math.inf)


@dataclass(frozen=True, eq=False)
class NetworkSpec:
    """All that is known of a network before a run.

    Attributes:
        topology: The graph, and where the endpoints sit on it.
        medium: Decides when each frame is sent.
        link: The settings of a shared channel, and of every link that is not in `special`.
        special: The links with settings of their own, by their ends in rising order.
        routing: What makes a route short.
        reroute: Whether routes follow failures and recoveries.
        reroute_delay: The seconds that they take to.
        multicast: Whether, on a broadcast medium, one frame serves all its listeners.
        retries: How often a message is sent again, at most. With 0, none is acknowledged.
        ack_timeout: The seconds before the first repeat. None takes them from the bounds.
        header_bytes: The size of each message's header.
        value_bytes: The size counted for each number.
        outages: What fails, and when.
        background: Other users' traffic.
        send_jitter: `nodes.send_jitter` in seconds. None leaves it to the medium.
        radio: The channel of a radio medium, if path loss is modelled.
        remarks: Warnings about settings that no such network has.
    """

    topology: Topology
    medium: Medium
    link: Link = field(default_factory=Link)
    special: dict[Pair, Link] = field(default_factory=dict)
    routing: Literal["hops", "delay"] = "hops"
    reroute: bool = True
    reroute_delay: float = 0.0
    multicast: bool = True
    retries: int = 0
    ack_timeout: float | None = None
    header_bytes: int = 4
    value_bytes: int = 8
    outages: tuple[Outage, ...] = ()
    background: tuple[Background, ...] = ()
    send_jitter: float | None = None
    radio: RadioChannel | None = None
    remarks: tuple[str, ...] = ()

    @cached_property
    def links(self) -> Links:
        """The graph with the settings of its links, which is all that a medium sees."""
        return Links(self.topology, self.link, self.special)

    @cached_property
    def instant(self) -> bool:
        """Whether frames take no time to send, so that none ever waits."""
        if any(link.bandwidth for link in self.links.all_settings()):
            return False
        return bool(getattr(self.medium, "instant_without_bandwidth", False))

    @property
    def collides(self) -> bool:
        """Whether the medium may lose frames of its own accord. One that does not say, may."""
        return bool(getattr(self.medium, "collides", True))

    @property
    def repeats_lost_frames(self) -> bool:
        """Whether the medium may send a lost frame again. By default, one that collides does."""
        return bool(getattr(self.medium, "repeats_lost_frames", self.collides))

    @property
    def has_random_times(self) -> bool:
        """Whether chance has a say in how long a message takes."""
        random_links = any(
            link.fixed_delay is None or link.loss for link in self.links.all_settings()
        )
        is_poisson = any(flow.rate for flow in self.background)
        return self.collides or random_links or is_poisson or bool(self.send_jitter)

    @property
    def goes_by_errors(self) -> bool:
        """Whether the plant's state has a say in which frames are sent."""
        return bool(getattr(self.medium, "goes_by_errors", False))

    @property
    def lighten(self) -> str:
        """The remedy for an overload, for a warning."""
        other = getattr(self.medium, "more_capacity", "raise network.bandwidth")
        return f"send less often, or {other}"

    def jitter(self, shared: bool) -> float:
        """The most seconds for which a node holds a frame back, `shared` by listeners or not."""
        if self.send_jitter is not None:
            return self.send_jitter
        return float(getattr(self.medium, "broadcast_jitter", 0.0)) if shared else 0.0

    def settings(self, a: int, b: int) -> Link:
        """The settings of the link between the graph nodes `a` and `b`."""
        return self.links.settings(a, b)

    def router(self) -> Router:
        """A new router, with the routes that hold while everything is up."""
        length = None
        if self.routing == "delay":
            length = attrgetter("delay_bound")
        return Router(self.topology, self.link, self.special, length)

    def message_size(self, values: int, indices: int = 0) -> int:
        """The bytes of a message with so many `values` and `indices`."""
        return self.header_bytes + self.value_bytes * values + INDEX_BYTES * indices

    def fragments(self, size: int) -> list[int]:
        """The bytes of payload in each frame of a message of `size` bytes."""
        mtu = self.medium.mtu
        if mtu is None or size <= mtu:
            return [size]
        return [min(mtu, size - done) for done in range(0, size, mtu)]

    def airtime(self, size: int, link: Link) -> float:
        """Seconds for a message of `size` bytes to cross an idle `link`, without its delay."""
        return sum(self.medium.frame_time(piece, link) for piece in self.fragments(size))
