"""HDF5, which MATLAB and Octave both write, read without ever leaving the file."""

from typing import Any

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import check_size
from netsim.settings import limits

_COMPLEX_BYTES = 16
_ELSEWHERE = "keeps its data in another file"


def members(group: Any) -> dict[str, Any]:
    """What `group` holds, without its links, which could lead to another file."""
    import h5py

    return {
        key: group[key] for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink)
    }


def numbers(dataset: Any) -> Any:
    """The array in `dataset`, as it is stored."""
    if dataset.external or dataset.is_virtual:
        raise ScenarioError(_ELSEWHERE)
    check_size(dataset.shape[::-1])
    if dataset.dtype.itemsize > _COMPLEX_BYTES:
        raise ScenarioError("must hold numbers")

    data = dataset[()]
    return data["real"] + 1j * data["imag"] if data.dtype.names else data


def word(dataset: Any) -> str:
    """The one string in `dataset`."""
    if dataset.shape != () or dataset.external or dataset.is_virtual:
        raise ScenarioError(_ELSEWHERE)
    return str(dataset[()].decode())


def sparse(row_count: int, entries: Any, rows: Any, starts: Any) -> Any:
    """A matrix in compressed sparse columns.

    Args:
        row_count: Its height.
        entries: The dataset of its nonzero entries.
        rows: The dataset of the row of each.
        starts: The dataset of where each column begins among them.
    """
    from scipy.sparse import csc_array

    shape = (row_count, starts.size - 1)
    check_size(shape)
    indices = [numbers(dataset).ravel().astype(np.int64) for dataset in (rows, starts)]
    return csc_array((numbers(entries).ravel(), *indices), shape)


def check_whole_file(file: Any) -> None:
    """Refuse an open `file` that is unfit for a library that reads all of it, unchecked."""
    import h5py

    total = 0
    links: list[tuple[str, Any]] = []
    file.visititems_links(lambda name, link: links.append((name, link)))
    for name, link in links:
        if not isinstance(link, h5py.HardLink):
            raise ScenarioError(_ELSEWHERE)
        if isinstance(item := file[name], h5py.Dataset):
            if item.external or item.is_virtual:
                raise ScenarioError(_ELSEWHERE)
            total += item.nbytes
    limits.check("its unpacked size in bytes", total, limits.FILE_BYTES)
