"""Telling a table's titles and labels from its numbers.

    Plant data               a title
    state,  x1,    x2        the header: labels of the columns
    x1,     0,     1.5       the block, in which the first column is an index: labels of the rows
    x2,     -2.25, 0.003

Words are easy. But labels may be numbers, as the 0, 1, 2, ... that pandas writes, and data may
count too. Then the `role` decides, which is the key that the table is for: A must be square, Q
symmetric, x0 a vector. Where it does not, the user is asked.
"""

import re

from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import ERROR_VALUE, Cell, Rows, is_number, number
from netsim.scenario.readers.decimals import SQUARE_ROLES, SYMMETRIC_ROLES, VECTOR_ROLES

_INDEX_LABELS = {"", "#", "i", "id", "index", "no", "nr", "row", "state", "unnamed: 0"}
"""What people and programs write above a column that numbers the rows."""

_MISTYPED_NUMBER = re.compile(r"[-+]?[0-9.]+[a-z]?[0-9.]*", re.IGNORECASE)
"""Such as 1.2.3, or 1O with a letter for the zero."""

_DATE = re.compile(r"\d\d?\.\d\d?\.\d{4}")
"""Such as 05.01.2024, which looks like a mistyped number but is a title."""

_WORDS_IN_A_TITLE = 2
"""A row that has numbers is a title only with so many words, as one could be a row's label."""

_ROWS_COUNTING_BY_CHANCE = 2
"""Up to so many rows, a first column of 0, 1 or 1, 2 is as likely to be data as an index."""

_ASK_FOR_INDEX = "is it an index? Set index = true or index = false"


def block_width(rows: Rows) -> int:
    """The number of cells in the last of `rows`, which is surely data."""
    return len(rows[-1].cells)


def filled(cells: list[Cell]) -> list[Cell]:
    """Those of `cells` that are not empty."""
    return [cell for cell in cells if cell != ""]


def is_heading(cells: list[Cell], width: int) -> bool:
    """Whether a row is a title or a header. A row of numbers with a slip in it is neither.

    To pass over such a row would silently lose it, while as data it gets an error.

    Args:
        cells: The row's. At least one is filled.
        width: The block's.
    """
    entries = filled(cells)
    first = str(entries[0])
    is_missing_value = len(entries) == 1 and first.lower() == "n/a"
    if is_missing_value or ERROR_VALUE.match(first):
        return False

    words = [str(cell) for cell in entries if not is_number(cell)]
    is_slip = _MISTYPED_NUMBER.fullmatch(first) and not _DATE.fullmatch(first)
    if is_number(entries[0]) or is_slip:
        # After a number only real words count, as in "2 mass system", and not further slips.
        words = [word for word in words if word.isalpha()]
    elif len(words) == len(entries):
        return True

    # Words and numbers together: a row as wide as the block belongs to it.
    return len(cells) != width and len(words) >= _WORDS_IN_A_TITLE


def first_row_is_header(rows: Rows, header: list[Cell], role: str, declared: bool | None) -> bool:
    """Whether a first row with numbers in it holds the columns' labels.

    Args:
        rows: The block, with the row in question on top.
        header: The heading just above the block, or none.
        role: The key that the table is for.
        declared: What the user has said, if anything.
    """
    if len(rows) == 1:
        return False

    first = rows[0].cells
    width = block_width(rows)
    has_empty_corner = first[0] == ""

    # The heading may already be the header, with a label for each column but perhaps an index.
    # One word is a header only over one column, and not even then above an empty corner.
    labels_needed = max(width - 1, min(width, 2))
    is_title = has_empty_corner and len(filled(header)) == 1
    if len(header) >= labels_needed and not is_title:
        return False
    if declared is not None:
        return declared

    if has_empty_corner:
        # ",0,1,2" and ",a,2" are labels, but ",0.5,3" is data with a cell missing.
        return _counts(first[1:]) or not all(map(is_number, first[1:]))

    # "0,1,2" is data, unless a square matrix has no room for it.
    one_row_too_many = role in SQUARE_ROLES and len(rows) == width + 1
    return one_row_too_many and _counts(first)


def first_column_is_index(rows: Rows, header: list[Cell], role: str) -> bool:
    """Whether the first column holds the rows' labels.

    Args:
        rows: The block, at least two columns wide.
        header: The heading just above the block, or none.
        role: The key that the table is for.

    Raises:
        ScenarioError: If the table could be read either way.
    """
    column = [row.cells[0] for row in rows]
    words = [cell for cell in filled(column) if not is_number(cell)]
    if len(words) == len(column) or _is_name_beside_block(rows, role):
        return True

    # Numbers are an index only under a header, which may or may not have a cell for it.
    width = block_width(rows)
    if len(header) not in (width - 1, width):
        return False

    if len(header) == width:
        corner = str(header[0]).lower()
        if corner == "" and len(filled(header)) == 1 and not words:
            return _is_index_beside_lone_label(rows, role)
        if corner in _INDEX_LABELS:  # "i" or "state" could also be the name of data
            return corner == "" or bool(words) or _counts(column)
    return _counts(column) and _is_counting_column_an_index(rows, header, role)


def _counts(cells: list[Cell]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    values = [number(cell, ".") for cell in cells]
    return any(values == list(range(first, first + len(cells))) for first in (0, 1))


def _is_counting_column_an_index(rows: Rows, header: list[Cell], role: str) -> bool:
    """The first column counts the rows, but data can do that too. The key's shape may tell."""
    width = block_width(rows)
    height = len(rows)
    if role in SQUARE_ROLES:
        return width == height + 1
    if role in SYMMETRIC_ROLES or (role in VECTOR_ROLES and height > 1):
        return width != height  # a square block is taken whole

    # Any shape would do, as for B. R writes no label above an index, which is a second hint.
    lacks_a_label = len(header) == width - 1 and len(header) > 1
    if height > _ROWS_COUNTING_BY_CHANCE or lacks_a_label:
        raise ScenarioError(f"the first column counts the rows: {_ASK_FOR_INDEX}")
    return False


def _is_index_beside_lone_label(rows: Rows, role: str) -> bool:
    """A word over the last column alone is its label, after an index, or it is a title.

    So ",x0" above "0,1.5" and "1,-2" is how pandas writes a vector, but ",Plant" may stand above a
    matrix of two columns.
    """
    if block_width(rows) > 2 or role == "positions":  # an index and one label make two columns
        return False
    if role in VECTOR_ROLES:
        return True

    # A block of 2 x 2 is the matrix itself, if the key allows that.
    if len(rows) == 2 and role in SQUARE_ROLES:
        return False
    if len(rows) == 2 and role in SYMMETRIC_ROLES:
        top, bottom = rows
        is_symmetric = top.cells[1] == bottom.cells[0]
        return not is_symmetric

    # Any other n x 2 block can be symmetric only as an index and a diagonal.
    if role in SYMMETRIC_ROLES or _counts([row.cells[0] for row in rows]):
        return True
    raise ScenarioError(f"the first column has no label: {_ASK_FOR_INDEX}")


def _is_name_beside_block(rows: Rows, role: str) -> bool:
    """Whether the first column is empty but for one name, such as `A =`."""
    named = [row.cells for row in rows if row.cells[0] != ""]
    if len(named) != 1:
        return False
    name, *rest = named[0]
    if not str(name)[0].isalpha() or is_number(name):  # "nan" and "inf" are numbers
        return False

    # A name in the corner may instead head a row of column numbers.
    is_square = role in SQUARE_ROLES and len(rest) == len(rows)
    return str(name).endswith("=") or is_square or not _counts(rest)
