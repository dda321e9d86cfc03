"""The description of a network, before anything runs on it."""

from dataclasses import dataclass, field
from typing import Literal

from netsim.network.impairments import Link
from netsim.network.media.base import Medium
from netsim.network.routing import Pair, Router, pair
from netsim.network.topology import Topology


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

    def settings(self, a: int, b: int) -> Link:
        return self.special.get(pair(a, b), self.link) if self.special else self.link

    def router(self) -> Router:
        length = (lambda link: link.delay_bound) if self.routing == "delay" else None
        return Router(self.topology, self.link, self.special, length)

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
