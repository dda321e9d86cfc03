"""One iteration of ADMM on the gain problem.

Each of the problem's four terms is easy by itself, so each gets a copy of the balanced gain G:

    copy        stands for                      its term
    gain        G                               the weighted 1-norm, the block norms, the pattern
    ball        stretch * rotate(G) - centre    the ball of the spectral norm
    input       G x                             the weighted 1-norm of the input
    ellipsoid   G x                             the ellipsoid

The iteration is in Douglas-Rachford form, whose whole state is one vector that can be extrapolated.
That point holds sqrt(penalty) (copy + multiplier / penalty) for each copy, and a step has 3 parts:

    copies   = each term's proximal operator, at its part of the point
    agreed   = the nearest copies to (2 copies - point) that all come from one G: the linear step
    residual = agreed - copies, which is the direction in which the point moves
"""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from netsim.arrays import Array
from netsim.solvers.balanced_problem import BalancedProblem
from netsim.solvers.proximal import shrink, shrink_blocks

T = TypeVar("T")


class Parts(NamedTuple, Generic[T]):
    """Something for each copy. As arrays, the first two are m x n and the others have length m."""

    gain: T
    ball: T
    input: T
    ellipsoid: T


class State(NamedTuple):
    """The copies and their multipliers. Unlike a point, it keeps its meaning at other penalties."""

    copies: Parts[Array]
    multipliers: Parts[Array]


class Margins(NamedTuple):
    """The shares of their radii by which the constraints are drawn in.

    The copies agree only in the limit. With margins, an iterate is feasible well before that.
    """

    ball: float
    ellipsoid: float


class Step(NamedTuple):
    """What one iteration finds.

    Attributes:
        residual: The plain step from the point, and as long as it.
        copies: What the proximal operators gave, each times the root of its penalty.
        ball_price: The nuclear norm of the ball's multiplier: what a unit of radius is worth.
    """

    residual: Array
    copies: Parts[Array]
    ball_price: float


class LinearStep:
    """The projection onto the copies that come from one gain.

    Each copy is scaled by the root of its penalty. For H = roots.gain G, the copies are

        H,    D * rotate(H) - C,    a H x,    b H x,

    with D = stretch roots.ball / roots.gain, C = centre roots.ball, a = roots.input / roots.gain
    and b = roots.ellipsoid / roots.gain.

    Args:
        problem: Gives the ball and x.
        roots: The square roots of the penalties.
    """

    def __init__(self, problem: BalancedProblem, roots: Parts[float]) -> None:
        self._ball = problem.ball
        self._D = problem.ball.stretch * (roots.ball / roots.gain)
        self._C = problem.ball.centre * roots.ball
        self._a = roots.input / roots.gain
        self._b = roots.ellipsoid / roots.gain

        # What `project` needs that does not depend on the targets, under the names that it derives.
        self._y = problem.x_rotated
        self._k = self._a**2 + self._b**2
        self._E = 1 / (1 + self._D**2)
        self._Ey = self._E * self._y
        self._yEy = self._Ey @ self._y
        self._denominator = 1 + self._k * self._yEy

    def project(self, target: Parts[Array]) -> Parts[Array]:
        """The copies of the H that minimises the sum of their squared distances from `target`.

        Rotation keeps lengths, so take Y = rotate(H) as the unknown. With y = right' x, the input
        is H x = left Y y. Then the sum is

            |Y - rotate(target.gain)|^2 + |D * Y - C - target.ball|^2
                + |a Y y - left' target.input|^2 + |b Y y - left' target.ellipsoid|^2,

        in which no term joins two rows of Y. Write p = Y y for the rotated input, and

            E = 1 / (1 + D * D),    Z = E * (rotate(target.gain) + D * (target.ball + C)),
            k = a^2 + b^2,          w = left' (a target.input + b target.ellipsoid).

        The gradient in row i is zero where

            Y_i = Z_i + (w_i - k p_i) E_i * y.                                     (1)

        Its product with y is an equation in the number p_i alone, whose solution is

            p_i = (Z_i y + w_i (E_i * y) y) / (1 + k (E_i * y) y).                 (2)

        So mn unknowns take two rotations and no factorisation, at any penalties.
        """
        ball = self._ball
        w = ball.rotate_input(self._a * target.input + self._b * target.ellipsoid)
        Z = ball.rotate(target.gain)
        Z += self._D * (target.ball + self._C)
        Z *= self._E

        p = (Z.dot(self._y) + self._yEy * w) / self._denominator  # (2)
        Y = Z  # in place, as it is large
        Y += (w - self._k * p).astype(Y.dtype, copy=False)[:, None] * self._Ey  # (1)

        Hx = ball.unrotate_input(p)
        return Parts(ball.unrotate(Y), self._D * Y - self._C, self._a * Hx, self._b * Hx)


