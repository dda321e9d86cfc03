"""Warnings about a scenario that can be given before it runs."""

import itertools

import numpy as np

from netsim.nanoseconds import SECOND, ticks
from netsim.network.bounds import Bounds
from netsim.network.impairments import Link, mean_loss
from netsim.network.media.can import Can
from netsim.network.media.medium import Bounded
from netsim.network.media.tsch import Tsch
from netsim.network.passage import hops_between
from netsim.node.deadlines import Clocks
from netsim.node.timeouts import Traffic
from netsim.protocols.loops import Loops
from netsim.protocols.schemes import Coordinated, Distributed
from netsim.protocols.two_rate import TwoRate
from netsim.results.aftermath import MOST
from netsim.scenario.builders.idle_keys import set_keys
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared

LAYOUT_KEYS = {"network.topology", "network.header_bytes", "network.value_bytes"}
"""Keys of `[network]` that do not show that the user means to study the network."""

FEWEST_TICKS = 200
"""Nanoseconds in the slowest time constant. An interval is some hundredths of that."""

MOST_SKEW = 0.5
"""Clocks that drift apart by this share of a round have changed the loop."""


def warnings_before(settings: Settings, prepared: Prepared) -> list[str]:
    """Each is a sentence with its remedy."""
    found = [
        _network_unused(settings, prepared),
        _idle_background(prepared) or _flooded(prepared),
        _coordinator_overrun(prepared),
        _clocks_part(prepared),
        _coarse_noise(prepared),
        _coarse_clock(prepared),
        _endless_loss(prepared),
        _long_jitter(prepared),
        _no_cell(prepared),
        _reports_outbid(prepared),
        _dear_sleep(prepared),
    ]
    if isinstance(prepared.scheme, TwoRate):
        found += prepared.scheme.warnings
    return [warning for warning in found if warning]


def likely_losses(prepared: Prepared) -> list[str]:
    """For `check`: a warning if the links' own loss takes most messages. A run counts them."""
    network = prepared.setup.network

    def logarithm(link: Link) -> float:
        """Minus the logarithm of the chance to get through, which adds up along a route."""
        loss = mean_loss(link.loss)
        if network.repeats_lost_frames and loss < 1:
            return 0.0
        return -float(np.log(max(1 - loss, np.finfo(float).tiny)))

    endpoints = prepared.traffic.endpoints(prepared.setup.problem.plant.partition.size)
    lost = 1 - np.exp(-prepared.router.route_sums(logarithm, endpoints))
    shares = [share for src, dsts, _ in prepared.traffic.all for share in lost[list(dsts), src]]
    if not shares or np.mean(shares) <= MOST:
        return []
    return [f"Most messages will be lost, about {np.mean(shares):.0%}; lower network.loss."]


def _network_unused(settings: Settings, prepared: Prepared) -> str | None:
    if isinstance(prepared.scheme, TwoRate):
        return None  # that it needs no network is its answer
    hosts = prepared.setup.network.topology.host
    transfers = prepared.traffic.all
    if any(hosts[dst] != hosts[src] for src, dsts, _size in transfers for dst in dsts):
        return None
    if not set_keys(settings.network, "network.") - LAYOUT_KEYS:
        return None
    if prepared.own_programs:
        return (
            "The loop never uses the network: all its programs are on one graph node, so [network]"
            " has no effect; put them on several."
        )
    if isinstance(prepared.scheme, Loops) and not transfers:
        return (
            "The loop never uses the network: its sensors, its controller and its actuators are on"
            " one node; put them apart with plant.output_owner, plant.input_owner and"
            " controller.node."
        )
    if transfers:
        return (
            "The loop never uses the network: all that talk to each other share a graph node;"
            " change network.placement or network.coordinator."
        )
    return (
        "The loop never uses the network: each input needs only the states of its own subsystem,"
        " so [network] has no effect; put sensors and actuators apart with plant.state_owner and"
        " plant.input_owner, or set controller.hub = true."
    )


def _idle_background(prepared: Prepared) -> str | None:
    duration = prepared.setup.horizon.duration
    for index, flow in enumerate(prepared.setup.network.background):
        if duration is not None and flow.start >= duration:
            return (
                f"network.background[{index}] starts after the run's end, yet the default deadlines"
                " and latency allow for it; remove it, or lengthen run.duration."
            )
    return None


