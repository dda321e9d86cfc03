"""A Kalman filter for samples that come at any times, late, out of order, or not at all.

It keeps its recent samples and inputs on a time line. One that comes late is put in its place, and
the filter runs again from there, so the estimate is the one that samples in order would have given.
The covariance is kept as a root L L', which stays definite even under exact measurements.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.plant.flow import Flow
from netsim.plant.model import Plant
from netsim.plant.scaling import solve_definite
from netsim.plant.signals import Setpoints
from netsim.theory.noise import noise_flow, square_root
from netsim.theory.predictor import MEANINGLESS, less_setpoints
from netsim.theory.problem import Problem

MOST_MARKS = 256
FEWEST_MARKS = 8
KEPT_NUMBERS = 20_000_000
"""The time line has as many marks as hold this many numbers, within those limits."""

EXACT = 1e-9
"""No sample is taken to be better than this share of the spread of what it measures."""

STATE_SHARE = 0.01
"""Noise that is made up enters with the inputs, and with this share on every state."""

TRACE = 1e-12
"""This share of the made-up noise is added to a given one, so that no state is ever certain."""

FAINT = 1e-12
"""With no noise at all, what is made up builds up this share of the initial error's spread."""

NEGLIGIBLE = 1e-7
"""An error of this share of that spread, which the made-up noise never reaches, counts as none."""


class Assumptions(NamedTuple):
    """What a filter is tuned for.

    Attributes:
        process: The n x n intensity of the process noise.
        variance: That of a sample of each channel.
        initial: The n x n covariance of x0, whose mean is taken to be zero.
        negligible: The V of an error that is as good as none. It is 0 under real noise.
    """

    process: Array
    variance: Array
    initial: Array
    negligible: float = 0.0


def assumptions_of(problem: Problem) -> Assumptions:
    """The scenario's noise, or the user's tuning. It knows the size of x0, but not its direction.

    A filter that assumes no process noise soon ignores its samples. So one is made up, under which
    the filter is about as quick as the reference.
    """
    plant = problem.plant
    noise = problem.noise_model
    assert noise is not None
    units = problem.cost_units
    speed = problem.reference.speed
    size = float(np.abs(plant.x0 / units).max())
    initial = np.diag((size * units) ** 2)
    initial[plant.integrals, plant.integrals] = 0.0

    usual = plant.B @ solve_definite(plant.R, plant.B.T) + STATE_SHARE * speed * np.diag(units**2)
    built_up = np.diag(usual) / speed
    negligible = 0.0
    if noise.assumed_process is not None:
        level = (np.diag(noise.assumed_process) / np.diag(usual)).max()
        process = noise.assumed_process + TRACE * level * usual
    elif noise.assumed_variance.any():
        # In one time constant it builds up as much as the best sensor's own noise.
        shown = plant.channel_matrix**2 @ built_up
        noisy = (noise.assumed_variance > 0) & (shown > 0)
        process = usual * (noise.assumed_variance[noisy] / shown[noisy]).min()
    else:
        process = usual * (FAINT * (size or 1.0)) ** 2
        negligible = (NEGLIGIBLE * (size or 1.0)) ** 2
    return Assumptions(process, noise.assumed_variance, initial + process / speed, negligible)


class Transition(NamedTuple):
    """Over one step: x <- Phi x + Gamma u + w, where w has the covariance root root'."""

    Phi: Array
    Gamma: Array
    root: Array


def transition(plant: Plant, noise: Flow, step_ns: int) -> Transition:
    """What a step does to the state of a `plant`, whose `noise_flow` is given."""
    n = plant.n
    table = plant.flow.table(step_ns)[0]
    covariance = noise.table(step_ns)[1][:n, :n]
    root = np.full((n, 1), np.inf)
    if np.isfinite(covariance).all():
        root = square_root((covariance + covariance.T) / 2)
    return Transition(table[:, :n], table[:, n:], root)


class Belief(NamedTuple):
    """An estimate x, whose error has the covariance root root', and the inputs that are held."""

    x: Array
    root: Array
    u: Array


@dataclass(slots=True)
class _Mark:
    """An instant with samples, by channel, or with new inputs. `after` is None until worked out."""

    time: int
    samples: dict[int, float] = field(default_factory=dict)
    u: Array | None = None
    after: Belief | None = None


