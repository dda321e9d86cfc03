"""The flow, the generators and the inferred partition."""

import numpy as np
import pytest
from helpers import data, integrate
from scipy.linalg import expm

import netsim
from netsim.nanoseconds import ticks
from netsim.plant.flow import Flow


@pytest.mark.parametrize("seconds", [1e-9, 1e-4, 0.5, 20.0])
@pytest.mark.parametrize("fast", [100.0, 1e6])
def test_stiff_cost_matches_the_closed_form(fast, seconds):
    poles = np.array([1.0, fast])
    flow = Flow(-np.diag(poles), np.ones((2, 1)), np.eye(2), np.eye(1))
    x = np.array([1.0, -2.0])
    u = 3.0

    rest = u / poles
    start = x - rest
    cost = rest**2 * seconds - 2 * rest * start * np.expm1(-poles * seconds) / poles
    cost -= start**2 * np.expm1(-2 * poles * seconds) / (2 * poles)

    end, found = flow.advance(x, np.array([u]), ticks(seconds))
    assert end == pytest.approx(rest + start * np.exp(-poles * seconds), rel=1e-8)
    assert found == pytest.approx(cost.sum() + u * u * seconds, rel=1e-8)


@pytest.mark.parametrize(("n", "seconds"), [(3, 0.77), (80, 0.0123), (80, 0.4), (80, 9.0)])
def test_flow_matches_an_ode_solver_and_expm(n, seconds):
    rng = np.random.default_rng(n)
    root = rng.normal(size=(n, n))
    model = {
        "A": rng.normal(size=(n, n)) / n**0.5 - np.eye(n),
        "B": rng.normal(size=(n, 2)),
        "Q": root @ root.T,
        "R": np.eye(2),
    }
    flow = Flow(**model)
    x = rng.normal(size=n)
    u = rng.normal(size=2)

    end, cost = flow.advance(x, u, ticks(seconds))
    true_end, true_cost = integrate(model, x, u, seconds)
    assert end == pytest.approx(true_end, abs=1e-9)
    assert cost == pytest.approx(true_cost, rel=1e-9)

    Phi, W = flow.table(ticks(seconds))
    M = np.block([[model["A"], model["B"]], [np.zeros((2, n + 2))]])
    assert Phi == pytest.approx(expm(M * seconds)[:n], abs=1e-11)
    assert np.append(x, u) @ W @ np.append(x, u) == pytest.approx(true_cost, rel=1e-9)


def test_the_platoon_generator_gives_the_published_model():
    published = np.load(data("plants/platoon_5.npz"))
    plant = netsim.make_scenario({"model": "platoon"}).plant
    assert pytest.approx(published["A"], abs=1e-9) == plant.A
    assert pytest.approx(published["B"], abs=1e-9) == plant.B


def test_the_chain_has_the_textbook_frequencies():
    chain = {"model": "mass_spring", "subsystems": 6, "mass": 2, "stiffness": 8}
    plant = netsim.make_scenario(chain).plant
    assert np.sort(plant.modes.imag)[6:] == pytest.approx(4 * np.sin(np.arange(1, 7) * np.pi / 14))


def test_swing_equations_are_unmoved_by_a_common_angle():
    plant = netsim.make_scenario({"model": "swing"}).plant
    assert plant.A @ np.tile([1.0, 0.0], 10) == pytest.approx(0, abs=1e-12)
    assert plant.growth < 1e-9


def test_spatial_coupling_decays_with_distance():
    plant = netsim.make_scenario({"model": "spatial", "beta": 0.5}).plant
    distance = np.linalg.norm(plant.positions[0] - plant.positions[3])
    assert plant.A[0:2, 6:8] == pytest.approx(np.exp(-0.5 * distance) * np.eye(2))
    assert sorted(np.diag(plant.A)[::2]) == [-2] * 5 + [1] * 5


@pytest.mark.parametrize("model", ["spatial", "platoon", "mass_spring", "swing"])
def test_an_inferred_partition_finds_the_generators_subsystems(model):
    section = {"model": model, "subsystems": 5}
    if model == "spatial":
        section["beta"] = 3
    made = netsim.make_scenario(section).plant

    inferred = netsim.make_scenario((made.A, made.B)).plant.partition
    assert inferred.inferred
    assert inferred.state_owner.tolist() == made.partition.state_owner.tolist()
