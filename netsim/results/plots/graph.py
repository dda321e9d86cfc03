"""The drawing of a run's network."""

import textwrap

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D

from netsim.arrays import Array
from netsim.results.layout import node_places
from netsim.results.plots.sources import RunSource, as_run
from netsim.results.plots.strongest import Selection, gain_links, traffic_links
from netsim.results.plots.style import BLUE, GREEN, VERMILION, labelled_axes, plain_text
from netsim.results.run import Run

_ROLE_COLOURS = {"subsystem": BLUE, "coordinator": "k", "relay": "0.6"}
_ROLE_MARKERS = {"subsystem": "o", "coordinator": "D", "relay": "s"}

_AREA_OF_ALL_NODES = 2400
_NODE_AREA = (14, 70)
"""The nodes share the first, in square points, within the limits of the second."""

_LEAST_AREA_SHARE = 0.2
"""A node that is linked to none has this share of the area of the best linked."""

_MOST_NAMED_NODES = 48
"""With more nodes the names would overlap, so only the best linked subsystem has one."""

_EDGE_SHARE = 0.15
"""Of the width of the drawing."""

_WIDTHS = (0.3, 1.5)
_OPACITIES = (0.3, 0.9)
"""Of the lightest link and of the heaviest. Widths are in points."""

_EVEN_WEIGHT = 0.4
"""Where between those the links are drawn if all weigh the same."""

_WIRE_GREY = "0.8"
_WIRE_POINTS = (1.0, 3.5)
"""Of many physical links and of few: broad enough to show beside a line that lies on them."""

_OPAQUE_WIRES = 150
_LEAST_WIRE_OPACITY = 0.05
"""More physical links than the first share the ink of so many, down to the second."""

_LEGEND_CHARACTERS = 26
_LEGEND_MARK_POINTS = 5


def network(run: RunSource, ax: Axes | None = None, k: int | None = None) -> Axes:
    """The nodes in their places, who sent messages to whom, and the physical links.

    A node is the larger the more partners it has. At most the 200 busiest pairs, or the 200
    strongest links of a gain, are drawn, and the legend says what is left out. The physical links
    are not drawn if every pair has one.

    Args:
        run: The run, or its directory.
        ax: The axes to draw on. Default: those of a new figure.
        k: A trigger, counted from 0. If it has a gain, arrows carry the states that the gain needs,
            in place of the messages. A link's strength is the Frobenius norm of its block.
    """
    run = as_run(run)
    places = node_places(run)
    shows_gain = k is not None and run.has_gain(k)
    links = gain_links(run, k) if k is not None and shows_gain else traffic_links(run, places)
    areas = _areas(links.degrees)
    ax = labelled_axes(ax, "", "")

    keys = []
    notes = list(links.notes)
    if run.is_complete_graph:
        notes.append("Every pair has a physical link; these are not drawn.")
    else:
        _draw_wires(ax, run, places)
        keys.append(Line2D([], [], color=_WIRE_GREY, lw=_WIRE_POINTS[1], label="physical link"))

    if len(links.drawn):
        colour = VERMILION if shows_gain else GREEN
        _draw_links(ax, links, places, colour, areas if shows_gain else None)
        keys.append(Line2D([], [], color=colour, label=links.label))

    keys = [*_draw_nodes(ax, run, places, areas), *keys]
    _name_nodes(ax, run, places, links.degrees)
    ax.set_aspect("equal", "datalim")
    ax.set_axis_off()
    _add_legend(ax, keys, [*_sizes_in_words(run, links.degrees), *notes])
    return ax


def _areas(degrees: Array) -> Array:
    largest = np.clip(_AREA_OF_ALL_NODES / len(degrees), *_NODE_AREA)
    shares = degrees / degrees.max() if degrees.any() else np.ones(len(degrees))
    return np.asarray(largest * np.interp(shares, (0, 1), (_LEAST_AREA_SHARE, 1)))


