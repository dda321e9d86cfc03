"""A user's Python function, or a system of python-control, as `Dynamics`."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, suggestion
from netsim.plant.dynamics import Dynamics
from netsim.plant.truth import TruthFailure

Function = Callable[[float, Array, Array], Any]

_STAND_IN = re.compile(r"[xuy]\[\d+\]")
"""What python-control calls a signal that has no name."""


class FunctionDynamics(Dynamics):
    """x' = f(t, x, u), and perhaps y = h(t, x, u). They get copies, which they may write to."""

    def __init__(self, f: Function, h: Function | None) -> None:
        self._f = f
        self._h = h
        self.has_outputs = h is not None

    def slope(self, time: float, x: Array, u: Array) -> Array:
        slope = _numbers("truth.system", self._f(time, x.copy(), u.copy()))
        if len(slope) != len(x):
            raise TruthFailure(f"truth.system gave {len(slope)} numbers for {len(x)} states")
        return slope

    def outputs(self, time: float, x: Array, u: Array) -> Array:
        assert self._h is not None
        return _numbers("truth.output", self._h(time, x.copy(), u.copy()))


def from_code(system: Any, output: Any, parameters: Mapping[str, Any]) -> Dynamics:
    """The dynamics of `truth.system` and `truth.output`, with `truth.parameters`."""
    if not hasattr(system, "updfcn"):
        given = {"system": system} | ({} if output is None else {"output": output})
        bound = {key: _bound(key, function, parameters) for key, function in given.items()}
        for name in parameters:
            if not any(_takes(function, name) for function in given.values()):
                raise ScenarioError(f"truth.parameters.{name}: the function has no such argument")
        return FunctionDynamics(bound["system"], bound.get("output"))

    if system.dt:
        raise ScenarioError("truth.system: is in discrete time; give the continuous-time system")
    for name in parameters:
        if system.params and name not in system.params:
            hint = suggestion(name, system.params)
            raise ScenarioError(f"truth.parameters.{name}: the system has no such parameter{hint}")

    own = dict(parameters) or None
    h: Function | None = None
    if output is not None:
        h = _bound("output", output, parameters)
    elif system.outfcn is not None:
        h = lambda t, x, u: system.output(t, x, u, own)  # noqa: E731
    dynamics = FunctionDynamics(lambda t, x, u: system.dynamics(t, x, u, own), h)
    dynamics.states = system.nstates
    dynamics.inputs = system.ninputs
    dynamics.keys = signal_names(system, outputs=output is None and h is not None)
    return dynamics


def signal_names(system: Any, outputs: bool) -> dict[str, list[str]]:
    """The names that a python-control `system` has for its signals, under the keys of `[plant]`."""
    found = {}
    for kind in ("state", "input", "output")[: 3 if outputs else 2]:
        names = list(getattr(system, f"{kind}_labels", ()))
        if not all(map(_STAND_IN.fullmatch, names)):
            found[f"{kind}_names"] = names
    return found


def _bound(key: str, function: Any, parameters: Mapping[str, Any]) -> Function:
    """The function of (t, x, u) alone. Parameters go by name or, as in python-control, as one."""
    if not callable(function):
        raise ScenarioError(f"truth.{key}: must be a function of (t, x, u), got {function!r:.60}")
    names = _argument_names(function)
    if "params" in names:
        own = {"params": dict(parameters)}
    else:
        own = {name: value for name, value in parameters.items() if _takes(function, name)}
    return lambda t, x, u: function(t, x, u, **own)


def _argument_names(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # compiled code need not say
        return {}


def _takes(function: Any, name: str) -> bool:
    arguments = _argument_names(function)
    takes_any = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    return takes_any or name in arguments or "params" in arguments


def _numbers(key: str, result: Any) -> Array:
    try:
        numbers = np.asarray(result)
    except ValueError:  # as in [x[1], u], where u is an array of one
        numbers = np.hstack(result)
    if numbers.dtype.kind not in "biuf":
        raise TruthFailure(f"{key} must give real numbers, not {result!r:.60}")
    return numbers.astype(float).ravel()
