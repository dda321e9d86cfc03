"""Minimises over the gains, the decays and the rates of a fixed set of links, on the surrogate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.controllers.two_rate.sampled_plant import SampledPlant
from netsim.controllers.two_rate.surrogate import Evaluation, Surrogate, Tuning, Wiring

LONGEST = 120
"""Ticks between a link's messages, at the most."""

FASTEST_DECAY = 30.0
"""Of a share, in the loop's fastest rates."""

FIRST_STEP = 0.1
"""L-BFGS begins with a step of length 1, which is this much in the scaled variables."""

UNSTABLE = 1e3
"""What an unstable tuning scores."""

FLAT = 1e-7
"""The search ends when a step gains less than this."""

RIDGE = 1e-6
"""Features that nearly repeat each other are taken to differ by this share of their variance."""

LEAST_SHARES = 0.05
"""A node's shares may start at zero, so they are scaled as if they had at least this share of a
feature's variance."""

STABILISING_ROUNDS = 30
STABILISING_STEPS = 25
DISCOUNT_MARGIN = 0.1
"""To stabilise: so many rounds of so many steps, each under a discount that is this share of the
loop's fastest rate more than is needed."""

DISCOUNT_BISECTIONS = 12


@dataclass(frozen=True, eq=False)
class Link:
    """A link that may be used.

    Attributes:
        src: The node that sends.
        dst: The node that receives.
        wiring: What it joins.
        price: Of a message, in cheapest ones.
        misses: The mean number of periods by which losses make a held value older.
    """

    src: int
    dst: int
    wiring: Wiring
    price: float
    misses: float


@dataclass(frozen=True, eq=False)
class Point:
    """A design in the making.

    Attributes:
        links: Those in use.
        own: As in `Tuning`.
        shares: Likewise.
        fading: For each row, its rate of decay in the loop's fastest rates.
        every: For each link, the ticks between its messages, which need not be whole.
    """

    links: tuple[Link, ...]
    own: Array
    shares: Array
    fading: Array
    every: Array

    @property
    def link_of(self) -> Array:
        """The link of each row."""
        sizes = [len(link.wiring.inputs) for link in self.links]
        return np.repeat(np.arange(len(sizes)), sizes)

    @property
    def bills(self) -> Array:
        """What each link costs for a tick."""
        return np.asarray(np.array([link.price for link in self.links]) / self.every)

    def only(self, kept: Array) -> "Point":
        """With the links that these flags keep."""
        rows = kept[self.link_of]
        links = tuple(link for link, keep in zip(self.links, kept) if keep)
        return Point(links, self.own, self.shares[rows], self.fading[rows], self.every[kept])

    def plus(self, links: Sequence[Link], gain: Array) -> "Point":
        """With further `links`, each with its part of a `gain`, and sending at every tick."""
        rows = [self.shares]
        for link in links:
            is_read = np.isin(np.arange(gain.shape[1]), link.wiring.readings)
            rows.append(gain[link.wiring.inputs] * is_read)
        shares = np.vstack(rows)
        fading = np.append(self.fading, np.full(len(shares) - len(self.shares), 0.5))
        every = np.append(self.every, np.ones(len(links)))
        return Point((*self.links, *links), self.own, shares, fading, every)


Objective = Callable[[float, float], tuple[float, float, float]]
"""From the cost ratio and the bill to a score, and its derivatives in those two."""


def least_cost(ratio: float, _bill: float) -> tuple[float, float, float]:
    """The objective that ignores the bill."""
    return math.log(ratio), 1 / ratio, 0.0


