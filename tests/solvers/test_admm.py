"""ADMM against CVXPY, its linear step against least squares, and the repair of its answers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PLANTS, problem_of, public_plant, random_scenario, spatial

import netsim
from netsim.nanoseconds import ticks
from netsim.solvers.admm import AdmmSolver
from netsim.solvers.balanced_problem import BalancedProblem, WorkingBall
from netsim.solvers.cvxpy_solver import CvxpySolver
from netsim.solvers.gain_problem import GainProblem, SolverFailure, certified, fault
from netsim.solvers.splitting import LinearStep, Parts


def first_problem(scenario):
    """The least |F|_1 + |F x0|_1 that keeps the condition for as long as the start gain does."""
    problem = problem_of(scenario)
    x0 = problem.plant.x0
    interval = ticks(problem.safe_interval(x0, problem.start_gain @ x0))
    x, size = problem.direction(x0)
    inputs = problem.condition.inputs(x, interval, size)
    # As in `sparse`, a weight beyond the cap would leave the gain's term no digits.
    input_weight = min(size, 1e6)
    return GainProblem(problem.ball, problem.plant.partition, x, inputs, input_weights=input_weight)


def assert_agrees_with_cvxpy(search):
    fast = certified(AdmmSolver(), search)
    optimum = CvxpySolver().solve(search).objective
    slack = 1e-6 * search.objective(search.ball.centre)

    assert fault(search, fast) is None
    assert fast.lower_bound - slack <= optimum
    assert fast.objective == pytest.approx(optimum, rel=5e-3, abs=slack)
    assert fast.gap <= 5e-3
    return fast


@pytest.mark.parametrize("name", PLANTS)
def test_admm_agrees_with_cvxpy_on_the_public_plants(name):
    assert_agrees_with_cvxpy(first_problem(public_plant(name)))


@pytest.mark.parametrize("seed", range(25))
def test_admm_agrees_with_cvxpy_on_random_plants(seed):
    assert_agrees_with_cvxpy(first_problem(random_scenario(seed)))


@pytest.mark.parametrize("seed", range(6))
def test_admm_with_weights_by_entry_and_block_and_a_pattern(seed):
    rng = np.random.default_rng(seed)
    scenario = spatial(5, seed=seed)
    sizes = np.abs(problem_of(scenario).reference.gain)
    search = replace(
        first_problem(scenario),
        entry_weights=rng.uniform(0, 1, sizes.shape),
        input_weights=rng.uniform(0, 1, 5),
        block_weights=rng.uniform(0, 3, (5, 5)),
        allowed=sizes > np.quantile(sizes, 0.25),
    )

    solution = assert_agrees_with_cvxpy(search)
    assert not solution.gain[~search.allowed].any()


@pytest.mark.parametrize("diagonal_R", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_linear_step_is_the_least_squares_fit_of_one_gain(seed, diagonal_R):
    rng = np.random.default_rng(seed)
    mixing = rng.normal(size=(4, 4))
    R = mixing @ mixing.T + np.eye(4)
    search = first_problem(spatial(4, seed=seed, cost={"R": np.diag(R) if diagonal_R else R}))
    ball = search.ball
    assert ball.diagonal_R == diagonal_R

    problem = BalancedProblem(search, WorkingBall(ball))
    roots = Parts(*10 ** rng.uniform(-1, 1, 4))
    m, n = ball.scale.shape
    target = Parts(*rng.normal(size=(2, m, n)), *rng.normal(size=(2, m)))

    def copies_of(G):
        offset = ball.stretch * (ball.left.T @ (G - ball.centre / ball.scale) @ ball.right)
        copies = (G, offset, G @ problem.x, G @ problem.x)
        return np.concatenate([root * copy for root, copy in zip(roots, copies)], axis=None)

    # The copies are affine in the gain, so each entry of it gives a column of a dense matrix.
    at_zero = copies_of(np.zeros((m, n)))
    columns = [copies_of(entry.reshape(m, n)) - at_zero for entry in np.eye(m * n)]
    wanted = np.concatenate(target, axis=None) - at_zero
    best = np.linalg.lstsq(np.column_stack(columns), wanted, rcond=None)[0]

    found = np.concatenate(LinearStep(problem, roots).project(target), axis=None)
    assert found == pytest.approx(copies_of(best.reshape(m, n)), abs=1e-8)


def test_admm_returns_exact_zeros_and_starts_warm():
    search = first_problem(spatial(10))
    solver = AdmmSolver()
    cold = solver.solve(search)
    warm = solver.solve(search)

    assert np.mean(cold.gain == 0) > 0.3
    assert warm.iterations < cold.iterations


def test_admm_in_single_precision_is_certified_in_double():
    search = first_problem(netsim.make_scenario({"model": "spatial", "subsystems": 55}))
    assert WorkingBall(search.ball).dtype is np.float32

    solution = AdmmSolver().solve(search)
    assert fault(search, solution) is None
    assert solution.gap < 5e-3


def test_admm_proves_an_impossible_pattern_impossible():
    base = first_problem(spatial())
    search = GainProblem(base.ball, base.partition, base.x, allowed=np.zeros((4, 8), dtype=bool))
    with pytest.raises(SolverFailure, match="no gain on this pattern"):
        AdmmSolver().solve(search)


def test_an_answer_outside_the_ball_is_repaired_on_its_support():
    search = first_problem(spatial())
    good = AdmmSolver().solve(search)

    class Sloppy(AdmmSolver):
        def solve(self, problem):
            if problem is search:
                return replace(good, gain=0.9 * good.gain)
            return super().solve(problem)

    assert fault(search, Sloppy().solve(search))
    repaired = certified(Sloppy(), search)
    assert fault(search, repaired) is None
    assert not repaired.gain[good.gain == 0].any()
