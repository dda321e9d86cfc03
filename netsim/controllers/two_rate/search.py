"""Chooses the links and their periods.

1. Optimise the nodes' own gains with no link. That may be enough.
2. Add the links of most promise by the gradient, until at full rate they leave room to spare.
3. Minimise the bill over all gains and rates, with the cost held at the goal. Links fade out.
4. Make the periods whole, so that the exact cost is just within the goal: see `periods.py`.
"""

import math
from dataclasses import replace

import numpy as np

from netsim.arrays import Array
from netsim.controllers.two_rate.optimiser import LONGEST, Link, Objective, Point, least_cost
from netsim.controllers.two_rate.periods import LABEL, Found, bill_at, judged, with_whole_periods
from netsim.controllers.two_rate.workbench import Workbench
from netsim.progress import report

STEPS = 80
"""Of L-BFGS, in one stage of the search."""

FEWEST_LINKS = 8
MOST_LINKS = 400
"""The first links are as many as the nodes, or this; they are doubled up to that."""

SMALL_GAIN = 0.15
"""Once the goal is in reach, links are added until a doubling gains less than this share of the
room that there is."""

RATE_ROUNDS = 5
MOST_RATE_ROUNDS = 12
"""Of the method of multipliers, which goes on beyond the first number while links fade out."""

STIFFNESS = 3.0
"""The penalty grows e-fold as the cost rises by the room over this."""

FADED = 0.02
"""A link has faded once its rate is below this share of the fastest's, or is about the least."""

NEARLY_LONGEST = 0.75 * LONGEST

LEAST_PRICE = 0.02
"""A link between two nodes on one host is free, but should still be of some use."""

LARGEST_UPDATE = 2.0
"""Of the logarithm of the multiplier, in one round."""


def without_links(bench: Workbench) -> Found | None:
    """The best design that sends nothing, or None if none was found that is stable."""
    point = bench.optimiser.stabilised(bench.start())
    if point is None:
        return None
    for _ in range(2):  # the second is scaled for where the first has got to
        point = bench.optimiser.improved(point, least_cost, STEPS)
    return Found(point, bench.ratio(point), is_exact=True)  # with no link, every tick is alike


def cheapest(bench: Workbench, goal: float) -> Found | None:
    """The design of the least bill whose ratio is within the `goal`, or else of the least ratio."""
    report(LABEL, 0.0)
    alone = without_links(bench)
    if alone is not None and alone.ratio <= goal:
        return alone

    point = _with_links(bench, None if alone is None else alone.point, goal)
    if point is None or not point.links:
        return alone
    room = goal - bench.ratio(point)
    if room > 0:
        # Where no link at all nearly keeps the goal, the penalty must be felt within that miss.
        room = min(room, math.inf if alone is None else (alone.ratio - goal) / 2)
        stages = _slowed(bench, point, goal, room)
        for stage in sorted(stages, key=lambda stage: bill_at(bench, stage, goal)):
            if (found := with_whole_periods(bench, stage, goal)) is not None:
                return found
    return judged(bench, point)


def _with_links(bench: Workbench, point: Point | None, goal: float) -> Point | None:
    """From a stable `point`, or None, to one with links that all send at every tick."""
    optimiser = bench.optimiser
    prices = bench.link_prices.copy()
    count = max(len(prices), FEWEST_LINKS)
    unstable = bench.start()
    while point is None:
        links = _best_links(bench, bench.block_sums(bench.central_gain**2), prices, count)
        if not links:
            return None
        unstable = unstable.plus(links, bench.central_gain)
        point = optimiser.stabilised(unstable)
        count = len(unstable.links)

    point = optimiser.improved(point, least_cost, STEPS) if point.links else point
    while len(point.links) < MOST_LINKS:
        report(LABEL, 0.1 + 0.3 * len(point.links) / MOST_LINKS)
        found = optimiser.evaluate(point)
        assert found is not None

        # A Newton step in one link's gain alone would lower the cost by this much.
        whitened = found.gradient.own @ optimiser.whitening(found.covariance).T
        promise = bench.block_sums(whitened**2 / found.curvature[:, None] / 4)
        links = _best_links(bench, promise, prices, min(count, MOST_LINKS - len(point.links)))
        if not links:
            break
        point = optimiser.improved(point.plus(links, 0 * point.own), least_cost, STEPS)
        count = len(point.links)

        ratio = bench.ratio(point)
        if found.ratio - ratio < SMALL_GAIN * abs(goal - ratio):
            break
        missed_before = found.ratio - goal
        if 0 < missed_before < goal - ratio:  # these are more than twice enough
            break
    return point


def _best_links(bench: Workbench, worth: Array, prices: Array, count: int) -> list[Link]:
    """At most so many, by their N x N `worth` for their price.

    The `prices` of those that were looked at are set to inf, so that none comes up again.
    """
    links: list[Link] = []
    merit = np.where(np.isfinite(prices), worth / np.maximum(prices, LEAST_PRICE), 0.0)
    for place in np.argsort(-merit, axis=None, kind="stable").tolist():
        dst, src = divmod(place, len(prices))
        if len(links) == count or merit[dst, src] <= 0:
            break
        prices[dst, src] = np.inf
        if (link := bench.link(src, dst)) is not None:
            links.append(replace(link, price=max(link.price, LEAST_PRICE)))
    return links


def _slowed(bench: Workbench, point: Point, goal: float, room: float) -> list[Point]:
    """For ever fewer links: near the least bill at which the surrogate is at the `goal`.

    It is the method of exponential multipliers, on the scale of some `room` in the ratio.
    """
    stages = []
    weight = 1.0
    for number in range(MOST_RATE_ROUNDS):
        report(LABEL, 0.8 - 0.4 * 0.7**number)
        point = bench.optimiser.improved(point, _penalised(goal, room, weight), STEPS, rates=True)
        over = STIFFNESS * (bench.ratio(point) - goal) / room
        weight *= math.exp(np.clip(over, -LARGEST_UPDATE, LARGEST_UPDATE))

        fewer = _without_faded(bench, point)
        if len(fewer.links) < len(point.links) and bench.ratio(fewer) < goal + room:
            stages.append(point)
            point = fewer
        elif number + 1 >= RATE_ROUNDS:
            break
    return [point, *reversed(stages)]


def _without_faded(bench: Workbench, point: Point) -> Point:
    """At most half of the links go at once, the weakest first, so that the rest can take over."""
    found = bench.optimiser.evaluate(point)
    assert found is not None
    inputs = np.concatenate([link.wiring.inputs for link in point.links])
    worth = np.bincount(point.link_of, found.surprise * found.curvature[inputs])

    faded = np.flatnonzero(point.every >= min(point.every.min() / FADED, NEARLY_LONGEST))
    weakest = faded[np.argsort(worth[faded], kind="stable")][: len(worth) // 2]
    return point.only(~np.isin(np.arange(len(worth)), weakest))


def _penalised(goal: float, room: float, weight: float) -> Objective:
    def objective(ratio: float, bill: float) -> tuple[float, float, float]:
        over = STIFFNESS * (ratio - goal) / room
        # The exponential goes on as a logarithm, so that a wild step does not overflow.
        if over <= 1:
            penalty = slope = math.exp(over)
        else:
            penalty = math.e * (1 + math.log(over))
            slope = math.e / over
        return math.log(bill) + weight * penalty / STIFFNESS, weight * slope / room, 1 / bill

    return objective