def _flooded(prepared: Prepared) -> str | None:
    network = prepared.setup.network
    scheme = prepared.scheme
    traffic = prepared.traffic
    if network.instant or not isinstance(network.medium, Bounded):  # its capacity is not known
        return None
    bounds = Bounds(
        network, prepared.router, traffic.endpoints(prepared.setup.problem.plant.partition.size)
    )
    if (share := bounds.utilisation([], 1.0)) >= 1:
        return f"The background traffic alone needs {share:.0%} of the medium; thin it."
    if scheme.period is None or prepared.programs.traffic is None:
        return None
    if isinstance(scheme, Loops) and len({loop.period for loop in scheme.loops}) > 1:
        return None  # they have no common round, and the run itself tells of an overload

    # Only what is sent in every period is certain.
    if isinstance(scheme, TwoRate):
        return None
    if isinstance(scheme, Coordinated) and (scheme.frugal or not scheme.hub):
        traffic = Traffic(traffic.reports)
    elif isinstance(scheme, Distributed) and scheme.rule is not None:
        return None
    share = bounds.utilisation(traffic.all + traffic.acks(network), scheme.period)
    if share <= 1:
        return None
    return (
        f"The medium will be overloaded: a round every {scheme.period:.3g} s needs {share:.2f}"
        f" times its capacity; {network.lighten}."
    )


def _coordinator_overrun(prepared: Prepared) -> str | None:
    scheme = prepared.scheme
    computation = prepared.setup.behaviour.coordinator_computation
    if isinstance(scheme, Coordinated) and scheme.period and computation > scheme.period:
        return (
            "The coordinator falls ever further behind: nodes.coordinator_computation is longer"
            f" than the period of {scheme.period:.3g} s; shorten it, or lengthen the period."
        )
    return None


def _clocks_part(prepared: Prepared) -> str | None:
    setup = prepared.setup
    scheme = prepared.scheme
    duration = setup.horizon.duration
    has_no_rounds = isinstance(scheme, Distributed) and scheme.rule is not None
    if duration is None or has_no_rounds or isinstance(scheme, TwoRate):
        return None
    apart = 2 * Clocks.of(setup.behaviour).gained(ticks(duration)) / SECOND
    interval = scheme.period or 1 / setup.problem.reference.speed
    if apart <= MOST_SKEW * interval:
        return None
    return (
        f"The clocks are never resynchronised: by the end they are up to {apart:.3g} s apart, and"
        f" each round of about {interval:.3g} s waits for the slowest; shorten run.duration, or"
        " lower nodes.clock_drift."
    )


def _coarse_noise(prepared: Prepared) -> str | None:
    disturbance = prepared.setup.disturbance
    period = prepared.scheme.period
    if disturbance.process is None or period is None or disturbance.step <= period:
        return None
    return (
        f"The noise is drawn every {disturbance.step:.3g} s, less often than the nodes sample, so"
        f" it is not white to them; set noise.step below {period:.3g} s."
    )


def _coarse_clock(prepared: Prepared) -> str | None:
    slowest = 1 / float(np.abs(prepared.setup.problem.reference.poles).min())
    if slowest * SECOND >= FEWEST_TICKS:
        return None
    return (
        f"Even the slowest closed-loop time constant is only {slowest:.2g} s, so the 1 ns clock is"
        " too coarse for the intervals and the verdict; rescale time."
    )


def _endless_loss(prepared: Prepared) -> str | None:
    setup = prepared.setup
    if setup.disturbance.process is not None or not setup.disturbance.measurement.any():
        return None
    return (
        "Measurement noise adds cost for as long as the run lasts, so the excess cost grows with"
        " run.duration; compare runs of one length, or set noise.process to get a cost ratio."
    )


def _long_jitter(prepared: Prepared) -> str | None:
    jitter = prepared.setup.network.send_jitter
    period = prepared.scheme.period
    if not (jitter and period and jitter > period) or isinstance(prepared.scheme, TwoRate):
        return None
    return f"nodes.send_jitter is longer than the period of {period:.3g} s; shorten it."


def _no_cell(prepared: Prepared) -> str | None:
    network = prepared.setup.network
    schedule = network.medium.schedule if isinstance(network.medium, Tsch) else None
    if schedule is None or schedule.shared or prepared.programs.traffic is None:
        return None
    for src, dsts, _size in prepared.traffic.all + prepared.traffic.acks(network):
        routes = (hops_between(network, prepared.router, src, dst) or [] for dst in dsts)
        for hop in itertools.chain(*routes):
            if not schedule.dedicated(*hop):
                a, b = (network.topology.names[node] for node in hop)
                return (
                    f"network.tsch.cells: there is none from {a!r} to {b!r}, where the loop may"
                    " send; add one, or a shared cell."
                )
    return None


def _reports_outbid(prepared: Prepared) -> str | None:
    medium = prepared.setup.network.medium
    discards = isinstance(medium, Can) and medium.arbitration != "identifier"
    if not (discards and prepared.scheme.period is None and len(prepared.traffic.reports) > 1):
        return None
    return (
        "This design needs all of a round's reports, and under network.can.arbitration all but one"
        " are discarded; choose a periodic controller, or remove that key."
    )


def _dear_sleep(prepared: Prepared) -> str | None:
    power = prepared.setup.power
    if power.sleep is None or power.sleep <= power.idle:
        return None
    return "energy.sleep is above energy.idle, so a node pays more asleep than awake; raise idle."
