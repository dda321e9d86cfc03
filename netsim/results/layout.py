"""Where to draw a run's nodes."""

import networkx as nx
import numpy as np

from netsim.arrays import Array
from netsim.results.run import Run

_LEAST_PLACED_SHARE = 0.5
"""If fewer of the nodes have places of their own, all are laid out afresh."""

_MOST_NODES_BY_SPRINGS = 200
"""Kamada and Kawai's layout would be slow for more, so they go on a circle."""

_NEIGHBOUR_GAP = 0.1
_GUEST_GAP = 0.05
"""Shares of the drawing's width: from a node's neighbours, and from a host that it shares."""

_UP = np.pi / 2
_FIRST_ANGLE = 0.6
_GOLDEN_ANGLE = 2.4
"""Radians. Steps of the golden angle keep several nodes around one point apart."""


def node_places(run: Run) -> Array:
    """The x and y of each node, as nodes x 2.

    A node is at its own place if it has one, else near its neighbours, else where a graph layout
    puts it.

    Args:
        run: The run, with its tables of nodes and links.
    """
    hosts = run.nodes["host"].to_numpy()
    graph = nx.Graph()
    graph.add_nodes_from(np.unique(hosts).tolist())
    if not run.is_complete_graph:
        graph.add_edges_from(run.links[["a", "b"]].to_numpy().tolist())

    places: Array = run.nodes[["x", "y"]].to_numpy(copy=True)
    placed = np.asarray(np.isfinite(places).all(axis=1))
    if placed.mean() < _LEAST_PLACED_SHARE:
        layout = _graph_layout(graph)
        places = np.array([layout[host] for host in hosts], dtype=float)
        placed = np.ones(len(hosts), dtype=bool)
    width = float(np.ptp(places[placed], axis=0).max()) or 1.0

    for node in np.flatnonzero(~placed).tolist():
        neighbours = [other for other in graph[hosts[node]] if placed[other]]
        if neighbours:
            start = places[neighbours].mean(axis=0)
            angle = _own_angle(node)
        else:  # above the middle of the rest
            start = np.array([places[placed, 0].mean(), places[placed, 1].max()])
            angle = _UP
        places[node] = start + _step(angle, _NEIGHBOUR_GAP * width)

    # A node that shares another's graph node, as a coordinator may, would hide it.
    is_guest = hosts != run.nodes["node"]
    for node in np.flatnonzero(is_guest & placed).tolist():
        places[node] += _step(_own_angle(node), _GUEST_GAP * width)
    return places


def _graph_layout(graph: nx.Graph) -> dict[int, Array]:
    if 2 < len(graph) <= _MOST_NODES_BY_SPRINGS and nx.is_connected(graph):
        return dict(nx.kamada_kawai_layout(graph))
    return dict(nx.circular_layout(graph))


def _own_angle(node: int) -> float:
    return _FIRST_ANGLE + _GOLDEN_ANGLE * node


def _step(angle: float, length: float) -> Array:
    return np.array([length * np.cos(angle), length * np.sin(angle)])
