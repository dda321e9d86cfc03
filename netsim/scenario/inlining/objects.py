"""Python objects in the place of `[plant]` and `[truth]`, as the keys that they stand for.

What no key can say, such as a C that was not written by the user, stays under `system`. So it is
there again when the scenario's keys are changed.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from netsim.errors import ScenarioError, keyed
from netsim.scenario.inlining.outputs import Outputs
from netsim.scenario.inlining.systems import Linear, as_linear, realised
from netsim.scenario.readers.arrays import as_array

_CLASHING = ("A", "B", "file", "model", "fmu", "parameters", "output")
"""The keys of `[truth]` that a linear system has no room for."""


class Objects(NamedTuple):
    """What a scenario's objects hold beside its keys.

    Attributes:
        plant: The outputs of the plant's object.
        truth: Those of the truth's, if it is linear.
        true_names: That one's names, under the keys of `[plant]`.
    """

    plant: Outputs | None
    truth: Outputs | None
    true_names: dict[str, Any]


def tables_of(plant: Any, truth: Any) -> dict[str, Any]:
    """`[plant]` and `[truth]`, from the `plant` and the `truth` that `make_scenario` was given."""
    table = dict(plant) if isinstance(plant, Mapping) else {"system": plant}
    system = table.pop("system", None)
    tables = {"plant": table} if truth is None else {"plant": table, "truth": truth}
    if system is None:
        return tables
    if isinstance(system, Mapping):
        return tables_of({**system, **table}, truth)

    with keyed("plant"):
        linear = as_linear(system)
    if linear is not None:
        outputs = {} if linear.outputs is None else {"system": linear.outputs}
        return tables | {"plant": linear.keys | outputs | table}

    if not hasattr(system, "updfcn"):
        raise ScenarioError(
            "plant: must be (A, B), a StateSpace, a transfer function or a dict, got"
            f" {type(system).__name__}; a function f(t, x, u) goes in as truth"
        )
    if truth is not None and (not isinstance(truth, Mapping) or "system" in truth):
        raise ScenarioError("plant: a nonlinear system stands for truth.system; give only one")
    return tables | {"truth": {**(truth or {}), "system": system}}


def portable(source: Mapping[str, Any]) -> Mapping[str, Any]:
    """The tables in `source`, with a bare truth under `system`, and a linear one taken apart."""
    truth = source.get("truth")
    if truth is None or isinstance(truth, str | list | int | float):
        return source

    table = dict(truth) if isinstance(truth, Mapping) else {"system": truth}
    if not isinstance(table.get("system"), list):
        with keyed("truth.system"):
            linear = as_linear(table.get("system"))
        if linear is not None:
            table["system"] = linear
    return {**source, "truth": table}


def without_objects(source: Mapping[str, Any]) -> tuple[dict[str, Any], Objects]:
    """The keys in a `portable` source that the schema knows, and the rest."""
    keys = dict(source)
    outputs = None
    if isinstance(_system_of(source, "plant"), Outputs):
        keys["plant"] = dict(source["plant"])
        outputs = keys["plant"].pop("system")
        if "A" not in keys["plant"]:  # it has been replaced by another kind of plant
            outputs = None

    linear = _system_of(source, "truth")
    if not isinstance(linear, Linear):
        return keys, Objects(outputs, None, {})

    table = {key: value for key, value in source["truth"].items() if key != "system"}
    for key in _CLASHING:
        if key in table:
            raise ScenarioError(f"truth.{key}: does not go with a linear truth.system; give one")

    names = {key: value for key, value in linear.keys.items() if key.endswith("_names")}
    if "num" in linear.keys:
        with keyed("truth.system"):
            linear = realised([[as_array(linear.keys["num"])]], [[as_array(linear.keys["den"])]])
    keys["truth"] = {key: value for key, value in linear.keys.items() if key not in names} | table
    return keys, Objects(outputs, linear.outputs, names)


def _system_of(source: Mapping[str, Any], table: str) -> Any:
    keys = source.get(table)
    return keys.get("system") if isinstance(keys, Mapping) else None
