"""Balanced units for the states, in which no entry of the model is large or small by accident.

With x = d * z and G = B R^-1 B', the units d minimise the size of the Hamiltonian matrix in z:

    sum over i != j of |A_ij| d_j / d_i  +  sum over i of (G_ii / d_i^2 + Q_ii d_i^2) / 2.

This is convex in log d. Its minimum follows any change of the states' units, and does not depend
on the units of the inputs or of time. It exists for the states that lie on a path from an input to
the cost. The others are scaled afterwards, one strongly connected group at a time.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.plant.structure import coupled_groups, leading_to

TINY = 1e-300
"""Stands in for zero in a divisor, with room to spare above the smallest float."""

WELL_SCALED_SPREAD = 256.0
"""A plant whose balanced units are within this factor of each other is worked on as it is given."""

ROUGH_SWEEPS = 40
"""Cheap sweeps, which cover many decades at once, before Newton's method takes over."""

ROUGHLY_CONVERGED = 0.05
"""The change of log d at which it does."""

NEWTON_STEPS = 200
"""Far more than it takes. Units that have not converged are still valid units."""

CONVERGED = 1e-5
"""The change of log d at which Newton's method stops."""

RIDGE = 1e-13
"""Added to the unit diagonal of the Hessian, which is singular for a group tied to nothing."""


@dataclass(frozen=True)
class _Couplings:
    """The terms of the sum. In balanced units each is a rate, in 1/s.

    Attributes:
        between: |A| without its diagonal, n x n.
        drive: The diagonal of B R^-1 B'.
        weight: The diagonal of Q.
    """

    between: Array
    drive: Array
    weight: Array

    def among(self, states: Array) -> "_Couplings":
        between = self.between[np.ix_(states, states)]
        return _Couplings(between, self.drive[states], self.weight[states])

    def in_units(self, scale: Array) -> "_Couplings":
        between = in_units(self.between, scale)
        return _Couplings(between, self.drive / scale / scale, self.weight * scale * scale)

    @property
    def incoming(self) -> Array:
        return np.asarray(self.between.sum(axis=1) + self.drive)

    @property
    def outgoing(self) -> Array:
        return np.asarray(self.between.sum(axis=0) + self.weight)


def in_units(A: Array, scale: Array) -> Array:
    """The n x n matrix that does to x / scale what A does to x."""
    return np.asarray(A * scale / scale[:, None])


def power_of_two(values: Array) -> Array:
    """The nearest powers of two to positive values. Scaling by them causes no round-off."""
    return np.asarray(np.exp2(np.round(np.log2(values))))


def solve_definite(matrix: Array, right: Array) -> Array:
    """matrix^-1 right, with pivots that do not depend on units.

    Args:
        matrix: Positive definite, n x n.
        right: A vector of length n, or a matrix with n rows.
    """
    root = power_of_two(np.sqrt(np.diag(matrix)))
    solution = np.linalg.solve(matrix / np.outer(root, root), (right.T / root).T)
    return np.asarray((solution.T / root).T)


def is_definite(matrix: Array, margin: float = 0.0) -> bool:
    """Whether a symmetric matrix, scaled to a unit diagonal, has all eigenvalues above `margin`."""
    if not np.diag(matrix).min() > 0:
        return False
    root = np.sqrt(np.diag(matrix))
    shifted = matrix / np.outer(root, root) - margin * np.eye(len(matrix))
    return not linalg.lapack.dpotrf(shifted)[1]


def working_units(scale: Array) -> Array:
    """Powers of two near the balanced units `scale`, or ones where the given units will do."""
    if scale.max() <= WELL_SCALED_SPREAD * scale.min():
        return np.ones(len(scale))
    return power_of_two(scale)


def balanced_scale(A: Array, B: Array, Q: Array, R: Array, x0: Array | None = None) -> Array:
    """The positive vector d for which x / d is in balanced units.

    Args:
        A: The dynamics, n x n.
        B: The input matrix, n x m.
        Q: The weight on the states, n x n.
        R: The weight on the inputs, m x m and positive definite.
        x0: The initial state, which sets the units of states that are tied to nothing else.
    """
    between = np.abs(A).astype(float)
    np.fill_diagonal(between, 0.0)
    drive = np.sum(B * solve_definite(R, B.T).T, axis=1)
    couplings = _Couplings(between, np.abs(drive), np.abs(np.diag(Q)))

    scale = np.ones(len(A))
    in_loop = leading_to(A, couplings.weight > 0) & leading_to(A.T, couplings.drive > 0)
    with np.errstate(all="ignore"):
        if in_loop.any():
            scale[in_loop] = _minimise(couplings.among(np.flatnonzero(in_loop)))
        if not in_loop.all():
            _place_groups(A, couplings, np.zeros(len(A)) if x0 is None else x0, scale, in_loop)

    # Only a model whose entries span the whole range of floats overflows here.
    if not (np.isfinite(scale).all() and scale.min() > 0):
        return np.ones(len(A))
    return scale


