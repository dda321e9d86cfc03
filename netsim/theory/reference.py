"""The continuous controller u = F~ x, whose cost x'Px every guarantee is measured against."""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import Plant
from netsim.plant.modes import Spectrum, format_mode, spectrum_of
from netsim.plant.scaling import in_units, is_definite
from netsim.plant.structure import leading_to
from netsim.reuse import answer_to
from netsim.theory import equations, hautus
from netsim.theory.equations import IllConditioned, Regulator

COST_ROUND_OFF = 1e-13
"""A cost x'Px below this share of |x|'|P||x|, the terms that it sums, cannot be told from zero."""

SLOW_POLE = 1e-4
"""On a large plant, a pole that decays at this share of the fastest calls for the Hautus tests."""


@dataclass(frozen=True, eq=False)
class Reference:
    """A stabilising gain and what it costs.

    Attributes:
        gain: F~ in u = F~ x, m x n.
        P: The cost from the state x is x'Px, n x n. A state that costs nothing has a row of zeros.
        poles: The n eigenvalues of A + B F~, in 1/s.
        optimal: Whether the gain is LQR's.
    """

    gain: Array
    P: Array
    poles: Array
    optimal: bool = False

    @property
    def speed(self) -> float:
        """The magnitude of the fastest closed-loop pole, in 1/s."""
        return float(np.abs(self.poles).max())

    @property
    def slowest(self) -> float:
        """The time constant of the pole that decays most slowly, in seconds."""
        return 1 / float(-self.poles.real.max())

    def cost(self, x: Array) -> float:
        """x'Px from the state x, or exactly 0 where that is only round-off."""
        value = float(x @ self.P @ x)
        return value if value > self.round_off(x) else 0.0

    def round_off(self, x: Array) -> float:
        """How much of a cost computed from the state x may be round-off."""
        return COST_ROUND_OFF * float(np.abs(x) @ np.abs(self.P) @ np.abs(x))


def make_reference(plant: Plant, gain: Array | None = None) -> Reference:
    """LQR, or the user's own m x n `gain` (u = F x) with its cost matrix."""
    question = ("reference", plant.A, plant.B, plant.Q, plant.R, plant.units, gain)
    return answer_to(question, lambda: _reference(plant, gain))


def _reference(plant: Plant, gain: Array | None) -> Reference:
    if gain is None:
        return _lqr(plant)

    poles = _poles(plant, gain)
    if not poles.stable:
        hautus.require_stabilisable(plant, hautus.LIKELY)
        worst = format_mode(np.concatenate((poles.unstable, poles.undamped))[0])
        hint = ""
        if _poles(plant, -gain).stable:
            hint = "; with the other sign it does (F means u = Fx, K means u = -Kx)"
        raise ScenarioError(
            "controller.reference_F (or _K): does not stabilise the plant:"
            f" a pole lies at {worst}{hint}"
        )

    model = _balanced(plant)
    try:
        P = equations.gain_cost(model, gain * plant.units)
        P = _cleaned(P, model.A + model.B @ (gain * plant.units))
    except IllConditioned:
        raise ScenarioError(
            "controller.reference_F (or _K): round-off swamps this gain's cost;"
            " give a gain that damps the slowest pole more"
        ) from None
    return Reference(gain, P / np.outer(plant.units, plant.units), poles.values)


def closed_loop_cost(plant: Plant, gain: Array, weight: Array) -> Array:
    """P such that x'Px is the integral of x' weight x under u = gain x.

    Args:
        plant: The plant, with n states and m inputs.
        gain: A stabilising gain, m x n.
        weight: Positive semidefinite, n x n.

    Raises:
        IllConditioned: If round-off leaves no answer that passes its check.
    """
    squares = np.outer(plant.units, plant.units)
    closed = in_units(plant.A + plant.B @ gain, plant.units)
    return np.asarray(equations.solve_lyapunov(closed, weight * squares) / squares)


def _balanced(plant: Plant) -> Regulator:
    return Regulator(plant.A, plant.B, plant.Q, plant.R).in_units(plant.units)


def _poles(plant: Plant, gain: Array) -> Spectrum:
    return spectrum_of(in_units(plant.A + plant.B @ gain, plant.units))


def _lqr(plant: Plant) -> Reference:
    try:
        reference = _solve_lqr(plant)
    except IllConditioned:
        hautus.require_stabilisable(plant, hautus.LIKELY)
        hautus.require_detectable(plant, hautus.LIKELY)
        raise ScenarioError(
            "plant: the Riccati equation is too ill-conditioned to solve, even in balanced units;"
            " leave out the fastest modes, or give controller.reference_F"
        ) from None

    # Round-off alone can make a hidden mode reachable, or give it a weight.
    slowest_decay = -reference.poles.real.max()
    if plant.n <= hautus.SMALL_PLANT or slowest_decay < SLOW_POLE * reference.speed:
        hautus.require_stabilisable(plant, hautus.CERTAIN)
        hautus.require_detectable(plant, hautus.CERTAIN)
    return reference


def _solve_lqr(plant: Plant) -> Reference:
    """States that lead neither to the cost nor to a lasting mode are left out, and cost 0."""
    costly = leading_to(plant.A, np.diag(plant.Q) != 0)
    if not costly.all():
        costly = leading_to(plant.A, costly | plant.spectrum.lasting_states)

    gain = np.zeros((plant.m, plant.n))
    P = np.zeros((plant.n, plant.n))
    if not costly.any():
        return Reference(gain, P, plant.modes, optimal=True)

    model = _balanced(plant).among(costly)
    lqr = equations.solve_riccati(model)
    gain[:, costly] = lqr.gain
    P[np.ix_(costly, costly)] = _cleaned(lqr.P, model.A + model.B @ lqr.gain)
    gain[:, np.diag(P) == 0] = 0.0

    gain /= plant.units
    poles = lqr.poles if costly.all() else _poles(plant, gain)
    return Reference(gain, P / np.outer(plant.units, plant.units), poles.values, optimal=True)


def _cleaned(P: Array, closed: Array) -> Array:
    """P with zeros in the rows that are only round-off. It must be positive semidefinite."""
    sizes = equations.cost_sizes(P, closed)
    costly = (np.abs(P) > COST_ROUND_OFF * np.outer(sizes, sizes)).any(axis=0)
    P = P * np.outer(costly, costly)

    allowance = np.diag(np.where(costly, equations.ACCURATE * sizes**2, 1.0))
    if not is_definite(P + allowance):
        raise IllConditioned
    return np.asarray(P)
