"""Exact propagation of the state and the cost under a held input.

With z = [x; u], a step s gives x(s) = Phi(s) z and costs z' W(s) z. A step no longer than `base`,
for which |A| s <= 1 in balanced units, is a Taylor series that has converged to round-off. Longer
steps combine entries of a look-up table at base * 2^k, built by doubling:

    W(2s) = W(s) + Phi' W(s) Phi.

Nothing here forms exp(-As), so stiff plants are safe.
"""

import math

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND
from netsim.plant.scaling import in_units

DEGREE = 19
"""Of the Taylor series: 1 / 20! is below round-off."""

NEGLIGIBLE_TERM = 1e-17
"""The series of a large plant ends at the first term that is bounded by this."""

SMALL = 64
"""Up to this many states, call overhead outweighs arithmetic."""

LARGEST_REMEMBERED = 512
"""Above this many states, the table of a recurring step costs more than it saves."""

FEW_SERIES = 4
"""On a large plant, so many series in a row are always cheaper than building the table."""

SERIES_PER_TABLE = 8
"""The table carries n cases. Series are preferred until they carry n over this many, in all."""

QUADRATURE_NODES = 8
"""With |A| s <= 1, Gauss-Legendre quadrature on these gives the cost to round-off."""

NEAR_ONE = 0.5
"""A diagonal entry of Phi within this of 1 has more digits as its difference from 1."""

SLOWEST_RATE = 0.1
"""In 1/s. It bounds the base step of a plant that has no rate of its own, such as an integrator."""

_ORDERS = np.arange(DEGREE + 1)
_nodes, _weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
_WEIGHTS = _weights / 2
# The powers of the quadrature's nodes on [0, 1], and then of the step's end.
_POINTS = np.append((_nodes + 1) / 2, 1.0)[:, None] ** _ORDERS


