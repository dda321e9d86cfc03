"""Algorithm 1's parts against published answers and closed forms."""

import numpy as np
import pytest
from helpers import PLANTS, problem_of, public_plant, random_scenario, spatial

import netsim
from netsim.controllers.periodic import Periodic
from netsim.controllers.sparse import Sparse, SparseDesigner
from netsim.nanoseconds import ticks
from netsim.solvers.admm import AdmmSolver
from netsim.solvers.cvxpy_solver import CvxpySolver
from netsim.solvers.gain_problem import GainProblem, Solution, SolverFailure, certified, fault
from netsim.theory import bernstein
from netsim.theory.sampled import longest_period, sampled_cost


def first_problem(problem, interval=None, **settings):
    x = problem.plant.x0
    interval = interval or problem.safe_interval(x, problem.start_gain @ x)
    return SparseDesigner(problem, Sparse(**settings)).gain_problem(
        *problem.direction(x), ticks(interval)
    )


def test_reference_cost_and_first_interval():
    problem = problem_of(public_plant("spatial_10"))
    x = problem.plant.x0
    assert x @ problem.reference.P @ x == pytest.approx(101.274551398, abs=1e-8)
    assert 0.1448 < problem.safe_interval(x, problem.reference.gain @ x) < 0.1449


@pytest.mark.parametrize(("scale_free", "optimum"), [(False, 74.60), (True, 60.87)])
def test_p5_optimum(scale_free, optimum):
    p5 = first_problem(problem_of(public_plant("spatial_10")), 0.14, scale_free=scale_free)
    assert certified(CvxpySolver(), p5).objective == pytest.approx(optimum, abs=0.005)
    fast = certified(AdmmSolver(), p5)
    assert (
        fast.lower_bound <= optimum + 0.005 and optimum - 0.005 <= fast.objective <= 1.005 * optimum
    )


@pytest.mark.parametrize(("gain", "period"), [("reference", 0.13918), ("optimal", 0.34153)])
def test_longest_periods_that_keep_alpha(gain, period):
    scheme = Periodic(gain=gain).prepare(problem_of(public_plant("spatial_10")))
    assert scheme.period == pytest.approx(period, abs=1e-5)
    assert scheme.promise == "total"


def test_longest_stable_period():
    problem = problem_of(netsim.make_scenario(([[0, 1], [0, -0.1]], [0, 0.1])))
    gain = -np.array([[3.75, 11.5]])
    period = longest_period(
        problem, lambda step: sampled_cost(problem.plant.flow.table(step), gain) is not None, 1e-8
    )
    assert period / 1e9 == pytest.approx(1.729414, abs=1e-6)


def test_the_integrators_interval_has_a_closed_form():
    # x' = u = -x_k, P = 1: g(s) / s = 2 - 2 alpha + (alpha - 1) s + s^2 / 3.
    problem = problem_of(netsim.make_scenario(([[0]], [[1]]), controller={"alpha": 1.15}))
    root = np.roots([1 / 3, 0.15, -0.3]).max()
    assert 0 <= root - problem.safe_interval(np.array([2.0]), np.array([-2.0])) <= 1e-9


def test_a_short_excursion_above_zero_is_not_stepped_over():
    powers = np.zeros(bernstein.SIZE)
    powers[:3] = [1e-12 - 0.3**2, 0.6, -1]  # positive only within 1e-6 of 0.3
    assert bernstein.safe_steps(powers, 2**30) / 2**30 == pytest.approx(0.3 - 1e-6, abs=2e-9)


