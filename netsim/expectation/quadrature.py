"""A few instants that stand for a random time, as Gauss's rule does for an interval."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from netsim.arrays import Array
from netsim.network.passage import Times

MINOR_PIECE = 0.01
MINOR_NODES = 2
"""A piece of a distribution with less than this chance gets only so many instants."""


def instants(times: Times, count: int, period: int, breaks: Iterable[int] = ()) -> dict[int, float]:
    """The chances of some instants, rising, under which a smooth function has the same mean.

    A cost is smooth in the time of a switch, except where that passes a sample or a deadline. So
    each piece between those has its own rule.

    Args:
        times: The distribution, in nanoseconds from the start of a period.
        count: The most instants in each piece.
        period: Between samples.
        breaks: Other times at which the function may have a kink.
    """
    pieces = times.values // period + sum(times.values > time for time in breaks)
    found: dict[int, float] = {}
    for piece in np.unique(pieces):
        values = times.values[pieces == piece]
        chances = times.chances[pieces == piece]
        most = count if chances.sum() >= MINOR_PIECE else min(count, MINOR_NODES)
        if len(values) > most:
            values, chances = _gauss(values, chances, most)
        for value, chance in zip(values.tolist(), chances.tolist()):
            found[round(value)] = found.get(round(value), 0.0) + chance
    return found


def _gauss(values: Array, chances: Array, count: int) -> tuple[Array, Array]:
    """So many points with the same first 2 count moments, by Lanczos and Golub-Welsch."""
    middle = (values[0] + values[-1]) / 2
    half = values[-1] - middle
    points = (values - middle) / half

    basis = np.sqrt(chances / chances.sum())[None]
    diagonal = []
    beside = []
    for _ in range(count):
        vector = points * basis[-1]
        diagonal.append(basis[-1] @ vector)
        for _ in range(2):  # once leaves round-off of the size of the vector
            vector = vector - basis.T @ (basis @ vector)
        beside.append(np.linalg.norm(vector))
        basis = np.vstack((basis, vector / beside[-1]))

    nodes, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return middle + half * nodes, chances.sum() * vectors[0] ** 2
