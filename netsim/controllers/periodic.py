"""`periodic`: one gain, applied at a fixed period over peer links or through a hub."""

from dataclasses import dataclass
from typing import Literal

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.node.triggers import Decision, Promise
from netsim.protocols.schemes import Coordinated, Distributed, Scheme
from netsim.solvers.fallback_gain import require_routes
from netsim.solvers.pattern_gain import sparse_periodic
from netsim.theory.problem import Problem
from netsim.theory.sampled import keeps_alpha, longest_period, optimal_gain


@dataclass(frozen=True, eq=False)
class Periodic:
    """`gain` is F~ ("reference"), the best for the period ("optimal"), the best on a sparse pattern, or a matrix.

    With no `period` it takes the longest that keeps alpha for every x0.
    """

    period: float | None = None
    gain: Literal["reference", "optimal", "sparse"] | Array = "reference"
    hub: bool = False

    def prepare(self, problem: Problem) -> Scheme:
        gain, period = self._design(problem)
        promise: Promise | None = None
        if problem.plant.growth * period < 100 * SECOND:
            table = problem.plant.flow.table(period)
            if any(keeps_alpha(problem, table, gain, widened) for widened in (False, True)):
                promise = "total"
        if self.hub:
            decision = Decision(gain, period / SECOND)
            return Coordinated(
                lambda _x, _prices: decision, promise, hub=True, period=decision.interval
            )
        require_routes(problem, gain)
        return Distributed(gain, period / SECOND, promise)

    def _design(self, problem: Problem) -> tuple[Array, int]:
        flow = problem.plant.flow
        period = None if self.period is None else ticks(self.period)
        fixed: Array | None
        if not isinstance(self.gain, str):
            fixed = self.gain
        elif self.gain == "sparse":
            return sparse_periodic(problem, period)
        else:
            fixed = problem.reference.gain if self.gain == "reference" else None

        def holds(step: int) -> bool:
            table = flow.table(step)
            return keeps_alpha(
                problem, table, optimal_gain(problem, table) if fixed is None else fixed
            )

        period = period or longest_period(problem, holds)
        if fixed is not None:
            return fixed, period
        if (
            problem.plant.growth * period > 100 * SECOND
            or (gain := optimal_gain(problem, flow.table(period))) is None
        ):
            raise ScenarioError(
                f"controller.period: no gain stabilises the plant at {period / SECOND:g} s"
            )
        return gain, period
