"""The messages of one round of a controller, each as large as it can be."""

from dataclasses import dataclass, field

import numpy as np

from netsim.arrays import Array
from netsim.network.bounds import Transfer
from netsim.network.spec import NetworkSpec
from netsim.plant.partition import Partition
from netsim.protocols.schemes import Distributed, Scheme

TIMES_PER_COMMAND = 2
"""A command may say when to switch, and when to wake."""


@dataclass(frozen=True)
class Traffic:
    """One round's messages.

    Attributes:
        reports: From the subsystems to the coordinator.
        commands: From the coordinator to the subsystems: rows of a gain, or inputs.
        states: Between subsystems.
    """

    reports: list[Transfer] = field(default_factory=list)
    commands: list[Transfer] = field(default_factory=list)
    states: list[Transfer] = field(default_factory=list)

    @property
    def all(self) -> list[Transfer]:
        return self.reports + self.commands + self.states

    def acks(self, network: NetworkSpec) -> list[Transfer]:
        """The end-to-end acknowledgements of all these, if the network has any."""
        if not network.retries:
            return []
        size = network.header_bytes
        return [Transfer(dst, [src], size) for src, dsts, _size in self.all for dst in dsts]


def round_traffic(
    partition: Partition, network: NetworkSpec, scheme: Scheme, compensated: bool
) -> Traffic:
    """The traffic of a scheme's round. Under a rule, it is that of every node broadcasting once.

    Args:
        partition: Who owns each state and input.
        network: Gives the sizes of messages.
        scheme: The controller's way of working.
        compensated: Whether commands say when to switch.
    """
    if isinstance(scheme, Distributed):
        return Traffic(states=_states(partition, network, partition.links(scheme.gain)))
    if not scheme.hub:
        return traffic_of_gains(partition, network)

    times = (scheme.period is None) + compensated
    commands = [
        Transfer(partition.size, [node], network.message_size(len(inputs) + times))
        for node, inputs in enumerate(partition.inputs)
    ]
    return Traffic(_reports(partition, network), commands)


def traffic_of_gains(partition: Partition, network: NetworkSpec) -> Traffic:
    """The traffic under a coordinator that may send any gain, and so a full one."""
    n = len(partition.state_owner)
    links = partition.links(np.ones((len(partition.input_owner), n), dtype=bool))
    commands = []
    for node, (inputs, states) in enumerate(zip(partition.inputs, partition.states)):
        entries = len(inputs) * n
        values = entries + len(states) + TIMES_PER_COMMAND  # the states are predicted ones
        indices = entries + int(links[:, node].sum()) + len(inputs)  # listeners, and idle inputs
        commands.append(Transfer(partition.size, [node], network.message_size(values, indices)))
    return Traffic(_reports(partition, network), commands, _states(partition, network, links))


def _reports(partition: Partition, network: NetworkSpec) -> list[Transfer]:
    return [
        Transfer(node, [partition.size], network.message_size(len(states)))
        for node, states in enumerate(partition.states)
        if len(states)
    ]


def _states(partition: Partition, network: NetworkSpec, links: Array) -> list[Transfer]:
    return [
        Transfer(node, np.flatnonzero(links[:, node]).tolist(), network.message_size(len(states)))
        for node, states in enumerate(partition.states)
        if links[:, node].any()
    ]
