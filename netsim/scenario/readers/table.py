"""The block of numbers in a table, apart from its titles and labels.

What could mean two things is refused.
"""

import re

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import (
    ERROR_VALUE,
    Cell,
    Options,
    Rows,
    guess_delimiter,
    is_number,
    lines_of,
    number,
    split,
    tidy,
    trim,
)
from netsim.scenario.readers.decimals import (
    SQUARE_ROLES,
    SYMMETRIC_ROLES,
    VECTOR_ROLES,
    is_one_column_of_decimals,
    numbers_in,
)

_INDEX_LABELS = {"", "#", "i", "id", "index", "no", "nr", "row", "state", "unnamed: 0"}
"""What people and programs write above a column that numbers the rows."""

_MISTYPED_NUMBER = re.compile(r"[-+]?[0-9.]+[a-z]?[0-9.]*", re.IGNORECASE)
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")
_WORDS_IN_A_TITLE = 2
"""A row that has numbers is a title only with so many words, as one could be a row's label."""

_ROWS_COUNTING_BY_CHANCE = 2
"""Up to so many rows, a first column of 0, 1 or 1, 2 is as likely to be data as an index."""

_ASK_FOR_INDEX = "is it an index? Set index = true or index = false"


def cells_matrix(rows: Rows, role: str, options: Options) -> Array:
    """The matrix on a sheet.

    Args:
        rows: The sheet's cells.
        role: The key that the matrix is for, whose shape can settle a doubt.
        options: What the user has said about the sheet.
    """
    tidied = [(line, [_tidy_cell(cell) for cell in cells]) for line, cells in rows]
    return _block(tidied, role, options, "\t")


def text_matrix(text: str, role: str, options: Options) -> Array:
    """The matrix in delimited text.

    Args:
        text: The whole file.
        role: The key that the matrix is for, whose shape can settle a doubt.
        options: What the user has said about the file.
    """
    lines, declared = lines_of(text)
    delimiter = options.delimiter or declared
    if delimiter is None:
        delimiter = guess_delimiter(lines)
        if delimiter == "," and is_one_column_of_decimals(lines, role, options.decimal):
            delimiter = ";"
    return _block(split(lines, delimiter), role, options, delimiter)


def text_column(text: str, column: str) -> Array:
    """One column of a table whose other columns may hold anything.

    Args:
        text: The whole file.
        column: The column's label, or its number from 0.
    """
    lines, declared = lines_of(text)
    delimiter = declared or guess_delimiter(lines)
    rows = trim(split(lines, delimiter))

    headings = []
    while rows and not any(map(is_number, rows[0][1])):
        headings.append([str(cell).lower() for cell in rows.pop(0)[1]])

    found = [labels.index(column.lower()) for labels in headings if column.lower() in labels]
    if not found and not column.isdecimal():
        known = ", ".join(label for labels in headings for label in labels) or "missing"
        raise ScenarioError(f"has no column {column!r}; its labels are {known}")

    index = found[-1] if found else int(column)
    picked: Rows = [(line, cells[index : index + 1] or [""]) for line, cells in rows]
    return numbers_in(picked, None, delimiter).ravel()


def _tidy_cell(cell: Cell) -> Cell:
    return tidy(cell).strip() if isinstance(cell, str) else cell


def _block(rows: Rows, role: str, options: Options, delimiter: str) -> Array:
    padded_widths = {line: len(cells) for line, cells in rows}
    rows, header = _below_headings(trim(rows))
    if delimiter != " ":
        _check_no_empty_column(rows, header, padded_widths)
    if options.header is False and len(header) >= max(_width(rows), 2):
        raise ScenarioError(f"header is false, but a row of labels comes before line {rows[0][0]}")

    rows, header = _without_margin(rows, header)
    if _first_row_is_header(rows, header, role, options.header):
        rows, header = _without_margin(rows[1:], rows[0][1])
    _check_widths(rows)

    has_index = options.index
    if has_index is None:
        has_index = _width(rows) > 1 and _first_column_is_index(rows, header, role)
    if has_index and _width(rows) > 1:
        _check_label_order(rows, header)
        rows = [(line, cells[1:]) for line, cells in rows]
    return numbers_in(rows, options.decimal, delimiter)


def _width(rows: Rows) -> int:
    """That of the last row, which is surely data."""
    return len(rows[-1][1])


def _filled(cells: list[Cell]) -> list[Cell]:
    return [cell for cell in cells if cell != ""]