class Optimiser:
    """For one plant at one period.

    Args:
        plant: From tick to tick.
        feature_owner: The node of each feature.
        input_owner: The node of each input.
        pace: The loop's fastest rate times the period.

    Attributes:
        reading_owner: The node of each reading.
        is_own: Flags for the entries of the nodes' own gains.
    """

    def __init__(
        self, plant: SampledPlant, feature_owner: Array, input_owner: Array, pace: float
    ) -> None:
        self.plant = plant
        self.reading_owner = np.append(feature_owner, input_owner)
        self._is_feature = np.arange(len(self.reading_owner)) < len(feature_owner)
        self.is_own = (input_owner[:, None] == self.reading_owner) & self._is_feature
        self._together = self.reading_owner[:, None] == self.reading_owner
        self._pace = pace

    def tuning(self, point: Point) -> Tuning:
        """What the surrogate makes of a `point`."""
        decay = np.exp(-self._pace * point.fading)
        return Tuning(point.own, point.shares, decay, 1 / (0.5 + point.every * _aging(point)))

    def evaluate(self, point: Point, discount: float = 1.0) -> Evaluation | None:
        """The surrogate at a `point`, or None if that is unstable."""
        return self._surrogate(point).evaluate(self.tuning(point), discount)

    def whitening(self, covariance: Array) -> Array:
        """T, by node, for which T times readings of this `covariance` have the unit one."""
        own = covariance * self._together
        floor = RIDGE * np.maximum(np.diag(own), RIDGE * own.max())
        floor[~self._is_feature] = LEAST_SHARES * np.diag(own)[self._is_feature].mean()
        root = linalg.cholesky(own + np.diag(floor), lower=True)
        return np.asarray(linalg.solve_triangular(root, np.eye(len(own)), lower=True))

    def stabilised(self, point: Point) -> Point | None:
        """A stable point from any other, or None: discount just enough, optimise, and repeat."""
        decay = math.inf
        for _ in range(STABILISING_ROUNDS):
            if self.evaluate(point) is not None:
                return point
            needed = self._decay_needed(point)
            if not needed < decay * (1 - DISCOUNT_MARGIN / STABILISING_ROUNDS):
                return None
            decay = needed
            discount = math.exp(-needed - DISCOUNT_MARGIN * min(needed, self._pace))
            point = self.improved(point, least_cost, STABILISING_STEPS, discount=discount)
        return None

    def _decay_needed(self, point: Point) -> float:
        """About the least rate a tick by which z must be discounted for the point to be stable."""
        low = 0.0
        high = self._pace
        while self.evaluate(point, math.exp(-high)) is None:
            low = high
            high *= 2
            if high > LONGEST:
                return math.inf
        for _ in range(DISCOUNT_BISECTIONS):
            middle = (low + high) / 2
            if self.evaluate(point, math.exp(-middle)) is None:
                low = middle
            else:
                high = middle
        return high

    def improved(
        self,
        start: Point,
        objective: Objective,
        steps: int,
        *,
        rates: bool = False,
        discount: float = 1.0,
    ) -> Point:
        """A better point, after at most so many `steps` from a stable `start`.

        The links' rates change only if `rates` says so.
        """
        from scipy import optimize  # slow to import, and most runs never get here

        surrogate = self._surrogate(start)
        first = surrogate.evaluate(self.tuning(start), discount)
        if first is None or not (self.is_own.any() or start.links):
            return start
        variables = _Variables(self, start, first)
        best = (math.inf, start)

        def score(values: Array) -> tuple[float, Array]:
            nonlocal best
            point = variables.point(values)
            tuning = self.tuning(point)
            found = surrogate.evaluate(tuning, discount)
            if found is None:
                return min(best[0], 0.0) + UNSTABLE, np.zeros_like(values)

            value, by_ratio, by_bill = objective(found.ratio, float(point.bills.sum()))
            if value < best[0]:
                best = (value, point)
            slopes = found.gradient
            by_fading = -self._pace * tuning.decay * slopes.decay
            by_every = -(tuning.chance**2) * _aging(point) * slopes.chance
            by_log_every = by_ratio * by_every * point.every - by_bill * point.bills
            by_gains = (by_ratio * slopes.own, by_ratio * slopes.shares)
            return value, variables.gradient(*by_gains, by_ratio * by_fading, by_log_every)

        options = {"maxiter": steps, "maxfun": 2 * steps, "ftol": FLAT, "gtol": 0.0, "maxcor": 30}
        bounds = optimize.Bounds(*variables.bounds(rates))
        optimize.minimize(
            score,
            np.zeros(len(bounds.lb)),
            (),
            "L-BFGS-B",
            jac=True,
            bounds=bounds,
            options=options,
        )
        return best[1]

    def _surrogate(self, point: Point) -> Surrogate:
        return Surrogate(self.plant, [link.wiring for link in point.links])


def _aging(point: Point) -> Array:
    """The mean age of each link's value is (k - 1) / 2 + k misses, and 1 / q - 1 at a chance q."""
    return np.array([0.5 + link.misses for link in point.links])


class _Variables:
    """Changes from a start, scaled so that the cost is about equally curved in all of them."""

    def __init__(self, optimiser: Optimiser, start: Point, first: Evaluation) -> None:
        self._start = start
        self._white = optimiser.whitening(first.covariance)
        self._is_own = optimiser.is_own
        self._is_read = np.zeros(start.shares.shape, dtype=bool)
        for row, link in enumerate(start.link_of):
            self._is_read[row, start.links[link].wiring.readings] = True

        self._input_steps = FIRST_STEP * np.sqrt(first.ratio / first.curvature)[:, None]
        inputs = np.concatenate([np.zeros(0, int), *(link.wiring.inputs for link in start.links)])
        self._share_steps = self._input_steps[inputs]
        self._ends = np.cumsum([self._is_own.sum(), self._is_read.sum(), len(start.fading)])

    def point(self, values: Array) -> Point:
        start = self._start
        own, shares, fading, log_every = np.split(values, self._ends)
        return replace(
            start,
            own=start.own + self._input_steps * _spread(own, self._is_own) @ self._white,
            shares=start.shares + self._share_steps * _spread(shares, self._is_read) @ self._white,
            fading=start.fading + fading,
            every=start.every * np.exp(log_every),
        )

    def gradient(self, own: Array, shares: Array, fading: Array, log_every: Array) -> Array:
        by_own = (self._input_steps * own @ self._white.T)[self._is_own]
        by_shares = (self._share_steps * shares @ self._white.T)[self._is_read]
        return np.concatenate((by_own, by_shares, fading, log_every))

    def bounds(self, rates: bool) -> tuple[Array, Array]:
        start = self._start
        free = np.full(self._ends[1], np.inf)
        low = np.concatenate((-free, -start.fading, -np.log(start.every) * rates))
        high = np.concatenate(
            (free, FASTEST_DECAY - start.fading, np.log(LONGEST / start.every) * rates)
        )
        return np.minimum(low, 0.0), np.maximum(high, 0.0)


def _spread(values: Array, places: Array) -> Array:
    matrix = np.zeros(places.shape)
    matrix[places] = values
    return matrix
