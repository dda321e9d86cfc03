"""P5 by ADMM with Anderson acceleration, self-tuning penalties, warm starts, and a stop on the duality gap."""

import math
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.solvers.anderson import Anderson
from netsim.solvers.gain_problem import TOLERANCE, GainProblem, Solution, SolverFailure
from netsim.solvers.splitting import BALL, GAIN, INPUT, REACH, Geometry, Splitting, State

_MARGIN_SHARE = (
    0.4  # of the tolerance, spent on drawing the ball in; a quarter as much goes to the ellipsoid
)
_CHECK, _ADAPT, _MEMORY, _RELAXATION = 5, 10, 6, 1.6
# Each penalty is a multiple of |multiplier| / |copy|. The multiples come from a search over the example plants.
_MULTIPLES, _BOOST = (14.0, 1.0, 4.0, 2.5), 2.4


@dataclass(frozen=True)
class _Candidate:
    gain: Array
    idle: Array
    objective: float
    violation: float


class AdmmSolver:
    def __init__(self, tolerance: float = TOLERANCE) -> None:
        self._wanted = self._tolerance = tolerance
        self._geometry: Geometry | None = None
        self._state: State | None = None
        self._penalties: list[float] = []
        self._margins = [1e-3, 1e-3]

    def solve(self, problem: GainProblem) -> Solution:
        """The best feasible gain found or, if there was none, the last one, for the caller to repair."""
        ball = problem.ball
        if self._geometry is None or self._geometry.ball is not ball:
            # Single precision halves the memory traffic of large problems; the certificate is still in double.
            single = ball.scale.size > 5000 and ball.stretch.max() < 300 * ball.stretch.min()
            self._geometry, self._state = Geometry(ball, np.float32 if single else np.float64), None
        splitting = Splitting(problem, self._geometry)
        state, self._state = self._start(splitting), None  # a failure leaves no state to start from
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return self._iterate(splitting, state)

    def _iterate(self, splitting: Splitting, state: State) -> Solution:
        ceiling, boost, bound = splitting.ceiling(), 1.0, 0.0
        point = self._configure(splitting, state, self._penalties)
        anderson, best = Anderson(point, _MEMORY), None
        patience = 2500 if point.size < 50_000 else 400 if point.size < 500_000 else 200
        for iteration in range(1, patience + 400):
            # The last fraction of a per cent is dear on a large problem. Past its patience the solver settles for
            # a wider gap, which it reports, and so turns to feasibility.
            self._tolerance = min(self._wanted * 2 ** (max(iteration - patience, 0) / 50), 0.1)
            residual, proximal = splitting.step(point)
            if iteration == 1 or iteration % _CHECK == 0:
                state, adapting = splitting.unpack(point, proximal), iteration % _ADAPT == 0
                candidate = _candidate(splitting, state)
                if candidate.violation < 0 and (
                    best is None or candidate.objective < best.objective
                ):
                    best = candidate
                if best is not None or adapting:
                    bound = max(bound, splitting.lower_bound(state))
                if best is not None and best.objective - bound <= self._tolerance * best.objective:
                    break
                if bound > ceiling:
                    raise SolverFailure("no gain on this pattern keeps the condition")
                if adapting:
                    boost = self._boost(boost, candidate, bound)
                    if (penalties := self._adapt(splitting, state, candidate, boost)) is not None:
                        point = self._configure(splitting, state, penalties)
                        anderson.reset()
                        continue
            residual *= _RELAXATION
            point = anderson.step(point, residual)
        self._state, result = state if best else None, best or candidate
        return Solution(result.gain, result.idle, result.objective, bound, iteration)

    def _start(self, splitting: Splitting) -> State:
        ball, state = splitting.problem.ball, self._state
        if state is None:
            gain = ball.centre / ball.scale
            state = State([gain, np.zeros_like(gain)], [np.zeros_like(gain), np.zeros_like(gain)])
            typical = (
                _MULTIPLES[GAIN]
                * gain.size
                / (float(np.linalg.norm(gain) * np.abs(gain).sum()) or 1.0)
            )
            self._penalties = [typical, typical / float(ball.stretch.mean()) ** 2, typical, typical]
        product = state.copies[GAIN] @ splitting.x
        multipliers = [np.sign(product) * splitting.input_weights, np.zeros_like(product)]
        return State(
            [*state.copies[:INPUT], product, product], state.multipliers[:INPUT] + multipliers
        )

    def _configure(self, splitting: Splitting, state: State, penalties: list[float]) -> Array:
        splitting.radius, splitting.reach = (
            splitting.problem.radius * (1 - self._margins[0]),
            1 - self._margins[1],
        )
        splitting.set_penalties(penalties)
        return splitting.pack(state)

    def _boost(self, boost: float, candidate: _Candidate, bound: float) -> float:
        """High penalties make for feasibility, low ones for optimality: lean towards the one that lags."""
        gap = 1 - bound / candidate.objective if candidate.objective else 0.0
        if candidate.violation >= 0 and gap < self._tolerance:
            return min(boost * _BOOST, 1e3)
        if gap > self._tolerance and candidate.violation < 2 * gap:
            return max(boost / _BOOST, 0.4)
        return boost

    def _adapt(
        self, splitting: Splitting, state: State, candidate: _Candidate, boost: float
    ) -> list[float] | None:
        """New penalties, if they or the margins have moved enough to be worth a restart of the acceleration."""
        ellipsoid, old = splitting.ellipsoid, self._penalties
        copies = [
            *state.copies[:REACH],
            state.copies[REACH] - (ellipsoid.centre if ellipsoid else 0),
        ]
        sizes, pulls = (
            [float(np.linalg.norm(part)) for part in parts] for parts in (copies, state.multipliers)
        )
        floor = max(1e-3 * sizes[GAIN], 1e-9)
        wanted = [
            multiple * pull / max(size, floor)
            for multiple, pull, size in zip(_MULTIPLES, pulls, sizes)
        ]
        wanted[:INPUT] = [new or last for new, last in zip(wanted[:INPUT], old)]
        wanted[INPUT:] = [max(new, wanted[GAIN]) for new in wanted[INPUT:]]
        self._penalties = [
            min(max(new, last / 10, 1e-9), 10 * last, 1e12) for new, last in zip(wanted, old)
        ]
        penalties = [
            self._penalties[GAIN] * boost,
            *(penalty * boost**0.5 for penalty in self._penalties[BALL:]),
        ]

        # A multiplier's dual norm is the price of drawing its constraint in.
        budget = _MARGIN_SHARE * self._tolerance * candidate.objective / splitting.unit
        prices = (
            splitting.nuclear,
            4 * ellipsoid.dual_norm(state.multipliers[REACH]) if ellipsoid else 0.0,
        )
        margins = [
            min(max(budget / max(price, 1e-300), 1e-5), 1e-2) if budget else 5e-4
            for price in prices
        ]
        ratios = [
            new / last
            for new, last in zip(penalties + margins, splitting.penalties + self._margins)
        ]
        if max(abs(math.log(ratio)) for ratio in ratios) < 0.6:
            return None
        self._margins = margins
        return penalties


def _candidate(splitting: Splitting, state: State) -> _Candidate:
    """The sparse copy, with the rows of inputs that should cancel made to cancel exactly, on their own support."""
    gain, idle, x = state.copies[GAIN].astype(float), state.copies[INPUT] == 0, splitting.x
    if (rows := np.flatnonzero(idle & gain.any(axis=1))).size:
        support = (gain[rows] != 0) * x
        fixed = gain[rows] - support * (gain[rows] @ x / np.maximum(support @ x, 1e-300))[:, None]
        gain[rows] = np.where(np.abs(fixed) > 1e-12 * np.abs(gain[rows]), fixed, 0.0)
    problem, safety = splitting.problem, 2e-5 if splitting.geometry.dtype is np.float32 else 1e-7
    violation = splitting.ball_norm(gain) / problem.radius - 1
    if splitting.ellipsoid is not None:
        violation = max(violation, splitting.ellipsoid.norm(np.where(idle, 0.0, gain @ x)) - 1)
    gain *= problem.ball.scale
    return _Candidate(gain, idle, problem.objective(gain), violation + safety)
