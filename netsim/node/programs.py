"""What a controller hands the simulator: programs, and the nodes that they run on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from netsim.arrays import Array
from netsim.node.tasks import Task
from netsim.node.timeouts import Traffic
from netsim.node.triggers import Promise

Program: TypeAlias = Callable[[Any], Any] | Task
"""A function of a `Node` that yields what it waits for, or a periodic task."""

TriggerSource = Literal["actuations", "periods", "declared"]


@dataclass(frozen=True, eq=False)
class Programs:
    """Programs by node. Only the first attribute is needed.

    Attributes:
        nodes: A program, or a list of them, by a node's number or name. The subsystems are 0 to
            N - 1, the coordinator is N or "coordinator", and the relays follow.
        promise: What the monitor should check. Without declared triggers, "total" is the one.
        period: Seconds between rounds, where the programs have a fixed period.
        triggers: What a trigger is. `actuations`: each instant at which a node actuates.
            `periods`: each period, under `gain`. `declared`: what is told to `node.triggers`.
        gain: The fixed m x n gain, for u = Fx, that the logs should show.
        storage: An n x n matrix that takes the place of alpha P in the promise.
        traffic: The messages of a round, for the default timeouts. Default: a state's worth from
            each node with a program to each other.
    """

    nodes: Mapping[int | str, Program | Sequence[Program]]
    promise: Promise | None = None
    period: float | None = None
    triggers: TriggerSource = "actuations"
    gain: Array | None = None
    storage: Array | None = None
    traffic: Traffic | None = None
