"""`max_dwell`: the longest interval for any input, from a hub. After Gommans and others (2014)."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.controllers.common_keys import SELF_TRIGGERED
from netsim.controllers.declaration import Kind
from netsim.controllers.repayment import self_triggered
from netsim.nanoseconds import SECOND
from netsim.node.triggers import Decision
from netsim.protocols.schemes import Coordinated, promise
from netsim.theory.problem import Problem
from netsim.theory.stretching import Credit, last_feasible

SLIVER = 1e-7
"""The share of V that is kept back for the round-off of turning the input into a gain and back."""

TOLERANCE = 1e-3
"""The relative accuracy of the longest interval."""

RETREATS = (1.0, 0.99, 0.9, 0.5)
"""Shares of the longest interval, tried in turn where round-off outweighs the sliver."""


@dataclass(frozen=True)
class MaxDwell:
    """Holds each input for as long as the best input could keep the sum of g at or below zero."""

    def prepare(self, problem: Problem) -> Coordinated:
        """The hub's scheme for this problem."""
        decide, debt = self_triggered(problem, lambda posed: _Designer(posed).decide)
        return Coordinated(
            decide, promise(problem, "each_trigger"), hub=True, frugal=True, limited=True, debt=debt
        )


class _Designer:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._credit = Credit(problem.condition, problem.foreseeable)

    def decide(self, state: Array, _prices: Array, limit_ns: int | None = None) -> Decision:
        problem = self._problem
        limit_ns = limit_ns or problem.limit
        condition = problem.condition
        x, size = problem.direction(state)
        safe_ns = condition.longest(x, problem.start_gain @ x, limit_ns, size)
        budget = self._credit.available(x, size) - SLIVER * condition.value(x)

        def feasible(step_ns: int) -> bool:
            return condition.inputs(x, step_ns, size, budget).level >= 0

        longest_ns = last_feasible(feasible, safe_ns, limit_ns, TOLERANCE)
        for share in RETREATS:
            step_ns = max(int(share * longest_ns), safe_ns)
            # Of the gains that give the best input, this is the smallest in balanced units.
            gain = np.outer(condition.inputs(x, step_ns, size).centre, x / problem.plant.units**2)
            if self._credit.spend(x, gain @ x, step_ns, size) or not x.any():
                return Decision(gain, step_ns / SECOND)

        reason = "the long interval failed its certificate"
        return Decision(problem.start_gain, safe_ns / SECOND, fallback=reason)


KIND = Kind("max_dwell", MaxDwell, heeds=SELF_TRIGGERED)
