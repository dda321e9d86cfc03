"""A plant x' = Ax + Bu with its quadratic cost, and the checks that make it one."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError, suggestion
from netsim.plant.flow import Flow
from netsim.plant.modes import Spectrum, spectrum_of
from netsim.plant.partition import Partition, is_flat
from netsim.plant.scaling import TINY, balanced_scale, in_units, working_units

ROUND_OFF = 1e-10
"""Asymmetry or a negative eigenvalue of this relative size is taken for round-off."""

DEFINITE = 1e-14
"""At a unit diagonal, a smaller eigenvalue than this cannot be told from zero."""

SMALLEST_UNIT = 1e-6
"""A semidefinite weight's diagonal entry below this share of the largest may be round-off itself,
and so is not scaled up to 1."""

CLEARLY_INDEFINITE = 2
"""At a unit diagonal any entry above 1 makes a matrix indefinite, so a huge one is cut to this."""


class OperatingPoint(NamedTuple):
    """The states, inputs and outputs from which those of a linear model deviate."""

    x: Array
    u: Array
    y: Array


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
        C: p x n, for the outputs y = Cx. Without it, the outputs are the plant's own states.
        output_names: p names.
        integrated: The indices of the outputs whose errors are integrated. Those integrals are
            the last states.
        operating: The point that it was linearised at, if that is not zero.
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
    C: Array | None = None
    output_names: tuple[str, ...] = ()
    integrated: Array = field(default_factory=lambda: np.zeros(0, int))
    operating: OperatingPoint | None = None

    @property
    def n(self) -> int:
        """The number of states."""
        return int(self.B.shape[0])

    @property
    def m(self) -> int:
        """The number of inputs."""
        return int(self.B.shape[1])

    @property
    def order(self) -> int:
        """The number of the plant's own states: all but the integrals of errors."""
        return len(self.state_names) - len(self.integrated)

    @property
    def integrals(self) -> Array:
        """The indices of the states that integrate errors, in the order of `integrated`."""
        return self.order + np.arange(len(self.integrated))

    @property
    def p(self) -> int:
        """The number of outputs."""
        return self.order if self.C is None else len(self.C)

    @cached_property
    def output_matrix(self) -> Array:
        """C, p x n, also where the outputs are the states."""
        return read_only(np.eye(self.p, self.n)) if self.C is None else self.C

    @property
    def measures_outputs(self) -> bool:
        """Whether the sensors give the outputs, and not the states."""
        return self.partition.channel_owner is not None

    @cached_property
    def channel_matrix(self) -> Array:
        """A row for each channel that the sensors give: the states, or outputs and integrals."""
        states = np.eye(self.n)
        if not self.measures_outputs:
            return read_only(states)
        return read_only(np.vstack((self.output_matrix, states[self.integrals])))

    def sealed(self) -> "Plant":
        """A copy that shares no array with this plant, and whose arrays cannot be written to."""
        partition = replace(
            self.partition,
            state_owner=read_only(self.partition.state_owner),
            input_owner=read_only(self.partition.input_owner),
            channel_owner=_sealed(self.partition.channel_owner),
        )
        operating = self.operating and OperatingPoint(*map(read_only, self.operating))
        return replace(
            self,
            A=read_only(self.A),
            B=read_only(self.B),
            Q=read_only(self.Q),
            R=read_only(self.R),
            x0=read_only(self.x0),
            partition=partition,
            positions=_sealed(self.positions),
            C=_sealed(self.C),
            integrated=read_only(self.integrated),
            operating=operating,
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


def _sealed(array: Array | None) -> Array | None:
    return None if array is None else read_only(array)


def shape_of(array: Array) -> str:
    """An array's shape in the words of an error message."""
    if array.ndim > 1:
        return " x ".join(map(str, array.shape))
    return f"a list of {array.size}"


def dynamics(A: Array, B: Array, table: str = "plant") -> tuple[Array, Array]:
    """The A and B of a `table` as n x n and n x m matrices. A flat B is a single input's column."""
    if A.size == 1:
        A = A.reshape(1, 1)
    if A.ndim != 2 or A.shape[0] != A.shape[1]:
        raise ScenarioError(f"{table}.A: must be square, got {shape_of(A)}")

    n = len(A)
    if B.ndim < 2 and (B.size == n or n == 1):
        B = B.reshape(n, -1)
    if B.ndim != 2 or len(B) != n:
        hint = "; it looks transposed" if B.ndim == 2 and B.shape[1] == n else ""
        raise ScenarioError(f"{table}.B: needs {n} rows, as A has, got {shape_of(B)}{hint}")
    return A, B


def output_rows(key: str, C: Array, n: int) -> Array:
    """The C of a scenario's `key`, with n columns. A flat C is a single output's row."""
    if C.ndim < 2 and (C.size == n or n == 1):
        C = C.reshape(-1, n)
    if C.ndim != 2 or C.shape[1] != n:
        hint = "; it looks transposed" if C.ndim == 2 and len(C) == n else ""
        raise ScenarioError(f"{key}: needs {n} columns, as A has, got {shape_of(C)}{hint}")
    return C


def vector(key: str, value: Array, length: int, *, repeat: bool = False) -> Array:
    """The user's row, column or flat list as a vector.

    Args:
        key: The scenario's key, for an error to name.
        value: What the user gave.
        length: How many entries it must have.
        repeat: Whether one number may stand for all.
    """
    if repeat and value.size == 1:
        return np.full(length, value.item())
    if value.size != length or not is_flat(value):
        raise ScenarioError(f"{key}: needs {length} entries, got {shape_of(value)}")
    return value.ravel()


def gain_matrix(key: str, value: Array, plant: Plant) -> Array:
    """The user's gain as an m x n matrix.

    Args:
        key: The scenario's key, for an error to name.
        value: What the user gave. It may be flat if there is only one input or one state.
        plant: Gives m and n.
    """
    if value.ndim < 2 and value.size == plant.m * plant.n and 1 in (plant.m, plant.n):
        value = value.reshape(plant.m, plant.n)
    if value.shape != (plant.m, plant.n):
        raise ScenarioError(
            f"{key}: must be {plant.m} x {plant.n} (inputs x states), got {shape_of(value)}"
        )
    return value


def weight(key: str, value: Array, size: int, *, definite: bool = False) -> Array:
    """The user's weight or covariance as a symmetric positive semidefinite matrix.

    Args:
        key: The scenario's key, for an error to name.
        value: A number, a diagonal or a matrix.
        size: The rows and columns of the result.
        definite: Whether it must be positive definite.
    """
    if value.shape != (size, size):
        if value.size not in (1, size) or not is_flat(value):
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

    symmetric = np.asarray((value + value.T) / 2)
    _require_positive(key, symmetric, definite)
    return symmetric


def _require_positive(key: str, matrix: Array, definite: bool) -> None:
    """Judged at a unit diagonal, so that the verdict does not depend on the variables' units."""
    diagonal = np.abs(np.diag(matrix))
    if definite:
        floor = TINY
        least_allowed = DEFINITE
        fault = "is not positive definite"
    else:
        floor = max(SMALLEST_UNIT * diagonal.max(), TINY)
        least_allowed = -ROUND_OFF * len(matrix)
        fault = "is indefinite, but must be positive semidefinite"

    scale = np.sqrt(np.maximum(diagonal, floor))
    with np.errstate(over="ignore"):
        scaled = np.clip(matrix / np.outer(scale, scale), -CLEARLY_INDEFINITE, CLEARLY_INDEFINITE)
    if np.linalg.eigvalsh(scaled)[0] < least_allowed:
        smallest = np.linalg.eigvalsh(matrix)[0]
        raise ScenarioError(f"{key}: {fault}: its smallest eigenvalue is {smallest:.2g}")


def labels(
    key: str, given: Sequence[str] | None, count: int, prefix: str, reserved: str = ""
) -> tuple[str, ...]:
    """The user's names, checked, or numbered ones.

    Args:
        key: The scenario's key, for an error to name.
        given: The user's names, if any.
        count: How many are needed.
        prefix: What comes before the number in a name that is made up.
        reserved: A name that the logs use for something else.
    """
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


def index_of(key: str, given: str, names: Sequence[str]) -> int:
    """The place among `names` of what the scenario's `key` gives: one of them, or its number."""
    if given in names:
        return names.index(given)
    if not given.isdecimal():
        raise ScenarioError(f"{key}: there is no {given!r}{suggestion(given, names)}")
    if int(given) >= len(names):
        raise ScenarioError(f"{key}: must be from 0 to {len(names) - 1}, got {given}")
    return int(given)
