"""Families of plants with any number of subsystems. Each returns arrays under the names of a plant file."""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Array

Model = dict[str, Array]

_UNSTABLE = np.array([[1.0, 1.0], [1.0, 2.0]])
_STABLE = np.array([[-2.0, 1.0], [1.0, -3.0]])


def spatial(
    rng: np.random.Generator,
    subsystems: int = 10,
    beta: float = 1.0,
    unstable: float = 0.5,
    side: float | None = None,
) -> Model:
    """The example of Bahavarnia, Mousavi and Motee: nodes scattered on a square, coupled by exp(-beta distance).

    The square is 10 wide for ten nodes, and by default grows with their number so that the density stays.
    """
    positions = rng.uniform(0, side or np.sqrt(10.0 * subsystems), (subsystems, 2))
    coupling = np.exp(-beta * np.linalg.norm(positions[:, None] - positions, axis=2))
    np.fill_diagonal(coupling, 0)
    is_unstable = rng.permutation(subsystems) < round(unstable * subsystems)
    A = np.kron(coupling, np.eye(2))
    for i, flag in enumerate(is_unstable):
        A[2 * i : 2 * i + 2, 2 * i : 2 * i + 2] = _UNSTABLE if flag else _STABLE
    return _model(A, np.array([0.0, 1.0]), positions) | {"R": np.array(2.0)}


def platoon(
    _rng: np.random.Generator, subsystems: int = 5, lag: float = 0.5, spacing: float = 20.0
) -> Model:
    """Followers of a steady leader. States: gap error, its rate, and acceleration, which lags the command."""
    own = np.array([[0, 1, 0], [0, 0, -1], [0, 0, -1 / lag]])
    ahead = np.array([[0, 0, 0], [0, 0, 1], [0, 0, 0]])
    A = np.kron(np.eye(subsystems), own) + np.kron(np.eye(subsystems, k=-1), ahead)
    return _model(A, np.array([0, 0, 1 / lag]), _line(subsystems, spacing))


def mass_spring(
    _rng: np.random.Generator,
    subsystems: int = 10,
    mass: float = 1.0,
    stiffness: float = 1.0,
    damping: float = 0.0,
) -> Model:
    """Masses in a row between two walls, a force on each. States: displacement and velocity."""
    springs = 2 * np.eye(subsystems) - np.eye(subsystems, k=1) - np.eye(subsystems, k=-1)
    A = _second_order(stiffness / mass * springs, np.full(subsystems, damping / mass))
    return _model(A, np.array([0, 1 / mass]), _line(subsystems, 1.0))


def swing(
    rng: np.random.Generator,
    subsystems: int = 10,
    mass: float = 1.0,
    stiffness: float = 5.0,
    damping: float = 0.2,
) -> Model:
    """Linearised swing equations of machines on a ring of lines with a few chords. States: angle and frequency.

    Each machine's inertia and each line's synchronising coefficient lie within 50% of `mass` and `stiffness`.
    """
    lines = np.zeros((subsystems, subsystems))
    ring = np.arange(subsystems)
    chords = rng.integers(subsystems, size=(2, subsystems // 3))
    for i, j in zip([*ring, *chords[0]], [*np.roll(ring, 1), *chords[1]]):
        lines[i, j] = lines[j, i] = stiffness * rng.uniform(0.5, 1.5)
    inertia = mass * rng.uniform(0.5, 1.5, subsystems)
    A = _second_order((np.diag(lines.sum(axis=1)) - lines) / inertia[:, None], damping / inertia)
    angle = 2 * np.pi * ring / subsystems
    model = _model(A, np.array([0.0, 1.0]), np.column_stack((np.cos(angle), np.sin(angle))))
    return model | {"B": model["B"] / inertia}


GENERATORS: dict[str, Callable[..., Model]] = {
    "spatial": spatial,
    "platoon": platoon,
    "mass_spring": mass_spring,
    "swing": swing,
}


def _second_order(restoring: Array, friction: Array) -> Array:
    A = np.kron(np.eye(len(friction)), [[0.0, 1.0], [0.0, 0.0]])
    A[1::2, ::2] = -restoring
    A[1::2, 1::2] = -np.diag(friction)
    return A


def _line(count: int, spacing: float) -> Array:
    return np.column_stack((spacing * np.arange(count), np.zeros(count)))


def _model(A: Array, input_column: Array, positions: Array) -> Model:
    nodes = np.arange(len(positions))
    return {
        "A": A,
        "B": np.kron(np.eye(len(nodes)), input_column[:, None]),
        "state_owner": np.repeat(nodes, len(input_column)),
        "input_owner": nodes,
        "positions": positions,
    }
