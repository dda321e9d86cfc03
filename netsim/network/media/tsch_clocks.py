"""How the nodes of TSCH keep their slots together. Times are nanoseconds."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import networkx as nx

from netsim.network.timing import Steps, now
from netsim.network.topology import COORDINATOR
from netsim.network.wire import Wire


class _Setting(NamedTuple):
    """When a clock was last set, and its error then."""

    time: int = 0
    error: float = 0.0


class SlotClocks:
    """A node sets its clock by every frame or acknowledgement that it gets from its time source.

    That is its neighbour on a shortest way to the coordinator's node or, where it has none, to the
    first node that it can reach.

    Args:
        wire: Has the time and the graph.
        drifts: The relative error of rate of each graph node's clock that has one.
        patience: After so long with no such frame, a node asks for one.
        ask: Is called with such a node and its time source.
    """

    def __init__(
        self,
        wire: Wire,
        drifts: Mapping[int, float],
        patience: int,
        ask: Callable[[int, int], None],
    ) -> None:
        self._env = wire.env
        self._drifts = drifts
        self._sources: dict[int, int] = {}
        self._settings: defaultdict[int, _Setting] = defaultdict(_Setting)
        if not any(drifts.values()):
            return

        topology = wire.topology
        gateway = topology.host[topology.names.index(COORDINATOR)]
        for part in nx.connected_components(topology.graph):
            root = gateway if gateway in part else min(part)
            self._sources |= dict(nx.bfs_predecessors(topology.graph, root))
        for node in sorted(self._sources):
            wire.env.process(self._keep_alive(node, patience, ask))

    def apart(self, a: int, b: int) -> float:
        """How far the clocks of two nodes are."""
        return abs(self._error(a) - self._error(b))

    def meet(self, speaker: int, listener: int) -> None:
        """A frame has gone from one node to another."""
        if self._sources.get(listener) == speaker:
            self._settings[listener] = _Setting(now(self._env), self._error(speaker))

    def _error(self, node: int) -> float:
        since, error = self._settings[node]
        return error + self._drifts.get(node, 0.0) * (now(self._env) - since)

    def _keep_alive(self, node: int, patience: int, ask: Callable[[int, int], None]) -> Steps:
        asked = 0
        while True:
            due = max(self._settings[node].time, asked) + patience
            if due > now(self._env):
                yield self._env.timeout(due - now(self._env))
            else:
                asked = due
                ask(node, self._sources[node])
