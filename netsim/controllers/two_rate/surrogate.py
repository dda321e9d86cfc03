"""A smooth stand-in for the mean cost, with its gradient in every gain, decay and rate.

A link that sends every k ticks is replaced by one that gets through at each tick with a chance q,
for which its value has the same mean age. Then every tick is alike, and k may be any number. With
z = [s; the shares on their way; the shares r that are held], and D z = (what arrives) - decay r,

    X = M X M' + noise + q (1 - q) D X D'     (the last on each link's own block),

where M is the mean map. A link reads its sender's features, and the sum of the shares that its
sender holds: together, the *readings*. The adjoint L of X gives all derivatives at once.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from netsim.arrays import Array
from netsim.controllers.two_rate.sampled_plant import SampledPlant

MOST_SQUARINGS = 20
"""A loop that has not decayed in a million ticks is of no use."""

DECAYED = 1e-4
DIVERGED = 1e8
"""Of the entries of a power of M. The square of the first is what the sum leaves out."""

RESIDUAL = 1e-7
MOST_ITERATIONS = 60
"""Of GMRES on the links' variances."""


class Wiring(NamedTuple):
    """Where one link is.

    Attributes:
        inputs: The indices of those that it adds to.
        readings: The indices of those that it takes.
        lag: The ticks from its sending to its use.
    """

    inputs: Array
    readings: Array
    lag: int


class Tuning(NamedTuple):
    """Values, or the derivatives in them. Each link has a row for each input that it adds to.

    Attributes:
        own: The gain from all readings to all inputs, with no link.
        shares: The gain of each row from all readings.
        decay: Of each row.
        chance: q, for each link.
    """

    own: Array
    shares: Array
    decay: Array
    chance: Array


class Evaluation(NamedTuple):
    """A stable tuning.

    Attributes:
        ratio: Its mean cost over the reference's.
        gradient: Of that, also in the entries of the gains that are not in use.
        covariance: Of the readings.
        curvature: For each input, half the second derivative of the cost in it.
        surprise: For each row, the variance of what a message changes.
    """

    ratio: float
    gradient: Tuning
    covariance: Array
    curvature: Array
    surprise: Array


