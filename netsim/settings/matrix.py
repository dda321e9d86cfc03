"""A matrix as the value of a controller's key.

It may name a file, and the readers of files lie in a higher package. So the schema hands its
reader down in the context of the validation.
"""

from typing import Annotated, TypeAlias

from pydantic import PlainValidator, ValidationInfo

from netsim.arrays import Array
from netsim.settings.fields import described

MATRIX_READER = "matrix_reader"
"""The entry of the context that turns a value and its `ValidationInfo` into an array."""

MATRIX_SCHEMA = described("matrix", "number", "array", "string", "object")


def _read(value: object, info: ValidationInfo) -> Array:
    if MATRIX_READER not in (info.context or {}):
        raise TypeError("a matrix key can be read only through make_scenario or load_scenario")
    assert info.context is not None
    matrix: Array = info.context[MATRIX_READER](value, info)
    return matrix


Matrix: TypeAlias = Annotated[Array, PlainValidator(_read), MATRIX_SCHEMA]
