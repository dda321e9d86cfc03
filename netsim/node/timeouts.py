"""How long each leg of a round can take, from the medium's bound for the round's traffic.

A deadline costs nothing while nothing is lost, so it allows for all of a round's messages being in
the way. A compensated latency is paid in every round, so each of its two phases allows only for
the messages that can be on the network during that phase.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from netsim.nanoseconds import SECOND, ticks
from netsim.network.bounds import Bounds, Transfer
from netsim.network.routing import Router
from netsim.network.spec import NetworkSpec
from netsim.network.transport import backoff
from netsim.node.repeats import Repeats

UNREPAIRED = 1e-3
"""Deadlines leave room for repeats until a message is this unlikely to be still missing."""


@dataclass(frozen=True)
class Traffic:
    """One round's messages.

    Attributes:
        reports: From the subsystems to the coordinator.
        commands: From the coordinator to the subsystems: rows of a gain, or inputs.
        states: Between subsystems.
        all_needed: Whether one late message breaks the controller's promise.
    """

    reports: list[Transfer] = field(default_factory=list)
    commands: list[Transfer] = field(default_factory=list)
    states: list[Transfer] = field(default_factory=list)
    all_needed: bool = False

    @property
    def all(self) -> list[Transfer]:
        """Those of all three legs."""
        return self.reports + self.commands + self.states

    def endpoints(self, subsystems: int) -> int:
        """How many endpoints it spans: the subsystems, the coordinator, and perhaps relays."""
        return max([subsystems, *(max(src, *dsts) for src, dsts, _size in self.all)]) + 1

    def acks(self, network: NetworkSpec) -> list[Transfer]:
        """The end-to-end acknowledgements of all these, if the network has any."""
        if not network.retries:
            return []
        size = network.header_bytes
        return [Transfer(dst, [src], size) for src, dsts, _size in self.all for dst in dsts]


@dataclass(frozen=True)
class Timeouts:
    """What the network asks of a protocol, in nanoseconds, with true clocks.

    Attributes:
        report: From a sample until its report is in.
        command: From sending the commands until all are in.
        values: From a node's opening of a round until the states that it needs are in.
        ack: From sending a message until its acknowledgement is in.
        message: The longest that one copy of any message takes.
        gather: The first phase of a compensated round, from the samples to the last report.
        deliver: The second phase, from sending the commands to the last message of the round.
        queueing: Whether frames take time on the medium, and so can wait for each other.
    """

    report: int
    command: int
    values: int
    ack: int
    message: int
    gather: int
    deliver: int
    queueing: bool


def default_timeouts(
    network: NetworkSpec, router: Router, traffic: Traffic, subsystems: int, period: float | None
) -> Timeouts:
    """Work out the timeouts for one kind of round.

    Args:
        network: The network, with its background traffic.
        router: Its routes.
        traffic: The messages of a round.
        subsystems: Their number, which is also the coordinator's endpoint.
        period: Seconds between rounds, where that is fixed.
    """
    # A delivery takes the wait for a shared channel, and then its route.
    acks = traffic.acks(network)
    bounds = Bounds(network, router, traffic.endpoints(subsystems))
    whole = bounds.under(traffic.all + acks)
    channel = whole.waits.channel
    legs = (traffic.reports, traffic.commands, traffic.states)
    overlapping = period is not None and period < channel + sum(map(whole.longest, legs))

    def route(transfers: list[Transfer]) -> float:
        return whole.longest(transfers, channel_each_hop=overlapping)

    # An acknowledgement takes two deliveries, and each repeat one acknowledgement's time.
    message = channel + whole.on_the_clock().longest(traffic.all + acks, overlapping)
    ack = 2 * message if network.ack_timeout is None else network.ack_timeout
    timeouts_per_leg = _timeouts_for_repeats(network, router, traffic, subsystems)
    repeats = ack * timeouts_per_leg
    # A periodic loop has newer values after a period, and should not wait for old ones.
    patience = repeats if period is None else min(repeats, max(period - message, 0.0))

    values = channel + route(traffic.states) + patience
    gather = deliver = 0.0
    if traffic.commands:
        # A node may get its command before its sources get theirs.
        earliest = router.route_sums(lambda link: link.least_delay, subsystems + 1)[:-1, -1].min()
        values += max(route(traffic.commands) - float(earliest), 0.0) + patience

        # Unless rounds overlap, each phase of a compensated round meets only its own traffic.
        first = second = whole
        if not (overlapping and whole.waits.busy):
            first = bounds.under(traffic.reports + traffic.states + acks)
            second = whole if traffic.states else bounds.under(traffic.commands + acks)
        first = first.on_the_clock()
        second = second.on_the_clock()
        gather = first.waits.channel + first.longest(traffic.reports, overlapping)
        deliver = second.waits.channel + second.longest(traffic.commands, overlapping)
        deliver += second.longest(traffic.states, overlapping)

        to_gather, to_deliver = _timeouts_by_phase(
            network, router, traffic, subsystems, timeouts_per_leg
        )
        ack_on_the_clock = ticks(ack) / SECOND
        gather += ack_on_the_clock * to_gather
        deliver += ack_on_the_clock * to_deliver

    return Timeouts(
        report=ticks(channel + route(traffic.reports) + patience),
        command=ticks(channel + route(traffic.commands) + patience),
        values=ticks(values),
        ack=ticks(ack),
        message=ticks(message),
        gather=ticks(gather),
        deliver=ticks(deliver),
        queueing=whole.waits.busy > 0,
    )


def _timeouts_by_phase(
    network: NetworkSpec, router: Router, traffic: Traffic, subsystems: int, per_leg: int
) -> tuple[int, int]:
    """How many timeouts a compensated round allows for repeats: to gather, and to deliver.

    `per_leg` is how many one message is likely to need.
    """
    if network.retries and not _loses_under_load(network):
        if network.repeats_lost_frames:
            return 0, 0  # the medium's own bound has the time for that
        if traffic.all_needed:
            repeats = Repeats(network, router, traffic.endpoints(subsystems))
            to_gather = repeats.timeouts_for(traffic.reports)
            return to_gather, repeats.timeouts_for(traffic.commands, traffic.states)
    return per_leg, per_leg * (2 if traffic.states else 1)


def _loses_under_load(network: NetworkSpec) -> bool:
    """Whether collisions or full queues may lose messages, at a rate that is not known."""
    return network.collides or any(link.queue for link in network.links.all_settings())


def _timeouts_for_repeats(
    network: NetworkSpec, router: Router, traffic: Traffic, subsystems: int
) -> int:
    """How many timeouts pass until the last repeat that a message is likely to need."""
    if not network.retries:
        return 0

    repeats = network.retries
    if not _loses_under_load(network):
        # A route loses a message at most as often as its links lose one of its fragments.
        fragments = max((len(network.fragments(size)) for *_, size in traffic.all), default=1)
        losses = router.route_sums(lambda link: link.repeat_loss, traffic.endpoints(subsystems))
        loss = fragments * float(losses[np.isfinite(losses)].max())
        if loss <= UNREPAIRED:
            return 0
        if loss < 1:
            repeats = min(repeats, math.ceil(math.log(UNREPAIRED) / math.log(loss)) - 1)
    return sum(backoff(attempt) for attempt in range(1, repeats + 1))
