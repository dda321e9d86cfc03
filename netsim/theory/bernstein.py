"""The first positive stretch of a polynomial on [0, 1], found without a grid.

A polynomial lies below the largest of its Bernstein coefficients, so a piece whose coefficients are all at most zero
is proven safe, and halving the others closes in on the first crossing however short the excursion is.
"""

from math import comb

import numpy as np

from netsim.arrays import Array
from netsim.plant.flow import DEGREE

SIZE = 2 * DEGREE + 2  # coefficients of the integral of a product of two series

ORDERS = np.arange(SIZE)
_BINOMIAL = np.array([[comb(i, j) for j in range(SIZE)] for i in range(SIZE)], dtype=float)
_FROM_POWERS = _BINOMIAL / _BINOMIAL[-1]
_LEFT = _BINOMIAL / 2.0 ** ORDERS[:, None]
_RIGHT = _LEFT[::-1, ::-1].copy()
_DEGREE_OF = np.add.outer(ORDERS[: DEGREE + 1], ORDERS[: DEGREE + 1])


def product(gram: Array) -> Array:
    """The coefficients of the sum of gram[i, j] t^(i + j)."""
    return np.bincount(_DEGREE_OF[: len(gram), : len(gram)].ravel(), gram.ravel(), SIZE)


def integral(powers: Array) -> Array:
    return np.concatenate(([0.0], powers[:-1] / ORDERS[1:]))


def safe_steps(powers: Array, steps: int) -> int:
    """How many of `steps` equal steps across [0, 1] pass before the polynomial is positive. `steps` is a power of 2."""
    return _safe(_FROM_POWERS @ powers, steps)


def _safe(coefficients: Array, steps: int) -> int:
    if coefficients.max() <= 0:
        return steps
    if steps == 1:
        return 0
    half = steps // 2
    first = _safe(_LEFT @ coefficients, half)
    return first if first < half else half + _safe(_RIGHT @ coefficients, half)
