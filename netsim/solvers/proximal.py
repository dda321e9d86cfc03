"""The proximal operators of P5's terms."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from netsim.arrays import Array
from netsim.theory.ball import gram


def shrink(values: Array, threshold: Array | float) -> Array:
    """The soft threshold, whose zeros are exact."""
    return np.asarray(values - np.maximum(np.minimum(values, threshold), -threshold))


def singular_values(matrix: Array) -> Array:
    square = gram(matrix)
    values = get_lapack_funcs("syevd", (square,))(square.T, compute_v=0, overwrite_a=1)[0]
    return np.asarray(np.sqrt(np.maximum(values, 0)))


class SpectralClip:
    """Projection onto a ball of the spectral norm, through the smaller Gram matrix."""

    def __init__(self, dtype: type) -> None:
        self._eigh = get_lapack_funcs("syevd", dtype=dtype)

    def excess(self, matrix: Array, radius: float) -> tuple[Array, float]:
        """What the projection takes away, and the nuclear norm of that."""
        if matrix.shape[0] > matrix.shape[1]:
            removed, nuclear = self.excess(matrix.T, radius)
            return removed.T, nuclear
        values, vectors, failed = self._eigh((matrix @ matrix.T).T, overwrite_a=1)
        if failed:
            raise np.linalg.LinAlgError("an eigenvalue problem did not converge")
        first = values.searchsorted(radius * radius, "right")
        sizes, active = np.sqrt(values[first:]), vectors[:, first:]
        over = sizes - radius
        return (active * (over / sizes)) @ (active.T @ matrix), float(over.sum())


class EllipsoidProjection:
    """Projection onto {v : (v - centre)' shape (v - centre) <= radius^2}, by Newton's method on its multiplier."""

    def __init__(self, shape: Array, centre: Array) -> None:
        values, self._axes = np.linalg.eigh(shape)
        self._values, self.centre = np.maximum(values, 1e-16 * values[-1]), centre
        self._multiplier = 0.0

    def norm(self, point: Array) -> float:
        offset = (point - self.centre) @ self._axes
        return float(np.sqrt(self._values @ (offset * offset)))

    def dual_norm(self, direction: Array) -> float:
        return float(np.sqrt(np.sum((direction @ self._axes) ** 2 / self._values)))

    def project(self, point: Array, radius: float) -> Array:
        offset = (point - self.centre) @ self._axes
        energy = self._values * offset * offset
        if energy.sum() <= radius * radius:
            return point
        for _ in range(
            50
        ):  # on 1 / norm, which is nearly linear; the last call's multiplier is a close start
            factor = 1 / (1 + self._multiplier * self._values)
            terms = energy * factor
            square = float(terms @ factor)
            error = square**0.5 / radius - 1
            self._multiplier = max(
                self._multiplier
                + error * square / float((terms * factor) @ (self._values * factor)),
                0.0,
            )
            if abs(error) < 1e-4:  # and this last step has squared it
                break
        return np.asarray(
            self.centre + self._axes @ (offset / (1 + self._multiplier * self._values))
        )
