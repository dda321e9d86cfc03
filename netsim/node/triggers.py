"""How programs say when a new interval of control begins, for the logs and for the monitor."""

import math
from dataclasses import dataclass
from typing import Literal, Protocol

from netsim.arrays import Array

Promise = Literal["each_interval", "each_trigger", "always", "total", "mean"]
"""What a controller claims, and so what the monitor checks.

each_interval: g <= 0 throughout every interval.
each_trigger: the sum of g from the start is <= 0 at every trigger.
always: that sum is <= 0 at all times; it is checked whenever a node samples or actuates.
total: only the bound itself.
mean: the bound on the expected cost under noise, which no single run can confirm.
"""


@dataclass(frozen=True, eq=False)
class Decision:
    """Hold u = gain x for `interval` seconds.

    Attributes:
        gain: m x n.
        interval: In seconds.
        idle: m flags, for the inputs that are applied as exactly zero.
        fallback: Why this is not what the design wanted.
        gap: A bound on its relative distance from the optimum.
        iterations: That the solver took.
    """

    gain: Array
    interval: float
    idle: Array | None = None
    fallback: str | None = None
    gap: float = math.nan
    iterations: int = 0


class Triggers(Protocol):
    """The run's record of triggers. It sends no message, and tells a program nothing of the plant.

    Times are the simulation's, in nanoseconds.
    """

    @property
    def count(self) -> int:
        """How many have been declared, which is the number of the next."""

    @property
    def done(self) -> bool:
        """Whether the run has had all that `run.triggers` asks for."""

    def expect(self, time_ns: int) -> None:
        """Have the monitor end the present interval, and begin the next, at this time."""

    def begin(
        self, node: int, time_ns: int, decision: Decision, x: Array, u: Array, hub: bool
    ) -> None:
        """Declare a trigger for all subsystems at once.

        Args:
            node: Who decided, or -1.
            time_ns: When its interval starts.
            decision: Its gain and interval.
            x: The n states that it was decided on.
            u: The m inputs that it gives.
            hub: Whether inputs are sent, so that the gain opens no links.
        """

    def prolong(self, node: int, time_ns: int, step_ns: int) -> None:
        """At `time_ns`, the inputs of this node's last trigger stay for another `step_ns`."""

    def own(self, node: int, gain: Array | None) -> bool:
        """Declare one node's own trigger now, under a fixed m x n gain or none.

        Returns:
            False if the run has had its triggers; it then ends at this instant.
        """
