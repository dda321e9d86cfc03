"""Families of plants with any number of subsystems."""

from collections.abc import Callable

import numpy as np

from netsim.arrays import Array

Model = dict[str, Array]
"""A plant's arrays, under the names that they have in a plant file."""

UNSTABLE_NODE = np.array([[1.0, 1.0], [1.0, 2.0]])
STABLE_NODE = np.array([[-2.0, 1.0], [1.0, -3.0]])
"""The dynamics of the two kinds of node in the paper's example."""

SPATIAL_INPUT_WEIGHT = 2.0
"""The paper's R, as a multiple of the identity."""

AREA_PER_NODE = 10.0
"""The paper has ten nodes on a square of side 10."""

MACHINES_PER_CHORD = 3
"""The ring of a power grid gets one further line, between random machines, for so many."""

SPREAD = (0.5, 1.5)
"""The range of a machine's inertia and of a line's stiffness, as multiples of the nominal."""


def spatial(
    rng: np.random.Generator,
    subsystems: int = 10,
    beta: float = 1.0,
    unstable: float = 0.5,
    side: float | None = None,
) -> Model:
    """The example of Bahavarnia, Mousavi and Motee: nodes of two states, scattered on a square.

    Args:
        rng: Draws the positions, and which nodes are unstable.
        subsystems: The number of nodes.
        beta: Two nodes are coupled by exp(-beta distance).
        unstable: The share of the nodes that are unstable by themselves.
        side: Of the square. By default the nodes are as dense as in the paper.
    """
    side = side or np.sqrt(AREA_PER_NODE * subsystems)
    positions = rng.uniform(0, side, (subsystems, 2))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    A = np.kron(np.exp(-beta * distances), np.eye(2))

    is_unstable = rng.permutation(subsystems) < round(unstable * subsystems)
    for node in range(subsystems):
        own = slice(2 * node, 2 * node + 2)
        A[own, own] = UNSTABLE_NODE if is_unstable[node] else STABLE_NODE
    return _model(A, np.array([0.0, 1.0]), positions) | {"R": np.array(SPATIAL_INPUT_WEIGHT)}


def platoon(
    _rng: np.random.Generator, subsystems: int = 5, lag: float = 0.5, spacing: float = 20.0
) -> Model:
    """Followers of a steady leader. Each has a gap error, its rate, and an acceleration.

    Args:
        _rng: Unused, as nothing is random.
        subsystems: The number of followers.
        lag: The time constant from the command to the acceleration, in seconds.
        spacing: Between the vehicles, in metres. It sets only their positions.
    """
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
    """Masses in a row between two walls. Each has a displacement, a velocity and a force on it.

    Args:
        _rng: Unused, as nothing is random.
        subsystems: The number of masses.
        mass: Of each, in kg.
        stiffness: Of each spring, in N/m.
        damping: Between each mass and the ground, in N s/m.
    """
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
    """The linearised swing equations of machines on a ring of lines with a few chords.

    Each machine has an angle and a frequency, and its input is a power.

    Args:
        rng: Draws the chords, and each machine's and each line's own coefficient.
        subsystems: The number of machines.
        mass: The nominal inertia: the power that accelerates a machine by 1 rad/s^2.
        stiffness: The nominal synchronising coefficient: the power in a line for each radian.
        damping: The power that a machine loses for each rad/s.
    """
    lines, inertia = power_grid(rng, subsystems, mass, stiffness)
    laplacian = np.diag(lines.sum(axis=1)) - lines
    A = _second_order(laplacian / inertia[:, None], damping / inertia)

    model = _model(A, np.array([0.0, 1.0]), circle(subsystems))
    return model | {"B": model["B"] / inertia}


def power_grid(
    rng: np.random.Generator, count: int, mass: float, stiffness: float
) -> tuple[Array, Array]:
    """The lines between `count` machines, as a symmetric matrix, and their inertias."""
    machines = np.arange(count)
    chords = rng.integers(count, size=(2, count // MACHINES_PER_CHORD))
    lines = np.zeros((count, count))
    for i, j in [*zip(machines, np.roll(machines, 1)), *chords.T]:
        lines[i, j] = lines[j, i] = stiffness * rng.uniform(*SPREAD)
    return lines, mass * rng.uniform(*SPREAD, count)


def circle(count: int) -> Array:
    """So many places on the unit circle."""
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack((np.cos(angles), np.sin(angles)))


GENERATORS: dict[str, Callable[..., Model]] = {
    "spatial": spatial,
    "platoon": platoon,
    "mass_spring": mass_spring,
    "swing": swing,
}


def _second_order(restoring: Array, friction: Array) -> Array:
    """A of q'' = -restoring q - friction * q', with each q followed by its rate."""
    A = np.kron(np.eye(len(friction)), [[0.0, 1.0], [0.0, 0.0]])
    A[1::2, ::2] = -restoring
    A[1::2, 1::2] = -np.diag(friction)
    return A


def _line(count: int, spacing: float) -> Array:
    return np.column_stack((spacing * np.arange(count), np.zeros(count)))


def _model(A: Array, input_column: Array, positions: Array) -> Model:
    """A plant of like subsystems, each with one input that enters through `input_column`."""
    nodes = np.arange(len(positions))
    return {
        "A": A,
        "B": np.kron(np.eye(len(nodes)), input_column[:, None]),
        "state_owner": np.repeat(nodes, len(input_column)),
        "input_owner": nodes,
        "positions": positions,
    }
