"""Sampled-data LQ theory: the exact cost of a gain at a period, the best gain, and the longest period within alpha."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy import linalg

from netsim.base import SECOND, Array
from netsim.design.problem import Problem
from netsim.errors import ScenarioError

Table = tuple[Array, Array]
"""Phi and W at one period."""


def discrete_lyapunov(step: Array, weight: Array) -> Array | None:
    """The sum of step'^k weight step^k by repeated squaring, or None where it diverges."""
    total = weight
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(60):
            total = total + step.T @ total @ step
            step = step @ step
            size = np.abs(step).max()
            if not size < 1e50:
                break
            if size < 1e-9:
                return np.asarray((total + total.T) / 2)
    return None


def sampled_cost(table: Table, gain: Array) -> Array | None:
    """X such that x0' X x0 is the whole cost of u = gain x held over each period, or None if that is unstable."""
    Phi, W = table
    closed = np.vstack((np.eye(len(Phi)), gain))
    return discrete_lyapunov(Phi @ closed, closed.T @ W @ closed)


def optimal_gain(table: Table) -> Array | None:
    """The discrete Riccati gain, cross term included, or None at a period where the plant cannot be stabilised."""
    Phi, W = table
    n, W = len(Phi), (W + W.T) / 2
    A, B = Phi[:, :n], Phi[:, n:]
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            X = linalg.solve_discrete_are(A, B, W[:n, :n], W[n:, n:], s=W[:n, n:])
            return np.asarray(-np.linalg.solve(W[n:, n:] + B.T @ X @ B, W[n:, :n] + B.T @ X @ A))
    except ValueError:
        return None


def keeps_alpha(problem: Problem, table: Table, gain: Array | None, widened: bool = False) -> bool:
    """Whether the cost is at most alpha x0'Px0 for every x0.

    For a singular Q, `widened` asks only for the bound of Q + eps D, which implies that for the plant's own x0.
    """
    X = None if gain is None else sampled_cost(table, gain)
    if X is None:
        return False
    condition = problem.plain_condition if widened else None
    alpha, P = (condition.alpha, condition.P) if condition else (problem.alpha, problem.reference.P)
    units = np.sqrt(np.maximum(np.diag(P), 1e-12 * np.diag(P).max() + 1e-300))
    # A singular P makes the difference singular too, so its sign is read only down to round-off.
    return bool(np.linalg.eigvalsh((alpha * P - X) / np.outer(units, units))[0] >= -1e-11)


def longest_period(
    problem: Problem,
    holds: Callable[[int], bool],
    tolerance: float = 1e-6,
    limit: int | None = None,
) -> int:
    """The first period, going up from short ones, at which `holds` stops being true; at most `limit`."""
    limit = limit or problem.limit
    low = min(max(round(0.05 * SECOND / problem.reference.speed), 1), limit)
    while not holds(low):
        if (low := low // 4) == 0:
            raise ScenarioError(
                "controller.gain: no period is short enough for this gain to keep alpha for every x0"
            )
    while (high := min(low + low // 2 + 1, limit)) > low and holds(high):
        low = high
    while high - low > max(tolerance * low, 1):
        middle = (low + high) // 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
