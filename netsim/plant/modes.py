"""The modes of a matrix, each judged stable, undamped or unstable on its own scale.

One margin for all would be set by the fastest mode, and would swallow the slow ones. Instead, with
right and left eigenvectors v and w, a relative change e in every entry of A moves a mode by at most

    e |w|' |A| |v| / |w' v|,

which is the same in any units. A mode is undamped if round-off could put it on the imaginary axis.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from netsim.arrays import Array
from netsim.plant.structure import coupled_groups
from netsim.reuse import reused

ENTRY_ERROR = 1e-13
"""The relative error taken for each entry of A, which is usually the result of some arithmetic."""

RESOLUTION = 2 * float(np.finfo(float).eps)
"""A rate below this share of the fastest mode cannot be told from zero."""

CLUSTER_WIDTH = 4.0
"""Round-off splits a repeated mode into a ring, whose radius is at most this many of its gaps."""

LARGE_GROUP = 200
"""Above this many states, eigenvectors are computed only for a mode near the axis but off it."""

NEAR_AXIS = 1e-6
"""Near, for that purpose, as a share of the fastest mode."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenvalues of a real matrix, with how well each is known.

    Attributes:
        values: The n eigenvalues, in 1/s.
        errors: How far round-off may have moved each, in 1/s.
        lasting_states: Flags for the states whose coupled group has a mode that does not decay.
    """

    values: Array
    errors: Array
    lasting_states: Array

    @property
    def stable(self) -> bool:
        """Whether every mode decays."""
        return not self.lasting_states.any()

    @property
    def unstable(self) -> Array:
        """The modes that grow, the fastest first."""
        modes = self._cleaned[self.values.real > self.errors]
        return modes[np.argsort(-modes.real, kind="stable")]

    @property
    def undamped(self) -> Array:
        """The modes on the imaginary axis, with real parts of exactly zero, the slowest first."""
        modes = self._cleaned[np.abs(self.values.real) <= self.errors]
        return np.asarray(modes[np.argsort(np.abs(modes), kind="stable")])

    @property
    def _cleaned(self) -> Array:
        real = np.where(np.abs(self.values.real) > self.errors, self.values.real, 0.0)
        imaginary = np.where(np.abs(self.values.imag) > self.errors, self.values.imag, 0.0)
        return np.asarray(real + 1j * imaginary)


@reused
def spectrum_of(A: Array) -> Spectrum:
    """The modes of the n x n matrix A, which is best given in balanced units."""
    values = np.diag(A).astype(complex)
    errors = np.zeros(len(A))
    groups = coupled_groups(A)
    for group in groups:
        if len(group) > 1:
            values[group], errors[group] = _modes_with_errors(A[np.ix_(group, group)])
    errors = np.maximum(errors, RESOLUTION * np.abs(values).max())

    lasting = values.real >= -errors
    for group in groups:
        lasting[group] = lasting[group].any()
    return Spectrum(values if values.imag.any() else values.real, errors, lasting)


def format_mode(mode: complex) -> str:
    """A mode, or the complex pair that it belongs to, to four digits."""
    if mode.imag == 0:
        return f"{mode.real:.4g}"
    return f"{mode.real:.4g} ± {abs(mode.imag):.4g}j"


def format_modes(modes: Array) -> list[str]:
    """The modes of a real matrix as text, with one entry for each complex pair."""
    return [format_mode(mode) for mode in modes if mode.imag >= 0]


def _modes_with_errors(block: Array) -> tuple[Array, Array]:
    if len(block) > LARGE_GROUP:
        values = np.linalg.eigvals(block)
        fastest = np.abs(values).max()
        distances = np.abs(values.real)
        if ((distances > NEAR_AXIS * fastest) | (distances <= ENTRY_ERROR * fastest)).all():
            return values, np.full(len(block), ENTRY_ERROR * fastest)

    block = linalg.lapack.dgebal(block, scale=1)[0]
    values, left, right = linalg.eig(block, left=True)
    overlap = np.abs(np.sum(left.conj() * right, axis=0))
    sensitivity = np.sum(np.abs(left) * (np.abs(block) @ np.abs(right)), axis=0)
    # The eigensolver's own error, to first order, is w' (A v - mode v) / w' v.
    residual = block @ right.real + 1j * (block @ right.imag) - right * values
    solver_error = np.abs(np.sum(left.conj() * residual, axis=0))
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        first_order = (ENTRY_ERROR * sensitivity + 2 * solver_error) / overlap

    # At a repeated mode w' v vanishes, and the first-order bound says nothing.
    gaps = np.partition(np.abs(values - values[:, None]), 1, axis=1)[:, 1]
    ring = CLUSTER_WIDTH * gaps + ENTRY_ERROR * np.abs(block).max()
    return values, np.fmin(first_order, ring)
