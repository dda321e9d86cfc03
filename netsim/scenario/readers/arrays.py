"""Anything array-like as a real, finite array of at most two dimensions."""

import math
from collections.abc import Sequence
from numbers import Complex
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.settings import limits


class NotNumericError(ScenarioError):
    """A variable is intact, but is text or the like, and so is no part of a plant."""


def check_size(shape: Sequence[int]) -> None:
    """Refuse a declared size before anything is allocated for it.

    Args:
        shape: The length of each dimension.
    """
    cells = math.prod(max(int(length), 1) for length in shape)
    described = " x ".join(map(str, shape))
    limits.check(f"the number of cells in {described}", cells, limits.MATRIX_CELLS)


def as_array(value: Any) -> Array:
    """A checked array of floats.

    Args:
        value: A number, a list, a list of rows, an array or a sparse matrix.
    """
    array = _dense(value)
    check_size(array.shape)
    if array.size == 0:
        raise ScenarioError("is empty")
    if array.ndim > 2:
        raise ScenarioError(f"has {array.ndim} dimensions, but a matrix has 2")

    _refuse(np.isnan(array), "is NaN")
    _refuse(np.isinf(array), "is infinite")
    if array.dtype.kind == "c":
        _refuse(array.imag != 0, "has an imaginary part")

    real = np.array(array.real, dtype=float, order="C")
    _refuse(np.abs(real) > limits.MAGNITUDE, f"is larger than the limit of {limits.MAGNITUDE:g}")
    return real


def for_role(matrix: Array, role: str) -> Array:
    """Files and MATLAB have no flat lists, so for B a single row stands for one.

    Args:
        matrix: As it was read.
        role: The key that it is for.
    """
    is_row = matrix.ndim == 2 and len(matrix) == 1
    return matrix.ravel() if role == "B" and is_row else matrix


def _dense(value: Any) -> Array:
    if hasattr(value, "toarray"):
        check_size(value.shape)
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)  # toarray trusts the indices
        value = value.toarray()

    kind = None
    if isinstance(value, list | tuple):
        _check_lists(value)
        kind = complex
    try:
        array: Array = np.asarray(value, dtype=kind)
    except (ValueError, TypeError, OverflowError) as error:
        raise ScenarioError(f"must hold numbers in rows of one length ({error})") from None

    if array.dtype.kind not in "biufc" or isinstance(value, bool):
        raise ScenarioError(f"must hold numbers, got {value!r:.60}")
    return array


def _refuse(wrong: Array, cause: str) -> None:
    if not wrong.any():
        return
    if wrong.ndim == 0:
        raise ScenarioError(cause)
    place = "".join(f"[{index}]" for index in np.argwhere(wrong)[0])
    raise ScenarioError(f"entry {place} {cause}")


def _check_lists(rows: Sequence[Any]) -> None:
    for i, row in enumerate(rows):
        if _length(row) != _length(rows[0]):
            raise ScenarioError(
                f"rows differ in length: row 0 has {_length(rows[0])}, row {i} has {_length(row)}"
            )

        if not _is_list(row):
            _check_number(row, f"[{i}]")
            continue
        for j, cell in enumerate(row):
            _check_number(cell, f"[{i}][{j}]")


def _is_list(row: Any) -> bool:
    return isinstance(row, list | tuple) or bool(getattr(row, "shape", None))


def _length(row: Any) -> int | str:
    return len(row) if _is_list(row) else "no list"


def _check_number(cell: Any, place: str) -> None:
    if isinstance(cell, bool) or not isinstance(cell, Complex):
        raise ScenarioError(f"entry {place} must be a number, got {cell!r:.40}")
