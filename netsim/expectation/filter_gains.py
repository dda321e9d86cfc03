"""The gains of a Kalman filter that misses samples, as a finite table.

Its covariance depends on every loss so far, but forgets them quickly. So covariances that nearly
agree are taken for one, and each pattern of arrivals leads from one such state to another.
"""

import heapq
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.expectation.cycle import NotExact
from netsim.theory.kalman import assumptions_of, transition
from netsim.theory.lqg import best_filter_gain, steady_filter
from netsim.theory.noise import noise_flow
from netsim.theory.problem import Problem

MOST_LOSSY_SENSORS = 4
"""Each doubles the patterns of arrivals, and the states grow faster still."""

STATES_PER_RESOLUTION = 0.6
"""The table has at most this many states for each square of the resolution and pair of patterns."""

ALIKE = 0.25
"""Covariances are one if they agree to this share, divided by the square of the resolution."""

Pattern = tuple[bool, ...]
"""For each lossy sensor, whether its sample is missing."""


class Entry(NamedTuple):
    """The n x channels gain of one state under one pattern, and the state that follows."""

    gain: Array
    following: int


def filter_gains(
    problem: Problem, period: int, lossy: Sequence[tuple[Array, float]], resolution: int
) -> dict[tuple[int, Pattern], Entry]:
    """The entry of each state and pattern. State 0 is where no sample has been missing for long.

    Args:
        problem: Gives the model, and what the filter assumes of the noise.
        period: Between samples, in nanoseconds.
        lossy: The channels of each sensor that may be missing, with the chance that they are.
        resolution: The more, the finer the table.
    """
    plant = problem.plant
    assumed = assumptions_of(problem)
    steady = steady_filter(plant, assumed.process, assumed.variance, period)
    if steady is None:
        raise NotExact("controller.period: the Kalman filter does not settle at this period")
    if len(lossy) > MOST_LOSSY_SENSORS:
        raise NotExact(
            f"network.loss: the Kalman filter's gain depends on the packet losses of"
            f" {len(lossy)} sensors,"
            f" and more than {MOST_LOSSY_SENSORS} cannot be followed"
        )

    Phi, _, root = transition(plant, noise_flow(plant, assumed.process), period)
    C = plant.channel_matrix
    covariances = [steady.before]
    table = {}

    # The likeliest ways are followed first, so that they are the ones that get states of their own.
    patterns = list(itertools.product((False, True), repeat=len(lossy)))
    waiting = [(-_chance(pattern, lossy), 0, pattern) for pattern in patterns]
    heapq.heapify(waiting)
    while waiting:
        likelihood, state, pattern = heapq.heappop(waiting)
        seen = np.ones(len(C), dtype=bool)
        for (channels, _), is_missing in zip(lossy, pattern):
            seen[channels] = not is_missing

        before = covariances[state]
        gain = np.zeros(C.T.shape)
        if seen.any():
            gain[:, seen] = best_filter_gain(before, C[seen], np.diag(assumed.variance[seen]))
        later = Phi @ (before - gain @ C @ before) @ Phi.T + root @ root.T

        distances = _distances(np.array(covariances), later)
        has_room = len(covariances) < STATES_PER_RESOLUTION * resolution**2 * len(patterns) / 2
        following = int(distances.argmin())
        if distances[following] > ALIKE / resolution**2 and has_room and np.isfinite(later).all():
            following = len(covariances)
            covariances.append(later)
            for each in patterns:
                heapq.heappush(waiting, (likelihood * _chance(each, lossy), following, each))
        table[state, pattern] = Entry(gain, following)
    return table


def _chance(pattern: Pattern, lossy: Sequence[tuple[Array, float]]) -> float:
    return float(np.prod([p if missing else 1 - p for missing, (_, p) in zip(pattern, lossy)]))


def _distances(known: Array, covariance: Array) -> Array:
    """From each of the `known` covariances, relative to the smaller of the two."""
    variances = np.minimum(np.diagonal(known, axis1=1, axis2=2), np.diag(covariance))
    spreads = np.sqrt(np.maximum(variances, np.finfo(float).tiny))
    with np.errstate(over="ignore"):  # beside no variance at all, any other is infinitely far
        relative = np.abs(known - covariance) / spreads[:, :, None] / spreads[:, None, :]
    return np.asarray(relative.max(axis=(1, 2)))
