"""The functions that a script's matrices may be built with. None of them touches anything else."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.script import couplings, models, transfers
from netsim.scenario.readers.script.operators import concatenate, elementwise, equal, solve
from netsim.scenario.readers.script.values import (
    Transfer,
    Value,
    array,
    known,
    numbers,
    reals,
    scalar,
    whole,
)

CONSTANTS: dict[str, complex] = {
    "pi": math.pi,
    "eps": float(np.finfo(float).eps),
    "i": 1j,
    "j": 1j,
    "Inf": math.inf,
    "inf": math.inf,
    "NaN": math.nan,
    "nan": math.nan,
    "true": True,
    "false": False,
}
"""Octave's `e` is left out: MATLAB has none, and in `[1.5 e-3]` it would hide a slip."""

_HALF_TURN_DEGREES = 180
_LINSPACE_POINTS = 100
"""MATLAB's default."""


def _sind(degrees: Array) -> Array:
    """Exactly zero at multiples of a half turn, so that no coupling appears from round-off."""
    return np.where(degrees % _HALF_TURN_DEGREES == 0, 0.0, np.sin(np.radians(degrees)))


def _cosd(degrees: Array) -> Array:
    return _sind(degrees + _HALF_TURN_DEGREES / 2)


def _within_one(ratios: Array) -> Array:
    # Beyond that the angle is complex, and programs differ on its sign.
    if (np.abs(ratios) > 1).any():
        raise ScenarioError("a sine or a cosine lies outside [-1, 1]")
    return ratios


def _mod(dividend: Array, divisor: Array) -> Array:
    # MATLAB corrects the round-off of a fractional divisor in a way of its own.
    if (divisor % 1 != 0).any() or not divisor.all():
        raise ScenarioError("mod is evaluated only for a whole divisor other than 0")
    return np.asarray(np.mod(dividend, divisor))


_OF_ANY_ENTRY: dict[str, Callable[[Array], Any]] = {
    "abs": np.abs,
    "conj": np.conj,
    "cos": np.cos,
    "cosh": np.cosh,
    "double": np.asarray,
    "fliplr": np.fliplr,
    "flipud": np.flipud,
    "full": np.asarray,
    "imag": np.imag,
    "log": np.emath.log,
    "log10": np.emath.log10,
    "log2": np.emath.log2,
    "real": np.real,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.emath.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
    "transpose": np.transpose,
}
_OF_A_REAL_ENTRY: dict[str, Callable[[Array], Any]] = {
    "acos": lambda x: np.arccos(_within_one(x)),
    "acosd": lambda x: np.degrees(np.arccos(_within_one(x))),
    "asin": lambda x: np.arcsin(_within_one(x)),
    "asind": lambda x: np.degrees(np.arcsin(_within_one(x))),
    "atan": np.arctan,
    "atand": lambda x: np.degrees(np.arctan(x)),
    "ceil": np.ceil,
    "cosd": _cosd,
    "cot": lambda x: 1 / np.tan(x),
    "csc": lambda x: 1 / np.sin(x),
    "deg2rad": np.radians,
    "fix": np.trunc,
    "floor": np.floor,
    "logical": lambda x: x != 0,
    "rad2deg": np.degrees,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),  # halves go away from zero
    "sec": lambda x: 1 / np.cos(x),
    "sign": np.sign,
    "sind": _sind,
    "tand": lambda x: _sind(x) / _cosd(x),
}
_OF_TWO_REAL_ENTRIES: dict[str, Callable[[Array, Array], Array]] = {
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "mod": _mod,
    "power": np.emath.power,
}


def _of_one(function: Callable[[Array], Any], check: Callable[[Value], Array], x: Value) -> Array:
    return np.asarray(function(check(x)))


def _of_two(function: Callable[[Array, Array], Array], left: Value, right: Value) -> Array:
    return elementwise(function, reals(left), reals(right))


def _shape(*sizes: Value) -> tuple[int, int]:
    """The shape meant by `n`, `rows, columns` or `[rows columns]`."""
    lengths = [length for size in sizes for length in reals(size).ravel()]
    are_whole = all(size >= 0 and size % 1 == 0 for size in lengths)
    if len(lengths) not in (1, 2) or len(lengths) < len(sizes) or not are_whole:
        raise ScenarioError("a size must be one or two whole numbers")
    shape = (int(lengths[0]), int(lengths[-1]))
    check_size(shape)
    return shape


def _size(matrix: Value, dimension: Value | None = None, *, results: int = 1) -> list[Value]:
    shape = np.array([array(matrix).shape], dtype=float)
    rows, columns = np.hsplit(shape, 2)
    if dimension is None:
        return [shape] if results == 1 else [rows, columns]
    return [{1: rows, 2: columns}[whole(dimension)]]


def _length(matrix: Value) -> Array:
    shape = array(matrix).shape
    return np.full((1, 1), float(max(shape) if all(shape) else 0))


def _diag(matrix: Value, offset: Value | None = None) -> Array:
    entries = numbers(matrix)
    above = 0 if offset is None else whole(offset)
    if 1 not in entries.shape:
        return np.diag(entries, above)[:, None]
    check_size([entries.size + abs(above)] * 2)
    return np.diag(entries.ravel(), above)


def _triangle(function: Callable[..., Array], matrix: Value, offset: Value | None = None) -> Array:
    return function(numbers(matrix), 0 if offset is None else whole(offset))


def _blkdiag(*blocks: Value) -> Array:
    from scipy.linalg import block_diag

    matrices = [numbers(block) for block in blocks]
    check_size(np.sum([matrix.shape for matrix in matrices], axis=0))
    return np.asarray(block_diag(*matrices))


