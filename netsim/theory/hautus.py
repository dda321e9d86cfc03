"""Why no controller can work: a lasting mode that no input reaches, no output shows, or Q misses.

The inputs miss a mode s exactly when [A - sI, B] loses rank (the Hautus test). Scaling rows and
columns changes no rank, so each is first brought to the size of its own entries. Then a fast part
of the plant cannot make a slow part look like round-off.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import Plant
from netsim.plant.modes import RESOLUTION, format_mode
from netsim.plant.scaling import in_units, is_definite

CERTAIN = 1e-13
"""A singular value this small is round-off, even if a Riccati solution was found."""

LIKELY = 1e-9
"""One this small explains why none was found."""

UNSEEN = 1e-11
"""A mode that the outputs show this faintly would be lost in a filter's round-off."""

EQUILIBRATION_SWEEPS = 12
"""Each halves the number of decades by which a row or a column is off."""

SAME_MODE = 1e-3
"""Modes within this share of each other may be one repeated mode, split by round-off."""

SMALL_PLANT = 100
"""Above this many states, only the most suspect modes get the test, which takes an SVD each."""

MOST_TESTS = 8
"""How many those are."""


@dataclass(frozen=True)
class HiddenMode:
    """A mode that fails the test.

    Attributes:
        mode: Its value, in 1/s.
        state: The index of the state that takes most part in it, in balanced units.
    """

    mode: complex
    state: int


def require_stabilisable(plant: Plant, tolerance: float) -> None:
    """Refuse a plant with a lasting mode whose test gives a singular value below `tolerance`."""
    scale = plant.state_scale
    modes = np.concatenate((plant.unstable_modes, plant.undamped_modes))
    hidden = _hidden_mode(in_units(plant.A, scale), plant.B / scale[:, None], modes, tolerance)
    if hidden and hidden.mode == 0 and plant.integrated.size:
        raise ScenarioError(
            "cost.integral: the inputs cannot hold these outputs at constant values, as the plant"
            " has a zero, or a mode that no input reaches, at s = 0; integrate other outputs"
        )
    if hidden:
        raise ScenarioError(
            "plant.B: the plant is not stabilisable: no input reaches the mode at"
            f" {format_mode(hidden.mode)} (mostly state {plant.state_names[hidden.state]!r})"
        )


def require_detectable(plant: Plant, tolerance: float) -> None:
    """Refuse a Q that misses an undamped mode, with `tolerance` as for `require_stabilisable`."""
    if is_definite(plant.Q, tolerance):
        return

    scale = plant.state_scale
    Q = plant.Q * np.outer(scale, scale)
    hidden = _hidden_mode(in_units(plant.A, scale).T, Q, plant.undamped_modes, tolerance)
    if hidden:
        raise ScenarioError(
            f"cost.Q: puts no weight on the undamped mode at {format_mode(hidden.mode)}, so LQR"
            f" would not stabilise it; give state {plant.state_names[hidden.state]!r} some weight"
        )


def require_observable(plant: Plant) -> None:
    """Refuse a plant with a lasting mode that its measured outputs do not show."""
    scale = plant.state_scale
    modes = np.concatenate((plant.unstable_modes, plant.undamped_modes))
    shown = (plant.channel_matrix * scale).T
    hidden = _hidden_mode(in_units(plant.A, scale).T, shown, modes, UNSEEN)
    if hidden:
        raise ScenarioError(
            "plant.C: the plant is not detectable: no output shows the mode at"
            f" {format_mode(hidden.mode)} (mostly state {plant.state_names[hidden.state]!r});"
            " measure that state too"
        )


def _hidden_mode(A: Array, B: Array, modes: Array, tolerance: float) -> HiddenMode | None:
    """The first of `modes` that B does not reach."""
    if not modes.size:
        return None

    A = A.copy()
    diagonal = np.diag(A)
    np.fill_diagonal(A, diagonal * (np.abs(diagonal) > RESOLUTION * np.abs(diagonal).max()))
    B = B[:, B.any(axis=0)]
    B = B / np.abs(B).max(axis=0) * (np.abs(A).max() or 1.0)

    # The mean of a split mode is accurate, though its members are not.
    means = [modes[np.abs(modes - mode) <= SAME_MODE * abs(mode)].mean() for mode in modes]
    candidates = np.array([mode for mode in dict.fromkeys([*means, *modes]) if mode.imag >= 0])
    if len(A) > SMALL_PLANT and len(candidates) > MOST_TESTS:
        candidates = _most_suspect(A, B, candidates)

    identity = np.eye(len(A))
    for mode in candidates:
        pencil = np.hstack((A - mode * identity, B))
        rows, columns = _equilibrate(np.abs(np.hstack((np.abs(A) + abs(mode) * identity, B))))
        left, values, _ = np.linalg.svd(pencil * rows[:, None] * columns, full_matrices=False)
        if values[-1] < tolerance:
            # Round-off in a row that was scaled up must not look like a part in the mode.
            parts = np.abs(left[:, -1])
            state = int((parts * rows * (parts > SAME_MODE * parts.max())).argmax())
            real = abs(mode.imag) <= LIKELY * abs(mode)
            return HiddenMode(mode.real if real else mode, state)
    return None


def _equilibrate(magnitudes: Array) -> tuple[Array, Array]:
    """Factors for the rows and the columns that bring the largest entry of each near 1."""
    rows = np.ones(magnitudes.shape[0])
    columns = np.ones(magnitudes.shape[1])
    for _ in range(EQUILIBRATION_SWEEPS):
        scaled = magnitudes * rows[:, None] * columns
        for factors, largest in ((rows, scaled.max(axis=1)), (columns, scaled.max(axis=0))):
            factors /= np.sqrt(np.where(largest > 0, largest, 1.0))
    return rows, columns


def _most_suspect(A: Array, B: Array, candidates: Array) -> Array:
    """The candidates whose left eigenvectors B reaches least, or that are nearest to repeated."""
    values, left = linalg.eig(A, left=True, right=False)
    reach = np.abs(left.conj().T @ B).max(axis=1, initial=0.0)
    distances = np.abs(candidates[:, None] - values)
    second_nearest = np.partition(distances, 1, axis=1)[:, 1]

    least_reached = np.argsort(reach[distances.argmin(axis=1)])[: MOST_TESTS // 2]
    most_repeated = np.argsort(second_nearest)[: MOST_TESTS // 2]
    return np.asarray(candidates[np.union1d(least_reached, most_repeated)])
