"""The first positive stretch of a polynomial on [0, 1], found without a grid.

A polynomial lies below the largest of its Bernstein coefficients. So a piece whose coefficients are
all at most zero is proven safe, and halving the others closes in on the first crossing, however
short the excursion is.

A polynomial is passed as its `powers`: the SIZE coefficients of 1, t, t^2 and so on.
"""

from math import comb

import numpy as np

from netsim.arrays import Array
from netsim.plant.flow import DEGREE

SIZE = 2 * DEGREE + 2
"""The coefficients in the integral of a product of two of the flow's series."""

ORDERS = np.arange(SIZE)

_BINOMIAL = np.array([[comb(i, j) for j in range(SIZE)] for i in range(SIZE)], dtype=float)
# Bernstein coefficient i is the sum over j of powers[j] C(i, j) / C(SIZE - 1, j).
_FROM_POWERS = _BINOMIAL / _BINOMIAL[-1]
# De Casteljau's rule takes the coefficients on an interval to those on each of its halves.
_FIRST_HALF = _BINOMIAL / 2.0 ** ORDERS[:, None]
_SECOND_HALF = _FIRST_HALF[::-1, ::-1].copy()
_SUM_OF_ORDERS = np.add.outer(ORDERS[: DEGREE + 1], ORDERS[: DEGREE + 1])


def product(gram: Array) -> Array:
    """The powers of the sum of gram[i, j] t^(i + j), for a square of at most DEGREE + 1 rows."""
    orders = _SUM_OF_ORDERS[: len(gram), : len(gram)]
    return np.bincount(orders.ravel(), gram.ravel(), SIZE)


def integral(powers: Array) -> Array:
    """The powers of a polynomial's integral from 0 to t. Its own highest power is dropped."""
    return np.concatenate(([0.0], powers[:-1] / ORDERS[1:]))


def safe_steps(powers: Array, steps: int) -> int:
    """How many equal steps across [0, 1] pass before a polynomial is positive.

    Args:
        powers: The polynomial.
        steps: How many make up the whole of [0, 1]: a power of two.
    """
    return _safe_steps(_FROM_POWERS @ powers, steps)


def _safe_steps(coefficients: Array, steps: int) -> int:
    if coefficients.max() <= 0:
        return steps
    if steps == 1:
        return 0

    half = steps // 2
    safe = _safe_steps(_FIRST_HALF @ coefficients, half)
    if safe < half:
        return safe
    return half + _safe_steps(_SECOND_HALF @ coefficients, half)
