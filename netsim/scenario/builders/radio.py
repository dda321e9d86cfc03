"""From `[network.radio]` to the path loss between each two nodes, and the links that it allows."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.network.media import registry
from netsim.network.radio.channel import RadioChannel, Transceiver
from netsim.network.topology import COORDINATOR, Topology
from netsim.scenario.schema.network import NetworkSection, RadioTable
from netsim.streams import stream

DEFAULT_EXPONENT = 3.0
USUAL_EXPONENTS = (1.5, 6.0)
"""From a corridor to the inside of a building."""

MOST_POWER = 36.0
"""In dBm: the most that these bands allow anywhere."""

THERMAL_NOISE = -111.0
"""In dBm, over the 2 MHz of the narrowest of these signals."""

_BY_PLACES = ("exponent", "reference_loss", "scale")


def transceiver_of(section: NetworkSection) -> Transceiver | None:
    """That of the scenario's radio channel; None if it has none, or its medium is no radio."""
    is_asked_for = section.radio or any(link.path_loss is not None for link in section.links)
    kind = registry.kind_named(section.medium) if isinstance(section.medium, str) else None
    if not is_asked_for or kind is None or kind.transceiver is None or kind.table is None:
        return None

    table = section.radio or RadioTable()
    radio = kind.transceiver(getattr(section, kind.table.name), section.bandwidth)
    given = table.model_dump(include={"power", "sensitivity", "reference_loss"}, exclude_none=True)
    radio = replace(radio, **given, forgets=table.forget_interference)
    if table.carrier_sense is None:
        return radio
    return replace(radio, sensing_margin=table.carrier_sense - radio.sensitivity)


def gives_the_graph(section: NetworkSection) -> bool:
    """Whether the links follow from the radio channel."""
    return section.topology is None and section.edges is None and bool(transceiver_of(section))


def build_channel(section: NetworkSection, topology: Topology, seed: int) -> RadioChannel | None:
    """The channel between the graph nodes of a `topology`, if the scenario has one."""
    radio = transceiver_of(section)
    if radio is None:
        return None
    table = section.radio or RadioTable()
    if table.path_loss is not None and (keys := _set_for_places(table)):
        raise ScenarioError(f"network.radio: give either path_loss or {keys[0]}")

    own = {}
    for index, link in enumerate(section.links):
        if link.path_loss is not None:
            key = f"network.links[{index}].between"
            a, b = (topology.find_host(key, name) for name in link.between)
            if a == b:
                raise ScenarioError(f"{key}: must be two graph nodes, and is one")
            own[a, b] = own[b, a] = link.path_loss

    size = len(topology.host)
    loss = np.full((size, size), np.inf if table.path_loss is None else table.path_loss)
    is_placed = any("pos" in data for _, data in topology.graph.nodes(data=True))
    if table.path_loss is None and (is_placed or _set_for_places(table) or not own):
        loss = _by_distance(table, radio, _places(topology))

    draws = np.triu(stream(seed, "shadowing").standard_normal((size, size)), k=1)
    loss = np.maximum(loss + table.shadowing * (draws + draws.T), 0.0)
    for ends, given in own.items():
        loss[ends] = given

    # An added coordinator stands beside the node that it is linked to.
    if topology.leaf is not None:
        for host in topology.graph[topology.leaf]:
            if np.isinf(loss[topology.leaf, host]):
                loss[topology.leaf, host] = loss[host, topology.leaf] = radio.reference_loss
    return RadioChannel(radio, loss)


def _set_for_places(table: RadioTable) -> list[str]:
    return [key for key in _BY_PLACES if getattr(table, key) is not None]


def _places(topology: Topology) -> Array:
    """By graph node. A coordinator with none is amid the nodes that it is linked to."""
    graph = topology.graph
    known = {node: data["pos"][:2] for node, data in graph.nodes(data=True) if "pos" in data}
    places = np.zeros((len(topology.host), 2))
    for node in graph:
        around = [known[other] for other in graph[node] if other in known]
        if node in known:
            places[node] = known[node]
        elif topology.names[node].removeprefix("relay ") == COORDINATOR and around:
            places[node] = np.mean(around, axis=0)
        else:
            raise ScenarioError(
                f"network.radio: {topology.names[node]!r} has no place; set plant.positions or"
                " network.nodes, or give network.radio.path_loss or that of each link"
            )
    return places


def _by_distance(table: RadioTable, radio: Transceiver, places: Array) -> Array:
    metres = (table.scale or 1.0) * np.linalg.norm(places[:, None] - places, axis=2)
    exponent = table.exponent or DEFAULT_EXPONENT
    return np.asarray(radio.reference_loss + 10 * exponent * np.log10(np.maximum(metres, 1.0)))


def with_usable_links(topology: Topology, channel: RadioChannel, margin: float) -> Topology:
    """Its links are the good ones, and the best of the weak ones that join what those leave apart.

    Args:
        topology: Has the nodes.
        channel: Says how good each link would be.
        margin: The dB that a good link has to spare.
    """
    snr = channel.snr
    radio = channel.transceiver
    graph = nx.create_empty_copy(topology.graph)
    pairs = [ends for ends in itertools.combinations(graph, 2) if snr[ends] >= radio.faintest_snr]
    graph.add_edges_from(ends for ends in pairs if snr[ends] >= radio.link_snr + margin)

    parts = nx.utils.UnionFind(graph)
    for ends in graph.edges:
        parts.union(*ends)
    weak = sorted(
        (ends for ends in pairs if not graph.has_edge(*ends)), key=lambda ends: -snr[ends]
    )
    for _, equals in itertools.groupby(weak, key=lambda ends: snr[ends]):
        joining = [(a, b) for a, b in equals if parts[a] != parts[b]]
        graph.add_edges_from(joining)
        for ends in joining:
            parts.union(*ends)
    return replace(topology, graph=graph)


def radio_doubts(table: RadioTable, topology: Topology, channel: RadioChannel) -> Iterator[str]:
    """Warnings about settings that no radio has, and about links that carry nothing."""
    radio = channel.transceiver
    if radio.power > MOST_POWER:
        yield f"network.radio.power: {radio.power:g} dBm is more than these bands allow; lower it."
    if not THERMAL_NOISE <= radio.sensitivity < 0:
        yield (
            f"network.radio.sensitivity: no such radio has one of {radio.sensitivity:g} dBm; most"
            " are between -105 and -80."
        )
    if table.carrier_sense is not None and not THERMAL_NOISE <= table.carrier_sense < 0:
        yield (
            f"network.radio.carrier_sense: no radio senses from {table.carrier_sense:g} dBm; most"
            " do from between -100 and -60."
        )
    losses = [channel.path_loss[ends] for ends in topology.graph.edges]
    if table.path_loss is None and losses and np.median(losses) == radio.reference_loss:
        yield (
            "network.radio: most nodes are within 1 m of each other, so their places have no say;"
            " if those are not in metres, set network.radio.scale."
        )
    low, high = USUAL_EXPONENTS
    if table.exponent is not None and not low <= table.exponent <= high:
        yield f"network.radio.exponent: measured ones are from {low:g} to {high:g}; check it."

    snr = channel.snr
    dead = [ends for ends in topology.graph.edges if snr[ends] < radio.faintest_snr]
    if dead:
        a, b = (topology.names[node] for node in dead[0])
        yield (
            f"network.radio: no frame gets over {len(dead)} of the graph's links, such as that from"
            f" {a!r} to {b!r}; raise the power, or give no graph and let it follow from the"
            " channel."
        )
