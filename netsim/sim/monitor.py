"""Checks a controller's promise on the true plant, which the controller itself never sees."""

import numpy as np

from netsim.base import SECOND
from netsim.design.condition import Condition
from netsim.design.problem import Problem
from netsim.design.scheme import Distributed, Scheme
from netsim.sim.integrator import Integrator
from netsim.sim.recorder import Recorder

TOLERANCE = 1e-9
"""Relative to the terms that g is the difference of."""


class Monitor:
    """Logs at most one violation for each interval between triggers, from the first trigger on."""

    def __init__(
        self, problem: Problem, scheme: Scheme, integrator: Integrator, recorder: Recorder
    ) -> None:
        self._problem, self._promise, self._plant, self._recorder = (
            problem,
            scheme.promise,
            integrator,
            recorder,
        )
        self._watching = scheme.promise in ("each_interval", "each_trigger")
        if self._watching:
            # The user's own Q with the design's V: implied by the design's condition, and it implies the bound.
            design = problem.plain_condition
            own = scheme.storage if isinstance(scheme, Distributed) else None
            self._condition = Condition(
                problem.plant.flow, design.alpha * design.P if own is None else own, 1.0
            )
            self._magnitude = np.abs(self._condition.P).sum(axis=1)
        self.first: tuple[int, float, float] | None = None
        """The time, the cost so far and V at the first trigger."""
        self._k, self._flagged = -1, False
        self._cost = self._value = self._tolerance = 0.0

    def trigger(self, k: int) -> None:
        """Interval k begins now."""
        plant = self._plant
        plant.move()
        plant.log()
        starting = self.first is None
        if starting:
            self.first = (
                plant.time,
                plant.cost,
                float(plant.x @ self._problem.reference.P @ plant.x),
            )
        if not self._watching:
            return
        if not starting:
            self._check_end()
        self._k, self._flagged = k, False
        if starting or self._promise == "each_interval":
            self._cost, self._value = plant.cost, self._condition.value(plant.x)
            self._tolerance = (
                TOLERANCE * (self._magnitude @ plant.x**2) + 1e-14 * plant.cost + 1e-290
            )
            plant.before_step = self._check_step if self._promise == "each_interval" else None

    def finish(self) -> None:
        if self._promise == "each_interval" and self.first is not None:
            self._check_end()

    def _slack(self) -> float:
        plant, condition = self._plant, self._condition
        return self._tolerance - (plant.cost - self._cost + condition.value(plant.x) - self._value)

    def _check_end(self) -> None:
        if not self._flagged and self._slack() < 0:
            self._flag(self._plant.time)

    def _check_step(self, step: int) -> None:
        self._check_end()
        if not self._flagged:
            plant = self._plant
            safe = self._condition.longest(plant.x, plant.u, step, credit=self._slack())
            if safe < step:
                self._flag(plant.time + safe)

    def _flag(self, time: int) -> None:
        self._flagged = True
        self._recorder.event("violation", k=self._k, detail=f"g > 0 at {time / SECOND:.9g} s")
