"""What one cycle does to the moments of z.

The moment of order k in a mode is the mean of z (x) ... (x) z over the paths that are in that mode.
One array has them all, with the modes along its first axis. An assignment z <- M z applies M along
each other axis, and a branch weighs its share. Everything here is in the registers' units.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.expectation.branches import Group, branches_of, mixed
from netsim.expectation.cycle import Assign, Cycle, Event, Independent, Step, always
from netsim.theory.noise import fresh_noise_cost, noise_flow

Follow = Callable[[Array, Sequence[Assign]], Array]
"""Takes flags on the entries of z through some assignments."""


class Stretch(NamedTuple):
    """The plant's flow between two events.

    Attributes:
        motion: What it does to x.
        weight: W, on [x; u], which are the first entries of z.
        covariance: What the noise adds to that of x.
        noise_cost: What that noise costs on the way.
    """

    motion: Assign
    weight: Array
    covariance: Array
    noise_cost: float


class Moments:
    """The map of one cycle.

    Args:
        cycle: With all its events.

    Attributes:
        shares: How likely each mode is at the start of a cycle.
        live: The entries of z that carry something from one cycle to the next.
        size: The length of z.
        most_modes: At any one instant.
        is_random: Whether chance has a say in the cycle, but for the noise.
    """

    def __init__(self, cycle: Cycle) -> None:
        self._cycle = cycle
        self._units = cycle.units
        self.size = len(cycle.units)
        self._noise = noise_flow(cycle.plant, cycle.process)

        self._stretches: dict[Assign, Stretch] = {}
        branches = branches_of(self._with_stretches())
        self.shares = branches.shares
        self.is_random = branches.is_random

        scaled = cache(self._scaled)
        self._steps: list[list[Group] | Independent] = []
        for step in branches.steps:
            if isinstance(step, Independent):
                self._steps.append(step._replace(assigns=list(map(scaled, step.assigns))))
            else:
                groups = [(group, tuple(map(scaled, group.assigns))) for group in step]
                self._steps.append([group._replace(assigns=own) for group, own in groups])
        self.most_modes = max(
            step[0].modes for step in self._steps if not isinstance(step, Independent)
        )
        self.live = np.flatnonzero(self._reached() & self._needed())

    def advance(self, moment: Array, noisy: bool = False) -> tuple[Array, float]:
        """A moment of the `live` entries a cycle later and, for the second, the cycle's cost.

        Args:
            moment: Of order 2 or 4, with the modes first.
            noisy: Whether the noise is added, which needs the order 2.
        """
        order = moment.ndim - 1
        grid = np.ix_(np.arange(len(moment)), *[self.live] * order)
        whole = np.zeros((len(moment), *[self.size] * order))
        whole[grid] = moment
        whole, cost = self._through(whole, order, self.shares * noisy)
        return whole[grid], cost

    def mean_map(self) -> Array:
        """The mean of the cycle's own matrix on the `live` entries, from modes at their shares."""
        start = self.shares[:, None, None] * np.eye(self.size)[:, self.live]
        end, _ = self._through(start, 1, 0 * self.shares)
        return np.asarray(end.sum(axis=0)[self.live])

    def _through(self, X: Array, order: int, noise: Array) -> tuple[Array, float]:
        """`noise` is the chance of each mode, or zeros to leave the noise out."""
        cost = 0.0
        for step in self._steps:
            if isinstance(step, Independent):
                X = _independent(X, step, order)
                continue

            parts = [X] if len(step) == 1 else [X[group.sources] for group in step]
            shares = [noise[group.sources] for group in step]
            for group, part, share in zip(step, parts, shares):
                for assign in group.assigns:
                    cost += self._apply(part, assign, order, share)
            X = mixed(step, parts)
            noise = mixed(step, shares) if noise.any() else np.zeros(len(X))
        return X, cost

    def _apply(self, X: Array, assign: Assign, order: int, noise: Array) -> float:
        """Do an assignment in place, and return its cost if it is a stretch of the flow."""
        cost = 0.0
        stretch = self._stretches.get(assign)
        if stretch is not None and order == 2:
            size = len(stretch.weight)
            cost = float(np.vdot(stretch.weight, X[:, :size, :size].sum(axis=0)))

        _along_each_axis(X, assign, order)
        if noise.any() and stretch is not None:
            n = len(stretch.covariance)
            X[:, :n, :n] += noise[:, None, None] * stretch.covariance
            cost += stretch.noise_cost * float(noise.sum())
        elif noise.any() and assign.variances is not None:
            X[:, assign.rows, assign.rows] += noise[:, None] * assign.variances
        return cost

    def _with_stretches(self) -> list[Step | Independent]:
        """The cycle's steps in order, with the plant's flow between those of different instants."""
        cycle = self._cycle
        stretch_of = cache(self._stretch)
        end = Event(cycle.length, (0, 0), always())
        steps: list[Step | Independent] = []
        time = 0
        for event in sorted([*cycle.events, end], key=attrgetter("time", "rank")):
            if event.time > time:
                stretch = stretch_of(event.time - time)
                self._stretches[stretch.motion] = stretch
                steps.append(always(stretch.motion))
            steps.append(event.step)
            time = event.time
        return steps

    def _scaled(self, assign: Assign) -> Assign:
        if assign in self._stretches:  # it is scaled already
            return assign
        rows = self._units[assign.rows]
        variances = None if assign.variances is None else assign.variances / rows**2
        matrix = assign.matrix * self._units[assign.columns] / rows[:, None]
        return replace(assign, matrix=matrix, variances=variances)

    def _stretch(self, step: int) -> Stretch:
        cycle = self._cycle
        n = len(cycle.x)
        both = np.concatenate((cycle.x, cycle.u))
        units = np.outer(self._units[both], self._units[both])
        Phi, W = cycle.plant.flow.table(step)
        return Stretch(
            self._scaled(Assign(cycle.x, Phi, both)),
            W * units,
            self._noise.table(step)[1][:n, :n] / units[:n, :n],
            fresh_noise_cost(cycle.plant, cycle.process, step),
        )

    def _alternatives(self) -> list[Sequence[Sequence[Assign]]]:
        """For each step, what it may do."""
        found: list[Sequence[Sequence[Assign]]] = []
        for step in self._steps:
            if not isinstance(step, Independent):
                found.append([group.assigns for group in step])
                continue
            for assign, chance in zip(*step):
                found.append([(assign,)] * (chance > 0) + [()] * (chance < 1))
        return found

    def _reached(self) -> Array:
        """Flags for what the plant's state can have reached at the start of a cycle."""

        def forward(flags: Array, assigns: Sequence[Assign]) -> Array:
            for assign in assigns:
                flags[assign.rows] = (assign.matrix[:, flags[assign.columns]] != 0).any(axis=1)
                flags[self._cycle.x] = True
            return flags

        return self._spread(self._alternatives(), forward)

    def _needed(self) -> Array:
        """Flags for what, from the start of a cycle, can come to move the plant or to cost."""

        def backward(flags: Array, assigns: Sequence[Assign]) -> Array:
            for assign in reversed(assigns):
                read = assign.columns[(assign.matrix[flags[assign.rows]] != 0).any(axis=0)]
                flags[assign.rows] = False
                flags[assign.columns if assign in self._stretches else read] = True
            return flags

        return self._spread(self._alternatives()[::-1], backward)

    def _spread(self, steps: list[Sequence[Sequence[Assign]]], follow: Follow) -> Array:
        found = np.zeros(self.size, dtype=bool)
        found[self._cycle.x] = True
        while True:
            flags = found
            for options in steps:
                flags = np.any([follow(flags.copy(), assigns) for assigns in options], axis=0)
            if not (flags & ~found).any():
                return found
            found = found | flags


def _along_each_axis(X: Array, assign: Assign, order: int) -> None:
    for axis in range(1, order + 1):
        view = np.swapaxes(X, axis, -1)
        view[..., assign.rows] = view[..., assign.columns] @ assign.matrix.T


def _independent(X: Array, step: Independent, order: int) -> Array:
    """To the second order: the mean map, and p (1 - p) times the moment of each change."""
    if order > 2:
        for assign, chance in zip(*step):
            changed = X.copy()
            _along_each_axis(changed, assign, order)
            X = chance * changed + (1 - chance) * X
        return X

    rows = np.concatenate([assign.rows for assign in step.assigns])
    owners = np.repeat(np.arange(len(step.assigns)), [len(a.rows) for a in step.assigns])
    chances = np.array(step.chances)[owners]
    change = -np.eye(X.shape[1])[rows]
    for number, assign in enumerate(step.assigns):
        change[np.ix_(owners == number, assign.columns)] += assign.matrix

    moved = change @ X
    X[:, rows] += chances[:, None] * moved
    if order == 2:
        spread = moved @ change.T * (owners[:, None] == owners) * (chances * (1 - chances))
        X[:, :, rows] += X @ change.T * chances
        X[:, rows[:, None], rows] += spread
    return X
