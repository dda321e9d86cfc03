"""A subsystem under a coordinator: it reports when it is due, and does as it is told."""

import itertools

from netsim.nanoseconds import ticks
from netsim.node.actuator import Values
from netsim.node.kernel import Steps
from netsim.node.node import Node
from netsim.protocols.messages import Command, Report
from netsim.protocols.roles import Role
from netsim.protocols.rounds import Rounds, as_errors, by_channel, switch_time

FIRST_INTERVALS = 10
"""Before its first command, a node takes the interval to be this part of `max_interval`."""


class Follower:
    """Its programs: one obeys commands, and one wakes it, by a period or as it was last told.

    Args:
        node: Where it runs.
        frugal: Whether the coordinator leaves out commands that would change nothing.
    """

    def __init__(self, node: Node, frugal: bool) -> None:
        self._node = node
        self._frugal = frugal
        self._coordinator = node.problem.plant.partition.size
        self._rounds = Rounds(node)

        self._commands = 0
        """How many it has obeyed. A timer that was set at another count is out of date."""
        self._confirmed = -1
        """The round of the last command with a role or inputs."""
        self._latest_stamp = -1
        self._interval_ns = max(node.problem.limit // FIRST_INTERVALS, 1)
        self._silence_means_no_change = False
        self._sample_stamp = -1
        self._sample: Values = {}

    def run_periodic(self, period: float) -> Steps:
        """Report every `period` seconds, unasked."""
        node = self._node
        self._silence_means_no_change = self._frugal
        node.start(self._listen())
        for stamp in itertools.count(0, ticks(period)):
            yield node.alarm(node.clock.when(stamp))
            self._wake(stamp, report=True)

    def run_self_triggered(self) -> Steps:
        """Report at the start, and from then on when a command says so."""
        self._node.start(self._listen())
        yield from self._wake_until_answered(0, report=True)

    def _listen(self) -> Steps:
        while True:
            message = yield self._node.receive()
            payload = message.payload
            if message.kind == "state":
                self._rounds.take(payload.k, message.src, payload.values)
            elif payload.k > self._confirmed and payload.stamp >= self._latest_stamp:
                self._obey(payload)
            elif self._still_due(payload):
                self._carry_out(payload)
            else:
                self._node.log("stale", peer=message.src, round=payload.k)

    def _still_due(self, command: Command) -> bool:
        """Whether a command that a later one has overtaken is still in time for its own switch."""
        node = self._node
        if command.switch is None:
            return False
        return switch_time(node, command.switch) >= node.clock.now_ns

    def _obey(self, command: Command) -> None:
        node = self._node
        self._commands += 1
        self._latest_stamp = command.stamp
        if command.wake is not None:
            node.start(self._wake_until_answered(command.wake, command.report))
        if command.role is None and command.inputs is None:
            return  # a poll

        self._confirmed = command.k
        self._silence_means_no_change = self._frugal
        if command.gap is not None:
            self._interval_ns = max(command.gap, 1)
        self._carry_out(command)

    def _carry_out(self, command: Command) -> None:
        node = self._node
        if command.role is not None:
            node.start(self._play(command, command.role))
        elif command.switch is not None:
            node.start(self._apply_later(command, command.switch))
        else:
            node.actuate(command.inputs or {}, round=command.k)

    def _apply_later(self, command: Command, switch: int) -> Steps:
        """Inputs from a hub, at the moment at which all nodes switch."""
        yield self._node.alarm(switch_time(self._node, switch), last=True)
        self._node.actuate(command.inputs or {}, round=command.k)

    def _play(self, command: Command, role: Role) -> Steps:
        """A part in a gain, on the best values that the node has of its own states."""
        node = self._node
        if command.predicted is not None:
            sample = command.predicted
        elif command.stamp == self._sample_stamp:
            sample = as_errors(node, self._sample, command.stamp)
        elif role.needs_sample(node.number):
            sample = as_errors(node, by_channel(node, (yield node.sample())), command.stamp)
        else:
            sample = {}
        self._rounds.contribute(command.k, role, sample, command.stamp, command.switch)

    def _wake_until_answered(self, stamp: int, report: bool) -> Steps:
        """Wake at `stamp`, and again after each silence.

        That is the node's watchdog and, where silence means "no change", also its schedule.
        It ends at its first alarm after any new command, which has started its successor.
        """
        node = self._node
        yield node.alarm(node.clock.when(stamp))
        commands = self._commands
        wait = 0
        while True:
            self._wake(stamp, report)
            wait = self._patience(wait)
            stamp += wait
            # A node that woke late still gives the answer some time to come.
            yield node.alarm(max(node.clock.when(stamp), node.clock.now_ns + wait // 2 + 1))
            if self._commands != commands:
                return

            report = True
            if node.up and not self._silence_means_no_change:
                node.log("watchdog")

    def _patience(self, last_wait: int) -> int:
        """Nanoseconds of silence after which to wake again."""
        node = self._node
        round_trip = node.deadlines.round_trip()
        # A command that is still on its way is no silence.
        if self._silence_means_no_change and self._interval_ns > round_trip:
            return self._interval_ns
        if node.behaviour.watchdog is not None:
            return ticks(node.behaviour.watchdog)
        # Backing off, so that a long outage brings no storm of reports.
        return max(min(2 * last_wait, node.problem.limit), self._interval_ns, 2 * round_trip)

    def _wake(self, stamp: int, report: bool) -> None:
        node = self._node
        if report and node.up and len(node.channels):
            node.start(self._report(stamp))
        if node.behaviour.missing_gain == "zero" and not self._silence_means_no_change:
            node.start(self._zero_unless_answered())

    def _report(self, stamp: int) -> Steps:
        node = self._node
        sample = by_channel(node, (yield node.sample()))
        self._sample_stamp = stamp
        self._sample = sample
        report = Report(stamp, sample, self._confirmed)
        node.send(self._coordinator, report, node.message_size(len(sample)), "report")

    def _zero_unless_answered(self) -> Steps:
        node = self._node
        commands = self._commands
        yield node.alarm(node.clock.now_ns + node.deadlines.round_trip(), last=True)
        if self._commands == commands and node.up:
            node.log("deadline", "zero", peer=self._coordinator)
            node.actuate(dict.fromkeys(node.inputs.tolist(), 0.0))
