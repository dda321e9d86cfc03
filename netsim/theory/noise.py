"""What white process noise adds to the performance condition, in expectation.

With C(s) the covariance that noise of intensity Sigma builds up in a time s, and a prediction made `lead` ahead,

    n(d) = integral from lead to lead + d of (tr(Q C) + a1 tr(P C')) ds - rate * d.

`rate` is alpha times the mean cost of the reference controller under the same lead: alpha tr(P Sigma) for none.
"""

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.flow import Flow
from netsim.plant.scaling import working_units
from netsim.theory import bernstein


def square_root(covariance: Array) -> Array:
    """L with L L' = covariance and no null columns."""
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
    """n(d) as one polynomial for each base step of the flow, computed when first needed."""

    def __init__(
        self, flow: Flow, P: Array, intensity: Array, a1: float, alpha: float, lead: int
    ) -> None:
        self._flow, self._P, self._a1 = flow, P, a1
        root = square_root(intensity)
        self._no_input = np.zeros((flow.m, root.shape[1]))
        self._response, gramian = flow.advance_many(root, self._no_input, lead)
        self._running_cost = float(np.trace(gramian))
        self.rate = alpha * (
            self._running_cost + float(np.vdot(self._response, P @ self._response))
        )
        self._pieces: list[Array] = []

    def piece(self, index: int) -> Array:
        flow, h = self._flow, self._flow.base / SECOND
        while len(self._pieces) <= index:
            terms = flow.series(self._response, self._no_input, flow.base)
            flat = terms.reshape(len(terms), -1)
            running = h * bernstein.integral(
                bernstein.product(flat @ flow.weigh(terms).reshape(flat.shape).T)
            )
            running[0] = self._running_cost
            slope = running + self._a1 * bernstein.product(
                flat @ (self._P @ terms).reshape(flat.shape).T
            )
            slope[0] -= self.rate
            powers = h * bernstein.integral(slope)
            powers[0] = self._pieces[-1].sum() if self._pieces else 0.0
            self._pieces.append(powers)
            self._response, self._running_cost = terms.sum(axis=0), float(running.sum())
        return self._pieces[index]

    def at(self, step: int) -> float:
        index, rest = divmod(step, self._flow.base)
        return float(self.piece(index) @ (rest / self._flow.base) ** bernstein.ORDERS)
