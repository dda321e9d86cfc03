"""Anderson acceleration of a fixed-point iteration."""

import numpy as np
from scipy.linalg import get_lapack_funcs

from netsim.arrays import Array

_GROWTH, _RIDGE = 3.0, 1e-6


class Anderson:
    """Extrapolates from the last few steps, and goes back to the plain step whenever that made the residual grow."""

    def __init__(self, like: Array, memory: int) -> None:
        self._images = np.empty(
            (memory, like.size), like.dtype
        )  # differences of successive plain steps' ends
        self._changes = np.empty_like(self._images)  # and of their residuals
        self._gram = np.empty((memory, memory))
        self._solve = get_lapack_funcs("posv", (self._gram,))
        self.reset()

    def reset(self) -> None:
        self._count = 0
        self._last: tuple[Array, Array, float] | None = None

    def step(self, point: Array, residual: Array) -> Array:
        """The next point, given the plain step from `point` to `point + residual`."""
        size, last = float(residual @ residual), self._last
        if last is not None and self._count and not size <= _GROWTH * last[2]:
            self.reset()
            return last[0]
        image = point + residual
        self._last = (image, residual, size)
        if last is None:
            return image
        slot = self._count % len(self._gram)
        self._count += 1
        used = min(self._count, len(self._gram))
        np.subtract(image, last[0], out=self._images[slot])
        change = np.subtract(residual, last[1], out=self._changes[slot])
        changes, gram = self._changes[:used], self._gram
        gram[slot, :used] = gram[:used, slot] = changes @ change
        gram[slot, slot] += _RIDGE * (gram[slot, slot] + size)
        _, weights, failed = self._solve(gram[:used, :used], changes @ residual)
        return image if failed else image - weights.astype(image.dtype) @ self._images[:used]
