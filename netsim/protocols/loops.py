"""The scheme of `pid` and `linear`: any number of plain feedback loops."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from netsim.errors import ScenarioError
from netsim.network.bounds import Transfer
from netsim.network.spec import NetworkSpec
from netsim.node.programs import Program, Programs
from netsim.node.timeouts import Traffic
from netsim.protocols.loop import Layout, Loop, Work
from netsim.protocols.loop_parts import Part, Station
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Loops:
    """Any number of loops, which may share nodes but not inputs. They promise no bound.

    Attributes:
        loops: Those.
        has_a_start: Whether a law treats its first sample unlike the others.
    """

    loops: tuple[Loop, ...]
    has_a_start: bool = False

    @property
    def period(self) -> float:
        """The shortest of the loops'."""
        return min(loop.period for loop in self.loops)

    def as_programs(self, problem: Problem, network: NetworkSpec) -> Programs:
        """The programs of all their nodes, with the traffic of one period of each."""
        stations: defaultdict[int, Station] = defaultdict(Station)
        tasks: defaultdict[int, list[Program]] = defaultdict(list)
        traffic = Traffic()
        placed = [(loop, Layout.of(loop, problem.plant.partition, network)) for loop in self.loops]
        for number, (loop, layout) in enumerate(placed):
            for node in {layout.law, *layout.sensors, *layout.actuators}:
                stations[node].parts[number] = part = Part(
                    number, loop, layout, Work.of(layout, placed)
                )
                tasks[node] += part.programs(node)
            _add_traffic(traffic, layout, network)

        _require_routes(traffic, network, problem.plant.partition.size)
        nodes: dict[int | str, list[Program]] = {
            node: [station.listen, *tasks[node]] for node, station in stations.items()
        }
        return Programs(nodes, period=self.period, traffic=traffic)


def _add_traffic(traffic: Traffic, layout: Layout, network: NetworkSpec) -> None:
    for node, channels in layout.sensors.items():
        if node != layout.law:
            size = network.message_size(len(channels))
            traffic.reports.append(Transfer(node, [layout.law], size))
    for node, inputs in layout.actuators.items():
        if node != layout.law:
            size = network.message_size(len(inputs))
            traffic.commands.append(Transfer(layout.law, [node], size))


def _require_routes(traffic: Traffic, network: NetworkSpec, subsystems: int) -> None:
    hops = network.router().route_sums(lambda _link: 1.0, traffic.endpoints(subsystems))
    names = network.topology.names
    for src, (dst,), _ in traffic.all:
        if np.isinf(hops[dst, src]):
            raise ScenarioError(
                f"controller.node: there is no route from {names[src]!r} to {names[dst]!r}; add a"
                " link, or run the controller on another node"
            )
