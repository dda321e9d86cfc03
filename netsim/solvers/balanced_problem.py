"""The gain problem in the units and the precision that ADMM works in, with bounds on its optimum.

The gain is G = F / ball.scale, the state x is scaled to length 1, and the input is G x. The ball is

    |stretch * rotate(G) - centre| <= radius,

in the spectral norm, where * is the entrywise product and rotate(G) = left' G right.
"""

from dataclasses import replace

import numpy as np

from netsim.arrays import Array
from netsim.solvers.gain_problem import GainProblem, SolverFailure
from netsim.solvers.proximal import EllipsoidProjection, SpectralClip, singular_values
from netsim.solvers.tracking_clip import TrackingClip
from netsim.theory.ball import Ball
from netsim.theory.condition import Ellipsoid

LARGE_GAIN = 5000
"""Above this many entries, single precision pays: it halves the memory traffic."""

SINGLE_PRECISION_SPREAD = 300
"""Single precision has the digits only for a ball whose stretch varies by less than this factor."""

TRACKED_FROM = 200
"""From so many inputs and states, it pays to follow only the largest singular values."""

NEGLIGIBLE_ENTRY = 1e-15
"""Products of tinier entries would be subnormal numbers, which are very slow."""

CEILING_SLACK = 1e-4
"""In units of the objective. Round-off in a lower bound must not pass for infeasibility."""


class WorkingBall:
    """A ball in the working precision. It is the same at every trigger.

    Args:
        ball: The ball of m x n gains.

    Attributes:
        dtype: The precision of the iteration. An answer is always certified in double.
        stretch: The ball's weight on each entry of a rotated gain, m x n.
        centre: The ball's centre, rotated and stretched, m x n.
        clip: The projection onto a ball of the spectral norm.
    """

    def __init__(self, ball: Ball) -> None:
        self.ball = ball
        self.dtype: type = np.float64
        well_rounded = ball.stretch.max() < SINGLE_PRECISION_SPREAD * ball.stretch.min()
        if ball.scale.size > LARGE_GAIN and well_rounded:
            self.dtype = np.float32

        self.stretch = self.cast(ball.stretch)
        self.centre = self.cast(ball.stretch * ball.rotate(ball.centre / ball.scale))
        is_large = min(ball.scale.shape) >= TRACKED_FROM
        self.clip = TrackingClip(self.dtype) if is_large else SpectralClip(self.dtype)
        self._right = self.cast(ball.right)
        self._left = None if ball.diagonal_R else self.cast(ball.left)

    def cast(self, values: Array) -> Array:
        """An array of any shape, in the working precision."""
        return np.where(np.abs(values) > NEGLIGIBLE_ENTRY, values, 0.0).astype(self.dtype)

    def rotate(self, gain: Array) -> Array:
        """left' G right, for an m x n gain G."""
        if self._left is not None:
            gain = self._left.T @ gain
        return np.asarray(gain.dot(self._right))

    def unrotate(self, rotated: Array) -> Array:
        """The m x n gain that `rotate` turns into `rotated`."""
        if self._left is not None:
            rotated = self._left @ rotated
        return np.asarray(rotated.dot(self._right.T))

    def rotate_input(self, u: Array) -> Array:
        """left' u, for an input u of length m."""
        return u if self._left is None else u @ self._left

    def unrotate_input(self, rotated: Array) -> Array:
        """The input of length m that `rotate_input` turns into `rotated`."""
        return rotated if self._left is None else self._left @ rotated

    def norm(self, gain: Array) -> float:
        """The radius at which a balanced m x n gain lies, to the working precision."""
        offset = self.stretch * self.rotate(gain.astype(self.dtype)) - self.centre
        return float(singular_values(offset)[-1])


class BalancedProblem:
    """A gain problem in the ball's balanced units.

    Args:
        original: The problem in the plant's units.
        ball: Its ball, in the working precision.

    Attributes:
        x: The state, n numbers with a norm of 1, or zeros.
        x_rotated: right' x, in the working precision.
        unit: The objective is divided by this, so that multipliers keep their size from one
            problem to the next.
        entry_weights: On the entries of G, m x n.
        input_weights: On the m entries of G x.
        block_weights: On the norms of the blocks of G, N x N, if there are any.
        ellipsoid: Where G x must lie, as an ellipsoid of radius 1, if it is constrained.

    Raises:
        SolverFailure: If the ellipsoid is empty.
    """

    def __init__(self, original: GainProblem, ball: WorkingBall) -> None:
        self.original = original
        self.ball = ball
        exact = original.ball

        x = exact.col_scale * original.x
        length = float(np.linalg.norm(x))
        self.x = x / (length or 1.0)
        self.x_rotated = ball.cast(self.x @ exact.right)
        self._working_x = ball.cast(self.x)
        input_scale = exact.row_scale[:, 0] * length  # u = input_scale * (G x)

        self.unit = original.objective(exact.centre) / exact.scale.size**0.5 or 1.0
        self.entry_weights = (original.entry_weights * exact.scale / self.unit).astype(ball.dtype)
        self.input_weights = original.input_weights * input_scale / self.unit
        self.block_weights: Array | None = None
        if original.block_weights is not None:
            self.block_weights = original.block_weights / self.unit

        self.ellipsoid: EllipsoidProjection | None = None
        if original.inputs is not None and length:
            self.ellipsoid = _unit_ellipsoid(original.inputs, input_scale)

    def ceiling(self) -> float:
        """More than the objective of any gain in the ball, in the original units.

        A lower bound above it proves that no gain is feasible.
        """
        ball = self.original.ball
        largest_entries = np.abs(ball.centre) + ball.scale / ball.stretch.min()
        without_cancelling = replace(self.original, x=np.abs(self.original.x))
        return without_cancelling.objective(largest_entries) + CEILING_SLACK * self.unit

    def lower_bound(self, on_gain: Array, on_input: Array, on_ellipsoid: Array) -> float:
        """A value that no feasible gain's objective is below, in the original units.

        The objective is a sum of norms, so for their subgradients it is at least
        <on_gain + on_input x', G>. With M = rotate(on_gain + (on_input + on_ellipsoid) x') /
        stretch, that equals

            <M, stretch * rotate(G)> - on_ellipsoid' G x.

        On the ball, the first term is at least <M, centre> - radius |M|, in the nuclear norm. On
        the ellipsoid, the second is at most its value at the centre plus a dual norm.

        Args:
            on_gain: A subgradient of the terms in G, m x n.
            on_input: A subgradient of the term in G x, of length m.
            on_ellipsoid: Any multiplier of the ellipsoid, of length m. Zeros if there is none.
        """
        ball = self.ball
        through_x = (on_input + on_ellipsoid)[:, None] * self._working_x
        M = ball.rotate(on_gain + through_x.astype(ball.dtype)) / ball.stretch
        nuclear_norm = float(singular_values(M).sum())
        bound = float(np.vdot(M, ball.centre)) - self.original.radius * nuclear_norm

        if self.ellipsoid is not None:
            at_centre = float(on_ellipsoid @ self.ellipsoid.centre)
            bound -= at_centre + self.ellipsoid.dual_norm(on_ellipsoid)
        return bound * self.unit


def _unit_ellipsoid(inputs: Ellipsoid, input_scale: Array) -> EllipsoidProjection:
    """The same set for u / input_scale, with a level of 1."""
    if not inputs.level > 0:
        raise SolverFailure("no input keeps the condition for so long")
    shape = inputs.shape * np.outer(input_scale, input_scale) / inputs.level
    return EllipsoidProjection(shape, inputs.centre / input_scale)
