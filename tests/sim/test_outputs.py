"""Loops that measure outputs."""

import numpy as np
import pytest
from helpers import at, integrate, simulated

import netsim

PLANT = {"A": [[0, 1], [1, 0]], "B": [0, 1], "C": [1, 0], "x0": [0, 1]}
ON_ESTIMATES = [
    {"kind": "lqg", "period": 0.2},
    {"kind": "sparse"},
    {"kind": "lean"},
    {"kind": "max_dwell"},
    {"kind": "periodic", "hub": True},
    {"kind": "event", "hub": True},
]


def watcher(seen):
    class Watcher:
        def prepare(self, problem):
            def job(node):
                seen.append((node.number, node.channels.tolist(), (yield node.sample())))

            return netsim.Programs({i: netsim.Task(job, 0.01) for i in range(2)})

    return Watcher()


def test_each_output_is_sampled_by_its_owner_with_its_own_noise_and_quantum():
    seen = []
    plant = {"A": -1e-9 * np.eye(2), "B": np.eye(2), "C": [[1, 1], [2, 0], [0, 1]], "x0": [0.33, 1]}
    simulated(
        plant | {"output_owner": [1, 0, 1]},
        controller=watcher(seen),
        noise={"measurement": [0, 0.1, 0]},
        nodes={"quantum": [0.25, 0, 0]},
        run={"duration": 5},
    )
    first = np.array([sample for node, _, sample in seen if node == 0])
    assert first.mean() == pytest.approx(0.66, abs=0.02) and first.std() == pytest.approx(
        0.1, rel=0.1
    )
    assert seen[1][:2] == (1, [0, 2]) and seen[1][2] == pytest.approx([1.25, 1])


@pytest.mark.parametrize("controller", ON_ESTIMATES, ids=lambda keys: keys["kind"])
def test_a_coordinator_stabilises_a_plant_whose_first_output_is_zero(controller):
    """The first estimate is 0. A self-triggered design that trusted it would sleep for 5 s."""
    run = simulated(PLANT, controller=controller, run={"duration": 15})
    assert np.abs(at(run.states, 15.0)).max() < 0.01 and run.states["x0"].abs().max() < 0.7
    assert (
        run.summary["guarantee"] == "not_applicable" and "estimate" in run.summary["guarantee_note"]
    )
    assert set(run.messages.query("kind == 'report'")["bytes"]) == {12}


@pytest.mark.parametrize("controller", ON_ESTIMATES[:4], ids=lambda keys: keys["kind"])
def test_it_tracks_over_a_slow_lossy_network_that_reorders(controller):
    run = simulated(
        PLANT | {"output_owner": 0, "input_owner": 1},
        controller=controller | {"max_interval": 0.2},
        network={"delay": {"distribution": "uniform", "low": 0, "high": 0.03}, "loss": 0.1},
        noise={"measurement": 0.001},
        nodes={"saturation": 5, "clock_drift": 1e-5},
        cost={"integral": 1},
        setpoints=[{"start": 5}],
        disturbances=[{"input": 0, "start": 10, "value": 0.3}],
        run={"duration": 30},
    )
    assert np.abs(run.outputs.query("time > 25")["y0"] - 1).max() < 0.05


@pytest.mark.parametrize("kind", ["sparse", "lean", "max_dwell"])
def test_the_condition_holds_on_the_estimate(kind):
    """What can still be promised: from each estimate, the model's J + alpha V does not grow."""
    scenario = netsim.make_scenario(
        PLANT,
        controller={"kind": kind},
        noise={"process": 1e-4, "measurement": 0.01},
        run={"triggers": 40},
    )
    run = netsim.run(scenario)
    P = run.model["P"]
    estimates = run.estimates.iloc[:, 1:].to_numpy()
    for k, (x, interval) in enumerate(zip(estimates, run.triggers["interval"])):
        applied = run.inputs[run.inputs["time"] <= run.triggers["time"][k]]["value"]
        end, cost = integrate(
            run.model, x, applied.to_numpy()[-1:] if len(applied) else np.zeros(1), interval
        )
        assert cost + 1.15 * end @ P @ end <= 1.15 * x @ P @ x * (1 + 1e-8)


