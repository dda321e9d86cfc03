"""MAT files: versions 4 to 7 through SciPy, and 7.3, which is HDF5, through h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario import limits
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.variables import Loader, Variables

_HDF5 = b"\x89HDF"
_EXPORT = (
    "a MATLAB object such as ss cannot be decoded, so export it in MATLAB with"
    " [A, B] = ssdata({}); save('plant.mat', 'A', 'B')"
)
_NUMERIC = {
    "double",
    "single",
    "logical",
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
}


def is_mat(head: bytes) -> bool:
    """Version 4 has no magic, only a header of five small integers."""
    small_integers = (
        len(head) > 20
        and head[:20].count(0) >= 11
        and b"\0\0\0" in head[12:20]
        and head[:4].count(0) >= 2
    )
    v4 = (
        small_integers
        and head[12:16].count(0) >= 3
        and head[20:21].isalpha()
        and not head.startswith(b"\xff\xfe")
    )
    return (
        (head.startswith((b"MATLAB", _HDF5)) and b"\0" in head)
        or head[124:128] in (b"\0\1IM", b"\1\0MI")
        or v4
    )


def open_mat(path: Path, head: bytes) -> Variables:
    loaders: dict[str, Loader] = {}
    objects: list[str] = []
    (_list_hdf5 if _HDF5 in (head[:4], head[512:516]) else _list_classic)(path, loaders, objects)
    return Variables(path, loaders, _EXPORT.format(objects[0]) if objects else "")


def _list_classic(path: Path, loaders: dict[str, Loader], objects: list[str]) -> None:
    from netsim.scenario.readers.mat_index import index

    def load(name: str, shape: tuple[int, ...], _role: str = "") -> Any:
        from scipy.io import loadmat

        check_size(shape)
        return loadmat(path, variable_names=[name], appendmat=False)[name]

    def visit(name: str, value: Any, depth: int) -> None:
        limits.check("the nesting of structs", depth, limits.NESTING)
        if type(value).__name__ == "MatlabOpaque":
            objects.append(name)
        elif not getattr(getattr(value, "dtype", None), "names", None):
            loaders[name] = lambda _role: value
        elif value.size == 1:
            for field in value.dtype.names:
                visit(f"{name}.{field}", value[field].item(), depth + 1)

    for name, shape, kind in index(path):
        if kind == "opaque":
            objects.append(name)
        elif kind in ("struct", "object"):
            visit(name, load(name, shape), 1)
        elif name and not name.startswith("__"):
            loaders[name] = partial(load, name, shape)


def _list_hdf5(path: Path, loaders: dict[str, Loader], objects: list[str]) -> None:
    import h5py

    def load(place: str, _role: str) -> Any:
        with h5py.File(path, "r") as file:
            return _hdf5_value(file[place])

    def visit(group: Any, prefix: str, depth: int) -> None:
        limits.check("the nesting of structs", depth, limits.NESTING)
        for key in group:
            # A link could lead to another file.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            item = group[key]
            if "MATLAB_object_decode" in item.attrs and _class_of(item) != "string":
                objects.append(prefix + key)
            elif isinstance(item, h5py.Group) and "MATLAB_sparse" not in item.attrs:
                visit(item, f"{prefix}{key}.", depth + 1)
            elif _class_of(item):
                loaders[prefix + key] = partial(load, item.name)

    with h5py.File(path, "r") as file:
        visit(file, "", 1)
    if not loaders and not objects:
        raise ScenarioError(
            "is HDF5, but not as MATLAB writes it, so rows cannot be told from columns; save it as -v7"
        )


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode() if isinstance(name, bytes) else str(name)


def _hdf5_value(item: Any) -> Any:
    if _class_of(item) not in _NUMERIC:
        raise ScenarioError(f"must hold numbers, but is of class {_class_of(item)}")
    if item.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if "MATLAB_sparse" not in item.attrs:
        return _hdf5_data(item, item.name).T  # MATLAB stores by columns
    from scipy.sparse import csc_array

    starts = _hdf5_data(item, "jc").ravel().astype(np.int64)
    shape = (int(item.attrs["MATLAB_sparse"]), len(starts) - 1)
    check_size(shape)
    if "data" not in item:
        return np.zeros(shape)
    return csc_array(
        (_hdf5_data(item, "data").ravel(), _hdf5_data(item, "ir").ravel().astype(np.int64), starts),
        shape,
    )


def _hdf5_data(parent: Any, name: str) -> Any:
    import h5py

    group = parent if isinstance(parent, h5py.Group) else parent.file
    if (
        not isinstance(group.get(name, getlink=True), h5py.HardLink)
        or group[name].external
        or group[name].is_virtual
    ):
        raise ScenarioError("keeps its data in another file")
    dataset = group[name]
    check_size(dataset.shape[::-1])
    if dataset.dtype.itemsize > 16:
        raise ScenarioError("must hold numbers")
    data = dataset[()]
    return data["real"] + 1j * data["imag"] if data.dtype.names else data
