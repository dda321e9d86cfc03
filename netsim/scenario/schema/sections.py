"""The tables of a scenario, but for the larger ones, which have their own files.

The docstrings become the reference page and the JSON Schema.
"""

from typing import Annotated, Any, Literal, get_args

from annotated_types import Le
from pydantic import BeforeValidator, Field

from netsim.errors import ScenarioError
from netsim.scenario.schema.controller import ControllerSection
from netsim.scenario.schema.file_fields import FilePath, Matrix
from netsim.scenario.schema.network import NetworkSection
from netsim.scenario.schema.signals import DisturbanceSection, SetpointSection
from netsim.scenario.schema.truth import TrueModel, TruthSection
from netsim.settings import limits
from netsim.settings.fields import (
    BY_SHAPE,
    LIST,
    ONE,
    Count,
    Drift,
    Interval,
    Joules,
    Lenient,
    Name,
    NonNegative,
    Offset,
    Positive,
    Probability,
    Seconds,
    Section,
    Watts,
    Whole,
)

Generator = Literal["spatial", "platoon", "mass_spring", "swing"]


def _linear_model(name: object) -> object:
    """Points to `truth.model` for a plant that only it has."""
    word = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    if word in get_args(TrueModel) and word not in get_args(Generator):
        raise ScenarioError(
            f'{word} is nonlinear, so set truth.model = "{word}" in its place; the design model is'
            " then its linearisation"
        )
    return name


def _listed(tables: object) -> object:
    """One table stands for a list of one."""
    return [tables] if isinstance(tables, dict) else tables


class PlantSection(Section):
    """The design model. Give one of: `A` and `B`, `num` and `den`, a `file`, or a `model`."""

    A: Matrix | None = None
    """The n x n matrix of x' = Ax + Bu."""
    B: Matrix | None = None
    """The n x m input matrix; a flat list for a single input."""
    C: Matrix | None = None
    """The p x n matrix of the outputs y = Cx. Default: the file's, else the outputs are the
    states."""
    D: Matrix | None = None
    """It must be zero: an output may not jump with an input."""
    num: Matrix | None = None
    """The numerator of a transfer function in s, from the highest power down."""
    den: Matrix | None = None
    """Its denominator, of a higher degree."""
    measure: Annotated[Literal["states", "outputs"], Lenient()] | None = None
    """What the sensors give. Default: `outputs` if `C` or `num` is written here, else `states`."""
    E: Matrix | None = None
    """For E x' = Ax + Bu: a number, a diagonal or a matrix, invertible. Default: the file's."""
    file: FilePath | None = None
    """A .npz, .mat, .m, Octave or .xlsx file with A and B, and perhaps C, D, E, Q, R, x0 and
    owners; or with a transfer function."""
    variables: dict[str, str] = Field(default_factory=dict)
    """The file's own names for those, as in `{A = "Ac", B = "sys.b"}`."""
    model: Annotated[Generator, Lenient(), BeforeValidator(_linear_model)] | None = None
    """A generator."""
    subsystems: Annotated[Count, Le(limits.NODES)] | None = None
    """Generators: the number of subsystems. Default: 10, or 5 for `platoon`."""
    beta: NonNegative | None = None
    """`spatial`: the rate at which coupling decays with distance. Default: 1."""
    unstable: Probability | None = None
    """`spatial`: the share of unstable subsystems. Default: 0.5."""
    side: Positive | None = None
    """`spatial`: the width of the square. Default: sqrt(10 subsystems)."""
    lag: Interval | None = None
    """`platoon`: the engine's time constant. Default: 0.5 s."""
    spacing: Positive | None = None
    """`platoon`: the distance between vehicles, for their positions. Default: 20."""
    mass: Positive | None = None
    """`mass_spring`, `swing`: each mass or inertia. Default: 1."""
    stiffness: NonNegative | None = None
    """`mass_spring`, `swing`: each spring or line. Default: 1 and 5."""
    damping: NonNegative | None = None
    """`mass_spring`, `swing`: friction. Default: 0 and 0.2."""
    x0: Matrix | None = None
    """The initial state; one number for all. Default: the file's, else rest if there are
    set-points or disturbances, else the truth's own, else seeded standard normal."""
    state_owner: Matrix | None = None
    """The subsystem of each state, from 0. Default: the file's, else inferred from B and A."""
    input_owner: Matrix | None = None
    """The subsystem of each input, from 0. Default: the file's, else inferred."""
    output_owner: Matrix | None = None
    """The subsystem that measures each output. Default: that of the state that it shows most."""
    subsystem_names: list[Name] | None = None
    """Default: s0, s1, ..."""
    state_names: list[Name] | None = None
    """Default: x0, x1, ..."""
    input_names: list[Name] | None = None
    """Default: u0, u1, ..."""
    output_names: list[Name] | None = None
    """Default: y0, y1, ..."""
    positions: Matrix | None = None
    """N x 2 places of the subsystems, for a geometric graph and plots. Default: the generator's."""


