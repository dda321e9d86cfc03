"""A subsystem under a coordinator: it reports when told to, and plays the role that it is sent."""

from functools import partial
from typing import Any

from netsim.nanoseconds import ticks
from netsim.network.timing import Phase
from netsim.protocols.schemes import Coordinated
from netsim.sim.protocol import Command, Report, Role, Values
from netsim.sim.subsystem import Subsystem
from netsim.sim.world import World


class Follower(Subsystem):
    """A node that hears nothing after a report wakes again after its last interval. That is its watchdog, and under a
    periodic or frugal coordinator, whose silence means "no change", also its schedule."""

    def __init__(self, world: World, node: int, scheme: Coordinated) -> None:
        super().__init__(world, node)
        self._period = None if scheme.period is None else ticks(scheme.period)
        self._frugal = scheme.frugal
        self._confirmed = self._latest = -1
        self._heard = 0  # commands so far; an alarm that was set at another count is out of date
        self._sample: tuple[int, Values] = (-1, {})
        self._repeat = self._period or max(world.setup.problem.limit // 10, 1)
        self._silence_is_normal = self._period is not None and scheme.frugal
        self.post_at(self.when(0), Phase.NORMAL, self._wake, 0, True)

    def receive(self, kind: str, src: int, payload: Any) -> None:
        if kind == "state":
            super().receive(kind, src, payload)
        elif payload.k <= self._confirmed or payload.stamp < self._latest:
            self.log("stale", src, payload.k)
        else:
            self._obey(payload)

    def _obey(self, command: Command) -> None:
        self._heard += 1
        self._latest = command.stamp
        if command.wake is not None:
            self.post_at(
                self.when(command.wake), Phase.NORMAL, self._wake, command.wake, command.report
            )
        if command.role is None and command.inputs is None:
            return
        self._confirmed = command.k
        if command.wake is not None:
            self._repeat = max(command.wake - command.stamp, 1)
        self._silence_is_normal = self._frugal
        if command.role is not None:
            self._play(command, command.role)
        elif command.switch is None:
            self.apply(command.inputs or {}, command.k)
        else:
            start = self.when(command.switch) - ticks(self.behaviour.computation)
            self.post_at(start, Phase.DEADLINE, self.apply, command.inputs, command.k)

    def _play(self, command: Command, role: Role) -> None:
        def go(sample: Values) -> None:
            self.share(command.k, role, sample)
            self.take(command.k, self.node, sample)
            self.open_round(command.k, role, command.switch)

        if command.predicted is not None:
            go(command.predicted)
        elif self._sample[0] == command.stamp:
            go(self._sample[1])
        elif role.listeners or self.node in role.sources:
            self.sensor.request(partial(self.post, go))
        else:
            go({})

    def _wake(self, stamp: int, report: bool, wait: int = 0) -> None:
        world = self.world
        if report:
            self.sensor.request(partial(self.post, self._report, stamp))
        if self.behaviour.missing_gain == "zero" and not self._silence_is_normal:
            self.post_at(world.now + world.round_trip(), Phase.DEADLINE, self._give_up, self._heard)
        if self._period is not None:
            self.post_at(
                self.when(stamp + self._period),
                Phase.NORMAL,
                self._wake,
                stamp + self._period,
                True,
            )
            return
        # A command that is still on its way is no silence.
        if self._silence_is_normal and self._repeat > world.round_trip():
            wait = self._repeat
        elif self.behaviour.watchdog is not None:
            wait = ticks(self.behaviour.watchdog)
        else:  # backing off, so that a long outage brings no storm of reports
            wait = max(
                min(2 * wait, world.setup.problem.limit), self._repeat, 2 * world.round_trip()
            )
        alarm = max(self.when(stamp + wait), world.now + wait // 2 + 1)
        self.post_at(alarm, Phase.NORMAL, self._watchdog, self._heard, stamp + wait, wait)

    def _watchdog(self, heard: int, stamp: int, wait: int) -> None:
        if heard == self._heard:
            if self.up and not self._silence_is_normal:
                self.log("watchdog")
            self._wake(stamp, True, wait)

    def _report(self, stamp: int, sample: Values) -> None:
        world, self._sample = self.world, (stamp, sample)
        if sample:
            report = Report(stamp, sample, self._confirmed)
            world.transport.send(
                "report", self.node, [world.coordinator], world.size(len(sample)), report, -1
            )

    def _give_up(self, heard: int) -> None:
        if heard == self._heard and self.up:
            self.log("deadline", self.world.coordinator, detail="zero")
            self.apply(self.actuator.rest, -1)
