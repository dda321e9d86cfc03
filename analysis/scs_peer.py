"""The gain problem in CVXPY with SCS, as fast as a careful user would make it.

It is compiled once for a plant, with the state and the ellipsoid as parameters, and each solve
starts from the last.
"""

import cvxpy as cp
import numpy as np

from netsim.solvers.gain_problem import GainProblem

ACCURACY = 1e-3
"""SCS's eps. Its objective is then nearer the optimum than netsim's 0.5%."""


class ScsPeer:
    """For the problems that share the ball and the weights on the entries of a `first` one."""

    def __init__(self, first: GainProblem) -> None:
        ball = first.ball
        m, n = ball.scale.shape
        self._x = cp.Parameter(n)
        self._root = cp.Parameter((m, m))
        self._centre = cp.Parameter(m)
        self._input_weights = cp.Parameter(m, nonneg=True)
        self._unit = first.objective(ball.centre)

        # Each product has its own variable, which keeps the constraints' matrix sparse.
        balanced = cp.Variable((m, n))
        turned = cp.Variable((m, n))
        u = cp.Variable(m)
        constraints = [
            turned == ball.left.T @ (balanced - ball.centre / ball.scale),
            cp.sigma_max(cp.multiply(ball.stretch, turned @ ball.right)) <= first.radius,
            u == cp.multiply(ball.scale, balanced) @ self._x,
            cp.norm(self._root @ u - self._centre) <= 1,
        ]
        on_entries = cp.sum(cp.multiply(first.entry_weights * ball.scale, cp.abs(balanced)))
        objective = (on_entries + self._input_weights @ cp.abs(u)) / self._unit
        self._program = cp.Problem(cp.Minimize(objective), constraints)

    def solve(self, problem: GainProblem) -> float:
        """The objective of a `problem`."""
        inputs = problem.inputs
        assert inputs is not None
        root = np.linalg.cholesky(inputs.shape / inputs.level).T
        self._x.value = problem.x
        self._root.value = root
        self._centre.value = root @ inputs.centre
        self._input_weights.value = np.broadcast_to(problem.input_weights, len(root))
        return self._unit * self._program.solve(cp.SCS, warm_start=True, eps=ACCURACY)
