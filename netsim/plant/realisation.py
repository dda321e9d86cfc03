"""From transfer functions to state space."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError

NEW_DIRECTION = 1e-9
"""A vector adds a state to a realisation if this share of it lies outside those before."""


class StateSpace(NamedTuple):
    """x' = Ax + Bu and y = Cx + Du, or the same from step to step."""

    A: Array
    B: Array
    C: Array
    D: Array


def realise(num: Array, den: Array) -> StateSpace:
    """num(s) / den(s) in observer form, in which the first state is y - Du.

    Args:
        num: Coefficients, from the highest power down.
        den: Likewise, and of at least the same degree.
    """
    for name, coefficients in (("num", num), ("den", den)):
        if coefficients.size != max(coefficients.shape, default=1):
            raise ScenarioError(f"{name} must be one list of coefficients, the highest power first")
    num = np.trim_zeros(num.ravel().astype(float), "f")
    den = np.trim_zeros(den.ravel().astype(float), "f")
    if not den.size:
        raise ScenarioError("den must not be zero")
    if len(num) > len(den):
        raise ScenarioError(
            f"the transfer function is not proper: num has degree {len(num) - 1}, and den only"
            f" {len(den) - 1}; add a filter to den"
        )

    n = len(den) - 1
    a = den[1:] / den[0]
    b = np.concatenate((np.zeros(n + 1 - len(num)), num)) / den[0]
    A = np.eye(n, k=1) - np.outer(a, np.eye(1, n))
    return StateSpace(A, (b[1:] - b[0] * a)[:, None], np.eye(1, n), b[:1, None])


def realise_matrix(nums: Sequence[Sequence[Array]], dens: Sequence[Sequence[Array]]) -> StateSpace:
    """A p x m matrix of transfer functions, with no state that it does not need.

    Args:
        nums: The numerator of each entry, by output and then by input.
        dens: The denominators.
    """
    p = len(nums)
    m = len(nums[0])
    if p == m == 1:
        return realise(np.asarray(nums[0][0]), np.asarray(dens[0][0]))

    places = [(i, j) for i in range(p) for j in range(m)]
    parts = [realise(np.asarray(nums[i][j]), np.asarray(dens[i][j])) for i, j in places]
    A = linalg.block_diag(*(part.A for part in parts))
    B = np.vstack([part.B * np.eye(1, m, j) for part, (_, j) in zip(parts, places)])
    C = np.hstack([part.C * np.eye(p, 1, -i) for part, (i, _) in zip(parts, places)])
    D = np.reshape([part.D.item() for part in parts], (p, m))
    if not len(A):
        return StateSpace(A, B, C, D)

    # Entries that share a pole each have a copy of it, of which the spare ones are hidden.
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    B = B / scale[:, None]
    C = C * scale
    reached = _krylov_basis(A, B)
    basis = reached @ _krylov_basis((reached.T @ A @ reached).T, (C @ reached).T)
    return StateSpace(basis.T @ A @ basis, basis.T @ B, C @ basis, D)


def _krylov_basis(A: Array, B: Array) -> Array:
    """Orthonormal columns that span B, AB, A^2 B and so on."""
    basis = np.zeros((len(A), 0))
    waiting = [(column, np.linalg.norm(column)) for column in B.T]
    while waiting and basis.shape[1] < len(A):
        vector, size = waiting.pop(0)
        for _ in range(2):  # once leaves round-off of the size of the vector
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > NEW_DIRECTION * size:
            basis = np.column_stack((basis, vector / length))
            waiting.append((A @ basis[:, -1], np.linalg.norm(A, 1)))
    return basis
