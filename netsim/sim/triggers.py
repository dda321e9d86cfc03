"""Takes the triggers that programs declare to the logs, the monitor and the rules for ending."""

from collections.abc import Callable
from functools import partial

import simpy

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.network.timing import Phase, Steps, call_at, now
from netsim.node.deadlines import Deadlines
from netsim.node.triggers import Decision
from netsim.sim.ending import Ending, Stop
from netsim.sim.integrator import Integrator
from netsim.sim.monitor import Monitor
from netsim.sim.setup import Setup
from netsim.sim.trigger_table import TriggerTable


class TriggerDesk:
    """The simulator's side of `netsim.node.triggers.Triggers`, which documents its methods."""

    def __init__(
        self,
        env: simpy.Environment,
        setup: Setup,
        table: TriggerTable,
        monitor: Monitor,
        integrator: Integrator,
        ending: Ending,
        deadlines: Deadlines,
    ) -> None:
        self._env = env
        self._setup = setup
        self._table = table
        self._monitor = monitor
        self._integrator = integrator
        self._ending = ending
        self._deadlines = deadlines
        self._count = 0

    @property
    def count(self) -> int:
        return self._count

    @property
    def done(self) -> bool:
        return self._count == self._setup.horizon.triggers

    def expect(self, time_ns: int) -> None:
        call_at(self._env, time_ns, partial(self._monitor.trigger, self._count), Phase.AUDIT)

    def begin(
        self, node: int, time_ns: int, decision: Decision, x: Array, u: Array, hub: bool
    ) -> None:
        self._count += 1
        end = time_ns + ticks(decision.interval)

        def enter() -> None:
            self._table.add_round(node, time_ns, decision, x, u, hub)
            self._monitor.hold(decision.gain, time_ns + self._time_to_act(), end)

        self._not_before(time_ns, enter)
        self._ending.note_trigger(decision.interval)
        if self.done:
            self._ending.stop_at(end, Stop("triggers"))

    def prolong(self, node: int, time_ns: int, step_ns: int) -> None:
        self._not_before(time_ns, partial(self._table.prolong, node, step_ns))

    def own(self, node: int, gain: Array | None) -> bool:
        time = now(self._env)
        if self.done:
            self._ending.stop_at(time, Stop("triggers"))
            return False

        self.expect(time)
        self._count += 1
        self._ending.note_trigger(None)
        self._table.add_own(node, time, gain, self._integrator.error)
        return True

    def _not_before(self, time_ns: int, action: Callable[[], None]) -> None:
        """So that a trigger which the run does not live to see is never logged."""
        if time_ns > now(self._env):
            call_at(self._env, time_ns, action)
        else:
            action()

    def _time_to_act(self) -> int:
        """From the start of an interval until its inputs should all be applied."""
        deadlines = self._deadlines
        if self._setup.problem.latency:
            return deadlines.clocks.error(now(self._env))
        computation = ticks(self._setup.behaviour.computation)
        return deadlines.round_trip() + deadlines.values() + computation


def count_periods(
    env: simpy.Environment, desk: TriggerDesk, integrator: Integrator, decision: Decision
) -> Steps:
    """A SimPy process that declares one trigger in each period, for peers that have no leader."""
    while not desk.done:
        desk.expect(now(env))
        integrator.move()
        x = integrator.error
        desk.begin(-1, now(env), decision, x, decision.gain @ x, hub=False)
        yield env.timeout(ticks(decision.interval))
