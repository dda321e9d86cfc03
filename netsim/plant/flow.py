"""Exact propagation of the state and the cost under a held input.

With z = [x; u], a step s gives x(s) = Phi(s) z and costs z' W(s) z. A step no longer than `base`, for which
|A| s <= 1, is a Taylor series that has converged to round-off. Longer steps combine entries of a look-up table at
base * 2^k, built by doubling: W(2s) = W(s) + Phi' W(s) Phi. Nothing here forms exp(-As), so stiff plants are safe.
"""

import math

import numpy as np
from scipy.linalg import matrix_balance

from netsim.base import SECOND, Array
from netsim.errors import ScenarioError

DEGREE = 19  # 1 / 20! is below round-off
SMALL = 64  # up to this many states, call overhead outweighs arithmetic

_ORDERS = np.arange(DEGREE + 1)
_nodes, _weights = np.polynomial.legendre.leggauss(8)
_WEIGHTS = _weights / 2
_POINTS = (
    np.append((_nodes + 1) / 2, 1.0)[:, None] ** _ORDERS
)  # the quadrature's nodes, then the step's end


class Flow:
    """Steps are integer nanoseconds. States and inputs are vectors, or matrices with one case a column."""

    def __init__(self, A: Array, B: Array, Q: Array, R: Array) -> None:
        self.A, self.B, self.Q, self.R = A, B, Q, R
        self.n, self.m = B.shape
        balanced = np.abs(matrix_balance(A, permute=False)[0])
        self.rate = float(min(balanced.sum(axis=0).max(), balanced.sum(axis=1).max()))
        if self.rate > SECOND:
            raise ScenarioError(
                f"plant.A: rates of {self.rate:.2g} a second outrun the 1 ns clock; rescale time"
            )
        self.base: int = 2 ** int(math.log2(SECOND / max(self.rate, 0.1)))
        self._diagonal = (
            np.diag(Q)[:, None] if np.count_nonzero(Q) == np.count_nonzero(np.diag(Q)) else None
        )
        self._levels: list[tuple[Array, Array]] = []
        self._remembered: dict[int, tuple[Array, Array]] = {}
        self._powers: Array | None = None
        if self.n <= SMALL:
            powers = [np.eye(self.n) * (self.base / SECOND)]
            for order in range(2, DEGREE + 1):
                powers.append(A @ powers[-1] * (self.base / SECOND / order))
            self._powers = np.vstack(powers)

    def advance(self, x: Array, u: Array, step: int) -> tuple[Array, float]:
        """The state after `step`, and the cost on the way."""
        if step in self._remembered:
            Phi, W = self._remembered[step]
            z = np.concatenate((x, u))
            return Phi @ z, float(z @ W @ z)
        end, cost = self.advance_many(x[:, None], u[:, None], step)
        return end[:, 0], float(cost[0, 0])

    def advance_many(self, X: Array, U: Array, step: int) -> tuple[Array, Array]:
        """The states after `step`, and Z' W Z."""
        cost = np.zeros((X.shape[1], X.shape[1]))
        whole, rest = divmod(step, self.base)
        if self.n <= SMALL or whole > max(4, self.n // (8 * X.shape[1])):
            for k in range(whole.bit_length()):
                if whole >> k & 1:
                    Phi, W = self.level(k)
                    Z = np.concatenate((X, U))
                    X, cost = Phi @ Z, cost + Z.T @ W @ Z
            whole = 0
        for piece in [self.base] * whole + [rest] * (rest > 0):
            X, extra = self._short_step(X, U, piece)
            cost += extra
        return X, cost

    def table(self, step: int) -> tuple[Array, Array]:
        """Phi(step), n x (n + m), and W(step)."""
        identity = np.eye(self.n + self.m)
        return self.advance_many(identity[: self.n], identity[self.n :], step)

    def remember(self, step: int) -> None:
        """Keep the table of a step that will recur."""
        if step not in self._remembered and self.n <= 8 * SMALL:
            self._remembered[step] = self.table(step)

    def level(self, k: int) -> tuple[Array, Array]:
        """The table at base * 2^k."""
        n = self.n
        if not self._levels:
            identity = np.eye(n + self.m)
            self._levels.append(self._short_step(identity[:n], identity[n:], self.base))
        while len(self._levels) <= k:
            Phi, W = self._levels[-1]
            whole = np.vstack((Phi, np.eye(self.m, n + self.m, n)))
            self._levels.append((Phi @ whole, W + whole.T @ W @ whole))
        return self._levels[k]

    def series(self, X: Array, U: Array, step: int) -> Array:
        """Coefficients c, stacked along a new first axis, of x(t step) = sum of c[j] t^j, for a step up to `base`."""
        slope = self.A @ X + self.B @ U
        if self._powers is not None:
            terms = np.concatenate((X, self._powers @ slope)).reshape(DEGREE + 1, -1)
            if step != self.base:
                terms *= ((step / self.base) ** _ORDERS)[:, None]
            return terms.reshape(DEGREE + 1, *X.shape)
        h = step / SECOND
        degree = next(
            (j for j in range(1, DEGREE) if (self.rate * h) ** j < 1e-17 * math.factorial(j + 1)),
            DEGREE,
        )
        terms = np.empty((degree + 1, *X.shape))
        terms[0], terms[1] = X, slope * h
        for order in range(2, degree + 1):
            terms[order] = self.A @ terms[order - 1] * (h / order)
        return terms

    def weigh(self, X: Array) -> Array:
        """Q X, for a matrix or a stack of matrices."""
        weighted: Array = self.Q @ X if self._diagonal is None else self._diagonal * X
        return weighted

    def _short_step(self, X: Array, U: Array, step: int) -> tuple[Array, Array]:
        terms = self.series(X, U, step)
        points = (_POINTS[:, : len(terms)] @ terms.reshape(len(terms), -1)).reshape(-1, *X.shape)
        del terms  # at a thousand subsystems, hundreds of megabytes
        inner, columns = points[:-1], X.shape[1]
        weighted = self.weigh(inner) * _WEIGHTS[:, None, None]
        cost = inner.reshape(-1, columns).T @ weighted.reshape(-1, columns) + U.T @ self.R @ U
        return points[-1].copy(), cost * (step / SECOND)
