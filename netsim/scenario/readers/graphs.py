"""Topologies: GML and GraphML through networkx, and edge lists."""

import ast
import re
from collections import Counter
from pathlib import Path
from typing import Any

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import is_number, lines_of, split, trim
from netsim.scenario.readers.files import read_text, reading

_PLACES = (("Longitude", "Latitude"), ("lon", "lat"), ("x", "y"))
_ENDS = {
    "src": "source",
    "from": "source",
    "dst": "target",
    "to": "target",
    "destination": "target",
}


def read_graph(path: Path, notes: list[str] | None = None) -> nx.Graph:
    """The graph as the file has it, parallel links included."""
    text = read_text(path, notes=notes)
    with reading(path):
        if text.lstrip().startswith("<"):
            if "<!ENTITY" in text:
                raise ScenarioError("declares XML entities, which GraphML has no use for")
            return nx.parse_graphml(re.sub(r"^\s*<\?xml.*?\?>", "", text))
        if opening := re.search(r"^\s*graph\s*\[", text, re.MULTILINE):
            # Published files have parallel links but do not say so.
            body = re.sub(r"^\s*multigraph\s+\d\s*$", "", text[opening.end() :], flags=re.MULTILINE)
            return nx.parse_gml(f"graph [ multigraph 1\n{body}", label="id")
        if path.suffix.lower() in (".gml", ".graphml"):
            raise ScenarioError(f"does not begin like a {path.suffix} file")
        return _edge_list(text, [] if notes is None else notes)


def _edge_list(text: str, notes: list[str]) -> nx.MultiGraph:
    lines, delimiter = lines_of(text)
    # networkx's write_edgelist puts a dict of attributes after the two ends.
    attributes = {
        i: ast.literal_eval(line[line.index("{") :])
        for i, line in lines
        if line.rstrip().endswith("}")
    }
    lines = [
        (i, re.sub(r"\s+#.*", "", line.split("{")[0] if i in attributes else line))
        for i, line in lines
    ]
    delimiter = delimiter or next((mark for mark in "\t;|," if mark in lines[-1][1].strip()), " ")
    rows = trim(split(lines, delimiter))
    columns = ["source", "target"]
    for index, (line, cells) in enumerate(rows[:5]):
        labels = [_ENDS.get(str(cell).lower(), str(cell).lower()) for cell in cells]
        if {"source", "target"} <= set(labels):
            columns, rows = labels, rows[index + 1 :]
            break
        if {"source", "target"} & set(labels) and {"delay", "loss", "bandwidth", "weight"} & set(
            labels
        ):
            raise ScenarioError(f"line {line}: the header needs both a source and a target")
    graph = nx.MultiGraph()
    for line, cells in rows:
        data = {key: str(cell) for key, cell in zip(columns, cells) if cell != ""}
        ends, extra = [data.pop(key, None) for key in ("source", "target")], cells[len(columns) :]
        if None in ends or not all(cell == "" or is_number(cell) for cell in extra):
            raise ScenarioError(
                f"line {line}: expected two nodes, got {' '.join(map(str, cells))!r:.60}"
            )
        if extra and not any("unlabelled" in note for note in notes):
            notes.append(
                "an edge list's unlabelled columns are ignored; a header can name delay, loss and bandwidth"
            )
        if delimiter == ";":  # as spreadsheets write where the comma is the decimal mark
            data = {key: value.replace(",", ".") for key, value in data.items()}
        graph.add_edges_from([(*ends, data | attributes.get(line, {}))])
    return graph


def named_graph(graph: nx.Graph, notes: list[str]) -> nx.Graph:
    """A simple undirected graph on unique names, with each node's place as `pos` where it has one."""
    if graph.is_directed() and (
        one_way := [edge for edge in graph.edges() if not graph.has_edge(edge[1], edge[0])]
    ):
        raise ScenarioError(
            f"links work both ways, but the graph has the one-way edge {one_way[0]}; make it undirected"
        )
    labels = {node: str(data.get("label") or node) for node, data in graph.nodes(data=True)}
    uses = Counter(labels.values())
    names = {
        node: label if uses[label] == 1 else f"{label}#{node}" for node, label in labels.items()
    }
    if len(set(names.values())) < len(names):
        raise ScenarioError("two nodes have the same name")
    if repeated := [name for node, name in names.items() if name != labels[node]]:
        notes.append(f"nodes that share a label are named {', '.join(repeated[:6])}")
    simple = nx.Graph()
    simple.add_nodes_from(
        (names[node], {"pos": _place(data)}) for node, data in graph.nodes(data=True)
    )
    simple.add_edges_from(
        (names[a], names[b], data) for a, b, data in graph.edges(data=True) if a != b
    )
    if (
        graph.is_multigraph()
        and not graph.is_directed()
        and (merged := graph.size() - simple.size())
    ):
        notes.append(
            f"{merged} parallel links or loops were merged, which leaves {simple.size()} links"
        )
    return simple


def _place(data: dict[str, Any]) -> tuple[float, float] | None:
    places: list[Any] = [data.get("pos"), *([data.get(x), data.get(y)] for x, y in _PLACES)]
    for place in places:
        try:
            return float(place[0]), float(place[1])
        except (TypeError, ValueError, IndexError):
            continue
    return None
