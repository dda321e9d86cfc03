"""Sets the thresholds of event-based sending, which has no exact cost, by simulating many paths.

The cost is estimated with V(next) - V(now) added to each tick's, by its mean. That changes nothing
in the long run, and takes out most of the variance. The draws are the same for every scenario seed.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from netsim.arrays import Array
from netsim.controllers.two_rate.optimiser import Point
from netsim.controllers.two_rate.workbench import Workbench
from netsim.nanoseconds import SECOND
from netsim.progress import report
from netsim.protocols.two_rate import HEARTBEAT, TwoRate
from netsim.streams import stream
from netsim.theory.noise import square_root

PATH_NUMBERS = 4000
FEWEST_PATHS = 16
MOST_PATHS = 128
"""So many states are simulated at once, within these numbers of paths."""

TIME_CONSTANTS = 30
MOST_TICKS = 4000
WARM_UP = 0.15
"""A path lasts so many of the loop's slowest, and this share of it is left out."""

CONFIDENCE = 0.975
"""That the true ratio is below the upper end of the estimate."""

HIGHEST_LEVEL = 4.0
BISECTIONS = 7
"""A threshold is a level times the standard deviation of what a periodic message changes."""


class Rehearsed(NamedTuple):
    """The estimate of a cost ratio, its upper end, and each link's messages a tick."""

    ratio: float
    high: float
    rates: Array


def on_events(bench: Workbench, point: Point, goal: float) -> tuple[TwoRate, Rehearsed] | None:
    """The periodic `point` with the highest thresholds that keep the `goal`, or None if none do."""
    found = bench.optimiser.evaluate(point)
    if found is None:
        return None
    usual = np.sqrt(found.surprise)

    low = 0.0
    high = HIGHEST_LEVEL
    best = None
    for number in range(BISECTIONS):
        report("rehearsing two_rate", number / BISECTIONS)
        level = (low + high) / 2
        rehearsed = rehearse(bench, point, level * usual)
        if rehearsed.high <= goal:
            low = level
            best = rehearsed
        else:
            high = level
    if best is None:
        return None

    scheme = bench.scheme(point)
    units = bench.optimiser.plant.input_units
    thresholds = {
        (link.src, link.dst): low * usual[point.link_of == number] * units[link.wiring.inputs]
        for number, link in enumerate(point.links)
    }
    shares = tuple(replace(one, threshold=thresholds[one.src, one.dst]) for one in scheme.shares)
    return replace(scheme, shares=shares), best


def rehearse(bench: Workbench, point: Point, thresholds: Array) -> Rehearsed:
    """What a `point` costs and sends under `thresholds`, one for each of its rows."""
    plant = bench.optimiser.plant
    problem = bench.problem
    paths = min(max(PATH_NUMBERS // len(plant.A), FEWEST_PATHS), MOST_PATHS)
    count = math.ceil(TIME_CONSTANTS * problem.reference.slowest * SECOND / bench.period_ns)
    count = min(max(count, 10 * HEARTBEAT * round(point.every.max())), MOST_TICKS)
    first = round(WARM_UP * count)

    step = np.hstack((plant.A, plant.B))
    weight = plant.W + step.T @ plant.V @ step
    weight[: len(step), : len(step)] -= plant.V
    root = square_root(plant.noise)
    rng = stream(0, "rehearsal")
    links = _Links(bench, point, thresholds, paths)

    s = np.zeros((paths, len(step)))
    costs = np.zeros(paths)
    sent = np.zeros(len(point.links))
    with np.errstate(all="ignore"):
        for tick in range(count):
            shares = links.inputs(tick)
            readings = np.hstack((s[:, plant.features], shares))
            both = np.hstack((s, readings @ point.own.T + shares))
            sending = links.send(tick, readings, rng)
            if tick >= first:
                costs += np.sum(both @ weight * both, axis=1)
                sent += sending.mean(axis=0)
            s = both @ step.T + rng.standard_normal((paths, root.shape[1])) @ root.T

        ratios = costs / (count - first) + plant.fixed_cost + np.vdot(plant.V, plant.noise)
        half = stdtrit(paths - 1, CONFIDENCE) * ratios.std(ddof=1) / math.sqrt(paths)
    return Rehearsed(float(ratios.mean()), float(ratios.mean() + half), sent / (count - first))


class _Links:
    """Both ends of every link, on all paths at once, as in `protocols/two_rate.py`."""

    def __init__(self, bench: Workbench, point: Point, thresholds: Array, paths: int) -> None:
        links = point.links
        self._point = point
        self._thresholds = thresholds
        self._link_of = point.link_of
        self._starts = np.searchsorted(self._link_of, np.arange(len(links)))
        self._decay = bench.optimiser.tuning(point).decay
        inputs = np.concatenate([link.wiring.inputs for link in links])
        self._adding = np.eye(len(point.own))[inputs]

        # A link loses a message with one chance after an arrival, and with another after a loss.
        loss = np.array([1 - bench.passage(link.src, link.dst).arrives for link in links])
        misses = np.array([link.misses for link in links])
        self._again = 1 - np.divide(loss, misses, out=np.ones(len(links)), where=misses > 0)
        self._anew = loss * (1 - self._again) / (1 - loss)
        self._lost = np.zeros((paths, len(links)), dtype=bool)

        self._lags = np.array([link.wiring.lag for link in links])[self._link_of]
        self._rows = np.arange(len(inputs))
        self._coming = np.full((self._lags.max() + 1, len(inputs), paths), np.nan)
        self._held = np.zeros((paths, len(inputs)))
        self._mirror = np.zeros((paths, len(inputs)))
        self._last = np.zeros((paths, len(links)))

    def inputs(self, tick: int) -> Array:
        """What the shares add to the inputs at this tick."""
        arrived = self._coming[tick % len(self._coming)].T
        self._held = np.where(np.isnan(arrived), self._decay * self._held, arrived)
        return np.asarray(self._held @ self._adding)

    def send(self, tick: int, readings: Array, rng: np.random.Generator) -> Array:
        """Send what is due, and return flags for that by path and link."""
        values = readings @ self._point.shares.T
        self._mirror *= self._decay
        is_surprise = np.abs(values - self._mirror) > self._thresholds
        sending = np.logical_or.reduceat(is_surprise, self._starts, axis=1)
        sending |= tick - self._last >= HEARTBEAT * self._point.every
        self._last[sending] = tick
        self._mirror = np.where(sending[:, self._link_of], values, self._mirror)

        lost = rng.random(sending.shape) < np.where(self._lost, self._again, self._anew)
        self._lost = np.where(sending, lost, self._lost)
        arriving = np.where((sending & ~lost)[:, self._link_of], values, np.nan)
        self._coming[(tick + self._lags) % len(self._coming), self._rows] = arriving.T
        return np.asarray(sending)
