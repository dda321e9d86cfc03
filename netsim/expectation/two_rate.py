"""The cycle of `protocols/two_rate.py`, with periodic sending."""

import math
from collections.abc import Callable

import numpy as np

from netsim.arrays import Array
from netsim.expectation.cycle import Assign, Cycle, NotExact, Register, always, assign, copy
from netsim.expectation.messages import Sending, drawing, in_time
from netsim.expectation.setting import measuring
from netsim.nanoseconds import ticks
from netsim.network.passage import Passage
from netsim.protocols.two_rate import Share, TwoRate
from netsim.theory.problem import Problem


def two_rate_cycle(
    problem: Problem,
    scheme: TwoRate,
    make_cycle: Callable[[int], Cycle],
    passage: Callable[[int, int], Passage],
) -> Cycle:
    """Its length is that after which all links are back in step.

    Args:
        problem: What the scheme was designed for.
        scheme: The design.
        make_cycle: Gives an empty cycle of some length.
        passage: Gives the route from one node to another.
    """
    period = scheme.period_ns
    computation = ticks(problem.computation)
    if scheme.on_events:
        raise NotExact('controller.sending: "event" depends on the state, and has no exact cost')
    if computation >= period:
        raise NotExact("nodes.computation: is modelled only where it is shorter than the period")

    count = math.lcm(*(share.every for share in scheme.shares))
    cycle = make_cycle(count * period)
    known = scheme.features
    sample, measure = measuring(problem, cycle, np.arange(known.correction.shape[1]))
    features = sample
    update = [measure]
    inputs = cycle.like(cycle.u)
    if not known.are_states:
        features = cycle.register(np.abs(known.meaning) @ problem.cost_units)
        terms = ((known.memory, features), (known.drive, inputs), (known.correction, sample))
        update.append(assign(features, *terms))

    rows = problem.plant.partition.inputs
    links = [_Link(cycle, share, rows[share.dst], passage, period) for share in scheme.shares]
    sendings = {}
    for link in links:
        src = link.share.src
        relayed = [(link.share.relay, other.held) for other in links if other.share.dst == src]
        sendings[link] = link.sending((link.share.gain, features[known.of(src)]), *relayed)
    shares = [(np.eye(len(inputs))[:, link.inputs], link.held) for link in links]
    held = np.concatenate([np.zeros(0, int), *(link.held for link in links)])
    decays = np.concatenate([np.zeros(0), *(share.decay for share in scheme.shares)])
    sense = always(*update, assign(held, (np.diag(decays), held)))
    compute = always(assign(inputs, (scheme.own_gain, features), *shares))
    apply = always(copy(inputs, cycle.u))

    for tick in range(count):
        time = tick * period
        cycle.at(time, sense)
        for step in drawing([link.arrival for link in links if link.arrives_at(tick)]):
            cycle.at(time, step)
        cycle.at(time, compute)
        if sending := [sendings[link] for link in links if link.sends_at(tick)]:
            cycle.at(time, always(*sending))
        cycle.at(time + computation, apply)
    return cycle


class _Link:
    """A share's registers: what the receiver holds, and each message that is on its way."""

    def __init__(
        self,
        cycle: Cycle,
        share: Share,
        inputs: Register,
        passage: Callable[[int, int], Passage],
        period: int,
    ) -> None:
        route = passage(share.src, share.dst)
        in_time(cycle, route.delay, share.lag * period, "network.delay")
        self.share = share
        self.inputs = inputs
        self.held = cycle.like(cycle.u[inputs])

        # Each sending moves the older messages on by one place, so the one that is due is the last.
        places = [cycle.like(self.held) for _ in range(math.ceil(share.lag / share.every))]
        self._on_their_way = np.concatenate(places)
        self.arrival = Sending(route, copy(places[-1], self.held))

    def sending(self, *terms: tuple[Array, Register]) -> Assign:
        """That of a message which is the sum of these matrices times registers."""
        size = len(self._on_their_way)
        first = np.eye(size, len(self.inputs))
        moved_on = (np.eye(size, k=-len(self.inputs)), self._on_their_way)
        new = [(first @ matrix, register) for matrix, register in terms]
        return assign(self._on_their_way, moved_on, *new)

    def sends_at(self, tick: int) -> bool:
        return tick % self.share.every == self.share.phase

    def arrives_at(self, tick: int) -> bool:
        return self.sends_at(tick - self.share.lag)
