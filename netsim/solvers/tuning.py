"""How ADMM sets its own penalties and margins. They decide its speed, and never what it proves."""

import math
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.plant.scaling import TINY
from netsim.solvers.balanced_problem import BalancedProblem
from netsim.solvers.splitting import Margins, Parts, Splitting, State

PENALTY_MULTIPLES = Parts(gain=14.0, ball=1.0, input=4.0, ellipsoid=2.5)
"""Each penalty is this multiple of |multiplier| / |copy|. From a search over the example plants."""

SMALLEST_COPY_SHARE = 1e-3
"""A copy counts as at least this share of the gain, or a zero would get no finite penalty."""

SMALLEST_COPY = 1e-9
"""And as at least this, in balanced units, for when the gain is zero too."""

LARGEST_PENALTY_CHANGE = 10
"""The factor by which a penalty may move at once, as early multipliers are only rough."""

SMALLEST_PENALTY = 1e-9
LARGEST_PENALTY = 1e12
"""A penalty that keeps moving one way, as on an infeasible problem, must stay a usable float."""

BOOST_STEP = 2.4
"""The factor by which the penalties lean further towards feasibility, or towards optimality."""

SMALLEST_BOOST = 0.4
LARGEST_BOOST = 1e3
"""The boost may go much further up than down, since only a feasible gain is of any use."""

LAGGING_VIOLATION = 2
"""Optimality is what lags while the violation is below this multiple of the relative gap."""

FIRST_MARGINS = Margins(ball=1e-3, ellipsoid=1e-3)
"""Until there are multipliers to price them by."""

BALL_MARGIN_SHARE = 0.4
"""The share of the accepted gap that is spent on drawing the ball in."""

ELLIPSOID_MARKUP = 4
"""The ellipsoid's margin is priced this much higher, so that the two take half of the gap."""

NARROWEST_MARGIN = 1e-5
"""A narrower one would be lost in the round-off of the iterates."""

WIDEST_MARGIN = 1e-2
"""A constraint that does not bind has no price, and yet must not be drawn in to nothing."""

FREE_MARGINS = Margins(ball=5e-4, ellipsoid=5e-4)
"""Where the objective is zero, so that there is no gap to spend."""

WORTH_A_RESTART = 0.6
"""New settings cost the acceleration its memory, so one must move by this much in its logarithm."""


class Progress(NamedTuple):
    """How far an iterate is from an answer.

    Attributes:
        objective: Its objective, in the original units.
        lower_bound: The best bound on the optimum so far, in the same units.
        violation: The share of a constraint's radius by which it is outside. Negative if feasible.
        accepted_gap: The relative duality gap at which the solver may stop.
    """

    objective: float
    lower_bound: float
    violation: float
    accepted_gap: float


class Tuner:
    """Keeps the penalties and the margins, from one problem to the next."""

    def __init__(self) -> None:
        self._penalties = PENALTY_MULTIPLES
        self._margins = FIRST_MARGINS
        self._boost = 1.0

    def guess_penalties(self, problem: BalancedProblem, gain: Array) -> None:
        """Set the penalties for a cold start on `problem`, from a balanced m x n gain."""
        # The objective is about sqrt(mn) in its unit. So a weight is about sqrt(mn) / |G|_1, and
        # the gain's multiplier, with mn such entries, has a norm of about mn / |G|_1.
        norms = float(np.linalg.norm(gain) * np.abs(gain).sum()) or 1.0
        typical = PENALTY_MULTIPLES.gain * gain.size / norms
        on_ball = typical / float(problem.original.ball.stretch.mean()) ** 2
        self._penalties = Parts(gain=typical, ball=on_ball, input=typical, ellipsoid=typical)

    def begin(self, problem: BalancedProblem) -> Splitting:
        """The iteration with which to start on `problem`."""
        self._boost = 1.0
        return Splitting(problem, self._penalties, self._margins)

    def retune(
        self, splitting: Splitting, state: State, ball_price: float, progress: Progress
    ) -> Splitting | None:
        """An iteration with better settings, or None if they are not worth a restart.

        Args:
            splitting: The iteration in use.
            state: Where it has got to.
            ball_price: The nuclear norm of the ball's multiplier there.
            progress: How good that state is.
        """
        problem = splitting.problem
        self._boost = _next_boost(self._boost, progress)
        self._penalties = _next_penalties(problem, state, self._penalties)

        # The gain's copy is the one that must be feasible, so it gets the most of the boost.
        boosted = Parts(*(penalty * self._boost**0.5 for penalty in self._penalties))
        boosted = boosted._replace(gain=self._penalties.gain * self._boost)
        margins = _affordable_margins(problem, state, ball_price, progress)

        changes = zip((*boosted, *margins), (*splitting.penalties, *splitting.margins))
        if max(abs(math.log(new / old)) for new, old in changes) < WORTH_A_RESTART:
            return None
        self._margins = margins
        return Splitting(problem, boosted, margins)