class Splitting:
    """The iteration at fixed penalties and margins.

    Args:
        problem: What to solve.
        penalties: The weight on each copy's disagreement with the others.
        margins: How far the constraints are drawn in.
    """

    def __init__(self, problem: BalancedProblem, penalties: Parts[float], margins: Margins) -> None:
        self.problem = problem
        self.penalties = penalties
        self.margins = margins
        roots = self._roots = Parts(*(penalty**0.5 for penalty in penalties))
        self._linear_step = LinearStep(problem, roots)

        original = problem.original
        self._ball_radius = original.radius * (1 - margins.ball) * roots.ball
        self._ellipsoid_radius = 1 - margins.ellipsoid
        self._input_thresholds = problem.input_weights / roots.input
        self._entry_thresholds = problem.entry_weights / roots.gain
        if original.allowed is not None:
            self._entry_thresholds = np.where(original.allowed, self._entry_thresholds, np.inf)
        self._block_thresholds: Array | None = None
        if problem.block_weights is not None:
            self._block_thresholds = problem.block_weights / roots.gain

        m, n = self._shape = original.ball.scale.shape
        self._places = Parts(
            gain=slice(0, m * n),
            ball=slice(m * n, 2 * m * n),
            input=slice(-2 * m, -m),
            ellipsoid=slice(-m, None),
        )

    def pack(self, state: State) -> Array:
        """The point, of length 2mn + 2m, that stands for `state`."""
        parts = [
            (root * copy + multiplier / root).ravel()
            for root, copy, multiplier in zip(self._roots, state.copies, state.multipliers)
        ]
        return np.concatenate(parts, dtype=self.problem.ball.dtype)

    def unpack(self, point: Array, step: Step) -> State:
        """The state that `point` stands for, given the step from it."""
        copies = []
        multipliers = []
        for root, part, copy in zip(self._roots, self._split(point), step.copies):
            copies.append(copy / root)
            multipliers.append(root * (part - copy))
        return State(Parts(*copies), Parts(*multipliers))

    def step(self, point: Array) -> Step:
        """One iteration from a point that `pack` made, or that earlier steps led to."""
        problem = self.problem
        roots = self._roots
        at = self._split(point)

        gain = shrink(at.gain, self._entry_thresholds)
        if self._block_thresholds is not None:
            gain = shrink_blocks(gain, self._block_thresholds, problem.original.partition)
        excess, nuclear_norm = problem.ball.clip.excess(at.ball, self._ball_radius)
        ball = at.ball - excess
        sparse_input = shrink(at.input, self._input_thresholds)
        safe_input = at.ellipsoid
        if problem.ellipsoid is not None:
            nearest = problem.ellipsoid.project(
                safe_input / roots.ellipsoid, self._ellipsoid_radius
            )
            safe_input = roots.ellipsoid * nearest
        copies = Parts(gain, ball, sparse_input, safe_input)

        # 2 copies - point. Adding an array to itself is quicker than multiplying it by a number.
        reflected = Parts(
            gain + gain - at.gain,
            ball - excess,
            sparse_input + sparse_input - at.input,
            safe_input + safe_input - at.ellipsoid,
        )
        agreed = self._linear_step.project(reflected)

        residual = np.empty_like(point)
        places = self._places
        np.subtract(agreed.gain, gain, out=residual[places.gain].reshape(self._shape))
        np.subtract(agreed.ball, ball, out=residual[places.ball].reshape(self._shape))
        np.subtract(agreed.input, sparse_input, out=residual[places.input])
        np.subtract(agreed.ellipsoid, safe_input, out=residual[places.ellipsoid])
        return Step(residual, copies, nuclear_norm * roots.ball)

    def _split(self, point: Array) -> Parts[Array]:
        """Views of a point's parts, in the shapes of the copies."""
        places = self._places
        return Parts(
            point[places.gain].reshape(self._shape),
            point[places.ball].reshape(self._shape),
            point[places.input],
            point[places.ellipsoid],
        )
