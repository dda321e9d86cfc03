"""A barrier method for linear matrix inequalities with few variables and large matrices.

A general conic solver factors a matrix with a row for each entry of the inequality. Here each variable touches only
a few entries of D in constant + T' D T, so Newton's system has a row for each variable, and is gathered from T M^-1 T'.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from netsim.arrays import Array


@dataclass(frozen=True, eq=False)
class Inequality:
    """constant + T' (D + D') T > 0, where D[rows, cols] = entries @ variables."""

    constant: Array
    T: Array
    rows: Array
    cols: Array
    entries: sparse.csr_array

    def factor(self, variables: Array) -> Array | None:
        """The Cholesky factor of the matrix, or None where the inequality fails."""
        D = sparse.coo_array(
            (self.entries @ variables, (self.rows, self.cols)), shape=(len(self.T),) * 2
        )
        half = self.T.T @ (D @ self.T)
        root, failed = linalg.lapack.dpotrf(self.constant + half + half.T, lower=1)
        return None if failed else np.asarray(root)

    def with_shift(self, active: bool) -> "Inequality":
        """With one more variable, which, if `active`, is added to the diagonal."""
        count = len(self.constant) * active
        new = len(self.T) + np.arange(count)
        entries = sparse.csr_array(sparse.block_diag((self.entries, np.full((count, 1), 0.5))))
        T = np.vstack((self.T, np.eye(count, len(self.constant))))
        return Inequality(
            self.constant, T, np.append(self.rows, new), np.append(self.cols, new), entries
        )

    def derivatives(self, root: Array) -> tuple[Array, Array]:
        """The gradient and the Hessian of minus the log-determinant."""
        half = linalg.solve_triangular(root, self.T.T, lower=True, check_finite=False)
        K, a, b = half.T @ half, self.rows, self.cols
        Ka, Kb = K.take(a, axis=1), K.take(b, axis=1)
        hessian = Ka[a] * Kb[b]
        hessian += Kb[a] * Ka[b]
        gather = self.entries.T
        return -2 * (gather @ K[a, b]), 2 * (gather @ np.ascontiguousarray((gather @ hessian).T))


@dataclass(frozen=True, eq=False)
class Objective:
    """linear @ variables - weights @ log(logarithms @ variables)."""

    linear: Array
    logarithms: Array
    weights: Array


def centre(
    inequalities: list[Inequality], objective: Objective, start: Array, barrier: float
) -> Array:
    """Minimise objective / barrier minus the log-determinants by damped Newton steps, from and to a feasible point."""

    def evaluate(variables: Array) -> tuple[float, list[Array]]:
        roots, inner = [], objective.logarithms @ variables
        for inequality in inequalities:
            if (inner <= 0).any() or (root := inequality.factor(variables)) is None:
                return np.inf, []
            roots.append(root)
        value = (objective.linear @ variables - objective.weights @ np.log(inner)) / barrier
        return float(value - 2 * sum(np.log(np.diag(root)).sum() for root in roots)), roots

    point, (value, roots) = start, evaluate(start)
    for _ in range(40):
        ratios = objective.logarithms / (objective.logarithms @ point)[:, None]
        gradient = (objective.linear - objective.weights @ ratios) / barrier
        hessian = (ratios.T * objective.weights) @ ratios / barrier
        for inequality, root in zip(inequalities, roots):
            slope, curvature = inequality.derivatives(root)
            gradient, hessian = gradient + slope, hessian + curvature
        hessian[np.diag_indices_from(hessian)] *= 1 + 1e-10
        _, step, failed = linalg.lapack.dposv(hessian, -gradient)
        if failed or -gradient @ step < 0.5:
            break
        for length in 0.5 ** np.arange(30):
            trial, factors = evaluate(point + length * step)
            if trial < value + 0.1 * length * (gradient @ step):
                point, value, roots = point + length * step, trial, factors
                break
        else:
            break
    return point


def enter(inequalities: list[Inequality], pull: Array, start: Array) -> Array | None:
    """A strictly feasible point, or None. The first inequality is loosened by a shift, which is then driven below 0.

    `start` must satisfy the others, and `pull` is a linear cost that keeps the variables bounded.
    """
    widened = [inequality.with_shift(index == 0) for index, inequality in enumerate(inequalities)]
    point = np.append(start, 1.0)
    while widened[0].factor(point) is None:
        if (point := np.append(start, 4 * point[-1]))[-1] > 1e12:
            return None
    size = sum(len(inequality.constant) for inequality in inequalities)
    weight = size / point[-1]
    for _ in range(20):
        objective = Objective(np.append(pull, weight), np.zeros((0, len(point))), np.zeros(0))
        before, point = point[-1], centre(widened, objective, point, 1.0)
        if point[-1] < 0:
            return point[:-1]
        if point[-1] * weight > 20 * size and point[-1] > 0.8 * before:  # it has met its floor
            break
        weight *= 6
    return None
