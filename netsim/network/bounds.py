"""How long messages can take from end to end while they share the network with others."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from scipy.special import pdtrik

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.network.load import Load, Transmission, Waits
from netsim.network.media.medium import waits
from netsim.network.routing import Router
from netsim.network.spec import Background, NetworkSpec

BACKGROUND_QUANTILE = 0.9999
"""A Poisson stream is allowed for up to this quantile of its count."""

MOST_WIDENINGS = 100
"""Background traffic that still lengthens the wait after so many steps all but fills the medium."""

MOST_BACKGROUND = 1e6
"""The search also ends once so many background messages would arrive in one wait."""

PERIODS_FOR_RATES = 100
"""A flow's share of the medium is counted over this many periods, in whole messages."""


class Transfer(NamedTuple):
    """A message of `size` bytes from the endpoint `src` to each of `dsts`."""

    src: int
    dsts: Sequence[int]
    size: int


@dataclass(frozen=True, eq=False)
class Bound:
    """The times, in seconds, of messages that are part of one load.

    Attributes:
        waits: The medium's bound for the load.
        delays: [i, j] bounds the delays on the route from endpoint j to endpoint i, or is inf.
        hosts: Each endpoint's graph node.
        router: The routes.
    """

    waits: Waits
    delays: Array
    hosts: Sequence[int]
    router: Router

    def longest(self, transfers: Iterable[Transfer], channel_each_hop: bool = False) -> float:
        """The longest time on the route of any of these, without the wait for a shared channel.

        Args:
            transfers: Messages of the load.
            channel_each_hop: Add that wait for every hop but the first, as other rounds bring it.
        """
        extra = self.waits.channel if channel_each_hop else 0.0
        longest = 0.0
        for src, dsts, _size in transfers:
            times = self.delays[list(dsts), src]
            if self.waits.hops or extra:
                times = times + [self._queueing(src, dst, extra) for dst in dsts]
            longest = max(longest, float(times[times < math.inf].max(initial=0.0)))
        return longest

    def on_the_clock(self) -> "Bound":
        """The same with each link's delay rounded to the nanosecond, as it is in a run.

        A sum of rounded delays may exceed the rounded sum, and a switch cannot wait for the rest.
        """
        delays = self.router.route_sums(lambda link: ticks(link.delay_bound), len(self.delays))
        return replace(self, delays=delays / SECOND)

    def _queueing(self, src: int, dst: int, extra: float) -> float:
        """The waits on each hop from `src` to `dst`, with `extra` on all but the first."""
        here = self.hosts[src]
        there = self.hosts[dst]
        by_hop = []
        while here != there and (step := self.router.next_hop(here, there)) >= 0:
            by_hop.append(self.waits.hops.get((here, step), 0.0))
            here = step
        return sum(by_hop) + extra * max(len(by_hop) - 1, 0)


