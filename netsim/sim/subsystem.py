"""What every subsystem does: gather the values of a round from its messages, and turn them into its inputs."""

from dataclasses import dataclass, field
from typing import Any

from netsim.nanoseconds import ticks
from netsim.network.timing import Phase
from netsim.sim.actor import Actor
from netsim.sim.actuator import Actuator
from netsim.sim.protocol import Role, Shared, Values
from netsim.sim.sensor import Sensor
from netsim.sim.world import World

_MEMORY = 64  # rounds whose early messages are kept while the node has not yet opened them


@dataclass(slots=True)
class _Round:
    role: Role | None = None
    values: Values = field(default_factory=dict)
    heard: set[int] = field(default_factory=set)
    missing: set[int] = field(default_factory=set)
    switch: int | None = None


class Subsystem(Actor):
    def __init__(self, world: World, node: int) -> None:
        super().__init__(world, node)
        self.sensor, self.actuator = Sensor(world, node), Actuator(world, node)
        self.behaviour = behaviour = world.setup.behaviour
        self._offset, self._drift = (
            ticks(behaviour.clock_offset[node]),
            float(behaviour.clock_drift[node]),
        )
        self._rounds: dict[int, _Round] = {}
        self._applied = -1
        self._held: dict[
            int, tuple[float, int, int]
        ] = {}  # by state: the newest value, its round, and when it came
        self._was_up = True
        world.transport.listen(
            node, lambda kind, src, payload: self.post(self.receive, kind, src, payload)
        )
        world.network.watchers.append(self._power_changed)

    def when(self, local: int) -> int:
        """The true time at which this node's clock reads `local`."""
        return (
            round((local - self._offset) / (1 + self._drift))
            if self._drift
            else local - self._offset
        )

    def log(self, kind: str, peer: int = -1, k: int = -1, detail: str | None = None) -> None:
        self.world.recorder.event(kind, self.node, peer, k, detail)

    def receive(self, kind: str, src: int, payload: Any) -> None:
        self.take(payload.k, src, payload.values)

    def share(self, k: int, role: Role, sample: Values) -> None:
        if role.listeners:
            shared = Shared(k, {index: sample[index] for index in role.shared})
            self.world.transport.send(
                "state", self.node, role.listeners, self.world.size(len(role.shared)), shared, k
            )

    def open_round(self, k: int, role: Role, switch: int | None = None) -> None:
        """Compute the inputs once the sources are in or the deadline passes; with a `switch` time, exactly then."""
        entry = self._rounds.setdefault(k, _Round())
        entry.role, entry.missing, entry.switch = role, set(role.sources) - entry.heard, switch
        if switch is not None:
            self.post_at(
                self.when(switch) - ticks(self.behaviour.computation),
                Phase.DEADLINE,
                self._close,
                k,
            )
        elif entry.missing:
            world = self.world
            deadline = world.now + world.deadline(world.timeouts.values, world.now)
            self.post_at(deadline, Phase.DEADLINE, self._close, k)
        else:
            self._close(k)

    def take(self, k: int, src: int, values: Values) -> None:
        """Values for round k, from a message or from the node's own sensor."""
        late = k <= self._applied
        if late and src != self.node:
            self.log("late", src, k)
        if late and self.behaviour.late == "discard":
            return
        self.remember(k, values)
        if k < self._applied:
            return
        entry = self._rounds.setdefault(k, _Round())
        entry.values.update(values)
        entry.heard.add(src)
        if src in entry.missing:
            entry.missing.remove(src)
            if late:
                self._act(k, entry)
            elif not entry.missing and entry.switch is None:
                self._close(k)
        if len(self._rounds) > _MEMORY:
            unopened = [index for index, other in self._rounds.items() if other.role is None]
            for index in sorted(unopened)[:-_MEMORY]:
                del self._rounds[index]

    def remember(self, k: int, values: Values) -> None:
        held, time = self._held, self.world.now
        for index, value in values.items():
            if index not in held or held[index][1] <= k:
                held[index] = (value, k, time)

    def held_values(self) -> Values:
        """The newest value of every state, but for those older than `max_age`."""
        oldest = (
            -1 if self.behaviour.max_age is None else self.world.now - ticks(self.behaviour.max_age)
        )
        return {index: value for index, (value, _, time) in self._held.items() if time >= oldest}

    def apply(self, inputs: Values, k: int) -> None:
        if delay := ticks(self.behaviour.computation):
            self.post_at(self.world.now + delay, Phase.NORMAL, self.actuator.request, inputs, k)
        else:
            self.actuator.request(inputs, k)

    def _close(self, k: int) -> None:
        if k > self._applied and self.up:
            entry, self._applied = self._rounds[k], k
            self._rounds = {index: other for index, other in self._rounds.items() if index >= k}
            for src in sorted(entry.missing):
                self.log("deadline", src, k, self.behaviour.missing_value)
            self._act(k, entry)

    def _act(self, k: int, entry: _Round) -> None:
        policy = self.behaviour.missing_value if entry.missing else None
        if entry.role is not None and policy != "skip":
            self.apply(
                entry.role.inputs(
                    self.held_values() | entry.values if policy == "hold" else entry.values
                ),
                k,
            )

    def _power_changed(self) -> None:
        if self._was_up and not self.up:
            self.actuator.request(self.actuator.rest)
        self._was_up = self.up
