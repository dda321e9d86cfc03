"""Chooses the links and their periods.

1. Optimise the nodes' own gains with no link. That may be enough.
2. Add the links of most promise by the gradient, until at full rate they leave room to spare.
3. Minimise the bill over all gains and rates, with the cost held at the goal. Links fade out.
4. Make the periods whole, and scale them until the exact cost is just within the goal.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.controllers.two_rate.optimiser import LONGEST, Link, Objective, Point, least_cost
from netsim.controllers.two_rate.workbench import Workbench
from netsim.progress import report

PERIODS = np.array([count for count in range(1, LONGEST + 1) if LONGEST % count == 0])
"""In ticks. All links are back in step after the longest."""

STEPS = 80
"""Of L-BFGS, in one stage of the search."""

FEWEST_LINKS = 8
MOST_LINKS = 400
"""The first links are as many as the nodes, or this; they are doubled up to that."""

SMALL_GAIN = 0.15
"""Once the goal is in reach, links are added until a doubling gains less than this share of the
room that there is."""

RATE_ROUNDS = 5
"""Of the method of multipliers."""

STIFFNESS = 3.0
"""The penalty grows e-fold as the cost rises by the room over this."""

FADED = 0.02
"""A link is dropped once its rate is below this share of the fastest's, or it is at the longest."""

EXACT_TRIES = 6
SCALE_BISECTIONS = 12
WIDEST_SCALE = 4 * LONGEST

LABEL = "designing two_rate"


class Found(NamedTuple):
    """A design with whole periods.

    Attributes:
        point: It.
        ratio: Its mean cost over the reference's.
        is_exact: Whether that is exact, or by the surrogate.
    """

    point: Point
    ratio: float
    is_exact: bool


def without_links(bench: Workbench) -> Found | None:
    """The best design that sends nothing, or None if none was found that is stable."""
    point = bench.optimiser.stabilised(bench.start())
    if point is None:
        return None
    for _ in range(2):  # the second is scaled for where the first has got to
        point = bench.optimiser.improved(point, least_cost, STEPS)
    return Found(point, _ratio(bench, point), is_exact=True)  # with no link, every tick is alike


def cheapest(bench: Workbench, goal: float) -> Found | None:
    """The design of the least bill whose ratio is within the `goal`, or else of the least ratio."""
    report(LABEL, 0.0)
    alone = without_links(bench)
    if alone is not None and alone.ratio <= goal:
        return alone

    point = _with_links(bench, None if alone is None else alone.point, goal)
    if point is None or not point.links:
        return alone
    full_rate = point
    if _ratio(bench, point) < goal:
        found = _whole(bench, _slowed(bench, point, goal), goal)
        if found is not None:
            return found
    return _judged(bench, full_rate)


def _ratio(bench: Workbench, point: Point) -> float:
    found = bench.optimiser.evaluate(point)
    return math.inf if found is None else found.ratio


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

        ratio = _ratio(bench, point)
        if found.ratio - ratio < SMALL_GAIN * abs(goal - ratio):
            break
        if found.ratio > goal > ratio + (found.ratio - goal):  # these are more than twice enough
            break
    return point


def _best_links(bench: Workbench, worth: Array, prices: Array, count: int) -> list[Link]:
    """At most so many, by their N x N `worth` for their price. Those looked at become priceless."""
    links: list[Link] = []
    merit = np.where(np.isfinite(prices), worth / np.maximum(prices, FADED), 0.0)
    for place in np.argsort(-merit, axis=None, kind="stable").tolist():
        dst, src = divmod(place, len(prices))
        if len(links) == count or merit[dst, src] <= 0:
            break
        prices[dst, src] = np.inf
        if (link := bench.link(src, dst)) is not None:
            links.append(replace(link, price=max(link.price, FADED)))
    return links


def _slowed(bench: Workbench, point: Point, goal: float) -> Point:
    """Near the least bill at which the surrogate is at the `goal`, by exponential multipliers."""
    room = goal - _ratio(bench, point)
    weight = 1.0
    for number in range(RATE_ROUNDS):
        report(LABEL, 0.4 + 0.4 * number / RATE_ROUNDS)
        point = bench.optimiser.improved(point, _penalised(goal, room, weight), STEPS, rates=True)
        weight *= math.exp(np.clip(STIFFNESS * (_ratio(bench, point) - goal) / room, -2, 2))

        kept = point.every < min(point.every.min() / FADED, PERIODS[-2] * 1.5)
        if kept.any() and _ratio(bench, point.only(kept)) < goal + room:
            point = point.only(kept)
    return point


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


def _snapped(point: Point, scale: float) -> Point:
    """With each period times a `scale`, and then the nearest whole one. Far longer ones go."""
    wanted = point.every * scale
    nearest = np.abs(np.log(wanted[:, None] / PERIODS)).argmin(axis=1)
    return replace(point, every=PERIODS[nearest].astype(float)).only(wanted < 2 * LONGEST)


def _whole(bench: Workbench, point: Point, goal: float) -> Found | None:
    """The exact cost is dear, so the surrogate finds each try, less the last one's error."""
    best: Found | None = None
    error = 0.0
    tried = set()
    for number in range(EXACT_TRIES):
        report(LABEL, 0.8 + 0.2 * number / EXACT_TRIES)
        candidate = _snapped(point, _longest_scale(bench, point, goal - error))
        if candidate.every.tobytes() in tried:
            break
        tried.add(candidate.every.tobytes())

        found = _judged(bench, candidate)
        is_cheaper = best is None or found.point.bills.sum() < best.point.bills.sum()
        if found.ratio <= goal and is_cheaper:
            best = found
        last_error = error
        error = min(found.ratio, 2 * goal) - _ratio(bench, candidate)
        if found.ratio > goal:  # so that the next try is another, and on the safe side
            error = max(error, last_error) + (min(found.ratio, 2 * goal) - goal) * number
    return best


def _longest_scale(bench: Workbench, point: Point, goal: float) -> float:
    low = -math.log(WIDEST_SCALE)
    high = math.log(WIDEST_SCALE)
    for _ in range(SCALE_BISECTIONS):
        middle = (low + high) / 2
        if _ratio(bench, _snapped(point, math.exp(middle))) <= goal:
            low = middle
        else:
            high = middle
    return math.exp(low)


def _judged(bench: Workbench, point: Point) -> Found:
    exact = bench.exact_ratio(bench.scheme(point))
    return Found(point, _ratio(bench, point) if exact is None else exact, exact is not None)
