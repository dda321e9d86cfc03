"""`max_dwell`: the longest interval for any input, sent from a hub. After Gommans and others (2014)."""

from dataclasses import dataclass

import numpy as np

from netsim.base import SECOND, Array
from netsim.design.problem import Problem
from netsim.design.scheme import Coordinated, Decision, promise
from netsim.design.stretching import Credit, last_feasible


@dataclass(frozen=True)
class MaxDwell:
    def prepare(self, problem: Problem) -> Coordinated:
        condition = problem.condition
        credit = Credit(condition)

        def decide(state: Array, _prices: Array) -> Decision:
            x, size = problem.direction(state)
            first = condition.longest(x, problem.start_gain @ x, problem.limit, size)
            # A sliver is kept back for the round-off of turning the input into a gain and back.
            budget = credit.available(x, size) - 1e-7 * condition.value(x)
            step = last_feasible(
                lambda d: condition.inputs(x, d, size, budget).level >= 0,
                first,
                problem.limit,
                1e-3,
            )
            gain = np.outer(condition.inputs(x, step, size).centre, x)
            if credit.spend(x, gain @ x, step, size) or not x.any():
                return Decision(gain, step / SECOND)
            return Decision(
                problem.start_gain,
                first / SECOND,
                fallback="the long interval failed its certificate",
            )

        return Coordinated(decide, promise(problem, "each_trigger"), hub=True, frugal=True)
