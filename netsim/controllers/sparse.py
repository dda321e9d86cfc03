"""`sparse`: Algorithm 1 of Bahavarnia, Mousavi and Motee.

At each trigger: take the interval for which F~ keeps the condition; find the sparsest gain that
keeps it at that interval's end (the paper's P5); and hold that gain for as long as it allows.
"""

from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.controllers.common_keys import SELF_TRIGGERED
from netsim.controllers.declaration import Key, Kind
from netsim.controllers.gain_designer import GainDesigner
from netsim.controllers.repayment import self_triggered
from netsim.controllers.shared_keys import SOLVER
from netsim.nanoseconds import SECOND
from netsim.node.triggers import Decision
from netsim.protocols.schemes import Coordinated, promise
from netsim.settings.fields import NonNegative
from netsim.solvers.choice import make_solver
from netsim.solvers.gain_problem import GainProblem, SolverFailure, certified
from netsim.theory.problem import Problem

GAMMA = Key("gamma", NonNegative, 1e-3, "the weight on the gain's 1-norm.")
ETA = Key("eta", NonNegative, 1e-3, "the weight on the input's 1-norm. Only eta / gamma matters.")
SCALE_FREE = Key(
    "scale_free",
    bool,
    False,
    "weigh the input for a state of unit size, so that the term does not fade.",
)

LARGEST_WEIGHT_RATIO = 1e6
"""The cap on eta / gamma. Past it, the smaller term of the objective is only a tie-break."""

NEGLIGIBLE_ETA = 1e-300
"""A smaller weight counts as none: divided by the cap it could underflow to zero."""

WORST_SHORTENING = 1000
"""A gain whose interval is this many times shorter than F~'s is refused. On the ball's very edge
g starts level, and triggers would pile up."""


@dataclass(frozen=True)
class Sparse:
    """Minimises gamma |F|_1 + eta |F x|_1 at each trigger.

    Attributes:
        gamma: The weight on the gain.
        eta: The weight on the input.
        scale_free: x has length 1 in the objective, so that the second term never fades.
        solver: "auto", "admm" or "cvxpy".
    """

    gamma: float = GAMMA.default
    eta: float = ETA.default
    scale_free: bool = SCALE_FREE.default
    solver: str = SOLVER.default

    def prepare(self, problem: Problem) -> Coordinated:
        """The coordinator's scheme for this `problem`."""
        decide, debt = self_triggered(problem, lambda posed: SparseDesigner(posed, self).decide)
        return Coordinated(decide, promise(problem, "each_interval"), limited=True, debt=debt)


class SparseDesigner(GainDesigner):
    """The designs of one run of `sparse`.

    Args:
        problem: What to design for.
        settings: The weights and the solver.
    """

    def __init__(self, problem: Problem, settings: Sparse) -> None:
        super().__init__(problem, make_solver(settings.solver))
        self._settings = settings

    def design(self, x: Array, size: float, safe_ns: int) -> Decision:
        """See `GainDesigner.design`."""
        solution = certified(self.solver, self.gain_problem(x, size, safe_ns))
        interval_ns = self.condition.longest(x, solution.input(x), self.limit_ns, size)
        if interval_ns * WORST_SHORTENING < safe_ns:
            raise SolverFailure("the sparse gain keeps the condition for almost no time")

        return Decision(
            gain=solution.gain,
            interval=interval_ns / SECOND,
            idle=solution.idle,
            gap=solution.gap,
            iterations=solution.iterations,
        )

    def gain_problem(self, x: Array, size: float, interval_ns: int) -> GainProblem:
        """The paper's P5, with its objective divided by gamma.

        Args:
            x: The n states, scaled to length 1 by `Problem.direction`.
            size: The factor that this took out.
            interval_ns: The nanoseconds after which the condition must still hold.
        """
        return GainProblem(
            self.problem.ball,
            self.problem.plant.partition,
            x,
            self.condition.inputs(x, interval_ns, size),
            input_weights=self._input_weight(x, size),
            allowed=self.fallback.allowed,
        )

    def _input_weight(self, x: Array, size: float) -> float:
        """The weight on |F x|_1, for the scaled x, where that on |F|_1 is 1."""
        settings = self._settings
        eta = settings.eta * size
        if settings.scale_free:
            # The objective is in the user's units, and x has length 1 in balanced ones.
            eta = settings.eta / (float(np.linalg.norm(x)) or 1.0)

        if eta <= NEGLIGIBLE_ETA:
            return 0.0
        return eta / max(settings.gamma, eta / LARGEST_WEIGHT_RATIO)


KIND = Kind("sparse", Sparse, keys=(SOLVER, GAMMA, ETA, SCALE_FREE), heeds=SELF_TRIGGERED)
