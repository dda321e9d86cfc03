"""What white process noise adds to the performance condition, in expectation.

Let C(s) be the covariance that noise of intensity Sigma builds up in a time s. For a prediction
made `lead` ahead, an interval of length d adds

    n(d) = integral from lead to lead + d of (tr(Q C) + a1 tr(P C')) ds - rate * d.

`rate` is alpha times the mean cost of the reference under the same lead: alpha tr(P Sigma) for
none. With Sigma = L L', the derivative C' is X X' for the free response X(s) = exp(As) L. So
tr(Q C) is the cost of that response so far, and tr(P C') is its V, both summed over its columns.
"""

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.flow import Flow
from netsim.plant.scaling import working_units
from netsim.theory import bernstein


def square_root(covariance: Array) -> Array:
    """L with L L' = covariance, for an n x n covariance. It has n rows and no null columns."""
    # In the given units, round-off in a large variance could swamp a small one.
    variances = np.diag(covariance)
    noisy = variances > 0
    units = np.ones(len(covariance))
    if np.count_nonzero(covariance) > np.count_nonzero(variances) and noisy.any():
        units[noisy] = working_units(np.sqrt(variances[noisy]))

    values, vectors = np.linalg.eigh(covariance / np.outer(units, units))
    keep = values > 0
    root = vectors[:, keep] * np.sqrt(values[keep])
    return np.asarray(root * np.where(noisy, units, 0.0)[:, None])


class NoiseTerm:
    """n(d) as one polynomial for each base step of the flow, computed when first needed.

    Args:
        flow: The motion of the plant, with n states, and its cost.
        P: The reference's cost matrix, n x n.
        intensity: Sigma, n x n: the covariance that the noise adds in a second.
        a1: The factor on V in the condition.
        alpha: The bound on the mean cost, as a multiple of the reference's.
        lead: How far ahead the state is predicted, in nanoseconds.

    Attributes:
        rate: The bound on the mean cost of a second.
    """

    def __init__(
        self, flow: Flow, P: Array, intensity: Array, a1: float, alpha: float, lead: int
    ) -> None:
        self._flow = flow
        self._P = P
        self._a1 = a1
        self._pieces: list[Array] = []

        # X and tr(Q C), at the start of the first piece that is not yet computed.
        root = square_root(intensity)
        self._no_input = np.zeros((flow.m, root.shape[1]))
        self._response, costs = flow.advance_many(root, self._no_input, lead)
        self._response_cost = float(np.trace(costs))

        response_value = float(np.vdot(self._response, P @ self._response))
        self.rate = alpha * (self._response_cost + response_value)

    def piece(self, index: int) -> Array:
        """The powers of n((index + t) base), as a polynomial in t on [0, 1]."""
        while len(self._pieces) <= index:
            self._add_piece()
        return self._pieces[index]

    def at(self, step: int) -> float:
        """n after `step` nanoseconds."""
        index, rest = divmod(step, self._flow.base)
        return float(self.piece(index) @ (rest / self._flow.base) ** bernstein.ORDERS)

    def _add_piece(self) -> None:
        flow = self._flow
        seconds = flow.base / SECOND
        terms = flow.series(self._response, self._no_input, flow.base)

        cost = seconds * bernstein.integral(_trace_of_product(terms, flow.weigh(terms)))
        cost[0] = self._response_cost
        value = _trace_of_product(terms, self._P @ terms)
        slope = cost + self._a1 * value
        slope[0] -= self.rate

        powers = seconds * bernstein.integral(slope)
        if self._pieces:
            powers[0] = self._pieces[-1].sum()
        self._pieces.append(powers)
        self._response = terms.sum(axis=0)
        self._response_cost = float(cost.sum())


def _trace_of_product(first: Array, second: Array) -> Array:
    """The powers of tr(X(t)' Y(t)), for two series of matrices with their terms along axis 0."""
    count = len(first)
    return bernstein.product(first.reshape(count, -1) @ second.reshape(count, -1).T)
