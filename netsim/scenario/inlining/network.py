"""Replaces the graph and the traces that `[network]` names by what is in them."""

from typing import Any

import networkx as nx

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.scenario.inlining.graph_links import graph_links, has_settings
from netsim.scenario.inlining.graph_nodes import listed, node_names, node_places, places_in_metres
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.inlining.signal_delays import remark_on_signal_speed
from netsim.scenario.readers.graphs import read_graph
from netsim.scenario.readers.traces import Source, read_trace
from netsim.scenario.schema.network import DelayTable, NetworkSection, NodeTable
from netsim.settings import limits


def inline_network(network: NetworkSection, remarks: Remarks) -> NetworkSection:
    """The same network with no file and no networkx graph left in it.

    Args:
        network: The section as the user wrote it.
        remarks: Gains what was assumed or left out.
    """
    if sum(source is not None for source in (network.topology, network.file, network.edges)) > 1:
        raise ScenarioError("network: give only one of topology, file and edges")

    delay = _inline_delay("network.delay", network.delay, remarks)
    links = []
    for index, link in enumerate(network.links):
        own = _inline_delay(f"network.links[{index}].delay", link.delay, remarks)
        links.append(link.model_copy(update={"delay": own}))
    network = network.model_copy(update={"delay": delay, "links": links})

    if network.file is not None:
        with keyed("network.file"):
            network = _inline_graph(network, read_graph(network.file, remarks), remarks)
    elif isinstance(network.topology, nx.Graph):
        with keyed("network.topology"):
            network = _inline_graph(network, network.topology, remarks)

    remark_on_signal_speed(network, remarks)
    return network


def _inline_graph(network: NetworkSection, graph: nx.Graph, remarks: Remarks) -> NetworkSection:
    limits.check("the number of nodes", len(graph), limits.NODES)
    names = node_names(graph, remarks)

    nodes: dict[str, str | NodeTable] = {name: name for name in names.values()}
    if network.radio is not None and network.signal_speed is None:
        places = places_in_metres(graph, remarks)
    else:
        places = node_places(graph, network.signal_speed is not None, remarks)
    for node, place in places.items():
        if place is not None:
            nodes[names[node]] = NodeTable(name=names[node], x=place[0], y=place[1])
    _add_given_places(nodes, network.nodes or [], remarks)

    links = graph_links(graph, names, remarks)
    own = [
        link.model_copy(update={"delay": _inline_delay("an edge's delay", link.delay, remarks)})
        for link in links
        if has_settings(link)
    ]
    if own:
        remarks.notes.append(
            f"{len(own)} links take settings from the graph's edges, in seconds and bit/s where"
            " no unit is given"
        )

    update: dict[str, Any] = {
        "file": None,
        "topology": None,
        "nodes": list(nodes.values()),
        "edges": [link.between for link in links],
        "links": own + network.links,
    }
    return network.model_copy(update=update)


def _add_given_places(
    nodes: dict[str, str | NodeTable], given: list[str | NodeTable], remarks: Remarks
) -> None:
    """Let `network.nodes` place the nodes of a graph that comes from elsewhere."""
    ignored = []
    for node in given:
        if isinstance(node, str):
            ignored.append(node)
        elif node.name in nodes:
            nodes[node.name] = node
        else:
            ignored.append(node.name)

    if ignored:
        remarks.warnings.append(
            f"The entries {listed(map(repr, ignored))} of network.nodes are ignored. Beside a file"
            " or a networkx graph, give only the name, x and y of nodes that the graph has."
        )


def _inline_delay(
    key: str, delay: float | DelayTable | None, remarks: Remarks
) -> float | DelayTable | None:
    if not isinstance(delay, DelayTable) or delay.distribution is not None:
        return delay

    with keyed(key):
        seconds = _trace(delay, remarks)
        if seconds.min() < 0 or seconds.max() > limits.SECONDS:
            raise ScenarioError(
                f"delays must be from 0 to {limits.SECONDS:g} s, got {seconds.min():g} to"
                f" {seconds.max():g}; for arrival times, give the send times as minus"
            )
    return DelayTable(trace=seconds)


def _trace(delay: DelayTable, remarks: Remarks) -> Array:
    """The delays of a table that has a trace or a file, in seconds."""
    if delay.file is None:
        assert delay.trace is not None
        if delay.trace.size != max(delay.trace.shape, default=1):
            raise ScenarioError(
                "a trace must be one row or one column; give file and column to pick one"
            )
        if any(value is not None for value in (delay.column, delay.minus, delay.minus_column)):
            remarks.warnings.append(
                "A delay's column, minus and minus_column are ignored beside trace. Name the"
                " table as file instead."
            )
        return delay.trace.ravel() * delay.scale

    sent = None
    if delay.minus is not None or delay.minus_column is not None:
        sent = Source(delay.minus or delay.file, delay.minus_column or delay.column)
    scale = delay.scale if "scale" in delay.model_fields_set else None
    return read_trace(Source(delay.file, delay.column), sent, scale, remarks)
