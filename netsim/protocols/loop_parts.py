"""What a node does in a plain feedback loop: sample by the clock, run the law, or actuate.

A law that shares its node with all its sensors is one periodic task, which samples on starting.
Any other runs when the samples of a period have come. Actuators apply each input as it arrives.
"""

import itertools
from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.node.actuator import Values
from netsim.node.kernel import Steps
from netsim.node.node import Node
from netsim.node.payload import Sealed
from netsim.node.programs import Program
from netsim.node.tasks import Task
from netsim.protocols.loop import Layout, Loop, Work
from netsim.protocols.rounds import by_channel

HUGE = 1e100
"""No input is larger than this."""


@dataclass(slots=True)
class _Values(Sealed):
    """A message of one loop's period k: samples by channel, or else inputs."""

    loop: int
    k: int
    values: Values
    are_inputs: bool


class Station:
    """One node's parts in the loops, by their numbers."""

    def __init__(self) -> None:
        self.parts: dict[int, Part] = {}

    def listen(self, node: Node) -> Steps:
        """The node's first program, so that each part is made ready before anything else runs."""
        for part in self.parts.values():
            part.reset(node)
        while True:
            message = yield node.receive()
            self.parts[message.payload.loop].take(message.src, message.payload)


class Part:
    """What one node does for one loop: any of sampling, the law, and actuating.

    Args:
        number: The loop's.
        loop: What it is.
        layout: Where it runs.
        work: How long its jobs may take, behind those of other loops.
    """

    def __init__(self, number: int, loop: Loop, layout: Layout, work: Work) -> None:
        self._work = work
        self._number = number
        self._loop = loop
        self._layout = layout
        self._period_ns = ticks(loop.period)

    def reset(self, node: Node) -> None:
        """Begin a run on this node."""
        self._node = node
        self._law = self._loop.make_law(node.behaviour.saturation[list(self._loop.inputs)])
        self._held = dict.fromkeys(self._loop.outputs, 0.0)
        self._held_from = dict.fromkeys(self._layout.sensors, -1)
        self._open: defaultdict[int, dict[int, Values]] = defaultdict(dict)
        """By period and by sensor: the samples that have come."""
        self._closed = -1
        self._waiting: deque[tuple[int, Array, float]] = deque()
        self._applied = -1

    def programs(self, node: int) -> list[Program]:
        """What the node of this number has to start."""
        loop = self._loop
        layout = self._layout
        found: list[Program] = []
        if layout.is_one_task and node == layout.law:
            found.append(Task(self._whole_job, loop.period, loop.priority, name=loop.name))
        elif node in layout.sensors:
            found.append(self._sense)
        if node in layout.actuators and not (layout.is_one_task and node == layout.law):
            found.append(self._zero_when_silent)
        return found

    def take(self, sender: int, message: _Values) -> None:
        """Samples or inputs, from a message or from this node itself."""
        if message.are_inputs:
            self._apply(sender, message)
        else:
            self._gather(sender, message)

    def _start(self, steps: Steps) -> None:
        steps.__name__ = self._loop.name  # type: ignore[attr-defined]  # for the table of jobs
        self._node.start(steps)

    # The sensor.

    def _sense(self, node: Node) -> Steps:
        first = max(node.clock.reading_ns // self._period_ns, 0)
        for k in itertools.count(first):
            yield node.alarm(node.clock.when(k * self._period_ns))
            if node.up:
                self._start(self._sensing(k))

    def _sensing(self, k: int) -> Steps:
        node = self._node
        loop = self._loop
        sample = by_channel(node, (yield node.sample()))
        work = loop.sensor_execution
        if work and not (yield node.compute(work, loop.priority, loop.period)):
            return
        values = {channel: sample[channel] for channel in self._layout.sensors[node.number]}
        self._pass_on(self._layout.law, _Values(self._number, k, values, are_inputs=False))

    # The law.

    def _whole_job(self, node: Node) -> Steps:
        k = node.clock.reading_ns // self._period_ns
        r = node.setpoints
        sample = by_channel(node, (yield node.sample()))
        yield node.compute(self._loop.sensor_execution + self._loop.execution)
        self._step(k, r, np.array([sample[channel] for channel in self._loop.outputs]))

    def _gather(self, sender: int, message: _Values) -> None:
        node = self._node
        k = message.k
        if k > self._held_from[sender]:
            self._held_from[sender] = k
            self._held |= message.values
        if k <= self._closed:
            node.log("late", peer=sender, round=k)
            return

        samples = self._open[k]
        samples[sender] = message.values
        if len(samples) == len(self._layout.sensors):
            self._close(k)
        elif len(samples) == 1:
            node.start(self._close_at_deadline(k))

    def _close_at_deadline(self, k: int) -> Steps:
        node = self._node
        sampled = k * self._period_ns + self._work.sensing
        yield node.alarm(sampled + node.deadlines.report(sampled), last=True)
        if k > self._closed:
            self._close(k)

    def _close(self, k: int) -> None:
        """Hand the samples of period k to the law, with a stand-in for each that is missing."""
        node = self._node
        policy = node.behaviour.missing_value
        samples = self._open[k]
        self._closed = k
        for earlier in [other for other in self._open if other <= k]:
            del self._open[earlier]

        missing = sorted(self._layout.sensors.keys() - samples.keys())
        for sender in missing:
            node.log("deadline", policy, peer=sender, round=k)
        if missing and policy == "skip":
            return

        values = dict(self._held) if policy == "hold" else dict.fromkeys(self._held, 0.0)
        for sample in samples.values():
            values |= sample
        self._waiting.append((k, np.array(list(values.values())), node.time))
        if len(self._waiting) == 1:
            self._start(self._control())

    def _control(self) -> Steps:
        """Work through the periods that are waiting for the CPU."""
        node = self._node
        loop = self._loop
        while self._waiting:
            k, y, release = self._waiting[0]
            r = node.setpoints
            is_done = True
            if loop.execution:
                is_done = yield node.compute(
                    loop.execution, loop.priority, loop.period, release=release
                )
            self._waiting.popleft()
            if is_done:
                self._step(k, r, y)

    def _step(self, k: int, setpoints: Array, y: Array) -> None:
        loop = self._loop
        with np.errstate(over="ignore", invalid="ignore"):
            u = self._law(setpoints[list(loop.outputs)], y)
        # A law that has run away under saturation must not stop the simulation.
        inputs = dict(zip(loop.inputs, np.clip(np.nan_to_num(u), -HUGE, HUGE).tolist()))
        for owner, own in self._layout.actuators.items():
            values = {index: inputs[index] for index in own}
            self._pass_on(owner, _Values(self._number, k, values, are_inputs=True))

    def _pass_on(self, receiver: int, message: _Values) -> None:
        node = self._node
        if receiver == node.number:
            self.take(receiver, message)
        else:
            kind = "input" if message.are_inputs else "report"
            size = node.message_size(len(message.values))
            node.send(receiver, message, size, kind, round=message.k)

    # The actuator.

    def _apply(self, sender: int, message: _Values) -> None:
        if message.k < self._applied:  # a later input has overtaken it
            self._node.log("stale", peer=sender, round=message.k)
            return
        self._applied = message.k
        self._node.actuate(message.values, round=message.k)

    def _zero_when_silent(self, node: Node) -> Steps:
        """Under `missing_gain = "zero"`, drop the inputs if those of a period are overdue."""
        if node.behaviour.missing_gain != "zero":
            return
        work = self._work.sensing + self._work.law
        zeros = dict.fromkeys(self._layout.actuators[node.number], 0.0)
        for k in itertools.count():
            due = node.clock.when(k * self._period_ns) + work + node.deadlines.round_trip()
            yield node.alarm(due, last=True)
            if self._applied < k and node.up:
                node.log("deadline", "zero", peer=self._layout.law, round=k)
                node.actuate(zeros)
