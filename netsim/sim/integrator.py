"""The coupled plant. It moves only when someone looks at it or changes an input."""

import math
from collections import Counter
from collections.abc import Callable

import numpy as np
import simpy

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.network.timing import Phase, call_at, now
from netsim.plant.flow import SMALL
from netsim.sim.history import Historian, History
from netsim.sim.noise_path import NoisePath, NoisyFlow
from netsim.sim.setup import Setup
from netsim.sim.trajectory import Trajectory
from netsim.streams import stream
from netsim.theory.noise import square_root

DIVERGENCE = 1e12
"""A run has diverged when the state, in balanced units, is this many times its initial size."""

LOOK_EVERY = 20
"""An unstable plant is looked at after this many time constants, so it cannot overflow unseen."""

STEPS_AT_ONCE = 512
"""Noise steps, or points of the log, between chances for a limit or Ctrl-C to end the run."""

WIDEN_AFTER = 1000
"""In a run of unknown length, the log's step doubles when the time is this many steps."""

FEWEST_IN_STRETCH = 3
"""So many steps of the noise in a row are quicker together than one by one."""

RECURS_AFTER = 16
"""The truth is told to expect a step that has been taken this often, as a fixed delay causes."""

MOST_STEPS_COUNTED = 64
"""The first so many lengths of step are counted. Irregular steps never recur."""


class Diverged(Exception):
    """The state has grown past `DIVERGENCE`."""