class CostSection(Section):
    """J is the integral of x'Qx + u'Ru, with x and u taken from the set-points' steady state."""

    Q: Matrix | None = None
    """A number, a diagonal or a matrix, positive semidefinite. Default: the file's, else 1; but 0
    with `Qy` or a transfer function."""
    Qy: Matrix | None = None
    """The same on the outputs: C' Qy C is added to Q. Default: 0; 1 for a transfer function with no
    `Q`."""
    R: Matrix | None = None
    """The same, positive definite. Default: the file's, else 1; 2 for `spatial`."""
    integral: Matrix | None = None
    """For integral action: the weight on the integral of each output's error. One number stands for
    the outputs that have set-points, or for all if none has."""
    reference_period: Interval | None = None
    """With outputs and process noise: the period of the LQG controller that costs are compared
    with. Default: about 5% of the fastest time constant under LQR."""


class NodesSection(Section):
    """What nodes do when things go wrong, and how imperfect they are."""

    deadline: Seconds | None = None
    """How long to wait for the values or reports of a round. Default: the network's latency
    bound."""
    missing_value: Annotated[Literal["hold", "zero", "skip"], Lenient()] = "hold"
    """For a value missing at the deadline: use its last value, use zero, or leave the inputs as
    they are."""
    missing_gain: Annotated[Literal["hold", "zero"], Lenient()] = "hold"
    """With no command two deadlines after a trigger: keep the inputs, or zero them."""
    late: Annotated[Literal["use", "discard"], Lenient()] = "use"
    """A value that comes after the deadline: recompute the inputs, or ignore it."""
    max_age: Seconds | None = None
    """A held value older than this is stale, and counts as zero."""
    watchdog: Interval | None = None
    """Report again after this long with no command. Default: the last interval, doubling."""
    computation: Seconds = 0.0
    """From having the values to changing the inputs."""
    coordinator_computation: Seconds = 0.0
    """From having the reports to sending the commands."""
    send_jitter: Seconds | None = None
    """A node holds each message back for a random time up to this, on every hop. Default: only
    broadcasts on 802.11 and 802.15.4, by [enough to keep them apart](radios.md#send-jitter)."""
    scheduler: Annotated[Literal["fixed_priority", "edf"], Lenient()] = "fixed_priority"
    """How each node's CPU chooses among the jobs of your programs. Both preempt."""
    overrun: Annotated[Literal["queue", "skip", "kill"], Lenient()] = "queue"
    """A job that takes too long: later ones wait, or are dropped, or it ends at its deadline."""
    clock_offset: Annotated[Annotated[Offset, ONE] | Annotated[list[Offset], LIST], BY_SHAPE] = 0.0
    """Each subsystem's clock ahead of the coordinator's; one number draws each within plus or
    minus that."""
    clock_drift: Annotated[Annotated[Drift, ONE] | Annotated[list[Drift], LIST], BY_SHAPE] = 0.0
    """Each clock's relative error of rate, likewise."""
    quantum: Matrix | None = None
    """The resolution of the sensors: one number, or one for each measured state or output."""
    saturation: Matrix | None = None
    """The largest magnitude of the inputs: one number, or one for each."""


