"""One fixed sparse gain for periodic control, optimised on its pattern for the worst x0."""

from contextlib import suppress

import numpy as np
from scipy import linalg

from netsim.base import SECOND, Array
from netsim.design.anchor import find_anchor
from netsim.design.ball import Ball
from netsim.design.p5 import GainProblem, SolverFailure, make_solver
from netsim.design.problem import Problem
from netsim.design.reweighting import TOLERANCE, Tariff, reweighted
from netsim.design.sampled import (
    Table,
    discrete_lyapunov,
    keeps_alpha,
    longest_period,
    sampled_cost,
)
from netsim.errors import ScenarioError

_RADII = (0.7, 0.85, 0.97)
_SHARPNESS = 20.0  # of the soft maximum over x0, in units of 1 / (alpha - 1)


def sparse_periodic(problem: Problem, period: int | None) -> tuple[Array, int]:
    """Of a few patterns, the one that sends least: at its longest period that keeps alpha, or at the period given."""
    tariff, found = Tariff.of(problem.prices), []
    for pattern in sparse_patterns(problem, _RADII):
        gain, step, kept = pattern.design(period)
        if gain is not None:
            found.append(
                (not kept, tariff.bill(problem.plant.partition.blocks(gain)) / step, -step, gain)
            )
    if not found:
        raise ScenarioError(
            f"controller.period: found no sparse gain that is stable at {(period or 0) / SECOND:g} s"
        )
    *_, negated, gain = min(found, key=lambda option: option[:3])
    return gain, -negated


def sparse_patterns(problem: Problem, radii: tuple[float, ...]) -> list["Pattern"]:
    """The blocks of a sparse gain in the ball, for each of these radii that has one; else those of the anchor."""
    ball, plant = Ball(problem.plain_condition), problem.plant
    anchor = find_anchor(problem, ball, problem.prices).require()
    solver, tariff, gains = (
        make_solver("auto", TOLERANCE),
        Tariff.of(problem.prices),
        dict[bytes, Array](),
    )
    for radius in radii:
        search = GainProblem(
            ball, plant.partition, np.zeros(plant.n), allowed=anchor.allowed, radius=radius
        )
        with suppress(SolverFailure):
            gain = reweighted(solver, search, tariff, anchor.gain, 5).gain
            gains.setdefault(plant.partition.links(gain).tobytes(), gain)
    return [Pattern(problem, ball, gain) for gain in gains.values() or [anchor.gain]]


class Pattern:
    """The links of a starting gain, and every node's own block."""

    def __init__(self, problem: Problem, ball: Ball, start: Array) -> None:
        partition = problem.plant.partition
        pattern = partition.spread(partition.blocks(start) | np.eye(partition.size, dtype=bool))
        self._problem, self._pattern, self._gain = problem, pattern, start
        self._scale = (
            ball.scale[pattern] / 30
        )  # L-BFGS begins with a step of length 1, which must stay stable

    def design(self, period: int | None) -> tuple[Array | None, int, bool]:
        """The gain, its period, and whether it keeps alpha. Each period starts from the last one's gain."""
        problem, flow = self._problem, self._problem.plant.flow

        def holds(step: int) -> bool:
            table = flow.table(step)
            gain = self.optimise(table)
            if gain is None or (
                period is None and not keeps_alpha(problem, table, gain, widened=True)
            ):
                return False
            self._gain = gain
            return True

        step = longest_period(problem, holds, 0.01, period)
        if period is None:
            return self._gain, step, True
        if step < period:
            return None, period, False
        return (
            self._gain,
            period,
            keeps_alpha(problem, flow.table(period), self._gain, widened=True),
        )

    def optimise(self, table: Table) -> Array | None:
        """The gain of least worst-case loss at this period, or None if the one to start from is unstable there."""
        from scipy import optimize  # slow to import, and most runs never get here

        if sampled_cost(table, self._gain) is None:
            return None
        if not self._pattern.any():
            return self._gain
        start = self._gain[self._pattern] / self._scale
        result = optimize.minimize(
            self._worst_loss, start, (table,), "L-BFGS-B", jac=True, options={"maxiter": 60}
        )
        return self._matrix(result.x)

    def _matrix(self, entries: Array) -> Array:
        gain = np.zeros(self._pattern.shape)
        gain[self._pattern] = entries * self._scale
        return gain

    def _worst_loss(self, entries: Array, table: Table) -> tuple[float, Array]:
        """A soft maximum of log(x0'X x0 / x0'P x0) over x0, and its gradient."""
        (Phi, W), gain, condition = table, self._matrix(entries), self._problem.plain_condition
        if (X := sampled_cost(table, gain)) is None:
            return 1e3, np.zeros_like(entries)
        ratios, worst = linalg.eigh(X, condition.P, check_finite=False)
        ratios, power = np.maximum(ratios, 1e-12), _SHARPNESS / min(condition.alpha - 1, 1.0)
        shares = (ratios / ratios[-1]) ** power
        closed = np.vstack((np.eye(len(Phi)), gain))
        step = Phi @ closed
        visits = discrete_lyapunov(step.T, (worst * (shares / shares.sum() / ratios)) @ worst.T)
        gradient = (
            2
            * (W @ closed + Phi.T @ X @ step)[len(Phi) :]
            @ (visits if visits is not None else 0 * X)
        )
        return float(np.log(ratios[-1]) + np.log(shares.sum()) / power), gradient[
            self._pattern
        ] * self._scale
