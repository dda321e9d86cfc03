"""`lean`: the gain and the interval that cost the network least for each second of control."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from netsim.arrays import Array
from netsim.controllers.free_start import resting_while_free
from netsim.controllers.gain_designer import GainDesigner
from netsim.nanoseconds import SECOND
from netsim.node.triggers import Decision
from netsim.protocols.schemes import Coordinated, promise
from netsim.solvers import reweighting
from netsim.solvers.choice import make_solver
from netsim.solvers.gain_problem import GainProblem, Solution, SolverFailure
from netsim.solvers.reweighting import Tariff, reweighted
from netsim.theory.condition import Ellipsoid
from netsim.theory.problem import Problem
from netsim.theory.stretching import Credit, last_feasible

_SHARES = (
    0.97,
    0.85,
    0.65,
)  # of the longest interval, at which the gain would have no freedom left to be sparse
_ROUNDS = 3


@dataclass(frozen=True)
class Lean:
    sensor_price: float = 0.0
    actuator_price: float = 0.0
    solver: str = "auto"

    def prepare(self, problem: Problem) -> Coordinated:
        decide = resting_while_free(problem, _Designer(problem, self).decide)
        return Coordinated(decide, promise(problem, "each_trigger"), frugal=True)


class _Designer(GainDesigner):
    def __init__(self, problem: Problem, settings: Lean) -> None:
        super().__init__(problem, make_solver(settings.solver, reweighting.TOLERANCE))
        self._settings, self._credit, self._last = (
            settings,
            Credit(self.condition),
            self.anchor.gain,
        )

    def design(self, x: Array, size: float, first: int) -> Decision:
        problem, condition, partition = self.problem, self.condition, self.problem.plant.partition
        tariff = Tariff.of(
            self.anchor.prices, self._settings.sensor_price, self._settings.actuator_price
        )
        budget = self._credit.available(x, size)
        longest = last_feasible(
            lambda d: self._meets_ball(condition.inputs(x, d, size, budget), x),
            first,
            problem.limit,
            0.02,
        )
        steps = {max(int(share * longest), first) for share in _SHARES} | (
            {longest} if longest == problem.limit else set()
        )
        options: list[tuple[float, int, Array, Solution]] = []
        failure = SolverFailure("no gain passed its certificate")
        for step in [*sorted(steps - {first}, reverse=True), first]:
            if step not in steps and options:
                break
            inputs = condition.inputs(x, step, size, budget)
            search = GainProblem(problem.ball, partition, x, inputs, allowed=self.anchor.allowed)
            try:
                solution = reweighted(self.solver, search, tariff, self._last, _ROUNDS)
            except SolverFailure as error:
                failure = error
                continue
            gain = np.where(
                solution.idle[:, None], 0.0, solution.gain
            )  # an input that cancels needs no messages
            u = gain @ x
            step = last_feasible(
                lambda d, u=u: condition.at(x, u, d, size) <= budget,  # type: ignore[misc]
                step,
                problem.limit,
                0.01,
            )
            # A round also costs a report and a command for each subsystem.
            bill = (
                tariff.bill(partition.blocks(gain), int(np.count_nonzero(u))) + 2 * partition.size
            )
            options.append((bill / step, step, gain, solution))
        for _, step, gain, solution in sorted(options, key=lambda option: option[0]):
            if self._credit.spend(x, gain @ x, step, size):
                self._last = solution.gain
                iterations = sum(option[3].iterations for option in options)
                return Decision(gain, step / SECOND, gap=solution.gap, iterations=iterations)
        raise failure

    def _meets_ball(self, inputs: Ellipsoid, x: Array) -> bool:
        """Whether some gain in the ball gives one of these inputs. Those gains give |u - Fc x|_R <= |x|_S."""
        if inputs.level <= 0:
            return False
        ball, R = self.problem.ball, self.problem.plant.R
        values, axes = eigh(inputs.shape, R, check_finite=False)
        offset = axes.T @ R @ (inputs.centre - ball.centre @ x)
        # They meet unless, for some t, t * (one form) + (1 - t) * (the other) exceeds 1 everywhere.
        mix = 1 / (1 + np.exp(np.linspace(-12, 12, 97)))[:, None]
        one, other = mix * np.abs(values) / inputs.level, (1 - mix) / (0.98 * (x @ ball.S @ x))
        return bool((one * other / (one + other) @ offset**2).max() <= 1)
