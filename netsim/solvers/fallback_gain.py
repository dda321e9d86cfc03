"""The gain that a design starts from and falls back to.

It is F~, or a stand-in for it where some pairs of subsystems have no route.
"""

from contextlib import suppress
from dataclasses import dataclass

import networkx as nx
import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.solvers.choice import make_solver
from netsim.solvers.gain_problem import GainProblem, SolverFailure, certified
from netsim.theory.ball import Ball
from netsim.theory.problem import Problem

RADII = (0.9, 0.97, 0.999)
"""Where a stand-in is sought, in turn. The deeper inside the ball, the longer the intervals."""

MOST_NAMES = 20
"""A message names no more subsystems than this."""


@dataclass(frozen=True, eq=False)
class Fallback:
    """The fallback gain for one state of the routes.

    Attributes:
        prices: The N x N prices of messages that it was found for, with inf for no route.
        allowed: m x n flags for the entries that have a route, or None if all have.
        gain: m x n, and zero where there is no route. It lies in the ball, unless there is a fault.
        fault: Why no gain in the ball was found, if none was. Then `gain` is F~ cut down.
    """

    prices: Array
    allowed: Array | None
    gain: Array
    fault: str | None = None

    def require(self) -> "Fallback":
        """This very record, or a ScenarioError if it has a fault."""
        if self.fault:
            raise ScenarioError(f"network: {self.fault}")
        return self


def find_fallback(problem: Problem, ball: Ball, prices: Array) -> Fallback:
    """The fallback gain that uses only the routes that exist.

    Args:
        problem: Gives the plant, and the gain to take where every route exists.
        ball: Where the gain must lie.
        prices: N x N, with inf at [i, j] if subsystem j has no route to subsystem i.
    """
    partition = problem.plant.partition
    routed = np.isfinite(prices)
    if routed.all():
        return Fallback(prices, None, problem.start_gain)

    allowed = partition.spread(routed)
    cut_down = problem.start_gain * allowed
    if ball.norm(cut_down) <= ball.norm(problem.start_gain):
        return Fallback(prices, allowed, cut_down)

    # With no weights, any feasible gain is optimal.
    no_state = np.zeros(problem.plant.n)
    for radius in RADII:
        search = GainProblem(
            ball, partition, no_state, entry_weights=0.0, allowed=allowed, radius=radius
        )
        with suppress(SolverFailure):
            return Fallback(prices, allowed, certified(make_solver("auto"), search).gain)

    lost = _cut_off(problem, prices)
    fault = f"found no gain that keeps alpha without the missing routes: {lost}"
    return Fallback(prices, allowed, cut_down, fault)


def require_routes(problem: Problem, gain: Array) -> None:
    """Refuse an m x n gain that needs a message for which `problem` has no route."""
    needed = problem.plant.partition.links(gain)
    if not np.isfinite(problem.prices[needed]).all():
        lost = _cut_off(problem, problem.prices)
        raise ScenarioError(f"network: the gain needs routes that do not exist: {lost}")


def _cut_off(problem: Problem, prices: Array) -> str:
    """Names the subsystems outside the largest group that can all reach each other."""
    routed = np.isfinite(prices)
    alive = np.diag(routed)  # a node that is down has no route even to itself
    groups = nx.connected_components(nx.from_numpy_array(routed))
    largest = max(groups, key=lambda group: (len(group), alive[min(group)]))

    names = problem.plant.subsystem_names
    lost = [name for i, name in enumerate(names) if i not in largest or not alive[i]]
    listed = ", ".join(map(repr, lost[:MOST_NAMES]))
    if len(lost) > MOST_NAMES:
        listed += " and more"
    return f"{listed} cut off from the rest"
