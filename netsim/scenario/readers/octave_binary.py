"""What Octave's `save -binary` writes. Nothing gives a variable's length, so each is parsed."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import octave
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.variables import Loader, Variables
from netsim.settings import limits

MAGIC = b"Octave-1-"

_LITTLE_ENDIAN = MAGIC + b"L\0"
_STORED_AS = ("u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8")
"""By the code before an array of floats. Octave stores a large one as integers if it can."""

_REMEDY = "save only the plant, or save it with -v7 or -text"
_TEXT = np.array("text")


def open_binary(path: Path, data: bytes) -> Variables:
    """List the variables of a file in Octave's binary format.

    Args:
        path: The file.
        data: Its content.
    """
    if not data.startswith(_LITTLE_ENDIAN):
        raise ScenarioError("is in Octave's big-endian format; save it with -v7 or -text")

    stream = _Stream(data)
    values: dict[str, Any] = {}
    while stream.position < len(data):
        values |= stream.variable("", 1)

    def loader(value: Any) -> Loader:
        return lambda _role: value

    loaders = {name: loader(value) for name, value in values.items()}
    return Variables(path, loaders, models=octave.models_among(loaders))


class _Stream:
    def __init__(self, data: bytes) -> None:
        self.position = len(_LITTLE_ENDIAN)
        self._data = data

    def variable(self, prefix: str, depth: int) -> dict[str, Any]:
        """The next variable, or each of its fields, by name."""
        limits.check("the nesting of structs", depth, limits.NESTING)
        name = prefix + self._word().replace(octave.CELL_ELEMENT, "")
        self._word()  # its documentation
        self._array("u1", 2)  # whether it is global, and a mark that the type is given by name
        kind = self._word()

        if kind == "cell":
            count = math.prod(self._shape())
            elements = self._variables(count, name, depth)
            return elements if count == 1 else {}
        if kind not in octave.STRUCTS:
            return {name: self._value(kind, name)}

        if kind == "class":
            self._word()
        elif kind == "struct":
            self._shape()
        return self._variables(self._integer(), f"{name}.", depth)

    def _variables(self, count: int, prefix: str, depth: int) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for _ in range(count):
            values |= self.variable(prefix, depth + 1)
        return values

    def _value(self, kind: str, name: str) -> Any:
        if kind.endswith("string"):
            self._array("u1", math.prod(self._shape()))
            return _TEXT
        if kind in ("range", "double_range"):
            return octave.expand_range(*self._floats(kind, 3))
        if kind in ("sparse matrix", "sparse complex matrix"):
            return self._sparse(kind)

        if kind.endswith("diagonal matrix"):
            shape = (self._integer(), self._integer())
            check_size(shape)
            diagonal = self._floats(kind, min(shape))
            matrix = np.zeros(shape, dtype=diagonal.dtype)
            np.fill_diagonal(matrix, diagonal)
            return matrix

        dense = re.fullmatch(
            r"(u?int\d+|bool)?[ _]?(?:null_|float |complex )*(matrix|scalar|)", kind
        )
        if not dense:
            raise ScenarioError(f"{name!r} is of type {kind}, which cannot be read; {_REMEDY}")
        shape_of_dense = self._shape() if dense[2] == "matrix" else (1, 1)
        count = math.prod(shape_of_dense)
        entries = self._array(dense[1], count) if dense[1] else self._floats(kind, count)
        return entries.reshape(shape_of_dense, order="F")

    def _sparse(self, kind: str) -> Any:
        from scipy.sparse import csc_array

        rows, columns = self._shape()
        count = self._integer()
        starts = self._array("i4", columns + 1)
        places = self._array("i4", count)
        return csc_array((self._floats(kind, count), places, starts), (rows, columns))

    def _array(self, kind: str, count: int) -> Array:
        dtype = np.dtype(kind).newbyteorder("<")
        end = self.position + count * dtype.itemsize
        if count < 0 or end > len(self._data):
            raise ScenarioError("is cut short")
        array = np.frombuffer(self._data, dtype, count, self.position)
        self.position = end
        return array

    def _integer(self) -> int:
        return int(self._array("i4", 1)[0])

    def _word(self) -> str:
        return self._array("u1", self._integer()).tobytes().decode(errors="replace")

    def _shape(self) -> tuple[int, ...]:
        dimensions = -self._integer()
        return tuple(self._array("i4", dimensions).tolist())

    def _floats(self, kind: str, count: int) -> Array:
        stored_as = _STORED_AS[self._array("u1", 1)[0]]
        if "complex" not in kind:
            return self._array(stored_as, count).astype(float)
        return self._array(stored_as, 2 * count).astype(float).view(complex)
