"""From settings to the description of a network."""

from dataclasses import replace
from typing import Any

import networkx as nx

from netsim.errors import ScenarioError
from netsim.network import impairments
from netsim.network.impairments import Link
from netsim.network.media.can import Can
from netsim.network.media.ethernet import Ethernet
from netsim.network.media.medium import Medium
from netsim.network.media.point_to_point import PointToPoint
from netsim.network.media.round_robin import RoundRobin
from netsim.network.media.tdma import Tdma
from netsim.network.media.wifi import STANDARDS, Wifi
from netsim.network.media.wpan import Wpan
from netsim.network.routing import Pair, pair
from netsim.network.spec import Background, NetworkSpec, Outage
from netsim.network.topology import COORDINATOR, Topology, generate, place
from netsim.plant.model import Plant
from netsim.scenario.inlining.signal_delays import with_signal_delays
from netsim.scenario.schema.network import (
    BackgroundTable,
    BurstLoss,
    DelayTable,
    LinkTable,
    NetworkSection,
    NodeTable,
    OutageTable,
)
from netsim.scenario.schema.plugins import instantiate
from netsim.settings import limits

_DISTRIBUTIONS: dict[str, Any] = {
    "uniform": impairments.Uniform,
    "exponential": impairments.Exponential,
    "normal": impairments.Normal,
    "lognormal": impairments.LogNormal,
}
_OF_ONE_LINK = ("delay", "loss", "bandwidth", "queue")
_OF_ALL_LINKS = (*_OF_ONE_LINK, "reorder", "reorder_delay", "in_order")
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

_WPAN_BIT_RATE = 250e3


def build_network(section: NetworkSection, plant: Plant, batteries: bool = False) -> NetworkSpec:
    """The network that the settings describe.

    Args:
        section: `[network]`, with its files inlined.
        plant: Gives the subsystems, their names and their places.
        batteries: Whether nodes can run out of energy, and so send routes anywhere.
    """
    graph = _graph(section, plant)
    topology = place(graph, plant.subsystem_names, section.placement, section.coordinator)
    if section.reorder and not section.reorder_delay:
        raise ScenarioError(
            "network.reorder: needs network.reorder_delay, the time for which a frame is held back"
        )

    link = Link(**_link_settings(section, _OF_ALL_LINKS))
    special: dict[Pair, Link] = {}
    timed = set()
    for index, table in enumerate(section.links):
        ends = _edge(f"network.links[{index}].between", table.between, topology)
        special[ends] = replace(special.get(ends, link), **_link_settings(table, _OF_ONE_LINK))
        if table.delay is not None:
            timed.add(ends)

    background = tuple(
        _background(f"network.background[{index}]", table, topology)
        for index, table in enumerate(section.background)
    )
    outages = tuple(
        _outage(f"network.outages[{index}]", table, topology, plant)
        for index, table in enumerate(section.outages)
    )
    spec = NetworkSpec(
        topology,
        _medium(section, topology),
        link,
        special,
        outages=outages,
        background=background,
        **{key: getattr(section, key) for key in _AS_GIVEN},
    )

    if section.signal_speed is None:
        return spec
    return with_signal_delays(spec, section.signal_speed, timed, plant.partition.size, batteries)


def _graph(section: NetworkSection, plant: Plant) -> nx.Graph:
    if section.edges is None:
        if section.nodes is not None:
            raise ScenarioError("network.nodes: needs network.edges")
        shape = section.topology or "complete"
        return generate(shape, plant.subsystem_names, plant.positions, section.radius)

    graph = nx.Graph()
    for node in section.nodes or ():
        if isinstance(node, NodeTable):
            graph.add_node(node.name, pos=(node.x, node.y))
        else:
            graph.add_node(node)
    graph.add_edges_from(section.edges)

    if section.nodes is None and section.placement is None:
        _add_unmentioned_subsystems(graph, plant)
    limits.check("network.edges: the number of nodes", len(graph), limits.NODES)
    return graph


