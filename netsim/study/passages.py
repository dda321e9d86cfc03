"""The delay and the loss of each of a loop's routes: by the links' settings, or by a short run."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from netsim.expectation.cycle import NotExact
from netsim.expectation.messages import MOST_LATE
from netsim.nanoseconds import SECOND, ticks
from netsim.network.impairments import GilbertElliott, Trace
from netsim.network.media.point_to_point import PointToPoint
from netsim.network.passage import Hop, Passage, Times, hops_between, passage_over
from netsim.network.routing import Pair
from netsim.plant.signals import Forcing, Setpoints, Signal
from netsim.plant.truth import LinearTruth
from netsim.protocols.two_rate import TwoRate
from netsim.results.sinks import MemorySink
from netsim.sim.prepare import Prepared
from netsim.sim.setup import Disturbance
from netsim.sim.simulate import simulate

MOST_ROUNDS = 1000
FEWEST_ROUNDS = 100
MEASURED_MESSAGES = 20_000
"""A short run has about this many messages, within those numbers of rounds."""

BACKLOG = 1.5
"""A medium is overloaded if the last quarter's messages take this many times the first's, and a
period more."""


@dataclass(frozen=True, eq=False)
class Passages:
    """The routes of a loop.

    Attributes:
        by_ends: By the sender's and the receiver's endpoints.
        notes: What was assumed. If nothing was, they are exact.
    """

    by_ends: dict[Pair, Passage]
    notes: tuple[str, ...] = ()

    def __call__(self, src: int, dst: int) -> Passage:
        """The route between two endpoints. A node reaches itself at once."""
        return Passage(Times.fixed(0)) if src == dst else self.by_ends[src, dst]

    @property
    def longest(self) -> int:
        """The nanoseconds that any message takes, at the most."""
        return int(max((one.delay.values[-1] for one in self.by_ends.values()), default=0))


def passages_of(prepared: Prepared, may_measure: bool = True) -> Passages:
    """Those of a periodic loop. They are measured if messages can wait for each other.

    Raises:
        NotExact: If they cannot be modelled, or would have to be measured and may not be.
    """
    network = prepared.setup.network
    messages = [(src, dst, size) for src, dsts, size in prepared.traffic.all for dst in dsts]
    routes = {
        (src, dst): hops_between(network, prepared.router, src, dst) or []
        for src, dst, _ in messages
    }
    uses = Counter(hop for src, dst, _ in messages for hop in routes[src, dst])
    if messages and not _never_wait(prepared, routes, uses):
        if not may_measure:
            raise NotExact("network: messages can wait for each other, which is not modelled")
        return _measured(prepared, list(routes))

    for hop, count in uses.items():
        if count > 1 and isinstance(network.settings(*hop).loss, GilbertElliott):
            raise NotExact(
                "network.loss: a Gilbert-Elliott link carries several of a round's messages, whose"
                " order is not modelled"
            )
    if any(_is_reordered_before_bursts(prepared, hops) for hops in routes.values()):
        raise NotExact(
            "network.delay: it varies by more than a period on the way to a Gilbert-Elliott link,"
            " where the order of the messages is then not modelled"
        )
    notes: tuple[str, ...] = ()
    if any(isinstance(network.settings(*hop).delay, Trace) for hop in uses):
        notes = ("The delays of the trace are taken as independent draws, and not in their order.",)
    found = {
        (src, dst): passage_over(network, routes[src, dst], size) for src, dst, size in messages
    }
    return Passages(found, notes)


def _is_reordered_before_bursts(prepared: Prepared, hops: list[Pair]) -> bool:
    network = prepared.setup.network
    for place, hop in enumerate(hops):
        if isinstance(network.settings(*hop).loss, GilbertElliott):
            delay = passage_over(network, hops[:place], None).delay
            if delay.beyond(delay.values[0] + ticks(prepared.scheme.period or 0)) > MOST_LATE:
                return True
    return False


def _never_wait(prepared: Prepared, routes: dict[Pair, list[Pair]], uses: Counter[Pair]) -> bool:
    """Whether each message is one frame that finds its links idle, by their `uses` in a round."""
    network = prepared.setup.network
    links = network.links.all_settings()
    if not isinstance(network.medium, PointToPoint) or network.medium.mtu or network.background:
        return False
    if network.send_jitter:
        return False
    if network.instant and not any(link.queue for link in links):
        return True

    # After a random delay, frames may come in bunches.
    is_steady = all(link.fixed_delay is not None for link in links)
    is_by_the_clock = not (prepared.traffic.reports and prepared.traffic.commands)
    if not is_steady and not (is_by_the_clock and all(len(hops) < 2 for hops in routes.values())):
        return False
    largest = max(size for *_, size in prepared.traffic.all)
    airtimes = [network.airtime(largest, network.settings(*hop)) for hop in uses]
    return max(uses.values(), default=0) <= 1 and max(airtimes, default=0) <= (
        prepared.scheme.period or 0
    )


def _measured(prepared: Prepared, ends: list[Pair]) -> Passages:
    period = prepared.scheme.period
    assert period is not None
    rounds = min(max(MEASURED_MESSAGES // len(ends), FEWEST_ROUNDS), MOST_ROUNDS)
    if isinstance(prepared.scheme, TwoRate):
        rounds *= round(np.median([share.every for share in prepared.scheme.shares]))

    sink = MemorySink(only="messages")
    simulate(_at_rest(prepared, rounds * period), sink)
    messages = sink.read("messages").to_pandas()
    messages["delay"] = np.rint((messages["delivered"] - messages["sent"]) * SECOND)

    quarter = (4 * messages["sent"] / (rounds * period)).astype(int)
    first, last = (messages["delay"][quarter == number].mean() for number in (0, 3))
    is_stuck = (messages["status"][quarter < 3] == "in_flight").any()
    if is_stuck or last > BACKLOG * first + ticks(period):
        raise NotExact(
            "controller.period: the medium is overloaded, so its delays grow without end"
        )

    found = {pair: Passage(Times.fixed(0), (Hop(pair, 1.0),)) for pair in ends}
    for pair, own in messages[messages["status"] != "in_flight"].groupby(["src", "dst"]):
        delays = own["delay"].dropna().to_numpy()
        loss = 1 - len(delays) / len(own)
        if len(delays):
            hops = (Hop(pair, loss),) if loss else ()
            found[pair] = Passage(Times.of(delays, np.ones(len(delays))), hops)

    mean = messages["delay"].mean() / SECOND
    lost = (messages["status"] == "dropped").mean()
    note = (
        "Messages can wait for each other here, so each route's delay and packet loss were"
        f" measured in a run of {rounds:,} periods (in all, {mean:.3g} s and {lost:.2%}), and are"
        " taken as independent from message to message."
    )
    links = prepared.setup.network.links.all_settings()
    if any(isinstance(link.loss, GilbertElliott) for link in links):
        note += " So the bursts of network.loss are left out, and the true cost may be far higher."
    return Passages(found, (note,))


def _at_rest(prepared: Prepared, duration: float) -> Prepared:
    """The same traffic on a plant that stays at zero, so that an unstable loop runs on too."""
    setup = prepared.setup
    plant = setup.problem.plant
    still = replace(plant, x0=np.zeros(plant.n))
    forcing = Forcing(Signal.zero(plant.n + plant.m), Setpoints.none(plant.n, plant.m))
    quiet = replace(
        setup,
        problem=replace(setup.problem, setpoints=forcing.setpoints),
        truth=LinearTruth(still, forcing, is_model=True),
        forcing=forcing,
        disturbance=Disturbance(None, 1.0, 0 * setup.disturbance.measurement, None),
        horizon=replace(setup.horizon, duration=duration, triggers=None, log_step=duration),
    )
    return replace(prepared, setup=quiet)
