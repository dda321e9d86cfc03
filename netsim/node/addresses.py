"""From the numbers and names by which programs speak of nodes to the network's endpoints."""

from collections.abc import Iterable
from numbers import Integral
from typing import TypeAlias

from netsim.errors import suggestion
from netsim.network.topology import Topology

Name: TypeAlias = int | str
"""A node's number, or its name."""

MOST_REMEMBERED = 10_000
"""Lists of receivers that are kept, as a program usually sends to the same ones again."""


class Addresses:
    """Looks nodes up in a topology. A node that is not there raises a ValueError."""

    def __init__(self, topology: Topology) -> None:
        self._aliases = topology.aliases
        self._count = len(topology.names)
        self._remembered: dict[tuple[Name, ...], tuple[int, ...]] = {}

    def one(self, node: Name) -> int:
        """The endpoint of one node."""
        if isinstance(node, str):
            if node not in self._aliases:
                raise ValueError(f"there is no node {node!r}{suggestion(node, self._aliases)}")
            return self._aliases[node]
        if not isinstance(node, Integral) or not 0 <= node < self._count:
            raise ValueError(
                f"there is no node {node!r:.60}; the numbers are 0 to {self._count - 1}"
            )
        return int(node)

    def several(self, nodes: Name | Iterable[Name]) -> tuple[int, ...]:
        """The endpoints of one node or of several, each once."""
        if type(nodes) is tuple:
            names = nodes
        elif isinstance(nodes, int | str) or not isinstance(nodes, Iterable):
            names = (nodes,)
        else:
            names = tuple(nodes)

        if (found := self._remembered.get(names)) is None:
            found = tuple(dict.fromkeys(map(self.one, names)))
            if len(self._remembered) >= MOST_REMEMBERED:
                self._remembered.clear()
            self._remembered[names] = found
        return found
