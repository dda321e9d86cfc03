"""Sampled-data LQ theory: a gain's exact cost at a period, the best gain, the longest period."""

import warnings
from collections.abc import Callable

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.plant.scaling import in_units, power_of_two, solve_definite
from netsim.theory.equations import solve_discrete_riccati
from netsim.theory.problem import Problem
from netsim.theory.stretching import bisect_steps

Table = tuple[Array, Array]
"""Phi, n x (n + m), and W, (n + m) x (n + m), at one period."""

SQUARINGS = 60
"""A loop that has not decayed in 2^60 periods is taken for unstable."""

DECAYED = 1e-9
"""Once a power of the step is this small in balanced units, the rest of the sum is round-off."""

DIVERGED = 1e50
"""No transient of a stable loop is this large in balanced units."""

ROUND_OFF = 1e-11
"""Of a sampled cost matrix, in the units in which P has a unit diagonal."""

POLICY_STEPS = 40
"""Of the iteration that corrects the discrete Riccati gain. From a good start it takes one."""

SETTLED = 1e-9
"""That iteration ends when no state's cost falls by more than this share."""

HOPELESS_GROWTH = 100
"""A period of this many time constants of an unstable mode is not analysed: no gain can cancel a
growth of e^100 in floating point, and the tables would soon overflow."""

FIRST_PERIOD = 0.05
"""Where the search for a period starts, in the reference's fastest time constants."""

RETREAT = 4
"""If that period is too long already, it is divided by this until one holds."""


def discrete_lyapunov(step: Array, weight: Array, units: Array) -> Array | None:
    """The sum of step'^k weight step^k by repeated squaring, or None where it diverges.

    Args:
        step: The map from one period's state to the next, n x n.
        weight: Symmetric, n x n.
        units: The n units in which `step` is balanced.
    """
    total = weight
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(SQUARINGS):
            total = total + step.T @ total @ step
            step = step @ step
            size = np.abs(in_units(step, units)).max()
            if not size < DIVERGED:
                break
            if size < DECAYED:
                return np.asarray((total + total.T) / 2)
    return None


def sampled_cost(table: Table, gain: Array, units: Array | None = None) -> Array | None:
    """X such that x0' X x0 is the whole cost of u = gain x held over each period.

    Args:
        table: The flow's table at the period.
        gain: m x n.
        units: The balanced units of the n states, if the given ones are far from that.

    Returns:
        X, n x n, or None if the loop is unstable.
    """
    Phi, W = table
    if units is None:
        units = np.ones(len(Phi))
    closed = np.vstack((np.eye(len(Phi)), gain))
    return discrete_lyapunov(Phi @ closed, closed.T @ W @ closed, units)


def optimal_gain(problem: Problem, table: Table) -> Array | None:
    """The m x n gain of least cost at the table's period, or None if no gain is stable there.

    The discrete Riccati equation's answer is checked by its true cost X. While the best gain for X
    costs less, it takes the answer's place (Hewer's iteration).

    Args:
        problem: Gives the plant, and the reference to start from if that equation has no answer.
        table: The flow's table at the period.
    """
    units = problem.plant.units
    gain = _riccati_gain(problem, table)
    cost = None if gain is None else sampled_cost(table, gain, units)
    if cost is None:
        gain = problem.reference.gain
        cost = sampled_cost(table, gain, units)
    if cost is None:
        return None

    for _ in range(POLICY_STEPS):
        better_gain = _best_gain(table, cost)
        better_cost = sampled_cost(table, better_gain, units)
        if better_cost is None:
            break
        saving = np.diag(cost - better_cost)
        if (saving <= SETTLED * (np.diag(cost) + problem.cost_units**-2)).all():
            break
        gain = better_gain
        cost = better_cost
    return gain


