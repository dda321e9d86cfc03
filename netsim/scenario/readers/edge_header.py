"""Whether an edge list has a header, and which of its columns hold a link's two ends."""

import re
from dataclasses import dataclass

import networkx as nx

from netsim.errors import ScenarioError
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.cells import is_number
from netsim.scenario.readers.link_labels import (
    link_label,
    looks_like_setting,
    setting_of_unit,
    setting_of_value,
)
from netsim.scenario.readers.text_rows import Row

_NOUN = r"(?:node|vertex|host|router|switch|bus|site|station|device|city|endpoint|end|id|name)"
_SOURCE = re.compile(rf"{_NOUN}?(?:source|src|from|origin|sender){_NOUN}{{0,2}}")
_TARGET = re.compile(rf"{_NOUN}?(?:target|tgt|dst|dest|destination|to|receiver){_NOUN}{{0,2}}")

_PAIRS = re.compile(
    rf"(?P<stem>{_NOUN}{{1,2}}|n|v)[01aiu] (?P=stem)[12bjv]"
    rf"|(?:a [bz]|start end|first second|parent child|tail head|head tail|left right|tx rx|f t)"
    r"|u v|i j|source sink|von nach|quelle ziel|node neighbou?r|(?P<same>node|id) (?P=same)"
)
"""Labels of the two ends that could as well be the names of two nodes."""

_OTHER_LABELS = {"weight", "cost", "length", "distance", "dist", "metric"}
_ROW_LABELS = {"", "id", "index", "no", "nr", "link", "edge", "name", "linkid", "edgeid"}
_PLACE_LABELS = {"x", "y", "lon", "lat", "longitude", "latitude"}

MOST_TITLE_LINES = 20


@dataclass(frozen=True)
class Layout:
    """Where things are in an edge list.

    Attributes:
        labels: Each column's label. Empty with no header.
        ends: The numbers of the two columns of nodes.
        rows: The rows that are links.
    """

    labels: list[str]
    ends: tuple[int, int]
    rows: list[Row]


def find_layout(rows: list[Row], remarks: Remarks) -> Layout:
    """Tell the header and any title from the links in `rows`. `remarks` gains the guesses."""
    for index, row in enumerate(rows[:MOST_TITLE_LINES]):
        ends = named_ends(row.cells)
        if ends and not _names_recur(row, ends, rows):
            return _below_header(row, ends, rows[index + 1 :])

    titles = next((index for index, row in enumerate(rows) if len(row.cells) > 1), 0)
    if titles > MOST_TITLE_LINES or any(is_number(row.cells[0]) for row in rows[:titles]):
        titles = 0
    if titles:
        remarks.notes.append(f"the text above line {rows[titles].line} was read as a title")

    first, *rest = rows[titles:]
    ends = _guessed_ends(first, rest)
    if ends is None:
        _warn_of_stray_row(first, rest, remarks)
        return Layout([], (0, 1), [first, *rest])

    a, b = (first.cells[end] for end in ends)
    remarks.notes.append(
        f"line {first.line} was read as a header, with the nodes under {a} and {b}"
    )
    return _below_header(first, ends, rest)


def _squashed(label: str) -> str:
    return re.sub(r"[\W_]", "", label).lower()


