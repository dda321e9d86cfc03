"""The block of numbers in a table, apart from its title and labels. What could mean two things is refused."""

import re

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import (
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

_INDEX_LABELS = {"", "#", "i", "id", "index", "no", "nr", "row", "state", "unnamed: 0"}
_VECTORS = {"x0", "state_owner", "input_owner", "quantum", "saturation", "measurement", "trace"}
_SYMMETRIC = {"Q", "R", "process"}


def cells_matrix(rows: Rows, role: str, options: Options) -> Array:
    tidied: Rows = [
        (i, [tidy(c).strip() if isinstance(c, str) else c for c in cells]) for i, cells in rows
    ]
    return _block(tidied, role, options, "\t")


def text_matrix(text: str, role: str, options: Options) -> Array:
    lines, declared = lines_of(text)
    delimiter = options.delimiter or declared
    if delimiter is None:
        delimiter = guess_delimiter(lines)
        if (
            delimiter == ","
            and options.decimal != "."
            and _one_column_of_decimals(lines, role, options)
        ):
            delimiter = ";"
    return _block(split(lines, delimiter), role, options, delimiter)


def text_column(text: str, column: str) -> Array:
    """One column, by its label or its number from 0, of a table whose other columns may hold anything."""
    lines, declared = lines_of(text)
    rows = trim(split(lines, delimiter := declared or guess_delimiter(lines)))
    start = next(
        (at for at, (_, cells) in enumerate(rows) if any(map(is_number, cells))), len(rows)
    )
    headings = [[str(cell).lower() for cell in cells] for _, cells in rows[:start]]
    found = [labels.index(column.lower()) for labels in headings if column.lower() in labels]
    if not found and not column.isdecimal():
        labels = ", ".join(label for labels in headings for label in labels) or "missing"
        raise ScenarioError(f"has no column {column!r}; its labels are {labels}")
    index = found[-1] if found else int(column)
    return _numbers(
        [(line, cells[index : index + 1] or [""]) for line, cells in rows[start:]], None, delimiter
    ).ravel()


def _one_column_of_decimals(lines: list[tuple[int, str]], role: str, options: Options) -> bool:
    """Whether lines like `1,5` are one number each, not two."""
    data = [line.strip() for _, line in lines]
    while data and not re.match(r"[-+]?[0-9]", data[0]):
        if re.search(r"\S,\S|^,", data.pop(0)):  # a header of two columns
            return False
    if not data or not all(
        re.fullmatch(r"[-+]?[0-9]+(,[0-9]+)?([eE][-+]?[0-9]+)?", line) for line in data
    ):
        return False
    if options.decimal == "," or not all("," in line for line in data):
        return True
    pairs = np.array([[float(cell) for cell in line.split(",")] for line in data])
    if role == "A" or role == "positions":
        return role == "A" and len(pairs) == 1
    if role in _VECTORS:
        return len(pairs) > 1
    if role in _SYMMETRIC and len(pairs) > 1:
        return len(pairs) > 2 or bool(pairs[0, 1] != pairs[1, 0])
    if len(pairs) > 1 and np.isin(pairs, (-1, 0, 1)).all() and pairs.any(axis=0).all():
        return False  # two inputs that pick states
    raise ScenarioError(
        f'{data[0]!r} is one number with a decimal comma, or two; set decimal = "," or decimal = "."'
    )


def _block(rows: Rows, role: str, options: Options, delimiter: str) -> Array:
    padded, rows = dict(rows), trim(rows)
    width, header = len(rows[-1][1]), None
    while len(rows) > 1 and _is_heading(rows[0][1], width):
        header = rows.pop(0)[1]
    if header is not None and width < len(header) <= len(padded[rows[-1][0]]) and delimiter != " ":
        raise ScenarioError(f"line {rows[-1][0]}: the column {header[-1]!r} is empty")
    if options.header is False and header is not None and len(header) >= max(width, 2):
        raise ScenarioError(f"header is false, but a row of labels comes before line {rows[0][0]}")
    first = rows[0][1]
    numbered = first[0] == "" or (role == "A" and len(rows) == width + 1 and _counts(first))
    labelled = header is not None and len(header) >= width - 1 and (len(header) > 1 or width == 1)
    if (
        len(rows) > 1
        and not labelled
        and (options.header or (numbered and options.header is None and _labels(first)))
    ):
        header = rows.pop(0)[1]
    rows = trim(rows) if all(cells[0] == "" for _, cells in rows) else rows
    width = len(rows[-1][1])
    for line, cells in rows:
        if len(cells) != width:
            raise ScenarioError(
                f"line {line} has {len(cells)} cells, but line {rows[-1][0]} has {width}"
            )
    skip = width > 1 and (
        _has_index(rows, header, role) if options.index is None else options.index
    )
    down, across = (
        [str(cells[0]) for _, cells in rows],
        [str(cell) for cell in (header or [])[1 - width :]],
    )
    if skip and down != across and sorted(down) == sorted(across):
        raise ScenarioError(
            "the rows and the columns have the same labels in different orders; put them in one order"
        )
    return _numbers([(line, cells[skip:]) for line, cells in rows], options.decimal, delimiter)


def _is_heading(cells: list[Cell], width: int) -> bool:
    """A title or a row of labels. A row of numbers with a slip in it is neither."""
    words = [cell for cell in cells if cell != ""]
    if is_number(words[0]) or re.match(
        r"[-+]?[0-9.]+[a-z]?[0-9.]*$|#", str(words[0]), re.IGNORECASE
    ):
        return False
    numbers = sum(map(is_number, words))
    return numbers == 0 or (len(cells) != width and numbers < len(words) - 1)


def _labels(cells: list[Cell]) -> bool:
    """Whether a first row with an empty corner is labels, and not data with a cell missing."""
    rest = cells[1:] if cells[0] == "" else cells
    return _counts(rest) or not all(map(is_number, rest))


def _counts(cells: list[Cell]) -> bool:
    values = [number(cell, ".") for cell in cells]
    return values in (list(range(len(cells))), list(range(1, len(cells) + 1)))


def _has_index(rows: Rows, header: list[Cell] | None, role: str) -> bool:
    column, width = [cells[0] for _, cells in rows], len(rows[0][1])
    words = sum(cell != "" and not is_number(cell) for cell in column)
    if words == len(column):
        return True
    if header is None or len(header) not in (width - 1, width):
        return False
    if len(header) == width and str(header[0]).lower() in _INDEX_LABELS:
        return header[0] == "" or words > 0 or _counts(column)
    if not _counts(column):
        return False
    if role == "A" or role in _SYMMETRIC or (role in _VECTORS and len(rows) > 1):
        return width == len(rows) + 1 if role == "A" else width != len(rows)
    if len(rows) > 2 or len(header) == width - 1 > 1:
        raise ScenarioError(
            "the first column counts the rows: is it an index? Set index = true or index = false"
        )
    return False


def _numbers(rows: Rows, decimal: str | None, delimiter: str) -> Array:
    texts = [cell for _, cells in rows for cell in cells if isinstance(cell, str)]
    mark, commas = decimal or ".", [cell for cell in texts if "," in cell]
    if decimal is None and commas and not any(cell.rfind(".") > cell.rfind(",") for cell in commas):
        as_thousands = all(number(cell, ".") is not None for cell in commas)
        has_points = any("." in cell and "," not in cell for cell in texts)
        if as_thousands and not has_points and delimiter != ";":
            raise ScenarioError(
                f'the comma in {commas[0]!r} marks decimals or thousands; set decimal = "," or "."'
            )
        mark = "." if as_thousands and has_points and delimiter != ";" else ","
    grouped = decimal is not None or mark == "." or any("." in cell for cell in commas)
    values = []
    for line, cells in rows:
        values.append([number(cell, mark, grouped) for cell in cells])
        if None in values[-1]:
            cell = cells[values[-1].index(None)]
            hint = " under this decimal mark; set decimal" if is_number(cell) else ""
            raise ScenarioError(
                f"line {line}: "
                + (f"{cell!r:.40} is not a number{hint}" if cell else "a cell is empty")
            )
    return np.array(values)
