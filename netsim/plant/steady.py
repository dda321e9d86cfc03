"""The steady state in which a plant's outputs are at their set-points."""

from itertools import pairwise

import numpy as np
from scipy import linalg

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError
from netsim.plant.model import Plant
from netsim.plant.scaling import TINY, in_units
from netsim.plant.signals import Setpoints, Signal

RANK = 1e-11
"""In balanced units, a singular value below this share of the largest is taken for zero."""

MISSED = 1e-7
"""A steady state that misses a set-point by more than this share does not hold it."""

CHECKED_BREAKS = 200
"""Set-points can be held if they can be at so many of their first breaks, and in between."""

OFF_BEAT = 0.381966
"""The share of the way between two breaks at which to look: no simple fraction of a period."""


def setpoints_for(plant: Plant, signal: Signal) -> Setpoints:
    """The set-points of a `signal` with an entry for each output, with their steady state.

    Outputs with no set-point stay at zero where the inputs allow that. Among the steady states
    that are left, it is the one of least x'Qx + u'Ru.
    """
    tracked = np.flatnonzero(signal.weights.any(axis=1))
    needed = np.union1d(tracked, plant.integrated).astype(int)
    values = _some_values(signal)

    for held in (np.arange(plant.p), needed):
        X, U = _steady_map(plant, held)
        missed = np.abs(plant.output_matrix @ X @ values - values)[held]
        sizes = np.abs(plant.output_matrix[held]) @ np.abs(X) @ np.abs(values) + abs(values[held])
        failing = held[missed.max(axis=1) > MISSED * (sizes.max(axis=1) + RANK * sizes.max())]
        if not failing.size:
            return Setpoints(signal, read_only(tracked), read_only(X), read_only(U))

    names = ", ".join(repr(plant.output_names[output]) for output in failing)
    raise ScenarioError(
        f"setpoints: no steady state holds {names} at the set-point: the plant has too few inputs"
        " for these outputs, or a zero at s = 0, or a state that would have to keep moving; leave"
        " such a state out of the plant, or give fewer set-points"
    )


def _some_values(signal: Signal) -> Array:
    """p x k: values that the signal takes. Some set-points can be held only in step."""
    end = max(shape.shown_by() for shape in signal.shapes)
    breaks = [0]
    while len(breaks) < CHECKED_BREAKS and (later := signal.next_break(breaks[-1])) <= end:
        breaks.append(int(later))
    breaks.append(2 * end + CHECKED_BREAKS)

    between = [round(a + OFF_BEAT * (b - a)) for a, b in pairwise(breaks)]
    return np.column_stack([signal.at(time) for time in breaks + between])


def _steady_map(plant: Plant, held: Array) -> tuple[Array, Array]:
    """X and U with A X r + B U r = 0, and C X r as near to r as it can be in the `held` outputs.

    The integrals of errors are zero there, so only the plant's own states take part.
    """
    n = plant.order
    scale = plant.state_scale[:n]
    A = in_units(plant.A[:n, :n], scale)
    B = plant.B[:n] / scale[:, None]
    input_scale = (np.abs(A).max() or 1.0) / np.where(B.any(axis=0), np.abs(B).max(axis=0), 1.0)
    units = np.concatenate((scale, input_scale))

    # Each column is an equilibrium [x; u].
    motion = np.hstack((A, B * input_scale))
    equilibria = linalg.null_space(motion / _row_sizes(motion), rcond=RANK)

    C = plant.output_matrix[held, :n] * scale
    shown = C / _row_sizes(C) @ equilibria[:n]
    left, singular, right = linalg.svd(shown)
    rank = int((singular > RANK).sum())
    nearest = right[:rank].T / singular[:rank] @ left[:, :rank].T / _row_sizes(C).T
    steady = equilibria @ nearest

    # The equilibria that those outputs do not show are used to lower the cost.
    unseen = equilibria @ right[rank:].T
    if unseen.size:
        weight = linalg.block_diag(plant.Q[:n, :n], plant.R) * np.outer(units, units)
        pull = unseen.T @ weight
        steady -= unseen @ linalg.pinvh(pull @ unseen, atol=RANK**2 * weight.max()) @ pull @ steady

    steady[np.abs(steady) < RANK * np.abs(steady).max(axis=0)] = 0.0  # an idle input is exactly 0
    steady *= units[:, None]
    X = np.zeros((plant.n, plant.p))
    U = np.zeros((plant.m, plant.p))
    X[:n, held] = steady[:n]
    U[:, held] = steady[n:]
    return X, U


def _row_sizes(matrix: Array) -> Array:
    return np.asarray(np.maximum(np.abs(matrix).max(axis=1, keepdims=True), TINY))
