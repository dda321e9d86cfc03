"""The physical graph with the settings of each of its links."""

from dataclasses import dataclass, field

from netsim.network.impairments import Link
from netsim.network.routing import Pair, pair
from netsim.network.topology import Topology


@dataclass(frozen=True, eq=False)
class Links:
    """What a medium needs to know of the network.

    Attributes:
        topology: The graph, and where the endpoints sit on it.
        link: The settings of a shared channel, and of every link that is not in `special`.
        special: The links with settings of their own, by their ends in rising order.
    """

    topology: Topology
    link: Link = field(default_factory=Link)
    special: dict[Pair, Link] = field(default_factory=dict)

    def settings(self, a: int, b: int) -> Link:
        """The settings of the link between the graph nodes `a` and `b`."""
        if not self.special:
            return self.link
        return self.special.get(pair(a, b), self.link)

    def all_settings(self) -> list[Link]:
        """The common settings, and those of each special link."""
        return [self.link, *self.special.values()]
