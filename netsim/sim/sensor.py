"""A subsystem's sensor: it wakes when asked, and measures that subsystem's states alone."""

from collections.abc import Callable

import numpy as np

from netsim.sim.actor import Actor
from netsim.sim.protocol import Values
from netsim.sim.world import World
from netsim.streams import stream


class Sensor(Actor):
    def __init__(self, world: World, node: int) -> None:
        super().__init__(world, node)
        self.states = world.plant.partition.states[node]
        setup = world.setup
        self._noise, self._quantum = (
            setup.disturbance.measurement[self.states],
            setup.behaviour.quantum[self.states],
        )
        self._rng = stream(setup.seed, "measurement", node) if self._noise.any() else None
        self._quantised = np.flatnonzero(self._quantum)

    def request(self, reply: Callable[[Values], None]) -> None:
        self.post(self._sample, reply)

    def _sample(self, reply: Callable[[Values], None]) -> None:
        if not self.up:
            return
        world, values = self.world, self.world.integrator.read(self.states)
        if self._rng is not None:
            values += self._noise * self._rng.standard_normal(len(values))
        if self._quantised.size:
            step = self._quantum[self._quantised]
            values[self._quantised] = np.rint(values[self._quantised] / step) * step
        if len(values):
            world.recorder.event("sample", self.node)
            world.meter.sample(world.setup.network.topology.host[self.node])
        reply(dict(zip(self.states.tolist(), values.tolist())))
