"""P5 through CVXPY and Clarabel, in the ball form: the selectable reference, and the oracle of the tests."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from netsim.arrays import Array
from netsim.solvers.gain_problem import GainProblem, Solution, SolverFailure

_MARGIN = 2e-5  # an interior-point answer has no zeros: leave room to make some
_ZERO = 1e-6  # in balanced units, where the ball's half-widths are near 1


class CvxpySolver:
    def solve(self, problem: GainProblem) -> Solution:
        ball, x = problem.ball, problem.x
        balanced = cp.Variable(ball.scale.shape)
        gain = cp.multiply(ball.scale, balanced)
        offset = ball.left.T @ (balanced - ball.centre / ball.scale) @ ball.right
        constraints = [
            cp.sigma_max(cp.multiply(ball.stretch, offset)) <= problem.radius * (1 - _MARGIN)
        ]
        if (inputs := problem.inputs) is not None:
            if inputs.level <= 0:
                raise SolverFailure("no input keeps the condition for so long")
            root = np.linalg.cholesky(inputs.shape / inputs.level).T
            constraints.append(cp.norm(root @ (gain @ x - inputs.centre)) <= 1 - _MARGIN)
        allowed = (
            np.ones(ball.scale.shape, dtype=bool) if problem.allowed is None else problem.allowed
        )
        if not allowed.all():
            constraints.append(balanced[~allowed] == 0)
        objective = cp.sum(cp.multiply(problem.entry_weights * ball.scale, cp.abs(balanced)))
        objective += cp.sum(cp.multiply(problem.input_weights, cp.abs(gain @ x))) + _block_term(
            problem, balanced
        )
        size = problem.objective(ball.centre) or 1.0
        program = cp.Problem(cp.Minimize(objective / size), constraints)
        try:
            with warnings.catch_warnings(
                action="ignore"
            ):  # an inaccurate answer is caught by the certificate
                program.solve(solver=cp.CLARABEL)
        except cp.SolverError as error:
            raise SolverFailure(f"the solver failed: {error}") from error
        if balanced.value is None:
            raise SolverFailure(f"the solver found the problem {program.status}")
        rounded: Array = (
            np.where(allowed & (np.abs(balanced.value) > _ZERO), balanced.value, 0.0) * ball.scale
        )
        idle = np.abs(rounded @ x) <= _ZERO * (np.abs(rounded) @ np.abs(x))
        return Solution(
            rounded, idle, problem.objective(rounded), np.nan, program.solver_stats.num_iters
        )


def _block_term(problem: GainProblem, balanced: Any) -> Any:
    if problem.block_weights is None:
        return 0
    inputs, states = problem.partition.inputs, problem.partition.states
    return sum(
        problem.block_weights[i, j] * cp.norm(balanced[inputs[i]][:, states[j]], "fro")
        for i, j in np.argwhere(problem.block_weights > 0)
        if inputs[i].size and states[j].size
    )
