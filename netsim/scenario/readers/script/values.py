"""What a script's variables hold."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError


@dataclass(frozen=True)
class Unknown:
    """A value that cannot be had without running the script.

    Attributes:
        line: The line at fault.
        cause: What is wrong there, as a clause for a message.
    """

    line: int
    cause: str


class UnknownValueError(ScenarioError):
    """Raised where an unknown value is needed, so that the result inherits its line.

    Args:
        unknown: That value.
    """

    def __init__(self, unknown: Unknown) -> None:
        super().__init__(unknown.cause)
        self.unknown = unknown


class Struct(dict[str, "Value"]):
    """A struct: its values by the names of its fields."""

    def key(self, field: str) -> str:
        """The key under which `field` is kept."""
        return field


class Model(Struct):
    """An `ss` object. Its properties are matched in any letter case."""

    def key(self, field: str) -> str:
        """The key under which the property `field` is kept."""
        lower = field.lower()
        return "ts" if lower == "tsam" else lower


class Transfer(Model):
    """A `tf` or `zpk` object of one input and one output, kept as `num` and `den`."""

    def key(self, field: str) -> str:
        """The key under which the property `field` is kept."""
        key = super().key(field)
        if key in ("z", "p", "k"):
            raise ScenarioError(f"the property {field!r} of a model is not evaluated")
        return key[:3] if key in ("numerator", "denominator") else key


Value: TypeAlias = Array | str | Struct | Unknown
"""An array always has two dimensions, and is of float, complex or bool."""


def known(value: Value) -> Array | str | Struct:
    """`value`, which must not be unknown."""
    if isinstance(value, Unknown):
        raise UnknownValueError(value)
    return value


def array(value: Value) -> Array:
    """`value`, which must be a matrix, perhaps of truth values."""
    value = known(value)
    if not isinstance(value, np.ndarray):
        raise ScenarioError("expected a number but found text, a struct or a model")
    return value


def numbers(value: Value) -> Array:
    """`value` as a matrix to calculate with: real where it can be, and with 1 for true."""
    matrix = array(value)
    if np.iscomplexobj(matrix) and matrix.imag.any():
        return matrix
    return np.asarray(matrix.real, dtype=float)


def reals(value: Value) -> Array:
    """`value`, which must be a real matrix."""
    matrix = numbers(value)
    if np.iscomplexobj(matrix):
        raise ScenarioError("expected a real number but found a complex one")
    return matrix


def scalar(value: Value) -> float:
    """`value`, which must be one real, finite number."""
    matrix = reals(value)
    if matrix.size != 1 or not np.isfinite(matrix).all():
        raise ScenarioError("expected one finite number")
    return float(matrix.item())


def whole(value: Value) -> int:
    """`value`, which must be one whole number."""
    number = scalar(value)
    if not number.is_integer():
        raise ScenarioError(f"expected a whole number but found {number:g}")
    return int(number)


def is_true(value: Value) -> bool:
    """Whether `if` takes `value` for true: it has entries, and none is zero."""
    matrix = numbers(value)
    return bool(matrix.size and matrix.all())


def copied(value: Value) -> Value:
    """`value`, sharing no memory with the original, so that either can be changed in place."""
    if isinstance(value, Struct):
        return type(value)({key: copied(item) for key, item in value.items()})
    if isinstance(value, np.ndarray):
        return value.copy()
    return value
