"""`lean`: the gain and the interval that cost the network least for each second of control.

The bound needs g <= 0 only at an interval's end, and what one interval leaves unspent is credit
for the next. So each trigger finds the longest interval that any gain in the ball could keep,
designs the cheapest gain for a few shares of it, and takes the lowest price per second.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from scipy.linalg import eigh

from netsim.arrays import Array
from netsim.controllers.common_keys import PRICE, SELF_TRIGGERED
from netsim.controllers.declaration import Kind
from netsim.controllers.gain_designer import GainDesigner
from netsim.controllers.repayment import self_triggered
from netsim.controllers.shared_keys import ACTUATOR_PRICE, SENSOR_PRICE, SOLVER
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

INTERVAL_SHARES = (0.97, 0.85, 0.65)
"""Of the longest interval, at which the gain itself would have no freedom left to be sparse."""

REWEIGHTINGS = 3
"""Solves for each interval. Each weighs the links by the gain of the one before."""

LONGEST_TOLERANCE = 0.02
"""The relative accuracy of the longest interval, of which only shares are used."""

HOLD_TOLERANCE = 0.01
"""The relative accuracy with which a gain's hold is stretched to the end of its budget."""

MESSAGES_PER_SUBSYSTEM = 2
"""Every round costs each subsystem one report and one command, whatever the gain."""

USABLE_BALL = 0.98
"""The share of the ball's squared radius that is counted on, as a gain must lie strictly inside."""

MIXTURES = 1 / (1 + np.exp(np.linspace(-12, 12, 97)))[:, None]
"""A column of weights t between 0 and 1. They crowd towards both ends, where the decisive one lies
if two ellipsoids differ much in size."""


@dataclass(frozen=True)
class Lean:
    """Minimises the price of a round over its length.

    Attributes:
        sensor_price: Of using one subsystem's sensor in a round, in cheapest messages.
        actuator_price: Of one nonzero input, likewise.
        solver: "auto", "admm" or "cvxpy".
    """

    sensor_price: float = SENSOR_PRICE.default
    actuator_price: float = ACTUATOR_PRICE.default
    solver: str = SOLVER.default

    def prepare(self, problem: Problem) -> Coordinated:
        """The coordinator's scheme for this `problem`."""
        decide, debt = self_triggered(problem, lambda posed: _Designer(posed, self).decide)
        return Coordinated(
            decide, promise(problem, "each_trigger"), frugal=True, limited=True, debt=debt
        )


