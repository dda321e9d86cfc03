"""The gain problem through CVXPY and Clarabel: slow, but independent of ADMM."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from netsim.arrays import Array
from netsim.solvers.gain_problem import GainProblem, Solution, SolverFailure

MARGIN = 2e-5
"""Of each constraint's radius. An interior-point answer has no zeros: leave room to make some."""

ZERO = 1e-6
"""An entry below this becomes zero. It is in balanced units, where the ball's width is near 1."""


class CvxpySolver:
    """Solves each problem from scratch, and proves no lower bound."""

    def solve(self, problem: GainProblem) -> Solution:
        """The optimum of `problem`, with its tiny entries made zero.

        Raises:
            SolverFailure: If Clarabel fails, or finds the problem infeasible.
        """
        ball = problem.ball
        allowed = problem.allowed
        if allowed is None:
            allowed = np.ones(ball.scale.shape, dtype=bool)

        balanced = cp.Variable(ball.scale.shape)
        u = cp.multiply(ball.scale, balanced) @ problem.x
        constraints = _constraints(problem, balanced, u)
        if not allowed.all():
            constraints.append(balanced[~allowed] == 0)
        typical_value = problem.objective(ball.centre) or 1.0
        objective = _objective(problem, balanced, u) / typical_value
        program = cp.Problem(cp.Minimize(objective), constraints)

        try:
            # An inaccurate answer is caught by the certificate.
            with warnings.catch_warnings(action="ignore"):
                program.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise SolverFailure(f"the solver failed: {error}") from error
        if balanced.value is None:
            raise SolverFailure(f"the solver found the problem {program.status}")

        kept = allowed & (np.abs(balanced.value) > ZERO)
        gain: Array = np.where(kept, balanced.value, 0.0) * ball.scale
        idle = np.abs(gain @ problem.x) <= ZERO * (np.abs(gain) @ np.abs(problem.x))
        return Solution(gain, idle, problem.objective(gain), np.nan, program.solver_stats.num_iters)


def _constraints(problem: GainProblem, balanced: Any, u: Any) -> list[Any]:
    """The ball on the balanced gain, and the ellipsoid on the input u."""
    ball = problem.ball
    offset = ball.left.T @ (balanced - ball.centre / ball.scale) @ ball.right
    radius = cp.sigma_max(cp.multiply(ball.stretch, offset))
    constraints = [radius <= problem.radius * (1 - MARGIN)]

    inputs = problem.inputs
    if inputs is not None:
        if inputs.level <= 0:
            raise SolverFailure("no input keeps the condition for so long")
        root = np.linalg.cholesky(inputs.shape / inputs.level).T
        constraints.append(cp.norm(root @ (u - inputs.centre)) <= 1 - MARGIN)
    return constraints


def _objective(problem: GainProblem, balanced: Any, u: Any) -> Any:
    on_entries = cp.sum(cp.multiply(problem.entry_weights * problem.ball.scale, cp.abs(balanced)))
    on_inputs = cp.sum(cp.multiply(problem.input_weights, cp.abs(u)))
    return on_entries + (on_inputs + _block_term(problem, balanced))


def _block_term(problem: GainProblem, balanced: Any) -> Any:
    if problem.block_weights is None:
        return 0

    inputs = problem.partition.inputs
    states = problem.partition.states
    return sum(
        problem.block_weights[i, j] * cp.norm(balanced[inputs[i]][:, states[j]], "fro")
        for i, j in np.argwhere(problem.block_weights > 0)
        if inputs[i].size and states[j].size
    )
