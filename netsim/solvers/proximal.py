"""The proximal operators of the gain problem's terms.

That of a term f takes a point v to the z that minimises f(z) + |z - v|^2 / 2. For a constraint,
that is the nearest point that meets it. Products in the loop use `dot`, which on a small plant
takes half the time of `@`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from netsim.arrays import Array
from netsim.plant.partition import Partition
from netsim.plant.scaling import TINY
from netsim.theory.ball import gram

FLATTEST_AXIS = 1e-16
"""An eigenvalue of an ellipsoid below this share of the largest is round-off, perhaps negative."""

NEWTON_STEPS = 50
"""Far more than a projection takes, as it starts from the last one's multiplier."""

NEWTON_TOLERANCE = 1e-4
"""The relative error in the radius before the last step, which then squares it."""


def shrink(values: Array, threshold: Array | float) -> Array:
    """The soft threshold: each value moves towards zero, and stops exactly there.

    Args:
        values: Of any shape.
        threshold: How far they move: a number, or one for each value.
    """
    return np.asarray(values - np.maximum(np.minimum(values, threshold), -threshold))


def shrink_blocks(gain: Array, thresholds: Array, partition: Partition) -> Array:
    """The soft threshold on the Frobenius norm of each block.

    Args:
        gain: m x n.
        thresholds: By how much each block's norm falls, N x N.
        partition: Divides the gain into blocks.
    """
    norms = np.sqrt(partition.block_sums(gain * gain))
    factors = np.maximum(norms - thresholds, 0) / (norms + TINY)
    return gain * partition.spread(factors.astype(gain.dtype))


def singular_values(matrix: Array) -> Array:
    """The min(m, n) singular values of an m x n matrix, in its own precision, smallest first."""
    square = gram(matrix)
    eigh = get_lapack_funcs("syevd", (square,))
    # The transpose is the same matrix in Fortran's order, which LAPACK takes without a copy.
    values = eigh(square.T, compute_v=0, overwrite_a=1)[0]
    return np.asarray(np.sqrt(np.maximum(values, 0)))


class Excess(NamedTuple):
    """What a projection takes away from a matrix, and the sum of that part's singular values."""

    matrix: Array
    nuclear_norm: float


class SpectralClip:
    """Projection onto a ball of the spectral norm, through the smaller Gram matrix.

    Args:
        dtype: The precision of the matrices.
    """

    def __init__(self, dtype: type) -> None:
        self._eigh = get_lapack_funcs("syevd", dtype=dtype)

    def excess(self, matrix: Array, radius: float) -> Excess:
        """The part of an m x n matrix M by which its singular values exceed `radius`.

        With M M' = U s^2 U', that is U (1 - radius / s) U' M over the s above the radius.
        """
        if matrix.shape[0] > matrix.shape[1]:
            transposed = self._excess_of_wide(matrix.T, radius)
            return Excess(transposed.matrix.T, transposed.nuclear_norm)
        return self._excess_of_wide(matrix, radius)

    def _excess_of_wide(self, matrix: Array, radius: float) -> Excess:
        squares, vectors = self._left_singular(matrix)
        first = squares.searchsorted(radius * radius, "right")
        s = np.sqrt(squares[first:])
        U = vectors[:, first:]
        over = s - radius
        return Excess((U * (over / s)).dot(U.T.dot(matrix)), float(over.sum()))

    def _left_singular(self, matrix: Array) -> tuple[Array, Array]:
        """The squared singular values, smallest first, and their left vectors as columns."""
        squares, vectors, failed = self._eigh(matrix.dot(matrix.T).T, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("an eigenvalue problem did not converge")
        return squares, vectors


class EllipsoidProjection:
    """Projection onto the v with (v - centre)' shape (v - centre) <= radius^2.

    Args:
        shape: Positive definite, m x m.
        centre: Of length m.
    """

    def __init__(self, shape: Array, centre: Array) -> None:
        values, self._axes = np.linalg.eigh(shape)
        self._values = np.maximum(values, FLATTEST_AXIS * values[-1])
        self.centre = centre
        self._multiplier = 0.0

    def norm(self, point: Array) -> float:
        """The radius at which a point of length m lies."""
        offset = (point - self.centre).dot(self._axes)
        return math.sqrt(self._values @ (offset * offset))

    def dual_norm(self, direction: Array) -> float:
        """The largest direction' (v - centre) at a radius of 1, for a direction of length m."""
        return math.sqrt(((direction @ self._axes) ** 2 / self._values).sum())

    def project(self, point: Array, radius: float) -> Array:
        """The nearest point within `radius` to a point of length m.

        Along the axes, with the eigenvalues d, it is offset / (1 + t d) for a multiplier t >= 0.
        Its radius r(t) has r^2 = sum of d offset^2 / (1 + t d)^2. Newton's method is applied to
        1 / r, which is nearly linear in t:

            t <- t + (r / radius - 1) r^2 / (sum of d^2 offset^2 / (1 + t d)^3).
        """
        d = self._values
        offset = (point - self.centre).dot(self._axes)
        energy = d * offset * offset
        if energy.sum() <= radius * radius:
            return point

        t = self._multiplier
        for _ in range(NEWTON_STEPS):
            factor = np.reciprocal(1.0 + t * d)
            terms = energy * factor
            r_squared = float(terms.dot(factor))
            error = r_squared**0.5 / radius - 1
            slope = float((terms * factor).dot(d * factor))
            t = max(t + error * r_squared / slope, 0.0)
            if abs(error) < NEWTON_TOLERANCE:
                break

        self._multiplier = t
        return np.asarray(self.centre + self._axes.dot(offset / (1.0 + t * d)))
