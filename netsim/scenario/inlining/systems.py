"""Linear systems as they come in Python: arrays, or objects of python-control or SciPy."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.plant.functions import signal_names
from netsim.plant.realisation import realise_matrix
from netsim.scenario.builders.design_model import FEEDTHROUGH
from netsim.scenario.inlining.outputs import Outputs
from netsim.scenario.readers.arrays import as_array

DISCRETE = (
    "is a discrete-time model, but netsim chooses the sampling instants itself and needs the"
    " behaviour between them; give the continuous-time model"
)

_CONTINUOUS_TUPLES = (2, 4)
"""The lengths of (A, B) and (A, B, C, D)."""
_DISCRETE_TUPLE = 5
"""SciPy writes a discrete-time model as (A, B, C, D, dt)."""

_DELAY = re.compile(r"(input|output|io)?_?delays?", re.IGNORECASE)

Polynomials = list[list[Array]]
"""The coefficients of each entry of a transfer function, by output and then by input."""


@dataclass(frozen=True, eq=False)
class Linear:
    """What a linear system holds. Unlike some of the objects, it can go to another process.

    Attributes:
        keys: Its A and B, or num and den, with its E and its names, as in `[plant]`.
        outputs: Those that go with A and B, if it has any.
    """

    keys: dict[str, Any]
    outputs: Outputs | None = None


def as_linear(system: Any) -> Linear | None:
    """What `system` holds, or None if it is no tuple of matrices and no linear model."""
    if isinstance(system, tuple | list) and len(system) in _CONTINUOUS_TUPLES:
        A, B, *rest = system
        return Linear({"A": A, "B": B}, _outputs(*rest) if rest else None)
    if getattr(system, "dt", None) or (
        isinstance(system, tuple) and len(system) == _DISCRETE_TUPLE
    ):
        raise ScenarioError(DISCRETE)

    if hasattr(system, "A") and hasattr(system, "B"):
        return _state_space(system)
    fraction = _fraction(system)
    if fraction is None:
        return None

    _refuse_delays(system)
    nums, dens = fraction
    names = signal_names(system, outputs=True)
    names.pop("state_names", None)
    if len(nums) == len(nums[0]) == 1:
        return Linear({"num": nums[0][0], "den": dens[0][0]} | names)
    realisation = realised(nums, dens)
    return Linear(realisation.keys | names, realisation.outputs)


def realised(nums: Polynomials, dens: Polynomials) -> Linear:
    """The transfer function with these numerators and denominators, in state space."""
    A, B, C, D = realise_matrix(nums, dens)
    if D.any():
        raise ScenarioError(f"each numerator must be of a lower degree than its den: {FEEDTHROUGH}")
    if not B.any():
        raise ScenarioError("the transfer function must not be zero")
    return Linear({"A": A, "B": B}, Outputs("the transfer function", C, is_transfer=True))


def _state_space(system: Any) -> Linear:
    keys = {"A": system.A, "B": system.B} | signal_names(system, outputs=True)
    if getattr(system, "E", None) is not None:
        keys["E"] = system.E
    names = keys.pop("output_names", None)
    return Linear(keys, _outputs(getattr(system, "C", None), getattr(system, "D", None), names))


def _outputs(C: Any, D: Any, names: list[str] | None = None) -> Outputs | None:
    subject = "the system's C"
    if C is None or 0 in getattr(C, "shape", ()):
        return None
    try:
        with keyed("C"):
            matrix = as_array(C)
    except ScenarioError as error:
        return Outputs(subject, None, fault=str(error))

    is_absent = D is None or (isinstance(D, list) and not D)
    try:
        with keyed("D"):
            has_feedthrough = not is_absent and bool(as_array(D).any())
    except ScenarioError as error:
        return Outputs(subject, matrix, fault=str(error))
    return Outputs(subject, matrix, "its D" if has_feedthrough else "", names)


def _fraction(system: Any) -> tuple[Polynomials, Polynomials] | None:
    """The numerators and the denominators, if `system` is a transfer function."""
    # Only the factored form has a gain. The others would compute their zeros if asked for them.
    if hasattr(system, "gain") and hasattr(system, "zeros"):
        if np.ndim(system.zeros) > 1:
            return _fraction(system.to_tf())
        return [[as_array(system.gain * np.poly(system.zeros))]], [
            [as_array(np.poly(system.poles))]
        ]
    if not hasattr(system, "num") or not hasattr(system, "den"):
        return None

    if hasattr(system, "ninputs"):  # python-control nests by output and by input
        nums = [[as_array(entry) for entry in row] for row in system.num]
        return nums, [[as_array(entry) for entry in row] for row in system.den]

    # SciPy has one input, and a row of num for each output.
    rows = np.atleast_2d(as_array(system.num))
    return [[row] for row in rows], [[as_array(system.den)] for _ in rows]


def _refuse_delays(system: Any) -> None:
    for name in filter(_DELAY.fullmatch, dir(system)):
        value = getattr(system, name)
        if not callable(value) and np.any(value):
            raise ScenarioError(
                f"has a delay ({name}), which x' = Ax + Bu cannot hold; model it as network.delay,"
                " or as states with pade"
            )
