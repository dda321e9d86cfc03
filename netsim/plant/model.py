"""A plant x' = Ax + Bu with its quadratic cost, and the checks that make it one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError
from netsim.plant.flow import Flow
from netsim.plant.modes import Spectrum, spectrum_of
from netsim.plant.partition import Partition
from netsim.plant.scaling import balanced_scale, in_units, working_units

ROUND_OFF = 1e-10
"""Asymmetry or a negative eigenvalue of this relative size is taken for round-off."""


@dataclass(frozen=True, eq=False)
class Plant:
    """The model x' = Ax + Bu, whose cost is the integral of x'Qx + u'Ru. Time is in seconds.

    Attributes:
        A: The dynamics, n x n.
        B: The input matrix, n x m.
        Q: The weight on the states, n x n and positive semidefinite.
        R: The weight on the inputs, m x m and positive definite.
        x0: The initial state, of length n.
        partition: Which of the N subsystems owns each state and input.
        subsystem_names: N names.
        state_names: n names.
        input_names: m names.
        positions: Where the subsystems are, N x 2, if that is known.
    """

    A: Array
    B: Array
    Q: Array
    R: Array
    x0: Array
    partition: Partition
    subsystem_names: tuple[str, ...]
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    positions: Array | None = None

    @property
    def n(self) -> int:
        """The number of states."""
        return int(self.B.shape[0])

    @property
    def m(self) -> int:
        """The number of inputs."""
        return int(self.B.shape[1])

    def sealed(self) -> "Plant":
        """A copy that shares no array with this plant, and whose arrays cannot be written to."""
        partition = replace(
            self.partition,
            state_owner=read_only(self.partition.state_owner),
            input_owner=read_only(self.partition.input_owner),
        )
        return replace(
            self,
            A=read_only(self.A),
            B=read_only(self.B),
            Q=read_only(self.Q),
            R=read_only(self.R),
            x0=read_only(self.x0),
            partition=partition,
            positions=None if self.positions is None else read_only(self.positions),
        )

    @cached_property
    def state_scale(self) -> Array:
        """The n positive numbers d for which x / d is in balanced units.

        They follow a change of the states' units, so x / d does not depend on those.
        """
        return balanced_scale(self.A, self.B, self.Q, self.R, self.x0)

    @cached_property
    def units(self) -> Array:
        """The units to compute in: powers of two near `state_scale`, or ones if all are alike."""
        return working_units(self.state_scale)

    @cached_property
    def spectrum(self) -> Spectrum:
        """The modes, with how far round-off may have moved each."""
        return spectrum_of(in_units(self.A, self.units))

    @property
    def modes(self) -> Array:
        """The n eigenvalues of A, in 1/s."""
        return self.spectrum.values

    @property
    def unstable_modes(self) -> Array:
        """The modes that grow by more than round-off, fastest first, with both of each pair."""
        return self.spectrum.unstable

    @property
    def undamped_modes(self) -> Array:
        """The modes within round-off of the imaginary axis, put on it, with both of each pair."""
        return self.spectrum.undamped

    @cached_property
    def growth(self) -> float:
        """The rate of the fastest unstable mode in 1/s, or 0."""
        return float(self.unstable_modes.real.max(initial=0.0))

    @cached_property
    def flow(self) -> Flow:
        """The exact propagation of the state and the cost."""
        return Flow(self.A, self.B, self.Q, self.R, self.units)


def shape_of(array: Array) -> str:
    return " x ".join(map(str, array.shape)) if array.ndim > 1 else f"a list of {array.size}"


def dynamics(A: Array, B: Array) -> tuple[Array, Array]:
    """A and B as matrices that fit each other. A flat B is a single input's column."""
    A = A.reshape(1, 1) if A.size == 1 else A
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ScenarioError(f"plant.A: must be square, got {shape_of(A)}")
    n = len(A)
    if B.ndim < 2 and (B.size == n or n == 1):
        B = B.reshape(n, -1)
    if B.ndim != 2 or len(B) != n:
        hint = "; it looks transposed" if B.ndim == 2 and B.shape[1] == n else ""
        raise ScenarioError(f"plant.B: needs {n} rows, as A has, got {shape_of(B)}{hint}")
    return A, B


def vector(key: str, value: Array, length: int, *, repeat: bool = False) -> Array:
    """A row, a column or a flat list of this length; with `repeat`, one number for all."""
    if repeat and value.size == 1:
        return np.full(length, value.item())
    if value.size != length or value.size != max(value.shape, default=1):
        raise ScenarioError(f"{key}: needs {length} entries, got {shape_of(value)}")
    return value.ravel()


def gain_matrix(key: str, value: Array, plant: Plant) -> Array:
    if value.ndim < 2 and value.size == plant.m * plant.n and 1 in (plant.m, plant.n):
        value = value.reshape(plant.m, plant.n)
    if value.shape != (plant.m, plant.n):
        raise ScenarioError(
            f"{key}: must be {plant.m} x {plant.n} (inputs x states), got {shape_of(value)}"
        )
    return value


def weight(key: str, value: Array, size: int, *, definite: bool = False) -> Array:
    """A number, a diagonal or a matrix, as a symmetric positive (semi)definite matrix."""
    if value.shape != (size, size):
        if value.size not in (1, size) or value.size != max(value.shape, default=1):
            raise ScenarioError(
                f"{key}: must be a number, a diagonal of {size} or a {size} x {size} matrix,"
                f" got {shape_of(value)}"
            )
        value = np.diag(vector(key, value, size, repeat=True))
    skew = np.abs(value - value.T)
    if skew.max() > ROUND_OFF * np.abs(value).max():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise ScenarioError(
            f"{key}: is not symmetric: [{i}][{j}] is {value[i, j]:g}, [{j}][{i}] is {value[j, i]:g}"
        )
    value = np.asarray((value + value.T) / 2)
    # Judged at unit diagonal, so that the verdict does not depend on the units of the variables.
    diagonal = np.abs(np.diag(value))
    scale = np.sqrt(
        np.maximum(diagonal, 1e-300 if definite else max(1e-6 * diagonal.max(), 1e-300))
    )
    with np.errstate(over="ignore"):
        least = np.linalg.eigvalsh(np.clip(value / np.outer(scale, scale), -2, 2))[0]
    if least < (1e-14 if definite else -ROUND_OFF * size):
        fault = (
            "is not positive definite"
            if definite
            else "is indefinite, but must be positive semidefinite"
        )
        raise ScenarioError(
            f"{key}: {fault}: its smallest eigenvalue is {np.linalg.eigvalsh(value)[0]:.2g}"
        )
    return value


def labels(
    key: str, given: Sequence[str] | None, count: int, prefix: str, reserved: str = ""
) -> tuple[str, ...]:
    """The user's names, checked, or numbered ones."""
    if given is None:
        return tuple(f"{prefix}{i}" for i in range(count))
    if len(given) != count:
        raise ScenarioError(f"{key}: needs {count} names, got {len(given)}")
    name, uses = Counter(given).most_common(1)[0]
    if uses > 1:
        raise ScenarioError(f"{key}: the name {name!r} is used twice")
    for unusable in ("", reserved):
        if unusable in given:
            raise ScenarioError(
                f"{key}: {unusable!r} cannot be a name, as the logs need it for something else"
            )
    return tuple(given)