@dataclass(frozen=True, eq=False)
class _Trigger:
    """What the candidates of one trigger have in common.

    Attributes:
        x: The n states, scaled to length 1.
        size: The factor that this took out.
        budget: The credit, to which g may rise by the interval's end. It is for the scaled x.
        tariff: The prices on the routes that now exist.
    """

    x: Array
    size: float
    budget: float
    tariff: Tariff


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A gain, how long it may be held, and what the network pays for it.

    Attributes:
        gain: The m x n gain as applied, with the rows of idle inputs set to zero.
        hold_ns: The longest hold that fits the budget, in nanoseconds.
        round_price: The price of one round, in cheapest messages.
        solution: The solver's answer, which starts the next trigger's reweighting.
    """

    gain: Array
    hold_ns: int
    round_price: float
    solution: Solution

    @property
    def price_rate(self) -> float:
        """The price of each nanosecond of control, which `lean` minimises."""
        return self.round_price / self.hold_ns


class _Designer(GainDesigner):
    def __init__(self, problem: Problem, settings: Lean) -> None:
        super().__init__(problem, make_solver(settings.solver, reweighting.TOLERANCE))
        self._settings = settings
        self._credit = Credit(self.condition, problem.foreseeable)
        self._last_gain = self.fallback.gain

    def design(self, x: Array, size: float, safe_ns: int) -> Decision:
        settings = self._settings
        tariff = Tariff.of(self.fallback.prices, settings.sensor_price, settings.actuator_price)
        trigger = _Trigger(x, size, self._credit.available(x, size), tariff)

        # The safe interval comes last. Unless it is wanted anyway, it is only a last resort.
        wanted = self._intervals(trigger, safe_ns)
        candidates: list[_Candidate] = []
        failure = SolverFailure("no gain passed its certificate")
        for interval_ns in sorted(wanted | {safe_ns}, reverse=True):
            if interval_ns in wanted or not candidates:
                try:
                    candidates.append(self._candidate(trigger, interval_ns))
                except SolverFailure as error:
                    failure = error

        iterations = sum(candidate.solution.iterations for candidate in candidates)
        for candidate in sorted(candidates, key=attrgetter("price_rate")):
            if self._credit.spend(x, candidate.gain @ x, candidate.hold_ns, size):
                self._last_gain = candidate.solution.gain
                return Decision(
                    gain=candidate.gain,
                    interval=candidate.hold_ns / SECOND,
                    gap=candidate.solution.gap,
                    iterations=iterations,
                )
        raise failure

    def _intervals(self, trigger: _Trigger, safe_ns: int) -> set[int]:
        """The intervals to design for, in nanoseconds. None is shorter than the safe one."""
        cap_ns = self.limit_ns

        def some_gain_lasts(interval_ns: int) -> bool:
            return _ball_reaches(self.problem, trigger.x, self._inputs(trigger, interval_ns))

        longest_ns = last_feasible(some_gain_lasts, safe_ns, cap_ns, LONGEST_TOLERANCE)
        intervals = {max(int(share * longest_ns), safe_ns) for share in INTERVAL_SHARES}
        if longest_ns == cap_ns:
            # The cap ended the search, not the condition, so the gain has freedom there too.
            intervals.add(cap_ns)
        return intervals

    def _inputs(self, trigger: _Trigger, interval_ns: int) -> Ellipsoid:
        """The inputs that are within the budget at the end of this interval."""
        return self.condition.inputs(trigger.x, interval_ns, trigger.size, trigger.budget)

    def _candidate(self, trigger: _Trigger, interval_ns: int) -> _Candidate:
        """The cheapest gain that lasts this long, held for as much longer as it can be."""
        problem = self.problem
        partition = problem.plant.partition
        inputs = self._inputs(trigger, interval_ns)
        search = GainProblem(
            problem.ball, partition, trigger.x, inputs, allowed=self.fallback.allowed
        )
        solution = reweighted(self.solver, search, trigger.tariff, self._last_gain, REWEIGHTINGS)

        # An input that cancels to zero needs no messages.
        gain = np.where(solution.idle[:, None], 0.0, solution.gain)
        u = gain @ trigger.x

        def within_budget(hold_ns: int) -> bool:
            return self.condition.at(trigger.x, u, hold_ns, trigger.size) <= trigger.budget

        hold_ns = last_feasible(within_budget, interval_ns, self.limit_ns, HOLD_TOLERANCE)

        active_inputs = int(np.count_nonzero(u))
        gain_price = trigger.tariff.bill(partition.blocks(gain), active_inputs)
        round_price = gain_price + MESSAGES_PER_SUBSYSTEM * partition.size
        return _Candidate(gain, hold_ns, round_price, solution)


def _ball_reaches(problem: Problem, x: Array, inputs: Ellipsoid) -> bool:
    """Whether some gain in the ball gives one of these `inputs` at the state `x`.

    The gains in the ball give the inputs with |u - Fc x|_R <= |x|_S, so the question is whether
    two ellipsoids meet. On axes that make both diagonal, they are

        sum of a_i (u_i - c_i)^2 <= 1      and      sum of b u_i^2 <= 1.

    They meet unless, for some t in (0, 1), t times the first form plus 1 - t times the second
    exceeds 1 for every u. With p_i = t a_i and q = (1 - t) b, the least value of that mixture is

        sum of c_i^2 p_i q / (p_i + q).
    """
    if inputs.level <= 0:
        return False

    ball = problem.ball
    R = problem.plant.R
    curvatures, axes = eigh(inputs.shape, R, check_finite=False)
    c = axes.T @ R @ (inputs.centre - ball.centre @ x)

    # One row for each t.
    p = MIXTURES * np.abs(curvatures) / inputs.level
    q = (1 - MIXTURES) / (USABLE_BALL * (x @ ball.S @ x))
    least = (p * q / (p + q)) @ c**2
    return bool(least.max() <= 1)


KIND = Kind(
    "lean", Lean, keys=(SOLVER, SENSOR_PRICE, ACTUATOR_PRICE), heeds=(*SELF_TRIGGERED, PRICE)
)
