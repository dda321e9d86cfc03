"""The messages of one round of each protocol, each as large as it can be."""

import numpy as np

from netsim.arrays import Array
from netsim.network.bounds import Transfer
from netsim.network.spec import NetworkSpec
from netsim.node.timeouts import Traffic
from netsim.plant.partition import Partition

TIMES_PER_COMMAND = 2
"""A command may say when to switch, and when to wake."""


def of_peers(partition: Partition, network: NetworkSpec, gain: Array) -> Traffic:
    """Every node sends its states once to those whose rows of the m x n `gain` use them."""
    return Traffic(states=_states(partition, network, partition.links(gain)))


def of_hub(partition: Partition, network: NetworkSpec, times: int) -> Traffic:
    """Reports go to the coordinator, and inputs come back with so many `times` in each."""
    commands = [
        Transfer(partition.size, [node], network.message_size(len(inputs) + times))
        for node, inputs in enumerate(partition.inputs)
    ]
    return Traffic(_reports(partition, network), commands)


def of_gains(partition: Partition, network: NetworkSpec) -> Traffic:
    """The coordinator may send any gain, and so a full one."""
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
        Transfer(node, [partition.size], network.message_size(len(channels)))
        for node, channels in enumerate(partition.channels)
        if len(channels)
    ]


def _states(partition: Partition, network: NetworkSpec, links: Array) -> list[Transfer]:
    return [
        Transfer(node, np.flatnonzero(links[:, node]).tolist(), network.message_size(len(states)))
        for node, states in enumerate(partition.states)
        if links[:, node].any()
    ]
