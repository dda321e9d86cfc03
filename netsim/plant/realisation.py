"""From transfer functions to state space."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError

NEW_DIRECTION = (1e-4, 1e-6, 1e-9)
"""A vector adds a state to a realisation if this share of it lies outside those before. Round-off
grows with the spread of the poles, so each is tried until the response is kept."""

AT_ORIGIN = 1e-12
"""A pole below this share of the fastest is an integrator's, moved by round-off."""

SAME_RESPONSE = 1e-7
"""States are dropped only if no entry's response changes by more than this share."""

WORST_COORDINATES = 1e8
"""Outputs serve as states only up to this condition number, which leaves half of the digits."""

_PROBE = np.exp(1j)
"""The direction in which responses are compared: off both axes, where poles like to lie."""

REGULAR = 1e-12
"""A balanced matrix whose least singular value is above this can be inverted."""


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

    If its outputs are independent, the first p states are y - Du.

    Args:
        nums: The numerator of each entry, by output and then by input.
        dens: The denominators.
    """
    p = len(nums)
    m = len(nums[0])
    if p == m == 1:
        return realise(np.asarray(nums[0][0]), np.asarray(dens[0][0]))

    parts = [
        [_balanced(realise(np.asarray(num), np.asarray(den))) for num, den in zip(*row)]
        for row in zip(nums, dens)
    ]
    whole = _side_by_side(parts)
    if not len(whole.A):
        return whole

    # Entries that share a pole each have a copy of it, of which the spare ones are hidden.
    reduced = (_without_hidden_states(whole, share) for share in NEW_DIRECTION)
    smallest = next((each for each in reduced if _responds_as(each, parts)), whole)
    if len(smallest.A) == len(whole.A):
        smallest = whole  # which shows better what is coupled
    return with_output_matrix(smallest, np.eye(p, len(smallest.A))) or smallest


def with_output_matrix(system: StateSpace, C: Array) -> StateSpace | None:
    """The same `system` in states for which its output matrix is `C`.

    None if the rows of either output matrix are not independent.
    """
    if np.array_equal(system.C, C):
        return system
    old = _completed(system.C)
    new = _completed(C)
    if old is None or new is None:
        return None

    change = np.linalg.solve(old, new)  # x = change z
    A = np.linalg.solve(change, system.A @ change)
    return StateSpace(A, np.linalg.solve(change, system.B), C, system.D)


def _completed(C: Array) -> Array | None:
    """C above the rows of the identity that make it invertible, if there are such."""
    p, n = C.shape
    lengths = np.linalg.norm(C, axis=1, keepdims=True)
    if p > n or not lengths.all() or np.linalg.cond(C / lengths) > WORST_COORDINATES:
        return None
    _, order = linalg.qr(C / lengths, mode="r", pivoting=True)
    return np.vstack((C, np.eye(n)[np.sort(order[p:])]))


def _balanced(part: StateSpace) -> StateSpace:
    """One entry, in states of like size. An entry that is constant has none."""
    if not part.B.any():
        return StateSpace(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), part.D)
    A, (scale, _) = linalg.matrix_balance(part.A, permute=False, separate=True)
    return StateSpace(A, part.B / scale[:, None], part.C * scale, part.D)


def _side_by_side(parts: list[list[StateSpace]]) -> StateSpace:
    """Each entry with states of its own, which are scaled so that no unit of a signal hides any."""
    p = len(parts)
    m = len(parts[0])
    gains = np.array([[linalg.norm(e.B) * linalg.norm(e.C) for e in row] for row in parts])
    output_size = gains.max(axis=1, keepdims=True)
    output_size[output_size == 0] = 1
    input_size = (gains / output_size).max(axis=0)

    inputs = []
    outputs = []
    for i, j in np.ndindex(p, m):
        part = parts[i][j]
        scale = 1.0
        if gains[i, j]:
            # What is left of the gain, once the units are out, is shared between B and C.
            share = np.sqrt(gains[i, j] / output_size[i, 0] / input_size[j])
            scale = share * input_size[j] / linalg.norm(part.B)
        inputs.append(scale * part.B * np.eye(1, m, j))
        outputs.append(part.C / scale * np.eye(p, 1, -i))

    A = linalg.block_diag(*(part.A for row in parts for part in row))
    D = np.array([[part.D.item() for part in row] for row in parts])
    return StateSpace(A, np.vstack(inputs), np.hstack(outputs), D)


def _without_hidden_states(system: StateSpace, share: float) -> StateSpace:
    """The part that the inputs reach and the outputs show, by more than this `share`."""
    A, B, C, D = system
    reached = _krylov_basis(A, B, share)
    basis = reached @ _krylov_basis((reached.T @ A @ reached).T, (C @ reached).T, share)
    return StateSpace(basis.T @ A @ basis, basis.T @ B, C @ basis, D)


def _responds_as(system: StateSpace, parts: list[list[StateSpace]]) -> bool:
    """Whether it agrees with each entry near each of the entry's poles."""
    for i, j in np.ndindex(system.D.shape):
        part = parts[i][j]
        speeds = np.abs(np.linalg.eigvals(part.A))
        moving = speeds[speeds > AT_ORIGIN * speeds.max(initial=0)]
        if len(moving) < len(speeds):
            moving = np.append(moving, moving.min(initial=1.0) / 10)  # where integrators prevail
        for s in _PROBE * moving:
            wanted = _response(part, s).item()
            if not abs(_response(system, s)[i, j] - wanted) <= SAME_RESPONSE * abs(wanted):
                return False
    return True


