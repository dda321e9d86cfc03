"""Gives the links whole periods, as long as the exact cost allows."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from netsim.controllers.two_rate.optimiser import LONGEST, Link, Point, least_cost
from netsim.controllers.two_rate.workbench import Workbench
from netsim.progress import report

PERIODS = np.array([count for count in range(1, LONGEST + 1) if LONGEST % count == 0], float)
"""In ticks. All links are back in step after the longest."""

EXACT_TRIES = 6
CARE = 0.001
"""After the first miss the aim is lowered by this share of the excess cost that is allowed."""

SCALE_BISECTIONS = 12
WIDEST_SCALE = 4 * LONGEST

POLISHING_STEPS = 30
"""Of L-BFGS on the gains, once the periods are whole."""

MOST_REFUSALS = 8
"""Links are slowed one by one until so many have been tried in vain."""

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


def judged(bench: Workbench, point: Point) -> Found:
    """A `point` with its exact cost, if that can be had."""
    exact = bench.exact_ratio(bench.scheme(point))
    return Found(point, bench.ratio(point) if exact is None else exact, exact is not None)


def bill_at(bench: Workbench, point: Point, goal: float) -> float:
    """Of a `point` whose periods are scaled to a `goal`, by the surrogate; inf if none will do."""
    scaled = _snapped(point, _longest_scale(bench, point, goal))
    return float(scaled.bills.sum()) if bench.ratio(scaled) <= goal else math.inf


def with_whole_periods(bench: Workbench, point: Point, goal: float) -> Found | None:
    """The cheapest design near a `point` that was found to keep the `goal`.

    The exact cost is dear, so the surrogate finds each try, less the last one's error.
    """
    best: Found | None = None
    error = 0.0
    tried = set()
    for number in range(EXACT_TRIES):
        report(LABEL, 0.8 + 0.2 * number / EXACT_TRIES)
        candidate = _snapped(point, _longest_scale(bench, point, goal - error))
        candidate = bench.optimiser.improved(candidate, least_cost, POLISHING_STEPS)
        candidate = _slowed_one_by_one(bench, candidate, goal - error)
        if best is not None and candidate.every.tobytes() in tried:
            break
        tried.add(candidate.every.tobytes())

        found = judged(bench, candidate)
        is_cheaper = best is None or found.point.bills.sum() < best.point.bills.sum()
        if found.ratio <= goal and is_cheaper:
            best = found
        last_error = error
        error = min(found.ratio, 2 * goal) - bench.ratio(candidate)
        if found.ratio > goal:  # each such try makes the next one more careful
            error = max(error, last_error) + CARE * (goal - 1) * 3**number
    return best


def _snapped(point: Point, scale: float) -> Point:
    """With each period times a `scale`, and then the nearest whole one. Far longer ones go."""
    wanted = point.every * scale
    nearest = np.abs(np.log(wanted[:, None] / PERIODS)).argmin(axis=1)
    return replace(point, every=PERIODS[nearest]).only(wanted < 2 * LONGEST)


def _longest_scale(bench: Workbench, point: Point, goal: float) -> float:
    low = -math.log(WIDEST_SCALE)
    high = math.log(WIDEST_SCALE)
    for _ in range(SCALE_BISECTIONS):
        middle = (low + high) / 2
        if bench.ratio(_snapped(point, math.exp(middle))) <= goal:
            low = middle
        else:
            high = middle
    return math.exp(low)


def _slowed_one_by_one(bench: Workbench, point: Point, goal: float) -> Point:
    """Spends what rounding has left of the `goal`, where it saves most for what it costs."""
    refused: set[Link] = set()
    found = bench.optimiser.evaluate(point)
    while found is not None and len(refused) < MOST_REFUSALS:
        # After the longest period comes none at all, as if its chance were zero.
        longer = np.append(PERIODS, np.inf)[np.searchsorted(PERIODS, point.every, side="right")]
        slower = replace(point, every=longer)
        lost = bench.optimiser.tuning(slower).chance - bench.optimiser.tuning(point).chance
        merit = found.gradient.chance * lost / (point.bills - slower.bills)
        order = [number for number in np.argsort(merit) if point.links[number] not in refused]
        if not order:
            break

        every = np.where(np.arange(len(longer)) == order[0], longer, point.every)
        candidate = replace(point, every=every).only(np.isfinite(every))
        outcome = bench.optimiser.evaluate(candidate)
        if outcome is None or outcome.ratio > goal:
            refused.add(point.links[order[0]])
        else:
            point = candidate
            found = outcome
    return point
