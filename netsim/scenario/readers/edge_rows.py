"""The rows of an edge list, apart from its comments. A `#` may begin a comment or be in a name."""

import ast
import re
from dataclasses import dataclass
from typing import Any

from netsim.errors import ScenarioError
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.cells import is_number, lines_of
from netsim.scenario.readers.edge_header import find_layout, named_ends
from netsim.scenario.readers.link_labels import link_label, setting_of_unit, setting_of_value
from netsim.scenario.readers.text_rows import (
    WHITE_SPACE,
    Row,
    join_quoted,
    split_line,
    without_margins,
)

_DICT = re.compile(r"""(\{\s*(?:['"].*)?\})\s*(?:#.*)?$""")
"""networkx's write_edgelist puts a dict of attributes after the two ends."""


@dataclass(frozen=True)
class EdgeText:
    """An edge list before its delimiter is known. Each dict is keyed by line number.

    Attributes:
        lines: The lines that hold something, without a closing dict.
        comments: The lines that begin like a comment.
        dicts: The attributes with which a line closes.
        delimiter: The one that Excel's `sep=` line declares, if any.
    """

    lines: dict[int, str]
    comments: dict[int, str]
    dicts: dict[int, dict[str, Any]]
    delimiter: str | None


def edge_text(text: str) -> EdgeText:
    """Sort the lines of `text`."""
    numbered, delimiter = lines_of(text)
    filled = dict(numbered)
    comments = {
        number: line.strip()
        for number, line in enumerate(text.split("\n"), 1)
        if number not in filled and line.lstrip().startswith(("#", "%"))
    }

    dicts = {}
    lines = dict(join_quoted(numbered))
    for number, line in lines.items():
        if match := _DICT.search(line):
            dicts[number] = _attributes(number, match[1])
            lines[number] = line[: match.start()]
    return EdgeText(lines, comments, dicts, delimiter)


def edge_rows(source: EdgeText, delimiter: str, remarks: Remarks) -> list[Row]:
    """The rows of `source` under one `delimiter`. `remarks` gains the doubtful comments."""
    rows = [Row(number, _cells(line, delimiter)) for number, line in source.lines.items()]
    rows = without_margins(rows)
    if not rows:
        raise ScenarioError("has no links")

    if delimiter != WHITE_SPACE:
        rows = _without_end_comments(rows, remarks)
    rows = sorted(rows + _links_in_comments(source, rows, delimiter, remarks))
    return _header_in_comments(source, rows, delimiter) + rows


def _attributes(line: int, text: str) -> dict[str, Any]:
    # NumPy's scalars print as np.float64(0.1).
    plain = re.sub(r"\b(?:np|numpy)\.\w+\(([^()]*)\)", r"\1", text)
    try:
        return dict(ast.literal_eval(plain))
    except (ValueError, SyntaxError, TypeError):
        raise ScenarioError(f"line {line}: {text!r:.60} is no dict of plain values") from None


def _cells(line: str, delimiter: str) -> list[str]:
    words = split_line(line, delimiter)
    if delimiter != WHITE_SPACE:
        return words

    cells: list[str] = []
    for word in words:
        both_ends_read = len(cells) >= 2
        if word == "#" or (both_ends_read and word.startswith("#")):
            break
        if len(cells) > 2 and _is_unit_of(cells[-1], word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _is_unit_of(cell: str, word: str) -> bool:
    """Whether `word` continues the cell before it, as in `10 ms` and `delay (ms)`."""
    if is_number(cell.rpartition("=")[2]) or link_label(cell):
        return word.startswith(("(", "[")) or setting_of_unit(word) is not None
    return word.startswith(("(", "[")) and cell.isidentifier()


def _without_end_comments(rows: list[Row], remarks: Remarks) -> list[Row]:
    """A comment can begin only in a row's last column, so that it never swallows a value."""
    plain = [row for row in rows if not any("#" in cell for cell in row.cells)]
    width = max([2, *(len(row.cells) for row in plain)])
    if not plain:
        width = max(2, min(len(row.cells) for row in rows))
    names = {row.cells[0] for row in rows} | {cell for row in plain for cell in row.cells}

    kept = []
    for line, cells in rows:
        for index in range(min(len(cells), width) - 1, len(cells)):
            value = _before_comment(cells[index], index < 2, names)
            if value is None:
                continue
            if value and not _is_amount(value):
                remarks.notes.append(
                    f"on line {line}, {cells[index]!r} was read as {value!r} and a comment"
                )
            cells = [*cells[:index], value]
            break
        kept.append(Row(line, cells))
    return without_margins(kept)


def _is_amount(cell: str) -> bool:
    return is_number(cell) or setting_of_value(cell) is not None


def _before_comment(cell: str, is_first_two: bool, names: set[str]) -> str | None:
    """What `cell` holds before its comment, or None if it has none."""
    match = re.fullmatch(r"(.*?)(?:^|\s+)#(.*)", cell)
    if match is None or cell in names:
        return None

    value, comment = match.groups()
    if _is_amount(value) or not (value or is_first_two):
        return value

    # "Pump #1" and "Pump #A" are names; "b # spare" is not, nor "b #spare" where b is a node.
    if not value or re.fullmatch(r"\d.*|\s*(?:\w|[A-Z]*\d+)", comment):
        return None
    if not comment or comment.startswith(" ") or value in names:
        return value
    return None


def _header_in_comments(source: EdgeText, rows: list[Row], delimiter: str) -> list[Row]:
    """The header behind a `#`, as NumPy writes it, if there is no other. A list of 0 or 1."""
    width = max(len(row.cells) for row in rows)
    for line, comment in reversed(source.comments.items()):
        header = Row(line, _cells(comment.lstrip("#% "), delimiter))
        if line > rows[0].line or len(header.cells) != width:
            continue

        # Not a sentence about the columns, nor a link that was commented out.
        if named_ends(header.cells[:2]) or any(map(link_label, header.cells[2:])):
            has_own = find_layout(rows, Remarks()).labels
            if not has_own and find_layout([header, *rows], Remarks()).labels:
                return [header]
    return []


def _links_in_comments(
    source: EdgeText, rows: list[Row], delimiter: str, remarks: Remarks
) -> list[Row]:
    """The links whose first name begins with a `#`."""
    names = {cell for row in rows for cell in row.cells[:2]}
    widths = {len(row.cells) for row in rows}
    nodes_are_numbers = any(map(str.isdecimal, names))

    found = []
    for line, comment in source.comments.items():
        cells = _cells(comment, delimiter)
        if len(cells) < 2 or len(cells) not in widths or not re.match(r"#\S", comment):
            continue

        if cells[0] in names or (re.fullmatch(r"#\d+", cells[0]) and not nodes_are_numbers):
            found.append(Row(line, cells))
        elif cells[1] in names:
            remarks.notes.append(
                f"line {line} was read as a comment; if {cells[0]!r} is a node, put it in quotes"
            )
    return found
