"""A barrier method for linear matrix inequalities with few variables and large matrices.

A general conic solver factors a matrix with a row for each entry of the inequality. Here each
variable touches only a few entries of D in M = constant + T' (D + D') T. So Newton's system has a
row for each variable, and is gathered from T M^-1 T'.

`enter` finds a feasible point, and `centre`, called with a falling barrier, leads to the optimum.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from netsim.arrays import Array

NEWTON_STEPS = 40
"""Of one centring. A point that has not converged is feasible all the same."""

CENTRED = 0.5
"""The squared Newton decrement at which to stop: about twice what is left to gain, in barriers."""

RIDGE = 1e-10
"""Relative, on the Hessian's diagonal, which round-off leaves singular near the boundary."""

STEP_LENGTHS = 0.5 ** np.arange(30)
"""The shares of a Newton step that are tried in turn."""

SUFFICIENT_DECREASE = 0.1
"""A step must gain this share of what its slope promises (Armijo's rule)."""

SHIFT_GROWTH = 4
"""The factor by which the first shift grows until the start is feasible."""

LARGEST_SHIFT = 1e12
"""Beside a larger shift, the inequality itself would be lost in round-off."""

ENTRY_ROUNDS = 20
"""Centrings in the search for a feasible point."""

WEIGHT_GROWTH = 6
"""The factor on the shift's weight from one of those to the next."""

FLOOR_GAPS = 20
"""A centred shift is within about size / weight of its least value. One that is this many such
gaps above zero will stay above it."""

STALLED = 0.8
"""The centring is inexact, so to be given up the shift must also keep this share of itself."""


class Derivatives(NamedTuple):
    """The gradient, of length v, and the v x v Hessian of a function of v variables."""

    gradient: Array
    hessian: Array


@dataclass(frozen=True, eq=False)
class Inequality:
    """M = constant + T' (D + D') T is positive definite, where D[rows, cols] = entries @ variables.

    Attributes:
        constant: Symmetric, s x s.
        T: d x s, for a d x d matrix D.
        rows: The row of each of D's e entries. Entries in the same place add up.
        cols: The column of each.
        entries: e x v, for v variables.
    """

    constant: Array
    T: Array
    rows: Array
    cols: Array
    entries: sparse.csr_array

    def factor(self, variables: Array) -> Array | None:
        """The lower Cholesky factor of M at the v `variables`, or None if the inequality fails."""
        d = len(self.T)
        D = sparse.coo_array((self.entries @ variables, (self.rows, self.cols)), shape=(d, d))
        half = self.T.T @ (D @ self.T)
        root, failed = linalg.lapack.dpotrf(self.constant + half + half.T, lower=1)
        return None if failed else np.asarray(root)

    def with_shift(self, active: bool) -> "Inequality":
        """With one more variable, which is added to M's diagonal if `active` and else is unused."""
        size = len(self.constant)
        added = size if active else 0

        # T gains the identity as further rows, and D half of the shift on their diagonal.
        T = np.vstack((self.T, np.eye(added, size)))
        diagonal = len(self.T) + np.arange(added)
        entries = sparse.block_diag((self.entries, np.full((added, 1), 0.5)))
        return Inequality(
            self.constant,
            T,
            rows=np.append(self.rows, diagonal),
            cols=np.append(self.cols, diagonal),
            entries=sparse.csr_array(entries),
        )

    def derivatives(self, root: Array) -> Derivatives:
        """Those of -log det M in the variables, where M has the s x s Cholesky factor `root`.

        The first and second differentials are -tr(M^-1 dM) and tr(M^-1 dM M^-1 dM). With
        K = T M^-1 T', the derivative in D[a, b] is therefore -2 K[a, b], and the second derivative
        in D[a, b] and D[a2, b2] is

            2 (K[a, a2] K[b, b2] + K[a, b2] K[b, a2]).
        """
        half = linalg.solve_triangular(root, self.T.T, lower=True, check_finite=False)
        K = half.T @ half
        a = self.rows
        b = self.cols
        Ka = K.take(a, axis=1)
        Kb = K.take(b, axis=1)
        by_entry = Ka[a] * Kb[b]
        by_entry += Kb[a] * Ka[b]

        # The chain rule, from D's entries to the variables.
        gather = self.entries.T
        gradient = -2 * (gather @ K[a, b])
        hessian = 2 * (gather @ np.ascontiguousarray((gather @ by_entry).T))
        return Derivatives(gradient, hessian)