class Flow:
    """The motion of x' = Ax + Bu and its cost. Steps are integer nanoseconds.

    Args:
        A: The dynamics, n x n.
        B: The input matrix, n x m.
        Q: The weight on the states, n x n.
        R: The weight on the inputs, m x m.
        units: The balanced units of the n states, if the given ones are far from that.

    Attributes:
        rate: The norm of A in balanced units, in 1/s.
        base: The longest step of one Taylor series, in nanoseconds: a power of two.
    """

    def __init__(self, A: Array, B: Array, Q: Array, R: Array, units: Array | None = None) -> None:
        self.A = A
        self.B = B
        self.Q = Q
        self.R = R
        self.n, self.m = B.shape
        self.units = np.ones(self.n) if units is None else units

        balanced = np.abs(linalg.lapack.dgebal(in_units(A, self.units), scale=1)[0])
        self.rate = float(min(balanced.sum(axis=0).max(), balanced.sum(axis=1).max()))
        if self.rate > SECOND:
            raise ScenarioError(
                f"plant.A: rates of {self.rate:.2g} a second outrun the 1 ns clock; rescale time"
            )
        self.base: int = 2 ** int(math.log2(SECOND / max(self.rate, SLOWEST_RATE)))

        self._diagonal: Array | None = None
        if np.count_nonzero(Q) == np.count_nonzero(np.diag(Q)):
            self._diagonal = np.diag(Q)[:, None]

        self._levels: list[tuple[Array, Array]] = []
        self._change = np.zeros(0)
        """The diagonal of Phi - I at the last level, with the digits that Phi rounds away."""
        self._remembered: dict[int, tuple[Array, Array]] = {}
        self._powers: Array | None = None
        if self.n <= SMALL:
            powers = [np.eye(self.n) * (self.base / SECOND)]
            for order in range(2, DEGREE + 1):
                powers.append(A @ powers[-1] * (self.base / SECOND / order))
            self._powers = np.vstack(powers)

    def advance(self, x: Array, u: Array, step: int) -> tuple[Array, float]:
        """The state `step` after the state x under the input u, and the cost on the way.

        The cost is never negative, though round-off could make it so under a singular Q.

        Args:
            x: Of length n.
            u: Of length m.
            step: In nanoseconds.
        """
        if step in self._remembered:
            Phi, W = self._remembered[step]
            z = np.concatenate((x, u))
            return Phi.dot(z), max(float(W.dot(z).dot(z)), 0.0)  # `dot` is quicker than `@`

        end, cost = self.advance_many(x[:, None], u[:, None], step)
        return end[:, 0], max(float(cost[0, 0]), 0.0)

    def advance_many(self, X: Array, U: Array, step: int) -> tuple[Array, Array]:
        """`advance` for k cases at once.

        Args:
            X: A state in each column, n x k.
            U: The input held from each, m x k.
            step: In nanoseconds.

        Returns:
            The n x k states at the end, and the k x k matrix Z' W Z for Z = [X; U], whose
            diagonal has the costs.
        """
        cost = np.zeros((X.shape[1], X.shape[1]))
        whole, rest = divmod(step, self.base)

        most_series = max(FEW_SERIES, self.n // (SERIES_PER_TABLE * X.shape[1]))
        if self.n <= SMALL or whole > most_series:
            for k in range(whole.bit_length()):
                if whole >> k & 1:
                    Phi, W = self.level(k)
                    Z = np.concatenate((X, U))
                    X = Phi @ Z
                    cost += Z.T @ W @ Z
            whole = 0

        for piece in [self.base] * whole + [rest] * (rest > 0):
            X, extra = self._integrate(self.series(X, U, piece), U, piece)
            cost += extra
        return X, cost

    def table(self, step: int) -> tuple[Array, Array]:
        """Phi(step), n x (n + m), and W(step), (n + m) x (n + m)."""
        identity = np.eye(self.n + self.m)
        return self.advance_many(identity[: self.n], identity[self.n :], step)

    def remember(self, step: int) -> None:
        """Keep the table of a step that will recur."""
        if step not in self._remembered and self.n <= LARGEST_REMEMBERED:
            self._remembered[step] = self.table(step)

    def level(self, k: int) -> tuple[Array, Array]:
        """The table at base * 2^k."""
        if not self._levels:
            identity = np.eye(self.n + self.m)
            inputs = identity[self.n :]
            terms = self.series(identity[: self.n], inputs, self.base)
            self._change = terms[1:].diagonal(axis1=1, axis2=2).sum(axis=0)
            self._levels.append(self._integrate(terms, inputs, self.base))

        while len(self._levels) <= k:
            self._levels.append(self._doubled(*self._levels[-1]))
        return self._levels[k]

    def series(self, X: Array, U: Array, step: int) -> Array:
        """Coefficients c, along a new first axis, of x(t step) = sum of c[j] t^j.

        Args:
            X: A state, or one in each column.
            U: The input held from each.
            step: At most `base`.
        """
        slope = self.A @ X + self.B @ U
        if self._powers is not None:
            terms = np.concatenate((X, self._powers @ slope)).reshape(DEGREE + 1, -1)
            if step != self.base:
                terms *= ((step / self.base) ** _ORDERS)[:, None]
            return terms.reshape(DEGREE + 1, *X.shape)

        seconds = step / SECOND
        degree = _degree_needed(self.rate * seconds)
        terms = np.empty((degree + 1, *X.shape))
        terms[0] = X
        terms[1] = slope * seconds
        for order in range(2, degree + 1):
            terms[order] = self.A @ terms[order - 1] * (seconds / order)
        return terms

    def weigh(self, X: Array) -> Array:
        """Q X, for a matrix X with n rows or a stack of such matrices."""
        weighted: Array = self.Q @ X if self._diagonal is None else self._diagonal * X
        return weighted

    def _doubled(self, Phi: Array, W: Array) -> tuple[Array, Array]:
        """The table at twice the last level's step.

        Beside a fast mode, a slow state's diagonal entry of Phi is 1 + c with a tiny c, whose lost
        digits every squaring would magnify. So c is carried apart: c <- 2c + c^2 + the round trips
        through the other states.
        """
        whole = np.vstack((Phi, np.eye(self.m, self.n + self.m, self.n)))
        doubled = Phi @ whole

        round_trips = Phi[:, : self.n] * Phi[:, : self.n].T
        np.fill_diagonal(round_trips, 0.0)
        change = self._change * (2 + self._change) + round_trips.sum(axis=1)
        near_one = np.abs(change) < NEAR_ONE
        diagonal = np.where(near_one, 1 + change, doubled.diagonal())
        self._change = np.where(near_one, change, diagonal - 1)
        np.fill_diagonal(doubled, diagonal)
        return doubled, W + whole.T @ W @ whole

    def _integrate(self, terms: Array, U: Array, step: int) -> tuple[Array, Array]:
        """The end of a series, and Z' W Z along it by Gauss-Legendre quadrature."""
        shape = terms.shape[1:]
        points = (_POINTS[:, : len(terms)] @ terms.reshape(len(terms), -1)).reshape(-1, *shape)
        del terms  # at a thousand subsystems, hundreds of megabytes

        inner = points[:-1]
        weighted = self.weigh(inner) * _WEIGHTS[:, None, None]
        cost = inner.reshape(-1, shape[1]).T @ weighted.reshape(-1, shape[1]) + U.T @ self.R @ U
        return points[-1].copy(), cost * (step / SECOND)


def _degree_needed(reach: float) -> int:
    """The degree at which the series of a step with |A| s = `reach` has converged."""
    for degree in range(1, DEGREE):
        if reach**degree < NEGLIGIBLE_TERM * math.factorial(degree + 1):
            return degree
    return DEGREE
