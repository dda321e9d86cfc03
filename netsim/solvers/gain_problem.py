"""The gain problem: the sparsest gain in the ball whose input lies in an ellipsoid.

It is the paper's P5, with weights, blocks and a pattern added.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from netsim.arrays import Array
from netsim.plant.partition import Partition
from netsim.theory.ball import Ball
from netsim.theory.condition import Ellipsoid

TOLERANCE = 4.9e-3
"""The proven distance from the optimum, relative to the objective, at which ADMM stops."""

REPAIR_RADIUS = 0.998
"""A repair keeps to this share of the ball's radius, so that as small a miss again is inside."""

REPAIR_LEVEL = 0.99
"""And to this share of the ellipsoid's level."""


class SolverFailure(Exception):
    """No certified gain was found."""


@dataclass(frozen=True, eq=False)
class GainProblem:
    """The search for an m x n gain F, for N subsystems, that minimises

        sum(entry_weights |F|) + sum(input_weights |F x|) + sum(block_weights block_norms(F)).

    Attributes:
        ball: F must lie in it.
        partition: Divides F into blocks.
        x: The state, of length n.
        inputs: F x must lie in it, if it is given.
        entry_weights: A number, or m x n.
        input_weights: A number, or m of them.
        block_weights: N x N, or None for no such term.
        allowed: m x n flags for the entries that may be nonzero, or None for all.
        radius: The share of the ball's radius that F must stay within.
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
        """The N x N Frobenius norms of an m x n gain's blocks.

        They are in the ball's balanced units, so they do not depend on the states' units.
        """
        return np.sqrt(self.partition.block_sums((gain / self.ball.scale) ** 2))

    def objective(self, gain: Array) -> float:
        """The value of an m x n gain, feasible or not."""
        value = (self.entry_weights * np.abs(gain)).sum()
        value += (self.input_weights * np.abs(gain @ self.x)).sum()
        if self.block_weights is not None:
            value += np.vdot(self.block_weights, self.block_norms(gain))
        return float(value)


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer.

    Attributes:
        gain: m x n, with exact zeros.
        idle: Flags for the m inputs that cancel, and are applied as exactly zero.
        objective: The gain's value.
        lower_bound: No feasible gain has a lower value. NaN if the solver proves no bound.
        iterations: How many the solver took.
    """

    gain: Array
    idle: Array
    objective: float
    lower_bound: float
    iterations: int

    @property
    def gap(self) -> float:
        """The largest share of the objective that a better gain could save."""
        if self.objective > 0:
            return max(1 - self.lower_bound / self.objective, 0.0)
        return 0.0

    def input(self, x: Array) -> Array:
        """The m inputs as they are applied at the problem's state x."""
        return np.where(self.idle, 0.0, self.gain @ x)


class Solver(Protocol):
    """A method for the gain problem. Use it through `certified`."""

    def solve(self, problem: GainProblem) -> Solution:
        """An answer that may be slightly infeasible, or a SolverFailure."""


def fault(problem: GainProblem, solution: Solution) -> str | None:
    """Why `solution`, as it would really be applied, is not feasible for `problem`, or None."""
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
    """An answer of `solver` to `problem` that has been checked, as a solver's word is no proof.

    An answer that fails the check is repaired once, on its own support and with a wider margin.

    Raises:
        SolverFailure: If the solver fails, or the repair does.
    """
    try:
        solution = solver.solve(problem)
        if fault(problem, solution) is None:
            return solution
        repaired = solver.solve(_repair_problem(problem, solution.gain))
    except (ArithmeticError, ValueError) as error:  # LinAlgError among them
        raise SolverFailure(f"the solver failed: {error}") from error

    if reason := fault(problem, repaired):
        raise SolverFailure(reason)
    # The repair's own bound holds only for its tighter problem.
    iterations = solution.iterations + repaired.iterations
    return replace(repaired, lower_bound=solution.lower_bound, iterations=iterations)


def _repair_problem(problem: GainProblem, gain: Array) -> GainProblem:
    support = gain != 0
    if problem.allowed is not None:
        support = support & problem.allowed

    inputs = problem.inputs
    if inputs is not None:
        inputs = replace(inputs, level=REPAIR_LEVEL * inputs.level)
    return replace(problem, allowed=support, radius=REPAIR_RADIUS * problem.radius, inputs=inputs)