def _next_boost(boost: float, progress: Progress) -> float:
    """High penalties make for feasibility and low ones for optimality: favour the one that lags."""
    gap = 0.0
    if progress.objective:
        gap = 1 - progress.lower_bound / progress.objective

    if progress.violation >= 0 and gap < progress.accepted_gap:
        return min(boost * BOOST_STEP, LARGEST_BOOST)
    if gap > progress.accepted_gap and progress.violation < LAGGING_VIOLATION * gap:
        return max(boost / BOOST_STEP, SMALLEST_BOOST)
    return boost


def _next_penalties(problem: BalancedProblem, state: State, last: Parts[float]) -> Parts[float]:
    """Penalties at which a copy and its multiplier have their due shares of the point."""
    copies = state.copies
    if problem.ellipsoid is not None:
        copies = copies._replace(ellipsoid=copies.ellipsoid - problem.ellipsoid.centre)
    floor = max(SMALLEST_COPY_SHARE * _norm(copies.gain), SMALLEST_COPY)
    due = Parts(
        *(
            multiple * _norm(multiplier) / max(_norm(copy), floor)
            for multiple, multiplier, copy in zip(PENALTY_MULTIPLES, state.multipliers, copies)
        )
    )

    # A term that does not bind has a zero multiplier, which says nothing about its penalty.
    on_gain = due.gain or last.gain
    wanted = Parts(
        gain=on_gain,
        ball=due.ball or last.ball,
        input=max(due.input, on_gain),
        ellipsoid=max(due.ellipsoid, on_gain),
    )
    return Parts(*map(_limited, wanted, last))


def _limited(wanted: float, last: float) -> float:
    lowest = max(last / LARGEST_PENALTY_CHANGE, SMALLEST_PENALTY)
    highest = min(last * LARGEST_PENALTY_CHANGE, LARGEST_PENALTY)
    return min(max(wanted, lowest), highest)


def _affordable_margins(
    problem: BalancedProblem, state: State, ball_price: float, progress: Progress
) -> Margins:
    """The widest margins that use up only their share of the accepted gap.

    Drawing a constraint in raises the optimum by the margin times its multiplier's dual norm.
    """
    budget = BALL_MARGIN_SHARE * progress.accepted_gap * progress.objective / problem.unit
    if not budget:
        return FREE_MARGINS

    def margin_at(price: float) -> float:
        return min(max(budget / max(price, TINY), NARROWEST_MARGIN), WIDEST_MARGIN)

    ellipsoid_price = 0.0
    if problem.ellipsoid is not None:
        ellipsoid_price = problem.ellipsoid.dual_norm(state.multipliers.ellipsoid)
    return Margins(margin_at(ball_price), margin_at(ELLIPSOID_MARKUP * ellipsoid_price))


def _norm(array: Array) -> float:
    return float(np.linalg.norm(array))