class Bounds:
    """Works out bounds for one network under one set of routes.

    Args:
        network: The network, with its background traffic.
        router: The routes.
        endpoints: Messages go between the endpoints numbered below this.
    """

    def __init__(self, network: NetworkSpec, router: Router, endpoints: int) -> None:
        self._network = network
        self._router = router
        self._delays = router.route_sums(lambda link: link.delay_bound, endpoints)
        self._flow_frames = [
            self.frames([Transfer(flow.src, [flow.dst], flow.size)]) for flow in network.background
        ]

    def under(self, transfers: Iterable[Transfer]) -> Bound:
        """The bound where the `transfers`, and the background traffic, may all wait at once."""
        found = Waits()
        network = self._network
        if not network.instant or network.send_jitter:
            own = self.frames(transfers)
            found = _with_jitter(
                found if network.instant else self._with_background(own), own, network
            )
        return Bound(found, self._delays, self._network.topology.host, self._router)

    def utilisation(self, transfers: Iterable[Transfer], period: float) -> float:
        """The share of the bottleneck's time that periodic messages and the background take.

        Args:
            transfers: The messages of one period.
            period: In seconds.
        """
        if self._network.instant:
            return 0.0

        span = PERIODS_FOR_RATES * period
        counts = [round(flow.mean_rate * span) for flow in self._network.background]
        own = _times(self.frames(transfers), PERIODS_FOR_RATES)
        return self._waits(own, counts, rehearse=False).busy / span

    def frames(self, transfers: Iterable[Transfer]) -> Counter[Transmission]:
        """The frames of the `transfers` on every hop, as `Network` would make them."""
        network = self._network
        hosts = network.topology.host
        shared = network.medium.broadcast and network.multicast
        frames: Counter[Transmission] = Counter()
        for src, dsts, size in transfers:
            pieces = Counter(network.fragments(size))
            pending = [(hosts[src], [hosts[dst] for dst in dsts])]
            while pending:
                here, destinations = pending.pop()
                onward = self._next_hops(here, destinations)
                pending += onward.items()

                # How many frames go to each group of receivers.
                copies: dict[tuple[int, ...], int]
                if shared and onward:
                    copies = {tuple(onward): 1}
                else:
                    copies = {(step,): len(riders) for step, riders in onward.items()}
                for receivers, count in copies.items():
                    for piece, repeats in pieces.items():
                        frames[Transmission(here, receivers, piece)] += count * repeats
        return frames

    def _next_hops(self, here: int, destinations: list[int]) -> dict[int, list[int]]:
        """The destinations beyond `here` that have a route, by their next hop."""
        onward: dict[int, list[int]] = {}
        for destination in destinations:
            if destination != here and (step := self._router.next_hop(here, destination)) >= 0:
                onward.setdefault(step, []).append(destination)
        return onward

    def _with_background(self, own: Counter[Transmission]) -> Waits:
        """The busy-period recursion: the longer the wait, the more background arrives in it."""
        flows = self._network.background
        counts = [0] * len(flows)

        # Where the background alone fills the medium, no wait is long enough.
        can_settle = flows and own and self.utilisation([], period=1.0) < 1
        widenings = MOST_WIDENINGS if can_settle else 0
        for _ in range(widenings):
            found = self._waits(own, counts, rehearse=False)
            window = found.at_one_queue
            if window is None:
                window = found.channel + max(found.hops.values(), default=0.0)
            if max(flow.mean_rate for flow in flows) * window > MOST_BACKGROUND:
                break
            arrivals = [_most_arrivals(flow, window) for flow in flows]
            if arrivals == counts:
                break
            counts = arrivals
        return self._waits(own, counts, rehearse=True)

    def _waits(self, own: Counter[Transmission], counts: list[int], rehearse: bool) -> Waits:
        """For the loop's `own` frames, and those of so many messages of each flow."""
        network = self._network
        frames = sum(map(_times, self._flow_frames, counts), Counter(own))
        background: Counter[tuple[Transmission, int | None]] = Counter()
        for flow, of_message, count in zip(network.background, self._flow_frames, counts):
            for frame, copies in of_message.items():
                background[frame, flow.priority] += copies * count
        return waits(network.medium, Load(frames, network.links, rehearse, background))


def _with_jitter(found: Waits, frames: Counter[Transmission], network: NetworkSpec) -> Waits:
    """A frame that is held back holds up its sender's later ones too."""
    by_sender: dict[int, float] = {}
    for frame in frames:
        most = network.jitter(shared=len(frame.receivers) > 1)
        by_sender[frame.sender] = max(by_sender.get(frame.sender, 0.0), most)
    if not any(by_sender.values()):
        return found

    used = {(frame.sender, receiver) for frame in frames for receiver in frame.receivers}
    later = {hop: found.hops.get(hop, 0.0) + by_sender[hop[0]] for hop in used}
    return replace(found, hops=found.hops | later)


def _times(frames: Counter[Transmission], factor: int) -> Counter[Transmission]:
    return Counter({frame: count * factor for frame, count in frames.items()})


def _most_arrivals(flow: Background, window: float) -> int:
    """The most messages of a flow in any `window` seconds, and one that was already on its way."""
    expected = flow.mean_rate * window
    if flow.rate and expected:
        return math.ceil(float(pdtrik(BACKGROUND_QUANTILE, expected))) + 1
    return math.ceil(expected) + 1
