"""NumPy's files, which are never unpickled, Excel workbooks, and Matrix Market."""

import gzip
import io
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import NotNumericError, check_size
from netsim.scenario.readers.cells import Cell, Options, Row, Rows, is_number, tidy
from netsim.scenario.readers.table import cells_matrix
from netsim.scenario.readers.variables import SOLE, Variables
from netsim.settings import limits

_SPARSE_MEMBERS = {"format.npy", "shape.npy", "data.npy"}
"""What scipy.sparse.save_npz writes."""


def open_npy(path: Path) -> Variables:
    """The one array of the .npy file at `path`."""

    def load(_role: str) -> Array:
        with path.open("rb") as file:
            return _read_npy(file)

    return Variables(path, {SOLE: load})


def open_zip(path: Path, options: Options) -> Variables:
    """List the arrays of an .npz file, or the sheets of a workbook.

    Args:
        path: The file.
        options: What the user has said about the sheets.
    """
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        unpacked = sum(item.file_size for item in archive.infolist())
    limits.check("its unpacked size in bytes", unpacked, limits.FILE_BYTES)

    if "xl/workbook.xml" in members:
        return _open_workbook(path, options)
    if "content.xml" in members:
        raise ScenarioError("is an OpenDocument file; save it as .xlsx or CSV")
    if "matlab/document.xml" in members:
        raise ScenarioError("is a MATLAB live script; save it as .m")
    if _SPARSE_MEMBERS.issubset(members):
        from scipy.sparse import load_npz

        return Variables(path, {SOLE: lambda _role: load_npz(path)})

    def load(member: str, _role: str) -> Array:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return _read_npy(file)

    arrays = [member for member in members if member.endswith(".npy")]
    return Variables(path, {name.removesuffix(".npy"): partial(load, name) for name in arrays})


def gunzip(path: Path) -> bytes:
    """The content of the gzip file at `path`."""
    with gzip.open(path) as file:
        data = file.read(limits.TEXT_BYTES + 1)
    limits.check("its unpacked size in bytes", len(data), limits.TEXT_BYTES)
    return data


def matrix_market(text: str) -> Any:
    """The dense or sparse matrix in `text`, the content of a Matrix Market file."""
    from scipy.io import mminfo, mmread

    data = text.strip().encode() + b"\n"
    # SciPy would read a number only as far as its comma.
    if any(b"," in line for line in data.splitlines() if not line.startswith(b"%")):
        raise ScenarioError("has commas, but Matrix Market takes decimal points")

    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    check_size((rows, columns))
    limits.check("the declared number of entries", entries, limits.MATRIX_CELLS)
    return mmread(io.BytesIO(data))


def _read_npy(file: IO[bytes]) -> Array:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)

    if dtype.hasobject:
        raise ScenarioError(
            "holds pickled objects, which could run code; save a plain numeric array"
        )
    if dtype.kind not in "biufc":
        raise NotNumericError(f"must hold numbers, not {dtype}")
    check_size(shape)

    file.seek(0)
    return np.asarray(np.load(file, allow_pickle=False))


def _open_workbook(path: Path, options: Options) -> Variables:
    import openpyxl

    content = path.read_bytes()
    values = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    formulas = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=False)

    sheets: dict[str, Callable[[], Rows]] = {
        sheet.title: partial(_sheet_cells, values[sheet.title], sheet)
        for sheet in formulas.worksheets
        if any(_may_be_number(cell) for row in _rows_of(sheet) for cell in row)
    }

    def load(title: str, role: str) -> Array:
        return cells_matrix(sheets[title](), role, options)

    return Variables(path, {title: partial(load, title) for title in sheets}, sheets=sheets)


def _may_be_number(typed: object) -> bool:
    """A sheet with no such cell, such as a "Read me", is no variable."""
    is_number_or_formula = typed is not None and (
        not isinstance(typed, str) or typed.startswith("=")
    )
    return is_number_or_formula or is_number(tidy(str(typed)).strip())


def _rows_of(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some writers declare them wrongly
    yield from sheet.iter_rows(values_only=True)


def _sheet_cells(values: Any, formulas: Any) -> Rows:
    """The cells of one sheet, which is given both as it is shown and as it was typed."""
    rows: Rows = []
    cell_count = 0
    for number, (shown, typed) in enumerate(zip(_rows_of(values), _rows_of(formulas)), 1):
        cell_count += len(shown)
        limits.check("the number of cells", cell_count, limits.MATRIX_CELLS)
        if any(value is None and entry is not None for value, entry in zip(shown, typed)):
            raise ScenarioError(
                f"row {number} has a formula with no value; open and save the file in a spreadsheet"
            )
        rows.append(Row(number, [_cell(value) for value in shown]))
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
