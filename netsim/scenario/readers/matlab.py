"""MAT files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers import hdf5, octave, octave_hdf5
from netsim.scenario.readers.arrays import NotNumericError, check_size
from netsim.scenario.readers.mat_objects import Found, add_objects
from netsim.scenario.readers.variables import Variables
from netsim.settings import limits

_HDF5 = b"\x89HDF"
_HDF5_OFFSETS = (0, 512)
"""MATLAB puts a header of its own before the HDF5 file."""

_VERSION_5 = (b"\0\1IM", b"\1\0MI")
_VERSION_OFFSET = 124
_V4_HEADER_BYTES = 20
_V4_LEAST_ZEROS = 11
"""The header's five integers are small, so at least so many of its bytes are zero."""

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}
_NUMERIC = {"double", "single", "logical", *_INTEGERS}


def is_mat(head: bytes) -> bool:
    """Whether a file that begins with the bytes `head` is a MAT file or other HDF5."""
    has_magic = head.startswith((b"MATLAB", _HDF5)) and b"\0" in head
    return has_magic or head.startswith(_VERSION_5, _VERSION_OFFSET) or _is_version_4(head)


def _is_version_4(head: bytes) -> bool:
    """It has no magic, only five integers: type, rows, columns, is complex, length of the name."""
    header = head[:_V4_HEADER_BYTES]
    name = head[_V4_HEADER_BYTES:]
    type_code = header[:4]
    is_complex = header[12:16]
    return (
        header.count(0) >= _V4_LEAST_ZEROS
        and type_code.count(0) >= 2
        and is_complex.count(0) >= 3
        and b"\0\0\0" in header[12:]
        and name[:1].isalpha()
        and not head.startswith(b"\xff\xfe")  # UTF-32 text
    )


def open_mat(path: Path, head: bytes) -> Variables:
    """List the variables of a MAT file.

    Args:
        path: The file.
        head: Its first bytes.
    """
    found = Found()
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        _list_hdf5(path, found)
        if not found.loaders and not found.objects:
            return octave_hdf5.open_hdf5(path)
    else:
        _list_classic(path, found)

    add_objects(path, found)
    models = found.models | octave.models_among(found.loaders)
    return Variables(path, found.loaders, found.advice(), frozenset(models))


def _list_classic(path: Path, found: Found) -> None:
    from scipy.io import loadmat

    from netsim.scenario.readers.mat_index import Entry, index

    def load(entry: Entry, _role: str = "") -> Any:
        check_size(entry.shape)
        return loadmat(path, variable_names=[entry.name], appendmat=False)[entry.name]

    def visit(name: str, value: Any, depth: int) -> None:
        limits.check("the nesting of structs", depth, limits.NESTING)
        fields = getattr(getattr(value, "dtype", None), "names", None)
        if type(value).__name__ == "MatlabOpaque":
            found.objects.append(name)
        elif not fields:
            found.loaders[name] = lambda _role: value
        elif value.size == 1:
            for field in fields:
                visit(f"{name}.{field}", value[field].item(), depth + 1)

    for entry in index(path):
        if entry.kind == "opaque":
            found.objects.append(entry.name)
        elif entry.kind in ("struct", "object"):
            visit(entry.name, load(entry), 1)
        elif entry.name and not entry.name.startswith("__"):
            found.loaders[entry.name] = partial(load, entry)


def _list_hdf5(path: Path, found: Found) -> None:
    import h5py

    def load(place: str, _role: str) -> Any:
        with h5py.File(path, "r") as file:
            return _hdf5_value(file[place])

    def visit(group: Any, prefix: str, depth: int) -> None:
        limits.check("the nesting of structs", depth, limits.NESTING)
        for key, item in hdf5.members(group).items():
            if key.startswith("#"):
                continue
            if "MATLAB_object_decode" in item.attrs and _class_of(item) != "string":
                found.objects.append(prefix + key)
            elif isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
                visit(item, f"{prefix}{key}.", depth + 1)
            elif _class_of(item):
                found.loaders[prefix + key] = partial(load, item.name)

    with h5py.File(path, "r") as file:
        visit(file, "", 1)
        if found.objects:
            hdf5.check_whole_file(file)


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _hdf5_value(item: Any) -> Any:
    if _class_of(item) not in _NUMERIC:
        raise NotNumericError(f"must hold numbers, but is of class {_class_of(item)}")
    if item.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if "MATLAB_sparse" not in item.attrs:
        return hdf5.numbers(item).T  # MATLAB stores by columns

    parts = hdf5.members(item)
    if "jc" not in parts:
        raise ScenarioError("keeps its data in another file")
    row_count = int(item.attrs["MATLAB_sparse"])
    if "data" not in item:
        shape = (row_count, parts["jc"].size - 1)
        check_size(shape)
        return np.zeros(shape)
    return hdf5.sparse(row_count, parts["data"], parts["ir"], parts["jc"])
