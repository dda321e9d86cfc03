"""`sparse`: Algorithm 1 of Bahavarnia, Mousavi and Motee."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.controllers.free_start import resting_while_free
from netsim.controllers.gain_designer import GainDesigner
from netsim.nanoseconds import SECOND
from netsim.node.triggers import Decision
from netsim.protocols.schemes import Coordinated, promise
from netsim.solvers.choice import make_solver
from netsim.solvers.gain_problem import GainProblem, SolverFailure, certified
from netsim.theory.problem import Problem

_MAX_RATIO = 1e6  # past this, the smaller term of the objective is only a tie-break


@dataclass(frozen=True)
class Sparse:
    """Minimises gamma |F|_1 + eta |F x|_1. With `scale_free`, x has unit size there, so the second term never fades."""

    gamma: float = 1e-3
    eta: float = 1e-3
    scale_free: bool = False
    solver: str = "auto"

    def prepare(self, problem: Problem) -> Coordinated:
        decide = resting_while_free(problem, SparseDesigner(problem, self).decide)
        return Coordinated(decide, promise(problem, "each_interval"))


class SparseDesigner(GainDesigner):
    def __init__(self, problem: Problem, settings: Sparse) -> None:
        super().__init__(problem, make_solver(settings.solver))
        self._settings = settings

    def gain_problem(self, x: Array, size: float, interval: int) -> GainProblem:
        """P5 at this interval."""
        gamma = self._settings.gamma
        eta = self._settings.eta * size
        if self._settings.scale_free:
            # The objective is in the user's units, and x has length 1 in balanced ones.
            eta = self._settings.eta / (float(np.linalg.norm(x)) or 1.0)
        return GainProblem(
            self.problem.ball,
            self.problem.plant.partition,
            x,
            self.condition.inputs(x, interval, size),
            input_weights=eta / max(gamma, eta / _MAX_RATIO) if eta > 1e-300 else 0.0,
            allowed=self.anchor.allowed,
        )

    def design(self, x: Array, size: float, first: int) -> Decision:
        solution = certified(self.solver, self.gain_problem(x, size, first))
        interval = self.condition.longest(x, solution.input(x), self.problem.limit, size)
        if (
            interval * 1000 < first
        ):  # on the ball's very edge g starts level, and triggers would pile up
            raise SolverFailure("the sparse gain keeps the condition for almost no time")
        return Decision(
            solution.gain,
            interval / SECOND,
            solution.idle,
            gap=solution.gap,
            iterations=solution.iterations,
        )