def _kron(left: Value, right: Value) -> Array:
    check_size(np.multiply(array(left).shape, array(right).shape).tolist())
    return np.kron(numbers(left), numbers(right))


def _repmat(matrix: Value, *counts: Value) -> Array:
    shape = _shape(*counts)
    check_size(np.multiply(array(matrix).shape, shape).tolist())
    return np.tile(array(matrix), shape)


def _reshape(matrix: Value, *sizes: Value) -> Array:
    lengths: list[int] = []
    for size in map(reals, sizes):
        lengths += [whole(np.array(length)) for length in size.ravel()] or [-1]
    rows, columns = lengths
    return array(matrix).reshape((rows, columns), order="F")


def _toeplitz(column: Value, row: Value | None = None) -> Array:
    from scipy.linalg import toeplitz

    if any(1 not in array(edge).shape for edge in (column, row) if edge is not None):
        raise ScenarioError("expected a row or a column but found a matrix")
    first_column = reals(column).ravel()
    first_row = first_column if row is None else reals(row).ravel()
    check_size((len(first_column), len(first_row)))
    return np.asarray(toeplitz(first_column, first_row))


def _linspace(first: Value, last: Value, points: Value | None = None) -> Array:
    count = _LINSPACE_POINTS if points is None else whole(points)
    check_size([count])
    if count == 1:
        return reals(last)
    return np.linspace(scalar(first), scalar(last), count)[None]


def _reduce(function: Callable[..., Any], matrix: Value, dimension: Value | None = None) -> Array:
    """Down the columns, or along a single row, unless the dimension is given."""
    entries = reals(matrix)
    axis = 1 if len(entries) == 1 else 0
    if dimension is not None:
        axis = {1: 0, 2: 1}[whole(dimension)]
    if not entries.size:
        raise ScenarioError("expected a number but found an empty matrix")
    return np.asarray(function(entries, axis=axis, keepdims=True))


def _extreme(function: np.ufunc, left: Value, right: Value | None = None) -> Array:
    if right is None:
        return _reduce(function.reduce, left)
    return _of_two(function, left, right)


def _strcmp(left: Value, right: Value) -> Array:
    return np.asarray(equal(left, right) & isinstance(known(left), str))


FUNCTIONS: dict[str, Callable[..., Value | list[Value]]] = {
    **{name: partial(_of_one, each, numbers) for name, each in _OF_ANY_ENTRY.items()},
    **{name: partial(_of_one, each, reals) for name, each in _OF_A_REAL_ENTRY.items()},
    **{name: partial(_of_two, each) for name, each in _OF_TWO_REAL_ENTRIES.items()},
    "blkdiag": _blkdiag,
    "circshift": couplings.circshift,
    "conv": transfers.conv,
    "deal": lambda *values: list(values),
    "det": lambda matrix: np.full((1, 1), np.linalg.det(numbers(matrix))),
    "diag": _diag,
    "dss": models.dss,
    "dssdata": models.dssdata,
    "exp": lambda x: transfers.delay(x) if isinstance(x, Transfer) else np.exp(numbers(x)),
    "eye": lambda *sizes: np.eye(*_shape(*sizes)),
    "horzcat": lambda *blocks: concatenate([[array(block) for block in blocks]]),
    "inv": lambda matrix: solve(numbers(matrix), np.eye(len(array(matrix)))),
    "isempty": lambda matrix: np.full((1, 1), array(matrix).size == 0),
    "kron": _kron,
    "length": _length,
    "linspace": _linspace,
    "max": partial(_extreme, np.fmax),
    "mean": partial(_reduce, np.mean),
    "min": partial(_extreme, np.fmin),
    "numel": lambda matrix: np.full((1, 1), float(array(matrix).size)),
    "ones": lambda *sizes: np.ones(_shape(*sizes)),
    "poly": transfers.poly,
    "prod": partial(_reduce, np.prod),
    "repmat": _repmat,
    "reshape": _reshape,
    "set": models.with_properties,
    "size": _size,
    "sparse": couplings.sparse,
    "spdiags": couplings.spdiags,
    "speye": lambda *sizes: np.eye(*_shape(*sizes)),
    "ss": models.ss,
    "ssdata": models.ssdata,
    "strcmp": _strcmp,
    "struct": models.struct,
    "sum": partial(_reduce, np.sum),
    "tf": transfers.tf,
    "toeplitz": _toeplitz,
    "tril": partial(_triangle, np.tril),
    "triu": partial(_triangle, np.triu),
    "vertcat": lambda *blocks: concatenate([[array(block)] for block in blocks]),
    "zeros": lambda *sizes: np.zeros(_shape(*sizes)),
    "zpk": transfers.zpk,
}


def call(name: str, arguments: list[Value], results: int) -> list[Value]:
    """Call one of FUNCTIONS.

    Args:
        name: Which.
        arguments: Its arguments, which may be unknown where it only stores them.
        results: How many results are asked for.

    Returns:
        That many values.
    """
    try:
        if name == "size":  # the one function whose first result depends on how many there are
            values: Value | list[Value] = _size(*arguments, results=results)
        else:
            values = FUNCTIONS[name](*arguments)
    except ScenarioError:
        raise
    except (TypeError, ValueError, LookupError):
        raise ScenarioError(f"{name!r} is not evaluated with these arguments") from None

    if not isinstance(values, list):
        values = [values]
    if len(values) < results:
        raise ScenarioError(f"{name!r} is not evaluated with {results} results")
    return values[:results]
