"""Which mark a table uses for decimals. Where the table cannot tell, the user is asked."""

import re

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import Cell, Lines, Rows, is_number, number

VECTOR_ROLES = {"x0", "state_owner", "input_owner", "quantum", "saturation", "measurement", "trace"}
"""The keys that take one row or one column."""

SYMMETRIC_ROLES = {"Q", "R", "process"}
"""The keys that take a symmetric matrix, or its diagonal."""

SQUARE_ROLES = {"A", "E"}
"""The keys that take any square matrix."""

_STARTS_WITH_NUMBER = re.compile(r"[-+]?[0-9]")
_TWO_LABELS = re.compile(r"\S,\S|^,")
_AT_MOST_ONE_COMMA = re.compile(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?")


def is_one_column_of_decimals(lines: Lines, role: str, decimal: str | None) -> bool:
    """Whether lines like `1,5` are one number each, not two.

    Args:
        lines: A table in which nothing but a comma could separate cells.
        role: The key that it is for, whose shape may settle the matter.
        decimal: The decimal mark, if the user has given it.
    """
    data = [line.strip() for _, line in lines]
    while data and not _STARTS_WITH_NUMBER.match(data[0]):
        if _TWO_LABELS.search(data.pop(0)):
            return False

    if decimal == "." or not data or not all(map(_AT_MOST_ONE_COMMA.fullmatch, data)):
        return False
    if decimal == "," or not all("," in line for line in data):
        return True

    pairs = np.array([[float(cell) for cell in line.split(",")] for line in data])
    verdict = _one_column_by_shape(pairs, role)
    if verdict is None:
        raise ScenarioError(
            f'{data[0]!r} is one number with a decimal comma, or two; set decimal = "," or'
            ' decimal = "."'
        )
    return verdict


def _one_column_by_shape(pairs: Array, role: str) -> bool | None:
    """Whether only one column suits the key, given the table read as two; None if both do."""
    if role == "positions":
        return False
    if role in SQUARE_ROLES:
        return len(pairs) == 1
    if role in VECTOR_ROLES:
        return len(pairs) > 1
    if len(pairs) == 1:
        return None

    if role in SYMMETRIC_ROLES:
        return not np.array_equal(pairs, pairs.T)
    two_inputs_pick_states = np.isin(pairs, (-1, 0, 1)).all() and pairs.any(axis=0).all()
    return False if two_inputs_pick_states else None


def numbers_in(rows: Rows, decimal: str | None, delimiter: str) -> Array:
    """The values of a block in which every cell must be a number.

    Args:
        rows: The block, with rows of one length.
        decimal: The decimal mark, if the user has given it.
        delimiter: What separated the cells. Semicolons go with decimal commas.
    """
    texts = [cell for _, cells in rows for cell in cells if isinstance(cell, str)]
    mark = decimal or _decimal_mark(texts, delimiter)

    # Beside decimal commas, 1.234 is a thousand only if a cell such as 1.234,5 shows the habit.
    shows_grouping = any("." in cell and "," in cell for cell in texts)
    grouped = decimal is not None or mark == "." or shows_grouping

    values = []
    for line, cells in rows:
        row = [number(cell, mark, grouped) for cell in cells]
        if None in row:
            raise ScenarioError(f"line {line}: {_fault(cells[row.index(None)])}")
        values.append(row)
    return np.array(values)


def _decimal_mark(texts: list[str], delimiter: str) -> str:
    with_commas = [cell for cell in texts if "," in cell]
    point_after_comma = any(cell.rfind(".") > cell.rfind(",") for cell in with_commas)
    if not with_commas or point_after_comma:
        return "."

    could_be_thousands = all(number(cell, ".") is not None for cell in with_commas)
    if delimiter == ";" or not could_be_thousands:
        return ","
    if any("." in cell and "," not in cell for cell in texts):
        return "."
    raise ScenarioError(
        f'the comma in {with_commas[0]!r} marks decimals or thousands; set decimal = "," or "."'
    )


def _fault(cell: Cell) -> str:
    if cell == "":
        return "a cell is empty"
    if is_number(cell):
        return f"{cell!r:.40} is not a number under this decimal mark; set decimal"
    return f"{cell!r:.40} is not a number"
