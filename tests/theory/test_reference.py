"""The reference controller against published solutions and another solver."""

import numpy as np
import pytest
from helpers import data, problem_of, public_plant
from scipy.linalg import solve_continuous_are

import netsim
from netsim.theory import equations


def test_the_reference_cost_of_the_papers_example():
    problem = problem_of(public_plant("spatial_10"))
    x = problem.plant.x0
    assert x @ problem.reference.P @ x == pytest.approx(101.274551398, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "key", "tolerance"),
    [
        ("carex_1_1_double_integrator", "X", 1e-12),
        ("carex_1_2_uncontrollable", "X", 1e-10),
        ("cart_pendulum_mathworks", "X", 5e-5),
        ("cart_pendulum_mathworks", "K", 5e-5),
        ("platoon_5", "K", 1e-9),
    ],
)
def test_published_riccati_solutions_and_gains(name, key, tolerance):
    reference = problem_of(public_plant(name)).reference
    found = reference.P if key == "X" else -reference.gain
    assert found == pytest.approx(np.load(data(f"plants/{name}.npz"))[key], abs=tolerance)


def test_the_riccati_solver_of_large_plants_agrees_with_scipy():
    problem = problem_of(netsim.make_scenario({"model": "spatial", "subsystems": 76}))
    plant = problem.plant
    assert plant.n >= equations.LARGE

    expected = solve_continuous_are(plant.A, plant.B, plant.Q, plant.R)
    assert np.abs(problem.reference.P - expected).max() <= 1e-8