@pytest.mark.parametrize("seed", range(15))
def test_the_interval_ends_at_the_first_zero_of_g(seed):
    problem = problem_of(random_scenario(seed))
    x, _ = problem.direction(problem.plant.x0)
    u, condition = problem.start_gain @ x, problem.condition
    end = condition.longest(x, u, problem.limit)
    assert max(
        condition.at(x, u, int(step)) for step in np.linspace(1, end, 200)
    ) <= 1e-10 * condition.value(x)
    assert end == problem.limit or condition.at(x, u, end + end // 10_000 + 2) > 0


def test_a_very_stiff_plant_gets_the_interval_of_its_slow_part():
    slow = problem_of(netsim.make_scenario(([[1]], [[1]])))
    stiff = problem_of(netsim.make_scenario(([[1, 1], [0, -1e7]], [0, 1e7]), cost={"Q": [1, 1e-9]}))
    x = np.array([1.0, 0.0])
    expected = slow.safe_interval(x[:1], slow.reference.gain @ x[:1])
    assert stiff.safe_interval(x, stiff.start_gain @ x) == pytest.approx(expected, rel=0.1)


def test_the_ball_is_the_papers_second_lmi():
    problem, rng = problem_of(random_scenario(0)), np.random.default_rng(0)
    plant, P, verdicts = problem.plant, problem.reference.P, set()
    for _ in range(100):
        F = problem.reference.gain + rng.normal(size=(plant.m, plant.n)) * rng.uniform(0, 0.6)
        closed = plant.A + plant.B @ F
        slope = plant.Q + F.T @ plant.R @ F + problem.alpha * (closed.T @ P + P @ closed)
        verdicts.add(inside := problem.ball.norm(F) < 1)
        assert inside == (np.linalg.eigvalsh(slope)[-1] < 0)
    assert verdicts == {True, False}


def agree(p5):
    fast, oracle = certified(AdmmSolver(), p5), CvxpySolver().solve(p5)
    assert fault(p5, fast) is None
    slack = 1e-6 * p5.objective(p5.ball.centre)
    assert fast.lower_bound - slack <= oracle.objective
    assert fast.objective == pytest.approx(oracle.objective, rel=5e-3, abs=slack)
    assert fast.gap <= 5e-3
    return fast


@pytest.mark.parametrize("name", PLANTS)
def test_admm_agrees_with_cvxpy_on_the_public_plants(name):
    agree(first_problem(problem_of(public_plant(name))))


@pytest.mark.parametrize("seed", range(25))
def test_admm_agrees_with_cvxpy_on_random_plants(seed):
    agree(first_problem(problem_of(random_scenario(seed))))


@pytest.mark.parametrize("seed", range(6))
def test_admm_with_weights_by_entry_and_block_and_a_pattern(seed):
    problem, rng = problem_of(spatial(5, seed=seed)), np.random.default_rng(seed)
    base, gain = first_problem(problem), problem.reference.gain
    allowed = np.abs(gain) > np.quantile(np.abs(gain), 0.25)
    weights = rng.uniform(0, 1, gain.shape), rng.uniform(0, 1, 5), rng.uniform(0, 3, (5, 5))
    solution = agree(GainProblem(base.ball, base.partition, base.x, base.inputs, *weights, allowed))
    assert not solution.gain[~allowed].any()


def test_admm_returns_exact_zeros_and_starts_warm():
    p5, solver = first_problem(problem_of(spatial(10))), AdmmSolver()
    cold, warm = solver.solve(p5), solver.solve(p5)
    assert np.mean(cold.gain == 0) > 0.3
    assert warm.iterations < cold.iterations


def test_admm_in_single_precision_is_certified_in_double():
    p5 = first_problem(problem_of(netsim.make_scenario({"model": "spatial", "subsystems": 55})))
    solution = AdmmSolver().solve(p5)
    assert fault(p5, solution) is None and solution.gap < 5e-3


def test_admm_proves_an_impossible_pattern_impossible():
    p5 = first_problem(problem_of(spatial()))
    with pytest.raises(SolverFailure, match="no gain on this pattern"):
        AdmmSolver().solve(
            GainProblem(p5.ball, p5.partition, p5.x, allowed=np.zeros((4, 8), dtype=bool))
        )


def test_an_answer_outside_the_ball_is_repaired_on_its_support():
    p5 = first_problem(problem_of(spatial()))
    good = AdmmSolver().solve(p5)

    class Sloppy(AdmmSolver):
        def solve(self, problem):
            return (
                Solution(0.9 * good.gain, good.idle, 0, 0, 1)
                if problem is p5
                else super().solve(problem)
            )

    assert fault(p5, Sloppy().solve(p5))
    repaired = certified(Sloppy(), p5)
    assert fault(p5, repaired) is None and not repaired.gain[good.gain == 0].any()


@pytest.mark.parametrize("failure", ["raises", "nan", "zero"])
def test_a_solver_failure_is_a_logged_fallback(monkeypatch, failure):
    def broken(_self, problem):
        if failure == "raises":
            raise np.linalg.LinAlgError("no luck")
        return Solution(
            problem.ball.centre * (np.nan if failure == "nan" else 0),
            np.zeros(4, dtype=bool),
            0,
            0,
            1,
        )

    monkeypatch.setattr(AdmmSolver, "solve", broken)
    run = netsim.run(spatial(run={"triggers": 5}))
    assert (
        run.summary["fallbacks"]
        == (run.events["kind"] == "fallback").sum()
        == run.triggers["fallback"].count()
        == 5
    )
    assert run.summary["guarantee"] == "held"
    assert run.gain(2) == pytest.approx(run.model["F_reference"])
