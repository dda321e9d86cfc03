"""The gain problem by ADMM, with warm starts, acceleration and a stop on the duality gap.

This file has the loop. `splitting` has one iteration, and `tuning` chooses its settings.
"""

import math
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.plant.scaling import TINY
from netsim.solvers.anderson import Anderson
from netsim.solvers.balanced_problem import BalancedProblem, WorkingBall
from netsim.solvers.gain_problem import TOLERANCE, GainProblem, Solution, SolverFailure
from netsim.solvers.splitting import Parts, State
from netsim.solvers.tuning import Progress, Tuner

STRICT_ITERATIONS_BY_SIZE = ((50_000, 2500), (500_000, 400), (2_000_000, 200), (math.inf, 80))
"""(iterate size below which, iterations at the requested gap). The last fraction of a per cent is
dear on a large problem."""

GRACE_ITERATIONS = 400
"""Further iterations, in which the accepted gap widens so that a feasible gain is found."""

GAP_DOUBLING_ITERATIONS = 50
"""During the grace period the accepted gap doubles this often."""

WIDEST_GAP = 0.1
"""The accepted gap never grows beyond this share of the objective."""

CHECK_EVERY = 5
"""Iterations between looks at the gain and the gap, which cost more than an iteration does."""

TUNE_EVERY = 10
"""Iterations between looks at the penalties. It is a multiple of `CHECK_EVERY`."""

RARELY_CHECKED_SIZE = 500_000
"""An iterate of this size needs so many iterations that it is checked only when it is tuned."""

ANDERSON_MEMORY = 6
"""The steps that the acceleration extrapolates from. Each keeps two vectors as long as a point."""

RELAXATION = 1.6
"""Each step is this much longer than the plain one. ADMM converges for any factor below 2."""

CANCELLED = 1e-12
"""An entry that a correction leaves at this share of its size is zero but for round-off."""

SAFETY_BY_PRECISION: dict[type, float] = {np.float32: 2e-5, np.float64: 1e-7}
"""A gain must be this share of the radius inside, so that the certificate agrees that it is."""


@dataclass(frozen=True)
class _Candidate:
    """An iterate as it would be applied.

    Attributes:
        gain: m x n, in the original units.
        idle: Flags for the m inputs that cancel to zero.
        objective: In the original units.
        violation: The share of a constraint's radius by which it is outside. Negative if feasible.
    """

    gain: Array
    idle: Array
    objective: float
    violation: float

    def beats(self, best: "_Candidate | None") -> bool:
        return self.violation < 0 and (best is None or self.objective < best.objective)