class NoiseSection(Section):
    """What disturbs the plant and its sensors."""

    process: Matrix | None = None
    """The intensity of white process noise: a number, a diagonal or a matrix."""
    input: Matrix | None = None
    """The same for white noise that is added to the inputs. It is process noise too."""
    step: Interval | None = None
    """The grid on which it is drawn. Default: 1 ms, or less for a fast plant."""
    measurement: Matrix | None = None
    """The standard deviation of a sample: one number, or one for each measured state or output."""


class EnergySection(Section):
    """What a node spends, and what it has to spend."""

    transmit: Watts = 0.0
    """While transmitting."""
    receive: Watts = 0.0
    """While receiving, sensing the channel or awaiting an acknowledgement."""
    idle: Watts = 0.0
    """All the time, on top of the rest."""
    sleep: Watts | None = None
    """On TSCH, in place of `idle` in the slots in which a node has no cell. Default: `idle`."""
    frame: Joules = 0.0
    """For each frame sent, whatever its airtime."""
    sample: Joules = 0.0
    """For each sample."""
    actuation: Joules = 0.0
    """For each change of an input to a nonzero value."""
    battery: Joules | None = None
    """Each graph node's store. When it is empty the node is down for good, and its inputs are
    zero."""
    mains: list[Name] = Field(default=["coordinator"])
    """The nodes that need no battery."""


class RunSection(Section):
    """A run ends at `duration` or after `triggers` intervals, whichever comes first."""

    duration: Interval | None = None
    """Simulated time. With set-points or disturbances, the default is long enough to show them."""
    triggers: Annotated[Count, Le(limits.EVENTS)] | None = None
    """Default: 50, if there is no duration."""
    log_step: Interval | None = None
    """The grid of the logged trajectory, which has every trigger too. Default: some hundreds of
    points, or thousands with set-points."""
    min_interval: Seconds = 1e-7
    """100 intervals in a row below this end the run."""
    max_events: Annotated[Count, Le(limits.EVENTS)] = 100_000_000
    """The run ends after so many simulation events."""
    program_timeout: Interval = 30.0
    """A program of yours that keeps the real processor so long without yielding is stopped."""


class CompareSection(Section):
    """Read by `netsim compare` only."""

    controllers: list[Any] | None = None
    """Names, or tables of `[controller]` keys with an optional `name`. Default: the scenario's
    and the baselines."""


class Settings(Section):
    """A scenario needs only `[plant]` or `[truth]`. Every other table and key has a default."""

    name: Name = "scenario"
    """Default: the file's name."""
    seed: Whole = 0
    """Seeds every random source, each with a stream of its own."""
    plant: PlantSection = Field(default_factory=PlantSection)
    truth: TruthSection = Field(default_factory=TruthSection)
    setpoints: Annotated[list[SetpointSection], BeforeValidator(_listed)] = Field(
        default_factory=list
    )
    disturbances: Annotated[list[DisturbanceSection], BeforeValidator(_listed)] = Field(
        default_factory=list
    )
    cost: CostSection = Field(default_factory=CostSection)
    controller: ControllerSection = Field(default_factory=ControllerSection)
    network: NetworkSection = Field(default_factory=NetworkSection)
    nodes: NodesSection = Field(default_factory=NodesSection)
    noise: NoiseSection = Field(default_factory=NoiseSection)
    energy: EnergySection = Field(default_factory=EnergySection)
    run: RunSection = Field(default_factory=RunSection)
    compare: CompareSection = Field(default_factory=CompareSection)
    sweep: dict[str, Any] = Field(default_factory=dict)
    """Read by `netsim sweep` only: lists of values by dotted key, run in every combination."""
