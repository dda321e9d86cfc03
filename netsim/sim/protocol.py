"""What messages carry. Times are nanoseconds on the coordinator's clock."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from netsim.arrays import Array
from netsim.plant.partition import Partition
from netsim.protocols.schemes import combine

Values: TypeAlias = dict[int, float]
"""Some states, or some inputs, by index."""


@dataclass(frozen=True)
class Role:
    """One node's part in a gain: its rows, the subsystems that they read, and who reads which of its own states."""

    rows: dict[int, tuple[list[int], list[float]]] = field(default_factory=dict)
    idle: frozenset[int] = frozenset()
    sources: frozenset[int] = frozenset()
    listeners: tuple[int, ...] = ()
    shared: tuple[int, ...] = ()

    def inputs(self, states: Values) -> Values:
        """A state that the node does not have counts as zero."""
        return {
            row: 0.0
            if row in self.idle
            else combine(coefficients, (states.get(col, 0.0) for col in cols))
            for row, (cols, coefficients) in self.rows.items()
        }

    def entries(self) -> set[tuple[int, int, float]]:
        return {
            (row, col, value)
            for row, (cols, values) in self.rows.items()
            for col, value in zip(cols, values)
        }


def roles(
    partition: Partition, gain: Array, idle: Array | None = None, frugal: bool = False
) -> list[Role]:
    blocks, links = partition.blocks(gain), partition.links(gain)
    in_use = ((gain != 0) & (partition.input_owner[:, None] != partition.state_owner)).any(axis=0)
    result = []
    for node, (inputs, states) in enumerate(zip(partition.inputs, partition.states)):
        rows = {
            row: (np.flatnonzero(gain[row]).tolist(), gain[row][gain[row] != 0].tolist())
            for row in inputs.tolist()
        }
        result.append(
            Role(
                rows,
                frozenset(() if idle is None else inputs[idle[inputs]].tolist()),
                frozenset(np.flatnonzero(blocks[node]).tolist()),
                tuple(np.flatnonzero(links[:, node]).tolist()),
                tuple((states[in_use[states]] if frugal else states).tolist()),
            )
        )
    return result


@dataclass(frozen=True, slots=True)
class Shared:
    """A `state` message: part of the sender's state for round k."""

    k: int
    values: Values


@dataclass(frozen=True, slots=True)
class Report:
    """A node's sample for the time `stamp`, and the round of the last command that it received."""

    stamp: int
    values: Values
    confirmed: int


@dataclass(frozen=True, slots=True)
class Command:
    """A `gain` message with a role, an `input` message from a hub, or a `poll` with neither.

    The node uses its sample of `stamp`, or `predicted` instead. It switches at `switch`, or as soon as it can. It next
    wakes at `wake`, and then reports if `report` is set.
    """

    k: int
    stamp: int
    wake: int | None
    report: bool = True
    role: Role | None = None
    inputs: Values | None = None
    predicted: Values | None = None
    switch: int | None = None
