"""Where to draw a run's nodes."""

import networkx as nx
import numpy as np

from netsim.arrays import Array
from netsim.results.run import Run


def node_places(run: Run) -> Array:
    """A row for each node: its own place where it has one, else near its neighbours, else by a graph layout."""
    nodes, hosts = run.nodes, run.nodes["host"].to_numpy()
    places = nodes[["x", "y"]].to_numpy(copy=True)
    known = np.isfinite(places).all(axis=1)
    graph = nx.Graph()
    graph.add_nodes_from(np.unique(hosts).tolist())
    if not run.is_complete_graph:
        graph.add_edges_from(run.links.to_numpy().tolist())
    if known.sum() < len(nodes) / 2:
        small = 2 < len(graph) <= 200 and nx.is_connected(graph)
        layout = nx.kamada_kawai_layout(graph) if small else nx.circular_layout(graph)
        places, known = (
            np.array([layout[host] for host in hosts], dtype=float),
            np.ones(len(nodes), dtype=bool),
        )
    span = float(np.ptp(places[known], axis=0).max()) or 1.0
    for node in np.flatnonzero(~known).tolist():
        near = [other for other in graph[hosts[node]] if known[other]]
        top = np.array([places[known, 0].mean(), places[known, 1].max()])
        places[node] = (places[near].mean(axis=0) if near else top) + _turn(
            node, 0.1 * span, up=not near
        )
    for node in np.flatnonzero(
        (hosts != nodes["node"]) & known
    ).tolist():  # beside the one whose graph node it shares
        places[node] += _turn(node, 0.05 * span)
    return np.asarray(places)


def _turn(index: int, length: float, up: bool = False) -> Array:
    angle = np.pi / 2 if up else 0.6 + 2.4 * index  # the golden angle keeps several of them apart
    return np.array([length * np.cos(angle), length * np.sin(angle)])
