"""Lines split into cells that stay text, for tables of names and of timestamps."""

import csv
import re
from typing import NamedTuple

from netsim.errors import ScenarioError

WHITE_SPACE = " "

DELIMITERS = ("\t", ";", "|", ",", WHITE_SPACE)
"""In the order in which to try them: the earlier, the less likely to be part of a cell."""

_WORD = re.compile(r"""  "[^"]*" | '[^']*'(?!\S) | \([^()]*\)(?!\S) | \S+  """, re.VERBOSE)
"""Quotes hold a cell together, and so do the brackets of a networkx node such as (0, 1)."""

_OPEN_QUOTE = re.compile(r"""^(?:[^#]*[,;|\t])?"[^,;|\t"](?:[^"]|"")*$""")


class Row(NamedTuple):
    """A line's number in its file, from 1, and its cells."""

    line: int
    cells: list[str]


def split_line(text: str, delimiter: str) -> list[str]:
    """The cells of one line of `text`, without their quotes. `delimiter` may be `WHITE_SPACE`."""
    if delimiter == WHITE_SPACE:
        words = _WORD.findall(text.strip().removesuffix(";"))
        cells = [word.strip('"') for word in words]
    else:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip().strip("'") for cell in cells]


def join_quoted(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The numbered `lines`, with each quoted cell that holds a line break on one line."""
    joined: list[tuple[int, str]] = []
    for number, line in lines:
        if joined and _ends_in_quotes(joined[-1][1]):
            first, start = joined.pop()
            joined.append((first, f"{start} {line}"))
        else:
            joined.append((number, line))

    if joined and _ends_in_quotes(joined[-1][1]):
        raise ScenarioError(f"line {joined[-1][0]}: a quote is never closed")
    return joined


def _ends_in_quotes(line: str) -> bool:
    # A quote inside a cell, as in 5" cable, opens nothing.
    return line.count('"') % 2 == 1 and _OPEN_QUOTE.search(line) is not None


def without_margins(rows: list[Row]) -> list[Row]:
    """The `rows` that are not empty, without the empty columns that a spreadsheet puts around."""
    filled = [row for row in rows if any(row.cells)]
    used = [[index for index, cell in enumerate(row.cells) if cell] for row in filled]
    margin = min((indices[0] for indices in used), default=0)
    return [
        Row(row.line, row.cells[margin : indices[-1] + 1]) for row, indices in zip(filled, used)
    ]
