"""From settings to the description of a network."""

import math
from dataclasses import replace
from typing import Any

import networkx as nx

from netsim.errors import ScenarioError
from netsim.network import impairments
from netsim.network.impairments import Link
from netsim.network.media.base import Medium
from netsim.network.media.can import Can
from netsim.network.media.ethernet import Ethernet
from netsim.network.media.point_to_point import PointToPoint
from netsim.network.media.round_robin import RoundRobin
from netsim.network.media.tdma import Tdma
from netsim.network.media.wifi import STANDARDS, Wifi
from netsim.network.media.wpan import Wpan
from netsim.network.routing import Pair, pair
from netsim.network.spec import Background, NetworkSpec, Outage
from netsim.network.topology import COORDINATOR, Topology, generate, place
from netsim.plant.model import Plant
from netsim.scenario import limits
from netsim.scenario.plugins import instantiate
from netsim.scenario.schema_network import (
    BurstLoss,
    DelayTable,
    NetworkSection,
    NodeTable,
    OutageTable,
)

_EARTH_RADIUS = 6_371_000.0
_DISTRIBUTIONS: dict[str, Any] = {
    "uniform": impairments.Uniform,
    "exponential": impairments.Exponential,
    "normal": impairments.Normal,
    "lognormal": impairments.LogNormal,
}
_AS_GIVEN = (
    "routing",
    "reroute",
    "reroute_delay",
    "multicast",
    "retries",
    "ack_timeout",
    "header_bytes",
    "value_bytes",
)


def build_network(section: NetworkSection, plant: Plant) -> NetworkSpec:
    topology = place(
        _graph(section, plant), plant.subsystem_names, section.placement, section.coordinator
    )
    if section.reorder and not section.reorder_delay:
        raise ScenarioError(
            "network.reorder: needs network.reorder_delay, the time for which a frame is held back"
        )
    link = Link(
        **_link_settings(
            section, ("delay", "loss", "bandwidth", "queue", "reorder", "reorder_delay", "in_order")
        )
    )
    special = _signal_delays(section, topology, link)
    for index, table in enumerate(section.links):
        ends = _edge(f"network.links[{index}].between", table.between, topology)
        special[ends] = replace(
            special.get(ends, link),
            **_link_settings(table, ("delay", "loss", "bandwidth", "queue")),
        )
    background = []
    for index, flow in enumerate(section.background):
        ends_of = {
            end: topology.find(f"network.background[{index}].{end}", getattr(flow, end))
            for end in ("src", "dst")
        }
        background.append(Background(**dict(flow) | ends_of))
    return NetworkSpec(
        topology,
        _medium(section, topology),
        link,
        special,
        outages=tuple(
            _outage(f"network.outages[{i}]", table, topology, plant)
            for i, table in enumerate(section.outages)
        ),
        background=tuple(background),
        **{key: getattr(section, key) for key in _AS_GIVEN},
    )


def _graph(section: NetworkSection, plant: Plant) -> nx.Graph:
    if section.edges is None:
        if section.nodes is not None:
            raise ScenarioError("network.nodes: needs network.edges")
        return generate(
            section.topology or "complete", plant.subsystem_names, plant.positions, section.radius
        )
    graph = nx.Graph()
    for node in section.nodes or ():
        if isinstance(node, NodeTable):
            graph.add_node(node.name, pos=(node.x, node.y))
        else:
            graph.add_node(node)
    graph.add_edges_from(section.edges)
    if section.nodes is None and section.placement is None:
        # Edges that speak of subsystems leave the unmentioned ones isolated, rather than shifting the placement.
        for names in (plant.subsystem_names, [str(i) for i in range(plant.partition.size)]):
            if any(name in graph for name in names):
                if names is plant.subsystem_names or len(set(graph) - {COORDINATOR}) < len(names):
                    graph.add_nodes_from(names)
                break
    limits.check("network.edges: the number of nodes", len(graph), limits.NODES)
    return graph


