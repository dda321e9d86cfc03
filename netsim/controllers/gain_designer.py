"""What the self-triggered gain designs share: the routes' pattern, the state's scale, and the fallback."""

from abc import ABC, abstractmethod

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.node.triggers import Decision
from netsim.solvers.fallback_gain import find_anchor
from netsim.solvers.gain_problem import Solver, SolverFailure
from netsim.theory.problem import Problem


class GainDesigner(ABC):
    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem, self.condition, self.solver = problem, problem.condition, solver
        self.anchor = find_anchor(problem, problem.ball, problem.prices).require()

    def decide(self, x: Array, prices: Array) -> Decision:
        problem = self.problem
        if prices is not self.anchor.prices:
            self.anchor = find_anchor(problem, problem.ball, prices)
        unit, size = problem.direction(x)
        gain = problem.start_gain if self.anchor.fault else self.anchor.gain
        first = self.condition.longest(unit, gain @ unit, problem.limit, size)
        if not unit.any():
            return Decision(np.zeros_like(gain), first / SECOND)
        try:
            if self.anchor.fault:
                raise SolverFailure(self.anchor.fault)
            return self.design(unit, size, first)
        except SolverFailure as failure:
            return Decision(self.anchor.gain, first / SECOND, fallback=str(failure))

    @abstractmethod
    def design(self, x: Array, size: float, first: int) -> Decision:
        """The decision for the state `size * x`, for which the anchor keeps the condition for `first` nanoseconds."""
