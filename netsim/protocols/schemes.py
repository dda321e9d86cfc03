"""The Protocol of a controller, and the two ways in which one can work over a network."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from netsim.arrays import Array
from netsim.theory.problem import Problem

Promise = Literal["each_interval", "each_trigger", "always", "total", "mean"]
"""What a controller claims, and so what the monitor checks.

each_interval: g <= 0 throughout every interval. each_trigger: the sum of g from the start is <= 0 at every trigger.
always: that sum is <= 0 at all times, and is checked whenever a node samples or actuates.
total: only the bound itself. mean: the bound on the expected cost under noise, which no single run can confirm.
"""


@dataclass(frozen=True, eq=False)
class Decision:
    """Hold u = gain x for `interval` seconds. Inputs flagged in `idle` are applied as exactly zero.

    `fallback` says why this is not what the design wanted; `gap` bounds its relative distance from the optimum.
    """

    gain: Array
    interval: float
    idle: Array | None = None
    fallback: str | None = None
    gap: float = math.nan
    iterations: int = 0


@dataclass(frozen=True, eq=False)
class Coordinated:
    """A coordinator calls `decide(x, prices)` at each trigger, with the state it knows and the routes' present prices.

    With `hub` it sends inputs; otherwise it sends rows of the gain, and the nodes exchange states. With a `period`
    the nodes report at that rate unasked, and `decide` may return None to leave the inputs as they are. A `frugal`
    coordinator sends only what has changed, and has the nodes send only the states in use.
    """

    decide: Callable[[Array, Array], Decision | None]
    promise: Promise | None = None
    hub: bool = False
    period: float | None = None
    frugal: bool = False


Rule = Callable[[Array, Array, float], bool]
"""Whether a node broadcasts now, given its sample, its last broadcast, and the seconds until its next check."""


@dataclass(frozen=True, eq=False)
class Distributed:
    """No coordinator: one fixed gain, and each node samples every `period` seconds by its own clock.

    With no `rule` all broadcast every sample. Otherwise `rule(i)` makes the rule of node i. With `fresh`, a node's own
    inputs use its latest sample, broadcast or not. With `staggered`, the nodes' checks are out of phase. A
    `storage` H replaces alpha P in the condition that is promised.
    """

    gain: Array
    period: float
    promise: Promise | None = None
    rule: Callable[[int], Rule] | None = None
    fresh: bool = False
    staggered: bool = False
    storage: Array | None = None


Scheme = Coordinated | Distributed


@runtime_checkable
class Controller(Protocol):
    def prepare(self, problem: Problem) -> Scheme:
        """Do the offline design. Called anew for each run, so the scheme may keep state."""


def promise(problem: Problem, without_noise: Promise) -> Promise:
    """What keeping `problem.condition` amounts to."""
    return without_noise if problem.noise is None else "mean"


def combine(coefficients: Iterable[float], values: Iterable[float]) -> float:
    """One input from a row of the gain. Exactly rounded, so a node and the coordinator get the very same float."""
    return math.fsum(c * v for c, v in zip(coefficients, values))


def held_input(gain: Array, x: Array, idle: Array | None = None) -> Array:
    u = np.array([combine(row[row != 0].tolist(), x[row != 0].tolist()) for row in gain])
    return u if idle is None else np.where(idle, 0.0, u)
