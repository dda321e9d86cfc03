"""What a link does to a frame: delay and loss.

A model is shared; each link opens it with a random stream of its own. A model's parameters are in
seconds, and its draws in nanoseconds.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks

BATCH = 64
"""Random numbers are drawn so many at a time, as a call to NumPy costs more than a draw."""

LONGEST_DRAW = 1e9
"""In seconds. A longer delay is cut to this, so that its nanoseconds fit 64 bits."""

EXPONENTIAL_TAIL = 6.91
"""An exponential draw exceeds so many means once in a thousand times: ln 1000, rounded up."""

NORMAL_TAIL = 3.1
"""A normal draw exceeds its mean by so many standard deviations once in a thousand times."""


class Delay(Protocol):
    """A delay that differs from frame to frame."""

    @property
    def bound(self) -> float:
        """Seconds that at least 99.9% of frames stay within."""

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """The delays of successive frames, in nanoseconds, drawn from `rng`."""


def _draws(draw_batch: Callable[[], Array]) -> Iterator[int]:
    while True:
        seconds = np.clip(draw_batch(), 0, LONGEST_DRAW)
        yield from np.rint(seconds * SECOND).astype(np.int64).tolist()


@dataclass(frozen=True)
class Uniform:
    """A `Delay` that is uniform from `low` to `high` seconds."""

    low: float
    high: float

    @property
    def bound(self) -> float:
        """Seconds that no frame exceeds."""
        return self.high

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """Independent draws from `rng`, in nanoseconds."""
        return _draws(lambda: rng.uniform(self.low, self.high, BATCH))


@dataclass(frozen=True)
class Exponential:
    """A `Delay` of `low` seconds and an exponential rest. `mean` is that of their sum."""

    mean: float
    low: float = 0.0

    @property
    def bound(self) -> float:
        """The 99.9% quantile, in seconds."""
        return self.low + EXPONENTIAL_TAIL * (self.mean - self.low)

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """Independent draws from `rng`, in nanoseconds."""
        return _draws(lambda: self.low + rng.exponential(self.mean - self.low, BATCH))


@dataclass(frozen=True)
class Normal:
    """A normal `Delay` with `mean` and `std` in seconds. A draw below zero counts as zero."""

    mean: float
    std: float

    @property
    def bound(self) -> float:
        """The 99.9% quantile, in seconds."""
        return self.mean + NORMAL_TAIL * self.std

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """Independent draws from `rng`, in nanoseconds."""
        return _draws(lambda: rng.normal(self.mean, self.std, BATCH))


@dataclass(frozen=True)
class LogNormal:
    """A `Delay` whose logarithm is normal. `mean` and `std` are the delay's own, in seconds."""

    mean: float
    std: float

    @property
    def bound(self) -> float:
        """The 99.9% quantile, in seconds."""
        return math.exp(self.logarithm.bound)

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """Independent draws from `rng`, in nanoseconds."""
        logarithm = self.logarithm
        return _draws(lambda: rng.lognormal(logarithm.mean, logarithm.std, BATCH))

    @property
    def logarithm(self) -> Normal:
        """The distribution of the logarithm of its seconds."""
        # From mean = exp(mu + sigma^2 / 2) and (std / mean)^2 = exp(sigma^2) - 1.
        variance = math.log1p((self.std / self.mean) ** 2)
        return Normal(math.log(self.mean) - variance / 2, math.sqrt(variance))


@dataclass(frozen=True)
class Trace:
    """A `Delay` that replays measured `delays`, in seconds, from the start on each link."""

    delays: tuple[float, ...]

    @property
    def bound(self) -> float:
        """Seconds that no frame exceeds."""
        return max(self.delays)

    def open(self, rng: np.random.Generator) -> Iterator[int]:
        """The delays in order and round again, in nanoseconds. Nothing is drawn from `rng`."""
        return map(ticks, itertools.cycle(self.delays))


@dataclass(frozen=True)
class GilbertElliott:
    """Burst loss: a link is good or bad, and may change after each frame.

    Attributes:
        p: The chance that a good link turns bad.
        r: The chance that a bad link turns good.
        good: The chance that a good link loses a frame.
        bad: The chance that a bad link does.
    """

    p: float
    r: float
    good: float = 0.0
    bad: float = 1.0

    @property
    def bad_share(self) -> float:
        """The share of frames that find the link bad."""
        return self.p / (self.p + self.r) if self.p else 0.0

    def open(self, rng: np.random.Generator) -> Iterator[bool]:
        """Whether each of successive frames is lost, drawn from `rng`."""
        # The link starts in its stationary distribution: bad with the chance p / (p + r).
        is_bad = rng.random() * (self.p + self.r) < self.p
        while True:
            for loss_draw, change_draw in rng.random((BATCH, 2)).tolist():
                if is_bad:
                    yield loss_draw < self.bad
                    is_bad = change_draw >= self.r
                else:
                    yield loss_draw < self.good
                    is_bad = change_draw < self.p


def mean_loss(loss: float | GilbertElliott) -> float:
    """The share of frames that a link with this `loss` loses in the long run."""
    if not isinstance(loss, GilbertElliott):
        return loss
    return loss.bad_share * loss.bad + (1 - loss.bad_share) * loss.good


def bernoulli(probability: float, rng: np.random.Generator) -> Iterator[bool]:
    """Independent draws from `rng`, each true with this `probability`."""
    while True:
        yield from (rng.random(BATCH) < probability).tolist()


@dataclass(frozen=True)
class Link:
    """The settings of a link, the same in both directions.

    Attributes:
        delay: From the end of a transmission to its arrival: seconds, or a model.
        loss: The chance that a frame is lost, or a model.
        bandwidth: In bit/s. None leaves it to the medium.
        queue: The frames that a queue holds, with the one being sent. None is unlimited.
        reorder: The share of frames that are held back.
        reorder_delay: The seconds for which they are.
        in_order: Whether no frame may overtake another.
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
        """The delay in nanoseconds where every frame has the same, else None."""
        if isinstance(self.delay, float | int) and not self.reorder:
            return ticks(self.delay)
        return None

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

        # The next frame finds the link bad with the chance p if it was good, and 1 - r if bad.
        # With p = 0 it is never bad in the first place.
        bad_next = max(loss.p, 1 - loss.r) if loss.p else 0.0
        return max(loss.good, bad_next * loss.bad + (1 - bad_next) * loss.good)

    @property
    def delay_bound(self) -> float:
        """Seconds of delay that at least 99.9% of frames stay within, held back or not."""
        delay = self.delay if isinstance(self.delay, float | int) else self.delay.bound
        held_back = self.reorder_delay if self.reorder else 0.0
        return delay + held_back
