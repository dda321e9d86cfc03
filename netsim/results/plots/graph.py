"""The drawing of a run's network."""

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from netsim.arrays import Array
from netsim.results.layout import node_places
from netsim.results.plots.style import BLUE, VERMILION, labelled_axes, plain_text, with_legend
from netsim.results.run import Run

_ROLE_COLOURS = {"subsystem": BLUE, "coordinator": "k", "relay": "0.6"}
_ROLE_MARKERS = {"subsystem": "o", "coordinator": "D", "relay": "."}

_AREA_OF_ALL_NODES = 900
_NODE_AREA = (10, 60)
"""The nodes share the first, in square points, within the limits of the second."""

_MOST_NAMED_NODES = 48
"""With more nodes, the names would overlap."""

_MOST_ARROWS = 200
"""More would merge into one blot, so they become faint lines."""

_OPAQUE_LINES = 20
_FADING_POWER = 0.4
_LEAST_OPACITY = 0.03
"""Each of L such lines has the opacity (20 / L)^0.4, at which dense regions still stand out."""


def network(run: Run, ax: Axes | None = None, k: int | None = None) -> Axes:
    """The nodes in their places, and the physical links unless every pair has one.

    Args:
        run: The run.
        ax: The axes to draw on. Default: those of a new figure.
        k: A trigger, counted from 0. Arrows then carry the states that its gain needs, if it has
            a gain.
    """
    ax = labelled_axes(ax, "", "")
    nodes = run.nodes
    places = node_places(run)
    node_area = float(np.clip(_AREA_OF_ALL_NODES / len(nodes), *_NODE_AREA))

    if not run.is_complete_graph:
        wires = list(places[run.links[["a", "b"]].to_numpy()])
        ax.add_collection(LineCollection(wires, colors="0.75", linewidths=0.8, zorder=1))
    if k is not None and run.has_gain(k):
        _draw_gain(ax, run.graph(k), places, node_area)

    for role, group in nodes.groupby("role", sort=False):
        x, y = places[group["node"]].T
        colour = _ROLE_COLOURS[role]
        ax.scatter(x, y, s=node_area, c=colour, marker=_ROLE_MARKERS[role], label=role, zorder=3)

    if len(nodes) <= _MOST_NAMED_NODES:
        for node, name in nodes.loc[nodes["role"] == "subsystem", "name"].items():
            ax.annotate(
                plain_text(name),
                tuple(places[node]),
                xytext=(4, 4),
                textcoords="offset points",
                fontsize="small",
            )

    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    return with_legend(ax)


def _draw_gain(ax: Axes, graph: nx.DiGraph, places: Array, node_area: float) -> None:
    if graph.size() > _MOST_ARROWS:
        lines = list(places[np.array(graph.edges)])
        opacity = max((_OPAQUE_LINES / len(lines)) ** _FADING_POWER, _LEAST_OPACITY)
        ax.add_collection(LineCollection(lines, colors=VERMILION, linewidths=0.4, alpha=opacity))
    elif graph.size():
        nx.draw_networkx_edges(
            graph,
            dict(enumerate(places)),
            ax=ax,
            connectionstyle="arc3,rad=0.12",  # bent, so that the two directions stay apart
            edge_color=VERMILION,
            width=0.9,
            node_size=node_area,
            arrowsize=7,
        )
