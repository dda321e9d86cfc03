"""The certificate of `local`: a quadratic form for each node, whose sum bounds the cost's growth.

Node j holds y_j, its latest check of its state x_j, and its last broadcast y_j + e_j. With
d = y - x, the input is u = Fy + Ge, where G is the part of F that acts on broadcasts. If no node
waits longer than h between checks, Wirtinger's inequality gives, for any block-diagonal W > 0 and
whatever the nodes' phases,

    integral of d'Wd  <=  integral of v'Wv,      where v = (2h / pi) x_dot.

Take a storage x'Hx with 0 < H < alpha P, and block-diagonal X, N and E. Suppose that for all x, d
and e,

    x'Qx + u'Ru + 2 x'H x_dot + v'Wv - d'Wd  <  y'Xy + 2 y'Ne + e'Ee.

Then J + x'Hx - x0'Hx0 is at most the integral of the right side, which is a sum of one form for
each node, in values that the node knows exactly. If each keeps its own integral at or below zero,
J <= x0'Hx0 <= alpha x0'Px0. With X < 0 it always can, as a broadcast makes its e zero.

H is chosen together with the forms, which moves the slack of alpha to where the nodes can see it,
and so lets them spend it. It is H0 - D / r, for a fixed H0 and the reference's speed r. With all
on one side, the conditions on the unknowns X, N, E, W and D are

    (1)  y'Xy + 2 y'Ne + e'Ee + d'Wd - v'Wv + 2 x'D x_dot / r - (x'Qx + 2 x'H0 x_dot + u'Ru) > 0
    (2)  -X > 0
    (3)  W > 0
    (4)  r (alpha P - H0) + D > 0.

H > 0 is checked afterwards.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.controllers.local.budget import Forms
from netsim.controllers.local.unknowns import Unknown, Variables, square, twice_product
from netsim.solvers.barrier import Inequality
from netsim.theory.equations import IllConditioned
from netsim.theory.problem import Problem
from netsim.theory.reference import closed_loop_cost

X, N, E, W, D = Unknown

SLACK_IN_UNITS = 10
"""The slack of alpha has a diagonal of about this size in balanced units. The search's start and
its tolerances are sized for it."""

CLOSED_FORM_BLEND = 0.9
"""For the closed form, H0 is this far along the way from the gain's own cost to alpha P. That
keeps most of the ball's slack, which follows each mode's own rate."""


@dataclass(frozen=True, eq=False)
class Feedback:
    """The law u = Fy + Ge.

    Attributes:
        gain: F, m x n.
        broadcast_gain: G, m x n. It is F without the blocks that use a node's own latest check.
    """

    gain: Array
    broadcast_gain: Array


class Certificate:
    """The conditions (1) to (4) for one feedback, in balanced units.

    Args:
        problem: Gives the plant, Q, R and alpha P.
        feedback: F and G.
        wait: h, the longest true time between a node's checks, in seconds.
        closed_form: Take the H0 that `diagonal_forms` needs.

    Attributes:
        owner: The node of each of the n states.
        senders: The nodes whose broadcasts some input uses.
        has_error: n flags, for the states of those nodes.
        scale: n factors. A state in balanced units is the true one times its factor.
        form_scale: n x n. A form's matrix in balanced units is the true one divided by this.
        variables: The free entries of the unknowns.
        dynamics: A + BF, n x n, in balanced units.
        inequalities: (1) to (4).
    """

    def __init__(
        self, problem: Problem, feedback: Feedback, wait: float, closed_form: bool
    ) -> None:
        condition = problem.plain_condition
        self._problem = problem
        self._bound = condition.alpha * condition.P
        self._speed = problem.reference.speed

        # Of alpha P, the share 1 - 1 / alpha is slack, and it is earned at about the speed r.
        slack = np.diag(self._bound) * self._speed * (1 - 1 / condition.alpha)
        self.scale = np.sqrt(slack / SLACK_IN_UNITS)
        self.form_scale = np.outer(self.scale, self.scale)

        self.owner = problem.plant.partition.state_owner
        self.senders = np.unique(self.owner[feedback.broadcast_gain.any(axis=0)])
        self.has_error = np.isin(self.owner, self.senders)
        self.variables = Variables(self.owner, self.has_error, self._bound / self.form_scale)

        self._H0 = self._fixed_storage(feedback.gain, closed_form)
        dissipation, self.dynamics = self._dissipation(feedback, wait)
        self.inequalities = [dissipation, *self._signs()]

    def forms(self, point: Array) -> Forms:
        """X, N and E in the plant's units, where `point` has the value of each variable."""
        return Forms(self._value_of(X, point), self._value_of(N, point), self._value_of(E, point))

    def storage(self, point: Array) -> Array:
        """H, n x n, in the plant's units, where `point` has the value of each variable."""
        return self._H0 - self._value_of(D, point) / self._speed

    def _value_of(self, matrix: Unknown, point: Array) -> Array:
        return np.asarray(self.variables.value_of(matrix, point) * self.form_scale)

    def _dissipation(self, feedback: Feedback, wait: float) -> tuple[Inequality, Array]:
        """Inequality (1), and the map from x to x_dot."""
        plant = self._problem.plant
        n = plant.n

        # The data in balanced units.
        F = feedback.gain / self.scale
        G = feedback.broadcast_gain / self.scale
        Q = self._problem.plain_condition.flow.Q / self.form_scale
        H0 = self._H0 / self.form_scale

        # Each vector is written as the matrix that maps z = (x, d, the senders' e) to it.
        z = np.eye(2 * n + self.has_error.sum())
        x = z[:n]
        d = z[n : 2 * n]
        e = np.eye(n)[:, self.has_error] @ z[2 * n :]
        y = x + d
        u = F @ y + G @ e
        x_dot = self.scale[:, None] * ((plant.A / self.scale) @ x + plant.B @ u)
        v = 2 * wait / np.pi * x_dot

        # half + half' is the matrix of x'Qx + 2 x'H0 x_dot.
        half = x.T @ (Q @ x / 2 + H0 @ x_dot)
        known = -half - half.T - u.T @ plant.R @ u
        terms = [
            square(y, X),  # y'Xy
            twice_product(y, N, e),  # + 2 y'Ne
            square(e, E),  # + e'Ee
            square(d, W),  # + d'Wd
            -square(v, W),  # - v'Wv
            twice_product(x, D, x_dot / self._speed),  # + 2 x'D x_dot / r
        ]
        return self.variables.positive(known, terms), x_dot[:, :n]

    def _signs(self) -> list[Inequality]:
        """Inequalities (2), (3) and (4)."""
        x = np.eye(len(self.scale))
        zero = np.zeros_like(x)
        room = self._speed * (self._bound - self._H0) / self.form_scale
        return [
            self.variables.positive(zero, [-square(x, X)]),
            self.variables.positive(zero, [square(x, W)]),
            self.variables.positive(room, [square(x, D)]),
        ]

    def _fixed_storage(self, gain: Array, closed_form: bool) -> Array:
        """H0: the gain's own cost, plus as much weight on every state as half the room allows.

        Frequent enough checks always have a certificate with it, however few entries D has. If
        there is no room below alpha P, or the cost cannot be computed, H0 is alpha P.
        """
        plant = self._problem.plant
        weight = self._problem.plain_condition.flow.Q + gain.T @ plant.R @ gain
        try:
            cost = closed_loop_cost(plant, gain, weight)
            if closed_form:
                return np.asarray(cost + CLOSED_FORM_BLEND * (self._bound - cost))

            # `room` is the largest factor for which cost + room * extra <= alpha P.
            extra = closed_loop_cost(plant, gain, np.diag(self.scale**2))
            gap = self._bound - cost
            room = linalg.eigvalsh(gap / self.form_scale, extra / self.form_scale)[0]
        except (IllConditioned, np.linalg.LinAlgError):
            return self._bound

        if room > 0:
            return np.asarray(cost + room / 2 * extra)
        return self._bound
