"""Prose and tables as lines of a given width, in which no number and no path is broken."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

WIDTH = 80
"""Columns, where there is no terminal to ask."""

_GAP = "  "
"""Between two columns."""

_SPACES = "Zs"
"""Unicode's category of spaces. Python calls only the plain one printable, but all are harmless."""

_SLASH = r"[/\\](?!s\b)"  # but not that of a unit such as bit/s
_PATH_WITH_SPACES = rf"\S*{_SLASH}\S*(?:(?: \S+){{0,3}}? \S*(?:{_SLASH}|\.[a-z]{{1,4}}\b)\S*)+"
"""A word with a slash, and on to each further slash or extension that follows within four words."""

_COMMAND = r"`[^`]{1,40}`\S*"
_QUANTITY = r"\S*\d%?(?: ± \S+)?(?: (?:[mn]?s|J|bytes)\b\S*)?(?!\S)"
_KEPT_WHOLE = re.compile(rf" *(?:{_PATH_WITH_SPACES}|{_COMMAND}|{_QUANTITY}|[^ ]+)")
"""A word with the spaces before it, or several words that must stay on one line."""

Rows = Sequence[Sequence[str]]


def safe(text: str) -> str:
    """`text` with its control characters spelt out, as they could move the cursor or do worse."""
    return "".join(map(_safe_character, text))


def _safe_character(character: str) -> str:
    if character.isprintable() or unicodedata.category(character) == _SPACES:
        return character
    return ascii(character)[1:-1]  # without its quotes


def _length(text: str) -> int:
    from rich.cells import cell_len  # on a screen, some characters are two cells wide

    return cell_len(text)


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """The lines of a paragraph. One is longer than `width` only if it holds a single word or path.

    Args:
        text: With no line ends.
        width: In columns.
        indent: Begins each line but the first.
    """
    first, *pieces = _KEPT_WHOLE.findall(safe(text)) or [""]
    lines = [first]
    for piece in pieces:
        if _length(lines[-1] + piece) <= width:
            lines[-1] += piece
        else:
            lines.append(indent + piece.lstrip(" "))
    return lines


def paragraphs(texts: Sequence[str], width: int = WIDTH) -> list[str]:
    """The lines of several `texts` at this `width`, each with its later lines indented."""
    return [line for text in texts for line in wrapped(text, width, _GAP)]


def fact_lines(facts: Mapping[str, str], width: int, indent: str = _GAP) -> list[str]:
    """Each of the `facts` after its label, wrapped within its column.

    Args:
        facts: By their labels. A label that would crowd out its fact gets a line of its own.
        width: In columns.
        indent: Comes before each label.
    """
    labels = [indent + safe(label) for label in facts]
    short = [length for length in map(_length, labels) if length <= width // 2]
    column = max(short, default=len(indent))
    margin = " " * column + _GAP

    lines = []
    for label, fact in zip(labels, facts.values()):
        block = [margin + line for line in wrapped(fact, width - len(margin))]
        if _length(label) > column:
            lines += wrapped(label, width, indent)
        else:
            block[0] = label + block[0][_length(label) :]
        lines += block
    return lines


def table_lines(
    rows: Rows, width: int, names: int = 1, left: int = 1, groups: Sequence[Sequence[int]] = ()
) -> list[str]:
    """Aligned columns. A table that is too wide becomes several, one under the other.

    Args:
        rows: A header, and then the cells row by row.
        width: In columns.
        names: So many columns say which row it is, and are repeated in each block.
        left: So many columns hold text, and are aligned to the left. The rest hold numbers.
        groups: If it is split: the other columns' indices in order, those of a group kept in one
            block where they fit.
    """
    rows = [[safe(cell) for cell in row] for row in rows]
    widths = [max(map(_length, column)) for column in zip(*rows)]
    if _span(widths) <= width:
        return _aligned(rows, left)

    if names and _span([*widths[:names], max(widths[names:], default=0)]) > width:
        return _with_numbered_rows(rows, width, names, groups)

    lines: list[str] = []
    groups = groups or [[column] for column in range(names, len(widths))]
    for block in _blocks(widths, width, names, groups):
        lines += ["", *_aligned([[row[column] for column in block] for row in rows], left)]
    return lines[1:]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _aligned(rows: Rows, left: int) -> list[str]:
    widths = [max(map(_length, column)) for column in zip(*rows)]
    lines = []
    for row in rows:
        padded = []
        for column, (cell, width) in enumerate(zip(row, widths)):
            padding = " " * (width - _length(cell))
            padded.append(cell + padding if column < left else padding + cell)
        lines.append(_GAP.join(padded).rstrip())
    return lines


def _blocks(
    widths: Sequence[int], width: int, names: int, groups: Sequence[Sequence[int]]
) -> Iterator[list[int]]:
    """The indices of each block's columns, those of the names first."""

    def fits(columns: Sequence[int]) -> bool:
        return _span([widths[column] for column in columns]) <= width

    repeated = list(range(names))
    block = repeated
    for group in groups:
        parts = [group] if fits([*repeated, *group]) else [[column] for column in group]
        for part in parts:
            if block != repeated and not fits([*block, *part]):
                yield block
                block = repeated
            block = [*block, *part]
    yield block


def _with_numbered_rows(
    rows: Rows, width: int, names: int, groups: Sequence[Sequence[int]]
) -> list[str]:
    """For names that leave no room for a figure: a key to the rows, and then their numbers."""
    header, *body = rows
    key = {}
    numbered = [["", *header[names:]]]
    for number, row in enumerate(body, start=1):
        settings = [f"{heading} = {cell}" for heading, cell in zip(header[:names], row)]
        key[f"#{number}"] = row[0] if names == 1 else ", ".join(settings)
        numbered.append([f"#{number}", *row[names:]])

    widths = [max(map(_length, column)) for column in zip(*numbered)]
    groups = groups or [[column] for column in range(names, len(header))]
    shifted = [[column - names + 1 for column in group] for group in groups]
    lines = fact_lines(key, width, indent="")
    for block in _blocks(widths, width, 1, shifted):
        lines += ["", *_aligned([[row[column] for column in block] for row in numbered], 1)]
    return lines
