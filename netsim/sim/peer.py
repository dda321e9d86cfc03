"""Subsystems with no coordinator: each holds its part of one fixed gain, and goes by its own clock."""

from functools import partial
from typing import Any

import numpy as np

from netsim.nanoseconds import SECOND, ticks
from netsim.network.timing import Phase, Steps
from netsim.protocols.schemes import Decision, Distributed
from netsim.sim.protocol import Role, Values, roles
from netsim.sim.subsystem import Subsystem
from netsim.sim.world import World
from netsim.streams import stream


def start_peers(world: World, scheme: Distributed) -> None:
    kind = PeriodicPeer if scheme.rule is None else WatchfulPeer
    for node, role in enumerate(roles(world.plant.partition, scheme.gain)):
        kind(world, node, scheme, role)
    if scheme.rule is None:
        world.env.process(_count_periods(world, scheme))


def _count_periods(world: World, scheme: Distributed) -> Steps:
    """Book-keeping, not a node: logs each period as one trigger."""
    decision = Decision(scheme.gain, scheme.period)
    while not world.triggers_done:
        world.audit_at(world.now)
        world.integrator.move()
        x = world.integrator.x
        world.begin_round(world.now, decision, x, scheme.gain @ x, -1, hub=False)
        yield world.env.timeout(ticks(scheme.period))


class PeriodicPeer(Subsystem):
    """Shares every sample, and waits for the same round's values from its sources."""

    def __init__(self, world: World, node: int, scheme: Distributed, role: Role) -> None:
        super().__init__(world, node)
        self._role, self._period = role, ticks(scheme.period)
        self.post_at(self.when(0), Phase.NORMAL, self._tick, 0)

    def _tick(self, k: int) -> None:
        self.post_at(self.when((k + 1) * self._period), Phase.NORMAL, self._tick, k + 1)
        if self._role.listeners or self.node in self._role.sources:
            self.sensor.request(partial(self.post, self._sampled, k))
        elif self.up:
            self.open_round(k, self._role)

    def _sampled(self, k: int, sample: Values) -> None:
        self.share(k, self._role, sample)
        self.take(k, self.node, sample)
        self.open_round(k, self._role)


class WatchfulPeer(Subsystem):
    """Checks its own state, broadcasts when its rule says so, and updates its inputs whenever a value changes."""

    def __init__(self, world: World, node: int, scheme: Distributed, role: Role) -> None:
        super().__init__(world, node)
        assert scheme.rule is not None
        self._scheme, self._role, self._rule, self._period = (
            scheme,
            role,
            scheme.rule(node),
            ticks(scheme.period),
        )
        self._last: Values | None = None
        self._due = False
        if len(self.sensor.states):
            first = int(stream(world.setup.seed, "phase", node).integers(self._period)) + 1
            self.post(self._check, first if scheme.staggered else self._period, 0)

    def receive(self, kind: str, src: int, payload: Any) -> None:
        self.remember(payload.k, payload.values)
        self._update_soon()

    def _check(self, gap: int, elapsed: int) -> None:
        # Nodes start together at power-up and count from there, so a clock's drift matters but not its offset.
        due = self.when(elapsed + gap) - self.when(0)
        if self._role.listeners or self.node in self._role.sources:
            self.post_at(due, Phase.NORMAL, self._check, self._period, elapsed + gap)
        self.sensor.request(partial(self.post, self._sampled, gap))

    def _sampled(self, gap: int, sample: Values) -> None:
        world, scheme = self.world, self._scheme
        current = np.array(list(sample.values()))
        fire = self._rule(
            current,
            current if self._last is None else np.array(list(self._last.values())),
            gap / SECOND,
        )
        k = world.rounds
        if fire or self._last is None:
            if world.triggers_done:
                world.stop_at(world.now, "triggers")
                return
            self._last = sample
            world.broadcast(scheme.gain, self.node)
            self.share(k, self._role, sample)
        elif not scheme.fresh and self.behaviour.max_age is None:
            return
        self.remember(k, sample if scheme.fresh or self._last is None else self._last)
        self._update_soon()

    def _update_soon(self) -> None:
        """Once, after all that arrives at this instant."""
        if not self._due:
            self._due = True
            self.post_at(self.world.now, Phase.DEADLINE, self._update)

    def _update(self) -> None:
        self._due = False
        self.apply(self._role.inputs(self.held_values()), -1)
