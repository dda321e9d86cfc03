"""The interval condition and its ball, against closed forms and their definitions."""

import numpy as np
import pytest
from helpers import problem_of, public_plant, random_scenario

import netsim
from netsim.theory import bernstein


def test_the_first_interval_of_the_papers_example():
    problem = problem_of(public_plant("spatial_10"))
    x = problem.plant.x0
    assert 0.1448 < problem.safe_interval(x, problem.reference.gain @ x) < 0.1449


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
    condition = problem.condition
    x, _ = problem.direction(problem.plant.x0)
    u = problem.start_gain @ x

    end = condition.longest(x, u, problem.limit)
    highest = max(condition.at(x, u, int(step)) for step in np.linspace(1, end, 200))
    assert highest <= 1e-10 * condition.value(x)
    assert end == problem.limit or condition.at(x, u, end + end // 10_000 + 2) > 0


def test_a_very_stiff_plant_gets_the_interval_of_its_slow_part():
    slow = problem_of(netsim.make_scenario(([[1]], [[1]])))
    stiff = problem_of(netsim.make_scenario(([[1, 1], [0, -1e7]], [0, 1e7]), cost={"Q": [1, 1e-9]}))
    x = np.array([1.0, 0.0])
    expected = slow.safe_interval(x[:1], slow.reference.gain @ x[:1])
    assert stiff.safe_interval(x, stiff.start_gain @ x) == pytest.approx(expected, rel=0.1)


def test_the_ball_is_the_papers_second_lmi():
    rng = np.random.default_rng(0)
    problem = problem_of(random_scenario(0))
    plant = problem.plant
    P = problem.reference.P

    verdicts = set()
    for _ in range(100):
        F = problem.reference.gain + rng.normal(size=(plant.m, plant.n)) * rng.uniform(0, 0.6)
        closed = plant.A + plant.B @ F
        slope = plant.Q + F.T @ plant.R @ F + problem.alpha * (closed.T @ P + P @ closed)
        inside = problem.ball.norm(F) < 1
        assert inside == (np.linalg.eigvalsh(slope)[-1] < 0)
        verdicts.add(inside)
    assert verdicts == {True, False}
