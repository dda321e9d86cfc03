"""The physical graph, and where on it the subsystems and the coordinator sit."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError, suggestion

COORDINATOR = "coordinator"


@dataclass(frozen=True, eq=False)
class Topology:
    """Endpoints are numbered: N subsystems, the coordinator as N, then the relays. `host` gives each one's graph node.

    A graph node has the number of the first endpoint on it. `leaf` is a node that forwards nothing.
    """

    graph: nx.Graph
    host: list[int]
    names: list[str]
    aliases: dict[str, int]
    leaf: int | None = None

    def find(self, key: str, name: str) -> int:
        """The endpoint of a subsystem's, the coordinator's or a graph node's name, or of a subsystem's number."""
        if name not in self.aliases:
            raise ScenarioError(f"{key}: there is no node {name!r}{suggestion(name, self.aliases)}")
        return self.aliases[name]

    @property
    def complete(self) -> bool:
        size = len(self.graph)
        return bool(self.graph.number_of_edges() == size * (size - 1) // 2)


def _grid(count: int) -> nx.Graph:
    width = math.ceil(math.sqrt(count))
    graph = nx.convert_node_labels_to_integers(
        nx.grid_2d_graph(width, width), label_attribute="pos"
    )
    return graph.subgraph(range(count)).copy()


def _geometric(positions: Array, radius: float | None) -> nx.Graph:
    """Links nodes within `radius`; by default the least that connects them all."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    if radius is None:
        tree = nx.minimum_spanning_tree(nx.from_numpy_array(distance))
        radius = max((weight for *_, weight in tree.edges(data="weight")), default=0.0)
    graph = nx.empty_graph(len(positions))
    graph.add_edges_from(np.argwhere(np.triu(distance <= radius, 1)).tolist())
    return graph


_SHAPES: dict[str, Callable[[int], nx.Graph]] = {
    "complete": lambda count: nx.complete_graph(count + 1),
    "star": lambda count: nx.star_graph([count, *range(count)]),
    "ring": nx.cycle_graph,
    "line": nx.path_graph,
    "grid": _grid,
}


def generate(
    shape: str, subsystems: Sequence[str], positions: Array | None, radius: float | None
) -> nx.Graph:
    """A graph on the subsystems' names. A complete graph and a star have a node for the coordinator too."""
    if shape != "geometric":
        graph = _SHAPES[shape](len(subsystems))
    elif positions is None:
        raise ScenarioError("network.topology: a geometric graph needs plant.positions")
    else:
        graph = _geometric(positions, radius)
    if positions is not None and shape != "grid":
        nx.set_node_attributes(graph, dict(enumerate(map(tuple, positions.tolist()))), "pos")
    return _renamed(graph, dict(enumerate([*subsystems, COORDINATOR])))


def place(
    graph: nx.Graph,
    subsystems: Sequence[str],
    placement: Sequence[str] | None,
    coordinator: str | None,
) -> Topology:
    """Put the endpoints on a graph whose nodes are strings. The nodes left over are relays.

    By default a subsystem sits on the node of its own name or number, or else they take the nodes in order, and the
    coordinator is an added node, linked to the centre of each connected part, that forwards nothing.
    """
    count = len(subsystems)
    numbers = [str(i) for i in range(count)]
    if placement is None:
        free = [node for node in graph if node != COORDINATOR]
        placement = next(
            (names for names in (subsystems, numbers) if all(n in graph for n in names)),
            free[:count],
        )
        if len(placement) < count:
            raise ScenarioError(
                f"network: the graph has {len(free)} nodes for {count} subsystems; add nodes, or share them with"
                " network.placement"
            )
    if len(placement) != count:
        raise ScenarioError(
            f"network.placement: needs a node for each of {count} subsystems, got {len(placement)}"
        )
    own_names = {
        name: node for names in (numbers, subsystems) for name, node in zip(names, placement)
    }
    if coordinator is not None and coordinator not in graph:
        coordinator = own_names.get(coordinator, coordinator)
    for key, node in [*(("placement", node) for node in placement), ("coordinator", coordinator)]:
        if node is not None and node not in graph:
            raise ScenarioError(
                f"network.{key}: the graph has no node {node!r}{suggestion(node, graph)}"
            )
    added = coordinator is None and COORDINATOR not in graph
    if added:
        parts = [part for part in nx.connected_components(graph) if not part.isdisjoint(placement)]
        centres = [_centre(graph, part, placement) for part in parts]
        graph = graph.copy()
        graph.add_edges_from((COORDINATOR, centre) for centre in centres)
    seats = [*placement, coordinator or COORDINATOR]
    relays = [node for node in graph if node not in seats]
    number: dict[str, int] = {}
    host = [number.setdefault(node, endpoint) for endpoint, node in enumerate(seats + relays)]
    names = [*subsystems, COORDINATOR]
    names += [f"relay {node}" if node in names else node for node in relays]
    aliases = {name: i for i, name in enumerate(numbers)} | {
        name: i for i, name in enumerate(names)
    }
    aliases |= {node: endpoint for node, endpoint in number.items() if node != COORDINATOR}
    return Topology(_renamed(graph, number), host, names, aliases, count if added else None)


def _centre(graph: nx.Graph, part: set[str], placement: Sequence[str]) -> str:
    """The node whose farthest subsystem is nearest."""
    reach = [
        nx.single_source_shortest_path_length(graph, node) for node in part.intersection(placement)
    ]
    return str(
        min(
            (node for node in graph if node in part),
            key=lambda node: max(hops[node] for hops in reach),
        )
    )


def _renamed(graph: nx.Graph, names: dict[int, str] | dict[str, int]) -> nx.Graph:
    mapping: dict[Hashable, Hashable] = dict(names.items())
    renamed = nx.relabel_nodes(graph, mapping)
    renamed.remove_edges_from(list(nx.selfloop_edges(renamed)))
    return renamed