def _counts(cells: list[Cell]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    values = [number(cell, ".") for cell in cells]
    return any(values == list(range(first, first + len(cells))) for first in (0, 1))


def _below_headings(rows: Rows) -> tuple[Rows, list[Cell]]:
    """The rows under the titles and labels, and the last of those, which is empty if none."""
    start = 0
    while start < len(rows) - 1 and _is_heading(rows[start][1], _width(rows)):
        start += 1
    header = rows[start - 1][1] if start else []
    return rows[start:], header


def _is_heading(cells: list[Cell], width: int) -> bool:
    """A title or a row of labels. A row of numbers with a slip in it is neither."""
    filled = _filled(cells)
    words = [str(cell) for cell in filled if not is_number(cell)]
    first = str(filled[0])
    is_slip = _MISTYPED_NUMBER.fullmatch(first) and not _DATE.fullmatch(first)
    if ERROR_VALUE.match(first) or (len(filled) == 1 and first.lower() == "n/a"):
        return False

    if is_number(filled[0]) or is_slip:
        words = [word for word in words if word.isalpha()]  # as in "2 mass system"
    elif len(words) == len(filled):
        return True
    return len(cells) != width and len(words) >= _WORDS_IN_A_TITLE


def _without_margin(rows: Rows, header: list[Cell]) -> tuple[Rows, list[Cell]]:
    """A title may stand to the left of the block, whose rows then all begin with empty cells."""
    trimmed = trim(rows)
    margin = _width(rows) - _width(trimmed)
    if not _filled(header[:margin]) or len(header) == _width(rows):
        header = header[margin:]
    return trimmed, header


def _first_row_is_header(rows: Rows, header: list[Cell], role: str, declared: bool | None) -> bool:
    """Whether a first row with numbers in it holds the columns' labels."""
    first = rows[0][1]
    width = _width(rows)
    has_corner = first[0] == ""

    spans_block = len(header) >= max(width - 1, min(width, 2))
    is_title = has_corner and len(_filled(header)) == 1
    if len(rows) == 1 or (spans_block and not is_title):
        return False
    if declared is not None:
        return declared

    if has_corner:
        # Otherwise it is data with a cell missing.
        return _counts(first[1:]) or not all(map(is_number, first[1:]))
    one_row_too_many = role in SQUARE_ROLES and len(rows) == width + 1
    return one_row_too_many and _counts(first)


def _first_column_is_index(rows: Rows, header: list[Cell], role: str) -> bool:
    """Whether the first column holds the rows' labels."""
    column = [cells[0] for _, cells in rows]
    width = _width(rows)
    words = [cell for cell in _filled(column) if not is_number(cell)]
    if len(words) == len(column) or _is_name_beside_block(rows, role):
        return True
    if len(header) not in (width - 1, width):
        return False

    if len(header) == width and header[0] == "" and len(_filled(header)) == 1 and not words:
        return _is_index_beside_lone_label(rows, role)
    if len(header) == width and str(header[0]).lower() in _INDEX_LABELS:
        return header[0] == "" or bool(words) or _counts(column)
    if not _counts(column):
        return False

    # The column counts the rows, but data can do that too. The key's shape may tell.
    if role in SQUARE_ROLES:
        return width == len(rows) + 1
    if role in SYMMETRIC_ROLES or (role in VECTOR_ROLES and len(rows) > 1):
        return width != len(rows)
    lacks_a_label = len(header) == width - 1 and len(header) > 1
    if len(rows) > _ROWS_COUNTING_BY_CHANCE or lacks_a_label:
        raise ScenarioError(f"the first column counts the rows: {_ASK_FOR_INDEX}")
    return False


def _is_index_beside_lone_label(rows: Rows, role: str) -> bool:
    """A word over the last column alone is its label, after an index, or it is a title."""
    if _width(rows) > 2 or role == "positions":
        return False
    if role in VECTOR_ROLES:
        return True

    if len(rows) == 2 and role in SQUARE_ROLES:
        return False
    if len(rows) == 2 and role in SYMMETRIC_ROLES:
        (_, top), (_, bottom) = rows
        return top[1] != bottom[0]
    if role in SYMMETRIC_ROLES or _counts([cells[0] for _, cells in rows]):
        return True
    raise ScenarioError(f"the first column has no label: {_ASK_FOR_INDEX}")


def _is_name_beside_block(rows: Rows, role: str) -> bool:
    """Whether the first column is empty but for one name, such as `A =`."""
    named = [cells for _, cells in rows if cells[0] != ""]
    if len(named) != 1 or not str(named[0][0])[0].isalpha() or is_number(named[0][0]):
        return False

    # A name in the corner may instead head a row of column numbers.
    name, *rest = named[0]
    is_square = role in SQUARE_ROLES and len(rest) == len(rows)
    return str(name).endswith("=") or is_square or not _counts(rest)


def _check_no_empty_column(rows: Rows, header: list[Cell], padded_widths: dict[int, int]) -> None:
    """A label over nothing means that data is missing. A title may reach past the block."""
    line = rows[-1][0]
    labels = _filled(header)
    is_label_row = len(labels) > 1 and header[-len(labels) :] == labels
    if is_label_row and _width(rows) < len(header) <= padded_widths[line]:
        raise ScenarioError(f"line {line}: the column {header[-1]!r} is empty")


def _check_widths(rows: Rows) -> None:
    for line, cells in rows:
        if len(cells) != _width(rows):
            raise ScenarioError(
                f"line {line} has {len(cells)} cells, but line {rows[-1][0]} has {_width(rows)}"
            )


def _check_label_order(rows: Rows, header: list[Cell]) -> None:
    """Labels are not matched, so rows and columns must list the same states alike."""
    down = [str(cells[0]) for _, cells in rows]
    across = [str(cell) for cell in header[1 - _width(rows) :]]
    if down != across and sorted(down) == sorted(across):
        raise ScenarioError(
            "the rows and the columns have the same labels in different orders; put them in one"
            " order"
        )
