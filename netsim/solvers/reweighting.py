"""Gains with few and cheap links, by reweighted block norms."""

from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Array
from netsim.solvers.gain_problem import GainProblem, Solution, Solver, SolverFailure, certified

TOLERANCE = 0.02
"""Of the solver. Only the pattern matters here, so the objective need not be exact."""

_SMALL = 0.05  # a block norm, in balanced units, that counts as half a link
_TIE_BREAK = 0.01  # on every entry, to clear those that cost no message but are not needed


@dataclass(frozen=True, eq=False)
class Tariff:
    """The price of each link, of using a sensor and of a nonzero input, in units of the cheapest message."""

    links: Array
    sensor: float = 0.0
    actuator: float = 0.0

    @classmethod
    def of(cls, prices: Array, sensor: float = 0.0, actuator: float = 0.0) -> "Tariff":
        finite = np.where(np.isfinite(prices), prices, 0.0)
        return cls(finite / (finite[finite > 0].min() if finite.any() else 1.0), sensor, actuator)

    def bill(self, blocks: Array, inputs: int = 0) -> float:
        return float(
            self.links[blocks].sum()
            + self.sensor * blocks.any(axis=0).sum()
            + self.actuator * inputs
        )

    def weigh(self, problem: GainProblem, gain: Array) -> GainProblem:
        """Weights under which each thing that `gain` uses costs about its price, whatever its size."""
        norms, unit = problem.block_norms(gain), problem.ball.row_scale[:, 0]
        unit = (
            unit * (np.linalg.norm(problem.ball.col_scale * problem.x) or 1.0) / np.sqrt(len(unit))
        )
        return replace(
            problem,
            entry_weights=_TIE_BREAK / problem.ball.scale,
            block_weights=self.links / (norms + _SMALL)
            + self.sensor / (norms.sum(axis=0) + _SMALL),
            input_weights=self.actuator / (np.abs(gain @ problem.x) + _SMALL * unit),
        )


def reweighted(
    solver: Solver, problem: GainProblem, tariff: Tariff, start: Array, rounds: int
) -> Solution:
    """The last certified answer, with the iterations of all rounds."""
    solution = certified(solver, tariff.weigh(problem, start))
    for _ in range(rounds - 1):
        try:
            better = certified(solver, tariff.weigh(problem, solution.gain))
        except SolverFailure:
            break
        solution = replace(better, iterations=solution.iterations + better.iterations)
    return solution
