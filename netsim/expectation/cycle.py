"""A networked loop as a linear program that repeats, with random branches.

One vector z has the plant's state, its held inputs, and every *register*: a value that a node
holds, or that is on its way. Between events the plant flows. At an event, some entries of z are
assigned linear combinations of others. Which ones may depend on chance, and on the *mode*: whatever
else must be remembered, such as the state of a bursty link. Times are nanoseconds.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import Plant

Register = Array
"""The indices of some entries of z."""

Mode = Mapping[Hashable, Any]

MOST_ENTRIES = 2000
"""Of z. Its second moment has the square of that."""


class NotExact(ScenarioError):
    """The scenario has something that cannot be computed exactly. The message names its key."""


class TooLarge(NotExact):
    """It could be, but not in reasonable time and memory."""


@dataclass(frozen=True, eq=False)
class Assign:
    """z[rows] <- matrix z[columns], plus independent noise of these `variances`, if any."""

    rows: Register
    matrix: Array
    columns: Register
    variances: Array | None = None


def assign(target: Register, *terms: tuple[Array, Register]) -> Assign:
    """The `target` becomes a sum of matrices times registers. With no `terms` it becomes zero."""
    if not terms:
        return Assign(target, np.zeros((len(target), 0)), np.zeros(0, int))
    matrices, sources = zip(*terms)
    return Assign(target, np.hstack(matrices), np.concatenate(sources))


def copy(source: Register, *targets: Register) -> Assign:
    """Each of the `targets` becomes the `source`."""
    return Assign(np.concatenate(targets), np.vstack([np.eye(len(source))] * len(targets)), source)


class Outcome(NamedTuple):
    """One branch of a step.

    Attributes:
        chance: Its probability.
        changes: To the mode. A value of None removes its key.
        assigns: What it does, in order. Branches that do the same should share the one tuple.
    """

    chance: float = 1.0
    changes: Mode = MappingProxyType({})
    assigns: tuple[Assign, ...] = ()


NOTHING = (Outcome(),)

Step = Callable[[Mode], Iterable[Outcome]]
"""Gives the branches of an event in a mode."""


def always(*assigns: Assign) -> Step:
    """The step that does this in every mode."""
    outcomes = (Outcome(assigns=assigns),)
    return lambda _mode: outcomes


class Independent(NamedTuple):
    """Assignments that each happen with their own chance, or else leave their rows as they are.

    None may read a row that another writes. They need no sum over all patterns of loss.
    """

    assigns: Sequence[Assign]
    chances: Sequence[float]


class Event(NamedTuple):
    """A step at a time within the cycle. Those of one instant go by their `rank`."""

    time: int
    rank: tuple[float, int]
    step: Step | Independent


class Cycle:
    """The events of one cycle, and the registers that they work on.

    Args:
        plant: The true plant.
        process: The intensity of its noise.
        units: The usual size of each of its states, and then of each input.
        length: Of the cycle.

    Attributes:
        x: The register of the plant's state.
        u: That of its held inputs.
        units: The usual size of each entry of z, in which round-off is judged.
        late: The greatest share of the rounds in which a message was taken to meet a deadline
            that it misses.
    """

    def __init__(self, plant: Plant, process: Array, units: Array, length: int) -> None:
        self.plant = plant
        self.process = process
        self.length = length
        self.late = 0.0
        self.events: list[Event] = []
        self.units = np.zeros(0)
        self.x = self.register(units[: plant.n])
        self.u = self.register(units[plant.n :])

    def register(self, units: Array) -> Register:
        """New entries of z, which start at zero and have these usual sizes."""
        first = len(self.units)
        if first + len(units) > MOST_ENTRIES:
            raise TooLarge(
                f"plant: the loop holds more than {MOST_ENTRIES:,} numbers in its states and its"
                " messages, which is too many for their second moment"
            )
        self.units = np.append(self.units, units)
        return np.arange(first, len(self.units))

    def like(self, other: Register) -> Register:
        """A new register for the same kind of value as another."""
        return self.register(self.units[other])

    def at(self, time: int, step: Step | Independent, rank: float = 0) -> None:
        """Add an event. Of equal ranks at one instant, that which was added first goes first."""
        self.events.append(Event(time % self.length, (rank, len(self.events)), step))


class Rounds:
    """Events that each period sets off, and that may lie several periods later.

    A round's registers, and its keys in the mode, go by its *age*: the periods since it began.

    Args:
        cycle: Gains the events. Its length is a multiple of the period.
        period: Between rounds.
    """

    def __init__(self, cycle: Cycle, period: int) -> None:
        assert cycle.length % period == 0
        self.cycle = cycle
        self.period = period
        self._repeat(0, self._grow_older, rank=-math.inf)

    def age(self, offset: int) -> int:
        """How old a round is at some time after its start."""
        return offset // self.period

    def ring(self, like: Register, lifetime: int) -> list[Register]:
        """A register for each age, up to that at the `lifetime`. Values move on as they age."""
        ring = [self.cycle.like(like) for _ in range(self.age(lifetime) + 1)]
        if len(ring) > 1:
            shift = copy(np.concatenate(ring[:-1]), np.concatenate(ring[1:]))
            self._repeat(0, always(shift), rank=-math.inf)
        return ring

    def key(self, name: Hashable, age: int) -> Hashable:
        """In the mode, for something of the round of this age."""
        return (self, name, age)

    def at(self, offset: int, step: Step | Independent) -> None:
        """Add an event at a time after each round's start. Older rounds go first."""
        self._repeat(offset % self.period, step, rank=-self.age(offset))

    def forget(self, name: Hashable, offset: int) -> None:
        """Remove a round's key from the mode, at a time after its start."""
        outcomes = (Outcome(changes={self.key(name, self.age(offset)): None}),)
        self.at(offset, lambda _mode: outcomes)

    def _repeat(self, phase: int, step: Step | Independent, rank: float) -> None:
        for start in range(0, self.cycle.length, self.period):
            self.cycle.at(start + phase, step, rank)

    def _grow_older(self, mode: Mode) -> Iterable[Outcome]:
        own = {key: mode[key] for key in mode if isinstance(key, tuple) and key[0] is self}
        older = {self.key(name, age + 1): value for (_, name, age), value in own.items()}
        return [Outcome(changes=dict.fromkeys(own) | older)]
