"""How a gain is shared out: each node computes its own rows, from the states that those use."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import repeat
from operator import mul
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.node.actuator import Values
from netsim.plant.partition import Partition


class Row(NamedTuple):
    """The nonzeros of one row of a gain."""

    columns: list[int]
    coefficients: list[float]


@dataclass(frozen=True)
class Role:
    """One node's part in a gain.

    Attributes:
        rows: Its rows, by input.
        idle: Its inputs that are applied as exactly zero.
        sources: The subsystems whose states its rows use, itself perhaps among them.
        listeners: The other subsystems that use its states.
        shared: The states that it sends them.
    """

    rows: dict[int, Row] = field(default_factory=dict)
    idle: frozenset[int] = frozenset()
    sources: frozenset[int] = frozenset()
    listeners: tuple[int, ...] = ()
    shared: tuple[int, ...] = ()

    def needs_sample(self, node: int) -> bool:
        """Whether anyone uses the states of the node that has this role."""
        return bool(self.listeners) or node in self.sources

    def inputs(self, states: Values) -> Values:
        """Its inputs from these states. A state that the node does not have counts as zero."""
        inputs = dict.fromkeys(self.rows, 0.0)
        for index, (columns, coefficients) in self.rows.items():
            if index not in self.idle:
                inputs[index] = combine(coefficients, map(states.get, columns, repeat(0.0)))
        return inputs

    def entries(self) -> set[tuple[int, int, float]]:
        """Each nonzero as its row, its column and its value."""
        return {
            (index, column, coefficient)
            for index, row in self.rows.items()
            for column, coefficient in zip(*row)
        }


def roles(
    partition: Partition, gain: Array, idle: Array | None = None, frugal: bool = False
) -> list[Role]:
    """The role of each subsystem.

    Args:
        partition: Who owns each state and input.
        gain: m x n.
        idle: m flags, for the inputs that are applied as exactly zero.
        frugal: Whether a node sends only those of its states that another uses, or all.
    """
    blocks = partition.blocks(gain)
    links = partition.links(gain)
    foreign = partition.input_owner[:, None] != partition.state_owner
    used_elsewhere = ((gain != 0) & foreign).any(axis=0)

    found = []
    for node, (inputs, states) in enumerate(zip(partition.inputs, partition.states)):
        shared = states[used_elsewhere[states]] if frugal else states
        role = Role(
            rows={index: _row(gain[index]) for index in inputs.tolist()},
            idle=frozenset(() if idle is None else inputs[idle[inputs]].tolist()),
            sources=frozenset(np.flatnonzero(blocks[node]).tolist()),
            listeners=tuple(np.flatnonzero(links[:, node]).tolist()),
            shared=tuple(shared.tolist()),
        )
        found.append(role)
    return found


def _row(coefficients: Array) -> Row:
    columns = np.flatnonzero(coefficients)
    return Row(columns.tolist(), coefficients[columns].tolist())


def combine(coefficients: Iterable[float], values: Iterable[float]) -> float:
    """One input. It is exactly rounded, so a node and the coordinator get the very same float."""
    return math.fsum(map(mul, coefficients, values))


def held_input(gain: Array, x: Array, idle: Array | None = None) -> Array:
    """The m inputs gain x, as the nodes compute them, with those flagged in `idle` zero."""
    states = x.tolist()
    u = np.array([combine(row, states) for row in gain.tolist()])
    return u if idle is None else np.where(idle, 0.0, u)
