"""The exact long run of a prepared loop: its model as a cycle, and that one's moments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import simpy

from netsim.expectation.cycle import Cycle, NotExact, TooLarge
from netsim.expectation.hub import HubTimes, hub_cycle
from netsim.expectation.loops import loops_cycle
from netsim.expectation.peers import peers_cycle
from netsim.expectation.setting import Setting
from netsim.expectation.steady import Steady
from netsim.expectation.two_rate import two_rate_cycle
from netsim.nanoseconds import ticks
from netsim.node.deadlines import Deadlines
from netsim.plant.truth import LinearTruth
from netsim.protocols.loop import Layout, Loop
from netsim.protocols.loops import Loops
from netsim.protocols.schemes import Coordinated, Distributed
from netsim.protocols.two_rate import TwoRate
from netsim.sim.prepare import Prepared
from netsim.study.obstacles import obstacles
from netsim.study.passages import Passages, passages_of

RESOLUTIONS = (12, 8, 5, 3, 2)
"""The finest that is small enough gives the answer, and the next one its accuracy."""

MOST_EFFORT = 3e7
"""Of one cycle, in numbers worked on. A resolution above it is passed over, unless it is coarse."""

SAME_STEP = 1e-12
"""Two steps of a law are the same if they agree to this share."""

NOT_PERIODIC = (
    "controller.kind: only a periodic linear controller has an exact cost; choose `periodic`,"
    " `lqg`, `pid`, `linear`, `two_rate`, `decentralised`, or a `Distributed` gain of your own"
)


@dataclass(frozen=True, eq=False)
class Expectation:
    """The long run of a prepared loop.

    Attributes:
        prepared: The loop.
        passages: Its routes.
        steady: Its moments.
        resolution: At which those are worked out.
    """

    prepared: Prepared
    passages: Passages
    steady: Steady
    resolution: int

    @classmethod
    def of(cls, prepared: Prepared, passages: Passages | None = None) -> "Expectation":
        """With these `passages`, or else its own. Raises `NotExact` for what it cannot model."""
        require_modelled(prepared)
        passages = passages or passages_of(prepared)

        *finer, coarse, _ = RESOLUTIONS
        for resolution in finer if _needs_resolution(prepared, passages) else ():
            try:
                steady = Steady(_cycle(prepared, passages, resolution))
                if steady.effort <= MOST_EFFORT:
                    return cls(prepared, passages, steady, resolution)
            except TooLarge:
                continue
        steady = Steady(_cycle(prepared, passages, coarse))
        _ = steady.stable  # a loop that is too large is refused here, and not at its first use
        return cls(prepared, passages, steady, coarse)

    @property
    def cost_ratio(self) -> float | None:
        """The mean cost over the reference's, under process noise. It is inf if unstable."""
        rate = self.prepared.reference_rate
        return self.steady.mean_cost / rate if rate else None

    @property
    def loss(self) -> float | None:
        """With no noise and no signals: the mean of J / x0'Px0 - 1, where the start is modelled.

        See `_starts_otherwise` for where it is not.
        """
        setup = self.prepared.setup
        reference = setup.problem.reference.cost(setup.problem.plant.x0)
        if setup.noisy or setup.forcing or not reference:
            return None
        if _starts_otherwise(self.prepared, self.passages):
            return None
        return self.steady.total_cost / reference - 1

    @property
    def notes(self) -> tuple[str, ...]:
        """What was measured or assumed. With none, it is exact."""
        if not self.steady.late:
            return self.passages.notes
        late = (
            f"In {100 * self.steady.late:.2g}% of the rounds a message misses its deadline, and is"
            " taken to come just in time."
        )
        return (*self.passages.notes, late)

    @property
    def fourth_moment_finite(self) -> bool | None:
        """At the coarser resolution, which is enough to tell. None if the loop is too large."""
        return self.steady.stable and (self._coarser or self).steady.fourth_moment_finite

    @property
    def needs_resolution(self) -> bool:
        """Whether the `resolution` has a say in its moments."""
        return _needs_resolution(self.prepared, self.passages)

    @property
    def accuracy(self) -> float:
        """The relative change of the cost at a coarser resolution; 0 if that has no say in it."""
        coarser = self._coarser
        if coarser is None or not (self.steady.stable and coarser.steady.stable):
            return 0.0
        costs = [one.steady.mean_cost or one.steady.total_cost for one in (self, coarser)]
        return abs(costs[1] / costs[0] - 1) if costs[0] else 0.0

    @cached_property
    def _coarser(self) -> "Expectation | None":
        if not self.needs_resolution:
            return None
        resolution = RESOLUTIONS[RESOLUTIONS.index(self.resolution) + 1]
        steady = Steady(_cycle(self.prepared, self.passages, resolution))
        return replace(self, steady=steady, resolution=resolution)


