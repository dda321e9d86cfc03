"""Anderson acceleration of a fixed-point iteration.

A plain step goes from a point to its image, point + residual. Near the fixed point both the image
and the residual are almost linear in the point. So the mix of the last few steps whose residual is
least has an image that is nearer than any of theirs:

    weights = argmin |residual - weights @ (changes of the residual)|
    next point = image - weights @ (changes of the image)
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from netsim.arrays import Array

TOLERATED_GROWTH = 3.0
"""An extrapolation is undone if the squared residual grows by more than this factor."""

RIDGE = 1e-6
"""Relative. Successive changes are often almost parallel, which would make the weights huge."""


class _PlainStep(NamedTuple):
    image: Array
    residual: Array
    squared_residual: float


class Anderson:
    """Extrapolates from the last few steps, and goes back to the plain step if that did harm.

    Args:
        like: A vector with the length and the type of the points.
        memory: How many steps to extrapolate from.
    """

    def __init__(self, like: Array, memory: int) -> None:
        self._memory = memory
        self._image_changes = np.empty((memory, like.size), like.dtype)
        self._residual_changes = np.empty_like(self._image_changes)
        self._gram = np.empty((memory, memory))
        self._solve = get_lapack_funcs("posv", (self._gram,))
        self.reset()

    def reset(self) -> None:
        """Forget the steps so far, as when the iteration has changed."""
        self._changes_seen = 0
        self._last: _PlainStep | None = None

    def step(self, point: Array, residual: Array) -> Array:
        """The next point, given the plain step from `point` to `point + residual`."""
        last = self._last
        squared_residual = float(residual.dot(residual))
        if last is not None and self._changes_seen:
            tolerable = squared_residual <= TOLERATED_GROWTH * last.squared_residual
            if not tolerable:
                self.reset()
                return last.image

        image = point + residual
        self._last = _PlainStep(image, residual, squared_residual)
        if last is None:
            return image

        # The newest change takes the place of the oldest.
        slot = self._changes_seen % self._memory
        self._changes_seen += 1
        np.subtract(image, last.image, out=self._image_changes[slot])
        change = np.subtract(residual, last.residual, out=self._residual_changes[slot])

        # The normal equations of the weights change in only one row and column.
        used = min(self._changes_seen, self._memory)
        changes = self._residual_changes[:used]
        gram = self._gram[:used, :used]
        gram[slot] = gram[:, slot] = changes.dot(change)
        gram[slot, slot] += RIDGE * (gram[slot, slot] + squared_residual)

        _, weights, failed = self._solve(gram, changes.dot(residual))
        if failed:
            return image
        weights = weights.astype(image.dtype, copy=False)
        extrapolated: Array = image - weights.dot(self._image_changes[:used])
        return extrapolated
