"""Everything that a controller may know before the run starts."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsim.base import SECOND, Array, ticks
from netsim.design.ball import Ball
from netsim.design.condition import Condition
from netsim.design.noise import NoiseTerm
from netsim.design.reference import Reference, closed_loop_cost, make_reference
from netsim.plant.model import Plant

_SINGULAR = (
    1e-6  # a Q this ill-conditioned, in the units that P sets, leaves the ball too thin to work in
)
_SHARE = 0.05  # the part of alpha - 1 spent on making such a Q definite
# The designs spend all that the condition allows, so with no reserve the mean cost under noise would be the bound
# itself, and no finite study could tell on which side of it the truth lies.
_RESERVE = 0.15


@dataclass(frozen=True, eq=False)
class Problem:
    """`prices[i, j]` is what a message from subsystem j to subsystem i costs: 0 for its own, inf with no route.

    `noise` is the intensity of process noise that the design should allow for, with `noise_alpha` its a1, and
    `latency` the seconds by which the coordinator predicts. `drift` bounds the relative error of the nodes' clocks.
    """

    plant: Plant
    reference: Reference
    alpha: float
    prices: Array
    max_interval: float
    noise: Array | None = None
    noise_alpha: float | None = None
    latency: float = 0.0
    drift: float = 0.0

    @property
    def plain_condition(self) -> Condition:
        """The condition without noise. For a singular Q it has Q + eps D and a smaller alpha, and implies the bound."""
        return self._definite[0]

    @property
    def start_gain(self) -> Array:
        """F~, or for a singular Q the LQR gain of Q + eps D, which lies well inside the ball."""
        return self._definite[1]

    @cached_property
    def _definite(self) -> tuple[Condition, Array]:
        plant, P = self.plant, self.reference.P
        units = np.diag(P) if P.any() else np.ones(plant.n)
        units = np.where(units > 1e-12 * units.max(), units, units.max())
        spectrum = np.linalg.eigvalsh(plant.Q / np.sqrt(np.outer(units, units)))
        if spectrum[0] > _SINGULAR * spectrum[-1]:
            return Condition(plant.flow, P, self.alpha), self.reference.gain
        extra = closed_loop_cost(plant, self.reference.gain, np.diag(units))
        share = _SHARE * (self.alpha - 1) / self.alpha
        eps = share * (spectrum[-1] or 1.0)
        for spread in (np.outer(plant.x0, plant.x0), self.noise):
            if spread is not None and np.vdot(P, spread) > 1e-12 * np.vdot(
                np.abs(P), np.abs(spread)
            ):
                eps = min(eps, share * np.vdot(P, spread) / np.vdot(extra, spread))
        widened = replace(plant, Q=plant.Q + eps * np.diag(units))
        start = make_reference(widened, None if self.reference.optimal else self.reference.gain)
        return Condition(widened.flow, start.P, self.alpha / (1 + share)), start.gain

    @cached_property
    def condition(self) -> Condition:
        """The condition that self-triggered designs keep: in expectation if they allow for noise."""
        plain = self.plain_condition
        if self.noise is None:
            return plain
        share = 2 / 3 if self.noise_alpha is None else (self.noise_alpha - 1) / (self.alpha - 1)
        a1 = 1 + share * (plain.alpha - 1)
        mean_bound = plain.alpha - _RESERVE * (plain.alpha - a1)
        term = NoiseTerm(plain.flow, plain.P, self.noise, a1, mean_bound, ticks(self.latency))
        return Condition(plain.flow, plain.P, a1, term)

    @cached_property
    def ball(self) -> Ball:
        return Ball(self.condition)

    @property
    def limit(self) -> int:
        """`max_interval` in nanoseconds."""
        return max(ticks(self.max_interval), 1)

    def safe_interval(self, x: Array, u: Array) -> float:
        """The longest time in seconds, up to `max_interval`, for which holding u from x keeps the condition."""
        unit, size = self.direction(x)
        return self.condition.longest(unit, u / size, self.limit, size) / SECOND

    def direction(self, x: Array) -> tuple[Array, float]:
        """x as a unit vector and its size. Designs work on the former, as states span many orders of magnitude."""
        peak = float(np.abs(x).max())
        # Beside noise a tiny state is as good as none, and its squared size must stay a float.
        if peak < (1e-280 if self.noise is None else 1e-100):
            return np.zeros_like(x), 1.0
        size = peak * float(np.linalg.norm(x / peak))
        return x / size, size


def default_max_interval(plant: Plant, reference: Reference) -> float:
    """Five of the reference's slowest time constants, or less where an unstable mode would amplify round-off."""
    return float(min(5 / -reference.poles.real.max(), 8 / max(plant.growth, 1e-300), 1e6))