def _link_settings(table: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    values = {key: getattr(table, key) for key in keys if getattr(table, key) is not None}
    if isinstance(loss := values.get("loss"), BurstLoss):
        values["loss"] = impairments.GilbertElliott(**dict(loss))
    if isinstance(delay := values.get("delay"), DelayTable):
        if delay.trace is not None:
            values["delay"] = impairments.Trace(tuple(delay.trace.tolist()))
        else:
            parameters = delay.model_dump(include={"low", "high", "mean", "std"}, exclude_none=True)
            values["delay"] = _DISTRIBUTIONS[str(delay.distribution)](**parameters)
    return values


def _signal_delays(section: NetworkSection, topology: Topology, link: Link) -> dict[Pair, Link]:
    if section.signal_speed is None:
        return {}
    if not isinstance(link.delay, float):
        raise ScenarioError("network.signal_speed: needs a constant network.delay")
    places, special = topology.graph.nodes(data="pos"), {}
    for a, b in topology.graph.edges:
        if topology.leaf in (a, b):
            continue
        for node in (a, b):
            if places[node] is None:
                raise ScenarioError(
                    f"network.signal_speed: the node of {topology.names[node]!r} has no coordinates"
                )
        (lon_a, lat_a), (lon_b, lat_b) = (map(math.radians, places[node]) for node in (a, b))
        cosine = math.sin(lat_a) * math.sin(lat_b) + math.cos(lat_a) * math.cos(lat_b) * math.cos(
            lon_a - lon_b
        )
        length = _EARTH_RADIUS * math.acos(max(min(cosine, 1.0), -1.0))
        special[pair(a, b)] = replace(link, delay=link.delay + length / section.signal_speed)
    return special


def _edge(key: str, names: list[str], topology: Topology) -> Pair:
    a, b = (topology.host[topology.find(key, name)] for name in names)
    if not topology.graph.has_edge(a, b):
        raise ScenarioError(f"{key}: there is no link between {names[0]!r} and {names[1]!r}")
    return pair(a, b)


def _outage(key: str, table: OutageTable, topology: Topology, plant: Plant) -> Outage:
    if table.link is not None:
        a, b = _edge(f"{key}.link", table.link, topology)
        return Outage("link", a, table.start, table.end, b)
    if table.node == COORDINATOR:
        return Outage("process", plant.partition.size, table.start, table.end)
    return Outage(
        "node", topology.host[topology.find(f"{key}.node", str(table.node))], table.start, table.end
    )


def _medium(section: NetworkSection, topology: Topology) -> Medium:
    kind, rate = section.medium, section.bandwidth
    medium: Medium
    if not isinstance(kind, str):
        medium = instantiate("network.medium", kind, section.options, Medium)
    elif kind == "point_to_point":
        medium = PointToPoint(section.mtu, section.overhead)
    elif kind == "ethernet":
        medium = Ethernet(**dict(section.ethernet))
    elif kind in ("can", "can_fd"):
        if kind == "can" and section.can.data_rate:
            raise ScenarioError('network.can.data_rate: needs network.medium = "can_fd"')
        medium = Can(kind == "can_fd", **dict(section.can))
    elif kind == "802.15.4":
        if rate not in (None, 250e3):
            raise ScenarioError("network.bandwidth: 802.15.4 runs at 250 kbit/s")
        medium = Wpan(**dict(section.wpan))
    elif kind == "802.11":
        medium = Wifi(STANDARDS[section.wifi.standard], section.wifi.attempts, section.wifi.eifs)
    elif rate is None:
        raise ScenarioError(f"network.bandwidth: the medium {kind} needs one")
    elif kind == "round_robin":
        medium = RoundRobin(rate, section.round_robin.token, section.mtu, section.overhead)
    else:
        owners = [
            topology.host[topology.find("network.tdma.owners", name)]
            for name in section.tdma.owners or ()
        ]
        medium = Tdma(
            section.tdma.slot, rate, tuple(owners or sorted(topology.graph)), section.overhead
        )
        if medium.mtu < 1:
            raise ScenarioError(
                "network.tdma.slot: is too short for one byte of payload at this bandwidth"
            )
    return medium
