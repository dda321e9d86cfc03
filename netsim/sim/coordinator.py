"""The coordinator: it gathers reports, invokes the design, and tells the nodes."""

import time as wall
from collections.abc import Generator
from dataclasses import replace

import numpy as np
import simpy

from netsim.arrays import Array
from netsim.errors import SimulationError
from netsim.nanoseconds import ticks
from netsim.network.timing import Doorbell, Phase, Steps, call_at
from netsim.protocols.schemes import Coordinated, Decision, held_input
from netsim.sim import routes
from netsim.sim.dispatch import Dispatcher
from netsim.sim.observer import Observer
from netsim.sim.protocol import Command, Report
from netsim.sim.world import World


class Coordinator:
    """A round uses the samples of `stamp` and starts its interval at `time`, a compensated latency later."""

    def __init__(self, world: World, scheme: Coordinated) -> None:
        self._world, self._scheme, self._node = world, scheme, world.coordinator
        setup = world.setup
        self._observer, self._dispatcher, self._bell = (
            Observer(world.plant),
            Dispatcher(world, scheme),
            Doorbell(world.env),
        )
        self._reporters = {
            node for node, states in enumerate(world.plant.partition.states) if len(states)
        }
        self._reported: dict[
            int, dict[int, int]
        ] = {}  # by stamp and node: the command that the node confirmed
        self._prices, self._routes_version = setup.problem.prices, world.network.router.version
        self._period = None if scheme.period is None else ticks(scheme.period)
        self._lead, self._computation = (
            ticks(setup.problem.latency),
            ticks(setup.behaviour.coordinator_computation),
        )
        self._legs = world.timeouts.legs(setup.behaviour, self._lead, scheme.hub)
        world.transport.listen(self._node, self._receive)
        world.network.watchers.append(self._bell.ring)
        world.env.process(self._run())

    def _receive(self, _kind: str, src: int, report: Report) -> None:
        self._observer.report(report.stamp, report.values)
        self._reported.setdefault(report.stamp, {})[src] = report.confirmed
        self._bell.ring()

    def _run(self) -> Steps:
        world, coordination = self._world, self._world.setup.coordination
        stamp, time, report = 0, self._lead_at(0), True
        while not world.triggers_done:
            world.audit_at(time)
            yield from self._gather(stamp, time, report)
            if not (world.network.is_up(self._node) and self._observer.informed):
                stamp = yield from self._restart(stamp)
                time, report = stamp + self._lead_at(stamp), True
                continue
            confirmed = self._reported.get(stamp, {})
            self._reported = {mark: nodes for mark, nodes in self._reported.items() if mark > stamp}
            x = self._observer.estimate(time)
            decision = self._decide(x)
            if self._computation:
                yield world.env.timeout(self._computation)
            wake, following = self._next_round(stamp, time, decision)
            if decision is not None and world.network.is_up(self._node):
                k, u = world.rounds, held_input(decision.gain, x, decision.idle)
                report = not coordination.predict or (k + 1) % (coordination.resync or np.inf) == 0
                world.begin_round(time, decision, x, u, self._node, self._scheme.hub)
                self._observer.plan(time, u, world.now)
                common = Command(
                    k,
                    stamp,
                    None if self._period else wake,
                    report,
                    switch=time if self._lead else None,
                )
                self._dispatcher.send(common, decision, x if self._lead else None, u, confirmed)
                report = report or self._period is not None
            elif self._period is not None:
                world.prolong_round(time, self._node, self._period)
            stamp, time = wake, following

    def _lead_at(self, time: int) -> int:
        """The latency at `time`. An automatic one grows as the clocks drift apart."""
        if self._world.setup.coordination.automatic_latency:
            return self._lead + 2 * self._world.clocks.gained(time)
        return self._lead

    def _next_round(self, stamp: int, time: int, decision: Decision | None) -> tuple[int, int]:
        """When the nodes sample for the next round, and when its interval starts."""
        if self._period is not None:
            wake = stamp + self._period
            return wake, wake + self._lead_at(wake)

        assert decision is not None
        now = self._world.now
        following = time + ticks(decision.interval)
        if not self._lead:
            # A round cannot start before the one before it has been sent.
            following = max(following, now)
        # A node cannot sample before the command that wakes it has arrived.
        return max(following - self._lead_at(following), now + self._legs.command), following

    def _gather(self, stamp: int, time: int, report: bool) -> Steps:
        """Wait for the reports of `stamp`, for as long as the round can still go out in time."""
        world = self._world
        lead = time - stamp if self._period is not None else self._lead_at(time)
        if self._lead:
            last = time - lead + self._legs.report + (lead - self._lead) // 2
        elif not report:
            last = time
        else:
            asked = world.now
            if self._period is None:  # the command that asks for them may still be on its way
                asked += world.deadline(world.timeouts.command, asked)
            sampled = max(stamp, asked)
            last = sampled + world.deadline(world.timeouts.report, sampled)
        expired: list[bool] = []

        def expire() -> None:
            expired.append(True)
            self._bell.ring()

        call_at(world.env, last, expire, Phase.DEADLINE if report else Phase.NORMAL)
        while not expired and not (
            report and len(self._reported.get(stamp, ())) == len(self._reporters)
        ):
            yield self._bell.wait()
        if report and stamp <= time - lead and world.network.is_up(self._node):
            for node in sorted(self._reporters.difference(self._reported.get(stamp, ()))):
                world.recorder.event("deadline", self._node, node, world.rounds, "predict")

    def _restart(self, stamp: int) -> Generator[simpy.Event, None, int]:
        """After an outage, or with no report yet, ask for fresh samples. Returns their stamp."""
        world = self._world
        if world.network.is_up(self._node) and self._period is None:
            yield world.env.timeout(max(world.setup.problem.limit // 100, 1))
        while not world.network.is_up(self._node):
            yield self._bell.wait()
        if self._period is not None:
            return max(-(-world.now // self._period) * self._period, stamp + self._period)
        stamp = world.now + self._legs.command
        self._dispatcher.poll(Command(world.rounds, stamp, stamp))
        return stamp

    def _decide(self, x: Array) -> Decision | None:
        world = self._world
        router, plant = world.network.router, world.plant
        if router.version != self._routes_version:
            setup, self._routes_version = world.setup, router.version
            self._prices = routes.prices(
                plant, setup.network, router, setup.coordination.price, setup.power
            )
            lost = routes.unreachable(plant, router)
            self._prices[lost] = self._prices[:, lost] = np.inf
        start = wall.perf_counter()
        decision = self._scheme.decide(x, self._prices)
        world.design_seconds += wall.perf_counter() - start
        if decision is None and self._period is not None:
            return None
        if not isinstance(decision, Decision):
            raise SimulationError(
                f"the controller must return a Decision, not {type(decision).__name__}"
            )
        gain = np.asarray(decision.gain, dtype=float)
        if (
            gain.shape != (plant.m, plant.n)
            or not np.isfinite(gain).all()
            or not 0 <= decision.interval < 1e9
        ):
            raise SimulationError(
                f"the controller must return a finite {plant.m} x {plant.n} gain and an interval >= 0"
            )
        return replace(decision, gain=gain, interval=max(decision.interval, 1e-9))
