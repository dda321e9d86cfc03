"""P5 split for ADMM: four copies of the gain, each of which meets one term, and a linear step that reconciles them.

The gain G is in the ball's balanced units, and x is the state in those units, of length 1.

    copy    stands for                      its term
    gain    G                               the weighted 1-norm and block norms, and the pattern
    ball    stretch * rotate(G - centre)    the spectral-norm ball
    input   G x                             the weighted 1-norm of the input
    reach   G x                             the ellipsoid

The iteration is in Douglas-Rachford form: a point holds, for each copy, sqrt(penalty) (copy + multiplier / penalty).
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from netsim.arrays import Array
from netsim.solvers.gain_problem import GainProblem, SolverFailure
from netsim.solvers.proximal import EllipsoidProjection, SpectralClip, shrink, singular_values
from netsim.theory.ball import Ball

GAIN, BALL, INPUT, REACH = range(4)


class Geometry:
    """The ball in the working precision. It is the same at every trigger."""

    def __init__(self, ball: Ball, dtype: type) -> None:
        self.ball, self.dtype = ball, dtype
        self.stretch, self.right = self.cast(ball.stretch), self.cast(ball.right)
        self.left = None if ball.diagonal_R else self.cast(ball.left)
        self.centre = self.cast(ball.stretch * ball.rotate(ball.centre / ball.scale))
        self.clip = SpectralClip(dtype)

    def cast(self, values: Array) -> Array:
        # Products of tinier entries would be subnormal numbers, which are very slow.
        return np.where(np.abs(values) > 1e-15, values, 0.0).astype(self.dtype)

    def rotate(self, gain: Array) -> Array:
        return np.asarray((gain if self.left is None else self.left.T @ gain) @ self.right)

    def unrotate(self, rotated: Array) -> Array:
        return np.asarray((rotated if self.left is None else self.left @ rotated) @ self.right.T)


@dataclass
class State:
    """The four copies and their multipliers."""

    copies: list[Array]
    multipliers: list[Array]


class Splitting:
    def __init__(self, problem: GainProblem, geometry: Geometry) -> None:
        self.problem, self.geometry = problem, geometry
        ball, (m, n) = geometry.ball, geometry.stretch.shape
        x = ball.col_scale * problem.x
        length = float(np.linalg.norm(x))
        self.x = x / (length or 1.0)
        self.input_scale = ball.row_scale[:, 0] * length
        self.unit = problem.objective(ball.centre) / (m * n) ** 0.5 or 1.0
        """The objective is divided by this, so that multipliers keep their size from one problem to the next."""
        self.weights = (problem.entry_weights * ball.scale / self.unit).astype(geometry.dtype)
        self.block_weights = (
            None if problem.block_weights is None else problem.block_weights / self.unit
        )
        self.input_weights = problem.input_weights * self.input_scale / self.unit
        self.ellipsoid: EllipsoidProjection | None = None
        if problem.inputs is not None and length:
            if not problem.inputs.level > 0:
                raise SolverFailure("no input keeps the condition for so long")
            shape = (
                problem.inputs.shape
                * np.outer(self.input_scale, self.input_scale)
                / problem.inputs.level
            )
            self.ellipsoid = EllipsoidProjection(shape, problem.inputs.centre / self.input_scale)
        self.radius, self.reach = problem.radius, 1.0
        """Of the ball and of the ellipsoid, which the solver draws in a little so that its iterates end inside."""
        self._x = geometry.cast(self.x)
        self._x_rotated = geometry.cast(self.x @ ball.right)
        ends = np.cumsum([0, m * n, m * n, m, m]).tolist()
        self._slices, self._shape = [slice(a, b) for a, b in pairwise(ends)], (m, n)
        self.nuclear = 0.0

    def set_penalties(self, penalties: list[float]) -> None:
        self.penalties, self._roots = penalties, [penalty**0.5 for penalty in penalties]
        roots, geometry = self._roots, self.geometry
        self._threshold = self.weights / roots[GAIN]
        if self.problem.allowed is not None:
            self._threshold = np.where(self.problem.allowed, self._threshold, np.inf)
        self._input_threshold = self.input_weights / roots[INPUT]
        self._stretch = geometry.stretch * (roots[BALL] / roots[GAIN])
        self._centre = geometry.centre * roots[BALL]
        self._inverse = 1 / (1 + self._stretch**2)
        # Each row of the linear step is diagonal plus rank one.
        self._along = self._inverse * self._x_rotated
        self._gains = [root / roots[GAIN] for root in roots]
        self._coupling = self._gains[INPUT] ** 2 + self._gains[REACH] ** 2
        self._leverage = self._along @ self._x_rotated

    def pack(self, state: State) -> Array:
        parts = [
            (root * copy + dual / root).ravel()
            for root, copy, dual in zip(self._roots, state.copies, state.multipliers)
        ]
        return np.concatenate(parts, dtype=self.geometry.dtype)

    def unpack(self, point: Array, proximal: list[Array]) -> State:
        multipliers = [
            root * (point[where].reshape(near.shape) - near)
            for root, where, near in zip(self._roots, self._slices, proximal)
        ]
        return State([near / root for near, root in zip(proximal, self._roots)], multipliers)

    def step(self, point: Array) -> tuple[Array, list[Array]]:
        """The residual of one iteration, and the copies, still scaled, that the proximal operators gave."""
        geometry, roots, gains, (at_gain, at_ball, at_input, at_reach) = (
            self.geometry,
            self._roots,
            self._gains,
            self._slices,
        )
        gain_point, ball_point = (
            point[at_gain].reshape(self._shape),
            point[at_ball].reshape(self._shape),
        )
        input_point, reach_point = point[at_input], point[at_reach]
        gain = shrink(gain_point, self._threshold)
        if self.block_weights is not None:
            gain = self._shrink_blocks(gain, self.block_weights / roots[GAIN])
        removed, nuclear = geometry.clip.excess(ball_point, self.radius * roots[BALL])
        ball, self.nuclear = ball_point - removed, nuclear * roots[BALL]
        inputs, reach = shrink(input_point, self._input_threshold), reach_point
        if self.ellipsoid is not None:
            reach = roots[REACH] * self.ellipsoid.project(reach_point / roots[REACH], self.reach)

        # The least-squares gain for the reflected copies.
        wanted = gains[INPUT] * (2 * inputs - input_point) + gains[REACH] * (
            2 * reach - reach_point
        )
        rotated = geometry.rotate(gain + gain - gain_point)
        rotated += self._stretch * (ball - removed + self._centre)
        rotated *= self._inverse
        wanted = wanted if geometry.left is None else wanted @ geometry.left
        product = (rotated @ self._x_rotated + self._leverage * wanted) / (
            1 + self._coupling * self._leverage
        )
        rotated += (wanted - self._coupling * product).astype(point.dtype)[:, None] * self._along
        product = product if geometry.left is None else geometry.left @ product

        residual = np.empty_like(point)
        np.subtract(geometry.unrotate(rotated), gain, out=residual[at_gain].reshape(self._shape))
        np.subtract(
            self._stretch * rotated - self._centre, ball, out=residual[at_ball].reshape(self._shape)
        )
        residual[at_input], residual[at_reach] = (
            gains[INPUT] * product - inputs,
            gains[REACH] * product - reach,
        )
        return residual, [gain, ball, inputs, reach]

    def _shrink_blocks(self, gain: Array, thresholds: Array) -> Array:
        partition = self.problem.partition
        norms = np.sqrt(partition.block_sums(gain * gain))
        return gain * partition.spread(
            (np.maximum(norms - thresholds, 0) / (norms + 1e-300)).astype(gain.dtype)
        )

    def ball_norm(self, gain: Array) -> float:
        geometry = self.geometry
        return float(
            singular_values(
                geometry.stretch * geometry.rotate(gain.astype(geometry.dtype)) - geometry.centre
            )[-1]
        )

    def ceiling(self) -> float:
        """More than the objective of any gain in the ball. A lower bound above it proves that none is feasible."""
        ball = self.problem.ball
        largest = np.abs(ball.centre) + ball.scale / ball.stretch.min()
        return replace(self.problem, x=np.abs(self.problem.x)).objective(largest) + 1e-4 * self.unit

    def lower_bound(self, state: State) -> float:
        """Weak duality. The terms' multipliers are subgradients, so they are feasible as they are, and the ball's is
        taken to be whatever makes the four sum to zero."""
        geometry, (on_gain, _, on_input, on_reach) = self.geometry, state.multipliers
        on_ball = (
            geometry.rotate(on_gain + np.outer(on_input + on_reach, self._x).astype(geometry.dtype))
            / geometry.stretch
        )
        bound = float(np.vdot(on_ball, geometry.centre)) - self.problem.radius * float(
            singular_values(on_ball).sum()
        )
        if self.ellipsoid is not None:
            bound -= float(on_reach @ self.ellipsoid.centre) + self.ellipsoid.dual_norm(on_reach)
        return bound * self.unit
