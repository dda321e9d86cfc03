"""The block of numbers in a table, apart from its titles and labels.

table_labels.py tells the two apart. What could mean two things is refused.
"""

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.cells import (
    Cell,
    Options,
    Row,
    Rows,
    guess_delimiter,
    is_number,
    lines_of,
    split,
    tidy,
    trim,
)
from netsim.scenario.readers.decimals import is_one_column_of_decimals, numbers_in
from netsim.scenario.readers.table_labels import (
    block_width,
    filled,
    first_column_is_index,
    first_row_is_header,
    is_heading,
)


def cells_matrix(rows: Rows, role: str, options: Options) -> Array:
    """The matrix on a sheet.

    Args:
        rows: The sheet's cells.
        role: The key that the matrix is for, whose shape can settle a doubt.
        options: What the user has said about the sheet.
    """
    tidied = [Row(line, [_tidy_cell(cell) for cell in cells]) for line, cells in rows]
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
    while rows and not any(map(is_number, rows[0].cells)):
        headings.append([str(cell).lower() for cell in rows.pop(0).cells])

    found = [labels.index(column.lower()) for labels in headings if column.lower() in labels]
    if not found and not column.isdecimal():
        known = ", ".join(label for labels in headings for label in labels) or "missing"
        raise ScenarioError(f"has no column {column!r}; its labels are {known}")

    index = found[-1] if found else int(column)
    picked = [Row(line, cells[index : index + 1] or [""]) for line, cells in rows]
    return numbers_in(picked, None, delimiter).ravel()


def _tidy_cell(cell: Cell) -> Cell:
    return tidy(cell).strip() if isinstance(cell, str) else cell


def _block(rows: Rows, role: str, options: Options, delimiter: str) -> Array:
    """Peel off the headings, the margin, a header of numbers and the index, in that order."""
    untrimmed_widths = {row.line: len(row.cells) for row in rows}
    rows, header = _below_headings(trim(rows))
    if delimiter != " ":  # white space cannot show an empty column
        _check_no_empty_column(rows, header, untrimmed_widths)

    is_more_than_a_title = len(header) >= max(block_width(rows), 2)
    if options.header is False and is_more_than_a_title:
        raise ScenarioError(
            f"header is false, but a row of labels comes before line {rows[0].line}"
        )

    rows, header = _without_margin(rows, header)
    if first_row_is_header(rows, header, role, options.header):
        rows, header = _without_margin(rows[1:], rows[0].cells)
    _check_widths(rows)

    if _has_index(rows, header, role, options.index):
        _check_label_order(rows, header)
        rows = [Row(line, cells[1:]) for line, cells in rows]
    return numbers_in(rows, options.decimal, delimiter)


def _below_headings(rows: Rows) -> tuple[Rows, list[Cell]]:
    """The rows under the titles and labels, and the last of those, which is empty if none."""
    start = 0
    while start < len(rows) - 1 and is_heading(rows[start].cells, block_width(rows)):
        start += 1
    header = rows[start - 1].cells if start else []
    return rows[start:], header


def _without_margin(rows: Rows, header: list[Cell]) -> tuple[Rows, list[Cell]]:
    """A title may stand to the left of the block, whose rows then all begin with empty cells."""
    trimmed = trim(rows)
    margin = block_width(rows) - block_width(trimmed)

    # Labels that stand over their columns must stay over them.
    is_aligned = not filled(header[:margin]) or len(header) == block_width(rows)
    if is_aligned:
        header = header[margin:]
    return trimmed, header


def _has_index(rows: Rows, header: list[Cell], role: str, declared: bool | None) -> bool:
    if block_width(rows) == 1:  # nothing would be left
        return False
    if declared is not None:
        return declared
    return first_column_is_index(rows, header, role)


def _check_no_empty_column(
    rows: Rows, header: list[Cell], untrimmed_widths: dict[int, int]
) -> None:
    """A label over nothing means that data is missing. A title may reach past the block."""
    line = rows[-1].line
    labels = filled(header)
    is_label_row = len(labels) > 1 and header[-len(labels) :] == labels
    if is_label_row and block_width(rows) < len(header) <= untrimmed_widths[line]:
        raise ScenarioError(f"line {line}: the column {header[-1]!r} is empty")


def _check_widths(rows: Rows) -> None:
    width = block_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise ScenarioError(
                f"line {line} has {len(cells)} cells, but line {rows[-1].line} has {width}"
            )


def _check_label_order(rows: Rows, header: list[Cell]) -> None:
    """Labels are not matched, so rows and columns must list the same states alike."""
    data_columns = block_width(rows) - 1
    down = [str(row.cells[0]) for row in rows]
    across = [str(cell) for cell in header[-data_columns:]]
    if down != across and sorted(down) == sorted(across):
        raise ScenarioError(
            "the rows and the columns have the same labels in different orders; put them in one"
            " order"
        )
