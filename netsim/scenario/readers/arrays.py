"""Anything array-like as a real, finite array of at most two dimensions."""

import math
from collections.abc import Sequence
from numbers import Complex
from typing import Any

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario import limits


def check_size(shape: Sequence[int]) -> None:
    """Refuse a declared size before anything is allocated for it."""
    cells = math.prod(max(int(length), 1) for length in shape)
    limits.check(
        f"the number of cells in {' x '.join(map(str, shape))}", cells, limits.MATRIX_CELLS
    )


def as_array(value: Any) -> Array:
    if hasattr(value, "toarray"):
        check_size(value.shape)
        if hasattr(value, "check_format"):
            value.check_format(full_check=True)  # toarray trusts the indices
        value = value.toarray()
    if isinstance(value, list | tuple):
        _check_lists(value)
    try:
        array = np.asarray(value, dtype=complex if isinstance(value, list | tuple) else None)
    except (ValueError, TypeError, OverflowError) as error:
        raise ScenarioError(f"must hold numbers in rows of one length ({error})") from None
    if array.dtype.kind not in "biufc" or isinstance(value, bool):
        raise ScenarioError(f"must hold numbers, got {value!r:.60}")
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
    """Files and MATLAB have no flat lists, so for B a single row stands for one."""
    return matrix.ravel() if role == "B" and matrix.ndim == 2 and len(matrix) == 1 else matrix


def _refuse(wrong: Array, cause: str) -> None:
    if wrong.any():
        place = "".join(f"[{index}]" for index in np.argwhere(wrong)[0]) if wrong.ndim else ""
        raise ScenarioError(f"entry {place} {cause}" if place else cause)


def _check_lists(rows: Sequence[Any]) -> None:
    lengths = [
        len(row) if isinstance(row, list | tuple) or getattr(row, "shape", None) else None
        for row in rows
    ]
    for i, (row, length) in enumerate(zip(rows, lengths)):
        if length != lengths[0]:
            first, this = ("no list" if count is None else count for count in (lengths[0], length))
            raise ScenarioError(f"rows differ in length: row 0 has {first}, row {i} has {this}")
        for j, cell in enumerate([row] if length is None else row):
            if isinstance(cell, bool) or not isinstance(cell, Complex):
                raise ScenarioError(
                    f"entry [{i}]{'' if length is None else f'[{j}]'} must be a number, got {cell!r:.40}"
                )