@dataclass(frozen=True, eq=False)
class Objective:
    """linear @ variables - weights @ log(logarithms @ variables), to be minimised.

    Attributes:
        linear: Of length v, for v variables.
        logarithms: k x v, where k may be 0.
        weights: k positive numbers.
    """

    linear: Array
    logarithms: Array
    weights: Array


class _Point(NamedTuple):
    """Variables, with the function's value there and each inequality's Cholesky factor."""

    variables: Array
    value: float
    roots: list[Array]


@dataclass(frozen=True, eq=False)
class _BarrierFunction:
    """objective / barrier - sum of log det M, which is infinite outside the feasible set."""

    inequalities: list[Inequality]
    objective: Objective
    barrier: float

    def at(self, variables: Array) -> _Point:
        objective = self.objective
        arguments = objective.logarithms @ variables
        if (arguments <= 0).any():
            return _Point(variables, np.inf, [])

        roots = []
        for inequality in self.inequalities:
            root = inequality.factor(variables)
            if root is None:
                return _Point(variables, np.inf, [])
            roots.append(root)

        cost = objective.linear @ variables - objective.weights @ np.log(arguments)
        log_determinants = 2 * sum(np.log(np.diag(root)).sum() for root in roots)
        return _Point(variables, float(cost / self.barrier - log_determinants), roots)

    def derivatives(self, point: _Point) -> Derivatives:
        objective = self.objective
        log_gradients = objective.logarithms / (objective.logarithms @ point.variables)[:, None]
        gradient = (objective.linear - objective.weights @ log_gradients) / self.barrier
        hessian = (log_gradients.T * objective.weights) @ log_gradients / self.barrier

        for inequality, root in zip(self.inequalities, point.roots):
            term = inequality.derivatives(root)
            gradient = gradient + term.gradient
            hessian = hessian + term.hessian
        return Derivatives(gradient, hessian)

    def descend(self, point: _Point, step: Array, slope: float) -> _Point | None:
        """The furthest point along `step` that gains enough, if any does."""
        for length in STEP_LENGTHS:
            trial = self.at(point.variables + length * step)
            if trial.value < point.value + SUFFICIENT_DECREASE * length * slope:
                return trial
        return None


def centre(
    inequalities: list[Inequality], objective: Objective, start: Array, barrier: float
) -> Array:
    """Minimise objective / barrier - sum of log det M, by damped Newton steps.

    Args:
        inequalities: The constraints.
        objective: What to minimise.
        start: v variables that are strictly feasible.
        barrier: In the objective's units. The result is within about this, times the summed sizes
            of the inequalities, of the optimum.

    Returns:
        v variables that are strictly feasible.
    """
    function = _BarrierFunction(inequalities, objective, barrier)
    point = function.at(start)
    for _ in range(NEWTON_STEPS):
        gradient, hessian = function.derivatives(point)
        hessian[np.diag_indices_from(hessian)] *= 1 + RIDGE
        _, step, failed = linalg.lapack.dposv(hessian, -gradient)
        if failed:
            break

        slope = gradient @ step
        if -slope < CENTRED:
            break
        lower = function.descend(point, step, slope)
        if lower is None:
            break
        point = lower
    return point.variables


def enter(inequalities: list[Inequality], pull: Array, start: Array) -> Array | None:
    """Strictly feasible variables, or None if none are found.

    The first inequality is loosened by a shift of its diagonal, which is then driven below zero.

    Args:
        inequalities: The constraints.
        pull: A linear cost on the v variables that keeps them bounded.
        start: v variables that satisfy all the inequalities but the first.
    """
    shifted = [inequality.with_shift(index == 0) for index, inequality in enumerate(inequalities)]
    shift = 1.0
    while shifted[0].factor(np.append(start, shift)) is None:
        shift *= SHIFT_GROWTH
        if shift > LARGEST_SHIFT:
            return None

    variables = np.append(start, shift)
    size = sum(len(inequality.constant) for inequality in inequalities)
    weight = size / shift
    no_logarithms = np.zeros((0, len(variables)))
    for _ in range(ENTRY_ROUNDS):
        objective = Objective(np.append(pull, weight), no_logarithms, weights=np.zeros(0))
        variables = centre(shifted, objective, variables, barrier=1.0)
        last_shift = shift
        shift = variables[-1]

        if shift < 0:
            return variables[:-1]
        if shift * weight > FLOOR_GAPS * size and shift > STALLED * last_shift:
            break
        weight *= WEIGHT_GROWTH
    return None
