"""What white process noise adds to the performance condition, in expectation.

Let C(s) be the covariance that noise of intensity Sigma builds up in a time s. For a prediction
made `lead` ahead, an interval of length d adds

    n(d) = integral from lead to lead + d of (tr(Q C) + a1 tr(P C')) ds - rate * d.

`rate` is alpha times the mean cost of the reference under the same lead: alpha tr(P Sigma) for
none. With Sigma = L L', the derivative C' is X X' for the free response X(s) = exp(As) L. So
tr(Q C) is the cost of that response so far, and tr(P C') is its V, both summed over its columns.
"""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.flow import QUADRATURE_NODES, Flow
from netsim.plant.model import Plant
from netsim.plant.scaling import working_units
from netsim.theory import bernstein


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The scenario's noise, as a design knows it.

    Attributes:
        process: The n x n intensity of the process noise, or None.
        variance: That of a sample of each channel, its rounding included.
        assumed_process: The intensity that a Kalman filter is to assume, or None.
        assumed_variance: The variances that it is to assume.
        reference_period: Seconds between the samples of the reference, where that is LQG.
    """

    process: Array | None
    variance: Array
    assumed_process: Array | None
    assumed_variance: Array
    reference_period: float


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


def noise_flow(plant: Plant, intensity: Array) -> Flow:
    """A flow whose weight over a step s is C(s): the integral of e^(At) Sigma e^(A't)."""
    return Flow(plant.A.T, np.zeros((plant.n, 1)), intensity, np.ones((1, 1)), 1 / plant.units)


def fresh_noise_cost(plant: Plant, intensity: Array, step_ns: int) -> float:
    """What the noise that enters during a step costs within it: the integral of tr(Q C(s)).

    With D(s) the integral of C, a short step is taken by quadrature, and then doubled:

        C(2s) = C(s) + Phi C(s) Phi'        D(2s) = D(s) + s C(s) + Phi D(s) Phi'.
    """
    flow = noise_flow(plant, intensity)
    n = plant.n
    doublings = (step_ns // flow.base).bit_length()
    share = step_ns / 2**doublings / flow.base

    # On the short step, e^(A't) is a polynomial, and D is the integral of (s - t) C'(t).
    seconds = share * flow.base / SECOND
    terms = flow.series(np.eye(n), np.zeros((1, n)), flow.base)
    nodes, weights = np.polynomial.legendre.leggauss(QUADRATURE_NODES)
    C = np.zeros((n, n))
    D = np.zeros((n, n))
    for node, weight in zip((nodes + 1) / 2, seconds * weights / 2):
        moved = np.tensordot((share * node) ** np.arange(len(terms)), terms, 1)
        slope = moved.T @ intensity @ moved
        C += weight * slope
        D += weight * seconds * (1 - node) * slope

    Phi = np.tensordot(share ** np.arange(len(terms)), terms, 1).T
    for _ in range(doublings):
        D = D + seconds * C + Phi @ D @ Phi.T
        C = C + Phi @ C @ Phi.T
        Phi = Phi @ Phi
        seconds *= 2
    return float(np.vdot(plant.Q, D))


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
