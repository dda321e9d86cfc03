"""Subsystems with no coordinator: each has its part of one fixed gain, and its own clock."""

import itertools
import math
from collections.abc import Callable

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.node.kernel import Steps
from netsim.node.node import Node
from netsim.protocols.roles import Role
from netsim.protocols.rounds import (
    HeldValues,
    Rounds,
    as_errors,
    by_channel,
    on_steady_inputs,
    share,
)

Rule = Callable[[Array, Array, float], bool]
"""Whether to broadcast, given the sample, the last broadcast and the seconds to the next check."""


def periodic_peer(node: Node, role: Role, period: float) -> Steps:
    """Shares every sample, and waits for the same round's values from its sources.

    Args:
        node: Where it runs.
        role: That node's part in the gain.
        period: Seconds between samples.
    """
    rounds = Rounds(node)
    period_ns = ticks(period)

    def listen() -> Steps:
        while True:
            message = yield node.receive()
            rounds.take(message.payload.k, message.src, message.payload.values)

    def contribute(k: int) -> Steps:
        sample = yield node.sample()
        stamp = k * period_ns
        rounds.contribute(k, role, as_errors(node, by_channel(node, sample), stamp), stamp)

    node.start(listen())
    for k in itertools.count():
        yield node.alarm(node.clock.when(k * period_ns))
        if not node.up:
            continue
        if role.needs_sample(node.number):
            node.start(contribute(k))
        else:
            rounds.open(k, role, k * period_ns)


class WatchfulPeer:
    """Checks its own state, broadcasts when its rule says so, and acts on each value as it comes.

    Args:
        node: Where it runs.
        role: That node's part in the gain.
        gain: The whole m x n gain, for the log.
        rule: Says when to broadcast.
        fresh: Whether its own inputs use its latest check, broadcast or not.
    """

    def __init__(self, node: Node, role: Role, gain: Array, rule: Rule, fresh: bool) -> None:
        self._node = node
        self._role = role
        self._gain = gain
        self._rule = rule
        self._fresh = fresh
        self._held = HeldValues(node)
        self._last_broadcast: Array | None = None
        self._update_due = False

    def run(self, period: float, staggered: bool) -> Steps:
        """Check every `period` seconds; if `staggered`, out of phase with the other nodes."""
        node = self._node
        node.start(self._listen())
        if node.problem.setpoints:
            node.start(self._follow_setpoints(ticks(period)))
        if not len(node.states):
            return

        period_ns = gap = ticks(period)
        if staggered:
            gap = int(node.random("phase").integers(period_ns)) + 1
        elapsed = 0
        while True:
            if node.up:
                node.start(self._check(gap))
            if not self._role.needs_sample(node.number):
                return

            # Nodes count from power-up, so a clock's drift matters but not its offset.
            elapsed += gap
            gap = period_ns
            yield node.alarm(node.clock.when(elapsed) - node.clock.when(0))

    def _listen(self) -> Steps:
        while True:
            message = yield self._node.receive()
            self._held.remember(message.payload.k, message.payload.values)
            self._update_soon()

    def _follow_setpoints(self, period_ns: int) -> Steps:
        """The steady inputs change with the set-points, even if no error that it uses does."""
        node = self._node
        signal = node.problem.setpoints.signal
        time: float = 0
        while time < math.inf:
            yield node.alarm(node.clock.when(int(time)))
            self._update_soon()
            is_moving = signal.is_moving(int(time))
            time = time + period_ns if is_moving else signal.next_break(int(time))

    def _check(self, gap_ns: int) -> Steps:
        node = self._node
        sample = yield node.sample()
        if setpoints := node.problem.setpoints:
            sample -= setpoints.target(node.clock.reading_ns).x[node.states]
        last = self._last_broadcast
        # The rule is told of the first check too, as it may keep an account.
        due = self._rule(sample.copy(), (sample if last is None else last).copy(), gap_ns / SECOND)

        k = node.triggers.count
        if due or last is None:
            if not node.triggers.own(node.number, self._gain):
                return
            last = self._last_broadcast = sample
            share(node, k, self._role, by_channel(node, sample))
        elif not self._fresh and node.behaviour.max_age is None:
            return  # nothing that the inputs depend on has changed

        self._held.remember(k, by_channel(node, sample if self._fresh else last))
        self._update_soon()

    def _update_soon(self) -> None:
        if not self._update_due:
            self._update_due = True
            self._node.start(self._update())

    def _update(self) -> Steps:
        """Once, after all that arrives at this instant."""
        node = self._node
        yield node.alarm(node.clock.now_ns, last=True)
        self._update_due = False
        inputs = self._role.inputs(self._held.usable())
        node.actuate(on_steady_inputs(node, inputs, node.clock.reading_ns))
