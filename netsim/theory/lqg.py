"""The exact mean cost of a gain that acts on a Kalman filter's estimate, once in each period.

The estimate and its error are uncorrelated, so their costs add. Let S be the covariance of the
error at a switch, and N that of the correction which each sample makes to the estimate there. With
the cost matrix X of the gain, and C(s) the covariance that the noise builds up, a period h costs

    tr(X N) + tr(Wxx S) + the integral from 0 to h of tr(Q C(s)).
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, ticks
from netsim.plant.model import Plant
from netsim.plant.scaling import in_units
from netsim.reuse import answer_to
from netsim.theory.equations import solve_discrete_riccati
from netsim.theory.kalman import transition
from netsim.theory.noise import fresh_noise_cost, noise_flow
from netsim.theory.problem import NOISE_RESERVE, Problem
from netsim.theory.sampled import (
    HOPELESS_GROWTH,
    discrete_lyapunov,
    keeps_alpha,
    longest_period,
    optimal_gain,
    sampled_cost,
)

POLICY_STEPS = 60
"""Of the iteration that improves a filter's gain. It converges quadratically, as a rule."""

SETTLED = 1e-11
"""It ends when no variance changes by more than this share."""

PERIOD_TOLERANCE = 1e-3
"""The relative accuracy of the longest period under noise."""


class SteadyFilter(NamedTuple):
    """A Kalman filter once it has settled.

    Attributes:
        gain: n x channels. The estimate gains this times the innovation.
        before: The n x n covariance of the error just before a sample.
        after: The same just after it.
    """

    gain: Array
    before: Array
    after: Array


def steady_filter(
    plant: Plant, process: Array, variance: Array, period_ns: int
) -> SteadyFilter | None:
    """The best filter for samples of all channels at a period, or None if none is stable there.

    A stable gain is improved by Hewer's iteration, which also copes with exact measurements.

    Args:
        plant: The model.
        process: The n x n intensity of the noise.
        variance: That of a sample of each channel.
        period_ns: Between the samples.
    """
    model = (plant.A, plant.B, plant.channel_matrix, plant.state_scale)
    question = ("steady filter", *model, process, variance, int(period_ns))
    return answer_to(question, lambda: _steady_filter(plant, process, variance, period_ns))


def _steady_filter(
    plant: Plant, process: Array, variance: Array, period_ns: int
) -> SteadyFilter | None:
    scale = plant.state_scale
    Phi, _, root = transition(plant, noise_flow(plant, process), period_ns)
    Phi = in_units(Phi, scale)
    root = root / scale[:, None]
    C = plant.channel_matrix * scale
    sizes = np.where(C.any(axis=1), np.abs(C).max(axis=1), 1.0)
    C = C / sizes[:, None]
    R = np.diag(variance / sizes**2)

    gain = _some_stable_gain(Phi, C)
    before = None
    for _ in range(POLICY_STEPS if gain is not None else 0):
        assert gain is not None
        driven = Phi @ gain
        noise = root @ root.T + driven @ R @ driven.T
        better = discrete_lyapunov((Phi - driven @ C).T, noise, np.ones(plant.n))
        if better is None:  # the best filter ignores a mode that no noise moves
            break
        change = np.inf if before is None else np.abs(np.diag(before - better))
        before = better
        gain = best_filter_gain(before, C, R)
        if np.all(change <= SETTLED * np.diag(before)):
            break
    if before is None or gain is None:
        return None

    squares = np.outer(scale, scale)
    after = before - gain @ C @ before
    return SteadyFilter(gain * scale[:, None] / sizes, before * squares, after * squares)


def _some_stable_gain(Phi: Array, C: Array) -> Array | None:
    R = np.eye(len(C))
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return best_filter_gain(solve_discrete_riccati(Phi.T, C.T, np.eye(len(Phi)), R), C, R)
    except ValueError:  # LinAlgError is one
        return None


def best_filter_gain(before: Array, C: Array, R: Array) -> Array:
    """K = S C' (C S C' + R)^-1, where channels that repeat each other share the work."""
    innovation = C @ before @ C.T + R
    spreads = np.sqrt(np.maximum(np.diag(innovation), np.finfo(float).tiny))
    inverse = linalg.pinvh(innovation / np.outer(spreads, spreads))
    return np.asarray((before @ C.T / spreads) @ inverse / spreads)


