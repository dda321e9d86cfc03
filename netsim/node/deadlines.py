"""How long a program should wait for messages, given the network's bound and the clocks' error."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy

from netsim.nanoseconds import SECOND, ticks
from netsim.network.timing import now
from netsim.node.behaviour import Behaviour
from netsim.node.timeouts import Timeouts


@dataclass(frozen=True)
class Clocks:
    """How wrong the nodes' clocks may be: by `offset` seconds at first, and `drift` of the rest."""

    offset: float
    drift: float

    @classmethod
    def of(cls, behaviour: Behaviour) -> "Clocks":
        """The worst of the nodes' clocks."""
        offset = float(np.abs(behaviour.clock_offset).max())
        return cls(offset, float(np.abs(behaviour.clock_drift).max()))

    def error(self, time_ns: int) -> int:
        """The most nanoseconds by which a clock is off at a time."""
        if not (self.offset or self.drift):
            return 0
        return math.ceil((ticks(self.offset) + self.drift * time_ns) / (1 - self.drift))

    def gained(self, time_ns: int) -> int:
        """The part of that which drift has added since the start."""
        return self.error(time_ns) - self.error(0)


class Legs(NamedTuple):
    """Nanoseconds of a compensated latency that are allowed for the reports, and for a command."""

    report: int
    command: int


def least_latency(timeouts: Timeouts, behaviour: Behaviour) -> float:
    """The least latency, in seconds, under which every node can switch on time."""
    return (_travel(timeouts, behaviour) + _computation(behaviour)) / SECOND


def _travel(timeouts: Timeouts, behaviour: Behaviour) -> int:
    # One clock may sample late, and another switch early.
    return timeouts.gather + timeouts.deliver + 2 * _first_error(timeouts, behaviour)


def _first_error(timeouts: Timeouts, behaviour: Behaviour) -> int:
    """The clocks' error by the end of the first round."""
    first_round = timeouts.gather + timeouts.deliver + _computation(behaviour)
    return Clocks.of(behaviour).error(2 * first_round)


def _computation(behaviour: Behaviour) -> int:
    return ticks(behaviour.computation) + ticks(behaviour.coordinator_computation)


class Deadlines:
    """Nanoseconds to wait for each leg of a round: `nodes.deadline`, or else the network's bound.

    Args:
        env: Keeps the time, with which the clocks' error grows.
        timeouts: The network's bound.
        behaviour: The scenario's `[nodes]`.

    Attributes:
        timeouts: The network's bound on the present routes.
        clocks: How wrong the clocks may be.
    """

    def __init__(self, env: simpy.Environment, timeouts: Timeouts, behaviour: Behaviour) -> None:
        self.timeouts = timeouts
        self.clocks = Clocks.of(behaviour)
        self._env = env
        self._behaviour = behaviour
        self._own = None if behaviour.deadline is None else ticks(behaviour.deadline)

    def report(self, sampled_ns: int) -> int:
        """For a report, from its sample at that time."""
        return self._wait(self.timeouts.report, sampled_ns)

    def command(self) -> int:
        """For the commands, from now."""
        return self._wait(self.timeouts.command, now(self._env))

    def values(self) -> int:
        """For the states that a node needs, from opening its round now."""
        return self._wait(self.timeouts.values, now(self._env))

    def round_trip(self) -> int:
        """From a node's sample now until the command that answers it is overdue."""
        computation = ticks(self._behaviour.coordinator_computation)
        return self.report(now(self._env)) + computation + self.command()

    def legs(self, latency_ns: int, hub: bool) -> Legs:
        """Share out a latency in proportion to what each leg needs; on an ideal network, evenly."""
        timeouts = self.timeouts
        travel = max(latency_ns - _computation(self._behaviour), 0)
        needed = _travel(timeouts, self._behaviour)
        if not needed:
            leg = travel // (2 if hub else 3)
            return Legs(leg, leg)

        error = _first_error(timeouts, self._behaviour)
        return Legs(
            report=travel * (timeouts.gather + error) // needed,
            command=travel * (timeouts.command + error) // needed,
        )

    def _wait(self, bound: int, start: int) -> int:
        if self._own is not None:
            return self._own
        # The sender's clock may be slow, and the receiver's fast.
        return bound + 2 * self.clocks.error(start + bound)
