"""Whether a matrix is invertible, judged alike in any units of its rows and columns."""

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError

WORST_CONDITION = 1e12
"""Past this condition number in the best of units, a solution keeps fewer than four digits."""

SCALING_PASSES = 12
"""Each pass halves the exponents that are out of balance, so these cover the range of a float."""

POWER_ITERATIONS = 50
"""Enough for the order of magnitude of a spectral radius."""


def solve_regular(matrix: Array, right: Array) -> Array:
    """Solve `matrix @ solution = right`, or refuse a matrix that is singular to round-off.

    Args:
        matrix: n x n.
        right: n x k.
    """
    rows, columns = _balancing_scales(matrix)
    balanced = rows * matrix * columns
    if not _best_condition(balanced) <= WORST_CONDITION:
        raise ScenarioError("the matrix is singular")
    return np.asarray(columns.T * np.linalg.solve(balanced, rows * right))


def has_independent_columns(matrix: Array) -> bool:
    """Whether x can be recovered from `matrix @ x`.

    Args:
        matrix: p x n.
    """
    height, width = matrix.shape
    if height < width:
        return False

    rows, columns = _balancing_scales(matrix)
    balanced = rows * matrix * columns
    if height == width:
        return _best_condition(balanced) <= WORST_CONDITION
    return bool(np.linalg.matrix_rank(balanced, rtol=1 / WORST_CONDITION) == width)


def _balancing_scales(matrix: Array) -> tuple[Array, Array]:
    """A column and a row of factors that bring the largest entry of each row and column near 1.

    They are powers of two, so scaling by them is exact.
    """
    rows = np.ones((matrix.shape[0], 1))
    columns = np.ones((1, matrix.shape[1]))
    for _ in range(SCALING_PASSES):
        sizes = np.abs(rows * matrix * columns)
        _, row_exponents = np.frexp(sizes.max(axis=1, keepdims=True, initial=0))
        _, column_exponents = np.frexp(sizes.max(axis=0, keepdims=True, initial=0))
        rows = np.ldexp(rows, -(row_exponents // 2))
        columns = np.ldexp(columns, -(column_exponents // 2))
    return rows, columns


def _best_condition(matrix: Array) -> float:
    """The least condition number over all scalings of rows and columns (Bauer).

    It is the spectral radius of |M^-1| |M|, which max_i (|M^-1| |M| v)_i / v_i bounds from above
    for any positive v, and the more tightly the nearer v is to the leading eigenvector.
    """
    try:
        inverse = np.abs(np.linalg.inv(matrix))
    except np.linalg.LinAlgError:
        return np.inf

    sizes = np.abs(matrix)
    vector = np.ones(len(matrix))
    bound = np.inf
    with np.errstate(all="ignore"):
        for _ in range(POWER_ITERATIONS):
            image = inverse @ (sizes @ vector)
            bound = min(bound, float((image / vector).max(initial=1)))
            if bound <= WORST_CONDITION:
                break
            vector = image / image.max()
    return bound
