"""The names and the places of the nodes of a user's graph."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, TypeAlias

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.inlining.remarks import Remarks

Place: TypeAlias = tuple[float, float]

METRES_A_DEGREE = 111_195.0

_LONGITUDES = ("longitude", "lon", "long", "lng")
_LATITUDES = ("latitude", "lat")

_MOST_LISTED = 6


def listed(items: Iterable[str]) -> str:
    """The first few `items` for a sentence, and how many more there are."""
    items = list(items)
    shown = ", ".join(items[:_MOST_LISTED])
    if len(items) > _MOST_LISTED:
        return f"{shown} and {len(items) - _MOST_LISTED} more"
    return shown


def node_names(graph: nx.Graph, remarks: Remarks) -> dict[Hashable, str]:
    """A unique name for each node of `graph`: its label, else its id. `remarks` gains changes."""
    labels = {}
    for node, label in graph.nodes(data="label"):
        labels[node] = str(node if label is None or label == "" else label)

    uses = Counter(labels.values())
    renamed = {node: f"{label}#{node}" for node, label in labels.items() if uses[label] > 1}
    names = labels | renamed
    if len(set(names.values())) < len(names):
        raise ScenarioError("two nodes have the same name")

    if renamed:
        remarks.notes.append(f"nodes that share a label are named {listed(renamed.values())}")
    return names


def node_places(graph: nx.Graph, on_globe: bool, remarks: Remarks) -> dict[Hashable, Place | None]:
    """Each node's place, or None.

    Args:
        graph: Its nodes may have `pos`, a longitude and a latitude, or `x` and `y`.
        on_globe: Whether the places will be read as longitude and latitude. If any node has
            those, the others' `pos`, `x` and `y` belong to a drawing, and do not count.
        remarks: Gains what was assumed.
    """
    defaults = graph.graph.get("node_default", {})
    attributes = {node: _by_plain_name(defaults | data) for node, data in graph.nodes(data=True)}
    geographic = {node: _geographic(data) for node, data in attributes.items()}
    if on_globe and any(geographic.values()):
        return geographic

    places = {
        node: _place(data.get("pos")) or geographic[node] or _place([data.get("x"), data.get("y")])
        for node, data in attributes.items()
    }
    if on_globe and any(places.values()):
        remarks.notes.append(
            "signal_speed reads the nodes' x and y as degrees of longitude and latitude"
        )
    return places


def places_in_metres(graph: nx.Graph, remarks: Remarks) -> dict[Hashable, Place | None]:
    """As `node_places`, with longitudes and latitudes as metres east and north of the first."""
    defaults = graph.graph.get("node_default", {})
    found = {
        node: _geographic(_by_plain_name(defaults | data)) for node, data in graph.nodes(data=True)
    }
    origin = next(filter(None, found.values()), None)
    if origin is None:
        return node_places(graph, on_globe=False, remarks=remarks)

    def flat(place: Place) -> Place:
        east = (place[0] - origin[0] + 180) % 360 - 180
        north = place[1] - origin[1]
        return METRES_A_DEGREE * east * math.cos(math.radians(origin[1])), METRES_A_DEGREE * north

    remarks.notes.append(
        "the radio channel takes the nodes' longitudes and latitudes as places on the earth"
    )
    return {node: place and flat(place) for node, place in found.items()}


def _by_plain_name(data: dict[Any, Any]) -> dict[str, Any]:
    """With `Latitude (deg)` as `latitude`."""
    return {
        re.sub(r"[\s_(\[]*(?:deg|degrees|°)[)\]]?$", "", str(name).strip().lower()): value
        for name, value in data.items()
    }


def _geographic(data: dict[str, Any]) -> Place | None:
    longitude = next((data[name] for name in _LONGITUDES if name in data), None)
    latitude = next((data[name] for name in _LATITUDES if name in data), None)
    return _place([longitude, latitude])


def _place(value: Any) -> Place | None:
    """From a pair of numbers, or from text such as Graphviz's "1.5,2!"."""
    if isinstance(value, str):
        value = re.split(r"[,;\s]+", value.strip(" ()[]!"))
    try:
        x = float(str(value[0]).replace(",", "."))
        y = float(str(value[1]).replace(",", "."))
    except (TypeError, ValueError, LookupError):
        return None

    if not (math.isfinite(x) and math.isfinite(y)):
        return None
    return x, y
