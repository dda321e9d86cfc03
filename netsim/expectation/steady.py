"""Stability and cost in the long run, from the map T of one cycle.

The steady moment solves X = T X + (what the noise adds). T keeps moments positive, so the loop is
stable in that moment exactly if that equation, for a definite right side, has a definite answer.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from netsim.arrays import Array
from netsim.errors import SimulationError
from netsim.expectation.cycle import Cycle, TooLarge
from netsim.expectation.moments import Moments
from netsim.nanoseconds import SECOND
from netsim.theory.sampled import DECAYED, DIVERGED, HOPELESS_GROWTH, SQUARINGS

RESIDUAL = 1e-10
"""The relative residual at which the iteration ends."""

TOLERABLE = 1e-6
"""Round-off may leave one of this size, close to the edge of stability."""

KRYLOV_NUMBERS = 50_000_000
MOST_ITERATIONS = 300
RESTARTS = 3
"""The iteration keeps so many numbers and vectors at the most, and starts anew so often."""

MOST_NUMBERS = 20_000_000
MOST_FOURTH_NUMBERS = 400_000
"""In the second moments of all modes, and in the fourth, which are only for a warning."""

GROWTH_CYCLES = 200
"""Where the iteration fails, the moment is watched for growth over so many cycles."""


class Steady:
    """The long run of a `cycle`. Each attribute is worked out when it is first used."""

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle

    @property
    def late(self) -> float:
        """The share of the rounds that were taken to be in time, and are not."""
        return self._cycle.late

    @property
    def effort(self) -> float:
        """About how many numbers one cycle works on."""
        moments = self._moments
        return float(len(self._cycle.events) * moments.most_modes * moments.size**2)

    @cached_property
    def stable(self) -> bool:
        """Whether the second moment stays bounded."""
        cycle = self._cycle
        times = np.unique([0, *(event.time for event in cycle.events), cycle.length])
        if cycle.plant.growth * np.diff(times).max() > HOPELESS_GROWTH * SECOND:
            return False

        # The mean must decay, and with nothing random that is enough.
        if not self._moments.is_random:
            return self._powers is not None
        if self._powers is None and len(self._moments.shares) == 1:
            return False
        return self._is_bounded(np.eye(len(self._moments.live)))

    @cached_property
    def mean_cost(self) -> float:
        """Of a second, under the noise. It is inf if the loop is unstable."""
        if not self.stable:
            return np.inf
        moments = self._moments
        size = len(moments.live)
        added, _ = moments.advance(np.zeros((len(moments.shares), size, size)), noisy=True)
        _, cost = moments.advance(self._required(added), noisy=True)
        return cost * SECOND / self._cycle.length

    @cached_property
    def total_cost(self) -> float:
        """Of bringing x0 to rest with no noise, from registers that are zero."""
        if not self.stable:
            return np.inf
        moments = self._moments
        start = np.zeros(moments.size)
        start[self._cycle.x] = self._cycle.plant.x0
        start = (start / self._cycle.units)[moments.live]
        first = np.zeros((len(moments.shares), len(start), len(start)))
        first[0] = np.outer(start, start)  # in the mode with no keys, as no round has gone before
        return moments.advance(self._required(first))[1]

    @cached_property
    def fourth_moment_finite(self) -> bool | None:
        """Whether the cost has a variance. None if the loop is too large to tell."""
        if not self.stable or not self._moments.is_random:
            return self.stable
        moments = self._moments
        if moments.most_modes * moments.size**4 > MOST_FOURTH_NUMBERS:
            return None

        # That of a standard normal vector, which is symmetric in all four axes.
        pairs = np.multiply.outer(*[np.eye(len(moments.live))] * 2)
        return self._is_bounded(pairs + pairs.swapaxes(1, 2) + pairs.swapaxes(1, 3))

    @cached_property
    def _moments(self) -> Moments:
        moments = Moments(self._cycle)
        if moments.most_modes * moments.size**2 > MOST_NUMBERS:
            raise TooLarge(
                f"network: its {moments.most_modes} joint states of links and delays are too many"
                " for a loop of this size"
            )
        return moments

    @cached_property
    def _powers(self) -> list[Array] | None:
        """M, M^2, M^4 and so on for the mean map, until they vanish. None if they do not."""
        with np.errstate(over="ignore", invalid="ignore"):
            powers = [self._moments.mean_map()]
            while len(powers) < SQUARINGS and (size := np.abs(powers[-1]).max()) < DIVERGED:
                if size < DECAYED:
                    return powers
                powers.append(powers[-1] @ powers[-1])
        return None

    def _is_bounded(self, definite: Array) -> bool:
        right = np.multiply.outer(self._moments.shares, definite)
        X = self._solve(right)
        if X is None:
            self._require_growth(right)
            return False

        # As matrices: on z for the second moment, and on z (x) z for the fourth.
        side = round(definite.size**0.5)
        least = np.linalg.eigvalsh((X - right / 2).reshape(-1, side, side))[:, 0]
        return bool(least.min() >= -TOLERABLE * min(np.abs(X).max(), 1 / TOLERABLE**0.5))

    def _required(self, right: Array) -> Array:
        X = self._solve(right)
        if X is None:
            raise SimulationError("the loop is too close to instability for its cost to be found")
        return X

    def _require_growth(self, X: Array) -> None:
        growth = []
        for _ in range(GROWTH_CYCLES):
            X, _ = self._moments.advance(X / np.abs(X).max())
            growth.append(np.log(np.abs(X).max()))
        if np.mean(growth[GROWTH_CYCLES // 2 :]) < -1 / GROWTH_CYCLES:
            raise SimulationError("the moments of this loop are too ill-conditioned to be found")

    def _solve(self, right: Array) -> Array | None:
        """X with X - T X = right, by GMRES. None if that does not converge."""
        if not right.any():
            return right

        def residual_of(flat: Array) -> Array:
            X = self._through_mean(flat.reshape(right.shape))
            return np.ravel(X - self._moments.advance(X)[0])

        operator = LinearOperator((right.size, right.size), residual_of, dtype=float)
        vectors = min(MOST_ITERATIONS, max(KRYLOV_NUMBERS // right.size, 1))
        with np.errstate(all="ignore"):
            flat, _ = gmres(
                operator, right.ravel(), rtol=RESIDUAL, restart=vectors, maxiter=RESTARTS
            )
            missed = np.linalg.norm(residual_of(flat) - right.ravel())
        if not missed <= TOLERABLE * np.linalg.norm(right):
            return None
        return self._through_mean(flat.reshape(right.shape))

    def _through_mean(self, right: Array) -> Array:
        """The answer if the cycle were its mean map. It leaves GMRES only what chance adds."""
        first = total = right.sum(axis=0)
        for power in self._powers or ():
            moved = total
            for _ in range(total.ndim):
                moved = np.tensordot(moved, power, (0, 1))
            total = total + moved
        return np.asarray(right + np.multiply.outer(self._moments.shares, total - first))
