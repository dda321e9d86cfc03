"""MATLAB's operators and brackets."""

import math
from collections.abc import Callable

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.inlining.regular import solve_regular
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.script.values import (
    Value,
    array,
    known,
    numbers,
    reals,
    scalar,
    whole,
)
from netsim.settings import limits

_PRODUCTS_PER_CELL = 100
"""So many multiplications count as one cell against the limit on size, which then bounds time."""

_RANGE_SLACK = 4 * np.finfo(float).eps
"""The last step of a range may pass its end by this relative round-off, as in `0:0.1:0.3`."""

_ARITHMETIC: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".\\": lambda left, right: right / left,
    ".^": np.emath.power,
    "==": np.equal,
    "~=": np.not_equal,
    "!=": np.not_equal,
}
_ON_REALS: dict[str, Callable[[Array, Array], Array]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}


def operate(operator: str, operands: list[Value]) -> Array:
    """Apply an operator.

    Args:
        operator: As written, or `case` for the comparison that a `switch` makes.
        operands: From left to right.
    """
    if operator == ":":
        return _range([scalar(operand) for operand in operands])
    if operator == "case":
        return equal(*operands)
    if len(operands) == 1:
        return _unary(operator, operands[0])
    if operator in _ON_REALS:
        return elementwise(_ON_REALS[operator], reals(operands[0]), reals(operands[1]))

    left, right = map(numbers, operands)
    if operator in _ARITHMETIC:
        return elementwise(_ARITHMETIC[operator], left, right)
    if operator == "*":
        return product(left, right)
    if operator == "\\":
        return solve(left, right)
    if operator == "/":
        return solve(right.T, left.T).T
    return _power(left, right)


def equal(left: Value, right: Value) -> Array:
    """Whether `left` and `right` are the same text or the same matrix, as a 1 x 1 truth value."""
    if isinstance(known(left), str) or isinstance(known(right), str):
        return np.full((1, 1), isinstance(known(right), type(left)) and left == right)
    return np.full((1, 1), np.array_equal(array(left), array(right)))


def elementwise(function: Callable[[Array, Array], Array], left: Array, right: Array) -> Array:
    """`function` of each pair of entries of `left` and `right`; a row or column is repeated."""
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise _misfit(left, right) from None
    check_size(shape)
    return np.asarray(function(left, right))


def product(left: Array, right: Array) -> Array:
    """`left * right`."""
    if left.size == 1 or right.size == 1:
        return np.asarray(left * right)
    if left.shape[1] != len(right):
        raise _misfit(left, right)
    check_size((len(left), right.shape[1], len(right) // _PRODUCTS_PER_CELL))
    return np.asarray(left @ right)


def solve(left: Array, right: Array) -> Array:
    """`left \\ right`, for a number or an invertible matrix on the left."""
    if left.size == 1:
        return np.asarray(right / left)
    if left.shape != (len(right), len(right)):
        raise _misfit(left, right)
    return solve_regular(left, right)


def concatenate(rows: list[list[Array]]) -> Array:
    """The matrix whose blocks are `rows`. Empty blocks are left out."""
    filled = [blocks for row in rows if (blocks := [block for block in row if block.size])]
    if not filled:
        return np.zeros((0, 0))

    widths = [sum(block.shape[1] for block in row) for row in filled]
    for number, (row, width) in enumerate(zip(filled, widths), 1):
        if len({len(block) for block in row}) > 1:
            raise ScenarioError(f"the blocks of row {number} differ in height")
        if width != widths[0]:
            raise ScenarioError(
                f"rows do not fit: row 1 has {widths[0]} columns, row {number} has {width}"
            )
    check_size((sum(len(row[0]) for row in filled), widths[0]))
    return np.vstack([np.hstack(row) for row in filled])


def _unary(operator: str, operand: Value) -> Array:
    if operator.endswith("'"):
        matrix = array(operand).T
        conjugates = operator == "'" and np.iscomplexobj(matrix)
        return matrix.conj() if conjugates else matrix
    if operator == "-":
        return -numbers(operand)
    if operator == "+":
        return numbers(operand)
    return np.asarray(numbers(operand) == 0)


def _power(base: Array, exponent: Array) -> Array:
    if base.size == 1 and exponent.size == 1:
        return np.asarray(np.emath.power(base, exponent))
    if base.shape[0] != base.shape[1] or exponent.size != 1:
        raise _misfit(base, exponent)

    count = whole(exponent)
    check_size((*base.shape, len(base) * count.bit_length() // _PRODUCTS_PER_CELL))
    if count < 0:
        base = solve(base, np.eye(len(base)))
    return np.linalg.matrix_power(base, abs(count))


def _range(bounds: list[float]) -> Array:
    first = bounds[0]
    last = bounds[-1]
    step = bounds[1] if len(bounds) == 3 else 1.0
    if step == 0:
        return np.zeros((1, 0))

    slack = _RANGE_SLACK * max(abs(first), abs(last)) / abs(step)
    steps = (last - first) / step + slack
    if steps < 0:
        return np.zeros((1, 0))
    limits.check("the length of a range", steps, limits.MATRIX_CELLS)
    return first + step * np.arange(math.floor(steps) + 1, dtype=float)[None]


def _misfit(left: Array, right: Array) -> ScenarioError:
    return ScenarioError(f"cannot combine matrices of shapes {left.shape} and {right.shape}")
