"""Warnings that point a self-triggered design to its modes for delay, loss and noise.

Each needs the run to have shown the harm. A latency has a price of its own, so it is recommended
only where the model says that the run would gain by it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from netsim.nanoseconds import ticks
from netsim.node.deadlines import least_latency
from netsim.node.repeats import Repeats
from netsim.node.timeouts import default_timeouts
from netsim.protocols.schemes import Coordinated
from netsim.results.waiting import percent, unpaid_wait
from netsim.sim.prepare import Prepared
from netsim.sim.simulate import Outcome
from netsim.theory.debt import after_wait
from netsim.theory.noise import NoiseTerm

REPEATABLE = ("loss", "collision", "retry_limit", "channel_busy")
"""The reasons for a drop after which another copy may well get through."""

RADIO_RETRIES = 3
"""For a medium on which frames collide. Its rate of loss is not known, so an automatic latency
allows for every retry, and more of them would make it very long."""

NOTICEABLE = 0.02
"""Beside noise, a round that takes less than this share of the mean interval is not to blame."""

RUINOUS = 100.0
"""A latency that multiplies the cost by this much is no remedy, however bad the run was."""

FOR_NOISE = (
    'try controller.kind = "two_rate", which is designed for noise, delay and packet loss, or'
    ' "decentralised", which needs no network'
)

Judged = Mapping[str, Any]
"""The summary's keys on the cost and the verdict."""


class _Price(NamedTuple):
    """What a latency costs, as multiples of the reference's cost.

    Attributes:
        least: Under the reference gain itself.
        likely: Under a design that spends what its condition allows.
    """

    least: float
    likely: float


def modes_that_help(prepared: Prepared, outcome: Outcome, judged: Judged) -> list[str]:
    """The warnings for a run that was `judged` so."""
    scheme = prepared.scheme
    if not isinstance(scheme, Coordinated) or outcome.promise is None:
        return []

    is_harmed = judged["guarantee"] == "violated"
    if is_harmed and judged["guarantee_from_first_trigger"] == "held":
        return [_wait_not_repaid(prepared, outcome)]

    # Under noise the mean cost is the test, unless upsets may be what cost so much.
    if prepared.setup.disturbance.process is not None and not judged["disturbed"]:
        is_harmed |= judged["outcome"] == "over_bound"
    if not is_harmed or scheme.period is not None:
        return []
    found = [_noise(prepared), _delay_or_loss(prepared, outcome, judged)]
    return [warning for warning in found if warning]


def _wait_not_repaid(prepared: Prepared, outcome: Outcome) -> str:
    assert outcome.first is not None
    cause, remedy = unpaid_wait(prepared, outcome.first)
    return (
        f"The plant ran open until the first switch at {outcome.first.time:.3g} s, and {cause};"
        f" {remedy}."
    )


def _noise(prepared: Prepared) -> str | None:
    problem = prepared.setup.problem
    if not prepared.reference_rate:
        return None
    term = problem.condition.noise
    if term is None:
        return (
            "The design does not allow for the process noise; set controller.noise_aware = true,"
            f" or {FOR_NOISE}."
        )
    if term.rate > problem.alpha * prepared.reference_rate:
        lost = percent(_price(prepared, problem.latency).least - 1)
        return (
            f"Predicting across the latency of {problem.latency:.3g} s adds an excess cost of"
            f" {lost} under this noise, on top of what alpha allows; {FOR_NOISE}."
        )
    return None


def _delay_or_loss(prepared: Prepared, outcome: Outcome, judged: Judged) -> str | None:
    setup = prepared.setup
    behaviour = setup.behaviour
    retries = _retries_wanted(prepared, outcome)
    timeouts = prepared.timeouts
    if retries:
        network = replace(setup.network, retries=retries)
        subsystems = setup.problem.plant.partition.size
        timeouts = default_timeouts(network, prepared.router, prepared.traffic, subsystems, None)
    latency = least_latency(timeouts, behaviour)
    takes_time = any((timeouts.message, behaviour.computation, behaviour.coordinator_computation))
    if setup.disturbance.process is not None:
        takes_time &= latency * outcome.counts["trigger"] > NOTICEABLE * outcome.duration

    causes = []
    settings = []
    if takes_time and not setup.problem.latency:
        causes.append("takes each round to be instant")
    if retries:
        how = "too few" if setup.network.retries else "no"
        causes.append(f"needs every message, but some were lost, with {how} retries")
        settings.append(f"network.retries = {retries}")
    if not causes:
        return None
    if takes_time and not setup.coordination.automatic_latency:
        instead = " in place of controller.predict" if setup.coordination.predict else ""
        settings.append(f'controller.latency = "auto"{instead}')

    cause = f"The design {', and '.join(causes)}"
    modes = " and ".join(settings)
    price = _price(prepared, latency)
    if not takes_time or _is_worth(price, judged, setup.problem.alpha):
        return f"{cause}; set {modes}."

    remedy = "use a faster or more reliable network, or a periodic controller with a short period"
    if setup.disturbance.process is not None:
        remedy = FOR_NOISE
    harm = "be far too long for this plant"
    if price.likely < RUINOUS:
        harm = f"by itself add an excess cost of {percent(price.least - 1)}"
    return f"{cause}. With {modes}, a latency of {latency:.3g} s would {harm}; {remedy}."


def _retries_wanted(prepared: Prepared, outcome: Outcome) -> int | None:
    """A better `network.retries`, if messages were lost for want of it."""
    network = prepared.setup.network
    if not any(count and reason in REPEATABLE for (_, reason), count in outcome.drops.items()):
        return None
    if network.retries and not (outcome.counts["deadline"] or outcome.counts["watchdog"]):
        return None  # a repeat made up for each loss

    wanted: int | None = RADIO_RETRIES
    if not network.collides:
        endpoints = prepared.traffic.endpoints(prepared.setup.problem.plant.partition.size)
        wanted = Repeats(network, prepared.router, endpoints).retries_for(prepared.traffic.all)
    if wanted is None:
        return None
    wanted = max(wanted, 1)
    return wanted if wanted > network.retries else None


def _price(prepared: Prepared, latency: float) -> _Price:
    """Under noise it is that of predicting so far ahead, and otherwise that of the first wait."""
    problem = prepared.setup.problem
    P = problem.reference.P
    noise = prepared.setup.disturbance.process
    with np.errstate(all="ignore"):
        if noise is not None:
            ahead = NoiseTerm(problem.plant.flow, P, noise, 1.0, 1.0, ticks(latency))
            least = float(ahead.rate / np.vdot(P, noise))
            return _Price(least, problem.alpha * least)

        x0, size = problem.direction(problem.start)
        x, cost = after_wait(problem, x0, size, ticks(latency))
        value = x @ P @ x
        start = np.float64(problem.reference.cost(x0))
        if problem.disturbed or not start:
            # No promise counts the first wait. What counts is how far an upset grows unseen.
            grown = float(np.exp(2 * problem.plant.growth * latency))
            return _Price(grown, problem.alpha * grown)
        return _Price(float((cost + value) / start), float((cost + problem.alpha * value) / start))


def _is_worth(price: _Price, judged: Judged, alpha: float) -> bool:
    """Whether a latency at this price would keep the bound, or at least cost less than the run."""
    if not price.likely < RUINOUS:
        return False
    if judged["outcome"] == "unstable" or judged["disturbed"]:
        return True
    if judged["reference_mean_cost"] is not None:
        return price.likely < (judged["cost_ratio"] or math.inf)
    return price.least < alpha or judged["loss"] is None or price.likely < 1 + judged["loss"]
