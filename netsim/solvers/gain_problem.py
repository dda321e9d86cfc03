"""The paper's P5, generalised: the sparsest gain in the ball whose input lies in an ellipsoid."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from netsim.arrays import Array
from netsim.plant.partition import Partition
from netsim.theory.ball import Ball
from netsim.theory.condition import Ellipsoid

TOLERANCE = 4.9e-3
"""The proven distance from the optimum, relative to the objective, at which ADMM stops."""


class SolverFailure(Exception):
    """No certified gain was found."""


@dataclass(frozen=True, eq=False)
class GainProblem:
    """Minimise  sum(entry_weights |F|) + sum(input_weights |F x|) + sum(block_weights * block norms)

    over gains within `radius` of the ball's centre that are zero outside `allowed`, with F x in `inputs`.
    A block's norm is its Frobenius norm in the ball's balanced units, so it does not depend on the states' units.
    """

    ball: Ball
    partition: Partition
    x: Array
    inputs: Ellipsoid | None = None
    entry_weights: Array | float = 1.0
    input_weights: Array | float = 0.0
    block_weights: Array | None = None
    allowed: Array | None = None
    radius: float = 1.0

    def block_norms(self, gain: Array) -> Array:
        return np.sqrt(self.partition.block_sums((gain / self.ball.scale) ** 2))

    def objective(self, gain: Array) -> float:
        value = np.sum(self.entry_weights * np.abs(gain)) + np.sum(
            self.input_weights * np.abs(gain @ self.x)
        )
        return float(
            value
            if self.block_weights is None
            else value + np.vdot(self.block_weights, self.block_norms(gain))
        )


@dataclass(frozen=True, eq=False)
class Solution:
    """A gain with exact zeros. `idle` flags the inputs that cancel to zero. No feasible gain beats `lower_bound`."""

    gain: Array
    idle: Array
    objective: float
    lower_bound: float
    iterations: int

    @property
    def gap(self) -> float:
        return max(1 - self.lower_bound / self.objective, 0.0) if self.objective > 0 else 0.0

    def input(self, x: Array) -> Array:
        return np.where(self.idle, 0.0, self.gain @ x)


class Solver(Protocol):
    def solve(self, problem: GainProblem) -> Solution: ...


def fault(problem: GainProblem, solution: Solution) -> str | None:
    """Why the gain, as it would really be applied, is not feasible. A solver's word is not a certificate."""
    gain = solution.gain
    if not np.isfinite(gain).all():
        return "the gain is not finite"
    if problem.allowed is not None and gain[~problem.allowed].any():
        return "the gain uses a forbidden entry"
    if problem.inputs is not None and problem.inputs.excess(solution.input(problem.x)) > 0:
        return "the input breaks the condition at the end of the interval"
    if problem.ball.norm(gain) >= problem.radius:
        return "the gain lies outside the ball"
    return None


def certified(solver: Solver, problem: GainProblem) -> Solution:
    """Solve and check; if the check fails, repair once on the answer's own support, with a wider margin."""
    try:
        solution = solver.solve(problem)
        if fault(problem, solution) is None:
            return solution
        inputs = problem.inputs and replace(problem.inputs, level=0.99 * problem.inputs.level)
        tighter = replace(
            problem, allowed=solution.gain != 0, radius=0.998 * problem.radius, inputs=inputs
        )
        if problem.allowed is not None:
            tighter = replace(tighter, allowed=tighter.allowed & problem.allowed)
        repaired = solver.solve(tighter)
    except (ArithmeticError, ValueError) as error:  # LinAlgError among them
        raise SolverFailure(f"the solver failed: {error}") from error
    if reason := fault(problem, repaired):
        raise SolverFailure(reason)
    return replace(
        repaired,
        lower_bound=solution.lower_bound,
        iterations=solution.iterations + repaired.iterations,
    )
