"""Replaces the graph and the traces that `[network]` names by what is in them."""

from typing import Any

import networkx as nx
from pydantic import ValidationError

from netsim.errors import ScenarioError, keyed
from netsim.scenario import limits
from netsim.scenario.keys import problems
from netsim.scenario.readers.graphs import named_graph, read_graph
from netsim.scenario.readers.traces import read_trace
from netsim.scenario.remarks import Remarks
from netsim.scenario.schema_network import DelayTable, LinkTable, NetworkSection, NodeTable

_LINK_ATTRIBUTES = ("delay", "loss", "bandwidth", "queue")


def inline_network(network: NetworkSection, remarks: Remarks) -> NetworkSection:
    notes = remarks.notes
    if sum(source is not None for source in (network.topology, network.file, network.edges)) > 1:
        raise ScenarioError("network: give only one of topology, file and edges")
    update: dict[str, Any] = {"delay": _inline_delay("network.delay", network.delay)}
    update["links"] = [
        link.model_copy(
            update={"delay": _inline_delay(f"network.links[{index}].delay", link.delay)}
        )
        for index, link in enumerate(network.links)
    ]
    if network.file is not None or isinstance(network.topology, nx.Graph):
        with keyed("network.file" if network.file else "network.topology"):
            graph = named_graph(
                read_graph(network.file, notes) if network.file else network.topology, notes
            )
            limits.check("the number of nodes", len(graph), limits.NODES)
        own = [
            _link_table(a, b, given)
            for a, b, data in graph.edges(data=True)
            if (given := {key: data[key] for key in _LINK_ATTRIBUTES if key in data})
        ]
        if own:
            notes.append(
                f"{len(own)} links take settings from the graph's edges, in seconds and bit/s"
            )
        nodes = [
            name if at is None else NodeTable(name=name, x=at[0], y=at[1])
            for name, at in graph.nodes(data="pos")
        ]
        edges = [[a, b] for a, b in graph.edges]
        update |= {
            "file": None,
            "topology": None,
            "nodes": nodes,
            "edges": edges,
            "links": own + update["links"],
        }
    return network.model_copy(update=update)


def _link_table(a: str, b: str, attributes: dict[str, Any]) -> LinkTable:
    try:
        return LinkTable.model_validate({"between": [a, b]} | attributes)
    except ValidationError as error:
        raise ScenarioError(
            f"network: the graph's edge from {a!r} to {b!r}: {problems(error)[0]}"
        ) from None


def _inline_delay(key: str, delay: float | DelayTable | None) -> float | DelayTable | None:
    if not isinstance(delay, DelayTable) or delay.distribution is not None:
        return delay
    with keyed(key):
        trace = (
            delay.trace if delay.file is None else read_trace(delay.file, delay.column, delay.minus)
        )
        assert trace is not None
        if trace.size != max(trace.shape, default=1):
            raise ScenarioError(
                "a trace must be one row or one column; give file and column to pick one"
            )
        if trace.min() < 0 or trace.max() * delay.scale > limits.SECONDS:
            raise ScenarioError(
                f"delays must be from 0 to {limits.SECONDS:g} s, got {trace.min():g} to {trace.max():g}"
            )
    return DelayTable(trace=trace.ravel() * delay.scale)
