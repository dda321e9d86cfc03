"""Whole runs on ideal links."""

import numpy as np
import pandas as pd
import pytest
from helpers import PLANTS, public_plant, random_scenario, replay, spatial

import netsim
from netsim.results.run import TABLES


def state_at(run, time):
    return run.states.set_index("time").loc[time].to_numpy()


@pytest.mark.parametrize("name", PLANTS)
def test_every_public_plant_keeps_the_bound(name):
    summary = netsim.run(public_plant(name, run={"triggers": 40})).summary
    assert summary["loss"] <= 0.15 + 1e-9
    assert (summary["guarantee"], summary["fallbacks"], summary["triggers"]) == ("held", 0, 40)


@pytest.mark.parametrize("name", PLANTS)
def test_logged_costs_replay(name):
    run = netsim.run(public_plant(name, run={"triggers": 5}))
    x, cost = replay(run)
    assert run.summary["cost"] == pytest.approx(cost, rel=1e-6)
    assert run.summary["loss"] + 1 == pytest.approx(
        (cost + x @ run.model["P"] @ x) / run.summary["reference_cost"], rel=1e-6
    )


@pytest.mark.parametrize("seed", range(30))
def test_the_bound_on_random_plants_and_partitions(seed):
    run = netsim.run(random_scenario(seed, run={"triggers": 25}))
    assert run.summary["loss"] <= run.summary["alpha"] - 1 + 1e-9
    assert (run.summary["guarantee"], run.summary["violations"]) == ("held", 0)


@pytest.mark.parametrize("size", [0, 1e-9, 1e9])
@pytest.mark.parametrize("solver", ["admm", "cvxpy"])
def test_extreme_initial_states(size, solver):
    scenario = spatial(controller={"solver": solver}, run={"triggers": 6})
    summary = netsim.run(scenario.with_settings({"plant.x0": size * scenario.plant.x0})).summary
    assert summary["guarantee"] == "held" and 0 <= summary["loss"] <= 0.15 + 1e-9
    assert (summary["cost"] == 0) == (size == 0)


def test_a_state_that_decays_past_the_range_of_floats():
    summary = netsim.run(
        netsim.make_scenario(([[1]], [[1]]), x0=[1e-100], run={"triggers": 1500})
    ).summary
    assert (summary["guarantee"], summary["stop_reason"]) == ("held", "triggers")


def test_the_scale_free_form_does_not_depend_on_the_size_of_x0():
    scenario = spatial(controller={"scale_free": True}, run={"triggers": 6})
    small, large = (
        netsim.run(scenario.with_settings({"plant.x0": scenario.plant.x0 * 2.0**e}))
        for e in (-20, 20)
    )
    pd.testing.assert_frame_equal(small.triggers, large.triggers)


def test_a_reference_gain_of_ones_own_in_either_sign():
    runs = [
        netsim.run(
            netsim.make_scenario(([[0, 1], [-2, 3]], [0, 1]), x0=[1, 0], controller={key: gain})
        )
        for key, gain in (("reference_F", [1, -4]), ("reference_K", [-1, 4]))
    ]
    model, F = runs[0].model, np.array([[1.0, -4.0]])
    closed = model["A"] + model["B"] @ F
    assert closed.T @ model["P"] + model["P"] @ closed + np.eye(2) + F.T @ F == pytest.approx(
        0, abs=1e-10
    )
    assert (
        runs[0].summary["cost"] == runs[1].summary["cost"]
        and runs[0].summary["guarantee"] == "held"
    )


def test_the_same_seed_gives_the_same_logs():
    settings = {
        "network": {"loss": 0.1, "delay": {"distribution": "exponential", "mean": 0.002}},
        "noise": {"process": 0.01},
    }
    first, again, other = (netsim.run(spatial(seed=seed, **settings)) for seed in (3, 3, 4))
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(again, name), check_exact=True)
    assert other.summary["cost"] != first.summary["cost"]


def test_no_result_depends_on_the_logging_grid():
    coarse, fine = (
        netsim.run(spatial(run={"duration": 2, "log_step": step})) for step in (1, 1e-3)
    )
    assert coarse.summary["cost"] == fine.summary["cost"] and len(fine.states) > 2000
    pd.testing.assert_frame_equal(coarse.inputs, fine.inputs, check_exact=True)


def test_inputs_and_state_messages_follow_the_gain():
    run = netsim.run(spatial(6, run={"triggers": 6}))
    state = run.messages[run.messages["kind"] == "state"]
    for k, time, mu, kappa in run.triggers[["k", "time", "mu", "kappa"]].itertuples(index=False):
        assert set(state.loc[state["k"] == k, ["src", "dst"]].itertuples(index=False)) == set(
            run.graph(k).edges
        )
        applied = (
            run.inputs[run.inputs["time"] <= time]
            .groupby("input")["value"]
            .last()
            .reindex(range(6), fill_value=0)
        )
        assert applied.to_numpy() == pytest.approx(run.gain(k) @ state_at(run, time), abs=1e-9)
        assert (mu, kappa) == pytest.approx(
            (100 * np.count_nonzero(applied) / 6, 100 * np.count_nonzero(run.gain(k)) / 72)
        )
    assert run.summary["messages"] == {
        "state": len(state),
        "coordination": 2 * 6 * 6,
        "total": len(run.messages),
    }
    changes = run.events["kind"].value_counts()
    assert changes["link_opened"] - changes.get("link_closed", 0) == run.graph(5).size()