def test_a_transfer_function_is_a_plant_whose_cost_is_on_its_output():
    run = simulated(
        {"num": [2, 6], "den": [2, 6, 4]},
        controller={"kind": "open_loop"},
        disturbances=[{"input": 0}],
        run={"duration": 1},
    )
    t = run.outputs["time"].to_numpy()
    y = 1.5 - 2 * np.exp(-t) + 0.5 * np.exp(-2 * t)
    assert run.outputs["y0"].to_numpy() == pytest.approx(y)
    assert run.summary["cost"] == pytest.approx(np.trapezoid(y**2, t), rel=1e-5)


@pytest.mark.parametrize(
    ("plant", "settings", "message"),
    [
        (
            {"A": np.diag([-1, 2]), "B": [1, 1], "C": [1, 0]},
            {},
            r"not detectable: no output shows the mode at 2 \(mostly state 'x1'\)",
        ),
        ({"A": [[0, 1], [0, 0]], "B": [0, 1], "C": [0, 1]}, {}, "the mode at 0"),
        (PLANT | {"D": 1}, {}, "plant.D: must be zero"),
        (PLANT | {"C": [[1], [0]]}, {}, "looks transposed"),
        (PLANT | {"output_owner": [0, 1]}, {}, "plant.output_owner: needs 1 entries"),
        ({"num": [1, 1], "den": [1, 2]}, {}, "lower degree"),
        ({"A": 1, "B": 1, "measure": "outputs"}, {}, "needs plant.C"),
        (PLANT, {"noise": {"measurement": [1, 1]}}, "needs 1 entries"),
        (PLANT, {"controller": {"kind": "periodic"}}, "only outputs are measured"),
        (PLANT, {"controller": {"kind": "local"}}, "only outputs are measured"),
        (
            {"num": [1, 0], "den": [1, 2, 1]},
            {"cost": {"integral": 1}},
            "cost.integral: the inputs cannot",
        ),
        (
            {"A": [[0, np.pi], [-np.pi, 0]], "B": np.eye(2), "C": [1, 0]},
            {"controller": {"kind": "lqg", "period": 1.0}},
            "miss a mode",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_its_cause(plant, settings, message):
    with pytest.raises(netsim.ScenarioError, match=message):
        simulated(plant, **settings)


def test_keys_that_need_outputs_or_a_filter_warn_without_them():
    run = simulated(
        PLANT | {"measure": "states", "output_owner": 0},
        cost={"reference_period": 0.1},
        controller={"filter_process": 1},
        truth={"rtol": 1e-6},
        run={"triggers": 2},
    )
    idle = {warning.split()[0] for warning in run.summary["warnings"]}
    assert idle == {
        "plant.output_owner",
        "cost.reference_period",
        "controller.filter_process",
        "truth.rtol",
    }


def test_the_filter_knows_of_the_actuators_limits():
    run = simulated(
        PLANT,
        controller={"kind": "lqg", "period": 0.1},
        nodes={"saturation": 1.5},
        run={"duration": 3},
    )
    assert run.events.query("kind == 'saturation'")["time"].max() > 0.5
    estimates = run.estimates[run.estimates["time"] > 0.15]
    assert estimates.iloc[:, 1:].to_numpy() == pytest.approx(
        at(run.states, *estimates["time"].round(9)), abs=1e-6
    )


def test_the_default_period_of_lqg_allows_for_finding_the_state_out():
    plant = {"A": [[0, 1], [2, -0.3]], "B": [0, 1], "C": [1, 0], "x0": [0, 1]}
    assert simulated(plant, controller={"kind": "lqg"}, run={"duration": 10}).summary["loss"] < 0.3
