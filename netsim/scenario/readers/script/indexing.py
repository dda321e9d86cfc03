"""MATLAB's subscripts: from 1, down the columns, and growing a matrix that is too small."""

from typing import TypeAlias

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import check_size
from netsim.settings import limits

Subscript: TypeAlias = Array | None
"""Positions from 1, or truth values, or None for `:`."""


def select(matrix: Array, subscripts: list[Subscript]) -> Array:
    """`matrix(subscripts)`."""
    if not subscripts:
        return matrix
    if len(subscripts) > 1:
        return matrix[np.ix_(*_rows_and_columns(matrix, subscripts, within=True))]

    subscript = subscripts[0]
    picked = matrix.ravel(order="F")[_positions(subscript, matrix.size, within=True)]
    if subscript is None:
        return picked[:, None]

    shape: tuple[int, ...] = subscript.shape
    if subscript.dtype == bool:
        shape = (1, -1) if len(subscript) == 1 else (-1, 1)
    if 1 in shape and 1 in matrix.shape and matrix.size > 1:
        # Part of a vector lies as the vector does, however the subscript lies.
        shape = (1, -1) if len(matrix) == 1 else (-1, 1)
    return picked.reshape(shape, order="F")


def assign(matrix: Array, subscripts: list[Subscript], value: Array) -> Array:
    """`matrix(subscripts) = value`. The result is `matrix` itself unless it had to change shape."""
    kind = np.result_type(matrix, value) if matrix.size else value.dtype
    matrix = matrix.astype(kind, copy=False)
    if len(subscripts) == 1:
        return _assign_in_order(matrix, subscripts[0], value)

    rows, columns = _rows_and_columns(matrix, subscripts, within=False)
    if matrix.shape == (0, 0):
        # In a matrix with no size yet, `:` takes its length from the value.
        if subscripts[0] is None:
            rows = np.arange(value.size if len(columns) == 1 else len(value))
        if subscripts[1] is None:
            columns = np.arange(max(value.size // max(len(rows), 1), 1))

    shape = (len(rows), len(columns))
    check_size(shape)
    if value.size != 1:
        both_vectors = 1 in shape and 1 in value.shape and value.size == len(rows) * len(columns)
        if value.shape != shape and not both_vectors:
            raise ScenarioError(f"a matrix of shape {value.shape} does not fit a part of {shape}")
        value = value.reshape(shape)

    matrix = _grown(matrix, rows.max(initial=-1) + 1, columns.max(initial=-1) + 1)
    matrix[np.ix_(rows, columns)] = value
    return matrix


def delete(matrix: Array, subscripts: list[Subscript]) -> Array:
    """`matrix(subscripts) = []`, for whole rows, whole columns or entries of a vector."""
    if len(subscripts) == 1 and 1 in matrix.shape and subscripts[0] is not None:
        axis = 1 if len(matrix) == 1 else 0
        return np.delete(matrix, _positions(subscripts[0], matrix.size, within=True), axis)

    rows, columns = _rows_and_columns(matrix, subscripts, within=True)
    if subscripts[1] is None:
        return np.delete(matrix, rows, axis=0)
    if subscripts[0] is None:
        return np.delete(matrix, columns, axis=1)
    raise ScenarioError("only whole rows or columns can be deleted")


def _assign_in_order(matrix: Array, subscript: Subscript, value: Array) -> Array:
    positions = _positions(subscript, matrix.size, within=False)
    if value.size not in (1, len(positions)):
        raise ScenarioError(f"{value.size} numbers do not fit {len(positions)} places")

    length = positions.max(initial=-1) + 1
    if length > matrix.size:
        if len(matrix) <= 1:
            matrix = _grown(matrix, 1, length)
        elif matrix.shape[1] == 1:
            matrix = _grown(matrix, length, 1)
        else:
            raise ScenarioError("a matrix cannot grow by a single subscript")

    columns, rows = np.divmod(positions, max(len(matrix), 1))
    matrix[rows, columns] = value.flatten(order="F")
    return matrix


def _rows_and_columns(matrix: Array, subscripts: list[Subscript], within: bool) -> list[Array]:
    if len(subscripts) != matrix.ndim:
        raise ScenarioError(f"expected 2 subscripts but found {len(subscripts)}")
    return [_positions(each, length, within) for each, length in zip(subscripts, matrix.shape)]


def _positions(subscript: Subscript, length: int, within: bool) -> Array:
    """Positions from 0 along `length` entries. With `within`, none may lie past the end."""
    if subscript is None:
        return np.arange(length)

    wanted = subscript.ravel(order="F")
    if wanted.dtype == bool:
        wanted = np.flatnonzero(wanted) + 1
    if np.iscomplexobj(wanted) or (wanted % 1 != 0).any() or (wanted < 1).any():
        raise ScenarioError("a subscript is not a whole number from 1")
    if (wanted > (length if within else limits.MATRIX_CELLS)).any():
        raise ScenarioError(f"the subscript {wanted.max():g} is past the end, {length}")
    return np.asarray(wanted - 1, dtype=int)


def _grown(matrix: Array, rows: int, columns: int) -> Array:
    shape = (max(rows, matrix.shape[0]), max(columns, matrix.shape[1]))
    if shape == matrix.shape:
        return matrix
    check_size(shape)
    larger = np.zeros(shape, dtype=matrix.dtype)
    larger[: matrix.shape[0], : matrix.shape[1]] = matrix
    return larger
