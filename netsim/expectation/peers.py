"""The cycle of periodic peers: what `protocols/peers.py` and `protocols/rounds.py` do."""

from collections.abc import Iterable

import numpy as np

from netsim.arrays import Array
from netsim.expectation.cycle import (
    Assign,
    Cycle,
    Mode,
    NotExact,
    Outcome,
    Register,
    Rounds,
    always,
    assign,
    copy,
)
from netsim.expectation.messages import Delivery, Sending, drawing, in_time
from netsim.expectation.setting import Setting, measuring
from netsim.network.passage import Passage, Times, latest

CERTAIN = Passage(Times.fixed(0))
"""The way from a node's own computation to its actuator."""

_MISSING = "missing"


def peers_cycle(setting: Setting, gain: Array, period: int, deadline: int) -> Cycle:
    """For the m x n `gain`, where a node waits for its sources until the `deadline`."""
    cycle = setting.cycle(period)
    rounds = Rounds(cycle, period)
    partition = setting.problem.plant.partition
    sample, measure = measuring(setting.problem, cycle, np.arange(gain.shape[1]))
    rounds.at(0, always(measure))

    blocks = partition.blocks(gain)
    for node, inputs in enumerate(partition.inputs):
        shares = {
            source: (gain[np.ix_(inputs, states)], sample[states])
            for source, states in enumerate(partition.states)
            if blocks[node, source]
        }
        if shares:
            _Peer(setting, rounds, node, deadline).add(shares)
    return cycle


class _Peer:
    """One node. Its inputs are a sum of shares: a block of the gain times a source's sample."""

    def __init__(self, setting: Setting, rounds: Rounds, node: int, deadline: int) -> None:
        self._setting = setting
        self._rounds = rounds
        self._node = node
        self._deadline = deadline
        self._policy = setting.behaviour.missing_value
        self._inputs = rounds.cycle.u[setting.problem.plant.partition.inputs[node]]

    def add(self, shares: dict[int, tuple[Array, Register]]) -> None:
        """Add the node's events."""
        passages = {source: self._setting.passage(source, self._node) for source in shares}
        last = latest([each.delay for each in passages.values()])
        complete = in_time(self._rounds.cycle, last, self._deadline)
        lossy = {source: each for source, each in passages.items() if each.hops}
        if lossy and len(shares) > 1:
            self._with_stand_ins(shares, lossy, complete)
            return

        # A round counts whole or not at all.
        zero_at = None
        if lossy and self._policy == "zero":
            zero_at = self._deadline + self._setting.computation
        delivery = self._delivery(complete, zero_at)
        self._rounds.at(0, always(assign(delivery.values[0], *shares.values())))
        delivery.schedule(next(iter(lossy.values()), CERTAIN))

    def _with_stand_ins(
        self, shares: dict[int, tuple[Array, Register]], lossy: dict[int, Passage], complete: Times
    ) -> None:
        """A complete round acts when its last value comes, and any other at the deadline."""
        rounds = self._rounds
        cycle = rounds.cycle
        if self._deadline - complete.values[0] > rounds.period:
            raise NotExact(
                "network.delay: it varies by more than a period, so that a node's lossy rounds"
                " overtake each other, which is not modelled"
            )

        # Which values arrive does not depend on when, so that is settled as they are sampled.
        matters = self._policy == "skip" or complete.values[0] < self._deadline
        missing = _MISSING if matters else None
        held = {source: cycle.like(self._inputs) for source in lossy}
        if self._policy == "zero":
            rounds.at(0, always(assign(np.concatenate(list(held.values())))))
        sendings = [Sending(lossy[j], assign(held[j], shares[j]), missing) for j in lossy]
        for step in drawing(sendings):
            rounds.at(0, step)

        identity = np.eye(len(self._inputs))
        terms = [(identity, held[j]) if j in lossy else share for j, share in shares.items()]
        at_deadline = self._delivery(Times.fixed(self._deadline))
        if not matters:
            rounds.at(0, always(assign(at_deadline.values[0], *terms)))
            at_deadline.schedule(CERTAIN)
            return

        # Where a value is missing, what comes early is the last round's inputs once more.
        early = self._delivery(complete)
        last = cycle.like(self._inputs)
        compute = assign(last, *terms)
        keep_early = copy(last, early.values[0])
        keep_final = copy(last, at_deadline.values[0])
        if_complete = (compute, keep_early, keep_final)
        if_missing: tuple[Assign, ...] = (keep_early, compute, keep_final)
        if self._policy == "skip":
            if_missing = (keep_early, keep_final)

        def step_by_mode(mode: Mode) -> Iterable[Outcome]:
            return [Outcome(1.0, {_MISSING: None}, if_missing if _MISSING in mode else if_complete)]

        rounds.at(0, step_by_mode)
        early.schedule(CERTAIN)
        at_deadline.schedule(CERTAIN)

    def _delivery(self, times: Times, zero_at: int | None = None) -> Delivery:
        setting = self._setting
        arrivals = {0: times.shifted(setting.computation)}
        return Delivery(self._rounds, self._inputs, arrivals, setting.resolution, zero_at)
