"""The values that a margin's search goes through: where it starts, which way, and in what steps."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.network.media import can, ethernet
from netsim.scenario.schema.plugins import name_of
from netsim.study.job import Job
from netsim.study.margin_key import NumberKind, kind_of_key, parsed, value_of

HARMFUL_WHEN_LOW = frozenset({
    "ack_timeout", "alpha", "attempts", "bandwidth", "battery", "data_rate", "deadline", "max_age",
    "max_backoffs", "max_retries", "mtu", "queue", "r", "retries", "saturation", "signal_speed",
})  # fmt: skip
"""By the last part of a key. The period of background traffic is one more."""

ZERO_BY_DEFAULT = ("noise.process", "noise.input", "noise.measurement", "nodes.quantum")
ONE_BY_DEFAULT = ("cost.Q", "cost.R")

UNITS = {"time": "s", "bit rate": "bit/s", "frequency": "Hz", "bytes": "B", "power": "W"}
UNITS |= {"energy": "J", "speed": "m/s"}

DEFAULT_RATES = {
    "can": can.DEFAULT_RATE,
    "can_fd": can.DEFAULT_RATE,
    "ethernet": ethernet.DEFAULT_RATE,
}

UNLIMITED_BANDWIDTH = 1e9
LEAST_BANDWIDTH = 1.0
"""The bits a second between which it is searched, on links that have no limit."""

FURTHEST = 1000
"""By default a number is searched up to so many times its size, or down to that part of it."""

FURTHEST_TIME = 100
MOST_PERIODS = 500
"""A time is searched over so many of the loop's time scales. Each period of a delay adds to the
state of the exact recursion, so it is also searched over no more than so many of those."""

SCALE_OF_A_SHARE = 0.25
"""The scale of a probability, or of a ratio, as a part of the most that it can be."""

LOOK_BEYOND = 1.5
TIME_SCALES_BEYOND = 8
"""The scan goes so many times as far as the last value that holds, and one scale more. For a time
it goes so many scales, as a delay may suit an oscillation again a whole swing later."""


class Fineness(NamedTuple):
    """Of a search.

    Attributes:
        first_step: Of the scan, in scales.
        growth: Its later steps are this share of the distance from the start.
        fewest_steps: Over the whole range.
        tolerance: The relative width at which a bisection ends.
    """

    first_step: float
    growth: float
    fewest_steps: int
    tolerance: float


FINE = Fineness(1 / 16, 0.1, 32, 1e-7)
COARSE = Fineness(1 / 4, 0.5, 8, 0.01)
"""For exact verdicts, which are cheap, and for simulated ones."""

SMALLEST_SHARE = 1e-3
"""Near zero, a bisection's tolerance is relative to this share of the scale."""


@dataclass(frozen=True)
class Axis:
    """The range of one key.

    Attributes:
        kind: What the key takes.
        start: The first value.
        end: The last.
        scale: A change that may matter, or None to go by factors.
        is_chosen: Whether the user gave the end, so that all of the range is to be scanned.
    """

    kind: NumberKind
    start: float
    end: float
    scale: float | None
    is_chosen: bool = False

    @property
    def direction(self) -> str:
        """Which way it goes: `up` or `down`."""
        return "down" if self.end < self.start else "up"

    def backwards(self) -> "Axis":
        """From the same start the other way, as far as to zero or by factors."""
        kind = self.kind
        if self.direction == "down":
            end = min(kind.most, self.start + (self.scale or abs(self.start)))
        elif self.start < 0:
            end = max(kind.least, 2 * self.start)
        elif kind.least == 0 or self.start == 0:
            end = 0
        else:
            end = max(kind.least, self.start / FURTHEST)
        return replace(self, end=end, scale=self.scale or abs(self.start), is_chosen=False)

    def scan(self, present_fineness: Callable[[], Fineness]) -> Iterator[float]:
        """The values after the start, each once, with the end last."""
        span = self._distance(self.end)
        distance = 0.0
        last = self.start
        while distance < span:
            fineness = present_fineness()
            step = max(fineness.first_step * (self.scale or 1), fineness.growth * distance)
            distance += min(step, span / fineness.fewest_steps)
            value = self._rounded(self.end if distance >= span else self._at(distance))
            if value != last:
                yield value
            last = value

    def is_far_past(self, value: float, held: float) -> bool:
        """Whether a scan may end at a `value`, if the last one that `held` was that."""
        scales = TIME_SCALES_BEYOND if self.kind.title == "time" else 1
        reach = LOOK_BEYOND * self._distance(held) + scales * (self.scale or 1)
        return not self.is_chosen and self._distance(value) > reach

    def between(self, one: float, other: float, tolerance: float) -> float | None:
        """The middle of two values, or None if they agree to a relative `tolerance`."""
        size = self.size(one, other)
        middle = self._rounded((one + other) / 2)
        if abs(one - other) <= tolerance * size or middle in (one, other):
            return None
        return middle

    def size(self, one: float, other: float) -> float:
        """What the difference of two values is to be compared with."""
        return max(abs(one), abs(other), SMALLEST_SHARE * (self.scale or 0))

    def share(self, value: float) -> float:
        """How far along the range a `value` is, from 0 to 1."""
        return min(self._distance(value) / (self._distance(self.end) or 1), 1.0)

    def _distance(self, value: float) -> float:
        return abs(value - self.start if self.scale else math.log(value / self.start))

    def _at(self, distance: float) -> float:
        if self.scale:
            return self.start + math.copysign(distance, self.end - self.start)
        return self.start * math.exp(math.copysign(distance, abs(self.end) - abs(self.start)))

    def _rounded(self, value: float) -> float:
        if self.kind.is_whole:
            return round(value)
        return round(value * SECOND) / SECOND if self.kind.title == "time" else float(value)


