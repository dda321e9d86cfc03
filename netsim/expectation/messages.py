"""Messages as events of a cycle: whether they are lost, and when they arrive."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from netsim.expectation.cycle import (
    NOTHING,
    Assign,
    Cycle,
    Independent,
    Mode,
    NotExact,
    Outcome,
    Register,
    Rounds,
    Step,
    always,
    assign,
    copy,
)
from netsim.expectation.quadrature import instants
from netsim.network.impairments import GilbertElliott
from netsim.network.passage import Hop, Passage, Times

MOST_LATE = 0.005
"""So many messages may miss a deadline, as the default one lets the tail of a distribution. They
are taken to come just in time."""


class Fate(NamedTuple):
    """One way that a message may go, with what that does to the states of bursty links."""

    chance: float
    changes: dict[Hashable, object]
    arrives: bool


def fates(hops: Sequence[Hop], mode: Mode) -> Iterator[Fate]:
    """Of a message on these `hops`. A link's state moves on with each frame that reaches it."""
    if not hops:
        yield Fate(1.0, {}, True)
        return
    for chance, changes, arrives in _on_one_hop(hops[0], mode):
        if not arrives:
            yield Fate(chance, changes, False)
            continue
        for later in fates(hops[1:], mode):
            yield Fate(chance * later.chance, changes | later.changes, later.arrives)


def _on_one_hop(hop: Hop, mode: Mode) -> Iterator[Fate]:
    loss = hop.loss
    if not isinstance(loss, GilbertElliott):
        yield from (Fate(loss, {}, False), Fate(1 - loss, {}, True))
        return

    bad_now = float(mode[hop]) if hop in mode else loss.bad_share
    for share, lost, bad_next in (
        (bad_now, loss.bad, 1 - loss.r),
        (1 - bad_now, loss.good, loss.p),
    ):
        for chance, arrives in ((lost, False), (1 - lost, True)):
            yield Fate(share * chance * bad_next, {hop: True}, arrives)
            yield Fate(share * chance * (1 - bad_next), {hop: False}, arrives)


class Sending(NamedTuple):
    """A message whose fate is drawn at once.

    Attributes:
        passage: Its route.
        arrival: What it does if it arrives.
        lost: The key of the mode that is set if it does not, if that matters.
        arrived: The key that is set if it does, likewise.
    """

    passage: Passage
    arrival: Assign
    lost: Hashable | None = None
    arrived: Hashable | None = None


def drawing(messages: Sequence[Sending]) -> list[Step | Independent]:
    """The steps that draw the fates of some `messages`, and do what each arrival does."""
    plain = []
    steps: list[Step | Independent] = []
    for message in messages:
        if message.passage.is_bursty or message.lost is not None or message.arrived is not None:
            steps.append(_drawn_by_mode(message))
        else:
            plain.append(message)
    if plain:
        chances = [message.passage.arrives for message in plain]
        steps.append(Independent([message.arrival for message in plain], chances))
    return steps


def _drawn_by_mode(message: Sending) -> Step:
    does = (message.arrival,)

    def step(mode: Mode) -> Iterator[Outcome]:
        for chance, changes, arrives in fates(message.passage.hops, mode):
            flag = message.arrived if arrives else message.lost
            flags = {} if flag is None else {flag: True}
            yield Outcome(chance, changes | flags, does if arrives else ())

    return step


def by_deadline(times: Times, deadline: int, key: str = "nodes.deadline") -> Times:
    """The `times` of an arrival, none of which may be after the `deadline` that the `key` sets."""
    if (late := times.beyond(deadline)) > MOST_LATE:
        raise NotExact(
            f"{key}: {late:.1%} of the rounds would have a message that comes too late for it, and"
            " what late messages do is not modelled; lengthen it"
        )
    return times.within(0, deadline)


def in_time(cycle: Cycle, times: Times, deadline: int, key: str = "nodes.deadline") -> Times:
    """As `by_deadline`, and the `cycle` is told how many were late."""
    cycle.late = max(cycle.late, times.beyond(deadline))
    return by_deadline(times, deadline, key)


