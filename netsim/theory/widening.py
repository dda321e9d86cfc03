"""A definite weight in place of a singular Q, under which the bound still holds for the user's own.

A singular Q leaves the ball of gains no interior. The designs then work with Q + eps D, for a
diagonal D, and with alpha / (1 + share). Under F~, the extra weight costs eps x'Ex. So if

    eps x0'E x0 <= share x0'P x0,

then J <= alpha / (1 + share) (x0'P x0 + eps x0'E x0) <= alpha x0'P x0.
"""

from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import Plant
from netsim.plant.scaling import in_units
from netsim.theory.condition import Condition
from netsim.theory.equations import IllConditioned, cost_sizes
from netsim.theory.reference import COST_ROUND_OFF, Reference, closed_loop_cost, make_reference

SINGULAR = 1e-6
"""A Q this ill-conditioned, in the units that P sets, leaves the ball too thin to work in."""

NEGLIGIBLE = 1e-9
"""So does a Q that is this small beside the cost of the reference's inputs."""

SHARE = 0.05
"""The part of alpha - 1 that is spent on making such a Q definite."""

COSTLESS = 1e-12
"""A state whose cost cancels to this share of its terms cannot serve as its own unit."""


@dataclass(frozen=True, eq=False)
class DefiniteDesign:
    """What the designs work with.

    Attributes:
        condition: The condition without noise, with a definite weight.
        gain: An m x n gain that lies well inside that condition's ball.
    """

    condition: Condition
    gain: Array


def state_costs(plant: Plant, reference: Reference) -> Array:
    """The n entries of D: the diagonal of the reference's P, made positive.

    A state that costs nothing gets the largest entry, in the plant's balanced units.
    """
    squares = plant.units**2
    P = reference.P * np.outer(plant.units, plant.units)
    if not P.any():
        return np.asarray(1 / squares)

    costs = np.diag(P)
    sizes = cost_sizes(P, in_units(plant.A + plant.B @ reference.gain, plant.units))
    return np.asarray(np.where(costs > COSTLESS * sizes**2, costs, costs.max()) / squares)


def make_definite(
    plant: Plant,
    reference: Reference,
    alpha: float,
    x0: Array,
    noise: Array | None,
    keep_gain: bool,
) -> DefiniteDesign:
    """The user's own condition and F~ if Q is definite enough, and widened ones if not.

    Args:
        plant: The plant with the user's Q.
        reference: Its reference controller.
        alpha: The bound on the cost, as a multiple of the reference's.
        x0: The initial error, for which the bound must hold in the user's own Q.
        noise: The n x n intensity of process noise for which the bound must hold too, if any.
        keep_gain: Whether to start from F~ itself, and not from the LQR gain of the wider weight.
    """
    costs = state_costs(plant, reference)
    roots = np.sqrt(costs)
    # In these units a weight is a rate: how fast the cost to go is spent.
    rates = np.linalg.eigvalsh(plant.Q / np.outer(roots, roots))
    effort = np.sum(reference.gain * (plant.R @ reference.gain), axis=0) / costs
    if rates[0] > max(SINGULAR * rates[-1], NEGLIGIBLE * effort.max()):
        return DefiniteDesign(Condition(plant.flow, reference.P, alpha), reference.gain)

    try:
        extra = closed_loop_cost(plant, reference.gain, np.diag(costs))
    except IllConditioned:
        raise ScenarioError(
            "cost.Q: is singular, and round-off swamps the cost of the states that it leaves out;"
            " give every state some weight"
        ) from None

    share = SHARE * (alpha - 1) / alpha
    rate = rates[-1]
    if rate <= SINGULAR * effort.max():
        rate = effort.max() or reference.speed
    eps = share * rate
    for spread in (np.outer(x0, x0), noise):
        if spread is None:
            continue
        cost = np.vdot(reference.P, spread)
        if cost > COST_ROUND_OFF * np.vdot(np.abs(reference.P), np.abs(spread)):
            eps = min(eps, share * cost / np.vdot(extra, spread))

    widened = replace(plant, Q=plant.Q + eps * np.diag(costs))
    start = make_reference(widened, reference.gain if keep_gain else None)
    return DefiniteDesign(Condition(widened.flow, start.P, alpha / (1 + share)), start.gain)
