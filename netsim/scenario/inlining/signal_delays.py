"""`signal_speed`: each link's delay from the places of its ends."""

import math
from collections.abc import Collection
from dataclasses import replace

import networkx as nx

from netsim.errors import ScenarioError
from netsim.network.routing import Pair, Router, pair
from netsim.network.spec import NetworkSpec
from netsim.network.topology import Topology
from netsim.scenario.inlining.graph_nodes import Place, listed
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.schema.network import NetworkSection, NodeTable

EARTH_RADIUS = 6_371_000.0
"""Metres, on average."""

LATITUDES = (-90, 90)
LONGITUDES = (-180, 360)
"""Degrees. Some maps count longitude from 0 to 360."""


def remark_on_signal_speed(network: NetworkSection, remarks: Remarks) -> None:
    """Add to `remarks` where `signal_speed` does less than it seems to, in an inlined `network`."""
    if network.signal_speed is None:
        return

    timed = {frozenset(link.between) for link in network.links if link.delay is not None}
    if timed:
        remarks.notes.append(
            f"signal_speed adds nothing to {len(timed)} links with their own delay"
        )

    if network.topology == "grid":
        remarks.warnings.append(
            "signal_speed reads a grid's rows and columns as degrees, which makes each link about"
            " 111 km long. For another length, set network.delay instead."
        )
    elif network.edges is None:
        remarks.notes.append("signal_speed reads plant.positions as longitude and latitude")
    else:
        placed = {node.name for node in network.nodes or () if isinstance(node, NodeTable)}
        ends = [name for edge in network.edges if frozenset(edge) not in timed for name in edge]
        if unplaced := [repr(name) for name in dict.fromkeys(ends) if name not in placed]:
            remarks.notes.append(
                f"signal_speed adds nothing to the links of {listed(unplaced)}, for want of"
                " coordinates; the scenario is refused if a route takes one of them"
            )


def with_signal_delays(
    spec: NetworkSpec, speed: float, timed: Collection[Pair], subsystems: int, batteries: bool
) -> NetworkSpec:
    """The network with each link's great-circle length over `speed` added to its delay.

    A link with an end that has no place keeps its delay, and is refused if a route can take it.

    Args:
        spec: The network, with every other setting in place.
        speed: In metres a second.
        timed: The links that have a delay of their own, and keep it.
        subsystems: How many there are.
        batteries: Whether nodes can fail at times that are not known beforehand.
    """
    base_delay = spec.link.delay
    if not isinstance(base_delay, float):
        raise ScenarioError("network.signal_speed: needs a constant network.delay")

    topology = spec.topology
    special = dict(spec.special)
    unknown = set()
    for a, b in topology.graph.edges:
        if topology.leaf in (a, b) or pair(a, b) in timed:
            continue

        start = _place(topology, a)
        end = _place(topology, b)
        if start is None or end is None:
            unknown.add(pair(a, b))
        else:
            delay = base_delay + great_circle(start, end) / speed
            special[pair(a, b)] = replace(spec.settings(a, b), delay=delay)

    spec = replace(spec, special=special)
    if unknown and (needed := unknown & _links_in_use(spec, subsystems, batteries)):
        raise _unplaced(topology, min(needed))
    return spec


def great_circle(start: Place, end: Place) -> float:
    """The metres from `start` to `end`, each a longitude and a latitude in degrees."""
    lon_a, lat_a = map(math.radians, start)
    lon_b, lat_b = map(math.radians, end)

    # The spherical law of cosines.
    cosine = math.sin(lat_a) * math.sin(lat_b)
    cosine += math.cos(lat_a) * math.cos(lat_b) * math.cos(lon_a - lon_b)
    return EARTH_RADIUS * math.acos(max(min(cosine, 1.0), -1.0))


def _place(topology: Topology, node: int) -> Place | None:
    place = topology.graph.nodes[node].get("pos")
    if place is None:
        return None

    longitude, latitude = place[:2]
    if not (
        LONGITUDES[0] <= longitude <= LONGITUDES[1] and LATITUDES[0] <= latitude <= LATITUDES[1]
    ):
        raise ScenarioError(
            f"network.signal_speed: the node of {_name(topology, node)} is at ({longitude:g},"
            f" {latitude:g}), which is no longitude and latitude; give places in degrees, with the"
            " longitude first, or give the links their delays"
        )
    return longitude, latitude


def _name(topology: Topology, node: int) -> str:
    """The endpoint's name, and the graph's own name for the node if that is another."""
    name = topology.names[node]
    aliases = [alias for alias, endpoint in topology.aliases.items() if endpoint == node]
    if others := [alias for alias in aliases if alias not in (name, str(node))]:
        return f"{name!r} ({others[-1]!r})"
    return repr(name)


def _unplaced(topology: Topology, link: Pair) -> ScenarioError:
    unplaced, other = sorted(link, key=lambda node: _place(topology, node) is not None)
    return ScenarioError(
        f"network.signal_speed: the node of {_name(topology, unplaced)} has no coordinates, and a"
        f" route can take its link to {_name(topology, other)}; give it a place in network.nodes,"
        " or give its links a delay in network.links"
    )


def _links_in_use(spec: NetworkSpec, subsystems: int, batteries: bool) -> set[Pair]:
    """The links that a message can cross at some time of some run.

    A link of unknown length has its least possible delay here, so one that no route takes would
    not be taken at its true length either.
    """
    topology = spec.topology
    endpoints = [*range(subsystems + 1)]
    endpoints += [end for flow in spec.background for end in (flow.src, flow.dst)]
    talkers = {topology.host[endpoint] for endpoint in endpoints}
    if batteries and spec.reroute:
        return _links_on_any_path(topology.graph, talkers)

    changes = []
    if spec.reroute:
        changes = [time for outage in spec.outages for time in (outage.start, outage.end)]

    # When the routes change, a message goes on from wherever it has got to.
    reached = {destination: set(talkers) for destination in talkers}
    router = spec.router()
    used = _follow_routes(router, reached)
    for time in sorted({time for time in changes if time is not None}):
        down = [
            outage for outage in spec.outages if outage.start <= time < (outage.end or math.inf)
        ]
        links_down = [pair(outage.a, outage.b) for outage in down if outage.what == "link"]
        router.update(links_down, [outage.a for outage in down if outage.what == "node"])
        used |= _follow_routes(router, reached)
    return used


def _follow_routes(router: Router, reached: dict[int, set[int]]) -> set[Pair]:
    """The links to each destination from its nodes in `reached`, which gains those on the way."""
    used = set()
    for destination, nodes in reached.items():
        waiting = list(nodes - {destination})
        while waiting:
            here = waiting.pop()
            step = router.next_hop(here, destination)
            if step < 0:
                continue

            used.add(pair(here, step))
            if step not in nodes:
                nodes.add(step)
                waiting.append(step)
    return used


def _links_on_any_path(graph: nx.Graph, talkers: set[int]) -> set[Pair]:
    """A link is on a path between two talkers if it is on a cycle with a node joined to all."""
    extra = -1
    joined = nx.Graph(graph.edges)
    joined.add_edges_from((extra, talker) for talker in talkers)
    return {
        pair(a, b)
        for block in nx.biconnected_component_edges(joined)
        if any(extra in ends for ends in block)
        for a, b in block
    }
