"""All that defines a run. Times are in seconds."""

from dataclasses import dataclass

from netsim.arrays import Array
from netsim.network.spec import NetworkSpec
from netsim.node.behaviour import Behaviour, Coordination
from netsim.plant.signals import Forcing
from netsim.plant.truth import Truth
from netsim.protocols.schemes import Controller
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Disturbance:
    """The noise.

    Attributes:
        process: The n x n intensity of white process noise, or None.
        step: The grid on which that is drawn.
        measurement: The standard deviation of a sample of each channel.
        true_process: The intensity on the truth's states, which noise on the inputs reaches through
            the truth's own B.
    """

    process: Array | None
    step: float
    measurement: Array
    true_process: Array | None


@dataclass(frozen=True, eq=False)
class Power:
    """What things cost.

    Attributes:
        transmit: Watts while transmitting.
        receive: Watts while receiving.
        idle: Watts all the time.
        frame: Joules for each frame.
        sample: Joules for each sample.
        actuation: Joules for each change of an input to a nonzero value.
        batteries: Joules in store, by graph node.
        sleep: Watts in place of `idle` while a node sleeps, if they differ.
    """

    transmit: float
    receive: float
    idle: float
    frame: float
    sample: float
    actuation: float
    batteries: dict[int, float]
    sleep: float | None = None

    def standing(self, awake_share: float) -> float:
        """The mean watts of a node that is awake for this share of the time, and does nothing."""
        if self.sleep is None:
            return self.idle
        return awake_share * self.idle + (1 - awake_share) * self.sleep


@dataclass(frozen=True)
class Horizon:
    """When a run ends. All but `widening` are the keys of `[run]`, which the reference explains.

    Attributes:
        widening: The log's step doubles every few hundred points, as the run's length is not known.
    """

    duration: float | None
    triggers: int | None
    log_step: float
    min_interval: float
    max_events: int
    program_timeout: float
    widening: bool = False


@dataclass(frozen=True, eq=False)
class Setup:
    """A run, before its controller has been designed.

    Attributes:
        seed: Of every random source.
        problem: What the controller is told: the design model, the reference and alpha.
        truth: What is simulated.
        forcing: Its disturbances and set-points.
        remarks: Warnings from building it.
    """

    seed: int
    problem: Problem
    truth: Truth
    forcing: Forcing
    controller: Controller
    network: NetworkSpec
    coordination: Coordination
    behaviour: Behaviour
    disturbance: Disturbance
    power: Power
    horizon: Horizon
    remarks: tuple[str, ...] = ()

    @property
    def noisy(self) -> bool:
        """Whether noise or rounding keeps the plant moving."""
        imprecise = self.disturbance.measurement.any() or self.behaviour.quantum.any()
        return self.disturbance.process is not None or bool(imprecise)
