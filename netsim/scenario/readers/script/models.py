"""The functions that make and take apart structs and state-space models."""

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers.script.values import Model, Struct, Value, array, known


def struct(*pairs: Value) -> Struct:
    """`struct('name', value, ...)`, where `pairs` are those arguments."""
    return _filled(Struct(), pairs)


def ss(a: Value, b: Value, c: Value | None = None, d: Value | None = None, *rest: Value) -> Model:
    """`ss(A, B, C, D)`. In `rest` may follow a sample time, then names and values of properties."""
    none = np.zeros((0, 0))
    model = Model(a=a, b=b, c=none, d=none, e=none, ts=np.zeros((1, 1)))
    if c is not None:
        model["c"] = c
    if d is not None:
        model["d"] = d
    set_options(model, rest)
    return model


def set_options(model: Model, rest: tuple[Value, ...]) -> None:
    """Give `model` the `rest` of its arguments: perhaps a sample time, then names and values."""
    if rest and not isinstance(rest[0], str):
        model["ts"] = rest[0]
        rest = rest[1:]
    _filled(model, rest)


def dss(a: Value, b: Value, c: Value, d: Value, e: Value, *rest: Value) -> Model:
    """`dss(A, B, C, D, E)`, with `rest` as for `ss`."""
    return Model(ss(a, b, c, d, *rest), e=e)


def with_properties(model: Value, *pairs: Value) -> Struct:
    """What `set(model, 'name', value, ...)` makes of `model`, where `pairs` are the rest."""
    original = _model(model)
    return _filled(type(original)(original), pairs)


def ssdata(model: Value) -> list[Value]:
    """A, B, C, D and the sample time of `model`, which must have no E."""
    properties = _model(model)
    if array(properties["e"]).size:
        raise ScenarioError("'ssdata' is not evaluated for a descriptor model")
    return [properties[key] for key in ("a", "b", "c", "d", "ts")]


def dssdata(model: Value) -> list[Value]:
    """A, B, C, D, E and the sample time of `model`."""
    properties = Model(_model(model))
    if not array(properties["e"]).size:
        properties["e"] = np.eye(len(array(properties["a"])))
    return [properties[key] for key in ("a", "b", "c", "d", "e", "ts")]


def _model(value: Value) -> Model:
    value = known(value)
    if not isinstance(value, Model):
        raise ScenarioError("expected a state-space model")
    return value


def _filled(record: Struct, pairs: tuple[Value, ...]) -> Struct:
    for name, value in zip(pairs[::2], pairs[1::2], strict=True):
        if not isinstance(name, str):
            raise ScenarioError("expected the name of a field in quotes")
        record[record.key(name)] = value
    return record
