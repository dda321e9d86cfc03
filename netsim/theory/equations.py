"""Continuous-time Lyapunov and Riccati equations, with every answer checked.

A solver's answer is only a first guess. It is corrected from its residual until the correction is
negligible for every state, on that state's own scale, and is refused if that never happens.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.plant.modes import Spectrum, spectrum_of
from netsim.plant.scaling import (
    balanced_scale,
    in_units,
    power_of_two,
    solve_definite,
    working_units,
)
from netsim.plant.structure import leading_to
from netsim.reuse import reused

LARGE = 150
"""From this many states on, doubling beats the QZ algorithm and a correction takes seconds."""

SMALL_RESIDUAL = 1e-11
"""A large plant's answer is not corrected if its residual is this share of the equation's terms."""

EXACT = 1e-13
"""A relative correction that is not worth making."""

ACCURATE = 1e-8
"""The largest relative error of a cost matrix that may be used."""

CORRECTIONS = 8
"""Of a Lyapunov solution. Each gains several digits, or none does."""

NEWTON_STEPS = 60
"""On the Riccati equation. Far from the solution, each only halves the error."""

DOUBLINGS = 80
"""Each doubles the horizon, so these span more than floats can tell apart."""

SHIFT_FACTOR = 1.1
"""The shift of the Cayley transform is this multiple of |A|, which puts it beyond every mode."""

SMALLEST_SHIFT = 1e-3
"""In 1/s. It is added to that shift, which must not be zero even if A is."""


class IllConditioned(ArithmeticError):
    """Round-off leaves no answer that passes its check."""


@dataclass(frozen=True, eq=False)
class Regulator:
    """The matrices of x' = Ax + Bu with the cost x'Qx + u'Ru.

    Attributes:
        A: The dynamics, n x n.
        B: The input matrix, n x m.
        Q: The weight on the states, n x n.
        R: The weight on the inputs, m x m.
    """

    A: Array
    B: Array
    Q: Array
    R: Array

    def among(self, states: Array) -> "Regulator":
        """The part with some of the n states, given as flags. The others must not drive them."""
        block = np.ix_(states, states)
        return Regulator(self.A[block], self.B[states], self.Q[block], self.R)

    def in_units(self, units: Array) -> "Regulator":
        """The same problem for the state x / units, with n positive `units`."""
        Q = self.Q * np.outer(units, units)
        return Regulator(in_units(self.A, units), self.B / units[:, None], Q, self.R)

    def best_gain(self, P: Array) -> Array:
        """F = -R^-1 B'P, m x n, for the n x n cost matrix P."""
        return -solve_definite(self.R, self.B.T @ P)


def cost_sizes(P: Array, closed: Array) -> Array:
    """For each state, the root of its cost, or of what it would cost if nothing cancelled.

    Round-off in P[i, j] is relative to sizes[i] * sizes[j].

    Args:
        P: The cost matrix, n x n.
        closed: The closed loop's dynamics in balanced units, n x n.
    """
    sizes = np.sqrt(np.abs(np.diag(P)))
    shares = np.abs(closed) / np.abs(closed).sum(axis=0).max()
    for _ in range(len(P)):
        inherited = sizes @ shares
        if not (inherited > 2 * sizes).any():
            break
        sizes = np.maximum(sizes, inherited)
    return np.asarray(sizes)


def solve_lyapunov(closed: Array, weight: Array, guess: Array | None = None) -> Array:
    """P with closed' P + P closed + weight = 0: the cost matrix of x' = closed x.

    Args:
        closed: Stable dynamics in balanced units, n x n. It may be in extended precision.
        weight: Positive semidefinite, n x n. It may be in extended precision.
        guess: An answer to check, which is returned as it is if it needs no correction.

    Raises:
        IllConditioned: If no answer passes the check.
    """
    costly = leading_to(closed, np.diag(weight) != 0)
    if not costly.all():
        P = np.zeros(closed.shape)
        if costly.any():
            block = np.ix_(costly, costly)
            P[block] = solve_lyapunov(closed[block], weight[block])
        return P

    rounded = closed.astype(float)
    large = len(closed) >= LARGE
    if large and guess is not None and _relative_residual(rounded, weight, guess) <= SMALL_RESIDUAL:
        return guess

    solve = _lyapunov_solver(rounded)
    P = solve(weight.astype(float)) if guess is None else guess
    if large and _relative_residual(rounded, weight, P) <= SMALL_RESIDUAL:
        return P

    for _ in range(CORRECTIONS):
        drift = closed.T @ P.astype(working_precision(len(P)))
        correction = solve((drift + drift.T + weight).astype(float))
        error = _relative(correction, cost_sizes(P, rounded))
        if error <= EXACT:
            break
        P = P + correction
    if not error <= ACCURATE:
        raise IllConditioned
    return P


def gain_cost(model: Regulator, gain: Array, guess: Array | None = None) -> Array:
    """The n x n cost matrix of u = gain x.

    Args:
        model: In balanced units.
        gain: Stabilising, m x n.
        guess: An answer to check, as for `solve_lyapunov`.
    """
    wide: Array = gain.astype(working_precision(len(model.A)))
    return solve_lyapunov(model.A + model.B @ wide, model.Q + wide.T @ model.R @ wide, guess)


def working_precision(states: int) -> type:
    """The type for the residuals of so many `states`: extended precision where that is cheap."""
    return np.longdouble if states < LARGE else np.float64


class Lqr(NamedTuple):
    """The optimal control of a model.

    Attributes:
        gain: F in u = F x, m x n.
        P: That very gain's cost matrix, n x n.
        poles: The modes of the closed loop.
    """

    gain: Array
    P: Array
    poles: Spectrum


