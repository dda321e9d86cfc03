"""What the self-triggered gain designs share: the state's scale, the routes, and the fallback."""

from abc import ABC, abstractmethod

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.node.triggers import Decision
from netsim.solvers.fallback_gain import find_fallback
from netsim.solvers.gain_problem import Solver, SolverFailure
from netsim.theory.problem import Problem


class GainDesigner(ABC):
    """Designs a gain at each trigger, and falls back on a safe one where that fails.

    Attributes:
        problem: What to design for.
        condition: The problem's condition g <= 0.
        solver: Of the gain problem.
        limit_ns: The longest interval that the present trigger may have.
        fallback: F~, or its stand-in on the routes that now exist, and the entries that a gain may
            use on those routes.
    """

    def __init__(self, problem: Problem, solver: Solver) -> None:
        self.problem = problem
        self.condition = problem.condition
        self.solver = solver
        self.limit_ns = problem.limit
        self.fallback = find_fallback(problem, problem.ball, problem.prices).require()

    def decide(self, x: Array, prices: Array, limit_ns: int | None = None) -> Decision:
        """The gain and the interval of one trigger.

        Args:
            x: The n states.
            prices: N x N, of the messages. It is the same object until the routes change.
            limit_ns: The longest interval, if that is less than the problem's.
        """
        problem = self.problem
        self.limit_ns = limit_ns or problem.limit
        if prices is not self.fallback.prices:
            self.fallback = find_fallback(problem, problem.ball, prices)
        fallback = self.fallback

        # With a fault the fallback is outside the ball, and may have no safe interval of its own.
        safe_gain = problem.start_gain if fallback.fault else fallback.gain
        unit, size = problem.direction(x)
        safe_ns = self.condition.longest(unit, safe_gain @ unit, self.limit_ns, size)
        if not unit.any():
            return Decision(np.zeros_like(safe_gain), safe_ns / SECOND)
        if fallback.fault:
            return Decision(fallback.gain, safe_ns / SECOND, fallback=fallback.fault)

        try:
            return self.design(unit, size, safe_ns)
        except SolverFailure as failure:
            return Decision(fallback.gain, safe_ns / SECOND, fallback=str(failure))

    @abstractmethod
    def design(self, x: Array, size: float, safe_ns: int) -> Decision:
        """The decision for the state `size * x`.

        Args:
            x: The n states, scaled to length 1 by `Problem.direction`.
            size: The factor that this took out.
            safe_ns: The nanoseconds for which the fallback gain keeps the condition.

        Raises:
            SolverFailure: No gain was found that passes its certificate.
        """
