"""From settings to the description of a network."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import networkx as nx

from netsim.errors import ScenarioError
from netsim.network import impairments
from netsim.network.impairments import Link
from netsim.network.media import registry
from netsim.network.media.kind import MediumSettings
from netsim.network.media.medium import Medium
from netsim.network.radio.channel import RadioChannel
from netsim.network.routing import Pair, pair
from netsim.network.spec import Background, NetworkSpec, Outage
from netsim.network.topology import COORDINATOR, Topology, generate, place
from netsim.plant.model import Plant
from netsim.scenario.builders.radio import (
    build_channel,
    gives_the_graph,
    radio_doubts,
    with_usable_links,
)
from netsim.scenario.inlining.signal_delays import with_signal_delays
from netsim.scenario.schema.network import (
    BackgroundTable,
    BurstLoss,
    DelayTable,
    LinkTable,
    NetworkSection,
    NodeTable,
    OutageTable,
    RadioTable,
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


def build_network(
    section: NetworkSection,
    plant: Plant,
    batteries: bool = False,
    seed: int = 0,
    drifts: Sequence[float] = (),
) -> NetworkSpec:
    """The network that the settings describe.

    Args:
        section: `[network]`, with its files inlined.
        plant: Gives the subsystems, their names and their places.
        batteries: Whether nodes can run out of energy, and so send routes anywhere.
        seed: Of the shadowing.
        drifts: Those of the subsystems' clocks.
    """
    graph = _graph(section, plant)
    topology = place(graph, plant.subsystem_names, section.placement, section.coordinator)
    channel = build_channel(section, topology, seed)
    radio = section.radio or RadioTable()
    if channel is not None and gives_the_graph(section):
        topology = with_usable_links(topology, channel, radio.margin)
    if section.reorder and not section.reorder_delay:
        raise ScenarioError(
            "network.reorder: needs network.reorder_delay, the time for which a frame is held back"
        )

    link = Link(**_link_settings(section, _OF_ALL_LINKS))
    special: dict[Pair, Link] = {}
    with_own_delay = set()
    for index, table in enumerate(section.links):
        if table.path_loss is not None and not _link_settings(table, _OF_ONE_LINK):
            continue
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
    medium, remarks = _medium(section, topology, channel, drifts, background)
    if channel is not None:
        remarks += radio_doubts(radio, topology, channel)
    spec = NetworkSpec(
        topology,
        medium,
        link,
        special,
        outages=outages,
        background=background,
        remarks=tuple(remarks),
        radio=channel,
        **{key: getattr(section, key) for key in _AS_GIVEN},
    )

    if section.signal_speed is None:
        return spec
    subsystems = plant.partition.size
    return with_signal_delays(spec, section.signal_speed, with_own_delay, subsystems, batteries)


def _graph(section: NetworkSection, plant: Plant) -> nx.Graph:
    if gives_the_graph(section):
        return _all_pairs(section, plant)
    if section.edges is None:
        if section.nodes is not None:
            raise ScenarioError("network.nodes: needs network.edges, or network.radio and no graph")
        shape = section.topology or "complete"
        return generate(shape, plant.subsystem_names, plant.positions, section.radius)

    graph = _listed_nodes(section)
    graph.add_edges_from(section.edges)

    if section.nodes is None and section.placement is None:
        _add_unmentioned_subsystems(graph, plant)
    limits.check("network.edges: the number of nodes", len(graph), limits.NODES)
    return graph


def _listed_nodes(section: NetworkSection) -> nx.Graph:
    graph = nx.Graph()
    for node in section.nodes or ():
        if isinstance(node, NodeTable):
            graph.add_node(node.name, pos=(node.x, node.y))
        else:
            graph.add_node(node)
    return graph


def _all_pairs(section: NetworkSection, plant: Plant) -> nx.Graph:
    """The links among which a radio channel chooses."""
    graph = generate("line", plant.subsystem_names, plant.positions, None)
    if section.nodes is not None:
        graph = _listed_nodes(section)
        limits.check("network.nodes: their number", len(graph), limits.NODES)
    if section.coordinator in (None, COORDINATOR):
        graph.add_node(COORDINATOR)
    graph.add_edges_from(itertools.combinations(list(graph), 2))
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


def _medium(
    section: NetworkSection,
    topology: Topology,
    channel: RadioChannel | None,
    drifts: Sequence[float],
    background: tuple[Background, ...],
) -> tuple[Medium, list[str]]:
    """The medium, and a warning for each of its settings that no such network has."""
    if not isinstance(section.medium, str):
        plugin: Medium = instantiate("network.medium", section.medium, section.options, Medium)
        return plugin, []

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
        link_bandwidths=tuple(link.bandwidth for link in section.links if link.bandwidth),
        background=background,
        radio=channel,
        drifts={node: drift for node, drift in enumerate(drifts) if node in topology.graph},
    )
    return kind.build(settings), list(kind.doubts(settings) if kind.doubts else ())