class Delivery:
    """Each round's value goes to an actuator, where the newest that has come is held.

    A random arrival needs no mode. At each of its instants the value is copied with the chance that
    it arrives then, if it has not yet; and a second copy changes nothing. It is copied over the
    older values that are still on their way too, so that they can no longer matter.

    Args:
        rounds: Gains the events.
        held: The actuator's inputs.
        arrivals: For each time at which the value may be sent, the times at which it takes effect.
        resolution: How many instants stand for those within one period.
        zero_at: When the inputs become zero, unless this round's value or a later one has come.

    Attributes:
        values: The register of each age. The sender fills it, and then calls `schedule`.
        lifetime: The time of a round's last event.
    """

    def __init__(
        self,
        rounds: Rounds,
        held: Register,
        arrivals: Mapping[int, Times],
        resolution: int,
        zero_at: int | None = None,
    ) -> None:
        self._rounds = rounds
        self._held = held
        self._zero_at = zero_at
        if zero_at is not None:
            arrivals = {at: in_time(rounds.cycle, times, zero_at) for at, times in arrivals.items()}
        self._instants = {
            offset: instants(times, resolution, rounds.period) for offset, times in arrivals.items()
        }
        self.lifetime = max(max(each) for each in self._instants.values())
        self.values = rounds.ring(held, self.lifetime)

        self._unless_lost: list[Register] = []
        """What the inputs become at each round's deadline: zero, until something arrives."""
        if zero_at is not None:
            self._unless_lost = rounds.ring(held, zero_at)
            rounds.at(0, always(assign(self._unless_lost[0])))

    def schedule(self, passage: Passage, sent: Hashable | None = None) -> None:
        """Add the arrivals.

        Args:
            passage: Gives the losses on the way.
            sent: The name of the round's key in the mode that has the time of sending, and is
                absent if nothing is sent. None if there is only one such time, for sure.
        """
        rounds = self._rounds
        for offset, chances in self._instants.items():
            if passage.is_bursty:
                first = min(chances)
                rounds.at(first, self._drawing_loss(passage, rounds.age(first), sent, offset))

            survives = 1.0 if passage.is_bursty else passage.arrives
            pending = 1.0
            for time, chance in chances.items():
                hazard = min(survives * chance / pending, 1.0) if pending > 0 else 1.0
                pending -= survives * chance
                if time == max(chances) and survives == 1:
                    hazard = 1.0  # exactly, so that a certain arrival is not taken for random
                rounds.at(time, self._arriving(hazard, rounds.age(time), sent, offset))

        if passage.is_bursty:
            rounds.forget(self, self.lifetime)
        if self._zero_at is not None:
            outcome = self._unless_lost[rounds.age(self._zero_at)]
            rounds.at(self._zero_at, always(copy(outcome, self._held)))

    def _is_on_its_way(self, mode: Mode, age: int, sent: Hashable | None, offset: int) -> bool:
        if self._rounds.key(self, age) in mode:
            return False
        return sent is None or mode.get(self._rounds.key(sent, age)) == offset

    def _drawing_loss(self, passage: Passage, age: int, sent: Hashable | None, offset: int) -> Step:
        lost = {self._rounds.key(self, age): True}

        def step(mode: Mode) -> Iterable[Outcome]:
            if not self._is_on_its_way(mode, age, sent, offset):
                return NOTHING
            return [
                Outcome(chance, changes if arrives else changes | lost)
                for chance, changes, arrives in fates(passage.hops, mode)
            ]

        return step

    def _arriving(self, hazard: float, age: int, sent: Hashable | None, offset: int) -> Step:
        overwritten = (self._held, *self.values[age + 1 :], *self._unless_lost[age:])
        arrival = (copy(self.values[age], *overwritten),)
        outcomes = (Outcome(hazard, assigns=arrival), Outcome(1 - hazard))
        return lambda mode: outcomes if self._is_on_its_way(mode, age, sent, offset) else NOTHING
