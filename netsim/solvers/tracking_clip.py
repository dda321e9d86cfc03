"""The projection onto a ball of the spectral norm, for a large matrix that changes slowly.

Only the singular values above the radius matter, and their directions move little from one
iteration to the next. So one pass of subspace iteration, from the last directions, finds them with
an eigenvalue problem of about half the order.

The result is approximate while the matrix moves, and exact once it rests. That can only cost
iterations: a gain's certificate and the bound on the optimum do not depend on it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from netsim.arrays import Array
from netsim.solvers.proximal import Excess, SpectralClip

TRACKED_SHARE = 0.8
"""Singular values above this share of the radius are followed, as they may soon exceed it."""

SPARE_DIRECTIONS = 10
"""And so many more."""

CROWDED_SHARE = 0.95
"""If even the least of those has risen to this share of the radius, some may have been missed."""

NEGLIGIBLE_SHARE = 0.01
"""The direction of a singular value below this share of the radius is too uncertain to follow."""

AFRESH_EVERY = 25
"""Calls between full decompositions, which find any direction that has risen unseen."""


class _Leading(NamedTuple):
    """The k largest singular values s of an m x n matrix M, smallest first.

    Attributes:
        squares: s^2.
        left: Their left singular vectors U, m x k.
        rows: U' M, k x n.
    """

    squares: Array
    left: Array
    rows: Array


class TrackingClip(SpectralClip):
    """A `SpectralClip` in the precision `dtype` that remembers the last matrix's directions."""

    def __init__(self, dtype: type) -> None:
        super().__init__(dtype)
        self._cholesky, self._invert = get_lapack_funcs(("potrf", "trtri"), dtype=dtype)
        self._last: _Leading | None = None
        self._calls = 0

    def _excess_of_wide(self, matrix: Array, radius: float) -> Excess:
        self._calls += 1
        found = None
        if self._last is not None and self._calls % AFRESH_EVERY:
            found = self._followed(matrix, self._last)
        if found is None or found.squares[0] > (CROWDED_SHARE * radius) ** 2:
            found = self._afresh(matrix, radius)
        self._last = found if found.squares[0] > (NEGLIGIBLE_SHARE * radius) ** 2 else None

        first = found.squares.searchsorted(radius * radius, "right")
        s = np.sqrt(found.squares[first:])
        over = s - radius
        return Excess((found.left[:, first:] * (over / s)) @ found.rows[first:], float(over.sum()))

    def _afresh(self, matrix: Array, radius: float) -> _Leading:
        squares, vectors = self._left_singular(matrix)
        first = max(squares.searchsorted((TRACKED_SHARE * radius) ** 2) - SPARE_DIRECTIONS, 0)
        left = vectors[:, first:]
        return _Leading(squares[first:], left, left.T @ matrix)

    def _followed(self, matrix: Array, last: _Leading) -> _Leading | None:
        """None if the `matrix` has changed too much."""
        # For the last matrix, M (U'M)' / s^2 would be U itself. So this is nearly orthonormal.
        near = matrix @ last.rows.T / last.squares

        # With near' near = L L', the columns of near L^-T are orthonormal.
        L, failed = self._cholesky(near.T @ near, lower=1)
        if failed:
            return None
        basis = near @ self._invert(L, lower=1)[0].T

        within = basis.T @ matrix
        squares, turn = self._left_singular(within)
        return _Leading(squares, basis @ turn, turn.T @ within)
