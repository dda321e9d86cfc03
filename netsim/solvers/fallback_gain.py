"""The gain that a design starts from and falls back to: F~, or its stand-in where some pairs have no route."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.solvers.choice import make_solver
from netsim.solvers.gain_problem import GainProblem, SolverFailure, certified
from netsim.theory.ball import Ball
from netsim.theory.problem import Problem


@dataclass(frozen=True, eq=False)
class Anchor:
    """`allowed` is None where every entry is. With a `fault`, no gain in the ball exists and `gain` is F~ cut down."""

    prices: Array
    allowed: Array | None
    gain: Array
    fault: str | None = None

    def require(self) -> "Anchor":
        if self.fault:
            raise ScenarioError(f"network: {self.fault}")
        return self


def find_anchor(problem: Problem, ball: Ball, prices: Array) -> Anchor:
    plant, reference = problem.plant, problem.start_gain
    if np.isfinite(prices).all():
        return Anchor(prices, None, reference)
    allowed = plant.partition.spread(np.isfinite(prices))
    if ball.norm(reference * allowed) <= ball.norm(reference):
        return Anchor(prices, allowed, reference * allowed)
    for radius in (0.9, 0.97, 0.999):  # the deeper inside the ball, the longer the intervals
        search = GainProblem(
            ball,
            plant.partition,
            np.zeros(plant.n),
            allowed=allowed,
            radius=radius,
            entry_weights=0.0,
        )
        try:
            return Anchor(prices, allowed, certified(make_solver("auto"), search).gain)
        except SolverFailure:
            continue
    fault = f"found no gain that keeps alpha without the missing routes: {cut_off(problem, prices)}"
    return Anchor(prices, allowed, reference * allowed, fault)


def cut_off(problem: Problem, prices: Array) -> str:
    """Names the subsystems outside the largest group that can all reach each other."""
    groups = nx.connected_components(nx.from_numpy_array(np.isfinite(prices)))
    main = max(groups, key=lambda group: (len(group), np.isfinite(prices[min(group), min(group)])))
    names = problem.plant.subsystem_names
    lost = [name for i, name in enumerate(names) if i not in main or not np.isfinite(prices[i, i])]
    return (
        f"{', '.join(map(repr, lost[:20]))}{' and more' * (len(lost) > 20)} cut off from the rest"
    )


def require_routes(problem: Problem, gain: Array) -> None:
    if not np.isfinite(problem.prices[problem.plant.partition.links(gain)]).all():
        raise ScenarioError(
            f"network: the gain needs routes that do not exist: {cut_off(problem, problem.prices)}"
        )
