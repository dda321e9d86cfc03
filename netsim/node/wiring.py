"""What it takes to build a node, and the parts that are built from it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from netsim.arrays import Array
from netsim.network.fabric import Network
from netsim.network.timing import Environment
from netsim.network.transport import Transport
from netsim.node.actuator import Actuator, Drive
from netsim.node.behaviour import Behaviour, Coordination
from netsim.node.clock import Clock
from netsim.node.cpu import Cpu
from netsim.node.deadlines import Deadlines
from netsim.node.guard import Guard
from netsim.node.kernel import Kernel
from netsim.node.mailbox import Mailbox, Message
from netsim.node.payload import unpacked
from netsim.node.ports import EnergyMeter, Log, PlantPort
from netsim.node.power import PowerSwitch
from netsim.node.sensor import Channels, Sensor
from netsim.node.triggers import Triggers
from netsim.streams import stream
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What all nodes know, and their programs may read.

    Attributes:
        problem: The design model, which is not the plant that is simulated.
        behaviour: The scenario's `[nodes]`.
        coordination: How a coordinator should work.
        deadlines: How long messages may take on the present routes.
        prices: Gives the N x N prices of messages between subsystems on those routes.
        triggers: The run's record of triggers.
        seed: The scenario's.
    """

    problem: Problem
    behaviour: Behaviour
    coordination: Coordination
    deadlines: Deadlines
    prices: Callable[[], Array]
    triggers: Triggers
    seed: int


@dataclass(frozen=True, eq=False)
class Wiring:
    """What all nodes are connected to, and their programs never see.

    Attributes:
        env: The simulation.
        plant: The true plant.
        measurement_noise: The standard deviation of a sample of each channel.
        network: Says who is up.
        transport: Carries the messages.
        log: The run's tables.
        meter: The energy's account.
        guard: Counts the programs' steps.
        explain_errors: Whether the programs are a user's, whose errors should say where they are.
        actuations_trigger: Whether each actuation is a trigger.
        fixed_gain: The m x n gain that such a trigger is logged with, if any.
    """

    env: Environment
    plant: PlantPort
    measurement_noise: Array
    network: Network
    transport: Transport
    log: Log
    meter: EnergyMeter
    guard: Guard
    explain_errors: bool
    actuations_trigger: bool
    fixed_gain: Array | None = None


class Hardware:
    """The parts of one node. Only a subsystem has states, inputs and a clock that can be wrong.

    Args:
        number: The node's.
        wiring: What it is connected to.
        knowledge: Says what it owns, and how imperfect it is.
    """

    def __init__(self, number: int, wiring: Wiring, knowledge: Knowledge) -> None:
        env = wiring.env
        plant = knowledge.problem.plant
        behaviour = knowledge.behaviour
        topology = wiring.network.spec.topology
        host = topology.host[number]

        self.name = topology.names[number]
        self.states = np.flatnonzero(plant.partition.state_owner == number)
        self.channels = np.flatnonzero(plant.partition.sensor_owner == number)
        self.drives = {
            index: Drive(plant.input_names[index], float(behaviour.saturation[index]))
            for index in np.flatnonzero(plant.partition.input_owner == number).tolist()
        }

        self.clock = Clock(env)
        if number < plant.partition.size:
            offset = behaviour.clock_offset[number]
            self.clock = Clock(env, offset, float(behaviour.clock_drift[number]))
        self.power = PowerSwitch(wiring.network, number)
        self.cpu = Cpu(env, behaviour.scheduler, wiring.log, number)
        self.kernel = Kernel(env, self.name, self.cpu, wiring.guard, wiring.explain_errors)

        def on_sample() -> None:
            wiring.log.event("sample", number)
            wiring.meter.sample(host)

        deviation = wiring.measurement_noise[self.channels]
        channels = Channels(self.channels, deviation, behaviour.quantum[self.channels])
        rng = partial(stream, knowledge.seed, "measurement", number)
        self.sensor = Sensor(env, wiring.plant, channels, self.power, rng, on_sample)

        charge = partial(wiring.meter.actuate, host)
        self.actuator = Actuator(
            env, wiring.plant, self.drives, self.power, wiring.log, number, charge
        )

        self._env = env
        self.mailbox = Mailbox()
        wiring.transport.listen(number, self._receive)

    def _receive(self, kind: str, src: int, parcel: object) -> None:
        message = Message(unpacked(parcel), src, kind, self._env.now, self.clock)
        self.kernel.post(self.mailbox.put, message)
