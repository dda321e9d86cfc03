"""The gains under which g starts downhill from every state, so that some positive interval exists.

Under u = F x, the slope g'(0) is x' (Q + F'RF + alpha ((A + BF)'P + P (A + BF))) x. That it is
negative for every x is the paper's second LMI. Completing the square in F, with

    Fc = -alpha R^-1 B'P,    S = Fc' R Fc - alpha (A'P + PA) - Q,

makes it (F - Fc)' R (F - Fc) < S, which is a ball in the spectral norm:

    |R^(1/2) (F - Fc) S^(-1/2)| < 1.
"""

import numpy as np
from scipy.linalg import eigvalsh

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.scaling import TINY, solve_definite
from netsim.theory.condition import Condition


class Ball:
    """The ball of m x n gains, held in balanced units, in which R and S have unit diagonals.

    Args:
        condition: Gives the plant, its cost, P and alpha.

    Attributes:
        centre: Fc, m x n, in the plant's units.
        S: n x n, in the plant's units.
        row_scale: diag(R)^(-1/2), m x 1.
        col_scale: diag(S)^(1/2), of length n.
        scale: Their m x n product. A gain is its balanced form times this, entry by entry.
        diagonal_R: Whether R is diagonal, so that `left` is the identity.
        left: The eigenvectors of the balanced R, m x m.
        right: The eigenvectors of the balanced S, n x n.
        stretch: m x n. Entry [i, j] is the root of R's eigenvalue i over S's eigenvalue j.

    Raises:
        ScenarioError: If the ball has no interior.
    """

    def __init__(self, condition: Condition) -> None:
        flow = condition.flow
        self.centre: Array = -condition.alpha * solve_definite(flow.R, flow.B.T @ condition.P)
        drift = condition.alpha * flow.A.T @ condition.P
        S = self.centre.T @ flow.R @ self.centre - drift - drift.T - flow.Q
        self.S: Array = (S + S.T) / 2

        self.row_scale = np.diag(flow.R)[:, None] ** -0.5
        self.col_scale = np.sqrt(np.maximum(np.diag(self.S), TINY))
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
        """A balanced m x n gain in the eigenbases, where R^(1/2) and S^(-1/2) act as `stretch`."""
        if not self.diagonal_R:
            balanced = self.left.T @ balanced
        return np.asarray(balanced @ self.right)

    def norm(self, gain: Array) -> float:
        """The radius at which an m x n gain in the plant's units lies. It is below 1 inside."""
        return spectral_norm(self.stretch * self.rotate((gain - self.centre) / self.scale))


def gram(matrix: Array) -> Array:
    """The smaller of M M' and M'M for a matrix M. Its eigenvalues are M's squared singular ones."""
    rows, columns = matrix.shape
    return matrix @ matrix.T if rows <= columns else matrix.T @ matrix


def spectral_norm(matrix: Array) -> float:
    """The largest singular value of a matrix of any shape."""
    squares = eigvalsh(gram(matrix), check_finite=False, driver="ev")
    return float(np.sqrt(max(squares[-1], 0.0)))
