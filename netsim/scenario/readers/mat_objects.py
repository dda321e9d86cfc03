"""MATLAB's `ss`, `tf` and `zpk` objects, which mat-io decodes.

An `ss` keeps its matrices, its sample time and its delays in `Data_`, an object of the class
`ltipack.ssdata`. Here they get the names by which a MATLAB user knows them, such as `sys.A`.
A `tf` or a `zpk` of one input and one output gives `sys.num` and `sys.den`.
"""

import warnings
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netsim.scenario.readers.variables import Loader, seconds_in

_NAMES = {"a": "A", "b": "B", "c": "C", "d": "D", "e": "E", "ts": "Ts"}
_ESSENTIAL = {"ss": {"A", "B", "Ts"}, "tf": {"num", "den", "Ts"}, "zpk": {"num", "den", "Ts"}}
"""By class. Without its sample time, a model could be discrete unnoticed."""


@dataclass
class Found:
    """What a MAT file holds.

    Attributes:
        loaders: Its numeric variables, by name.
        objects: The names of the objects that have not been decoded.
        models: The prefixes, such as "sys.", of those that have.
    """

    loaders: dict[str, Loader] = field(default_factory=dict)
    objects: list[str] = field(default_factory=list)
    models: set[str] = field(default_factory=set)

    def advice(self) -> str:
        """How to export an object that was not decoded, if there is one."""
        if not self.objects:
            return ""
        name = self.objects[0]
        return (
            f"the object {name!r} is not a single model that can be decoded, so export it in"
            f" MATLAB with [A, B] = ssdata({name}); save('plant.mat', 'A', 'B'), or write num and"
            " den"
        )


def import_matio() -> Any:
    """The mat-io package, without the change to pandas' strings that its import makes for all."""
    import pandas as pd

    option = "future.infer_string"
    with warnings.catch_warnings(action="ignore"), pd.option_context(option, pd.get_option(option)):
        import matio
    return matio


def add_objects(path: Path, found: Found) -> None:
    """Turn the models of a file into variables. Other objects stay listed as undecoded.

    Args:
        path: The file.
        found: What it holds, which is added to.
    """
    if not found.objects:
        return

    matio = import_matio()
    outermost = sorted({name.partition(".")[0] for name in found.objects})
    try:
        content = matio.load_from_mat(str(path), variable_names=outermost, raw_data=True)
    except Exception:
        # The format is undocumented, and the file's plain matrices may be all that is wanted.
        return

    for name in list(found.objects):
        first, *fields = name.split(".")
        value = content.get(first)
        for key in fields:
            value = _properties(value).get(key)

        if parts := _model_parts(value):
            found.objects.remove(name)
            found.models.add(f"{name}.")
            found.loaders |= {f"{name}.{key}": partial(_given, part) for key, part in parts.items()}


def _given(value: Any, _role: str) -> Any:
    return value


def _properties(value: Any) -> dict[str, Any]:
    """Those of one object, or the fields of one struct. An array of either has none."""
    if isinstance(properties := getattr(value, "properties", None), dict):
        return properties
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        return {key: value[key].item() for key in value.dtype.names}
    return {}


def _polynomials(data: dict[str, Any]) -> dict[str, Any]:
    """num and den from a model's `data`, which has a cell for each pair of input and output."""
    single = {
        key: np.ravel(cells.item())
        for key, cells in data.items()
        if isinstance(cells, np.ndarray) and cells.dtype == object and cells.size == 1
    }
    if {"num", "den"} <= single.keys():
        return {"num": single["num"], "den": single["den"]}
    if {"z", "p"} <= single.keys() and "k" in data:
        return {"num": np.ravel(data["k"]) * np.poly(single["z"]), "den": np.poly(single["p"])}
    return {}


def _model_parts(value: Any) -> dict[str, Any]:
    """The variables that stand for a model; none for anything else."""
    kind = getattr(value, "classname", None)
    if kind not in _ESSENTIAL:
        return {}
    model = _properties(value)
    data = {key.lower(): part for key, part in _properties(model.get("Data_")).items()}
    parts = {name: data[key] for key, name in _NAMES.items() if key in data}
    parts |= _polynomials(data)
    if not _ESSENTIAL[kind].issubset(parts):
        return {}

    for kind, delays in _properties(data.get("delay")).items():
        parts[f"{kind}Delay"] = delays
    for kind, offsets in _properties(data.get("offsets")).items():
        parts[f"Offsets.{kind}"] = offsets

    unit = np.ravel(model.get("TimeUnit_", ()))
    if unit.size and isinstance(unit[0], str):
        parts["TimeUnit"] = np.array(seconds_in(unit[0]))
    return parts
