"""The reference controller u = F~ x, continuous in time, whose cost x'Px every guarantee is measured against."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.plant.model import Plant

_LARGE = 150  # from here on, doubling beats the QZ algorithm by a wide margin


@dataclass(frozen=True, eq=False)
class Reference:
    gain: Array
    P: Array
    poles: Array
    optimal: bool = False

    @property
    def speed(self) -> float:
        """The magnitude of the fastest closed-loop pole."""
        return float(np.abs(self.poles).max())


def make_reference(plant: Plant, gain: Array | None = None) -> Reference:
    """LQR, or the user's own gain (u = F x) with its cost matrix."""
    if gain is None:
        return _lqr(plant)
    poles = np.linalg.eigvals(plant.A + plant.B @ gain)
    if not _stable(poles):
        _require_stabilisable(plant)
        flipped = _stable(np.linalg.eigvals(plant.A - plant.B @ gain))
        hint = "; with the other sign it does (F means u = Fx, K means u = -Kx)" if flipped else ""
        worst = format_mode(poles[poles.real.argmax()])
        raise ScenarioError(
            f"controller.reference_F (or _K): does not stabilise the plant: a pole lies at {worst}{hint}"
        )
    return Reference(gain, closed_loop_cost(plant, gain, plant.Q + gain.T @ plant.R @ gain), poles)


def closed_loop_cost(plant: Plant, gain: Array, weight: Array) -> Array:
    """P such that x'Px is the integral of x' weight x under u = gain x."""
    P: Array = linalg.solve_continuous_lyapunov((plant.A + plant.B @ gain).T, -weight)
    return np.asarray((P + P.T) / 2)


def format_mode(mode: complex) -> str:
    real = 0.0 if abs(mode.real) < 1e-9 * max(1.0, abs(mode)) else mode.real
    return (
        f"{real:.4g} ± {abs(mode.imag):.4g}j"
        if abs(mode.imag) > 1e-9 * abs(mode)
        else f"{real:.4g}"
    )


def _stable(poles: Array) -> bool:
    return bool(poles.real.max() < -1e-13 * np.abs(poles).max())


def _lqr(plant: Plant) -> Reference:
    for solver in ([_doubling] if plant.n >= _LARGE else []) + [linalg.solve_continuous_are]:
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                P = solver(plant.A, plant.B, plant.Q, plant.R)
                gain = -np.linalg.solve(plant.R, plant.B.T @ P)
                poles = np.linalg.eigvals(plant.A + plant.B @ gain)
        except ValueError:  # LinAlgError is one
            continue
        if not _stable(poles):
            continue
        drift, effort = plant.A.T @ P, gain.T @ plant.R @ gain
        residual = np.abs(drift + drift.T - effort + plant.Q).max()
        if residual > 1e-11 * (np.abs(drift).max() + np.abs(plant.Q).max()):
            P = closed_loop_cost(
                plant, gain, plant.Q + effort
            )  # the bound needs this very gain's cost
        if (
            poles.real.max() > -1e-6 * np.abs(poles).max()
        ):  # perhaps a mode that only round-off moved off the axis
            _require_stabilisable(plant)
            _require_detectable(plant)
        return Reference(gain, P, poles, optimal=True)
    _require_stabilisable(plant)
    _require_detectable(plant)
    raise ScenarioError(
        "plant: the Riccati equation is too ill-conditioned; rescale the states, or give controller.reference_F"
    )


def _doubling(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The structure-preserving doubling algorithm: a Cayley transform, then only products and LU solves."""
    identity = np.eye(len(A))
    G = B @ np.linalg.solve(R, B.T)
    shift = 1.1 * np.abs(A).sum(axis=1).max() + 1e-3
    inverse = np.linalg.inv(A - shift * identity)
    core = 2 * shift * np.linalg.inv(A - shift * identity + G @ inverse.T @ Q)
    E, G, H = identity + core, core @ G @ inverse.T, core.T @ Q @ inverse
    for _ in range(50):
        factors = linalg.lu_factor(identity + G @ H)
        solved = linalg.lu_solve(factors, E)
        change = E.T @ (H @ solved)
        H = H + change
        if np.abs(change).max() <= 1e-13 * np.abs(H).max():
            return np.asarray((H + H.T) / 2)
        G, E = G + E @ linalg.lu_solve(factors, G) @ E.T, E @ solved
    raise np.linalg.LinAlgError("doubling did not converge")


def _hidden_mode(A: Array, B: Array, modes: Array) -> tuple[complex, int] | None:
    """The first of `modes` that B cannot reach (the Hautus test), and the state that takes most part in it."""
    size = max(float(np.abs(A).max()), 1e-300)
    B = B * size / np.maximum(np.abs(B).max(axis=0), 1e-300)
    for mode in sorted(modes[modes.imag >= 0], key=lambda value: -value.real):
        left, values, _ = np.linalg.svd(
            np.hstack((A - mode * np.eye(len(A)), B)), full_matrices=False
        )
        if values[-1] < 1e-8 * size:
            return mode, int(np.abs(left[:, -1]).argmax())
    return None


def _require_stabilisable(plant: Plant) -> None:
    if hidden := _hidden_mode(
        plant.A, plant.B, plant.modes[plant.modes.real > -1e-9 * plant.flow.rate - 1e-300]
    ):
        raise ScenarioError(
            f"plant.B: the plant is not stabilisable: no input reaches the mode at {format_mode(hidden[0])}"
            f" (mostly state {plant.state_names[hidden[1]]!r})"
        )


def _require_detectable(plant: Plant) -> None:
    if hidden := _hidden_mode(
        plant.A.T, plant.Q, plant.modes[np.abs(plant.modes.real) <= 1e-7 * plant.flow.rate]
    ):
        raise ScenarioError(
            f"cost.Q: puts no weight on the undamped mode at {format_mode(hidden[0])}, so LQR would not stabilise it;"
            f" give state {plant.state_names[hidden[1]]!r} some weight"
        )
