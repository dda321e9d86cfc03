"""One fixed sparse gain for periodic control, optimised on its pattern for the worst x0."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.solvers.choice import make_solver
from netsim.solvers.fallback_gain import find_fallback, require_routes
from netsim.solvers.gain_problem import GainProblem, SolverFailure
from netsim.solvers.reweighting import TOLERANCE, Tariff, reweighted
from netsim.theory.ball import Ball
from netsim.theory.cost_free import costly_part
from netsim.theory.problem import Problem
from netsim.theory.sampled import (
    Table,
    discrete_lyapunov,
    keeps_alpha,
    longest_period,
    sampled_cost,
)

RADII = (0.7, 0.85, 0.97)
"""Of the balls in which patterns are sought. A wider one has fewer links, but a shorter period."""

REWEIGHTINGS = 5
"""Rounds of the search for a pattern."""

PERIOD_TOLERANCE = 0.01
"""The relative accuracy of a pattern's longest period. Each trial is an optimisation."""

SHARPNESS = 20.0
"""Of the soft maximum over x0, in units of 1 / (alpha - 1)."""

FIRST_STEP = 30
"""L-BFGS begins with a step of length 1, which must stay stable: the ball's width over this."""

OPTIMISER_STEPS = 60
"""Of L-BFGS at each period."""

UNSTABLE_LOSS = 1e3
"""What an unstable gain scores: more than the logarithm of any float."""

SMALLEST_RATIO = 1e-12
"""Under a singular Q some x0 cost nothing, and their ratio needs a logarithm too."""


class PeriodicDesign(NamedTuple):
    """A gain at a period.

    Attributes:
        gain: m x n.
        period: In nanoseconds.
        keeps_alpha: Whether the cost is within the bound at that period.
    """

    gain: Array
    period: int
    keeps_alpha: bool


def sparse_periodic(problem: Problem, period: int | None) -> tuple[Array, int]:
    """Of a few patterns, the gain that sends least, and its period in nanoseconds.

    Args:
        problem: What to design for.
        period: In nanoseconds. With None, each pattern gets its longest that keeps alpha.
    """
    tariff = Tariff.of(problem.prices)

    def rank(design: PeriodicDesign) -> tuple[bool, float, int]:
        price_rate = tariff.bill(problem.plant.partition.blocks(design.gain)) / design.period
        return not design.keeps_alpha, price_rate, -design.period

    patterns = sparse_patterns(problem, RADII)
    designs = [design for pattern in patterns if (design := pattern.design(period))]
    if not designs:
        seconds = (period or 0) / SECOND
        raise ScenarioError(
            f"controller.period: found no sparse gain that is stable at {seconds:g} s"
        )
    best = min(designs, key=rank)
    return best.gain, best.period


def sparse_patterns(problem: Problem, radii: tuple[float, ...]) -> list["Pattern"]:
    """The blocks of a sparse gain in the ball, for each of `radii` that has one.

    If none has, the result is the pattern of the fallback gain.

    Args:
        problem: What to design for.
        radii: As shares of the ball's own radius.
    """
    plant = problem.plant
    ball = Ball(problem.plain_condition)
    fallback = find_fallback(problem, ball, problem.prices).require()

    allowed = fallback.allowed
    projector = None
    if problem.starts_free:
        projector = costly_part(problem)
        costly = np.diag(projector) != 0
        if not np.array_equal(projector, np.diag(costly)):
            # To cancel on a subspace that is not along the axes takes the links of F~.
            require_routes(problem, problem.reference.gain @ projector)
            return [Pattern(problem, ball, problem.reference.gain, projector)]
        allowed = plant.partition.spread(np.isfinite(problem.prices)) & costly

    solver = make_solver("auto", TOLERANCE)
    tariff = Tariff.of(problem.prices)
    gains: dict[bytes, Array] = {}
    for radius in radii:
        search = GainProblem(
            ball, plant.partition, np.zeros(plant.n), allowed=allowed, radius=radius
        )
        with suppress(SolverFailure):
            gain = reweighted(solver, search, tariff, fallback.gain, REWEIGHTINGS).gain
            gains.setdefault(plant.partition.links(gain).tobytes(), gain)

    starts = list(gains.values()) or [fallback.gain]
    return [Pattern(problem, ball, gain, projector) for gain in starts]


