"""Finds a column in a table of text, and leaves its cells as they are written."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import is_number, lines_of
from netsim.scenario.readers.link_labels import setting_of_unit, setting_of_value, time_unit
from netsim.scenario.readers.text_rows import (
    DELIMITERS,
    WHITE_SPACE,
    Row,
    split_line,
    without_margins,
)
from netsim.scenario.readers.timestamps import is_stamp

_SEQUENCE_LABEL = re.compile(
    r"(?:icmp|packet|pkt|message|msg|frame)?(?:seq|sequence)(?:no|nr|num|number|id)?"
    r"|(?:packet|pkt|message|msg|frame)(?:no|nr|num|number|id)?|id"
)

_LABEL = re.compile(r"\S+|[\w -]+(?: in \w+| ?[(\[]\w+[)\]])")
"""As `delay_ms`, `delay in ms` or `delay (ms)`, and unlike a remark such as "sampled at 10 ms"."""


@dataclass(frozen=True)
class ColumnCells:
    """A column under one delimiter, before it is read.

    Attributes:
        label: Its heading, or "" with none.
        rows: The rows of data, each with that one cell.
        sequence: Each row's sequence number, if the table has a column of them.
    """

    label: str
    rows: list[Row]
    sequence: list[str] | None


def column_candidates(text: str, column: str | None) -> Iterator[ColumnCells]:
    """The `column` (a label, a number, or None) under each delimiter that `text` may have."""
    lines, declared = lines_of(text)
    delimiters = [mark for mark in DELIMITERS if mark in lines[-1][1] or mark == WHITE_SPACE]
    if declared is not None:
        delimiters = [declared]

    for delimiter in delimiters:
        rows = without_margins([Row(number, _split(line, delimiter)) for number, line in lines])
        start = next((at for at, row in enumerate(rows) if any(map(_is_value, row.cells))), None)
        if start is None:
            continue

        headings = [row.cells for row in rows[:start]]
        data = rows[start:]
        index = _column_index(column, headings, data[0].cells)
        if index is None or _is_cut_fraction(headings, data[0].cells, index, delimiter):
            continue

        if delimiter == "," and delimiters[0] == ",":
            _refuse_decimal_commas(headings, data)

        # A title has fewer cells than the labels, and a row of units comes after them.
        width = max(map(len, headings), default=0)
        full = [cells for cells in headings if len(cells) > index and len(cells) >= min(width, 2)]
        label = " ".join(cells[index] for cells in full)
        if delimiter == WHITE_SPACE and len(data[0].cells) == 1 and headings:
            label = " ".join(headings[-1])
        if not headings:
            label = _commented_label(text, data[0], index, delimiter)

        own = [Row(row.line, row.cells[index : index + 1] or [""]) for row in data]
        if (beside := _unit_column(headings, index)) is not None and time_unit(label) is None:
            own = [_with_unit(row, whole.cells[beside:]) for row, whole in zip(own, data)]
        yield ColumnCells(label, own, _sequence(headings, data, index))


def _commented_label(text: str, first: Row, index: int, delimiter: str) -> str:
    """The label in a comment just above the `first` row, where np.savetxt puts its header."""
    above = text.splitlines()[: first.line - 1]
    if not above or not above[-1].startswith(("#", "%")):
        return ""

    comment = above[-1].lstrip("#% ")
    if len(first.cells) == 1:
        return comment if _LABEL.fullmatch(comment.strip()) else ""

    labels = _split(comment, delimiter)
    if len(labels) != len(first.cells) or index >= len(labels):
        return ""
    return labels[index]


def _unit_column(headings: list[list[str]], own: int) -> int | None:
    """The column `delay_unit` for the column `delay`, or a column `unit` just after it."""
    for cells in headings:
        labels = [re.sub(r"[\W_]", "", cell).lower().removesuffix("s") for cell in cells]
        if own >= len(labels):
            continue
        if f"{labels[own]}unit" in labels:
            return labels.index(f"{labels[own]}unit")
        if labels[own + 1 : own + 2] == ["unit"]:
            return own + 1
    return None


def _with_unit(row: Row, rest: list[str]) -> Row:
    """The row's one cell, followed by the first of `rest` if that is a unit of time."""
    if not rest or setting_of_unit(rest[0]) != "delay" or not is_number(row.cells[0]):
        return row
    return Row(row.line, [f"{row.cells[0].replace(',', '.')} {rest[0]}"])


def _split(line: str, delimiter: str) -> list[str]:
    cells = split_line(line, delimiter)
    if delimiter != WHITE_SPACE:
        return cells

    # A date and its time, a time and its zone, or a number and its unit are one cell.
    joined: list[str] = []
    for cell in cells:
        both = " ".join([*joined[-1:], cell])
        if joined and (is_stamp(both) or setting_of_value(both) or cell.startswith(("(", "["))):
            joined[-1] = both
        else:
            joined.append(cell)
    return joined


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_stamp(cell) or setting_of_value(cell) is not None


def _column_index(column: str | None, headings: list[list[str]], first: list[str]) -> int | None:
    if column is None:
        stamps = [index for index, cell in enumerate(first) if is_stamp(cell)]
        if len(stamps) == 1:
            return stamps[0]
        if stamps:
            raise ScenarioError(f"has {len(stamps)} columns of times; set column and minus_column")

        after_index = len(first) == 2 and setting_of_value(first[0]) is None
        return len(first) - 1 if len(first) == 1 or after_index else None

    for cells in reversed(headings):
        labels = [cell.lower() for cell in cells]
        if column.lower() in labels:
            return labels.index(column.lower())
    return int(column) if column.isdecimal() else None


def _is_cut_fraction(
    headings: list[list[str]], first: list[str], index: int, delimiter: str
) -> bool:
    """Whether splitting at commas has parted 09:30:00,125 into two cells."""
    labelled = any(len(cells) >= len(first) for cells in headings)
    after = first[index + 1 : index + 2]
    if delimiter != "," or labelled or not after:
        return False
    return is_stamp(f"{first[index]},{after[0]}")


def _refuse_decimal_commas(headings: list[list[str]], data: list[Row]) -> None:
    """A row wider than its labels would otherwise lose the fractions of its numbers."""
    width = max(map(len, headings), default=0)
    for line, cells in data:
        if 1 < width < len(cells) and all(map(is_number, cells[width:])):
            raise ScenarioError(
                f"line {line} has {len(cells)} cells, but the header has {width}; write decimal"
                " points where commas separate the cells"
            )


def _sequence(headings: list[list[str]], data: list[Row], own: int) -> list[str] | None:
    for cells in headings:
        for index, label in enumerate(cells):
            if index != own and _SEQUENCE_LABEL.fullmatch(re.sub(r"[\W_]", "", label).lower()):
                return ["".join(row.cells[index : index + 1]) for row in data]
    return None


def is_only_column(text: str, column: str) -> bool:
    """Whether `column` alone heads the numbers in `text`, so that a comma separates nothing."""
    lines, _ = lines_of(text)
    for (_, heading), (_, below) in itertools.pairwise(lines):
        if is_number(below.strip()):
            return heading.strip(" \"'").lower() == column.lower() and not is_number(heading)
    return False
