"""Gains with few and cheap links, by reweighted block norms.

A link costs its price whatever the size of its block, which is not convex. But with the weight
price / (size in the last gain), a block that keeps its size costs about its price, and a small one
is pushed to zero. Solving with such weights a few times approaches the real bill.
"""

from dataclasses import dataclass, replace

import numpy as np

from netsim.arrays import Array
from netsim.solvers.gain_problem import GainProblem, Solution, Solver, SolverFailure, certified

TOLERANCE = 0.02
"""Of the solver. Only the pattern matters here, so the objective need not be exact."""

HALF_USED = 0.05
"""The size, in balanced units, at which a block or an input costs half of its price."""

TIE_BREAK = 0.01
"""The weight on every balanced entry, to clear those that cost no message but are not needed."""


@dataclass(frozen=True, eq=False)
class Tariff:
    """What a round pays for, in units of the cheapest message.

    Attributes:
        links: N x N. Entry [i, j] is the price of a message from subsystem j to subsystem i.
        sensor: The price of each subsystem whose state is used.
        actuator: The price of each nonzero input.
    """

    links: Array
    sensor: float = 0.0
    actuator: float = 0.0

    @classmethod
    def of(cls, prices: Array, sensor: float = 0.0, actuator: float = 0.0) -> "Tariff":
        """The tariff of a network.

        Args:
            prices: N x N, in any unit. A pair with no route has inf, and gets a price of 0, as
                its block is forbidden anyway.
            sensor: As the attribute.
            actuator: As the attribute.
        """
        finite = np.where(np.isfinite(prices), prices, 0.0)
        cheapest = finite[finite > 0].min() if finite.any() else 1.0
        return cls(finite / cheapest, sensor, actuator)

    def bill(self, blocks: Array, inputs: int = 0) -> float:
        """The price of one round.

        Args:
            blocks: N x N flags for the blocks that the gain uses.
            inputs: How many inputs are nonzero.
        """
        sensors = blocks.any(axis=0).sum()
        return float(self.links[blocks].sum() + self.sensor * sensors + self.actuator * inputs)

    def weigh(self, problem: GainProblem, gain: Array) -> GainProblem:
        """`problem` with weights under which all that an m x n gain uses costs about its price."""
        ball = problem.ball
        norms = problem.block_norms(gain)
        for_links = self.links / (norms + HALF_USED)
        for_sensors = self.sensor / (norms.sum(axis=0) + HALF_USED)

        # Each input's size, if a balanced input as large as the state were spread over them all.
        state_size = np.linalg.norm(ball.col_scale * problem.x) or 1.0
        typical_input = ball.row_scale[:, 0] * state_size / np.sqrt(len(gain))
        for_inputs = self.actuator / (np.abs(gain @ problem.x) + HALF_USED * typical_input)

        return replace(
            problem,
            entry_weights=TIE_BREAK / ball.scale,
            block_weights=for_links + for_sensors,
            input_weights=for_inputs,
        )


def reweighted(
    solver: Solver, problem: GainProblem, tariff: Tariff, start: Array, rounds: int
) -> Solution:
    """The last certified answer, with the iterations of all rounds.

    Args:
        solver: Solves each round.
        problem: Gives the constraints. Its weights are replaced.
        tariff: The prices.
        start: The m x n gain that sets the first round's weights.
        rounds: How often to solve, at most.

    Raises:
        SolverFailure: If the first round fails.
    """
    solution = certified(solver, tariff.weigh(problem, start))
    for _ in range(rounds - 1):
        try:
            better = certified(solver, tariff.weigh(problem, solution.gain))
        except SolverFailure:
            break
        solution = replace(better, iterations=solution.iterations + better.iterations)
    return solution
