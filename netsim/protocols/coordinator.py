"""The coordinator: it gathers reports, invokes the design, and tells the nodes.

Its clock is the simulation's, and all times here are nanoseconds.
"""

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import SimulationError
from netsim.nanoseconds import SECOND, ticks
from netsim.node.kernel import Request, Steps
from netsim.node.mailbox import Message
from netsim.node.node import Node
from netsim.node.triggers import Decision
from netsim.protocols.commands import Dispatcher
from netsim.protocols.messages import Command
from netsim.protocols.outlook import Outlook
from netsim.protocols.patience import Patience
from netsim.protocols.roles import held_input
from netsim.theory.debt import Debt

Decide = Callable[..., Decision | None]
"""The design: given the n states, the N x N prices and perhaps a limit, a decision."""

POLLS_PER_MAX_INTERVAL = 100
"""A coordinator that has never had a report asks again this often."""

LONGEST_INTERVAL = 1e9
"""Seconds."""


class RoundTimes(NamedTuple):
    """When the nodes sample for a round, and when its interval starts: a latency later."""

    sample: int
    start: int


class _Plan(NamedTuple):
    """A decision with the state that it was made on, and the last command that each node has."""

    decision: Decision | None
    x: Array
    confirmed: dict[int, int]


class Coordinator:
    """The program of the coordinator's node, in a self-triggered and in a periodic form.

    Args:
        node: Where it runs.
        decide: The design.
        hub: Whether it sends inputs, or rows of the gain.
        frugal: Whether it sends only what has changed.
        filtered: Whether it runs a Kalman filter even though the states are measured.
        limited: Whether the design takes a limit on its interval.
        debt: The account of a design that repays the wait for its first switch.
    """

    def __init__(
        self,
        node: Node,
        decide: Decide,
        hub: bool,
        frugal: bool,
        filtered: bool,
        limited: bool,
        debt: Debt | None,
    ) -> None:
        plant = node.problem.plant
        self._node = node
        self._decide = decide
        self._hub = hub
        self._limited = limited
        self._debt = debt
        self._outlook = Outlook(node, filtered)
        self._patience = Patience(node.problem, self._outlook)
        self._dispatcher = Dispatcher(node, hub, frugal, self._outlook.filter is not None)

        self._reporters = {i for i, own in enumerate(plant.partition.channels) if len(own)}
        self._reported: dict[int, dict[int, int]] = {}
        """By the sample's time and the node: the command that the node confirmed."""
        self._gain = read_only(np.zeros((plant.m, plant.n)))
        """The last one, which needs no checking when it comes again."""
        self._latency = ticks(node.problem.latency)
        self._legs = node.deadlines.legs(self._latency, hub)

    def run_self_triggered(self) -> Steps:
        """Each decision says when the next round is."""
        node = self._node
        times = self._round_from(0)
        reports_due = True
        while not node.triggers.done:
            node.triggers.expect(times.start)
            lead = self._lead_at(times.start)
            if reports_due:
                # The command that asks for the reports may itself still be on its way.
                asked = node.clock.now_ns + node.deadlines.command()
                yield from self._gather(times, lead, asked)
            else:
                yield node.alarm(times.start)

            if not self._able():
                times = self._round_from((yield from self._poll_again()))
                reports_due = True
                continue

            if self._debt is not None and node.triggers.count == 0:
                self._debt.book_wait(self._outlook.error(times.sample), times.start - times.sample)
            plan = yield from self._plan(times, chooses_interval=True)
            if plan.decision is None:
                raise SimulationError("the controller must return a Decision, not NoneType")
            following = self._round_after(times, plan.decision)
            if node.up:
                reports_due = self._wants_reports()
                self._command(times, plan, following.sample, reports_due)
            times = following

    def run_periodic(self, period: float) -> Steps:
        """The nodes report every `period` seconds, and a decision of None keeps the inputs."""
        node = self._node
        period_ns = ticks(period)
        sample = 0
        while not node.triggers.done:
            times = self._round_from(sample)
            sample += period_ns
            node.triggers.expect(times.start)
            yield from self._gather(times, times.start - times.sample, times.sample)

            if not self._able():
                yield node.recovery()
                periods_begun = -(-node.clock.now_ns // period_ns)
                sample = max(sample, periods_begun * period_ns)
                continue

            plan = yield from self._plan(times, chooses_interval=False)
            if plan.decision is not None and node.up:
                self._command(times, plan, None, self._wants_reports())
            else:
                node.triggers.prolong(node.number, times.start, period_ns)

    # When rounds are.

    def _lead_at(self, time: int) -> int:
        """The latency at `time`. An automatic one grows as the clocks drift apart."""
        if self._node.coordination.automatic_latency:
            return self._latency + 2 * self._node.deadlines.clocks.gained(time)
        return self._latency

    def _round_from(self, sample: int) -> RoundTimes:
        return RoundTimes(sample, sample + self._lead_at(sample))

    def _round_after(self, times: RoundTimes, decision: Decision) -> RoundTimes:
        now = self._node.clock.now_ns
        start = times.start + ticks(decision.interval)
        if not self._latency:
            # A round cannot start before the one before it has been sent.
            start = max(start, now)

        # A node cannot sample before the command that wakes it has arrived.
        command_arrives = now + self._legs.command
        return RoundTimes(max(start - self._lead_at(start), command_arrives), start)

    def _wants_reports(self) -> bool:
        """For the round after the one that is being decided."""
        coordination = self._node.coordination
        if not coordination.predict:
            return True
        next_round = self._node.triggers.count + 1
        return coordination.resync is not None and next_round % coordination.resync == 0

    # The steps of a round.

    def _gather(self, times: RoundTimes, lead: int, asked: int) -> Steps:
        """Wait for the round's reports, for as long as the round can still go out in time.

        Args:
            times: Of the round.
            lead: From its nominal sample to its start: the latency, and what drift has added.
            asked: The time by which every node knows when to sample.
        """
        node = self._node
        if self._latency:
            # Of what drift has added to the latency, half is for clocks that sample late.
            nominal_sample = times.start - lead
            for_slow_clocks = (lead - self._latency) // 2
            last = nominal_sample + for_slow_clocks + self._legs.report
        else:
            sampled = max(times.sample, asked)
            last = sampled + node.deadlines.report(sampled)

        self._read_mail()
        reported = self._reported.setdefault(times.sample, {})
        while len(reported) < len(self._reporters):
            message = yield node.receive(until_ns=last)
            if message is None:
                break
            self._take(message)

        # After a short interval the nodes sample too late for their reports to be expected.
        if node.up and times.sample <= times.start - lead:
            for missing in sorted(self._reporters.difference(reported)):
                node.log("deadline", "predict", peer=missing, round=node.triggers.count)

    def _read_mail(self) -> None:
        while (message := self._node.poll()) is not None:
            self._take(message)

    def _take(self, message: Message) -> None:
        report = message.payload
        self._outlook.report(message.src, report.stamp, report.values)
        self._reported.setdefault(report.stamp, {})[message.src] = report.confirmed

    def _able(self) -> bool:
        """Whether it is up, and has ever heard of the state."""
        self._read_mail()
        return self._node.up and self._outlook.model.informed

    def _poll_again(self) -> Generator[Request, Any, int]:
        """After an outage, or with no report yet, ask for fresh samples. Returns their time."""
        node = self._node
        if node.up:
            pause = max(node.problem.limit // POLLS_PER_MAX_INTERVAL, 1)
            yield node.alarm(node.clock.now_ns + pause)
        yield node.recovery()

        sample = node.clock.now_ns + self._legs.command
        self._dispatcher.poll(node.triggers.count, sample)
        return sample

    def _plan(self, times: RoundTimes, chooses_interval: bool) -> Generator[Request, Any, _Plan]:
        """Decide on the state that is predicted for the start of the interval."""
        node = self._node
        confirmed = self._reported.get(times.sample, {})
        self._reported = {at: nodes for at, nodes in self._reported.items() if at > times.sample}
        x = self._outlook.error(times.start)
        limit = self._patience.limit(times.start, x) if chooses_interval else None
        if self._limited:
            decision = self._decide(x.copy(), node.prices, limit)
        else:
            decision = self._decide(x.copy(), node.prices)
        if decision is not None:
            decision = self._checked(decision, limit)

        if ticks(node.behaviour.coordinator_computation):
            yield node.compute(node.behaviour.coordinator_computation)
            self._read_mail()
        return _Plan(decision, x, confirmed)

    def _checked(self, decision: object, limit: int | None) -> Decision:
        """The design's answer, with a gain that the design can no longer change."""
        plant = self._node.problem.plant
        if not isinstance(decision, Decision):
            raise SimulationError(
                f"the controller must return a Decision, not {type(decision).__name__}"
            )
        gain = np.asarray(decision.gain, dtype=float)
        fits = gain.shape == (plant.m, plant.n)
        if fits and gain.tobytes() != self._gain.tobytes():
            fits = bool(np.isfinite(gain).all())
            self._gain = read_only(gain)
        if not fits or not 0 <= decision.interval < LONGEST_INTERVAL:
            raise SimulationError(
                f"the controller must return a finite {plant.m} x {plant.n} gain and an"
                " interval >= 0"
            )
        interval = decision.interval if limit is None else min(decision.interval, limit / SECOND)
        return Decision(
            gain=self._gain,
            interval=max(interval, 1 / SECOND),
            idle=decision.idle,
            fallback=decision.fallback,
            gap=decision.gap,
            iterations=decision.iterations,
        )

    def _command(self, times: RoundTimes, plan: _Plan, wake: int | None, report: bool) -> None:
        """Declare the trigger, and tell the nodes when to `wake` and whether to `report` then."""
        node = self._node
        decision = plan.decision
        assert decision is not None
        k = node.triggers.count
        if self._hub and decision.idle is None:  # no node has to get the very same floats
            u = decision.gain.dot(plan.x)
        else:
            u = held_input(decision.gain, plan.x, decision.idle)
        node.triggers.begin(node.number, times.start, decision, plan.x, u, self._hub)
        self._outlook.plan(times.start, u)
        if wake is not None:
            self._patience.expect(times.start, ticks(decision.interval))
        if self._debt is not None:
            self._debt.book_interval(plan.x, u, ticks(decision.interval))

        switch = times.start if self._latency else None
        common = Command(k, times.sample, wake, report, switch=switch)
        self._dispatcher.aim_at(self._outlook.target(times.start))
        self._dispatcher.send(common, decision, plan.x, u, plan.confirmed)