def _minimise(couplings: _Couplings) -> Array:
    """The units in which every state's incoming and outgoing couplings are equal."""
    scale = np.ones(len(couplings.drive))
    for _ in range(ROUGH_SWEEPS):
        scaled = couplings.in_units(scale)
        # The square root would balance a state by itself. All move at once, so each goes half way.
        factors = (scaled.incoming / scaled.outgoing) ** 0.25
        scale *= factors
        if np.abs(np.log(factors)).max() < ROUGHLY_CONVERGED:
            break

    for _ in range(NEWTON_STEPS):
        scaled = couplings.in_units(scale)
        if scaled.weight.any():
            # A common factor is found exactly, as the Hessian can lose it in round-off.
            scale *= (scaled.drive.sum() / scaled.weight.sum()) ** 0.25
            scaled = couplings.in_units(scale)

        step = _newton_step(scaled)
        # No term's exponent changes by more than `reach`, so this damping always descends.
        reach = 2 * np.abs(step).max()
        if not reach > CONVERGED:
            break
        scale *= np.exp(step * np.log1p(reach) / reach)
    return scale


def _newton_step(scaled: _Couplings) -> Array:
    """The Newton step in log d, or zeros where round-off leaves none."""
    gradient = scaled.outgoing - scaled.incoming
    root = np.sqrt(scaled.outgoing + scaled.incoming + scaled.drive + scaled.weight)
    hessian = -(scaled.between + scaled.between.T) / root / root[:, None]
    np.fill_diagonal(hessian, 1 + RIDGE)

    _, solution, failed = linalg.lapack.dposv(hessian, -gradient / root)
    if failed:
        return np.zeros(len(root))
    step = solution / root
    if not scaled.weight.any():
        step -= step.mean()
    return np.asarray(step)


def _place_groups(A: Array, couplings: _Couplings, x0: Array, scale: Array, in_loop: Array) -> None:
    """Fill in `scale` outside the loop, so that a group's ties are as fast as its own dynamics."""
    groups = [group for group in coupled_groups(A) if not in_loop[group[0]]]
    for group in groups:
        if len(group) > 1:
            nothing = np.zeros(len(group))
            scale[group] = _minimise(_Couplings(couplings.among(group).between, nothing, nothing))

    def own_rate(states: Array) -> float:
        return float(np.abs(in_units(A[np.ix_(states, states)], scale[states])).max(initial=0.0))

    # An integrator has no rate of its own, and borrows the plant's.
    loop = np.flatnonzero(in_loop)
    loop_gain = couplings.among(loop).in_units(scale[loop]).weight.max(initial=0.0)
    plant_rate = max(loop_gain, *map(own_rate, [loop, *groups])) or 1.0

    placed = in_loop.copy()
    linked = (couplings.between + couplings.between.T) > 0
    tied = (couplings.drive > 0) | (couplings.weight > 0) | linked[:, placed].any(axis=1)
    while groups:
        ready = (i for flags in (tied, x0) for i, group in enumerate(groups) if flags[group].any())
        group = groups.pop(next(ready, 0))
        if tied[group].any():
            rate = own_rate(group) or plant_rate
            scale[group] *= _tying_factor(couplings, scale, group, placed, rate)
        elif x0[group].any():
            size_of_others = np.abs(x0 / scale)[placed].max(initial=0.0) or 1.0
            scale[group] *= np.abs(x0 / scale)[group].max() / size_of_others
        placed[group] = True
        tied |= linked[:, group].any(axis=1)


def _tying_factor(
    couplings: _Couplings, scale: Array, group: Array, placed: Array, rate: float
) -> float:
    """The factor on a group's units that brings its ties with the `placed` states to `rate`."""
    own = scale[group]
    others = scale[placed]
    driven = (couplings.between[np.ix_(group, placed)] @ others / own).sum() / rate
    driven += np.sqrt((couplings.drive[group] / own / own).sum() / rate)
    driving = (couplings.between[np.ix_(placed, group)] @ own / others).sum() / rate
    driving += np.sqrt((couplings.weight[group] * own * own).sum() / rate)

    if driven and driving:
        return float(np.sqrt(driven / driving))
    return float(driven or 1 / driving)