class Surrogate:
    """For a `plant` with some `links`.

    Attributes:
        link_of: The link of each row.
    """

    def __init__(self, plant: SampledPlant, links: Sequence[Wiring]) -> None:
        self._plant = plant
        self.link_of = np.repeat(np.arange(len(links)), [len(link.inputs) for link in links])
        self._inputs = np.concatenate([np.zeros(0, int), *(link.inputs for link in links)])
        self._same_link = self.link_of[:, None] == self.link_of

        # A row whose lag is above 1 has a chain of places to wait in, each filled from the last.
        waits = np.array([link.lag - 1 for link in links], np.int64)[self.link_of]
        self._waiting = np.flatnonzero(waits)
        ends = len(plant.A) + np.cumsum(waits)
        self._first = (ends - waits)[self._waiting]
        self._last = ends[self._waiting] - 1
        self._chained = np.setdiff1d(
            np.arange(len(plant.A), len(plant.A) + waits.sum()), self._first
        )
        self._held = len(plant.A) + waits.sum() + np.arange(len(waits))
        self._size = len(plant.A) + waits.sum() + len(waits)

        count = len(plant.features)
        self._readings = np.zeros((count + plant.B.shape[1], self._size))
        self._readings[np.arange(count), plant.features] = 1.0
        self._readings[count + self._inputs, self._held] = 1.0
        self._guesses: list[Array | None] = [None, None]

    def evaluate(self, tuning: Tuning, discount: float = 1.0) -> Evaluation | None:
        """None if it is unstable in the mean square. The `discount` scales z at each tick."""
        plant = self._plant
        states = len(plant.A)
        held = self._held
        q = tuning.chance[self.link_of]
        M, U, D = self._matrices(tuning, q)
        powers = _powers(discount * M)
        if powers is None:
            return None

        spread = discount**2 * self._same_link * (q * (1 - q))
        place = np.eye(self._size)[held]
        noise = np.pad(plant.noise, (0, self._size - states))
        X = self._solve(0, powers, noise, lambda X: spread * (D @ X @ D.T), place)

        both = np.vstack((np.eye(states, self._size), U))
        weighted = plant.W @ both
        turned = [power.T for power in powers]
        L = self._solve(1, turned, both.T @ weighted, lambda L: spread * L[np.ix_(held, held)], D)
        if X is None or L is None:
            return None

        by_map = 2 * discount**2 * L @ M @ X
        by_input = plant.B.T @ by_map[:states] + 2 * weighted[states:] @ X
        own_weight = self._same_link * L[np.ix_(held, held)]
        moved = D @ X
        by_change = q[:, None] * by_map[held] + 2 * (spread * own_weight) @ moved

        readings = self._readings
        by_share = by_change @ readings.T
        by_share[self._waiting] = by_map[self._first] @ readings.T
        by_decay = np.diag((by_map[held] - by_change)[:, held])
        surprise = moved @ D.T
        by_chance = (by_map[held] * D).sum(axis=1)
        by_chance += discount**2 * (1 - 2 * q) * (own_weight * surprise).sum(axis=1)
        by_link = np.bincount(self.link_of, by_chance, len(tuning.chance))

        curvature = np.diag(plant.W)[states:] + np.sum(plant.B * (L[:states, :states] @ plant.B), 0)
        return Evaluation(
            ratio=float(np.vdot(both @ X, weighted)) + plant.fixed_cost,
            gradient=Tuning(by_input @ readings.T, by_share, by_decay, by_link),
            covariance=readings @ X @ readings.T,
            curvature=curvature,
            surprise=np.diag(surprise),
        )

    def _matrices(self, tuning: Tuning, q: Array) -> tuple[Array, Array, Array]:
        """M; U with u = U z; and D."""
        plant = self._plant
        states = len(plant.A)
        held = self._held
        rows = np.arange(len(held))

        U = tuning.own @ self._readings
        U[self._inputs, held] += 1.0

        D = tuning.shares @ self._readings
        M = np.zeros((self._size, self._size))
        M[self._first] = D[self._waiting]
        M[self._chained, self._chained - 1] = 1.0
        D[self._waiting] = 0.0
        D[self._waiting, self._last] = 1.0
        D[rows, held] = -tuning.decay

        M[:states] = plant.B @ U
        M[:states, :states] += plant.A
        M[held] = q[:, None] * D
        M[held, held] += tuning.decay
        return M, U, D

    def _solve(
        self,
        which: int,
        powers: list[Array],
        source: Array,
        fed: Callable[[Array], Array],
        into: Array,
    ) -> Array | None:
        """X = M X M' + source + into' fed(X) into, or None if that is not positive.

        The unknown is fed(X), which is small. `which` says whose last answer to start from.
        """
        plain = _summed(powers, source)
        entries = self._same_link
        right = fed(plain)[entries]
        if not right.any():
            return plain

        def response(values: Array) -> Array:
            blocks = np.zeros(entries.shape)
            blocks[entries] = values
            return _summed(powers, into.T @ blocks @ into)

        operator = LinearOperator(
            (len(right),) * 2, lambda values: values - fed(response(values))[entries], dtype=float
        )
        values, failed = gmres(
            operator, right, self._guesses[which], rtol=RESIDUAL, restart=MOST_ITERATIONS, maxiter=1
        )
        X = plain + response(values)
        if failed or (np.diag(X) < np.diag(plain) * (1 - DECAYED)).any():
            return None
        self._guesses[which] = values
        return np.asarray(X)


def _powers(M: Array) -> list[Array] | None:
    """M, M^2, M^4 and so on until they vanish, or None if they do not."""
    powers = [M]
    while len(powers) < MOST_SQUARINGS and (size := np.abs(powers[-1]).max()) < DIVERGED:
        if size < DECAYED:
            return powers
        powers.append(powers[-1] @ powers[-1])
    return None


def _summed(powers: list[Array], source: Array) -> Array:
    """The sum of M^k source M'^k."""
    for power in powers:
        source = source + power @ source @ power.T
    return source
