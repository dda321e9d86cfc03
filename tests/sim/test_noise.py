import numpy as np
import pytest
from helpers import problem_of, spatial
from scipy.integrate import quad
from scipy.linalg import expm

import netsim


def batch_means(run, column="cost", batches=20):
    """The mean cost a second, and its standard error."""
    edges = np.linspace(0, run.summary["duration"], batches + 1)
    rates = np.diff(np.interp(edges, run.costs["time"], run.costs[column])) / np.diff(edges)
    return rates.mean(), rates.std(ddof=1) / batches**0.5


def test_the_noisy_integrator():
    controller = {
        "kind": "periodic",
        "period": 1,
        "F": -(3 + 3**0.5) / (2 + 3**0.5),
        "reference_F": -1,
    }
    settings = {
        "cost": {"R": 1e-12},
        "noise": {"process": 1, "step": 0.25},
        "run": {"duration": 10_000},
    }
    mean, error = batch_means(
        netsim.run(netsim.make_scenario(([[0]], [[1]]), x0=0, controller=controller, **settings))
    )
    assert abs(mean - (3 + 3**0.5) / 6) < 3 * error < 0.05


def test_controllers_under_comparison_meet_the_same_path():
    runs = [
        netsim.run(
            netsim.make_scenario(
                ([[-1]], [[1]]),
                controller={"kind": "periodic", "period": period, "F": 0},
                noise={"process": 1},
                run={"duration": 1},
            )
        )
        for period in (0.1, 0.0377)
    ]
    assert runs[0].states.iloc[-1].tolist() == pytest.approx(
        runs[1].states.iloc[-1].tolist(), rel=1e-12
    )


@pytest.mark.parametrize("lead", [0, 0.06])
def test_the_noise_term_against_quadrature(lead):
    problem = problem_of(
        spatial(
            2, controller={"noise_aware": True, "latency": lead}, noise={"process": [1, 2, 0, 3]}
        )
    )
    plant, P, term = problem.plant, problem.reference.P, problem.condition.noise

    def built_up(weight, time):
        return quad(
            lambda s: np.trace(weight @ expm(plant.A * s) @ problem.noise @ expm(plant.A.T * s)),
            0,
            time,
        )[0]

    response = expm(plant.A * lead)
    rate = 1.1425 * (np.trace(P @ response @ problem.noise @ response.T) + built_up(plant.Q, lead))
    for d in (0.03, 0.5):
        running = quad(lambda s: built_up(plant.Q, s), lead, lead + d)[0]
        assert term.at(round(d * 1e9)) == pytest.approx(
            running + 1.1 * (built_up(P, lead + d) - built_up(P, lead)) - rate * d, rel=1e-7
        )


@pytest.mark.parametrize("kind", ["sparse", "lean", "max_dwell"])
def test_the_noise_aware_mode_bounds_the_mean_cost_and_the_plain_one_does_not(kind):
    settings = {
        "x0": 0,
        "noise": {"process": 0.01, "step": 0.01},
        "run": {"duration": 40 if kind == "lean" else 120},
    }
    scenario = netsim.make_scenario(
        ([[2]], [[1]]), controller={"kind": kind, "noise_aware": True}, **settings
    )
    aware, plain = (
        netsim.run(scenario),
        netsim.run(scenario.with_settings({"controller.noise_aware": False, "plant.x0": 0.1})),
    )
    bound, (mean, error) = 1.15 * aware.summary["reference_mean_cost"], batch_means(aware)
    assert mean - 3 * error < bound < plain.summary["mean_cost"]
    assert (aware.summary["guarantee"], plain.summary["guarantee"]) == (
        "not_applicable",
        "violated",
    )


def test_lean_with_latency_and_noise_together():
    controller = {"kind": "lean", "noise_aware": True, "latency": "auto"}
    run = netsim.run(
        spatial(
            2,
            controller=controller,
            network={"delay": 0.005},
            noise={"process": 0.01},
            run={"duration": 3},
        )
    )
    assert (
        run.summary["fallbacks"] == 0 and run.costs["value"].iloc[-1] < 0.1 * run.costs["value"][0]
    )
    assert set(run.inputs["time"]) <= set(run.triggers["time"])


@pytest.mark.parametrize("seed", range(4))
def test_many_steps_of_the_noise_at_once_give_the_same_path(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    settings = {
        "controller": {"kind": "periodic", "hub": True, "period": rng.uniform(0.02, 0.1)},
        "network": {"delay": rng.uniform(0, 0.005), "loss": 0.1},
        "noise": {"process": 0.1, "step": [1e-3, 1e-4][seed % 2]},
        "run": {"duration": 3 - 2 * (seed % 2), "log_step": rng.uniform(0.001, 0.3)},
    }
    together = netsim.run(spatial(2, **settings))
    monkeypatch.setattr("netsim.sim.integrator.FEWEST_IN_STRETCH", np.inf)
    singly = netsim.run(spatial(2, **settings))
    for table in ("states", "costs"):
        found, expected = (getattr(run, table).to_numpy() for run in (together, singly))
        assert found == pytest.approx(expected, rel=1e-9, abs=1e-11)
    for key in ("cost", "cost_ratio", "cost_ratio_low"):
        assert together.summary[key] == pytest.approx(singly.summary[key], rel=1e-9)


def test_under_noise_too_no_result_depends_on_the_logging_grid():
    coarse, fine = (
        netsim.run(
            spatial(
                2,
                controller={"kind": "periodic"},
                noise={"process": 0.1},
                run={"duration": 2, "log_step": step},
            )
        ).summary
        for step in (1, 0.0037)
    )
    assert (coarse["cost"], coarse["cost_ratio"]) == (fine["cost"], fine["cost_ratio"])
