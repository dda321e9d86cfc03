"""The description of a network, before anything runs on it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from netsim.network.impairments import Link
from netsim.network.links import Links
from netsim.network.media.medium import Medium
from netsim.network.media.point_to_point import PointToPoint
from netsim.network.routing import Pair, Router
from netsim.network.topology import Topology

INDEX_BYTES = 2


@dataclass(frozen=True)
class Outage:
    """From `start` to `end` seconds: of a link, of a graph node with all on it, or of one endpoint's process."""

    what: Literal["link", "node", "process"]
    a: int
    start: float
    end: float | None = None
    b: int = -1


@dataclass(frozen=True)
class Background:
    """Other users' messages of `size` bytes: one every `period` seconds, or at a Poisson `rate`."""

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
    """`link` holds for every link not in `special`. Routes follow a failure after `reroute_delay`, if `reroute`."""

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

    @cached_property
    def links(self) -> Links:
        return Links(self.topology, self.link, self.special)

    @cached_property
    def instant(self) -> bool:
        """Whether frames take no time to send, so that none ever waits."""
        limited = any(link.bandwidth for link in self.links.all_settings())
        return isinstance(self.medium, PointToPoint) and not limited

    @property
    def collides(self) -> bool:
        """Whether the medium may lose frames of its own accord. One that does not say, may."""
        return bool(getattr(self.medium, "collides", True))

    @property
    def has_random_times(self) -> bool:
        """Whether chance has a say in how long a message takes."""
        random_links = any(
            link.fixed_delay is None or link.loss for link in self.links.all_settings()
        )
        return self.collides or random_links or any(flow.rate for flow in self.background)

    def settings(self, a: int, b: int) -> Link:
        return self.links.settings(a, b)

    def router(self) -> Router:
        length = (lambda link: link.delay_bound) if self.routing == "delay" else None
        return Router(self.topology, self.link, self.special, length)

    def message_size(self, values: int, indices: int = 0) -> int:
        """The bytes of a message with so many numbers and indices."""
        return self.header_bytes + self.value_bytes * values + INDEX_BYTES * indices

    def fragments(self, size: int) -> list[int]:
        mtu = self.medium.mtu
        return (
            [size]
            if mtu is None or size <= mtu
            else [min(mtu, size - done) for done in range(0, size, mtu)]
        )

    def airtime(self, size: int, link: Link) -> float:
        """Seconds for a message to cross one otherwise idle hop, without its delay."""
        return sum(self.medium.frame_time(piece, link) for piece in self.fragments(size))
