"""Finds values of the certificate's variables: first any that pass, and then better ones."""

import numpy as np

from netsim.arrays import Array
from netsim.controllers.local.certificate import Certificate
from netsim.controllers.local.diagonal_forms import diagonal_bounds
from netsim.controllers.local.rehearsal import Moments
from netsim.controllers.local.unknowns import Unknown
from netsim.solvers import barrier
from netsim.solvers.barrier import Objective

START = {Unknown.X: -0.1, Unknown.E: 100.0, Unknown.W: 100.0, Unknown.D: 1e-3}
"""Each diagonal where the search starts, in balanced units. These meet (2) to (4), and a small
income with large weights on the errors comes near to meeting (1)."""

ENTRY_PULL = 1e-3
"""A slight cost on the diagonals of E and W, which could otherwise grow for ever."""

TUNING_PULL = 1e-5
"""The same while the forms are tuned, where it must not outweigh the objective."""

CENTRAL_BARRIER = 1.0
"""The barrier's weight at which the optimum is still well inside the inequalities."""

FALLING_BARRIERS = (0.25, 0.06, 0.015, 0.004)
"""Its later weights, each about a quarter of the last, so that Newton's method keeps up."""

SLACK_SHARES = (3e-2, 1e-3, 1e-5)
"""Of the slack, tried in turn for X in the closed form. A smaller one passes more easily."""

SAMPLING_MARGIN = 4
"""X acts on y = x + d, so W must outweigh it in d. W gets this many times the size of X."""


def searched_point(certificate: Certificate) -> Array | None:
    """Values of the variables that pass the `certificate`, by the barrier method, or None."""
    identity = np.eye(len(certificate.owner))
    start = certificate.variables.gather({name: START[name] * identity for name in START})
    return barrier.enter(certificate.inequalities, _pull(certificate, ENTRY_PULL), start)


def closed_form_point(certificate: Certificate) -> Array | None:
    """Values that pass the `certificate`, with no search, or None. The gain must be in the ball."""
    bounds = diagonal_bounds(certificate.inequalities[0].constant, certificate.dynamics)
    if bounds is None:
        return None

    # A variable on the diagonal counts twice, which leaves W and E a margin.
    E = bounds.slack.copy()
    E[certificate.has_error] += bounds.staleness
    for share in SLACK_SHARES:
        X = -share * bounds.slack
        W = bounds.sampling + SAMPLING_MARGIN * share * bounds.slack
        point = certificate.variables.gather(
            {Unknown.X: np.diag(X), Unknown.E: np.diag(E), Unknown.W: np.diag(W)}
        )
        if all(inequality.factor(point) is not None for inequality in certificate.inequalities):
            return point
    return None


class Tuner:
    """Moves the variables, within the certificate, towards forms that need fewer broadcasts.

    Args:
        certificate: The inequalities to stay within.
        point: Values of the variables that pass them.
    """

    def __init__(self, certificate: Certificate, point: Array) -> None:
        self._certificate = certificate
        self._point = point
        self._central_point = point

    def improve(self, moments: Moments, weights: Array) -> Array:
        """New values of the variables, which raise each sender's income and lower its outgoings.

        Args:
            moments: Of a run, over which the incomes and the outgoings are summed.
            weights: How much each of the certificate's senders matters.
        """
        inequalities = self._certificate.inequalities
        objective = self._objective(moments, weights / weights.mean())

        # Newton's method crawls near the boundary, so each objective starts again from well inside.
        self._central_point = barrier.centre(
            inequalities, objective, self._central_point, CENTRAL_BARRIER
        )
        self._point = self._central_point
        for weight in FALLING_BARRIERS:
            self._point = barrier.centre(inequalities, objective, self._point, weight)
        return self._point

    def _objective(self, moments: Moments, weights: Array) -> Objective:
        """The sum over senders j of  weight_j (outgoings_j / present income_j - log income_j).

        Over a run, the income is the sum of -y'Xy and the outgoings that of 2 y'Ne + e'Ee. Both
        are linear in the variables, so the objective is convex.
        """
        certificate = self._certificate
        variables = certificate.variables
        scale = certificate.form_scale
        products = variables.gather(
            {
                Unknown.X: moments.yy * scale,
                Unknown.N: moments.ye * scale,
                Unknown.E: moments.ee * scale,
            }
        )

        # One row for each sender, and one column for each variable. Every variable counts twice:
        # those of X and E through L + L', and those of N through the form's own factor.
        is_own = certificate.owner[variables.row] == certificate.senders[:, None]
        form = 2 * products * is_own
        incomes = -form * (variables.matrix == Unknown.X)
        outgoings = form * (variables.matrix != Unknown.X)

        present_incomes = incomes @ self._point
        linear = (weights / present_incomes) @ outgoings + _pull(certificate, TUNING_PULL)
        return Objective(linear, incomes, weights)


def _pull(certificate: Certificate, strength: float) -> Array:
    """The cost of each variable: `strength` on the diagonals of E and W, and none elsewhere."""
    variables = certificate.variables
    is_unbounded = np.isin(variables.matrix, (Unknown.E, Unknown.W))
    return np.asarray(strength * (variables.on_diagonal & is_unbounded))
