"""`two_rate`: designed for the scenario's own noise, delay and loss, at the least price."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np

from netsim.controllers.common_keys import PRICE
from netsim.controllers.declaration import Key, Kind, Values
from netsim.controllers.shared_keys import ACTUATOR_PRICE, PERIOD, SENSOR_PRICE
from netsim.controllers.two_rate.periods import Found
from netsim.controllers.two_rate.rehearsal import on_events
from netsim.controllers.two_rate.search import cheapest
from netsim.controllers.two_rate.workbench import Workbench, with_noise
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, round_down, ticks
from netsim.protocols.two_rate import TwoRate
from netsim.settings.fields import Lenient
from netsim.theory.lqg import mean_cost, reference_mean_cost
from netsim.theory.problem import Problem
from netsim.theory.sampled import longest_period

Sending = Literal["periodic", "event"]
SENDING = Key(
    "sending",
    Annotated[Sending, Lenient()],
    "periodic",
    "each link at its own period, or only when its receiver's guess is off.",
)

RESERVE = 0.01
"""The share of alpha - 1 that is kept back, as for the grid on which noise is simulated."""

SAMPLING_SHARE = 0.4
"""At the default period, even central control would use up this share of alpha - 1, at the most."""

PERIOD_TOLERANCE = 0.1
MOST_DOUBLINGS = 4
"""Where samples and actuations have a price, the period is doubled or halved at most so often."""

UNEVEN_NOISE = 0.01
NARROW = 3.0
"""If a state has less than this share of another's noise, the design is tried under noise on all,
and gets a warning if it then costs so many times alpha."""

NO_NOISE = (
    "`two_rate` designs for process noise, and there is none that costs anything, so it assumes"
    " some on every state and promises nothing; set noise.process."
)


def default_period(problem: Problem) -> int:
    """In nanoseconds, and round. The `problem` has process noise."""
    assert problem.noise_model is not None
    rate = reference_mean_cost(problem) or math.nan
    most = rate * (1 + SAMPLING_SHARE * (problem.alpha - 1))

    def holds(step_ns: int) -> bool:
        return mean_cost(problem, None, step_ns) <= most

    longest = round_down(longest_period(problem, holds, PERIOD_TOLERANCE) / SECOND)
    return max(ticks(longest), 2 * ticks(problem.computation))


class _Offer(NamedTuple):
    """A design at one period. The least of these is the best."""

    excess: float
    """By how much it misses the goal."""
    price: float
    """Of a second."""
    period_ns: int
    bench: Workbench
    found: Found


@dataclass(frozen=True)
class TwoRateDesign:
    """Each node closes its own loop at every tick, and sends shares of others' inputs now and then.

    Attributes:
        period: Seconds between ticks. By default it follows alpha, and the two prices.
        sending: "periodic" or "event".
        sensor_price: Of a sample, in cheapest messages.
        actuator_price: Of an actuation, likewise.
    """

    period: float | None = PERIOD.default
    sending: Sending = SENDING.default
    sensor_price: float = SENSOR_PRICE.default
    actuator_price: float = ACTUATOR_PRICE.default

    def prepare(self, problem: Problem) -> TwoRate:
        """The peers' scheme for this `problem`."""
        noisy = with_noise(problem)
        goal = problem.alpha - RESERVE * (problem.alpha - 1)
        *_, bench, found = self._best_offer(noisy, goal)
        scheme = bench.scheme(found.point)
        scheme = replace(scheme, warnings=narrowness(bench, scheme))
        if noisy is not problem:
            scheme = replace(scheme, warnings=(NO_NOISE,))

        assert problem.routes is not None
        is_known = found.is_exact and (problem.routes.is_exact or not scheme.shares)
        if noisy is problem and is_known and found.ratio < math.inf:
            scheme = replace(scheme, expected_cost_ratio=found.ratio)
        if found.ratio > problem.alpha:
            return replace(scheme, warnings=(*scheme.warnings, _out_of_reach(found)))

        if self.sending == "event" and scheme.shares:
            rehearsed = on_events(bench, found.point, goal)
            if rehearsed is None:
                warning = "No threshold was seen to keep alpha, so `two_rate` sends periodically."
                scheme = replace(scheme, warnings=(*scheme.warnings, warning))
            else:
                scheme = replace(rehearsed[0], warnings=scheme.warnings)
        return replace(scheme, promise="mean" if noisy is problem else None)

    def _best_offer(self, problem: Problem, goal: float) -> _Offer:
        first = default_period(problem) if self.period is None else ticks(self.period)
        best = self._offer(problem, first, goal)
        if best is None:
            raise ScenarioError(
                "controller.kind: `two_rate` found no stable design; shorten controller.period,"
                ' give each node the sensors of its own states, or choose "lqg"'
            )
        if self.period is not None:
            return best

        if self.sensor_price or self.actuator_price:
            slower = self._stepped(problem, goal, best, 2.0)
            return self._stepped(problem, goal, best, 0.5) if slower is best else slower
        return self._stepped(problem, goal, best, 0.5)

    def _stepped(self, problem: Problem, goal: float, best: _Offer, factor: float) -> _Offer:
        """The `best` offer so far or, while that gains, those with its period times a `factor`."""
        for _ in range(MOST_DOUBLINGS):
            # With no price on them, more ticks are worth having only to reach the goal.
            if not (best.excess or self.sensor_price or self.actuator_price):
                break
            other = self._offer(problem, round(best.period_ns * factor), goal)
            if other is None or not _is_better(other, best):
                break
            best = other
        return best

    def _offer(self, problem: Problem, period_ns: int, goal: float) -> _Offer | None:
        try:
            bench = Workbench(problem, period_ns)
            found = cheapest(bench, goal)
        except ScenarioError:
            if self.period is not None:
                raise
            return None
        if found is None:
            return None

        plant = problem.plant
        sensors = sum(len(channels) > 0 for channels in plant.partition.channels)
        at_home = self.sensor_price * sensors + self.actuator_price * plant.m
        price = (found.point.bills.sum() + at_home) * SECOND / period_ns
        return _Offer(max(found.ratio - goal, 0.0), price, period_ns, bench, found)


