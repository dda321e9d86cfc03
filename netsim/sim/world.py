"""What the processes of one run share, and the rules for ending it."""

from functools import partial

import numpy as np
import simpy

from netsim.base import SECOND, Array, ticks
from netsim.design.scheme import Coordinated, Decision, Scheme
from netsim.network.fabric import Network
from netsim.network.spec import Outage
from netsim.network.timing import Phase, call_at, now
from netsim.network.transport import Transport
from netsim.sim import routes
from netsim.sim.energy import Meter
from netsim.sim.integrator import Integrator
from netsim.sim.ledger import Ledger
from netsim.sim.monitor import Monitor
from netsim.sim.recorder import Recorder
from netsim.sim.setup import Setup
from netsim.sim.tables import Sink

_PILE_UP = 100  # intervals in a row below the minimum


class World:
    def __init__(self, setup: Setup, scheme: Scheme, sink: Sink) -> None:
        self.setup, self.plant, self.env = setup, setup.problem.plant, simpy.Environment()
        env, spec, behaviour, horizon = self.env, setup.network, setup.behaviour, setup.horizon
        self.coordinator = self.plant.partition.size
        self.recorder = Recorder(env, self.plant, spec.topology.names, sink)
        self.integrator = Integrator(env, setup, self.recorder)
        self.monitor = Monitor(setup.problem, scheme, self.integrator, self.recorder)
        self.ledger = Ledger(setup.problem, self.recorder)
        self.meter = Meter(env, setup.power, self._battery_empty)
        self.network = Network(env, spec, setup.seed, self.recorder, self.meter)
        sends_gains = isinstance(scheme, Coordinated) and not scheme.hub
        small, bound = (
            routes.latency_bound(self.plant, spec, self.network.router, flag)
            for flag in (False, sends_gains)
        )
        self.transport = Transport(self.network, ticks(routes.ack_timeout(spec, bound)))
        self.design_seconds = 0.0
        self.stopped: tuple[str, str] | None = None
        """The reason and, where something went wrong, a remedy."""
        self._short_intervals = 0

        if horizon.duration is not None:
            end, ending = horizon.duration, ("duration", "")
        else:
            longest = (
                max(setup.problem.max_interval, scheme.period or 0)
                + 10 * bound
                + setup.problem.latency
            )
            end = ((horizon.triggers or 0) + 1) * longest
            ending = ("stalled", "the triggers asked for did not come; set run.duration instead")
        self.stop_at(ticks(end), *ending)
        skew = 2 * float(
            np.max(np.abs(behaviour.clock_offset) + np.abs(behaviour.clock_drift) * end)
        )
        # How long to wait for what should take one leg: a report, and any other message.
        self.report_deadline, self.deadline = (
            ticks(
                routes.leg_time(spec, leg) + skew
                if behaviour.deadline is None
                else behaviour.deadline
            )
            for leg in (small, bound)
        )

    @property
    def now(self) -> int:
        return now(self.env)

    @property
    def triggers_done(self) -> bool:
        return self.ledger.count == self.setup.horizon.triggers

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
        self.ledger.round(time, decision, x, u, node, hub)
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

    def audit_at(self, time: int) -> None:
        """Have the monitor begin the next trigger's interval at `time`."""
        call_at(self.env, time, partial(self.monitor.trigger, self.ledger.count), Phase.AUDIT)

    def size(self, values: int, indices: int = 0) -> int:
        """The bytes of a message with so many numbers and two-byte indices."""
        spec = self.setup.network
        return spec.header_bytes + spec.value_bytes * values + 2 * indices

    def watch_divergence(self) -> None:
        """Look at an unstable plant often enough that it cannot overflow unseen."""
        if self.plant.growth > 1e-9:
            step = max(int(20 * SECOND / self.plant.growth), 1)
            if self.now - self.integrator.time >= step:
                self.integrator.move()
            call_at(self.env, self.integrator.time + step, self.watch_divergence, Phase.AUDIT)

    def _battery_empty(self, node: int) -> None:
        self.recorder.event("battery_empty", node)
        self.network.switch(Outage("node", node, self.now / SECOND), down=True)
