"""The physical graph, and where on it the subsystems and the coordinator sit."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError, suggestion

COORDINATOR = "coordinator"


@dataclass(frozen=True, eq=False)
class Topology:
    """A graph with the endpoints on it: N subsystems, the coordinator as N, then the relays.

    Attributes:
        graph: The links. A graph node has the number of the first endpoint on it.
        host: Each endpoint's graph node.
        names: Each endpoint's name.
        aliases: The endpoint of every name that a scenario may use.
        leaf: A graph node that forwards nothing, if there is one.
    """

    graph: nx.Graph
    host: list[int]
    names: list[str]
    aliases: dict[str, int]
    leaf: int | None = None

    def find(self, key: str, name: str) -> int:
        """The endpoint of `name`, which may be a subsystem's number. An error blames `key`."""
        if name not in self.aliases:
            raise ScenarioError(f"{key}: there is no node {name!r}{suggestion(name, self.aliases)}")
        return self.aliases[name]

    def find_host(self, key: str, name: str) -> int:
        """The graph node on which the endpoint of `name` sits. An error blames `key`."""
        return self.host[self.find(key, name)]

    @cached_property
    def adjacent(self) -> Array:
        """[a, b] says whether those graph nodes have a link. It has a row for each endpoint."""
        size = len(self.host)
        adjacent = np.zeros((size, size), dtype=bool)
        for node, neighbours in self.graph.adjacency():
            adjacent[node, list(neighbours)] = True
        return read_only(adjacent)

    @cached_property
    def complete(self) -> bool:
        """Whether every two graph nodes have a link."""
        size = len(self.graph)
        return bool(self.graph.number_of_edges() == size * (size - 1) // 2)


def _grid(count: int) -> nx.Graph:
    """The first `count` nodes of the smallest square grid that has so many, row by row."""
    width = math.ceil(math.sqrt(count))
    square = nx.grid_2d_graph(width, width)
    graph = nx.convert_node_labels_to_integers(square, label_attribute="pos")
    return graph.subgraph(range(count)).copy()


def _geometric(positions: Array, radius: float | None) -> nx.Graph:
    """Links nodes within `radius`; by default the least that connects them all."""
    distance = np.linalg.norm(positions[:, None] - positions, axis=2)
    if radius is None:
        tree = nx.minimum_spanning_tree(nx.from_numpy_array(distance))
        radius = max((weight for *_, weight in tree.edges(data="weight")), default=0.0)

    in_range = np.triu(distance <= radius, k=1)  # each pair once
    graph = nx.empty_graph(len(positions))
    graph.add_edges_from(np.argwhere(in_range).tolist())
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
    """A graph on the subsystems' names. A complete graph and a star have the coordinator too.

    Args:
        shape: The generator's name.
        subsystems: The N names.
        positions: Their N x 2 places, if known.
        radius: For a geometric graph, the range of a link, in the unit of `positions`.
    """
    if shape != "geometric":
        graph = _SHAPES[shape](len(subsystems))
    elif positions is None:
        raise ScenarioError("network.topology: a geometric graph needs plant.positions")
    else:
        graph = _geometric(positions, radius)

    # A grid has places of its own.
    if positions is not None and shape != "grid":
        places = {node: tuple(row) for node, row in enumerate(positions.tolist())}
        nx.set_node_attributes(graph, places, "pos")
    return _renamed(graph, dict(enumerate([*subsystems, COORDINATOR])))


def place(
    graph: nx.Graph,
    subsystems: Sequence[str],
    placement: Sequence[str] | None,
    coordinator: str | None,
) -> Topology:
    """Put the endpoints on a graph whose nodes are strings. The nodes left over are relays.

    Args:
        graph: The links.
        subsystems: The subsystems' names.
        placement: Each subsystem's node. By default that of its own name or number, or else they
            take the nodes in order.
        coordinator: Its node, or the subsystem whose node it shares. By default it is an added
            node, linked to the centre of each connected part, that forwards nothing.
    """
    count = len(subsystems)
    numbers = [str(index) for index in range(count)]
    if placement is None:
        placement = _default_placement(graph, subsystems, numbers)
    if len(placement) != count:
        raise ScenarioError(
            f"network.placement: needs a node for each of {count} subsystems, got {len(placement)}"
        )
    for node in placement:
        _require_node("network.placement", node, graph)

    if coordinator is not None and coordinator not in graph:
        node_of = dict(zip(numbers, placement)) | dict(zip(subsystems, placement))
        coordinator = node_of.get(coordinator, coordinator)
        _require_node("network.coordinator", coordinator, graph)

    leaf = None
    if coordinator is None and COORDINATOR not in graph:
        graph = _with_coordinator(graph, placement)
        leaf = count

    seats = [*placement, coordinator or COORDINATOR]
    relays = [node for node in graph if node not in seats]

    # A graph node takes the number of the first endpoint on it.
    number: dict[str, int] = {}
    host = [number.setdefault(node, endpoint) for endpoint, node in enumerate(seats + relays)]

    names = [*subsystems, COORDINATOR]
    names += [f"relay {node}" if node in names else node for node in relays]

    # Where one word could mean two endpoints, the graph's own name for a node comes first.
    aliases = {name: endpoint for endpoint, name in enumerate(numbers)}
    aliases |= {name: endpoint for endpoint, name in enumerate(names)}
    aliases |= {node: endpoint for node, endpoint in number.items() if node != COORDINATOR}
    return Topology(_renamed(graph, number), host, names, aliases, leaf)


def _default_placement(
    graph: nx.Graph, subsystems: Sequence[str], numbers: Sequence[str]
) -> Sequence[str]:
    for names in (subsystems, numbers):
        if all(name in graph for name in names):
            return names

    free = [node for node in graph if node != COORDINATOR]
    if len(free) < len(subsystems):
        raise ScenarioError(
            f"network: the graph has {len(free)} nodes for {len(subsystems)} subsystems; add nodes,"
            " or share them with network.placement"
        )
    return free[: len(subsystems)]


def _require_node(key: str, node: str, graph: nx.Graph) -> None:
    if node not in graph:
        raise ScenarioError(f"{key}: the graph has no node {node!r}{suggestion(node, graph)}")


def _with_coordinator(graph: nx.Graph, placement: Sequence[str]) -> nx.Graph:
    extended = graph.copy()
    for part in nx.connected_components(graph):
        if not part.isdisjoint(placement):
            extended.add_edge(COORDINATOR, _centre(graph, part, placement))
    return extended


def _centre(graph: nx.Graph, part: set[str], placement: Sequence[str]) -> str:
    """The node whose farthest subsystem is nearest."""
    reach = [
        nx.single_source_shortest_path_length(graph, node) for node in part.intersection(placement)
    ]
    candidates = [node for node in graph if node in part]  # in the graph's order, for ties
    return str(min(candidates, key=lambda node: max(hops[node] for hops in reach)))


def _renamed(graph: nx.Graph, names: dict[int, str] | dict[str, int]) -> nx.Graph:
    mapping: dict[Hashable, Hashable] = dict(names.items())
    renamed = nx.relabel_nodes(graph, mapping)
    renamed.remove_edges_from(list(nx.selfloop_edges(renamed)))
    return renamed
