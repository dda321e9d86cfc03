"""The scenario's settings for the nodes, as programs see them. Times are in seconds."""

from dataclasses import dataclass
from typing import Literal

from netsim.arrays import Array

Scheduler = Literal["fixed_priority", "edf"]
Overrun = Literal["queue", "skip", "kill"]


@dataclass(frozen=True, eq=False)
class Behaviour:
    """What nodes do when things go wrong, and how imperfect they are.

    Each field is the key of `[nodes]` with that name; the scenario reference explains them.
    `clock_offset` and `clock_drift` have an entry for each subsystem, `quantum` one for each
    channel, and `saturation` one for each input.
    """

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
    scheduler: Scheduler = "fixed_priority"
    overrun: Overrun = "queue"


@dataclass(frozen=True)
class Coordination:
    """How a coordinator works.

    Attributes:
        predict: It predicts the state after the first reports.
        resync: It then asks for reports again every so many triggers.
        price: What a route costs.
        automatic_latency: The latency comes from the network, and grows as the clocks drift.
    """

    predict: bool
    resync: int | None
    price: Literal["hops", "airtime", "energy"]
    automatic_latency: bool = False
