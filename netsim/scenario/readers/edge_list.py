"""Edge lists: a link a line, with or without a header, under any usual delimiter."""

import re
from dataclasses import dataclass
from typing import Any

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers import edge_checks
from netsim.scenario.readers.cells import is_number
from netsim.scenario.readers.edge_header import MOST_TITLE_LINES, Layout, find_layout, named_ends
from netsim.scenario.readers.edge_rows import EdgeText, edge_rows, edge_text
from netsim.scenario.readers.link_labels import link_label, setting_of_value
from netsim.scenario.readers.text_rows import DELIMITERS, WHITE_SPACE, Row, split_line

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?:\s*[^\d\s,.][^,]*)?")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}(?!\d)")
_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<mark>[ ']|[.,](?=\d{3}[.,]))\d{3}(?:(?P=mark)\d{3})*(?:(?!(?P=mark))[.,]\d+)?"
)
"""Thousands that cannot be decimals: 64 000, 2,500,000, 1.250,5."""

_ASSIGNMENT = re.compile(r"([^\W\d][^=]*)=(.+)")


@dataclass(frozen=True)
class _Reading:
    """What the file means under one delimiter."""

    delimiter: str
    layout: Layout
    graph: nx.MultiGraph
    remarks: Remarks


def parse_edge_list(text: str, remarks: Remarks) -> nx.Graph:
    """The multigraph in `text`, whose edges have the labelled cells as attributes.

    It is directed if the file lists every link once in each direction.

    Args:
        text: The file's content.
        remarks: Gains what was assumed or left out.
    """
    source = edge_text(text)
    readings = []
    errors = []
    for delimiter in _delimiters(source):
        try:
            readings.append(_read(source, delimiter))
        except ScenarioError as error:
            errors.append(error)
        if _is_certain(delimiter, source):
            break
    if not readings:
        raise errors[0]

    chosen = _choose(readings)
    remarks.notes += chosen.remarks.notes
    remarks.warnings += chosen.remarks.warnings
    return chosen.graph


def _delimiters(source: EdgeText) -> list[str]:
    if source.delimiter is not None:
        return [source.delimiter]

    for line in list(source.lines.values())[:MOST_TITLE_LINES]:
        for mark in DELIMITERS[:-1]:
            if named_ends(split_line(line, mark)):
                return [mark]

    # A title or a comment may have any mark, but a delimiter is on most lines.
    lines = [re.sub(r'"[^"]*"', "name", line).strip(" ") for line in source.lines.values()]
    return [
        mark
        for mark in DELIMITERS
        if mark == WHITE_SPACE or mark in lines[-1] or sum(mark in line for line in lines) > 1
    ]


def _is_certain(delimiter: str, source: EdgeText) -> bool:
    """Whether the file must not be split another way, even if it fails under `delimiter`."""
    lines = [line.strip().removesuffix(";") for line in source.lines.values()]
    if delimiter == ",":
        # A comma inside a name or a number has no space after it.
        return all(re.search(r",\s", re.sub(r"\(.*?\)|#.*", "", line)) for line in lines)
    return delimiter in ";|" and all(delimiter in line for line in lines)


def _choose(readings: list[_Reading]) -> _Reading:
    """The first reading, unless a later one explains more of the file."""

    def lines_read(reading: _Reading) -> int:
        return len(reading.layout.rows) + has_header(reading)

    def has_header(reading: _Reading) -> bool:
        labels = reading.layout.labels
        return bool(labels) and not any(re.search("[,;|]", label) for label in labels)

    labelled = list(filter(has_header, readings))
    chosen = max(labelled or readings, key=lines_read)
    spaced = readings[-1]
    if chosen.delimiter != "," or spaced.delimiter != WHITE_SPACE or labelled:
        return chosen

    if not any("," in name for name in spaced.graph):
        return spaced  # the commas are decimal marks
    if nx.number_connected_components(spaced.graph) < nx.number_connected_components(chosen.graph):
        chosen.remarks.warnings.append(
            "The edge list was split at its commas, which leaves the graph in pieces. If the"
            " commas belong to the names, put the names in quotes."
        )
    return chosen


def _read(source: EdgeText, delimiter: str) -> _Reading:
    remarks = Remarks()
    rows = edge_rows(source, delimiter, remarks)
    edge_checks.refuse_matrix(rows)
    layout = find_layout(rows, remarks)
    if not layout.rows:
        raise ScenarioError("has a header, but no links")

    pairs = [_ends(row, layout) for row in layout.rows]
    edge_checks.refuse_other_tables(layout)
    pairs = _whole_numbers(pairs, remarks)
    if delimiter == WHITE_SPACE and not layout.labels:
        if layout.rows[0] != rows[0]:  # one word is too like a name to be passed over as a title
            raise edge_checks.not_two_nodes(rows[0])
        _check_commas_in_names(source, layout.rows, remarks)

    _refuse_mixed_marks(layout)
    graph = nx.MultiGraph()
    arcs = set(pairs)
    if len(arcs) == len(pairs) and all((b, a) in arcs for a, b in arcs):
        graph = nx.MultiDiGraph()

    unlabelled: list[Row] = []
    for row, (a, b) in zip(layout.rows, pairs):
        attributes = _attributes(row, layout, unlabelled)
        attributes = {name: _plain_number(cell, delimiter) for name, cell in attributes.items()}
        graph.add_edges_from([(a, b, attributes | source.dicts.get(row.line, {}))])

    if unlabelled:
        remarks.warnings.append(
            f"The edge list's unlabelled columns are ignored, as on line {unlabelled[0].line}."
            " A header such as source,target,delay_ms can name a delay, loss, bandwidth or queue."
        )
    return _Reading(delimiter, layout, graph, remarks)


