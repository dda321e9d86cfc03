"""Shortest paths over what is up."""

from collections.abc import Callable, Collection

import numpy as np
from scipy.sparse import csgraph

from netsim.base import Array
from netsim.network.impairments import Link
from netsim.network.topology import Topology

Pair = tuple[int, int]

_NO_TRANSIT = (
    1e7  # the length of a leaf's links: a path through it takes two, and is past the search's limit
)


def pair(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


class Router:
    """Every node knows the same link states. `length` gives a link's length; without it each counts as one hop."""

    def __init__(
        self,
        topology: Topology,
        link: Link,
        special: dict[Pair, Link],
        length: Callable[[Link], float] | None,
    ) -> None:
        self._topology, self._link, self._special, self._length = topology, link, special, length
        size = len(topology.host)
        self._adjacent = np.zeros((size, size), dtype=bool)
        for node, neighbours in topology.graph.adjacency():
            self._adjacent[node, list(neighbours)] = True
        self.version = 0
        if topology.complete and (length is None or not special) and topology.leaf is None:
            self._towards = np.broadcast_to(np.arange(size)[:, None], (size, size))
        else:
            self.update((), ())

    def update(self, links_down: Collection[Pair], nodes_down: Collection[int]) -> None:
        lengths = self._adjacent * (
            1.0 if self._length is None else self._by_link(self._length) + 1e-9
        )
        if (leaf := self._topology.leaf) is not None:
            lengths[leaf] = lengths[:, leaf] = self._adjacent[leaf] * _NO_TRANSIT
        for a, b in links_down:
            lengths[a, b] = lengths[b, a] = 0
        lengths[list(nodes_down)] = lengths[:, list(nodes_down)] = 0
        graph = csgraph.csgraph_from_dense(lengths)
        self._towards = csgraph.dijkstra(graph, return_predecessors=True, limit=1.5 * _NO_TRANSIT)[
            1
        ]
        self.version += 1

    def next_hop(self, here: int, destination: int) -> int:
        """Negative where there is no route."""
        return int(self._towards.item(destination, here))

    def route_sums(self, cost: Callable[[Link], float], endpoints: int) -> Array:
        """[i, j] is the cost of the links on the route from endpoint j to endpoint i, or inf."""
        by_link = self._by_link(cost)
        hosts = np.array(self._topology.host[:endpoints])
        total = np.zeros((endpoints, endpoints))
        rows, cols = np.nonzero(hosts[:, None] != hosts)
        here = hosts[cols]
        while rows.size:
            step = self._towards[hosts[rows], here]
            total[rows, cols] += np.where(step < 0, np.inf, by_link[here, np.maximum(step, 0)])
            going = (step >= 0) & (step != hosts[rows])
            rows, cols, here = rows[going], cols[going], step[going]
        return total

    def _by_link(self, cost: Callable[[Link], float]) -> Array:
        values = np.full(self._adjacent.shape, float(cost(self._link)))
        for (a, b), link in self._special.items():
            values[a, b] = values[b, a] = cost(link)
        return values
