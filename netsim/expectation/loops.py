"""The cycle of plain feedback loops: what `protocols/loop_parts.py` does."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from netsim.arrays import Array
from netsim.expectation.cycle import (
    NOTHING,
    Assign,
    Cycle,
    Mode,
    NotExact,
    Outcome,
    Register,
    Rounds,
    Step,
    always,
    assign,
    copy,
)
from netsim.expectation.messages import Delivery, Sending, drawing, in_time
from netsim.expectation.quadrature import instants
from netsim.expectation.setting import Setting, measuring
from netsim.nanoseconds import ticks
from netsim.network.passage import latest
from netsim.plant.realisation import StateSpace
from netsim.protocols.loop import Layout, Loop

MOST_ROUNDS = 200
"""Loops of different periods must come back into step within so many of the shortest."""

Law = Callable[[Register, dict[int, Register]], tuple[Assign, ...]]
"""From the register of the samples, and those of each actuator's inputs, to what a step does."""

_ARRIVED = "arrived"
_MISSING = "missing"
_RUNS = "runs"


def loops_cycle(
    setting: Setting, loops: Sequence[tuple[Loop, Layout]], samples_due: int, round_trip: int
) -> Cycle:
    """For some loops, each with where it runs.

    Args:
        setting: What is around them.
        loops: Those.
        samples_due: From the sending of a sample until the law stops waiting for it.
        round_trip: What an actuator allows the network before it gives up on an input.
    """
    periods = [ticks(loop.period) for loop, _ in loops]
    length = math.lcm(*periods)
    if length > MOST_ROUNDS * min(periods):
        raise NotExact(f"controller.period: the loops are not in step within {MOST_ROUNDS} periods")
    _require_free_processors(loops)

    cycle = setting.cycle(length)
    for (loop, layout), period in zip(loops, periods):
        _Loop(setting, Rounds(cycle, period), loop, layout).add(samples_due, round_trip)
    return cycle


def _require_free_processors(loops: Sequence[tuple[Loop, Layout]]) -> None:
    """A job that waits for another's is not modelled, nor is a task's sample that does."""
    tasks: Counter[int] = Counter()
    busy = set()
    for loop, layout in loops:
        sensing = set(layout.sensors) if loop.sensor_execution else set()
        working = {layout.law} if loop.execution else set()
        tasks.update([layout.law] if layout.is_one_task else [*sensing, *working])
        busy |= sensing | working
    if any(tasks[node] > 1 for node in busy):
        raise NotExact("controller.execution: jobs that share a CPU are not modelled")


