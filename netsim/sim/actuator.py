"""A subsystem's actuator: it holds its inputs until told otherwise, within its limits."""

from netsim.sim.actor import Actor
from netsim.sim.protocol import Values
from netsim.sim.world import World


class Actuator(Actor):
    def __init__(self, world: World, node: int) -> None:
        super().__init__(world, node)
        self.rest: Values = dict.fromkeys(world.plant.partition.inputs[node].tolist(), 0.0)
        self._held = dict(self.rest)
        self._limit = {index: float(world.setup.behaviour.saturation[index]) for index in self.rest}

    def request(self, inputs: Values, k: int = -1) -> None:
        if inputs:
            self.post(self._apply, inputs, k)

    def _apply(self, inputs: Values, k: int) -> None:
        world = self.world
        for index, wanted in inputs.items() if self.up else self.rest.items():
            value = max(min(wanted, self._limit[index]), -self._limit[index]) + 0.0  # never -0.0
            if value != wanted:
                world.recorder.event(
                    "saturation", self.node, k=k, detail=world.plant.input_names[index]
                )
            if value != self._held[index]:
                self._held[index] = value
                world.integrator.write(index, value)
                world.recorder.input(index, value)
                world.recorder.event(
                    "actuation", self.node, k=k, detail=world.plant.input_names[index]
                )
                if value:
                    world.meter.actuate(world.setup.network.topology.host[self.node])
