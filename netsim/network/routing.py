"""Shortest paths over what is up."""

from collections.abc import Callable, Collection

import networkx as nx
import numpy as np
from scipy.sparse import csgraph, csr_matrix

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.topology import Topology
from netsim.reuse import reused

Pair = tuple[int, int]
"""Two graph nodes: the ends of a link, or a sender and a receiver."""

NO_ROUTE = -1

EXACT_BELOW = 2.0**53
"""Sums of whole numbers are exact in floating point below this."""


def pair(a: int, b: int) -> Pair:
    """The key of the link between the graph nodes `a` and `b`, the same in both directions."""
    return (a, b) if a < b else (b, a)


class Router:
    """The routes between all graph nodes. Every node knows the same link states.

    A route has the least length, in whole nanoseconds, and among those the fewest hops.

    Args:
        topology: The graph, and the leaf that forwards nothing.
        link: The settings of every link that is not in `special`.
        special: The links with settings of their own.
        length: Gives a link's length in seconds, which may be zero. Without it only hops count.

    Attributes:
        version: Grows each time that the routes are computed.
    """

    def __init__(
        self,
        topology: Topology,
        link: Link,
        special: dict[Pair, Link],
        length: Callable[[Link], float] | None,
    ) -> None:
        self._topology = topology
        self._link = link
        self._special = special
        self._length = length
        self.version = 0

        size = len(topology.host)
        self._adjacent = topology.adjacent

        # _towards[destination, here] is the next hop.
        links_alike = length is None or not special
        if topology.complete and links_alike and topology.leaf is None:
            self._towards = np.broadcast_to(np.arange(size)[:, None], (size, size))
        else:
            self.update((), ())

    def update(self, links_down: Collection[Pair], nodes_down: Collection[int]) -> None:
        """Compute the routes anew.

        Args:
            links_down: Every link that is down now.
            nodes_down: Every graph node that is down now.
        """
        up = self._adjacent.copy()
        for a, b in links_down:
            up[a, b] = False
            up[b, a] = False
        up[list(nodes_down)] = False
        up[:, list(nodes_down)] = False

        lengths_ns = np.zeros(up.shape)
        if self._length is not None:
            lengths_ns = np.rint(self._by_link(self._length) * SECOND)

        # A search spreads from a destination, and may leave the leaf only if it began there.
        leaf = self._topology.leaf
        forwarding = up.copy()
        if leaf is not None:
            forwarding[leaf] = False
        towards = _next_hops(forwarding, lengths_ns, np.arange(len(up)))
        if leaf is not None:
            towards[leaf] = _next_hops(up, lengths_ns, np.array([leaf]))[0]

        self._towards = towards
        self.version += 1

    def next_hop(self, here: int, destination: int) -> int:
        """The graph node after `here` on the way to `destination`; negative with no route."""
        return int(self._towards.item(destination, here))

    def route_sums(self, cost: Callable[[Link], float], endpoints: int) -> Array:
        """Add up a cost along every route.

        Args:
            cost: Gives the cost of crossing a link.
            endpoints: How many endpoints, from the first, to take the routes between.

        Returns:
            An endpoints x endpoints array: [i, j] is the cost from j to i, or inf with no route.
        """
        by_link = self._by_link(cost)
        hosts = np.array(self._topology.host[:endpoints])
        total = np.zeros((endpoints, endpoints))

        # All routes advance together, one hop a pass.
        rows, cols = np.nonzero(hosts[:, None] != hosts)
        here = hosts[cols]
        while rows.size:
            step = self._towards[hosts[rows], here]
            total[rows, cols] += np.where(step < 0, np.inf, by_link[here, np.maximum(step, 0)])

            going = (step >= 0) & (step != hosts[rows])
            rows = rows[going]
            cols = cols[going]
            here = step[going]
        return total

    def _by_link(self, cost: Callable[[Link], float]) -> Array:
        values = np.full(self._adjacent.shape, float(cost(self._link)))
        for (a, b), link in self._special.items():
            values[a, b] = cost(link)
            values[b, a] = values[a, b]
        return values


@reused
def _next_hops(arcs: Array, lengths_ns: Array, destinations: Array) -> Array:
    """For each destination, a row of each node's next hop. A search may follow `arcs[from, to]`.

    An arc weighs size * length + 1. A route has fewer hops than the graph's size, so hops decide
    only between equal lengths. No weight is zero, which SciPy would take for a missing arc.
    """
    size = len(arcs)
    weights = csr_matrix(np.where(arcs, size * lengths_ns + 1, 0))
    distances, previous = csgraph.dijkstra(weights, indices=destinations, return_predecessors=True)
    if distances[np.isfinite(distances)].max() < EXACT_BELOW:
        return np.asarray(previous)

    # Routes that take hours need Python's unbounded integers to keep their last nanosecond.
    graph = nx.empty_graph(size, nx.DiGraph)
    for a, b in np.argwhere(arcs).tolist():
        graph.add_edge(a, b, weight=size * int(lengths_ns[a, b]) + 1)

    towards = np.full((len(destinations), size), NO_ROUTE)
    for row, destination in enumerate(destinations.tolist()):
        choices, _ = nx.dijkstra_predecessor_and_distance(graph, destination)
        del choices[destination]
        for node, nearer in choices.items():
            towards[row, node] = nearer[0]
    return towards
