"""What the processes of one run share, and the rules for ending it."""

from collections.abc import Callable
from functools import partial

import simpy

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.network.fabric import Network
from netsim.network.spec import Outage
from netsim.network.timing import Phase, call_at, now
from netsim.network.transport import Transport
from netsim.protocols.schemes import Decision
from netsim.sim.energy import Meter, absent_nodes
from netsim.sim.integrator import Integrator
from netsim.sim.ledger import Ledger
from netsim.sim.monitor import Monitor
from netsim.sim.prepare import Prepared
from netsim.sim.recorder import Recorder
from netsim.sim.tables import Sink
from netsim.sim.timeouts import Clocks, default_timeouts

_PILE_UP = 100  # intervals in a row below the minimum

OVERDUE = 2
"""A message that takes this many times its bound has met a backlog."""

SILENT_CHECKS = 10_000
"""With no duration, a controller that checks so often without a trigger is taken to be done."""

_SET_DURATION = "set run.duration instead of run.triggers"


class World:
    def __init__(self, prepared: Prepared, sink: Sink) -> None:
        setup = prepared.setup
        scheme = prepared.scheme
        self.setup, self.plant, self.env = setup, setup.problem.plant, simpy.Environment()
        env, spec, behaviour, horizon = self.env, setup.network, setup.behaviour, setup.horizon
        self.coordinator = self.plant.partition.size
        self.recorder = Recorder(env, self.plant, spec.topology.names, sink)
        self.integrator = Integrator(env, setup, self.recorder)
        self.monitor = Monitor(setup.problem, scheme, self.integrator, self.recorder)
        self.ledger = Ledger(setup.problem, self.recorder)
        self.meter = Meter(env, setup.power, self._battery_empty, absent_nodes(prepared))
        self.network = Network(env, spec, setup.seed, self.recorder, self.meter)
        self.clocks = Clocks.of(behaviour)
        self.prepared = prepared
        self.timeouts = prepared.timeouts
        """For the present routes."""
        adaptive = spec.ack_timeout is None and self.timeouts.queueing
        self.transport = Transport(self.network, self.timeouts.ack, adaptive)
        self.recorder.overdue_after = OVERDUE * self.timeouts.message
        self.network.on_reroute = self._follow_routes
        self.design_seconds = 0.0
        self.stopped: tuple[str, str] | None = None
        """The reason and, where something went wrong, a remedy."""
        self.rounds = 0
        """The triggers decided so far. The ledger has only those whose interval has begun."""
        self._short_intervals = 0
        self._last_trigger = 0

        if horizon.duration is not None:
            end, ending = horizon.duration, ("duration", "")
        else:
            longest = (
                max(setup.problem.max_interval, scheme.period or 0)
                + 10 * self.timeouts.message / SECOND
                + setup.problem.latency
            )
            end = ((horizon.triggers or 0) + 1) * longest
            ending = ("stalled", f"the triggers asked for did not come; {_SET_DURATION}")
            if scheme.period is not None:
                self._watch_for_silence(SILENT_CHECKS * ticks(scheme.period))
        self.stop_at(ticks(end), *ending)

    def deadline(self, default: int, time: int) -> int:
        """How long to wait for messages that take `default` ns, sent when a clock shows `time`."""
        if (own := self.setup.behaviour.deadline) is not None:
            return ticks(own)
        return default + 2 * self.clocks.error(time + default)

    def round_trip(self) -> int:
        """From a node's sample until the command that answers it is overdue."""
        report = self.deadline(self.timeouts.report, self.now)
        command = self.deadline(self.timeouts.command, self.now)
        return report + ticks(self.setup.behaviour.coordinator_computation) + command

    def _follow_routes(self) -> None:
        network, prepared = self.network, self.prepared
        self.timeouts = default_timeouts(
            network.spec, network.router, prepared.traffic, self.coordinator, prepared.scheme.period
        )
        self.transport.timeout = self.timeouts.ack
        self.recorder.overdue_after = OVERDUE * self.timeouts.message

    @property
    def now(self) -> int:
        return now(self.env)

    @property
    def triggers_done(self) -> bool:
        return self.rounds == self.setup.horizon.triggers

    def stop(self, reason: str, detail: str = "") -> None:
        self.stopped = self.stopped or (reason, detail)

    def stop_at(self, time: int, reason: str, detail: str = "") -> None:
        call_at(
            self.env,
            time,
            partial(self.stop, reason, detail),
            Phase.STOP if time > self.now else Phase.AUDIT,
        )

    def begin_round(
        self, time: int, decision: Decision, x: Array, u: Array, node: int, hub: bool
    ) -> None:
        """Log a trigger whose interval starts at `time`, and end the run if it is the last."""
        self.rounds += 1
        self._last_trigger = self.now

        def begin() -> None:
            self.ledger.round(time, decision, x, u, node, hub)
            in_place = time + self._time_to_act()
            self.monitor.hold(decision.gain, in_place, time + ticks(decision.interval))

        self._not_before(time, begin)
        horizon = self.setup.horizon
        self._short_intervals = (
            self._short_intervals + 1 if decision.interval < horizon.min_interval else 0
        )
        if self._short_intervals == _PILE_UP:
            self.stop(
                "triggers_piled_up",
                f"{_PILE_UP} intervals in a row were below {horizon.min_interval:g} s; raise controller.alpha, or lower"
                " run.min_interval",
            )
        if self.triggers_done:
            self.stop_at(time + ticks(decision.interval), "triggers")

    def prolong_round(self, time: int, node: int, step: int) -> None:
        """Log that at `time` the last round's inputs stay for another `step`."""
        self._not_before(time, partial(self.ledger.prolong, node, step))

    def broadcast(self, gain: Array, node: int) -> None:
        """Log one node's own trigger under a fixed gain."""
        self.audit_at(self.now)
        self.rounds += 1
        self._last_trigger = self.now
        self.ledger.broadcast(self.now, gain, self.integrator.x, node)

    def _not_before(self, time: int, action: Callable[[], None]) -> None:
        """So that a trigger which the run does not live to see is never logged."""
        if time > self.now:
            call_at(self.env, time, action)
        else:
            action()

    def _time_to_act(self) -> int:
        """From the start of an interval until its inputs should all be applied."""
        if self.setup.problem.latency:
            return self.clocks.error(self.now)
        values = self.deadline(self.timeouts.values, self.now)
        return self.round_trip() + values + ticks(self.setup.behaviour.computation)

    def _watch_for_silence(self, patience: int) -> None:
        """End a run that waits only for triggers, once `patience` ns have passed without one."""
        if self.now - self._last_trigger >= patience:
            self.stop("stalled", f"no trigger came in {SILENT_CHECKS:,} checks; {_SET_DURATION}")
        else:
            again = partial(self._watch_for_silence, patience)
            call_at(self.env, self._last_trigger + patience, again, Phase.AUDIT)

    def audit_at(self, time: int) -> None:
        """Have the monitor begin the next trigger's interval at `time`."""
        call_at(self.env, time, partial(self.monitor.trigger, self.rounds), Phase.AUDIT)

    def size(self, values: int, indices: int = 0) -> int:
        return self.setup.network.message_size(values, indices)

    def _battery_empty(self, node: int) -> None:
        self.recorder.event("battery_empty", node)
        self.network.switch(Outage("node", node, self.now / SECOND), down=True)