def test_cutting_a_needed_link_changes_the_trajectory_and_cutting_another_does_not():
    scenario = spatial(6, run={"triggers": 2})
    whole = netsim.run(scenario)
    used = {frozenset(edge) for k in range(2) for edge in whole.graph(k).edges}
    active = whole.inputs.query("time == 0")["input"].tolist()
    needed = next(edge for edge in whole.graph(0).edges if edge[1] in active)
    unused = next((a, b) for a in range(6) for b in range(a) if {a, b} not in used)
    cut, spare = (
        netsim.run(scenario.with_settings({"network.links": [{"between": e, "loss": 1}]}))
        for e in (needed, unused)
    )
    assert (
        abs(cut.summary["cost"] / whole.summary["cost"] - 1) > 1e-6 and cut.summary["dropped"] > 0
    )
    assert cut.summary["cost"] == pytest.approx(replay(cut)[1], rel=1e-6)
    assert spare.summary["cost"] == whole.summary["cost"]


def test_a_predicting_coordinator_wakes_only_the_sensors_that_the_gain_needs():
    scenario = netsim.make_scenario(
        ([[1, 0.5, 0], [0.5, 0.2, 0.1], [0, 0.1, -9]], np.eye(3)), run={"triggers": 20}
    )
    reported, predicted = (
        netsim.run(scenario),
        netsim.run(scenario.with_settings({"controller.predict": True})),
    )
    pd.testing.assert_frame_equal(reported.inputs, predicted.inputs, check_exact=True)
    assert (predicted.messages["kind"] == "report").sum() == 3
    samples = predicted.events.query("kind == 'sample' and time > 0")
    for k, time in predicted.triggers[["k", "time"]][1:].itertuples(index=False):
        needed = set(predicted.model["state_owner"][predicted.gain(k).any(axis=0)])
        assert set(samples.loc[samples["time"] == time, "node"]) == needed
    assert predicted.summary["sensor_samples"] < reported.summary["sensor_samples"]


def test_resync_asks_for_reports_again():
    run = netsim.run(spatial(controller={"predict": True, "resync": 3}, run={"triggers": 7}))
    assert (
        run.messages.query("kind == 'report'")["sent"].unique().tolist()
        == run.triggers["time"][::3].tolist()
    )


def test_the_order_of_events_at_one_instant():
    plant = {
        "A": [[0, 1], [-2, 3]],
        "B": [0, 1],
        "x0": [1, 1],
        "state_owner": [0, 1],
        "input_owner": [1],
    }
    events = netsim.run(netsim.make_scenario(plant, run={"triggers": 1})).events.query("time == 0")
    steps = (
        (events["kind"] + " " + events["detail"].fillna("")).str.strip().drop_duplicates().tolist()
    )
    assert steps == [
        "sample", "send report", "delivery report", "trigger", "link_opened", "send gain",
        "delivery gain", "send state", "delivery state", "actuation u0",
    ]  # fmt: skip


@pytest.mark.parametrize("period", [1.0, 1e4])
def test_a_diverging_run_says_so_and_keeps_its_logs(tmp_path, period):
    run = netsim.run(
        spatial(controller={"kind": "periodic", "period": period}, run={"duration": 1e5}), tmp_path
    )
    assert run.summary["stop_reason"] == "diverged" and run.summary["guarantee"] != "held"
    assert np.isfinite(run.states.to_numpy()).all() and len(run.messages) > 0


def test_triggers_that_pile_up_end_the_run():
    summary = netsim.run(spatial(run={"duration": 1000, "min_interval": 10})).summary
    assert (summary["stop_reason"], summary["triggers"]) == ("triggers_piled_up", 100)


def test_the_event_limit_ends_the_run():
    summary = netsim.run(spatial(run={"duration": 1000, "max_events": 500})).summary
    assert summary["stop_reason"] == "event_limit" and "max_events" in summary["stop_detail"]


def test_the_ready_analyses_add_up():
    run = netsim.run(spatial(network={"delay": "3 ms", "loss": 0.1}))
    summary, triggers = run.summary, run.triggers
    for by, window in [
        ("link", None),
        ("node", None),
        ("kind", 0.5),
        (["link", "kind"], 0.3),
        ([], 1.0),
    ]:
        totals = run.traffic(by, window).sum()
        assert (
            totals["messages"]
            == summary["messages"]["total"]
            == totals[["delivered", "dropped", "in_flight"]].sum()
        )
        assert (totals["bytes"], totals["dropped"]) == (summary["bytes"], summary["dropped"])
    assert run.latency()[["min", "max"]].to_numpy() == pytest.approx(0.003)
    assert run.duty()[["samples", "activations"]].sum().tolist() == [
        summary["sensor_samples"],
        summary["actuator_activations"],
    ]
    assert summary["R_F"] == pytest.approx(
        (triggers["kappa"] * triggers["interval"]).sum() / triggers["interval"].sum()
    )
    assert summary["D"] == pytest.approx(triggers["interval"].mean())
    with pytest.raises(ValueError, match="did you mean 'link'"):
        run.traffic("links")


def test_actuator_duty_averages_to_r_u():
    run = netsim.run(spatial(6, run={"triggers": 8}))
    assert 100 * run.duty()["actuator_duty"].mean() == pytest.approx(run.summary["R_u"])
