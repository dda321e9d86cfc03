"""The keys of each table of a scenario, for editors. `netsim.scenario.typed` writes this file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict


class PlantTable(TypedDict, total=False):
    """The keys of `plant`."""

    A: Any
    B: Any
    C: Any
    D: Any
    num: Any
    den: Any
    measure: Literal["states", "outputs"] | None
    E: Any
    file: Path | str | None
    variables: Any
    model: Literal["spatial", "platoon", "mass_spring", "swing"] | None
    subsystems: int | None
    beta: float | None
    unstable: float | str | None
    side: float | None
    lag: float | str | None
    spacing: float | None
    mass: float | None
    stiffness: float | None
    damping: float | None
    x0: Any
    state_owner: Any
    input_owner: Any
    output_owner: Any
    subsystem_names: Sequence[str | int] | None
    state_names: Sequence[str | int] | None
    input_names: Sequence[str | int] | None
    output_names: Sequence[str | int] | None
    positions: Any


class TruthTable(TypedDict, total=False):
    """The keys of `truth`."""

    A: Any
    B: Any
    C: Any
    E: Any
    num: Any
    den: Any
    file: Path | str | None
    variables: Any
    model: Literal["cart_pole", "quadruple_tank", "swing"] | None
    system: Any
    output: Any
    fmu: str | None
    parameters: Any
    operating_state: Any
    operating_input: Any
    method: Literal["lsoda", "dop853", "rk45", "radau", "bdf"]
    rtol: float
    atol: float
    max_step: float | str | None


class SetpointTable(TypedDict, total=False):
    """The keys of `setpoints`."""

    shape: Literal["step", "pulse", "ramp", "sine", "square"] | None
    value: Any
    start: float | str
    end: float | str | None
    period: float | str | None
    frequency: float | str | None
    phase: float | None
    points: Any
    file: Any
    interpolation: Literal["linear", "hold"] | None
    output: str | int | None


class DisturbanceTable(TypedDict, total=False):
    """The keys of `disturbances`."""

    shape: Literal["step", "pulse", "ramp", "sine", "square"] | None
    value: Any
    start: float | str
    end: float | str | None
    period: float | str | None
    frequency: float | str | None
    phase: float | None
    points: Any
    file: Any
    interpolation: Literal["linear", "hold"] | None
    input: str | int | None
    state: str | int | None


class CostTable(TypedDict, total=False):
    """The keys of `cost`."""

    Q: Any
    Qy: Any
    R: Any
    integral: Any
    reference_period: float | str | None


class PidTable(TypedDict, total=False):
    """The keys of `controller.pid`."""

    name: str | int | None
    period: float | str | None
    node: str | int | None
    execution: float | str | None
    priority: float | None
    K: float
    Ti: float | str | None
    Td: float | str | None
    Ki: float | None
    Kd: float | None
    N: float
    beta: float
    anti_windup: bool
    Tt: float | str | None
    output: str | int | None
    input: str | int | None


class LinearTable(TypedDict, total=False):
    """The keys of `controller.linear`."""

    name: str | int | None
    period: float | str | None
    node: str | int | None
    execution: float | str | None
    priority: float | None
    A: Any
    B: Any
    C: Any
    D: Any
    num: Any
    den: Any
    discrete: bool | None
    dt: float | str | None
    method: Literal["tustin", "zoh", "backward_euler", "euler"] | None
    acts_on: Literal["error", "output", "both"]
    outputs: Sequence[str | int] | None
    inputs: Sequence[str | int] | None


class ControllerTable(TypedDict, total=False):
    """The keys of `controller`."""

    kind: (
        Literal[
            "sparse",
            "periodic",
            "event",
            "lean",
            "max_dwell",
            "local",
            "lqg",
            "pid",
            "linear",
            "two_rate",
            "decentralised",
            "open_loop",
            "periodic_lqr",
            "periodic_optimal",
            "periodic_hub",
            "periodic_sparse",
            "lqg_tuned",
        ]
        | Any
    )
    alpha: float
    reference_F: Any
    reference_K: Any
    max_interval: float | str | None
    solver: Literal["auto", "admm", "cvxpy"]
    gamma: float
    eta: float
    scale_free: bool
    predict: bool
    resync: int | None
    latency: float | str
    noise_aware: bool
    noise_alpha: float | None
    price: Literal["hops", "airtime", "energy"]
    sensor_price: float
    actuator_price: float
    period: float | str | None
    gain: Literal["reference", "optimal", "sparse"]
    F: Any
    K: Any
    hub: bool
    threshold: float
    check_period: float | str | None
    fresh: bool
    pid: PidTable | Sequence[PidTable] | None
    node: str | int
    execution: float | str
    sensor_execution: float | str
    linear: LinearTable | Sequence[LinearTable] | None
    sending: Literal["periodic", "event"]
    filter_process: Any
    filter_measurement: Any
    options: Any


class NodeTable(TypedDict, total=False):
    """The keys of `network.nodes`."""

    name: str | int
    x: float
    y: float


class DelayTable(TypedDict, total=False):
    """The keys of `network.delay`."""

    distribution: Literal["uniform", "exponential", "normal", "lognormal"] | None
    low: float | str | None
    high: float | str | None
    mean: float | str | None
    std: float | str | None
    trace: Any
    file: Path | str | None
    column: str | int | None
    minus: str | None
    minus_column: str | int | None
    scale: float


class BurstLossTable(TypedDict, total=False):
    """The keys of `network.loss`."""

    p: float | str
    r: float | str
    good: float | str
    bad: float | str


class RadioTable(TypedDict, total=False):
    """The keys of `network.radio`."""

    path_loss: float | None
    exponent: float | None
    reference_loss: float | None
    scale: float | None
    shadowing: float
    power: float | None
    sensitivity: float | None
    carrier_sense: float | None
    margin: float
    forget_interference: bool


class LinkTable(TypedDict, total=False):
    """The keys of `network.links`."""

    between: Sequence[str | int]
    delay: float | str | DelayTable | None
    loss: float | str | BurstLossTable | None
    bandwidth: float | str | None
    queue: int | None
    path_loss: float | None


class OutageTable(TypedDict, total=False):
    """The keys of `network.outages`."""

    link: Sequence[str | int] | None
    node: str | int | None
    start: float | str
    end: float | str | None


class BackgroundTable(TypedDict, total=False):
    """The keys of `network.background`."""

    src: str | int
    dst: str | int
    size: float | str
    period: float | str | None
    rate: float | str | None
    start: float | str
    priority: int | None


class CanTable(TypedDict, total=False):
    """The keys of `network.can`."""

    extended: bool
    stuffing: bool
    data_rate: float | str | None
    identifier: int
    arbitration: Literal["identifier", "try_once_discard", "round_robin"]
    weights: Sequence[float] | None


class GateTable(TypedDict, total=False):
    """The keys of `network.ethernet.gates`."""

    duration: float | str
    open: Sequence[int]


class EthernetTable(TypedDict, total=False):
    """The keys of `network.ethernet`."""

    vlan: bool
    switch_latency: float | str
    priorities: Any
    gates: Sequence[GateTable]


class TdmaTable(TypedDict, total=False):
    """The keys of `network.tdma`."""

    slot: float | str
    owners: Sequence[str | int] | None


class RoundRobinTable(TypedDict, total=False):
    """The keys of `network.round_robin`."""

    token: float | str


class WpanTable(TypedDict, total=False):
    """The keys of `network.wpan`."""

    ack: bool
    long_addresses: bool
    min_be: int
    max_be: int
    max_backoffs: int
    max_retries: int


class WifiTable(TypedDict, total=False):
    """The keys of `network.wifi`."""

    standard: Literal["a", "b", "g"]
    slot: float | str | None
    basic_rates: Sequence[float | str] | None
    attempts: int
    eifs: bool
    collision_eifs: bool


class CellTable(TypedDict, total=False):
    """The keys of `network.tsch.cells`."""

    slot: int
    offset: int
    src: str | int | None
    dst: str | int | None


class TschTable(TypedDict, total=False):
    """The keys of `network.tsch`."""

    slot: float | str
    slotframe: int | None
    tries: int
    shared: int
    channels: Sequence[int]
    jammed: Sequence[int]
    max_retries: int
    min_be: int
    max_be: int
    guard: float | str
    keep_alive: float | str
    cells: Sequence[CellTable]


class NetworkTable(TypedDict, total=False):
    """The keys of `network`."""

    topology: Literal["complete", "ring", "line", "star", "grid", "geometric"] | None
    file: Path | str | None
    edges: Sequence[Sequence[str | int]] | None
    nodes: Sequence[str | int | NodeTable] | None
    radius: float | None
    placement: Sequence[str | int] | None
    coordinator: str | int | None
    medium: (
        Literal[
            "point_to_point",
            "ethernet",
            "can",
            "can_fd",
            "tdma",
            "round_robin",
            "802.15.4",
            "802.11",
            "tsch",
        ]
        | Any
    )
    delay: float | str | DelayTable
    signal_speed: float | str | None
    loss: float | str | BurstLossTable
    bandwidth: float | str | None
    queue: int | None
    mtu: float | str | None
    overhead: float | str
    reorder: float | str
    reorder_delay: float | str
    in_order: bool
    routing: Literal["hops", "delay"]
    reroute: bool
    reroute_delay: float | str
    multicast: bool
    retries: int
    ack_timeout: float | str | None
    header_bytes: float | str
    value_bytes: float | str
    radio: RadioTable | None
    links: Sequence[LinkTable]
    outages: Sequence[OutageTable]
    background: Sequence[BackgroundTable]
    can: CanTable
    ethernet: EthernetTable
    tdma: TdmaTable
    round_robin: RoundRobinTable
    wpan: WpanTable
    wifi: WifiTable
    tsch: TschTable
    options: Any


class NodesTable(TypedDict, total=False):
    """The keys of `nodes`."""

    deadline: float | str | None
    missing_value: Literal["hold", "zero", "skip"]
    missing_gain: Literal["hold", "zero"]
    late: Literal["use", "discard"]
    max_age: float | str | None
    watchdog: float | str | None
    computation: float | str
    coordinator_computation: float | str
    send_jitter: float | str | None
    scheduler: Literal["fixed_priority", "edf"]
    overrun: Literal["queue", "skip", "kill"]
    clock_offset: float | str | Sequence[float | str]
    clock_drift: float | str | Sequence[float | str]
    quantum: Any
    saturation: Any


class NoiseTable(TypedDict, total=False):
    """The keys of `noise`."""

    process: Any
    input: Any
    step: float | str | None
    measurement: Any


class EnergyTable(TypedDict, total=False):
    """The keys of `energy`."""

    transmit: float | str
    receive: float | str
    idle: float | str
    sleep: float | str | None
    frame: float | str
    sample: float | str
    actuation: float | str
    battery: float | str | None
    mains: Sequence[str | int]


class RunTable(TypedDict, total=False):
    """The keys of `run`."""

    duration: float | str | None
    triggers: int | None
    log_step: float | str | None
    min_interval: float | str
    max_events: int
    program_timeout: float | str


class CompareTable(TypedDict, total=False):
    """The keys of `compare`."""

    controllers: Sequence[Any] | None