class Integrator:
    """Process noise enters as a jump of covariance Sigma * step in the middle of each step.

    Args:
        env: The simulation.
        setup: Gives the truth and the noise.
        trajectory: Takes the logged points.
        driven: Whether inputs may move the plant of their own accord, as in a step response.

    Attributes:
        time: Nanoseconds up to which the plant has been moved.
        x: The truth's state then.
        u: The inputs being held.
        cost: J up to then.
        jumps: The noise steps taken so far.
        before_step: Is told the length of each stretch of held input before it is taken.
        on_pause: Is called between stretches of work that no event would otherwise interrupt.
    """

    def __init__(
        self, env: simpy.Environment, setup: Setup, trajectory: Trajectory, driven: bool
    ) -> None:
        plant = setup.problem.plant
        self.time = 0
        self.x = setup.truth.x0.copy()
        self.u = np.zeros(plant.m)
        self.cost = 0.0
        self.jumps = 0
        self.before_step: Callable[[int], None] | None = None
        self.on_pause: Callable[[], None] = lambda: None

        self._env = env
        self._trajectory = trajectory
        self._truth = setup.truth
        self._P = setup.problem.reference.P
        self._limits = _divergence_limits(setup, driven)
        self._sensing = plant.integrals if plant.measures_outputs else None

        self._forcing = setup.forcing
        self._next_break = self._forcing.next_break(0)
        duration = setup.horizon.duration
        self._last_ns = math.inf if duration is None else ticks(duration) - 1
        self._is_own_error = not self._forcing.setpoints and len(self.x) == plant.n
        self._looks_ahead = setup.truth.flow is not None

        self._log_step = max(ticks(setup.horizon.log_step), 1)
        self._widening = setup.horizon.widening
        self._next_log = 0

        self._steps_taken: Counter[int] | None = Counter() if plant.n <= SMALL else None

        self._injected = 0.0
        self._historian = Historian()
        self._remember()

        self._next_jump: float = math.inf
        self._noisy_flow: NoisyFlow | None = None
        if (intensity := setup.disturbance.true_process) is not None:
            self._jump_step = max(ticks(setup.disturbance.step), 2)
            self._next_jump = self._jump_step // 2
            self._truth.expect(self._jump_step)
            root = square_root(intensity * (self._jump_step / SECOND))
            self._noise = NoisePath(root, self._P, stream(setup.seed, "process"))
            flow = setup.truth.flow
            if flow is not None and flow.n <= SMALL and not setup.forcing:
                self._noisy_flow = NoisyFlow(flow, self._jump_step)

    @property
    def error(self) -> Array:
        """The model's n states, less the steady state of the present set-points."""
        return self._error_of(self.x, self.time)

    def start(self) -> None:
        """Schedule the looks at the plant that keep it from overflowing, or a run from hanging."""
        if self._truth.growth:
            self._watch_growth()
        if self._next_jump < math.inf:
            self._pace_noise()
        self._pace_log()

    def move(self) -> None:
        """Bring the plant up to the present."""
        target = now(self._env)
        if self.time == target:
            return
        while self.time < target:
            if self._noisy_flow is not None and self._took_stretch(self._noisy_flow, target):
                continue
            if not self._looks_ahead and self._next_log == self.time:
                self._log_grid(self.time + 1)
                self._check_size()
            stop = self._next_stop(target)
            step = stop - self.time
            if self.before_step is not None:
                self.before_step(step)
            if self._next_log < stop:
                self._log_grid(stop)

            self._count(step)
            self.x, cost = self._truth.advance(self.x, self.u, self.time, step)
            self.time = stop
            self.cost += cost
            if stop == self._next_jump:
                self._jump()
            if stop == self._next_break:
                self._next_break = self._forcing.next_break(stop)
                self.log()
            if stop >= self._historian.due:
                self._remember()
        self._check_size()

    def read(self, channels: Array) -> Array:
        """The present values of the measured states, or outputs, with these indices."""
        if self.time != self._env.now:
            self.move()
        if self._sensing is None:
            return self.x[channels]
        outputs = self._truth.outputs(self.x, self.u, self.time)
        return np.append(outputs, self.x[self._sensing])[channels]

    def write(self, index: int, value: float) -> None:
        """Hold a new value of one input from now on."""
        if self.time != self._env.now:
            self.move()
        self.u[index] = value

    def log(self) -> None:
        """Add the present state to the logged trajectory."""
        self._log(self.time, self.x, self.cost)

    def history(self) -> History:
        """The coarse record of the cost, up to the present."""
        self._remember()
        return self._historian.history()

    def _next_stop(self, target: int) -> int:
        """A truth that cannot be looked ahead on a copy also stops at each point of the log."""
        stop = min(target, self._next_jump, self._next_break)
        return int(stop if self._looks_ahead else min(stop, self._next_log))

    def _check_size(self) -> None:
        if np.count_nonzero(np.abs(self.x) > self._limits):
            self._limits = np.full_like(self._limits, math.inf)
            raise Diverged

    def _error_of(self, x: Array, time: int) -> Array:
        if self._is_own_error:
            return x
        # A set-point that jumps just as the run ends is no part of it.
        target = self._forcing.setpoints.target(int(min(time, self._last_ns)))
        return np.asarray(x[: len(self._P)] - target.x)

    def _jump(self) -> None:
        jump, weighted, own_value = self._noise.take_one()
        # V(e + w) - V(e) = 2 e'Pw + w'Pw
        self._injected += 2 * float(self.error.dot(weighted)) + own_value
        self.x = self.x + jump
        self.jumps += 1
        self._next_jump += self._jump_step

    def _took_stretch(self, flow: NoisyFlow, target: int) -> bool:
        """Go through the whole steps of the noise up to a `target` at once, if they are enough."""
        start = self.time
        step = self._jump_step
        count = (target - start) // step
        if count < FEWEST_IN_STRETCH or self._next_jump != start + step or self.before_step:
            return False

        stretch = flow.advance(self.x, self.u, self._noise.take(count))
        count = len(stretch.states)
        cost = self.cost
        injected = self._injected

        # Stop only where the history or the log needs a point.
        done = 0
        while done < count:
            self._log_grid(self.time + step)
            until_due = -(-(self._historian.due - start) // step)
            done = min(count, max(until_due, done + 1), (self._next_log - start) // step)
            self.time = start + done * step
            self.x = stretch.states[done - 1]
            self.cost = cost + float(stretch.costs[done - 1])
            self._injected = injected + float(stretch.injected[done - 1])
            if self.time >= self._historian.due:
                self._remember()

        self.jumps += count
        self._next_jump += count * step
        return True

    def _remember(self) -> None:
        self._historian.add(self.time, self.cost, self._value(self.error), self._injected)

    def _value(self, error: Array) -> float:
        return float(self._P.dot(error).dot(error))

    def _watch_growth(self) -> None:
        step = max(int(LOOK_EVERY * SECOND / self._truth.growth), 1)
        if now(self._env) - self.time >= step:
            self.move()
        call_at(self._env, self.time + step, self._watch_growth, Phase.AUDIT)

    def _pace_noise(self) -> None:
        """Moves the plant only at instants of its jumps, where it stops in any case."""
        self.move()
        self.on_pause()
        later = int(self._next_jump) + STEPS_AT_ONCE * self._jump_step
        call_at(self._env, later, self._pace_noise, Phase.AUDIT)

    def _pace_log(self) -> None:
        if not self._looks_ahead or self._next_break <= now(self._env):
            self.move()
        self._log_grid(int(min(now(self._env), self._next_jump)))
        self.on_pause()
        later = now(self._env) + STEPS_AT_ONCE * self._log_step
        call_at(self._env, later, self._pace_log, Phase.AUDIT)

    def _log(self, time: int, x: Array, cost: float) -> None:
        if time > self._trajectory.last_time:
            self._trajectory.add(time, x, self.u, cost, self._value(self._error_of(x, time)))

    def _count(self, step: int) -> None:
        taken = self._steps_taken
        if taken is not None and (step in taken or len(taken) < MOST_STEPS_COUNTED):
            taken[step] += 1
            if taken[step] == RECURS_AFTER:
                self._truth.expect(step)

    def _log_grid(self, stop: int) -> None:
        """Look ahead to the grid's points on a copy, so that no result depends on the grid."""
        time = self.time
        x = self.x
        total = self.cost
        while self._next_log < stop:
            if self._next_log > time:
                x, cost = self._truth.advance(x, self.u, time, self._next_log - time)
                time = self._next_log
                total += cost
            self._log(time, x, total)
            self._next_log += self._log_step
            if self._widening and self._next_log == WIDEN_AFTER * self._log_step:
                self._log_step *= 2


def _divergence_limits(setup: Setup, driven: bool) -> Array:
    """For each state, `DIVERGENCE` times the size of all that sets the plant moving."""
    plant = setup.problem.plant
    disturbance = setup.disturbance
    sizes = np.abs(plant.x0)
    imprecision = disturbance.measurement + setup.behaviour.quantum
    if not plant.measures_outputs:
        sizes = sizes + imprecision
    elif imprecision.any():
        sizes = sizes + imprecision.max() / np.abs(plant.channel_matrix).max()
    if driven or not setup.truth.is_model:
        sizes = np.maximum(sizes, 1.0)  # nothing is known of the inputs, but the units are a hint

    # What the noise and the disturbances build up over the longest interval.
    seconds = setup.problem.max_interval
    if disturbance.process is not None:
        sizes = sizes + np.sqrt(np.diag(disturbance.process) * seconds)
    if forcing := setup.forcing:
        end = ticks(setup.horizon.duration or seconds)
        pushes = forcing.disturbance.peaks(end)
        sizes = sizes + seconds * (pushes[: plant.n] + np.abs(plant.B) @ pushes[plant.n :])
        sizes = sizes + np.abs(forcing.setpoints.X) @ forcing.setpoints.signal.peaks(end)

    limits = DIVERGENCE * (sizes / plant.state_scale).max() * plant.state_scale
    return np.append(limits, np.full(len(setup.truth.x0) - plant.n, limits.max()))
