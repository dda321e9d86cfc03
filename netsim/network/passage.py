"""What becomes of a message on its route, as probabilities. Times are nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.network import impairments
from netsim.network.impairments import GilbertElliott, Link
from netsim.network.media.medium import Fading
from netsim.network.routing import Pair, Router
from netsim.network.spec import NetworkSpec

POINTS = 1000
"""A continuous distribution is taken as so many points, with the right mean between each two."""

TAIL = 1e-5
"""The share of an endless distribution that is gathered in its last point."""

FRAMES_AHEAD = 2
"""Where frames take time, a design allows for so many others before each of its own."""


class Times(NamedTuple):
    """A distribution of a time: its possible `values`, rising, with their `chances`."""

    values: Array
    chances: Array

    @classmethod
    def fixed(cls, time: float) -> "Times":
        """That of one certain time."""
        return cls(np.array([float(time)]), np.ones(1))

    @classmethod
    def of(cls, values: Array, chances: Array) -> "Times":
        """From points in any order. Too many are merged with their neighbours, at their means."""
        values, places = np.unique(values[chances > 0], return_inverse=True)
        chances = np.bincount(places, chances[chances > 0]) / chances.sum()
        if len(values) <= 2 * POINTS:
            return cls(values, chances)

        bins = ((values - values[0]) * (POINTS / (values[-1] - values[0]))).astype(int)
        merged = np.bincount(bins, chances)
        used = merged > 0
        return cls(np.bincount(bins, chances * values)[used] / merged[used], merged[used])

    @property
    def is_fixed(self) -> bool:
        """Whether it has only one value."""
        return len(self.values) == 1

    def beyond(self, time: float) -> float:
        """The chance that it is later than some `time`."""
        return float(self.chances[self.values > time].sum())

    def plus(self, other: "Times") -> "Times":
        """That of the sum with an independent time."""
        values = np.add.outer(self.values, other.values)
        return Times.of(values.ravel(), np.outer(self.chances, other.chances).ravel())

    def shifted(self, by: float) -> "Times":
        """That of a time so much later."""
        return Times(self.values + by, self.chances)

    def within(self, low: float, high: float) -> "Times":
        """That of the time, put off to `low` or brought forward to `high`."""
        return Times.of(np.clip(self.values, low, high), self.chances)


def latest(times: Sequence[Times]) -> Times:
    """The distribution of the last of some independent `times`."""
    values = np.unique(np.concatenate([each.values for each in times]))
    by_then = np.ones(len(values))
    for each in times:
        counts = np.searchsorted(each.values, values, side="right")
        by_then *= np.append(0.0, np.cumsum(each.chances))[counts]
    return Times.of(values, np.diff(by_then, prepend=0.0))


class Hop(NamedTuple):
    """One lossy hop: its sender and its receiver, and how it loses frames."""

    ends: Pair
    loss: float | GilbertElliott

    @property
    def mean_loss(self) -> float:
        """The share of frames that it loses in the long run."""
        return impairments.mean_loss(self.loss)


@dataclass(frozen=True, eq=False)
class Passage:
    """One route.

    Attributes:
        delay: Of a message that arrives.
        hops: Those that may lose it, in order.
    """

    delay: Times
    hops: tuple[Hop, ...] = ()

    @property
    def arrives(self) -> float:
        """The chance that a message does, in the long run."""
        return float(np.prod([1 - hop.mean_loss for hop in self.hops]))

    @property
    def is_bursty(self) -> bool:
        """Whether one message's fate tells of the next one's."""
        return any(isinstance(hop.loss, GilbertElliott) for hop in self.hops)


def hops_between(network: NetworkSpec, router: Router, src: int, dst: int) -> list[Pair] | None:
    """The senders and receivers on the route between two endpoints, or None with no route."""
    here = network.topology.host[src]
    there = network.topology.host[dst]
    hops = []
    while here != there:
        step = router.next_hop(here, there)
        if step < 0:
            return None
        hops.append((here, step))
        here = step
    return hops


def passage_over(network: NetworkSpec, hops: Sequence[Pair], size: int | None) -> Passage:
    """By the links' own settings, for a message that never waits for another.

    Args:
        network: Has the links.
        hops: The route.
        size: The message's bytes, or None to leave out the time on the medium.
    """
    links = [network.settings(*hop) for hop in hops]
    delay = _sum_of_delays(tuple(links))
    if size is not None and not network.instant:
        delay = delay.shifted(sum(ticks(network.airtime(size, link)) for link in links))
    return Passage(delay, tuple(Hop(hop, link.loss) for hop, link in zip(hops, links) if link.loss))


@lru_cache(maxsize=256)
def _sum_of_delays(links: tuple[Link, ...]) -> Times:
    return reduce(Times.plus, map(_delay_of, links), Times.fixed(0))


def _delay_of(link: Link) -> Times:
    delay = link.delay
    if isinstance(delay, float | int):
        own = Times.fixed(ticks(delay))
    elif isinstance(delay, impairments.Trace):
        own = Times.of(np.rint(np.array(delay.delays) * SECOND), np.ones(len(delay.delays)))
    else:
        own = _continuous(delay)
    held_back = np.array([0, ticks(link.reorder_delay)], float)
    return own.plus(Times.of(held_back, np.array([1 - link.reorder, link.reorder])))


def _continuous(delay: impairments.Delay) -> Times:
    """By the quantiles at the middles of narrow bands, which are narrower still in the tails."""
    if isinstance(delay, impairments.Uniform):
        middles = (np.arange(POINTS) + 0.5) / POINTS
        seconds = delay.low + middles * (delay.high - delay.low)
        return Times.of(seconds * SECOND, np.ones(POINTS))

    edges = np.linspace(special.ndtri(TAIL), -special.ndtri(TAIL), POINTS + 1)
    scores = (edges[1:] + edges[:-1]) / 2
    chances = np.diff(special.ndtr(np.concatenate(([-np.inf], edges[1:-1], [np.inf]))))
    if isinstance(delay, impairments.Exponential):
        seconds = delay.low - (delay.mean - delay.low) * special.log_ndtr(-scores)
    elif isinstance(delay, impairments.Normal):
        seconds = np.maximum(delay.mean + delay.std * scores, 0.0)
    else:
        assert isinstance(delay, impairments.LogNormal)
        seconds = np.exp(delay.logarithm.mean + delay.logarithm.std * scores)
    return Times.of(seconds * SECOND, chances)


class KnownRoutes:
    """The routes of a `network` as a design may know them. See `theory.problem.Routes`."""

    def __init__(self, network: NetworkSpec, router: Router) -> None:
        self._network = network
        self._router = router
        self.is_exact = network.instant and not (network.retries or network.send_jitter)

    def passage(self, src: int, dst: int, values: int) -> Passage:
        network = self._network
        hops = hops_between(network, self._router, src, dst)
        if hops is None:
            raise ValueError(f"there is no route from node {src} to node {dst}")
        size = None if network.instant else network.message_size(values)
        found = passage_over(network, hops, size)
        waits = len(hops) * network.jitter(shared=False)
        if size is None:
            return Passage(found.delay.shifted(ticks(waits)), found.hops)

        waits += sum(FRAMES_AHEAD * network.airtime(size, network.settings(*hop)) for hop in hops)
        lossy = list(found.hops)
        if isinstance(network.medium, Fading):
            fading = (Hop(hop, network.medium.fading_loss(*hop, size)) for hop in hops)
            lossy += [hop for hop in fading if hop.loss]
        return Passage(found.delay.shifted(ticks(waits)), tuple(lossy))
