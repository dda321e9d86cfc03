"""All that a design at one period works with, and the way from its points to schemes."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from netsim.arrays import Array
from netsim.controllers.two_rate.features import features_for
from netsim.controllers.two_rate.optimiser import LONGEST, Link, Optimiser, Point
from netsim.controllers.two_rate.sampled_plant import sampled_plant
from netsim.controllers.two_rate.surrogate import Wiring
from netsim.errors import ScenarioError, SimulationError
from netsim.expectation.cycle import TooLarge
from netsim.expectation.messages import MOST_LATE
from netsim.expectation.setting import cycle_for
from netsim.expectation.steady import Steady
from netsim.expectation.two_rate import two_rate_cycle
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import GilbertElliott
from netsim.network.passage import Passage
from netsim.protocols.two_rate import Share, TwoRate
from netsim.solvers.reweighting import Tariff
from netsim.theory.lqg import reference_mean_cost
from netsim.theory.problem import Problem
from netsim.theory.sampled import optimal_gain

LONGEST_LAG = 50
"""Ticks. A link that takes longer is not used."""

MOST_BURSTY_EFFORT = 3e6
"""Each bursty link doubles the work for an exact cost. Beyond this it would take many seconds."""


def with_noise(problem: Problem) -> Problem:
    """The `problem` or, if its reference pays nothing for noise, one with noise on every state."""
    assert problem.noise_model is not None
    if reference_mean_cost(problem):
        return problem
    noise = replace(problem.noise_model, process=np.diag(problem.cost_units**2))
    return replace(problem, noise_model=replace(noise, variance=0 * noise.variance))


class Workbench:
    """For a `problem` with process noise, at a period in nanoseconds.

    Attributes:
        optimiser: Of its points.
    """

    def __init__(self, problem: Problem, period_ns: int) -> None:
        if ticks(problem.computation) >= period_ns:
            raise ScenarioError("controller.period: must be longer than nodes.computation")
        assert problem.noise_model is not None and problem.noise_model.process is not None
        self.problem = problem
        self.period_ns = period_ns
        self._process = problem.noise_model.process
        self._rate = reference_mean_cost(problem) or math.nan
        self._features = features = features_for(problem, self._process, period_ns)

        plant = sampled_plant(problem, self._process, features, period_ns, self._rate)
        pace = problem.reference.speed * period_ns / SECOND
        self.optimiser = Optimiser(plant, features.owner, problem.plant.partition.input_owner, pace)
        self._units = plant.input_units[:, None] / np.append(plant.feature_units, plant.input_units)

    @cached_property
    def central_gain(self) -> Array:
        """The best gain with every state at hand, on the readings and in the optimiser's units."""
        problem = self.problem
        gain = optimal_gain(problem, problem.plant.flow.table(self.period_ns))
        if gain is None:
            seconds = self.period_ns / SECOND
            raise ScenarioError(f"controller.period: no gain stabilises the plant at {seconds:g} s")
        units = problem.cost_units
        on_features = gain * units @ np.linalg.pinv(self._features.meaning * units)
        return np.asarray(np.pad(on_features, ((0, 0), (0, len(gain)))) / self._units)

    def start(self) -> Point:
        """Each node's own block of that gain, and no link."""
        own = self.central_gain * self.optimiser.is_own
        return Point((), own, np.zeros((0, own.shape[1])), np.zeros(0), np.zeros(0))

    @cached_property
    def link_prices(self) -> Array:
        """N x N: that of a message to i from j, or inf where such a link can be of no use."""
        partition = self.problem.plant.partition
        has_inputs = np.array([len(inputs) > 0 for inputs in partition.inputs])
        has_features = np.isin(np.arange(partition.size), self._features.owner)
        is_usable = np.outer(has_inputs, has_features) & np.isfinite(self.problem.prices)
        np.fill_diagonal(is_usable, False)
        return np.where(is_usable, Tariff.of(self.problem.prices).links, np.inf)

    def block_sums(self, entries: Array) -> Array:
        """Values by input and reading, summed to N x N by their nodes."""
        partition = self.problem.plant.partition
        nodes = np.arange(partition.size)[:, None]
        return np.asarray(
            (nodes == partition.input_owner) @ entries @ (nodes == self.optimiser.reading_owner).T
        )

    def link(self, src: int, dst: int) -> Link | None:
        """That between two nodes, or None if it is too slow or loses everything."""
        passage = self.passage(src, dst)
        delay = passage.delay
        in_time = delay.values[np.searchsorted(np.cumsum(delay.chances), 1 - MOST_LATE / 2)]
        lag = max(math.ceil(in_time / self.period_ns), 1)
        if lag > LONGEST_LAG or not passage.arrives:
            return None

        readings = np.flatnonzero(self.optimiser.reading_owner == src)
        wiring = Wiring(self.problem.plant.partition.inputs[dst], readings, lag)
        return Link(src, dst, wiring, float(self.link_prices[dst, src]), _misses(passage))

    def passage(self, src: int, dst: int) -> Passage:
        """The route of a share."""
        assert self.problem.routes is not None
        values = len(self.problem.plant.partition.inputs[dst])
        found: Passage = self.problem.routes.passage(src, dst, values)
        return found

    def scheme(self, point: Point) -> TwoRate:
        """For a `point` whose links have whole periods. They take turns to send."""
        decay = self.optimiser.tuning(point).decay
        load: Counter[int] = Counter()
        shares = []
        for number in np.argsort(point.every, kind="stable"):
            link = point.links[number]
            rows = point.link_of == number
            every = round(point.every[number])
            turns = {phase: range(phase, LONGEST, every) for phase in range(every)}
            phase = min(turns, key=lambda phase: sum(load[tick] for tick in turns[phase]))
            load.update(turns[phase])

            wiring = link.wiring
            both = (point.shares[rows] * self._units[wiring.inputs])[:, wiring.readings]
            gain, relay = np.hsplit(both, [len(self._features.of(link.src))])
            shares.append(
                Share(link.src, link.dst, gain, relay, decay[rows], every, phase, wiring.lag)
            )
        own = (point.own * self._units)[:, : len(self._features.owner)]
        return TwoRate(self.period_ns, self._features, own, tuple(shares))

    def ratio(self, point: Point) -> float:
        """The surrogate's mean cost over the reference's, which is inf if it is unstable."""
        found = self.optimiser.evaluate(point)
        return math.inf if found is None else found.ratio

    def exact_ratio(self, scheme: TwoRate, process: Array | None = None) -> float | None:
        """Its mean cost over the reference's. None if that is too hard to work out.

        Where the states are measured, it may be for some other `process` noise.
        """
        problem = self.problem
        rate = self._rate if process is None else float(np.vdot(problem.reference.P, process))
        process = self._process if process is None else process
        make_cycle = partial(cycle_for, problem, problem.plant, process)
        is_bursty = any(self.passage(share.src, share.dst).is_bursty for share in scheme.shares)
        try:
            steady = Steady(two_rate_cycle(problem, scheme, make_cycle, self.passage))
            if is_bursty and steady.effort > MOST_BURSTY_EFFORT:
                return None
            return steady.mean_cost / rate
        except (TooLarge, SimulationError):  # the second is for ill-conditioned moments
            return None


def _misses(passage: Passage) -> float:
    """The mean number of messages lost since the last that came: the loss times a run's length."""
    again = 1 - passage.arrives
    for hop in passage.hops:
        if isinstance(hop.loss, GilbertElliott):
            again = max(again, min(hop.loss.bad * (1 - hop.loss.r), 1 - 1 / LONGEST))
    return (1 - passage.arrives) / (1 - again)