def _columns(pattern: re.Pattern[str], cells: list[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if pattern.fullmatch(_squashed(cell))]


def named_ends(cells: list[str]) -> tuple[int, int] | None:
    """The columns among `cells` that are labelled source and target, or the like, if both are."""
    sources = _columns(_SOURCE, cells)
    targets = _columns(_TARGET, cells)
    if not sources or not targets:
        return None

    # Beside "source_name", a plain "source" is the column meant.
    def length(index: int) -> int:
        return len(cells[index])

    return min(sources, key=length), min(targets, key=length)


def _paired_ends(cells: list[str]) -> tuple[int, int] | None:
    for index in range(len(cells) - 1):
        words = f"{_squashed(cells[index])} {_squashed(cells[index + 1])}"
        if _PAIRS.fullmatch(words):
            return index, index + 1
    return None


def _names_recur(row: Row, ends: tuple[int, int], rows: list[Row]) -> bool:
    """Whether other links end at what would be the labels, which then are nodes."""
    labels = {row.cells[end] for end in ends}
    others = [other for other in rows if other.line > row.line and other.cells != row.cells]
    return any(labels.intersection(other.cells[end : end + 1]) for other in others for end in ends)


def _is_value(cell: str) -> bool:
    return is_number(cell) or setting_of_value(cell) is not None or "=" in cell


def _is_attribute_label(cell: str) -> bool:
    return not _is_value(cell) and (looks_like_setting(cell) or _squashed(cell) in _OTHER_LABELS)


def _guessed_ends(first: Row, rest: list[Row]) -> tuple[int, int] | None:
    """The columns of the ends if the `first` row is a header, though not of source and target."""
    cells = first.cells
    if len(cells) < 2 or not rest or any(map(_is_value, cells)):
        return None

    ends = _paired_ends(cells)
    if ends is not None:
        if _names_recur(first, ends, rest):
            return None
        if any(map(_is_attribute_label, cells)) or not _is_named_alike(first, rest):
            return ends

    if _names_recur(first, (0, 1), rest):
        return None
    if _columns(_SOURCE, cells) + _columns(_TARGET, cells) and any(map(link_label, cells)):
        raise ScenarioError(f"line {first.line}: the header needs both a source and a target")

    labels_values = any(_is_value(cell) for cell in rest[0].cells[2 : len(cells)])
    labels_numbers = all(is_number(cell) for row in rest for cell in row.cells[:2])
    if labels_values or labels_numbers or any(map(_is_attribute_label, cells[2:])):
        return _first_free_columns(first)
    return None


def _is_named_alike(first: Row, rest: list[Row]) -> bool:
    """Whether the other nodes are named as the first two are: node3 and node4, or c and d."""

    def shape(name: str) -> str:
        return re.sub(r"\d+|[a-z]$", "*", name.lower())

    others = {shape(cell) for row in rest for cell in row.cells[:2]}
    if first.cells == ["u", "v"] or first.cells == ["i", "j"]:
        return False
    if shape(first.cells[0]) == "*":
        return not all(is_number(cell) for row in rest for cell in row.cells[:2])
    return shape(first.cells[0]) in others


def _first_free_columns(header: Row) -> tuple[int, int]:
    cells = header.cells
    free = [index for index, cell in enumerate(cells) if not _is_attribute_label(cell)]
    if len(free) > 2 and _squashed(cells[free[0]]) in _ROW_LABELS:
        del free[0]

    if len(free) < 2 or any(_squashed(cells[index]) in _PLACE_LABELS for index in free[:2]):
        raise ScenarioError(
            f"line {header.line}: the columns {', '.join(cells):.80} are not those of an edge list;"
            " the header needs both a source and a target"
        )
    return free[0], free[1]


def _below_header(header: Row, ends: tuple[int, int], rows: list[Row]) -> Layout:
    # Files that were joined repeat their header.
    rows = [row for row in rows if row.cells != header.cells]
    labels = list(header.cells)

    if rows and _is_row_of_units(rows[0], ends):
        for index, unit in enumerate(rows.pop(0).cells[: len(labels)]):
            label = link_label(labels[index])
            if index not in ends and unit.strip("-") and not (label and label.unit):
                labels[index] += f" {unit}"
    return Layout(labels, ends, rows)


def _is_row_of_units(row: Row, ends: tuple[int, int]) -> bool:
    has_ends = any(cell.strip("-[]()") for end in ends for cell in row.cells[end : end + 1])
    return not has_ends and any(map(setting_of_unit, row.cells))


def _warn_of_stray_row(first: Row, rest: list[Row], remarks: Remarks) -> None:
    """A first link that touches nothing of an otherwise connected graph may be a header."""
    others = nx.Graph([row.cells[:2] for row in rest if len(row.cells) > 1])
    if len(first.cells) != 2 or others.size() < 2 or not nx.is_connected(others):
        return

    a, b = first.cells
    if a not in others and b not in others and not is_number(a):
        remarks.warnings.append(
            f"Line {first.line} of the edge list links {a!r} to {b!r}, and no other line names"
            " either. If it is a header, call the columns source and target."
        )