class _Loop:
    def __init__(self, setting: Setting, rounds: Rounds, loop: Loop, layout: Layout) -> None:
        self._setting = setting
        self._rounds = rounds
        self._loop = loop
        self._layout = layout
        self._reports = {node: setting.passage(node, layout.law) for node in layout.sensors}
        self._is_lossy = any(passage.hops for passage in self._reports.values())
        self._policy = setting.behaviour.missing_value
        self._sensing = ticks(loop.sensor_execution)
        self._work = self._sensing + ticks(loop.execution)

    def add(self, samples_due: int, round_trip: int) -> None:
        """Add the events of its sensors, its law and its actuators."""
        rounds = self._rounds
        complete = latest([passage.delay for passage in self._reports.values()])
        if len(self._reports) > 1:
            complete = in_time(rounds.cycle, complete, samples_due)
        finished = instants(complete.shifted(self._work), self._setting.resolution, rounds.period)

        runs_in_part = self._is_lossy and len(self._reports) > 1 and self._policy != "skip"
        in_part = samples_due + self._work if runs_in_part else None
        offsets = sorted({*finished, *([] if in_part is None else [in_part])})
        self._require_order(offsets)

        samples = self._gather(max(offsets))
        rounds.at(0, self._choosing_when(finished, in_part))
        deliveries = self._deliveries(offsets, round_trip)
        law = self._law(samples[0])
        for offset in offsets:
            age = rounds.age(offset)
            targets = {node: delivery.values[age] for node, delivery in deliveries.items()}
            rounds.at(offset, self._running(offset, law(samples[age], targets)))

        for node, delivery in deliveries.items():
            delivery.schedule(self._setting.passage(self._layout.law, node), _RUNS)
        rounds.forget(_RUNS, max(delivery.lifetime for delivery in deliveries.values()))

    def _require_order(self, offsets: list[int]) -> None:
        period = self._rounds.period
        spread = offsets[-1] - offsets[0]
        execution = self._work if self._layout.is_one_task else self._work - self._sensing
        if self._sensing > period or (execution and spread + execution > period):
            raise NotExact("controller.execution: a job may have to wait for the one before it")
        if len(self._reports) > 1 and spread > period:
            raise NotExact(
                "network.delay: it varies by more than a period, so that the rounds of a controller"
                " with several sensors overtake each other, which is not modelled"
            )

    def _gather(self, lifetime: int) -> list[Register]:
        """What the law will read, by age. Which samples arrive is settled as they are taken."""
        rounds = self._rounds
        outputs = list(self._loop.outputs)
        sample, measure = measuring(self._setting.problem, rounds.cycle, np.array(outputs))
        held = rounds.cycle.like(sample)
        holds = self._policy == "hold" and len(self._reports) > 1
        rounds.at(0, always(measure) if holds else always(measure, assign(held)))

        sendings = []
        for node, passage in self._reports.items():
            own = [outputs.index(channel) for channel in self._layout.sensors[node]]
            sendings.append(Sending(passage, copy(sample[own], held[own]), _MISSING, _ARRIVED))
        for step in drawing(sendings):
            rounds.at(0, step)

        samples = rounds.ring(sample, lifetime)
        rounds.at(0, always(copy(held, samples[0])))
        return samples

    def _choosing_when(self, finished: dict[int, float], in_part: int | None) -> Step:
        """The round's key gets the time at which its law will have run, if it runs."""
        key = self._rounds.key(_RUNS, 0)

        def step(mode: Mode) -> Iterator[Outcome]:
            chances: dict[int | None, float] = {in_part if _ARRIVED in mode else None: 1.0}
            for time, chance in (chances if _MISSING in mode else finished).items():
                yield Outcome(chance, {_MISSING: None, _ARRIVED: None, key: time})

        return step

    def _running(self, offset: int, assigns: tuple[Assign, ...]) -> Step:
        rounds = self._rounds
        age = rounds.age(offset)
        key = rounds.key(_RUNS, age)

        def step(mode: Mode) -> Iterable[Outcome]:
            if mode.get(key) != offset:
                return NOTHING
            for newer in range(age):
                runs_at = mode.get(rounds.key(_RUNS, newer), math.inf)
                if runs_at + (age - newer) * rounds.period < offset:  # its sample was overtaken
                    return [Outcome(changes={key: None})]
            return [Outcome(assigns=assigns)]

        return step

    def _deliveries(self, offsets: list[int], round_trip: int) -> dict[int, Delivery]:
        setting = self._setting
        layout = self._layout
        found = {}
        for node, inputs in layout.actuators.items():
            in_place = setting.passage(layout.law, node).delay.shifted(setting.computation)
            zero_at = None
            is_own_task = layout.is_one_task and node == layout.law
            if setting.behaviour.missing_gain == "zero" and not is_own_task:
                zero_at = self._work + round_trip + setting.computation
            arrivals = {offset: in_place.shifted(offset) for offset in offsets}
            held = self._rounds.cycle.u[inputs]
            found[node] = Delivery(self._rounds, held, arrivals, setting.resolution, zero_at)
        return found

    def _law(self, like: Register) -> Law:
        """One step of the controller, for samples `like` these, with its set-points at zero."""
        cycle = self._rounds.cycle
        inputs = list(self._loop.inputs)
        A, B, C, D = self._loop.make_law(np.full(len(inputs), np.inf)).system
        system = StateSpace(A, B[:, len(like) :], C, D[:, len(like) :])
        state = cycle.register(_state_units(system, cycle.units[like]))

        def step(sample: Register, targets: dict[int, Register]) -> tuple[Assign, ...]:
            assigns = []
            for node, target in targets.items():
                own = [inputs.index(index) for index in self._layout.actuators[node]]
                assigns.append(assign(target, (system.C[own], state), (system.D[own], sample)))
            return (*assigns, assign(state, (system.A, state), (system.B, sample)))

        return step


def _state_units(system: StateSpace, sample_units: Array) -> Array:
    """How large a step of the samples makes each of a controller's states."""
    units = np.abs(system.B) @ sample_units
    for _ in range(len(units)):
        units = np.where(units > 0, units, np.abs(system.A) @ units)
    return np.where(units > 0, units, 1.0)