def require_modelled(prepared: Prepared) -> None:
    """Raise `NotExact` for a controller or a setting that has no exact cost on any route."""
    if not _is_periodic(prepared):
        raise NotExact(NOT_PERIODIC)
    if lines := list(obstacles(prepared)):
        raise NotExact("\n".join(f"{line}; remove it, or simulate the scenario" for line in lines))


def _is_periodic(prepared: Prepared) -> bool:
    scheme = prepared.scheme
    if isinstance(scheme, Coordinated):
        return scheme.fixed_gain is not None
    if isinstance(scheme, Distributed):
        return scheme.rule is None
    return isinstance(scheme, Loops | TwoRate)


def _is_filtered(prepared: Prepared, scheme: Coordinated) -> bool:
    return scheme.filtered or prepared.setup.problem.plant.measures_outputs


def _starts_otherwise(prepared: Prepared, passages: Passages) -> bool:
    """Whether the first rounds are unlike the later ones."""
    scheme = prepared.scheme
    if isinstance(scheme, Loops):
        return scheme.has_a_start and any(map(_softens_first_step, scheme.loops))
    if not isinstance(scheme, Coordinated):
        return False
    if _is_filtered(prepared, scheme):
        return True  # the filter's first gains differ

    # A coordinator that has heard nothing yet passes over the rounds that began as it waited.
    times = _hub_times(prepared)
    reports = [passages(src, dsts[0]) for src, dsts, _ in prepared.traffic.reports]
    return times.reports_due > times.period and all(passage.hops for passage in reports)


def _softens_first_step(loop: Loop) -> bool:
    """As a PID does, whose first sample gives no derivative."""
    law = loop.make_law(np.full(len(loop.inputs), np.inf))
    count = len(loop.outputs)
    later = law.system.D[:, count:].sum(axis=1)
    return not np.allclose(law(np.zeros(count), np.ones(count)), later, rtol=SAME_STEP, atol=0)


def _needs_resolution(prepared: Prepared, passages: Passages) -> bool:
    """Whether it has a random time, or a Kalman filter that may miss samples."""
    scheme = prepared.scheme
    if isinstance(scheme, TwoRate):
        return False
    reports = [passages(src, dsts[0]) for src, dsts, _ in prepared.traffic.reports]
    is_filtered = isinstance(scheme, Coordinated) and _is_filtered(prepared, scheme)
    if is_filtered and any(passage.hops for passage in reports):
        return True
    return not all(passage.delay.is_fixed for passage in passages.by_ends.values())


def _cycle(prepared: Prepared, passages: Passages, resolution: int) -> Cycle:
    setup = prepared.setup
    problem = setup.problem
    scheme = prepared.scheme
    assert isinstance(setup.truth, LinearTruth) and scheme.period is not None
    noise = setup.disturbance.true_process
    setting = Setting(problem, setup.truth.plant, noise, setup.behaviour, passages, resolution)
    deadlines = _deadlines(prepared)
    period = ticks(scheme.period)

    if isinstance(scheme, TwoRate):
        return two_rate_cycle(problem, scheme, setting.cycle, passages)
    if isinstance(scheme, Distributed):
        return peers_cycle(setting, np.asarray(scheme.gain, float), period, deadlines.values())
    if isinstance(scheme, Loops):
        partition = problem.plant.partition
        placed = [(loop, Layout.of(loop, partition, setup.network)) for loop in scheme.loops]
        return loops_cycle(setting, placed, deadlines.report(0), deadlines.round_trip())

    assert isinstance(scheme, Coordinated) and scheme.fixed_gain is not None
    times = _hub_times(prepared)
    return hub_cycle(setting, scheme.fixed_gain, times, _is_filtered(prepared, scheme))


def _deadlines(prepared: Prepared) -> Deadlines:
    return Deadlines(simpy.Environment(), prepared.timeouts, prepared.setup.behaviour)


def _hub_times(prepared: Prepared) -> HubTimes:
    assert prepared.scheme.period is not None
    deadlines = _deadlines(prepared)
    latency = ticks(prepared.setup.problem.latency)
    reports_due = deadlines.legs(latency, hub=True).report if latency else deadlines.report(0)
    return HubTimes(ticks(prepared.scheme.period), reports_due, deadlines.round_trip())