class KalmanFilter:
    """Takes the planned inputs as applied. Times are nanoseconds.

    Args:
        plant: The model, with the channels that are measured.
        assumptions: The noise.
        setpoints: What the integrals of errors are taken from.

    Attributes:
        informed: Whether it has had any sample.
    """

    def __init__(
        self, plant: Plant, assumptions: Assumptions, setpoints: Setpoints | None = None
    ) -> None:
        self.informed = False
        self._plant = plant
        self._setpoints = setpoints
        self._rows = plant.channel_matrix
        self._variance = assumptions.variance
        self._most_marks = min(max(KEPT_NUMBERS // plant.n**2, FEWEST_MARKS), MOST_MARKS)

        noise = noise_flow(plant, assumptions.process)
        self._transition = lru_cache(self._most_marks)(lambda step: transition(plant, noise, step))
        root = square_root(assumptions.initial)
        self._prior = Belief(np.zeros(plant.n), root, np.zeros(plant.m))
        self._origin = (0, self._prior)
        """The time and the belief before the first mark."""
        self._marks: list[_Mark] = []
        self._worked_out = 0
        """So many of the first marks have a valid `after`."""

    def report(self, time_ns: int, values: dict[int, float]) -> bool:
        """Take in some channels, by index, as they were at a time. False if that is too old."""
        if time_ns < self._origin[0]:
            return False
        self._mark_at(time_ns).samples.update(values)
        self.informed = True
        return True

    def plan(self, time_ns: int, u: Array, now_ns: int) -> None:
        """Take the m inputs u to be held from `time_ns`, which may lie after the present."""
        self._mark_at(max(time_ns, self._origin[0])).u = u

    def predict(self, time_ns: int) -> Array:
        """The n states at a time, by the samples up to then."""
        return self.belief(time_ns).x

    def belief(self, time_ns: int) -> Belief:
        """The estimate at a time, with its uncertainty."""
        count = bisect_right(self._marks, time_ns, key=attrgetter("time"))
        time, belief = self._through(count)
        belief = self._advanced(belief, time, time_ns)

        spare = min(len(self._marks) - self._most_marks, count - 1)
        if spare > 0:
            self._origin = self._through(spare)
            del self._marks[:spare]
            self._worked_out -= spare
        return belief

    def spread(self, belief: Belief, step_ns: int) -> Array:
        """The root of the covariance a step after some `belief`, with no further sample."""
        return self._advanced(belief, 0, step_ns).root

    def _mark_at(self, time: int) -> _Mark:
        place = bisect_right(self._marks, time, key=attrgetter("time"))
        if not place or self._marks[place - 1].time != time:
            self._marks.insert(place, _Mark(time))
            place += 1
        self._worked_out = min(self._worked_out, place - 1)
        return self._marks[place - 1]

    def _through(self, count: int) -> tuple[int, Belief]:
        """The time and the belief after so many marks."""
        done = min(self._worked_out, count)
        time, belief = self._origin
        if done:
            last = self._marks[done - 1]
            assert last.after is not None
            time, belief = last.time, last.after

        for mark in self._marks[done:count]:
            belief = self._corrected(self._advanced(belief, time, mark.time), mark.samples)
            if mark.u is not None:
                belief = belief._replace(u=mark.u)
            mark.after = belief
            time = mark.time
        self._worked_out = max(self._worked_out, count)
        return time, belief

    def _advanced(self, belief: Belief, start: int, end: int) -> Belief:
        if end <= start:
            return belief
        x, root, u = belief
        with np.errstate(all="ignore"):
            Phi, Gamma, noise = self._transition(end - start)
            x = less_setpoints(Phi @ x + Gamma @ u, self._plant, self._setpoints, (start, end))
            wide = np.hstack((Phi @ root, noise))
        if not max(np.abs(x).max(), np.abs(wide).max()) < MEANINGLESS:
            return self._prior._replace(u=u)

        # With wide' = Q R, the covariance wide wide' is R'R.
        return Belief(x, np.transpose(np.linalg.qr(wide.T, mode="r")), u)

    def _corrected(self, belief: Belief, samples: dict[int, float]) -> Belief:
        """Potter's update, a channel at a time, in an order that their arrival has no say in."""
        x, root, u = belief
        magnitudes = np.abs(root)
        for channel, value in sorted(samples.items()):
            row = self._rows[channel]
            least = EXACT * np.linalg.norm(np.abs(row) @ magnitudes)
            variance = max(self._variance[channel], least * least)

            # The innovation has the variance s = |L'c|^2 + r, and the gain is L L'c / s.
            shown = row @ root
            total = float(shown @ shown) + variance
            if total > 0:
                gain = root @ shown / total
                x = x + gain * (value - row @ x)
                root = root - np.outer(gain, shown / (1 + math.sqrt(variance / total)))
        return Belief(x, root, u)
