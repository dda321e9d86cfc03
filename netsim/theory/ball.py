"""The paper's second LMI as a ball of gains: |R^(1/2) (F - Fc) S^(-1/2)| < 1 in the spectral norm.

Inside it g starts downhill from every state, so some positive interval exists.
"""

import numpy as np
from scipy.linalg import eigvalsh

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.scaling import solve_definite
from netsim.theory.condition import Condition


class Ball:
    """Held in balanced units, in which R and S have unit diagonals: F = balanced * row_scale * col_scale."""

    def __init__(self, condition: Condition) -> None:
        flow, P, alpha = condition.flow, condition.P, condition.alpha
        self.centre: Array = -alpha * solve_definite(flow.R, flow.B.T @ P)
        drift = alpha * flow.A.T @ P
        S = self.centre.T @ flow.R @ self.centre - drift - drift.T - flow.Q
        self.S: Array = (S + S.T) / 2
        self.row_scale = np.diag(flow.R)[:, None] ** -0.5
        self.col_scale = np.sqrt(np.maximum(np.diag(self.S), 1e-300))
        self.scale = self.row_scale * self.col_scale
        r_values, self.left = np.linalg.eigh(flow.R * self.row_scale * self.row_scale.T)
        s_values, self.right = np.linalg.eigh(self.S / np.outer(self.col_scale, self.col_scale))
        if s_values[0] <= 0:
            raise ScenarioError(
                "controller.alpha: leaves no room above round-off for this plant, cost and x0;"
                " raise it, or give every state some weight in cost.Q"
            )
        self.diagonal_R = np.count_nonzero(flow.R) == flow.m
        if self.diagonal_R:
            self.left = np.eye(flow.m)
        self.stretch: Array = np.sqrt(r_values[:, None] / s_values)

    def rotate(self, balanced: Array) -> Array:
        """To the eigenbases of R and S, where the ball's weighting is the entrywise factor `stretch`."""
        return np.asarray((balanced if self.diagonal_R else self.left.T @ balanced) @ self.right)

    def norm(self, gain: Array) -> float:
        return spectral_norm(self.stretch * self.rotate((gain - self.centre) / self.scale))


def gram(matrix: Array) -> Array:
    """The smaller of the two Gram matrices: its eigenvalues are the squared singular values."""
    return matrix @ matrix.T if matrix.shape[0] <= matrix.shape[1] else matrix.T @ matrix


def spectral_norm(matrix: Array) -> float:
    return float(np.sqrt(max(eigvalsh(gram(matrix), check_finite=False, driver="ev")[-1], 0.0)))
