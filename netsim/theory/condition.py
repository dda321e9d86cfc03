"""The performance condition under a held input, and how long it holds.

From the state x, with V = x'Px and J(s) the cost of the first s seconds, it is

    g(s) = J(s) + alpha (V(x(s)) - V(x)) <= 0.

Under process noise g has a further term, which depends on s alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.flow import Flow
from netsim.plant.scaling import solve_definite
from netsim.theory import bernstein
from netsim.theory.noise import NoiseTerm

STEPS_BEFORE_LEAPING = 8
"""Base steps to take before trying longer ones, which need more of the flow's look-up table."""

STATES_PER_STEP = 8
"""That table is dearer for a large plant, which first takes a base step for so many states."""


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The inputs u with (u - centre)' shape (u - centre) <= level.

    Attributes:
        shape: Positive definite, m x m.
        centre: Of length m.
        level: If it is negative, the set is empty.
    """

    shape: Array
    centre: Array
    level: float

    def excess(self, u: Array) -> float:
        """By how much the input u, of length m, is over the level. It is negative inside."""
        offset = u - self.centre
        return float(offset @ self.shape @ offset) - self.level


class _Piece(NamedTuple):
    """g over a short step, by the powers of the share of it that has passed, and the end state."""

    powers: Array
    end: Array


class _Leap(NamedTuple):
    """A step of base * 2^level on which g is proven safe, and the state and g at its end."""

    level: int
    end: Array
    g: float


class Condition:
    """The function g, for n states and m inputs.

    A run's states span many orders of magnitude. So the methods take x, of length n, and u, of
    length m, divided by a `scale` that brings x near 1. Then g and any `credit` are costs divided
    by scale^2. Only the noise term needs to know the scale. Times are in nanoseconds.

    Args:
        flow: The motion of the plant and its cost.
        P: The reference's cost matrix, n x n.
        alpha: The factor on V.
        noise: What process noise adds to g, if the design allows for any.
    """

    def __init__(self, flow: Flow, P: Array, alpha: float, noise: NoiseTerm | None = None) -> None:
        self.flow = flow
        self.P = P
        self.alpha = alpha
        self.noise = noise

    def value(self, x: Array) -> float:
        """V(x) = x'Px."""
        return float(x @ self.P @ x)

    def at(self, x: Array, u: Array, step: int, scale: float = 1.0) -> float:
        """g after u has been held from x for `step` nanoseconds."""
        end, cost = self.flow.advance(x, u, step)
        return cost + self.alpha * (self.value(end) - self.value(x)) + self._noise_at(step, scale)

    def inputs(self, x: Array, step: int, scale: float = 1.0, credit: float = 0.0) -> Ellipsoid:
        """The inputs for which g <= credit after `step` nanoseconds from x.

        The state at the end is linear in [u; 1], so J + alpha V there is a quadratic form in it:

            u' shape u + 2 linear' u + constant.

        That is least at centre = -shape^-1 linear, where it is constant + linear' centre.
        """
        # The form comes from m + 1 motions: each unit input from rest, and no input from x.
        m = self.flow.m
        starts = np.zeros((self.flow.n, m + 1))
        starts[:, m] = x
        ends, form = self.flow.advance_many(starts, np.eye(m, m + 1), step)
        form += self.alpha * (ends.T @ (self.P @ ends))

        shape = (form[:m, :m] + form[:m, :m].T) / 2
        linear = form[:m, m]
        constant = form[m, m]
        centre = -solve_definite(shape, linear)

        least_g = constant + linear @ centre - self.alpha * self.value(x)
        least_g += self._noise_at(step, scale)
        return Ellipsoid(shape, centre, float(credit - least_g))

    def longest(
        self, x: Array, u: Array, limit: int, scale: float = 1.0, credit: float = 0.0
    ) -> int:
        """The nanoseconds, up to `limit`, for which u can be held from x with g <= credit.

        This is the paper's InterExec, but proven at every instant: a grid could step over a short
        excursion. The search walks forward by the flow's base step, on which g is a polynomial
        whose first crossing can be found. A stiff plant has a tiny base step, so after a few of
        them the search also tries leaps, each up to twice as long as the last. Where no leap can
        be proven safe, as near the crossing, it takes a base step again.
        """
        base = self.flow.base
        g = -credit  # at `elapsed`, less the credit and without the noise term
        if self.noise is None and limit < base:
            # One shorter piece will do. The search for a crossing halves it, so round it up.
            step = 1 << (limit - 1).bit_length()
            piece = self._piece(x, u, step, g)
            return min(bernstein.safe_steps(piece.powers, step), limit)

        leaps_from = max(STEPS_BEFORE_LEAPING, self.flow.n // STATES_PER_STEP) * base
        next_level = 1
        elapsed = 0
        while elapsed < limit:
            # The bound that proves a leap safe does not cover the noise term.
            if self.noise is None and elapsed >= leaps_from:
                level_past_limit = ((limit - elapsed) // base).bit_length()
                leap = self._longest_leap(x, u, min(next_level, level_past_limit), g)
                if leap is not None:
                    x = leap.end
                    g = leap.g
                    elapsed += base << leap.level
                    next_level = leap.level + 1
                    continue
                next_level = 1

            piece = self._piece(x, u, base, g)
            powers = piece.powers
            if self.noise is not None:
                powers = powers + self.noise.piece(elapsed // base) / scale**2
            safe = bernstein.safe_steps(powers, base)
            elapsed += safe
            if safe < base:
                break
            x = piece.end
            g = piece.powers.sum()
        return min(elapsed, limit)

    def _noise_at(self, step: int, scale: float) -> float:
        return 0.0 if self.noise is None else self.noise.at(step) / scale**2

    def _piece(self, x: Array, u: Array, step: int, g: float) -> _Piece:
        """The polynomial that goes on from the value `g` at x, for at most a base step.

        The state is the series sum of c[j] t^j, so x'Qx is the sum of c[i]' Q c[j] t^(i + j), and
        V is the same with P.
        """
        c = self.flow.series(x, u, step)
        cost_rate = bernstein.product(c @ self.flow.weigh(c.T))
        cost_rate[0] += u @ self.flow.R @ u
        cost = bernstein.integral(cost_rate) * (step / SECOND)
        value = bernstein.product(c @ self.P @ c.T)

        powers = cost + self.alpha * value
        powers[0] = g  # in place of alpha V(x), as only the change of V counts
        return _Piece(powers, c.sum(axis=0))

    def _longest_leap(self, x: Array, u: Array, highest_level: int, g: float) -> _Leap | None:
        for level in range(highest_level, 0, -1):
            if leap := self._leap(x, u, level, g):
                return leap
        return None

    def _leap(self, x: Array, u: Array, level: int, g: float) -> _Leap | None:
        """The step of h = base * 2^level from the value `g` at x, if g provably stays at most 0.

        A function exceeds its chord by at most h / 4 times the integral of any positive bound on
        minus its second derivative. With the velocity v, the acceleration a and |x|_Q^2 = x'Qx,

            -g'' = -2 x'Qv - 2 alpha (v'Pv + x'Pa) <= 2 |x|_Q |v|_Q + 2 alpha |x|_P |a|_P.

        By Cauchy-Schwarz, the integral of each product is at most the root of the product of the
        integrals of the squares. Those are in the flow's tables, since under a held input v and a
        move as states do with no input.
        """
        flow = self.flow
        n = flow.n
        Phi, W = flow.level(level)
        _, W_of_P = self._value_flow.level(level)

        z = np.concatenate((x, u))
        end = Phi @ z
        cost = z @ W @ z  # no less than the integral of |x|_Q^2
        g_at_end = g + cost + self.alpha * (self.value(end) - self.value(x))

        v = flow.A @ x + flow.B @ u
        a = flow.A @ v
        from_cost = np.sqrt(abs(cost * (v @ W[:n, :n] @ v)))
        from_value = np.sqrt(abs((z @ W_of_P @ z) * (a @ W_of_P[:n, :n] @ a)))
        h = (flow.base << level) / SECOND
        above_chord = h / 2 * (from_cost + self.alpha * from_value)

        if max(g, g_at_end) + above_chord <= 0:
            return _Leap(level, end, g_at_end)
        return None

    @cached_property
    def _value_flow(self) -> Flow:
        """The same motion, with the integral of V as its cost."""
        flow = self.flow
        return Flow(flow.A, flow.B, self.P, np.zeros_like(flow.R), flow.units)
