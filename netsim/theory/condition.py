"""The performance condition g(s) = J(s) + alpha (V(x(s)) - V(x)) <= 0 under a held input, and how long it holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.flow import Flow
from netsim.plant.scaling import solve_definite
from netsim.theory import bernstein
from netsim.theory.noise import NoiseTerm

_PATIENCE = 8  # base steps to take before trying longer ones, which need more of the look-up table


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The inputs u with (u - centre)' shape (u - centre) <= level. Empty where the level is negative."""

    shape: Array
    centre: Array
    level: float

    def excess(self, u: Array) -> float:
        offset = u - self.centre
        return float(offset @ self.shape @ offset) - self.level


class Condition:
    """Callers pass states of size near 1, and in `scale` the true size, which only the noise term cares about."""

    def __init__(self, flow: Flow, P: Array, alpha: float, noise: NoiseTerm | None = None) -> None:
        self.flow, self.P, self.alpha, self.noise = flow, P, alpha, noise

    def value(self, x: Array) -> float:
        return float(x @ self.P @ x)

    def at(self, x: Array, u: Array, step: int, scale: float = 1.0) -> float:
        """g(step)."""
        end, cost = self.flow.advance(x, u, step)
        return cost + self.alpha * (self.value(end) - self.value(x)) + self._noise_at(step, scale)

    def inputs(self, x: Array, step: int, scale: float = 1.0, credit: float = 0.0) -> Ellipsoid:
        """The inputs for which g(step) <= credit."""
        n, m = self.flow.n, self.flow.m
        states = np.zeros((n, m + 1))
        states[:, m] = x
        end, form = self.flow.advance_many(states, np.eye(m, m + 1), step)
        form += self.alpha * (end.T @ (self.P @ end))
        shape, linear = (form[:m, :m] + form[:m, :m].T) / 2, form[:m, m]
        centre = -solve_definite(shape, linear)
        least = (
            form[m, m] + linear @ centre - self.alpha * self.value(x) + self._noise_at(step, scale)
        )
        return Ellipsoid(shape, centre, float(credit - least))

    def longest(
        self, x: Array, u: Array, limit: int, scale: float = 1.0, credit: float = 0.0
    ) -> int:
        """The paper's InterExec: the longest time up to `limit` with g <= credit throughout, proven, not sampled."""
        flow, g, elapsed = self.flow, -credit, 0
        if self.noise is None and limit < flow.base:
            step = 1 << (limit - 1).bit_length()
            return min(bernstein.safe_steps(self._piece(x, u, step, g)[0], step), limit)
        level, patience = 1, max(_PATIENCE, flow.n // 8) * flow.base
        while elapsed < limit:
            if self.noise is None and elapsed >= patience:
                level = min(level, ((limit - elapsed) // flow.base).bit_length())
                while level > 0 and (leap := self._leap(x, u, level, g)) is None:
                    level -= 1
                level += 1
                if level > 1 and leap is not None:
                    (x, g), elapsed = leap, elapsed + (flow.base << level - 1)
                    continue
            powers, x = self._piece(x, u, flow.base, g)
            g = powers.sum()
            if self.noise is not None:
                powers = powers + self.noise.piece(elapsed // flow.base) / scale**2
            safe = bernstein.safe_steps(powers, flow.base)
            elapsed += safe
            if safe < flow.base:
                break
        return min(elapsed, limit)

    def _noise_at(self, step: int, scale: float) -> float:
        return 0.0 if self.noise is None else self.noise.at(step) / scale**2

    def _piece(self, x: Array, u: Array, step: int, start: float) -> tuple[Array, Array]:
        """g over a short step as a polynomial on [0, 1] that begins at `start`, and the state at its end."""
        terms = self.flow.series(x, u, step)
        rate = bernstein.product(terms @ self.flow.weigh(terms.T))
        rate[0] += u @ self.flow.R @ u
        powers = bernstein.integral(rate) * (step / SECOND) + self.alpha * bernstein.product(
            terms @ self.P @ terms.T
        )
        powers[0] = start
        return powers, terms.sum(axis=0)

    def _leap(self, x: Array, u: Array, level: int, start: float) -> tuple[Array, float] | None:
        """The state and g after base * 2^level, if g provably stays at or below 0. Stiff plants need such steps.

        g exceeds its chord by at most h/4 times the integral of 2 |x|_Q |x'|_Q + 2 alpha |x|_P |x''|_P, which
        bounds -g''. Cauchy-Schwarz turns that integral into Gramians.
        """
        flow, n = self.flow, self.flow.n
        (Phi, W), (_, WP) = flow.level(level), self._value_flow.level(level)
        z = np.concatenate((x, u))
        slope = flow.A @ x + flow.B @ u
        bend = flow.A @ slope
        end, cost = Phi @ z, z @ W @ z
        finish = start + cost + self.alpha * (self.value(end) - self.value(x))
        curvature = np.sqrt(abs(cost * (slope @ W[:n, :n] @ slope)))
        curvature += self.alpha * np.sqrt(abs((z @ WP @ z) * (bend @ WP[:n, :n] @ bend)))
        return (
            (end, finish)
            if max(start, finish) + (flow.base << level) / SECOND / 2 * curvature <= 0
            else None
        )

    @cached_property
    def _value_flow(self) -> Flow:
        return Flow(self.flow.A, self.flow.B, self.P, np.zeros_like(self.flow.R), self.flow.units)
