"""The coupled plant. It moves, exactly, only when someone looks at it or changes an input."""

from collections.abc import Callable, Iterator

import numpy as np
import simpy

from netsim.base import Array, stream, ticks
from netsim.design.noise import square_root
from netsim.network.timing import now
from netsim.sim.recorder import Recorder
from netsim.sim.setup import Setup

DIVERGENCE = 1e12
"""A run has diverged when the state is this many times its initial size."""


class Diverged(Exception):
    pass


class Integrator:
    """Process noise enters as a jump of covariance Sigma * step in the middle of each cell of its own grid."""

    def __init__(self, env: simpy.Environment, setup: Setup, recorder: Recorder) -> None:
        plant, disturbance = setup.problem.plant, setup.disturbance
        self.time, self.cost = 0, 0.0
        self.x, self.u = plant.x0.copy(), np.zeros(plant.m)
        self.before_step: Callable[[int], None] | None = None
        """Told the length of each stretch of held input before it is taken."""
        self._env, self._recorder, self._flow, self._P = (
            env,
            recorder,
            plant.flow,
            setup.problem.reference.P,
        )
        self._log_step = max(ticks(setup.horizon.log_step), 1)
        self._next_log, self._last_logged, self._widening = 0, -1, setup.horizon.widening
        noisy = (
            disturbance.process is not None
            or disturbance.measurement.any()
            or setup.behaviour.quantum.any()
        )
        self._limit = DIVERGENCE * max(float(np.abs(plant.x0).max()), float(noisy))
        self._next_jump: float = np.inf
        if disturbance.process is not None:
            self._jump_step = max(ticks(disturbance.step), 2)
            self._next_jump = self._jump_step // 2
            self._flow.remember(self._jump_step)
            self._jumps = _jumps(
                square_root(disturbance.process * disturbance.step), stream(setup.seed, "process")
            )

    def move(self) -> None:
        """Bring the plant up to the present."""
        target = now(self._env)
        while self.time < target:
            stop = int(min(target, self._next_jump))
            if self.before_step is not None:
                self.before_step(stop - self.time)
            self._log_grid(stop)
            self.x, cost = self._flow.advance(self.x, self.u, stop - self.time)
            self.time, self.cost = stop, self.cost + cost
            if stop == self._next_jump:
                self.x = self.x + next(self._jumps)
                self._next_jump += self._jump_step
        if np.abs(self.x).max() > self._limit:
            self._limit = np.inf
            raise Diverged

    def read(self, states: Array) -> Array:
        if self.time != self._env.now:
            self.move()
        return self.x[states]

    def write(self, index: int, value: float) -> None:
        if self.time != self._env.now:
            self.move()
        self.u[index] = value

    def log(self) -> None:
        self._log(self.time, self.x, self.cost)

    def _log(self, time: int, x: Array, cost: float) -> None:
        if time > self._last_logged:
            self._last_logged = time
            self._recorder.state(time, x, cost, float(x @ self._P @ x))

    def _log_grid(self, stop: int) -> None:
        """Look ahead to the grid's points on a copy, so that no result depends on the grid."""
        time, x, total = self.time, self.x, self.cost
        while self._next_log < stop:
            x, cost = self._flow.advance(x, self.u, self._next_log - time)
            time, total = self._next_log, total + cost
            self._log(time, x, total)
            self._next_log += self._log_step
            if self._widening and self._next_log == 1000 * self._log_step:
                self._log_step *= 2


def _jumps(root: Array, rng: np.random.Generator) -> Iterator[Array]:
    while True:
        yield from rng.standard_normal((256, root.shape[1])) @ root.T
