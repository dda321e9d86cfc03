"""A subsystem's sensor: it wakes when asked, and measures that subsystem's channels alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.network.timing import Environment
from netsim.node.actor import Actor
from netsim.node.ports import PlantPort
from netsim.node.power import PowerSwitch

Reply = Callable[[Array], None]


@dataclass(frozen=True, eq=False)
class Channels:
    """What a sensor measures, and how well. Each array has an entry for each state or output.

    Attributes:
        indices: Their indices in the plant.
        deviation: The standard deviation of a sample's noise.
        quantum: The resolution, or 0 for none.
    """

    indices: Array
    deviation: Array
    quantum: Array


class Sensor(Actor):
    """While its node is down, a request waits.

    Args:
        env: The simulation.
        plant: What is measured.
        channels: Which, and how well.
        power: Whether the node is up.
        rng: Draws the noise.
        on_sample: Is called for each sample, to log it and charge for it.

    Attributes:
        latest: The last sample, or None before the first.
    """

    def __init__(
        self,
        env: Environment,
        plant: PlantPort,
        channels: Channels,
        power: PowerSwitch,
        rng: Callable[[], np.random.Generator],
        on_sample: Callable[[], None],
    ) -> None:
        super().__init__(env)
        self._plant = plant
        self._channels = channels
        self._power = power
        self._rng = rng() if channels.deviation.any() else None
        self._quantised = np.flatnonzero(channels.quantum)
        self._on_sample = on_sample
        self.latest: Array | None = None

    def request(self, reply: Reply) -> None:
        """Take a sample at this instant, and call `reply` with it."""
        self.post(self._sample, reply)

    def _sample(self, reply: Reply) -> None:
        if not self._power.up:
            self._power.after_recovery(lambda: self.request(reply))
            return

        channels = self._channels
        values = self._plant.read(channels.indices)
        if self._rng is not None:
            values += channels.deviation * self._rng.standard_normal(len(values))
        if self._quantised.size:
            step = channels.quantum[self._quantised]
            values[self._quantised] = np.rint(values[self._quantised] / step) * step

        if len(values):
            self._on_sample()
            self.latest = values.copy()
        reply(values)
