"""What Octave's `save -hdf5` writes: for each variable, a group with a `type` and a `value`."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers import hdf5, octave
from netsim.scenario.readers.variables import Loader, Variables
from netsim.settings import limits

_LABELS = {"inname", "outname", "stname", "ingroup", "outgroup", "notes"}
"""Fields of a model that hold no numbers, and many groups that are slow to walk."""


def open_hdf5(path: Path) -> Variables:
    """List the variables of the HDF5 file at `path`, which is refused unless Octave wrote it."""
    import h5py

    loaders: dict[str, Loader] = {}

    def load(place: str, kind: str, _role: str) -> Any:
        with h5py.File(path, "r") as file:
            return _value(file[place], kind)

    def visit(variable: Any, name: str, depth: int) -> None:
        limits.check("the nesting of structs", depth, limits.NESTING)
        parts = hdf5.members(variable)
        kind = hdf5.word(parts["type"])
        value = parts["value"]
        if kind == "class":
            value = hdf5.members(value)["value"]

        if kind in octave.STRUCTS:
            for key, field in hdf5.members(value).items():
                if key not in _LABELS:
                    visit(field, f"{name}.{key}", depth + 1)
        elif kind != "cell":
            loaders[name] = partial(load, value.name, kind)
        elif isinstance(value, h5py.Group):
            elements = [item for key, item in hdf5.members(value).items() if key != "dims"]
            if len(elements) == 1:
                visit(elements[0], name, depth + 1)

    with h5py.File(path, "r") as file:
        for name, variable in hdf5.members(file).items():
            if "OCTAVE_NEW_FORMAT" in variable.attrs:
                visit(variable, name, 1)

    if not loaders:
        raise ScenarioError(
            "is HDF5, but not as MATLAB or Octave writes it, so rows cannot be told from columns;"
            " save it as -v7"
        )
    return Variables(path, loaders, models=octave.models_among(loaders))


def _value(item: Any, kind: str) -> Any:
    octave.check_numeric(kind)
    if "OCTAVE_EMPTY_MATRIX" in item.attrs or "OCTAVE_EMPTY_MATRIX" in item.parent.attrs:
        return np.empty(0)
    if "range" in kind and item.shape == ():
        bounds = item[()]
        return octave.expand_range(bounds["base"], bounds["limit"], bounds["increment"])
    if "sparse" in kind:
        parts = hdf5.members(item)
        row_count = int(hdf5.numbers(parts["nr"]))
        return hdf5.sparse(row_count, parts["data"], parts["ridx"], parts["cidx"])
    return np.atleast_2d(hdf5.numbers(item)).T  # Octave stores by columns