def _ends(row: Row, layout: Layout) -> tuple[str, str]:
    if len(row.cells) <= max(layout.ends):
        raise edge_checks.not_two_nodes(row)

    a, b = (row.cells[end] for end in layout.ends)
    edge_checks.check_ends(row, [a, b])
    return a, b


def _check_commas_in_names(source: EdgeText, rows: list[Row], remarks: Remarks) -> None:
    """`Pump 1,Hub,fibre` is a faulty row of CSV, and no link from `Pump` to `1,Hub,fibre`."""
    unquoted = [row for row in rows if '"' not in source.lines.get(row.line, "")]
    firsts = [row.cells[0] for row in unquoted if "," in row.cells[0]]
    seconds = [row.cells[1] for row in unquoted if "," in row.cells[1]]
    names = firsts + seconds

    on_one_side = sorted([len(firsts), len(seconds)]) == [0, len(rows)]
    none_recurs = len(set(names)) == len(names) >= len(rows) > 1
    if on_one_side or none_recurs or any(name.endswith(",") for name in names):
        raise edge_checks.not_two_nodes(rows[0])
    if names:
        remarks.notes.append(f"the edge list was split at white space, so {names[0]!r} is one node")


def _whole_numbers(pairs: list[tuple[str, str]], remarks: Remarks) -> list[tuple[str, str]]:
    """NumPy and pandas write the node 1 as 1.0 or 1.000e+00, at times in only one column."""
    names = {name for ends in pairs for name in ends}
    floats = {name for name in names if re.fullmatch(r"\d+\.0+|\d\.\d+e\+\d\d", name)}
    if not floats or not all(name.isdecimal() for name in names - floats):
        return pairs
    if not all(float(name).is_integer() for name in floats):
        return pairs

    plain = {name: str(int(float(name))) for name in floats}
    remarks.notes.append(f"nodes such as {min(floats)} are named as whole numbers")
    return [(plain.get(a, a), plain.get(b, b)) for a, b in pairs]


def _attributes(row: Row, layout: Layout, unlabelled: list[Row]) -> dict[str, Any]:
    """The cells beside the ends, by name. The row joins `unlabelled` if a number has none."""
    labels = layout.labels
    if len(row.cells) > len(labels) and any(map(link_label, labels)):
        raise ScenarioError(
            f"line {row.line} has {len(row.cells)} cells, but the header has {len(labels)};"
            " write decimal points, and put quotes round a name that holds the delimiter"
        )

    attributes = {}
    for index, cell in enumerate(row.cells):
        if index in layout.ends or not cell:
            continue

        if index < len(labels):
            name = labels[index]
        elif assignment := _ASSIGNMENT.fullmatch(cell):
            name, cell = assignment.groups()
        elif setting := setting_of_value(cell):
            name = setting
        elif is_number(cell):
            name = ""
        else:
            raise edge_checks.not_two_nodes(row)

        if name in attributes:
            name += f" (column {index + 1})"
        if name:
            attributes[name] = cell
        elif index > min(layout.ends):  # not the index that pandas puts first
            unlabelled.append(row)
    return attributes


def _refuse_mixed_marks(layout: Layout) -> None:
    """Beside decimal commas, the point in 64.000 may mark thousands."""
    settings = [index for index, label in enumerate(layout.labels) if link_label(label)]
    cells = [cell for row in layout.rows for at, cell in enumerate(row.cells) if at in settings]
    doubtful = [cell for cell in cells if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell)]
    if doubtful and any(map(_DECIMAL_COMMA.fullmatch, cells)):
        raise ScenarioError(
            f"has decimal commas, so the point in {doubtful[0]!r} marks decimals or thousands;"
            " write one decimal mark, and no thousands separator"
        )


def _plain_number(cell: str, delimiter: str) -> str:
    """With a decimal point, and no groups. 1,500 is decimal where semicolons separate the cells."""
    if grouped := _GROUPED.fullmatch(cell):
        return cell.replace(grouped["mark"], "").replace(",", ".")
    if _DECIMAL_COMMA.fullmatch(cell) and (delimiter == ";" or not _THOUSANDS.match(cell)):
        return cell.replace(",", ".")
    return cell