class AdmmSolver:
    """Solves one gain problem after another, each from where the last on the same ball ended.

    Args:
        tolerance: The duality gap at which to stop, as a share of the objective.
    """

    def __init__(self, tolerance: float = TOLERANCE) -> None:
        self._tolerance = tolerance
        self._tuner = Tuner()
        self._ball: WorkingBall | None = None
        self._warm_start: State | None = None

    def solve(self, problem: GainProblem) -> Solution:
        """The best feasible gain found or, if there was none, the last, for the caller to repair.

        Raises:
            SolverFailure: If `problem` is proven to have no feasible gain.
            ArithmeticError: If the iteration overflows.
        """
        if self._ball is None or self._ball.ball is not problem.ball:
            self._ball = WorkingBall(problem.ball)
            self._warm_start = None

        balanced = BalancedProblem(problem, self._ball)
        start = self._start(balanced)
        self._warm_start = None  # a failure leaves no state to start from
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return self._iterate(balanced, start)

    def _start(self, problem: BalancedProblem) -> State:
        """The last problem's gain, or else the ball's centre, with the input that it gives now."""
        if self._warm_start is None:
            ball = problem.original.ball
            gain = ball.centre / ball.scale
            offset = on_gain = on_ball = np.zeros_like(gain)
            self._tuner.guess_penalties(problem, gain)
        else:
            gain = self._warm_start.copies.gain
            offset = self._warm_start.copies.ball
            on_gain = self._warm_start.multipliers.gain
            on_ball = self._warm_start.multipliers.ball

        u = gain @ problem.x
        on_input = np.sign(u) * problem.input_weights  # the gradient of the input's 1-norm
        return State(
            copies=Parts(gain, offset, u, u),
            multipliers=Parts(on_gain, on_ball, on_input, np.zeros_like(u)),
        )

    def _iterate(self, problem: BalancedProblem, state: State) -> Solution:
        splitting = self._tuner.begin(problem)
        point = splitting.pack(state)
        anderson = Anderson(point, ANDERSON_MEMORY)
        strict = strict_iterations(point.size)
        check_every = CHECK_EVERY if point.size < RARELY_CHECKED_SIZE else TUNE_EVERY
        ceiling = problem.ceiling()
        bound = 0.0
        best: _Candidate | None = None

        for iteration in range(1, strict + GRACE_ITERATIONS):
            step = splitting.step(point)
            tuning = iteration % TUNE_EVERY == 0

            # A warm start may be good enough as it is, so the first iteration is checked too.
            if iteration == 1 or iteration % check_every == 0:
                state = splitting.unpack(point, step)
                candidate = _candidate(problem, state.copies)
                if candidate.beats(best):
                    best = candidate
                if best is not None or tuning:
                    on = state.multipliers
                    bound = max(bound, problem.lower_bound(on.gain, on.input, on.ellipsoid))

                gap = accepted_gap(self._tolerance, iteration - strict)
                if best is not None and best.objective - bound <= gap * best.objective:
                    break
                if bound > ceiling:
                    raise SolverFailure("no gain on this pattern keeps the condition")

            if tuning:
                progress = Progress(candidate.objective, bound, candidate.violation, gap)
                if retuned := self._tuner.retune(splitting, state, step.ball_price, progress):
                    splitting = retuned
                    point = splitting.pack(state)
                    anderson.reset()
                    continue

            residual = step.residual
            residual *= RELAXATION
            point = anderson.step(point, residual)

        if best is not None:
            self._warm_start = state
        answer = best or candidate
        return Solution(answer.gain, answer.idle, answer.objective, bound, iteration)


def strict_iterations(size: int) -> int:
    """How long an iterate of `size` numbers is held to the requested gap."""
    return next(count for limit, count in STRICT_ITERATIONS_BY_SIZE if size < limit)


def accepted_gap(requested: float, iterations_overdue: int) -> float:
    """The relative duality gap at which the solver may stop.

    Args:
        requested: The gap that was asked for, as a share of the objective.
        iterations_overdue: Those past the strict ones. It is negative before.
    """
    doublings = max(iterations_overdue, 0) / GAP_DOUBLING_ITERATIONS
    return min(requested * 2**doublings, WIDEST_GAP)


def _candidate(problem: BalancedProblem, copies: Parts[Array]) -> _Candidate:
    """The gain's own copy, which has exact zeros, with the zeros of the input's copy."""
    gain = copies.gain.astype(float)
    idle = copies.input == 0
    cancelling = np.flatnonzero(idle & gain.any(axis=1))
    if cancelling.size:
        gain[cancelling] = _cancelled(gain[cancelling], problem.x)

    original = problem.original
    violation = problem.ball.norm(gain) / original.radius - 1
    if problem.ellipsoid is not None:
        u = np.where(idle, 0.0, gain @ problem.x)
        violation = max(violation, problem.ellipsoid.norm(u) - 1)
    violation += SAFETY_BY_PRECISION[problem.ball.dtype]

    gain *= original.ball.scale
    return _Candidate(gain, idle, original.objective(gain), violation)


def _cancelled(rows: Array, x: Array) -> Array:
    """The nearest rows with the same zeros whose products with x are zero.

    With s the part of x on a row's support, that is row - s (row x) / (s x).
    """
    seen = (rows != 0) * x
    shares = rows @ x / np.maximum(seen @ x, TINY)
    corrected = rows - seen * shares[:, None]
    return np.where(np.abs(corrected) > CANCELLED * np.abs(rows), corrected, 0.0)
