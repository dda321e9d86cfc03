"""`event`: periodic event-triggered control with a relative threshold. It promises no bound on the cost."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import round_down
from netsim.node.triggers import Decision
from netsim.protocols.schemes import Coordinated, Distributed, Scheme
from netsim.solvers.fallback_gain import require_routes
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Event:
    """Updates when |last - x| >= threshold |x|: each node on its own state, or the `hub` on all of it."""

    gain: Array | None = None
    threshold: float = 0.05
    check_period: float | None = None
    hub: bool = False

    def prepare(self, problem: Problem) -> Scheme:
        gain = problem.reference.gain if self.gain is None else self.gain
        period = self.check_period or round_down(0.05 / problem.reference.speed)
        if not self.hub:
            require_routes(problem, gain)
            return Distributed(gain, period, rule=lambda _node: self._due)
        last: Array | None = None

        def decide(x: Array, _prices: Array) -> Decision | None:
            nonlocal last
            if last is not None and not self._due(x, last, period):
                return None
            last = x
            return Decision(gain, period)

        return Coordinated(decide, hub=True, period=period, frugal=True)

    def _due(self, x: Array, last: Array, _gap: float) -> bool:
        error = np.hypot.reduce(np.abs(last - x))
        return bool(error > 0 and error >= self.threshold * np.hypot.reduce(np.abs(x)))