def keeps_alpha(problem: Problem, table: Table, gain: Array | None, widened: bool = False) -> bool:
    """Whether the cost is at most alpha x0'Px0 for every x0.

    Args:
        problem: Gives alpha and P.
        table: The flow's table at the period.
        gain: m x n. None keeps nothing.
        widened: For a singular Q, ask only for the bound of Q + eps D, and for the plant's own x0.
    """
    X = None if gain is None else sampled_cost(table, gain, problem.plant.units)
    if X is None:
        return False

    bound = problem.alpha * problem.reference.P
    units = problem.cost_units
    if widened:
        # From any other x0 the wider bound implies the user's own. From a free one it cannot.
        x0 = problem.direction(problem.start)[0]
        if problem.starts_free and x0 @ X @ x0 > ROUND_OFF * (abs(x0) @ abs(bound) @ abs(x0)):
            return False
        bound = problem.plain_condition.alpha * problem.plain_condition.P
        units = np.diag(problem.plain_condition.P) ** -0.5

    # A singular P makes the difference singular too, so its sign is read only down to round-off.
    return bool(np.linalg.eigvalsh((bound - X) * np.outer(units, units))[0] >= -ROUND_OFF)


def longest_period(
    problem: Problem,
    holds: Callable[[int], bool],
    tolerance: float = 1e-6,
    limit: int | None = None,
) -> int:
    """The first period, going up from short ones, at which `holds` stops being true.

    Args:
        problem: Gives the time scale to start from.
        holds: Judges a period in nanoseconds.
        tolerance: The relative accuracy of the result.
        limit: The longest period to try in nanoseconds, by default the problem's.
    """
    limit = limit or problem.limit
    low = min(max(round(FIRST_PERIOD * SECOND / problem.reference.speed), 1), limit)
    while not holds(low):
        low //= RETREAT
        if low == 0:
            raise ScenarioError(_why_no_period(problem))

    # Growing by only a half at a time makes it unlikely to step over a range that fails.
    while (high := min(low + low // 2 + 1, limit)) > low and holds(high):
        low = high
    return bisect_steps(holds, low, high, tolerance)


def _why_no_period(problem: Problem) -> str:
    speed = problem.reference.speed
    if speed > FIRST_PERIOD * SECOND:
        return (
            f"cost: the reference has a pole at {speed:.2g} rad/s, so the period that keeps alpha"
            " is shorter than the 1 ns clock; raise cost.R, or lower cost.Q on the fastest states"
        )
    return "controller.gain: no period is short enough for this gain to keep alpha for every x0"


def _best_gain(table: Table, X: Array) -> Array:
    """The gain that minimises one period's cost plus x'Xx at its end."""
    Phi, W = table
    n = len(Phi)
    form = (W[n:] + W[:, n:].T) / 2 + Phi[:, n:].T @ X @ Phi
    return -solve_definite(form[:, n:], form[:, :n])


def _riccati_gain(problem: Problem, table: Table) -> Array | None:
    """The discrete Riccati gain, cross term included, solved for the states that cost something."""
    Phi, W = table
    plant = problem.plant
    costly = np.diag(problem.reference.P) > 0
    if not problem.reference.optimal:
        costly[:] = True
    X = np.zeros((plant.n, plant.n))
    if not costly.any():
        return _best_gain(table, X)

    state_units = power_of_two(problem.cost_units[costly])
    units = np.append(state_units, power_of_two(np.diag(W)[plant.n :] ** -0.5))
    kept = np.append(costly, np.ones(plant.m, dtype=bool))
    n = len(state_units)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            step = Phi[np.ix_(costly, kept)] * units / state_units[:, None]
            weight = (W + W.T)[np.ix_(kept, kept)] / 2 * np.outer(units, units)
            solution = solve_discrete_riccati(
                step[:, :n], step[:, n:], weight[:n, :n], weight[n:, n:], weight[:n, n:]
            )
            X[np.ix_(costly, costly)] = solution / np.outer(state_units, state_units)
            return _best_gain(table, X)
    except ValueError:  # LinAlgError is one
        return None
