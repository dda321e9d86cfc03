"""From settings to the description of a network."""

from dataclasses import replace
from typing import Any

import networkx as nx

from netsim.errors import ScenarioError
from netsim.network import impairments
from netsim.network.impairments import Link
from netsim.network.media import registry
from netsim.network.media.kind import MediumSettings
from netsim.network.media.medium import Medium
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

# The keys that go to a field of the same name: of a Link, and of the NetworkSpec.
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
    with_own_delay = set()
    for index, table in enumerate(section.links):
        ends = _edge(f"network.links[{index}].between", table.between, topology)
        special[ends] = replace(special.get(ends, link), **_link_settings(table, _OF_ONE_LINK))
        if table.delay is not None:
            with_own_delay.add(ends)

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
    subsystems = plant.partition.size
    return with_signal_delays(spec, section.signal_speed, with_own_delay, subsystems, batteries)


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


def _edge(key: str, names: list[str], topology: Topology) -> Pair:
    a, b = (topology.find_host(key, name) for name in names)
    if not topology.graph.has_edge(a, b):
        raise ScenarioError(f"{key}: there is no link between {names[0]!r} and {names[1]!r}")
    return pair(a, b)


def _background(key: str, table: BackgroundTable, topology: Topology) -> Background:
    src = topology.find(f"{key}.src", table.src)
    dst = topology.find(f"{key}.dst", table.dst)
    return Background(**dict(table, src=src, dst=dst))


def _outage(key: str, table: OutageTable, topology: Topology, plant: Plant) -> Outage:
    if table.link is not None:
        a, b = _edge(f"{key}.link", table.link, topology)
        return Outage("link", a, table.start, table.end, b)
    if table.node == COORDINATOR:
        return Outage("process", plant.partition.size, table.start, table.end)

    node = topology.find_host(f"{key}.node", str(table.node))
    return Outage("node", node, table.start, table.end)


def _medium(section: NetworkSection, topology: Topology) -> Medium:
    if not isinstance(section.medium, str):
        plugin: Medium = instantiate("network.medium", section.medium, section.options, Medium)
        return plugin

    kind = registry.kind_named(section.medium)
    own = None
    if kind.table is not None:
        own = getattr(section, kind.table.name)
    settings = MediumSettings(
        name=kind.name,
        own=own,
        topology=topology,
        bandwidth=section.bandwidth,
        mtu=section.mtu,
        overhead=section.overhead,
    )
    return kind.build(settings)
