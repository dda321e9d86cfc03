"""One column of a trace's file, with every digit that the file has."""

import io
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.scenario.readers import read_matrix
from netsim.scenario.readers.arrays import as_array
from netsim.scenario.readers.files import file_head, read_text, reading
from netsim.scenario.readers.link_labels import setting_of_value
from netsim.scenario.readers.shelf import shelved
from netsim.scenario.readers.table import text_column
from netsim.scenario.readers.timestamps import Clock, is_stamp, parse_stamp
from netsim.scenario.readers.trace_cells import ColumnCells, column_candidates, is_only_column
from netsim.settings.units import exact_quantity, number_and_unit

_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".xlsx")
_BINARY_HEADS = (b"PK", b"\x93NUMPY", b"MATLAB ")


@dataclass(frozen=True)
class Column:
    """A column of delays or of times.

    Attributes:
        values: One for each row, in the file's own unit unless `in_seconds`.
        label: Its heading, or "" with none.
        clock: What the values count from.
        in_seconds: Whether the cells themselves gave the unit.
        sequence: Each row's sequence number, if the table has a column of them.
        rounding: The step between floats as large as the values, if they were read as floats.
    """

    values: list[Decimal]
    label: str = ""
    clock: Clock = Clock.NUMBER
    in_seconds: bool = False
    sequence: list[str] | None = None
    rounding: float = 0.0


@shelved
def read_column(path: Path, column: str | None) -> Column:
    """Read numbers, times with a unit, or ISO 8601 timestamps.

    Args:
        path: A table, in any format that a matrix can have.
        column: A label or a number from 0; in a binary file also a variable. None: the only one.
    """
    if path.suffix.lower() in _BINARY_SUFFIXES or file_head(path).startswith(_BINARY_HEADS):
        return _binary_column(path, column)

    try:
        text = read_text(path)
    except ScenarioError:
        return _binary_column(path, column)  # which knows more formats, and names the fault

    with reading(path):
        candidates = list(column_candidates(text, column))
        for cells in candidates:
            if is_stamp(cells.rows[0].cells[0]) or setting_of_value(cells.rows[0].cells[0]):
                return _spelled_column(cells)

    # The reader of matrices settles the layout and the decimal mark. The cells add the digits.
    if column is None or is_only_column(text, column):
        floats = _pick(path, read_matrix(path, None, "trace"), None)
    else:
        with reading(path):
            floats = as_array(text_column(text, column))
    for cells in candidates:
        if exact := _same_numbers(cells, floats):
            return Column(exact, cells.label, sequence=cells.sequence)
    return _from_array(floats)


def _binary_column(path: Path, column: str | None) -> Column:
    index = None
    variable = column
    if column is not None and column.isdecimal():
        index = int(column)
        variable = None

    floats = _pick(path, read_matrix(path, variable, "trace"), index)
    for integers in _numpy_integers(path, variable):
        exact = _pick(path, integers, index)
        if np.array_equal(exact.astype(float), floats):
            return Column(list(map(Decimal, exact.tolist())), variable or "")
    return replace(_from_array(floats), label=_sheet_label(path, floats) or variable or "")


def _sheet_label(path: Path, floats: Array) -> str:
    """The heading of the column that was just read as `floats`, if `path` is a workbook."""
    if path.suffix.lower() != ".xlsx":
        return ""
    import openpyxl

    with reading(path):
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), data_only=True)
    for sheet in book.worksheets:
        for cells in sheet.iter_cols(values_only=True):
            if [cell for cell in cells if isinstance(cell, int | float)] == floats.tolist():
                return " ".join(cell for cell in cells if isinstance(cell, str))
    return ""


def _numpy_integers(path: Path, variable: str | None) -> list[Array]:
    """The array that was just read as floats, if NumPy saved it as integers."""
    if path.suffix.lower() not in (".npy", ".npz"):
        return []

    with reading(path), path.open("rb") as file:
        content = np.load(file, allow_pickle=False)
        arrays = [content]
        if not isinstance(content, np.ndarray):
            wanted = (variable or "trace").lower()
            names = [name for name in content if len(content) == 1 or name.lower() == wanted]
            arrays = [content[name] for name in names]
    return [array for array in arrays if array.dtype.kind in "iu"]


def _pick(path: Path, matrix: Array, index: int | None) -> Array:
    columns = np.atleast_2d(matrix.T)
    if index is None and 1 in columns.shape:
        return columns.ravel()
    if index is None or index >= len(columns):
        raise ScenarioError(
            f"{path.name}: has {len(columns)} columns; set column to a label, or to a number from 0"
        )
    return np.asarray(columns[index])


def _from_array(floats: Array) -> Column:
    rounding = float(np.spacing(np.abs(floats).max()))
    return Column(list(map(Decimal, floats.tolist())), rounding=rounding)


def _spelled_column(cells: ColumnCells) -> Column:
    """Timestamps, or times with their units, as the first cell shows."""
    first = cells.rows[0].cells[0]
    clock = Clock.NUMBER
    if is_stamp(first):
        with keyed(f"line {cells.rows[0].line}"):
            clock = parse_stamp(first).clock

    values = []
    for line, (cell,) in cells.rows:
        with keyed(f"line {line}"):
            values.append(_seconds(cell, clock))
    return Column(values, cells.label, clock, in_seconds=True, sequence=cells.sequence)


def _seconds(cell: str, clock: Clock) -> Decimal:
    if not cell:
        raise ScenarioError("a cell is empty")

    if clock is Clock.NUMBER:
        if setting_of_value(cell) != "delay":
            raise ScenarioError(f"{cell!r:.40} is no time with a unit; write each as in 5 ms")
        return exact_quantity(cell, "time")

    stamp = parse_stamp(cell)
    if stamp.clock is not clock:
        raise ScenarioError(f"{cell!r:.40} follows {clock.value}; write all in one form")
    return stamp.seconds


def _same_numbers(cells: ColumnCells, floats: Array) -> list[Decimal] | None:
    """The cells as exact numbers, if they are the numbers that `floats` holds rounded."""
    for decimal, grouping in (".,", ",."):
        plain = str.maketrans(decimal, ".", f"{grouping} '")
        parts = [number_and_unit(row.cells[0].translate(plain)) for row in cells.rows]
        exact = [part[0] for part in parts if part is not None]
        if list(map(float, exact)) == floats.tolist():
            return exact
    return None