class Pattern:
    """The links of a starting gain, and every node's own block.

    Args:
        problem: What to design for.
        ball: Gives the scale of each entry of the gain.
        start: The m x n gain to start from.
        projector: If given, every gain is multiplied by this n x n matrix from the right.
    """

    def __init__(
        self, problem: Problem, ball: Ball, start: Array, projector: Array | None = None
    ) -> None:
        partition = problem.plant.partition
        blocks = partition.blocks(start) | np.eye(partition.size, dtype=bool)
        self._problem = problem
        self._pattern = partition.spread(blocks)
        self.start = start
        self._gain = start
        self._projector = projector
        self._scale = ball.scale[self._pattern] / FIRST_STEP

    def design(self, period: int | None) -> PeriodicDesign | None:
        """The design at `period` nanoseconds, or at the longest that keeps alpha.

        The period grows in steps, and each starts from the last one's gain. The result is None
        if that finds no stable gain at the period given.
        """
        problem = self._problem
        flow = problem.plant.flow

        def holds(step: int) -> bool:
            table = flow.table(step)
            gain = self.optimise(table)
            if gain is None:
                return False
            if period is None and not keeps_alpha(problem, table, gain, widened=True):
                return False
            self._gain = gain
            return True

        step = longest_period(problem, holds, PERIOD_TOLERANCE, period)
        if period is None:
            return PeriodicDesign(self._gain, step, keeps_alpha=True)
        if step < period:
            return None
        kept = keeps_alpha(problem, flow.table(period), self._gain, widened=True)
        return PeriodicDesign(self._gain, period, kept)

    def optimise(self, table: Table) -> Array | None:
        """The gain of least worst-case loss at the table's period.

        The result is None if the gain to start from is unstable there.
        """
        from scipy import optimize  # slow to import, and most runs never get here

        if sampled_cost(table, self._gain, self._problem.plant.units) is None:
            return None
        if not self._pattern.any():
            return self._gain

        start = self._gain[self._pattern] / self._scale
        options = {"maxiter": OPTIMISER_STEPS}
        result = optimize.minimize(
            self._worst_loss, start, (table,), "L-BFGS-B", jac=True, options=options
        )
        return self._matrix(result.x)

    def _matrix(self, entries: Array) -> Array:
        gain = np.zeros(self._pattern.shape)
        gain[self._pattern] = entries * self._scale
        return gain if self._projector is None else gain @ self._projector

    def _worst_loss(self, entries: Array, table: Table) -> tuple[float, Array]:
        """A soft maximum of log(x0'X x0 / x0'P x0) over x0, and its gradient."""
        Phi, W = table
        units = self._problem.plant.units
        condition = self._problem.plain_condition
        gain = self._matrix(entries)
        X = sampled_cost(table, gain, units)
        if X is None:
            return UNSTABLE_LOSS, np.zeros_like(entries)

        ratios, worst = linalg.eigh(X, condition.P, check_finite=False)
        ratios = np.maximum(ratios, SMALLEST_RATIO)
        power = SHARPNESS / min(condition.alpha - 1, 1.0)
        shares = (ratios / ratios[-1]) ** power
        loss = float(np.log(ratios[-1]) + np.log(shares.sum()) / power)

        # The gradient is 2 (W [I; F] + Phi' X step) V in the inputs' rows, where V sums x x' over
        # the periods of the runs from the worst x0.
        closed = np.vstack((np.eye(len(Phi)), gain))
        step = Phi @ closed
        starts = (worst * (shares / shares.sum() / ratios)) @ worst.T
        visits = discrete_lyapunov(step.T, starts, 1 / units)
        if visits is None:
            return loss, np.zeros_like(entries)
        gradient = 2 * (W @ closed + Phi.T @ X @ step)[len(Phi) :] @ visits
        if self._projector is not None:
            gradient = gradient @ self._projector.T
        return loss, gradient[self._pattern] * self._scale