def _response(system: StateSpace, s: complex) -> Array:
    return np.asarray(system.C @ np.linalg.solve(s * np.eye(len(system.A)) - system.A, system.B))


def _krylov_basis(A: Array, B: Array, share: float) -> Array:
    """Orthonormal columns that span B, AB, A^2 B and so on."""
    basis = np.zeros((len(A), 0))
    waiting = [(column, np.linalg.norm(column)) for column in B.T]
    while waiting and basis.shape[1] < len(A):
        vector, size = waiting.pop(0)
        for _ in range(2):  # once leaves round-off of the size of the vector
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > share * size:
            basis = np.column_stack((basis, vector / length))
            waiting.append((A @ basis[:, -1], np.linalg.norm(A, 1)))
    return basis


def in_states_of(model: StateSpace, truth: StateSpace) -> StateSpace | None:
    """The `truth` of one output, in states that begin with those of a `model` of it.

    Two states are alike if, with no input, they give the same output with its first derivatives.
    The further states are what the model's own equation leaves over, and its derivatives.

    Returns:
        None if either has a mode that the output does not show, or the truth has too few states.
    """
    n = len(model.A)
    order = len(truth.A)
    if len(model.C) != 1 or order < n:
        return None

    def derivatives(system: StateSpace, count: int) -> Array:
        return np.vstack([system.C @ np.linalg.matrix_power(system.A, k) for k in range(count)])

    shown = derivatives(truth, order)
    characteristic = np.poly(model.A)[::-1]
    left_over = [characteristic @ shown[k : k + n + 1] for k in range(order - n)]
    if not (_is_regular(derivatives(model, n)) and _is_regular(shown)):
        return None
    T = np.vstack([np.linalg.solve(derivatives(model, n), shown[:n]), *left_over])
    A = np.linalg.solve(T.T, (T @ truth.A).T).T
    return StateSpace(A, T @ truth.B, np.pad(model.C, [(0, 0), (0, order - n)]), truth.D)


def _is_regular(matrix: Array) -> bool:
    """Whether it is invertible by a margin, whatever the sizes of its rows and its columns."""
    for axis in (1, 0):
        sizes = np.abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(sizes > 0, sizes, 1.0)
    return bool(np.linalg.svd(matrix, compute_uv=False)[-1] > REGULAR)