def _sizes_in_words(run: Run, degrees: Array) -> list[str]:
    if not degrees.any():
        return []
    own = degrees[run.nodes["role"] == "subsystem"]
    count = f"{own.min()} to {own.max()}" if np.ptp(own) else f"{own.max()} each"
    return [f"Larger nodes have more partners. Subsystems have {count}."]


def _draw_wires(ax: Axes, run: Run, places: Array) -> None:
    wires = list(places[run.links[["a", "b"]].to_numpy()])
    opacity = float(np.clip(_OPAQUE_WIRES / max(len(wires), 1), _LEAST_WIRE_OPACITY, 1))
    width = _WIRE_POINTS[0] if len(wires) > _OPAQUE_WIRES else _WIRE_POINTS[1]
    ax.add_collection(LineCollection(wires, colors=_WIRE_GREY, lw=width, alpha=opacity, zorder=0.5))


def _draw_links(
    ax: Axes, links: Selection, places: Array, colour: str, areas: Array | None
) -> None:
    """As lines, or, given the `areas` of the nodes, as arrows that end at their edges."""
    ends = links.drawn[["src", "dst"]].to_numpy()
    weights = links.drawn["weight"].to_numpy()
    shares = weights / weights.max() if np.ptp(weights) else np.full(len(weights), _EVEN_WEIGHT)
    widths = np.interp(shares, (0, 1), _WIDTHS)
    colours = to_rgba_array(colour, np.interp(shares, (0, 1), _OPACITIES))

    if areas is None:
        ax.add_collection(LineCollection(list(places[ends]), colors=colours, lw=widths, zorder=1))
        return
    nx.draw_networkx_edges(
        nx.empty_graph(len(places), nx.DiGraph),
        dict(enumerate(places)),
        edgelist=[tuple(pair) for pair in ends.tolist()],
        ax=ax,
        connectionstyle="arc3,rad=0.12",  # bent, so that the two directions stay apart
        edge_color=[tuple(rgba) for rgba in colours],
        width=widths.tolist(),
        node_size=areas.tolist(),
        arrowsize=6,
    )


def _draw_nodes(ax: Axes, run: Run, places: Array, areas: Array) -> list[Line2D]:
    """Returns the legend's key for each role."""
    keys = []
    for role, group in run.nodes.groupby("role", sort=False):
        x, y = places[group["node"]].T
        colour = _ROLE_COLOURS[role]
        marker = _ROLE_MARKERS[role]
        sizes = areas[group["node"]]
        ax.scatter(x, y, sizes, colour, marker=marker, ec="white", lw=0.4, label=role, zorder=3)
        keys.append(
            Line2D([], [], ls="", color=colour, marker=marker, ms=_LEGEND_MARK_POINTS, label=role)
        )
    return keys


def _name_nodes(ax: Axes, run: Run, places: Array, degrees: Array) -> None:
    named = run.nodes.loc[run.nodes["role"] == "subsystem", "name"]
    if len(run.nodes) > _MOST_NAMED_NODES:
        own = degrees[named.index]
        stands_out = own.max() > np.median(own)
        named = named.iloc[[own.argmax()] if stands_out else []]

    # At the right edge a name goes to the left of its node, or it would run into the legend.
    x = places[:, 0]
    at_edge = x > x.max() - _EDGE_SHARE * np.ptp(x)
    for node, name in named.items():
        ax.annotate(
            plain_text(name),
            tuple(places[node]),
            xytext=(-4 if at_edge[node] else 4, 4),
            ha="right" if at_edge[node] else "left",
            textcoords="offset points",
            fontsize="small",
            zorder=4,
        )


def _add_legend(ax: Axes, keys: list[Line2D], notes: list[str]) -> None:
    """Beside the drawing, with the `notes` as entries that have no mark."""
    handles = [*keys, *(Line2D([], [], ls="", label=note) for note in notes)]
    labels = [textwrap.fill(str(handle.get_label()), _LEGEND_CHARACTERS) for handle in handles]
    ax.legend(
        handles,
        labels,
        frameon=False,
        fontsize="x-small",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        handlelength=1.4,
    )
