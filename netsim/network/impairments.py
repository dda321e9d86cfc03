"""What a link does to a frame: delay and loss. A model is shared; each link opens it with its own random stream."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks

_BATCH = 64


class Delay(Protocol):
    @property
    def bound(self) -> float:
        """Seconds that at least 99.9% of frames stay within."""

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """The delays of successive frames, in nanoseconds."""


def _draws(draw: Callable[[], Array]) -> Iterator[int]:
    while True:
        yield from np.rint(np.clip(draw(), 0, 1e9) * SECOND).astype(np.int64).tolist()


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    @property
    def bound(self) -> float:
        return self.high

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        return _draws(lambda: rng.uniform(self.low, self.high, _BATCH))


@dataclass(frozen=True)
class Exponential:
    """`mean` includes the floor `low`."""

    mean: float
    low: float = 0.0

    @property
    def bound(self) -> float:
        return self.low + 6.91 * (self.mean - self.low)

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        return _draws(lambda: self.low + rng.exponential(self.mean - self.low, _BATCH))


@dataclass(frozen=True)
class Normal:
    """A draw below zero counts as zero."""

    mean: float
    std: float

    @property
    def bound(self) -> float:
        return self.mean + 3.1 * self.std

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        return _draws(lambda: rng.normal(self.mean, self.std, _BATCH))


@dataclass(frozen=True)
class LogNormal:
    """`mean` and `std` are those of the delay itself."""

    mean: float
    std: float

    def _logarithm(self) -> tuple[float, float]:
        variance = math.log1p((self.std / self.mean) ** 2)
        return math.log(self.mean) - variance / 2, math.sqrt(variance)

    @property
    def bound(self) -> float:
        centre, spread = self._logarithm()
        return math.exp(centre + 3.1 * spread)

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        return _draws(lambda: rng.lognormal(*self._logarithm(), _BATCH))


@dataclass(frozen=True)
class Trace:
    """Measured delays, replayed in order from the start on each link, and round again."""

    delays: tuple[float, ...]

    @property
    def bound(self) -> float:
        return max(self.delays)

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        return map(ticks, itertools.cycle(self.delays))


@dataclass(frozen=True)
class GilbertElliott:
    """Burst loss. After each frame a good link turns bad with probability p, and a bad one good with probability r."""

    p: float
    r: float
    good: float = 0.0
    bad: float = 1.0

    def open(self, rng: np.random.Generator) -> Iterator[bool]:
        is_bad = rng.random() * (self.p + self.r) < self.p  # from the stationary distribution
        while True:
            for lose, move in rng.random((_BATCH, 2)).tolist():
                yield lose < (self.bad if is_bad else self.good)
                is_bad ^= move < (self.r if is_bad else self.p)


def bernoulli(probability: float, rng: np.random.Generator) -> Iterator[bool]:
    while True:
        yield from (rng.random(_BATCH) < probability).tolist()


@dataclass(frozen=True)
class Link:
    """The settings of a link, the same in both directions. Times are seconds; `queue` counts the frame being sent.

    A share `reorder` of the frames is held back by `reorder_delay`. With `in_order`, no frame overtakes another.
    """

    delay: float | Delay = 0.0
    loss: float | GilbertElliott = 0.0
    bandwidth: float | None = None
    queue: int | None = None
    reorder: float = 0.0
    reorder_delay: float = 0.0
    in_order: bool = False

    @cached_property
    def fixed_delay(self) -> int | None:
        """In nanoseconds, where every frame has the same."""
        return (
            ticks(self.delay) if isinstance(self.delay, float | int) and not self.reorder else None
        )

    @property
    def least_delay(self) -> float:
        """Seconds that every frame takes at least."""
        return self.delay if isinstance(self.delay, float | int) else 0.0

    @property
    def repeat_loss(self) -> float:
        """At least the chance that a frame is lost, even where the one before it was."""
        loss = self.loss
        if not isinstance(loss, GilbertElliott):
            return loss
        bad_next = max(loss.p, 1 - loss.r) if loss.p else 0.0
        return max(loss.good, bad_next * loss.bad + (1 - bad_next) * loss.good)

    @property
    def delay_bound(self) -> float:
        delay = self.delay if isinstance(self.delay, float | int) else self.delay.bound
        return delay + (self.reorder_delay if self.reorder else 0.0)