def present_value(job: Job, key: str) -> float | None:
    """That of the `key` in a `job`, also where the design or the medium has chosen it."""
    value = value_of(job.scenario, key)
    if value is not None:
        return value
    if key in ZERO_BY_DEFAULT:
        return 0.0
    if key in ONE_BY_DEFAULT:
        return 1.0
    chosen = {
        "controller.period": job.prepared.scheme.period,
        "controller.latency": job.setup.problem.latency,
        "controller.max_interval": job.setup.problem.max_interval,
        "network.bandwidth": DEFAULT_RATES.get(name_of(job.scenario.settings.network.medium)),
    }
    return chosen.get(key)


def axis_of(job: Job, key: str, start: float | str | None, to: float | str | None) -> Axis:
    """For a `key` of a `job`, between the values that the user has given, if any."""
    kind = kind_of_key(key)
    first = present_value(job, key)
    if start is not None:
        first = parsed(job.scenario, key, start, "--from")
    elif first is None and key == "network.bandwidth" and job.setup.network.instant:
        first = UNLIMITED_BANDWIDTH
    if first is None:
        raise ScenarioError(f"{key}: has no number in this scenario; set one, or give --from")

    scale = _scale(job, kind, first)
    if to is None:
        end = _lowest(kind, first, scale) if _goes_down(key) else _highest(job, key, kind, first)
    else:
        end = parsed(job.scenario, key, to, "--to")
    if end == first:
        raise ScenarioError(f"{key}: the search would end where it starts, at {end:g}; give --to")
    if scale is None and end * first <= 0:
        scale = abs(first)
    return Axis(kind, first, end, scale, is_chosen=to is not None)


def _goes_down(key: str) -> bool:
    parts = key.split(".")
    name = [part for part in parts if not part.isdecimal()][-1]
    return name in HARMFUL_WHEN_LOW or (name == "period" and "background" in parts)


def _time_scale(job: Job) -> float:
    return max(job.prepared.scheme.period or 0, 1 / job.setup.problem.reference.speed)


def _scale(job: Job, kind: NumberKind, start: float) -> float | None:
    if kind.title == "time":
        return _time_scale(job)
    if kind.title in ("probability", "ratio"):
        return kind.most * SCALE_OF_A_SHARE
    return 1.0 if kind.is_whole or not start else None


def _lowest(kind: NumberKind, start: float, scale: float | None) -> float:
    if kind.title == "bit rate":
        return min(LEAST_BANDWIDTH, start)
    return max(kind.least, 0 if scale else start / FURTHEST)


def _highest(job: Job, key: str, kind: NumberKind, start: float) -> float:
    """The greatest in size, so that a negative number becomes more so."""
    if kind.title != "time":
        return max(kind.least, min(kind.most, FURTHEST * (start or 1)))
    span = FURTHEST_TIME * _time_scale(job)
    period = job.prepared.scheme.period
    if period is not None and not key.endswith(".period"):
        span = min(span, MOST_PERIODS * period)
    return min(kind.most, start + span)
