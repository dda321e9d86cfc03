"""NumPy's files, which are never unpickled, Excel workbooks, and Matrix Market."""

import io
import zipfile
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario import limits
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.cells import Options
from netsim.scenario.readers.table import cells_matrix
from netsim.scenario.readers.variables import SOLE, Loader, Variables


def open_npy(path: Path) -> Variables:
    def load(_role: str) -> Array:
        with path.open("rb") as file:
            return _read_npy(file)

    return Variables(path, {SOLE: load})


def open_zip(path: Path, options: Options) -> Variables:
    with zipfile.ZipFile(path) as archive:
        members = archive.namelist()
        limits.check(
            "its unpacked size in bytes",
            sum(item.file_size for item in archive.infolist()),
            limits.FILE_BYTES,
        )
    if "xl/workbook.xml" in members:
        return Variables(path, _sheets(path, options))
    if "content.xml" in members:
        raise ScenarioError("is an OpenDocument file; save it as .xlsx or CSV")

    def load(member: str, _role: str) -> Array:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return _read_npy(file)

    if {"format.npy", "shape.npy", "data.npy"} <= set(members):
        from scipy.sparse import load_npz

        return Variables(path, {SOLE: lambda _role: load_npz(path)})
    return Variables(
        path, {name[:-4]: partial(load, name) for name in members if name.endswith(".npy")}
    )


def _read_npy(file: IO[bytes]) -> Array:
    first = np.lib.format.read_magic(file) == (1, 0)
    shape, _, dtype = (
        np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    )(file)
    if dtype.hasobject:
        raise ScenarioError(
            "holds pickled objects, which could run code; save a plain numeric array"
        )
    if dtype.kind not in "biufc":
        raise ScenarioError(f"must hold numbers, not {dtype}")
    check_size(shape)
    file.seek(0)
    return np.asarray(np.load(file, allow_pickle=False))


def _sheets(path: Path, options: Options) -> dict[str, Loader]:
    import openpyxl

    content = path.read_bytes()
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=flag)
        for flag in (True, False)
    )

    def rows_of(book: Any, title: str) -> Any:
        book[title].reset_dimensions()  # some writers declare them wrongly
        return book[title].iter_rows(values_only=True)

    def load(title: str, role: str) -> Array:
        rows, cells = [], 0
        for number, (shown, typed) in enumerate(
            zip(rows_of(values, title), rows_of(formulas, title)), 1
        ):
            limits.check("the number of cells", cells := cells + len(shown), limits.MATRIX_CELLS)
            if any(value is None and entry is not None for value, entry in zip(shown, typed)):
                raise ScenarioError(
                    f"row {number} has a formula with no value; open and save the file in a spreadsheet"
                )
            rows.append((number, [_cell(value) for value in shown]))
        return cells_matrix(rows, role, options)

    titles = [sheet.title for sheet in formulas.worksheets]
    used = [
        title
        for title in titles
        if any(cell is not None for row in rows_of(formulas, title) for cell in row)
    ]
    return {title: partial(load, title) for title in used}


def _cell(value: object) -> str | float:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def matrix_market(text: str) -> Any:
    from scipy.io import mminfo, mmread

    data = text.strip().replace("\N{MINUS SIGN}", "-").encode() + b"\n"
    if any(b"," in line for line in data.splitlines() if not line.startswith(b"%")):
        raise ScenarioError(
            "has commas, but Matrix Market takes decimal points"
        )  # SciPy would stop at the comma
    rows, cols, entries, *_ = mminfo(io.BytesIO(data))
    check_size((rows, cols))
    limits.check("the declared number of entries", entries, limits.MATRIX_CELLS)
    return mmread(io.BytesIO(data))