def _is_better(offer: _Offer, than: _Offer) -> bool:
    """One that misses the goal must at least halve the miss, to be worth twice the ticks."""
    if than.excess:
        return offer.excess <= than.excess / 2
    return not offer.excess and offer.price < than.price


def _out_of_reach(found: Found) -> str:
    opening = (
        f"alpha is out of reach for `two_rate`: the best cost ratio found is {found.ratio:.4g}"
    )
    if not found.point.links:
        return (
            f"{opening}, as no link helps; raise controller.alpha, or lower the delay or the"
            " packet loss."
        )
    return (
        f"{opening}, with every link in use at every tick; raise controller.alpha, or shorten"
        " controller.period or the delay."
    )


def narrowness(bench: Workbench, scheme: TwoRate) -> tuple[str, ...]:
    """A warning if a `scheme` serves its noise so narrowly that any other upset costs dearly."""
    problem = bench.problem
    assert problem.noise_model is not None and problem.noise_model.process is not None
    shares = np.diag(problem.noise_model.process) / problem.cost_units**2
    if not scheme.features.are_states or shares.min() > UNEVEN_NOISE * shares.max():
        return ()
    ratio = bench.exact_ratio(scheme, process=np.diag(problem.cost_units**2))
    if ratio is None or ratio < NARROW * problem.alpha:
        return ()
    return (
        "The design serves only this noise, which leaves some states nearly alone: from an initial"
        f" state or after an upset it costs {ratio:.3g} times the reference, in the mean; put some"
        " noise.process on every state.",
    )


def _idle(values: Values) -> dict[str, str]:
    if values["period"] is None:
        return {}
    reason = "the period, which is given, settles the samples and the actuations; remove one"
    return dict.fromkeys(("sensor_price", "actuator_price"), reason)


KIND = Kind(
    "two_rate",
    TwoRateDesign,
    keys=(PERIOD, SENDING, SENSOR_PRICE, ACTUATOR_PRICE),
    heeds=(PRICE,),
    idle=_idle,
)