def mean_cost(problem: Problem, gain: Array | None, period_ns: int, lead_ns: int = 0) -> float:
    """The steady cost of a second under the scenario's noise, or inf if the loop is unstable.

    Args:
        problem: With process noise in its `noise_model`.
        gain: m x n, for u = F times the estimate. None stands for the optimal one.
        period_ns: Between the samples.
        lead_ns: From a sample to the switch, for which the state is predicted.
    """
    plant = problem.plant
    noise = problem.noise_model
    assert noise is not None and noise.process is not None
    if plant.growth * (period_ns + lead_ns) > HOPELESS_GROWTH * SECOND:
        return np.inf

    table = plant.flow.table(period_ns)
    gain = optimal_gain(problem, table) if gain is None else gain
    X = None if gain is None else sampled_cost(table, gain, plant.units)
    settled = steady_filter(plant, noise.process, noise.variance, period_ns)
    if X is None or settled is None:
        return np.inf

    Phi, _, root = transition(plant, noise_flow(plant, noise.process), lead_ns)
    error = Phi @ settled.after @ Phi.T + root @ root.T
    correction = Phi @ (settled.before - settled.after) @ Phi.T
    Wxx = table[1][: plant.n, : plant.n]
    cost = np.vdot(X, correction) + np.vdot(Wxx, error)
    return float(cost + fresh_noise_cost(plant, noise.process, period_ns)) * SECOND / period_ns


def reference_mean_cost(problem: Problem) -> float | None:
    """What the reference pays a second under process noise, or None without any.

    With states that is tr(P Sigma). With outputs the reference's gain acts on the best estimate,
    at the reference period, on an ideal network.
    """
    noise = problem.noise_model
    if noise is None or noise.process is None:
        return None
    if not problem.plant.measures_outputs:
        return float(np.vdot(problem.reference.P, noise.process))

    gain = None if problem.reference.optimal else problem.reference.gain
    cost = mean_cost(problem, gain, ticks(noise.reference_period))
    if cost == np.inf:
        raise ScenarioError(
            f"cost.reference_period: the reference is not stable at {noise.reference_period:g} s;"
            " shorten it"
        )
    return cost


def longest_lqg_period(problem: Problem) -> int:
    """The nanoseconds at which LQG still keeps alpha: in the mean under noise, else for every x0.

    Under noise, it is the reference period if no period does.
    """
    reference = reference_mean_cost(problem)
    if not reference:
        return _longest_without_noise(problem)

    assert problem.noise_model is not None
    shortest = ticks(problem.noise_model.reference_period)
    bound = reference * (problem.alpha - NOISE_RESERVE * (problem.alpha - 1))

    def holds(step_ns: int) -> bool:
        lead = ticks(problem.latency)
        return step_ns <= shortest or mean_cost(problem, None, step_ns, lead) <= bound

    return longest_period(problem, holds, PERIOD_TOLERANCE, max(problem.limit, shortest))


def _longest_without_noise(problem: Problem) -> int:
    """The plant is taken to run open until there are samples enough to tell its state."""
    plant = problem.plant
    n = plant.n
    blind_periods = math.ceil(n / len(plant.channel_matrix)) - 1
    assert problem.noise_model is not None
    shortest = ticks(problem.noise_model.reference_period) if blind_periods else 0

    def holds(step_ns: int) -> bool:
        table = plant.flow.table(step_ns)
        gain = optimal_gain(problem, table)
        if not blind_periods:
            return keeps_alpha(problem, table, gain)

        X = None if gain is None else sampled_cost(table, gain, plant.units)
        if X is None or step_ns <= shortest:
            return step_ns <= shortest
        Phi, W = plant.flow.table(blind_periods * step_ns)
        total = W[:n, :n] + Phi[:, :n].T @ X @ Phi[:, :n]

        # In the mean over x0, as the worst direction may be one that costs next to nothing.
        weights = problem.cost_units**2
        return bool(np.diag(total - problem.alpha * problem.reference.P) @ weights <= 0)

    return longest_period(problem, holds)