def solve_riccati(model: Regulator) -> Lqr:
    """The optimal control of a model in balanced units.

    Raises:
        IllConditioned: If no stabilising solution passes the check, as when there is none.
    """
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        for guess in _riccati_guesses(model):
            try:
                return _newton(model, guess())
            except (IllConditioned, ValueError):  # LinAlgError is a ValueError
                continue
    raise IllConditioned


@reused
def solve_discrete_riccati(A: Array, B: Array, Q: Array, R: Array, S: Array | None = None) -> Array:
    """The cost matrix of x <- `A` x + `B` u under the weights `Q` and `R` and the cross term `S`.

    Raises:
        ValueError: If there is no stabilising solution.
    """
    return np.asarray(linalg.solve_discrete_are(A, B, Q, R, s=S))


def _riccati_guesses(model: Regulator) -> Iterator[Callable[[], Array]]:
    """Ways to a first answer, the cheapest first. Newton's method needs only a stabilising one."""
    if len(model.A) >= LARGE:
        yield lambda: _doubling(model)
    yield lambda: linalg.solve_continuous_are(model.A, model.B, model.Q, model.R)
    yield lambda: _rescaled(model, _schur)
    yield lambda: _rescaled(model, _doubling)


def _newton(model: Regulator, P: Array) -> Lqr:
    """Kleinman's iteration: take the best gain for P, then that gain's true cost."""
    last_change = np.inf
    for _ in range(NEWTON_STEPS):
        gain = model.best_gain(P)
        closed = model.A + model.B @ gain
        poles = spectrum_of(closed)
        if not poles.stable:
            break

        cost = gain_cost(model, gain, P)
        change = _relative(cost - P, cost_sizes(cost, closed))
        # A change that no longer halves is round-off.
        if change <= EXACT or last_change / 2 < change <= ACCURATE:
            return Lqr(gain, cost, poles)
        P = cost
        last_change = change
    raise IllConditioned


def _rescaled(model: Regulator, solver: Callable[[Regulator], Array]) -> Array:
    """A solver's answer with the states, the inputs and time all in units of their own."""
    units = power_of_two(balanced_scale(model.A, model.B, model.Q, model.R))
    scaled = model.in_units(units)
    B = linalg.solve_triangular(np.linalg.cholesky(model.R), scaled.B.T, lower=True).T

    # Where control is dear, P is about |A| / |B|^2, and a common unit brings that to 1.
    rate = max(np.abs(scaled.A).max(), np.abs(scaled.Q).max()) or 1.0
    size = rate / (np.abs(B).max() ** 2 or rate)
    identity = np.eye(B.shape[1])
    unit = Regulator(scaled.A / rate, B * np.sqrt(size / rate), scaled.Q / size / rate, identity)
    return np.asarray(solver(unit) * size / np.outer(units, units))


def _schur(model: Regulator) -> Array:
    P = linalg.solve_continuous_are(model.A, model.B, model.Q, model.R, balanced=False)
    return np.asarray(P)


def _doubling(model: Regulator) -> Array:
    """The structure-preserving doubling algorithm: a Cayley transform, then products and solves."""
    identity = np.eye(len(model.A))
    G = model.B @ solve_definite(model.R, model.B.T)
    shift = SHIFT_FACTOR * np.abs(model.A).sum(axis=1).max() + SMALLEST_SHIFT
    shifted = model.A - shift * identity
    inverse = np.linalg.inv(shifted)
    core = 2 * shift * np.linalg.inv(shifted + G @ inverse.T @ model.Q)
    E = identity + core
    G = core @ G @ inverse.T
    H = core.T @ model.Q @ inverse

    for _ in range(DOUBLINGS):
        factors = linalg.lu_factor(identity + G @ H)
        solved = linalg.lu_solve(factors, E)
        change = E.T @ (H @ solved)
        H = H + change
        if np.abs(change).max() <= EXACT * np.abs(H).max():
            return np.asarray((H + H.T) / 2)
        G = G + E @ linalg.lu_solve(factors, G) @ E.T
        E = E @ solved
    raise IllConditioned


def _lyapunov_solver(closed: Array) -> Callable[[Array], Array]:
    """Bartels and Stewart's method, with one Schur form for any number of weights."""
    units = working_units(linalg.lapack.dgebal(closed, scale=1)[3])
    triangular, basis = linalg.schur(in_units(closed, units).T)
    squares = np.outer(units, units)

    def solve(weight: Array) -> Array:
        rotated = basis.T @ ((-weight * squares) @ basis)
        solution, factor, _ = linalg.lapack.dtrsyl(triangular, triangular, rotated, tranb="T")
        P = basis @ (solution / factor) @ basis.T / squares
        return np.asarray((P + P.T) / 2)

    return solve


def _relative(change: Array, sizes: Array) -> float:
    scale = np.maximum(np.outer(sizes, sizes), np.finfo(float).tiny)
    with np.errstate(over="ignore"):
        return float(np.abs(change / scale).max())


def _relative_residual(closed: Array, weight: Array, P: Array) -> float:
    """The largest entry of the residual, as a share of the terms that it is the sum of."""
    drift = closed.T @ P
    magnitude = np.abs(closed.T) @ np.abs(P)
    terms = magnitude + magnitude.T + np.abs(weight)
    sizes = np.sqrt(np.diag(terms))
    scale = np.maximum(terms + np.outer(sizes, sizes), np.finfo(float).tiny)
    return float(np.abs((drift + drift.T + weight) / scale).max())