def _add_unmentioned_subsystems(graph: nx.Graph, plant: Plant) -> None:
    """Edges that name some subsystems leave the others isolated, and do not shift the placement."""
    numbers = [str(index) for index in range(plant.partition.size)]
    too_few_nodes = len(set(graph) - {COORDINATOR}) < len(numbers)
    if any(name in graph for name in plant.subsystem_names):
        graph.add_nodes_from(plant.subsystem_names)
    elif too_few_nodes and any(number in graph for number in numbers):
        graph.add_nodes_from(numbers)


def _link_settings(table: NetworkSection | LinkTable, keys: tuple[str, ...]) -> dict[str, Any]:
    values = {key: getattr(table, key) for key in keys if getattr(table, key) is not None}
    if isinstance(table.loss, BurstLoss):
        values["loss"] = impairments.GilbertElliott(**dict(table.loss))

    delay = table.delay
    if isinstance(delay, DelayTable) and delay.trace is not None:
        values["delay"] = impairments.Trace(tuple(delay.trace.tolist()))
    elif isinstance(delay, DelayTable):
        parameters = delay.model_dump(include={"low", "high", "mean", "std"}, exclude_none=True)
        values["delay"] = _DISTRIBUTIONS[str(delay.distribution)](**parameters)
    return values


def _host(key: str, name: str, topology: Topology) -> int:
    return topology.host[topology.find(key, name)]


def _edge(key: str, names: list[str], topology: Topology) -> Pair:
    a, b = (_host(key, name, topology) for name in names)
    if not topology.graph.has_edge(a, b):
        raise ScenarioError(f"{key}: there is no link between {names[0]!r} and {names[1]!r}")
    return pair(a, b)


def _background(key: str, table: BackgroundTable, topology: Topology) -> Background:
    ends = {end: topology.find(f"{key}.{end}", getattr(table, end)) for end in ("src", "dst")}
    return Background(**dict(table) | ends)


def _outage(key: str, table: OutageTable, topology: Topology, plant: Plant) -> Outage:
    if table.link is not None:
        a, b = _edge(f"{key}.link", table.link, topology)
        return Outage("link", a, table.start, table.end, b)
    if table.node == COORDINATOR:
        return Outage("process", plant.partition.size, table.start, table.end)
    return Outage("node", _host(f"{key}.node", str(table.node), topology), table.start, table.end)


def _medium(section: NetworkSection, topology: Topology) -> Medium:
    kind = section.medium
    rate = section.bandwidth
    if not isinstance(kind, str):
        plugin: Medium = instantiate("network.medium", kind, section.options, Medium)
        return plugin

    if kind == "point_to_point":
        return PointToPoint(section.mtu, section.overhead)
    if kind == "ethernet":
        return Ethernet(**dict(section.ethernet))
    if kind in ("can", "can_fd"):
        if kind == "can" and section.can.data_rate:
            raise ScenarioError('network.can.data_rate: needs network.medium = "can_fd"')
        return Can(kind == "can_fd", **dict(section.can))
    if kind == "802.15.4":
        if rate not in (None, _WPAN_BIT_RATE):
            raise ScenarioError("network.bandwidth: 802.15.4 runs at 250 kbit/s")
        return Wpan(**dict(section.wpan))
    if kind == "802.11":
        return Wifi(STANDARDS[section.wifi.standard], section.wifi.attempts, section.wifi.eifs)

    if rate is None:
        raise ScenarioError(f"network.bandwidth: the medium {kind} needs one")
    if kind == "round_robin":
        return RoundRobin(rate, section.round_robin.token, section.mtu, section.overhead)
    return _tdma(section, rate, topology)


def _tdma(section: NetworkSection, rate: float, topology: Topology) -> Tdma:
    owners = [_host("network.tdma.owners", name, topology) for name in section.tdma.owners or ()]
    medium = Tdma(
        section.tdma.slot, rate, tuple(owners or sorted(topology.graph)), section.overhead
    )
    if medium.mtu < 1:
        raise ScenarioError(
            "network.tdma.slot: is too short for one byte of payload at this bandwidth"
        )
    return medium
