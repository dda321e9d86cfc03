"""All that defines a run. Times are in seconds."""

from dataclasses import dataclass
from typing import Literal

from netsim.arrays import Array
from netsim.network.spec import NetworkSpec
from netsim.protocols.schemes import Controller
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Behaviour:
    """What nodes do when things go wrong, and how imperfect they are. The scenario reference explains each field."""

    deadline: float | None
    missing_value: Literal["hold", "zero", "skip"]
    missing_gain: Literal["hold", "zero"]
    late: Literal["use", "discard"]
    max_age: float | None
    watchdog: float | None
    computation: float
    coordinator_computation: float
    clock_offset: Array
    clock_drift: Array
    quantum: Array
    saturation: Array


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The intensity of white process noise, the grid it is drawn on, and each sensor's standard deviation."""

    process: Array | None
    step: float
    measurement: Array


@dataclass(frozen=True, eq=False)
class Power:
    """Watts while transmitting, receiving and always; joules a frame, a sample, an actuation, and by graph node."""

    transmit: float
    receive: float
    idle: float
    frame: float
    sample: float
    actuation: float
    batteries: dict[int, float]


@dataclass(frozen=True)
class Horizon:
    """With `widening`, the log's step doubles every few hundred points, as the run's length is not known."""

    duration: float | None
    triggers: int | None
    log_step: float
    min_interval: float
    max_events: int
    widening: bool = False


@dataclass(frozen=True)
class Coordination:
    """Whether the coordinator predicts the state (asking for reports every `resync` triggers), and what routes cost."""

    predict: bool
    resync: int | None
    price: Literal["hops", "airtime", "energy"]
    automatic_latency: bool = False


@dataclass(frozen=True, eq=False)
class Setup:
    seed: int
    problem: Problem
    controller: Controller
    network: NetworkSpec
    coordination: Coordination
    behaviour: Behaviour
    disturbance: Disturbance
    power: Power
    horizon: Horizon

    @property
    def imprecise_sensors(self) -> bool:
        return bool(self.disturbance.measurement.any() or self.behaviour.quantum.any())

    @property
    def noisy(self) -> bool:
        """Whether anything but x0 keeps the plant moving."""
        return self.disturbance.process is not None or self.imprecise_sensors
