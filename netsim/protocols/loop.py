"""A plain feedback loop: what it is, and where its parts run."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.network.spec import NetworkSpec
from netsim.plant.partition import Partition
from netsim.plant.realisation import StateSpace


class Law(Protocol):
    """A controller with its state."""

    @property
    def system(self) -> StateSpace:
        """Its matrices from [r; y] to u, from step to step, while no input is at its limit."""

    def __call__(self, setpoints: Array, samples: Array) -> Array:
        """One step: from its outputs' set-points and samples to its inputs."""


@dataclass(frozen=True, eq=False)
class Loop:
    """One controller with its sensors and its actuators. Times are seconds.

    Attributes:
        name: Of its jobs.
        make_law: Given the largest magnitude of each of its inputs, it makes the law, at rest.
        outputs: The indices of the channels that it reads.
        inputs: The indices of the inputs that it sets.
        node: The number or the name of the node that runs the law.
        period: Between samples.
        execution: Of the CPU's time, for one step of the law.
        sensor_execution: Of a sensor node's CPU, from a sample to sending it.
        priority: Of its jobs. Without one, the shorter period goes first.
    """

    name: str
    make_law: Callable[[Array], Law]
    outputs: tuple[int, ...]
    inputs: tuple[int, ...]
    node: str
    period: float
    execution: float = 0.0
    sensor_execution: float = 0.0
    priority: float | None = None


class Layout(NamedTuple):
    """Where a loop runs: its law's node, and by node its channels and its inputs."""

    law: int
    sensors: dict[int, list[int]]
    actuators: dict[int, list[int]]

    @classmethod
    def of(cls, loop: Loop, partition: Partition, network: NetworkSpec) -> "Layout":
        """For a `loop` on a plant with this `partition`."""
        law = network.topology.find("controller.node", loop.node)
        sensors = _by_owner(loop.outputs, partition.sensor_owner)
        return cls(law, sensors, _by_owner(loop.inputs, partition.input_owner))

    @property
    def is_one_task(self) -> bool:
        """Whether the law's node has all the sensors."""
        return self.sensors.keys() == {self.law}


def _by_owner(indices: Sequence[int], owners: Array) -> dict[int, list[int]]:
    found = defaultdict(list)
    for index in indices:
        found[int(owners[index])].append(index)
    return dict(found)


class Work(NamedTuple):
    """The most nanoseconds that a loop's jobs take from their release: a sensor's, the law's."""

    sensing: int
    law: int

    @classmethod
    def of(cls, layout: Layout, loops: Sequence[tuple[Loop, Layout]]) -> "Work":
        """For the loop with this `layout`, behind a job of each of the `loops` on the same CPU."""

        def load(node: int) -> int:
            sensing = sum(loop.sensor_execution for loop, at in loops if node in at.sensors)
            return ticks(sensing + sum(loop.execution for loop, at in loops if node == at.law))

        if layout.is_one_task:
            return cls(0, load(layout.law))
        own = next(loop for loop, at in loops if at is layout)
        sensing = max(map(load, layout.sensors)) if own.sensor_execution else 0
        return cls(sensing, load(layout.law) if own.execution else 0)
