"""The steady mean cost under process noise, relative to the reference's, from one run.

For any controller, J = V(x0) - V(x) + excess + injected, where `injected` is what the noise's jumps
have added to V. Its mean is known: tr(P Sigma) a second, the reference's own mean cost. It also
carries most of the variance of J, so

    ratio = 1 + (excess a second) / tr(P Sigma)

is a far better estimate than J / t. Under LQR the excess is the integral of |u - F~x|_R^2. It has
no bias on any true plant, as the noise does not depend on the state. Where the reference is LQG,
what that pays beyond tr(P Sigma) is taken from the excess, and added to the divisor.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.special import stdtrit

from netsim.arrays import Array
from netsim.sim.history import History
from netsim.theory.problem import Problem

CONFIDENCE = 0.95

MOST_BATCHES = 32
FEWEST_BATCHES = 4
MOST_CORRELATION = 0.1
"""Batches are merged in pairs while neighbours are more alike than this."""

WARM_UP_STEPS = 64
"""The warm-up is a whole number of these parts of the run, and at most half of them."""

NEGLIGIBLE = 0.01
"""The warm-up ends when what is left of the transient is this share of the cost still to come."""

TOLERABLE = 0.25
"""With more than this share left at half time, the run is too short to be judged."""

MOST_TRANSIENT_LOSS = 10.0
"""The transient is taken to cost at most this many times x0'Px0 more than the reference's."""

OUTLIER = 2.0
"""An early batch this many times the largest of the second half is still part of the transient."""


class CostRatio(NamedTuple):
    """An estimate with its 95% interval.

    Attributes:
        warm_up: The seconds at the start that it leaves out.
        settled: Whether the transient had died out by then.
        hides_fault: Whether those seconds cost more than x0 can account for.
    """

    mean: float
    low: float
    high: float
    warm_up: float
    settled: bool
    hides_fault: bool


def cost_ratio(
    problem: Problem, intensity: Array, history: History, reference_rate: float
) -> CostRatio | None:
    """The ratio by batch means, or None if the run is too short or the reference pays nothing.

    Args:
        problem: The plant and the reference.
        intensity: Sigma, n x n.
        history: The run's record of its cost.
        reference_rate: What the reference pays a second.
    """
    injected_rate = float(np.vdot(problem.reference.P, intensity))
    duration = float(history.time[-1])
    if not (reference_rate > 0 and duration > 0):
        return None

    warm_up, settled = _warm_up(problem, intensity, duration, injected_rate or reference_rate)
    rates = _batch_rates(history, warm_up)
    if len(rates) < MOST_BATCHES or not np.isfinite(rates).all():
        return None

    usual = float(np.abs(rates[MOST_BATCHES // 2 :]).max())

    def is_transient(until: float) -> bool:
        """Whether x0 can account for the excess up to a time. If not, something went wrong."""
        excess = float(np.interp(until, history.time, history.excess))
        return excess <= MOST_TRANSIENT_LOSS * float(history.value[0]) + OUTLIER * usual * max(
            until, duration / MOST_BATCHES
        )

    # The loop may be slower to settle than the reference, as when its inputs saturate.
    early = int(np.argmin(np.abs(rates) > OUTLIER * usual))
    later = warm_up + (duration - warm_up) * (early + 1) / MOST_BATCHES
    if early and is_transient(later):
        warm_up = later
        rates = _batch_rates(history, warm_up)

    mean, low, high = _interval(rates / reference_rate, positive=problem.reference.optimal)
    least = injected_rate / reference_rate
    hides_fault = not is_transient(warm_up)
    return CostRatio(
        least + mean, max(least + low, 0.0), least + high, warm_up, settled, hides_fault
    )


def whole_run_ratio(
    problem: Problem, intensity: Array, history: History, reference_rate: float, reference: History
) -> CostRatio | None:
    """The same for a run with upsets, which has no steady state: all of it counts.

    Its interval is wide, as the batches also differ by what happens in them.

    Args:
        problem: The plant and the reference.
        intensity: Sigma, n x n.
        history: The run's record of its cost.
        reference_rate: What the reference pays a second for the noise.
        reference: What it pays for x0 and the upsets, at the times of the `history`.
    """
    duration = float(history.time[-1])
    if not duration > 0:
        return None
    rates = _batch_rates(history, 0.0) - _batch_rates(reference, 0.0)
    if len(rates) < MOST_BATCHES or not np.isfinite(rates).all():
        return None

    # The batches are of unequal lengths, so the mean is taken from the totals.
    for_upsets = float(reference.cost[-1] + reference.value[-1]) / duration
    beyond = float(history.excess[-1] - reference.excess[-1]) / duration
    paid = reference_rate + for_upsets
    if not paid > 0:
        return None
    ratio = (float(np.vdot(problem.reference.P, intensity)) + for_upsets + beyond) / paid
    mean, low, high = _interval(rates / paid, positive=False)
    is_long = duration >= FEWEST_BATCHES * problem.reference.slowest
    return CostRatio(ratio, max(ratio + low - mean, 0.0), ratio + high - mean, 0.0, is_long, False)


def _warm_up(
    problem: Problem, intensity: Array, duration: float, rate: float
) -> tuple[float, bool]:
    """Seconds to leave out, by the reference's transient, and whether that is enough.

    Two things die out: x0, and the lack of the variance that the noise has yet to build up. The
    noise costs at least the `rate` a second.
    """
    plant = problem.plant
    scale = plant.state_scale
    closed = (plant.A + plant.B @ problem.reference.gain) * scale / scale[:, None]
    P = problem.reference.P * np.outer(scale, scale)
    intensity = intensity / np.outer(scale, scale)
    x0 = problem.start / scale

    step = duration / WARM_UP_STEPS
    transition = expm(closed * step)
    # The variance that is lacking decays as that of a kick of about one time constant's noise.
    moments = np.outer(x0, x0) + intensity / problem.reference.speed
    share = math.inf
    for steps in range(1, WARM_UP_STEPS // 2 + 1):
        moments = transition @ moments @ transition.T
        to_come = rate * (duration - steps * step)
        share = float(np.vdot(P, moments) / to_come)
        if share <= NEGLIGIBLE:
            return steps * step, True
    return duration / 2, share <= TOLERABLE


def _batch_rates(history: History, start: float) -> Array:
    """The excess a second in batches from `start` on, whose edges are points of the history."""
    wanted = np.linspace(start, history.time[-1], MOST_BATCHES + 1)
    edges = np.unique(np.searchsorted(history.time, wanted))
    return np.asarray(np.diff(history.excess[edges]) / np.diff(history.time[edges]))


def _interval(batches: Array, positive: bool) -> tuple[float, float, float]:
    """The mean of batches, and Student's interval once they are nearly independent."""
    size = float(np.abs(batches).max()) or 1.0
    batches = batches / size  # their squares must stay floats
    mean = float(batches.mean())
    while len(batches) > FEWEST_BATCHES and _correlation(batches) > MOST_CORRELATION:
        batches = batches[len(batches) % 2 :].reshape(-1, 2).mean(axis=1)

    count = len(batches)
    half = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * batches.std(ddof=1) / math.sqrt(count))
    if positive and batches.min() > 0:
        # A mean of squares is skewed upwards, and its logarithm much less so.
        factor = math.exp(half / mean)
        return size * mean, size * mean / factor, size * mean * factor
    return size * mean, size * (mean - half), size * (mean + half)


def _correlation(batches: Array) -> float:
    """Between neighbours."""
    centred = batches - batches.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0))
