"""The one way in for users' graph files. The format is told by the content, not by the name."""

import re
from pathlib import Path

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.edge_list import parse_edge_list
from netsim.scenario.readers.files import file_head, read_text, reading
from netsim.scenario.readers.gml import is_gml, parse_gml
from netsim.scenario.readers.graphml import parse_graphml
from netsim.scenario.readers.shelf import shelved

_BINARY_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or another zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\x93NUMPY": "a NumPy array",
    b"MATLAB 5.0": "a MAT file",
    b"MATLAB 7.3": "a MAT file",
}

_COMMENTS = r"(?:\s*(?:#|//)[^\n]*\n)*\s*"
_TEXT_FORMATS = {
    r"\s*%%MatrixMarket": "a Matrix Market file",
    r"# Created by Octave": "an Octave file",
    r"\s*\{\\rtf": "rich text",
    r'\s*(?:\{\s*["}]|\[\s*[\[{"\]])': "JSON",
    _COMMENTS + r"(?:/\*.*?\*/\s*)?(?:strict\s+)?(?:di)?graph\b[^\n{]*\s*\{(?!['}])": "a DOT file",
    r"(?:%[^\n]*\n)*\s*\*(?:vertices|network)\b": "a Pajek file",
    _COMMENTS + r"(?:---|\w+: *)\n": "YAML",
    _COMMENTS + r"(?:\[[\w.]+\] *\n|\w+ *= *[\[\"])": "a scenario or a script",
}
"""How files begin that hold a graph in a form that is not read. Each could pass for names."""

_HEAD_CHARACTERS = 4096

_REMEDY = "save the graph as GML, as GraphML, or as CSV with the columns source and target"


def read_graph(path: Path, remarks: Remarks | None = None) -> nx.Graph:
    """The graph as the file has it, with its parallel links and every attribute.

    Args:
        path: A GML, GraphML or edge-list file.
        remarks: Gains what was assumed or left out.
    """
    graph, found = _read_once(path)
    if remarks is not None:
        remarks.notes += found.notes
        remarks.warnings += found.warnings
    return graph.copy()


@shelved
def _read_once(path: Path) -> tuple[nx.Graph, Remarks]:
    remarks = Remarks()
    return _read(path, remarks), remarks


def _read(path: Path, remarks: Remarks) -> nx.Graph:
    head = file_head(path)
    for magic, kind in _BINARY_FORMATS.items():
        if head.startswith(magic):
            raise ScenarioError(f"{path.name}: is {kind}; {_REMEDY}")

    text = read_text(path, notes=remarks.notes)
    with reading(path):
        if text.lstrip().startswith("<"):
            return parse_graphml(text)
        if is_gml(text):
            return parse_gml(text)
        if path.suffix.lower() in (".gml", ".graphml"):
            raise ScenarioError(f"does not begin like a {path.suffix} file")

        for pattern, kind in _TEXT_FORMATS.items():
            if re.match(pattern, text[:_HEAD_CHARACTERS], re.IGNORECASE | re.DOTALL):
                raise ScenarioError(f"is {kind}, not an edge list; {_REMEDY}")
        return parse_edge_list(text, remarks)
