"""Builds the parts of one run, and hands each of them only what it needs."""

from functools import partial

import numpy as np

from netsim.nanoseconds import SECOND, ticks
from netsim.network.fabric import Network
from netsim.network.spec import Outage
from netsim.network.timing import Environment, now
from netsim.network.transport import Transport
from netsim.node.addresses import Addresses
from netsim.node.boot import boot
from netsim.node.deadlines import Deadlines
from netsim.node.guard import Guard
from netsim.node.timeouts import Timeouts, default_timeouts
from netsim.node.triggers import Decision
from netsim.node.wiring import Hardware, Knowledge, Wiring
from netsim.sim.ending import Ending
from netsim.sim.energy import Meter, absent_nodes
from netsim.sim.integrator import LOOK_EVERY, Integrator
from netsim.sim.monitor import Monitor
from netsim.sim.prepare import Prepared
from netsim.sim.recorder import Recorder
from netsim.sim.routes import LivePrices
from netsim.sim.tables import Sink
from netsim.sim.trajectory import Trajectory
from netsim.sim.trigger_table import TriggerTable
from netsim.sim.triggers import TriggerDesk, count_periods

OVERDUE = 2
"""A message that takes this many times its bound has met a backlog."""

OVERDUE_SHARE = 0.05
"""Where the traffic is only guessed, it must also take this share of the run."""


class Assembly:
    """The parts of a run, ready for its first event. Only `simulate` sees all of them.

    Args:
        prepared: The setup with its programs.
        sink: Takes the logs in batches.

    Attributes:
        nodes: The parts of each node that has programs, by its number.
    """

    def __init__(self, prepared: Prepared, sink: Sink) -> None:
        setup = prepared.setup
        problem = setup.problem
        self._prepared = prepared
        self.env = env = Environment()

        self.recorder = Recorder(env, problem.plant, setup.network.topology.names, sink)
        self.trajectory = Trajectory(setup, self.recorder, sink)
        self.integrator = Integrator(env, setup, self.trajectory, prepared.own_programs)
        self.monitor = Monitor(setup, prepared.programs, self.integrator, self.recorder)
        self.trigger_table = TriggerTable(problem, self.recorder)
        self._expect_period()

        self.meter = Meter(
            env, setup.power, self._battery_empty, absent_nodes(prepared), setup.network.medium
        )
        self.network = Network(env, setup.network, setup.seed, self.recorder, self.meter)
        self.network.on_reroute = self._follow_routes
        self._transport = self._make_transport()
        self._deadlines = Deadlines(env, prepared.timeouts, setup.behaviour)
        self._use(prepared.timeouts)

        self.ending = Ending(env, prepared)
        self.guard = Guard(env, len(prepared.placement))
        desk = TriggerDesk(
            env,
            setup,
            self.trigger_table,
            self.monitor,
            self.integrator,
            self.ending,
            self._deadlines,
        )
        self.nodes = self._boot_nodes(desk)

        programs = prepared.programs
        if programs.triggers == "periods":
            assert programs.period is not None
            decision = Decision(np.array(programs.gain), programs.period)
            env.process(count_periods(env, desk, self.integrator, decision))

    def _expect_period(self) -> None:
        """A step that recurs is worth a table, in the truth and in a coordinator's model."""
        setup = self._prepared.setup
        period = self._prepared.programs.period
        if period is not None and setup.truth.growth * period < LOOK_EVERY:
            setup.truth.expect(ticks(period))
            if self._prepared.traffic.reports:
                setup.problem.plant.flow.remember(ticks(period))

    def _make_transport(self) -> Transport:
        prepared = self._prepared
        by_default = prepared.setup.network.ack_timeout is None
        adaptive = by_default and prepared.timeouts.queueing
        transport = Transport(self.network, prepared.timeouts.ack, adaptive)
        if adaptive and prepared.programs.traffic is None:
            transport.timeout_size = max((size for *_, size in prepared.traffic.all), default=None)
        return transport

    def _boot_nodes(self, desk: TriggerDesk) -> dict[int, Hardware]:
        prepared = self._prepared
        setup = prepared.setup
        gain = prepared.programs.gain
        wiring = Wiring(
            env=self.env,
            plant=self.integrator,
            measurement_noise=setup.disturbance.measurement,
            network=self.network,
            transport=self._transport,
            log=self.recorder,
            meter=self.meter,
            guard=self.guard,
            explain_errors=prepared.own_programs,
            actuations_trigger=prepared.programs.triggers == "actuations",
            fixed_gain=None if gain is None else np.array(gain, dtype=float),
        )
        knowledge = Knowledge(
            problem=setup.problem,
            behaviour=setup.behaviour,
            coordination=setup.coordination,
            deadlines=self._deadlines,
            prices=LivePrices(setup, self.network.router),
            triggers=desk,
            seed=setup.seed,
        )

        topology = setup.network.topology
        for number in set(range(len(topology.names))) - prepared.placement.keys():
            self._transport.listen(number, partial(self._unheard, number))
        addresses = Addresses(topology)
        return {
            number: boot(number, programs, addresses, wiring, knowledge)
            for number, programs in prepared.placement.items()
        }

    def _unheard(self, number: int, _kind: str, _src: int, _payload: object) -> None:
        self.recorder.unread[number] += 1

    def _follow_routes(self) -> None:
        prepared = self._prepared
        network = self.network
        subsystems = prepared.setup.problem.plant.partition.size
        period = prepared.programs.period
        self._use(
            default_timeouts(network.spec, network.router, prepared.traffic, subsystems, period)
        )

    def _use(self, timeouts: Timeouts) -> None:
        self._deadlines.timeouts = timeouts
        self._transport.timeout = timeouts.ack
        overdue: float = OVERDUE * timeouts.message
        if self._prepared.programs.traffic is None:
            duration = self._prepared.setup.horizon.duration or np.inf
            overdue = max(overdue, OVERDUE_SHARE * duration * SECOND)
        self.recorder.overdue_after = overdue

    def _battery_empty(self, node: int) -> None:
        self.recorder.event("battery_empty", node)
        self.network.switch(Outage("node", node, now(self.env) / SECOND), down=True)
