"""A certificate for `local` in closed form, for plants on which the search for one fails.

On a stiff plant the inequality's slack spans more decades than the barrier method can cross. But
with no forms at all, the inequality's matrix in x and (d, e) is [[S, C], [C', -U]], and S > 0 for
a gain in the ball. By the Schur complement, it is made true by diagonal W and E that lie above
U + C'S^-1 C and an X that is small beside S, if the checks are frequent enough.
The inequality is that of `certificate`.
"""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.plant.scaling import is_definite, solve_definite

STALE_MARGIN = 5.0
"""E is this much larger again, which covers its cross terms with d. A large E, unlike a large W,
does not call for more frequent checks."""


@dataclass(frozen=True, eq=False)
class DiagonalBounds:
    """The diagonals of matrices that bound the parts of the inequality.

    Attributes:
        slack: Lies below S. One entry for each state.
        sampling: Lies above what W must cover. One entry for each state.
        staleness: Lies above what E must cover. One entry for each error e.
    """

    slack: Array
    sampling: Array
    staleness: Array


def diagonal_bounds(matrix: Array, dynamics: Array) -> DiagonalBounds | None:
    """The bounds, or None if the inequality has no slack.

    Args:
        matrix: The inequality's matrix with no forms, in (x, d, e).
        dynamics: The n x n map from x to its derivative, in the same units.
    """
    n = len(dynamics)
    if not is_definite(matrix[:n, :n]):
        return None

    inverse = solve_definite(matrix[:n, :n], np.eye(n))
    needed = matrix[n:, :n] @ inverse @ matrix[:n, n:] - matrix[n:, n:]
    sizes = np.maximum(np.diag(needed), np.finfo(float).tiny)

    # Each entry of W uses up slack in proportion to the square of its state's speed. For a
    # `needed` of rank one, this shape uses up the least.
    speeds = np.sqrt(np.abs(np.sum(dynamics @ inverse * dynamics, axis=1)))
    sampling = _cover(needed[:n, :n], np.sqrt(sizes[:n]) / speeds)
    staleness = STALE_MARGIN * _cover(needed[n:, n:], sizes[n:])
    return DiagonalBounds(1 / (n * np.diag(inverse)), sampling, staleness)


def _cover(matrix: Array, shape: Array) -> Array:
    """The least multiple of `shape` that, as a diagonal matrix, lies above `matrix`."""
    roots = np.sqrt(shape)
    largest = np.linalg.eigvalsh(matrix / np.outer(roots, roots)).max(initial=0.0)
    return np.asarray(shape * largest)
