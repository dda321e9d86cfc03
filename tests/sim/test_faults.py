"""The loop under impairments: what nodes do, what the monitor says, and what stays true."""

import numpy as np
import pandas as pd
import pytest
from helpers import integrate, public_plant, replay, spatial

import netsim
from netsim.scenario.schema.network import MEDIA, TOPOLOGIES

CONTROLLERS = [
    {"kind": "sparse"},
    {"kind": "sparse", "predict": True, "resync": 3},
    {"kind": "sparse", "latency": "auto"},
    {"kind": "lean"},
    {"kind": "max_dwell"},
    {"kind": "periodic"},
    {"kind": "periodic", "hub": True},
    {"kind": "periodic", "hub": True, "latency": 0.02},
    {"kind": "event"},
    {"kind": "event", "hub": True},
    {"kind": "local"},
]
# One sensor node, and one node with the other state and the input.
PAIR = {
    "A": [[-1, 1], [-2, -1]],
    "B": [0, 1],
    "x0": [1, 1],
    "state_owner": [0, 1],
    "input_owner": [1],
}


def pair(nodes=None, duration=1.0, **network):
    controller = {"kind": "periodic", "period": 0.1, "F": [1, 0]}
    scenario = netsim.make_scenario(
        PAIR, controller=controller, network=network, nodes=nodes or {}, run={"duration": duration}
    )
    return netsim.run(scenario)


def x0_at(run, time):
    return run.states.set_index("time")["x0"][time]


def random_faults(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    medium, start = MEDIA[seed % len(MEDIA)], rng.uniform(0, 1)
    network = {
        "topology": pick(*TOPOLOGIES),
        "medium": medium,
        "bandwidth": 250e3,
        "delay": pick(0, 0.004, 0.2, {"distribution": "exponential", "mean": 0.01}),
        "loss": pick(0, 0.1, 1, {"p": 0.1, "r": 0.3}),
        "queue": pick(None, 2),
        "mtu": pick(None, 16),
        "retries": pick(0, 0, 2),
        "reorder": pick(0, 0.3),
        "reorder_delay": 0.05,
        "reroute_delay": pick(0, 0.1),
        "outages": pick(
            [],
            [{"node": pick("coordinator", 0, 2), "start": start, "end": pick(None, start + 0.3)}],
        ),
        "background": pick([], [{"src": 0, "dst": 1, "size": 30, "rate": 50}]),
    }
    nodes = {
        "missing_value": pick("hold", "zero", "skip"),
        "missing_gain": pick("hold", "zero"),
        "late": pick("use", "discard"),
        "deadline": pick(None, 0, 0.01),
        "max_age": pick(None, 0.2),
        "computation": pick(0, 0.002),
        "coordinator_computation": pick(0, 0.01),
        "clock_offset": pick(0, 0.02),
        "clock_drift": pick(0, 0.01),
        "saturation": pick(None, 3),
    }
    energy = pick({}, {"frame": 1e-3, "idle": 0.01, "battery": 0.03})
    horizon = pick({"duration": 1.5}, {"duration": 1.5}, {"triggers": 5})
    return spatial(
        3,
        seed=seed,
        controller=CONTROLLERS[seed % len(CONTROLLERS)],
        network=network,
        nodes=nodes,
        energy=energy,
        run=horizon,
    )


@pytest.mark.parametrize("seed", range(88))
def test_invariants_under_random_networks_and_faults(seed):
    run = netsim.run(random_faults(seed))
    summary, messages, events = run.summary, run.messages, run.events
    assert summary["stop_reason"] in ("duration", "triggers", "diverged", "stalled")

    assert (
        messages["id"].tolist()
        == list(range(summary["messages"]["total"]))
        == events.query("kind == 'send'")["message"].tolist()
    )
    assert set(messages["status"]) <= {"delivered", "dropped", "in_flight"}
    assert messages["delivered"].notna().equals(messages["status"] == "delivered")
    assert messages["reason"].notna().equals(messages["status"] == "dropped")
    assert (
        not (messages["delivered"] < messages["sent"]).any()
        and events["time"].is_monotonic_increasing
    )

    if summary["controller"] in (
        "sparse",
        "lean",
        "max_dwell",
    ):  # no node acts on a round before its command has come
        commands = (
            messages[messages["kind"].isin(["gain", "input"])]
            .groupby(["dst", "k"])["delivered"]
            .min()
        )
        acts = events.query(
            "k >= 0 and (kind == 'actuation' or (kind == 'send' and detail == 'state'))"
        )
        assert all(
            commands[node, k] <= time
            for time, node, k in acts[["time", "node", "k"]].itertuples(index=False)
        )
    if summary["guarantee"] == "held":
        assert summary["loss"] <= 0.15 + 1e-8 and summary["violations"] == 0
    if summary["duration"] <= 1.5:
        assert summary["cost"] == pytest.approx(replay(run)[1], rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_each_input_is_made_of_the_values_that_had_arrived(seed):
    network = {
        "delay": {"distribution": "uniform", "low": 0, "high": 0.15},
        "loss": 0.3,
        "topology": "line",
    }
    run = netsim.run(
        spatial(
            3,
            seed=seed,
            controller={"kind": "periodic", "period": 0.1},
            network=network,
            nodes={"deadline": 0.03},
        )
    )
    states, gain, actuations = (
        run.states.set_index("time"),
        run.gain(0),
        run.events.query("kind == 'actuation'"),
    )
    for (time, node, value), k in zip(
        run.inputs[["time", "input", "value"]].itertuples(index=False), actuations["k"]
    ):
        known = np.zeros(6)
        arrived = run.messages[
            (run.messages["dst"] == node) & (run.messages["delivered"] <= time)
        ].sort_values("k", key=lambda ks: ks.where(ks != k, 1e9))
        for src, sent in [*zip(arrived["src"], arrived["sent"]), (node, run.triggers["time"][k])]:
            known[2 * src : 2 * src + 2] = states.loc[sent].to_numpy()[2 * src : 2 * src + 2]
        assert value == pytest.approx(gain[node] @ known, rel=1e-9)


@pytest.mark.parametrize(
    "controller", [c for c in CONTROLLERS if c.get("latency") != 0.02], ids=str
)
def test_with_all_impairments_at_zero_a_run_equals_the_ideal_one(controller):
    network = {
        "topology": "ring",
        "delay": {"distribution": "uniform", "low": 0, "high": 0},
        "loss": {"p": 0, "r": 1},
        "mtu": 8,
        "retries": 1,
    }
    nodes = {
        "missing_value": "zero",
        "missing_gain": "zero",
        "late": "discard",
        "quantum": 0,
        "clock_drift": [0, 0, 0],
        "deadline": 0,
    }
    ideal = netsim.run(spatial(3, controller=controller))
    zeroed = netsim.run(
        spatial(
            3,
            controller=controller,
            network=network,
            nodes=nodes,
            noise={"process": 0, "measurement": 0},
        )
    )
    assert zeroed.summary["cost"] == ideal.summary["cost"]
    pd.testing.assert_frame_equal(
        *(run.inputs.sort_values(["time", "input"], ignore_index=True) for run in (zeroed, ideal))
    )


@pytest.mark.parametrize(
    ("nodes", "expected"),
    [
        ({}, [0.2, 0.6]),
        ({"missing_value": "skip"}, [0.2, 0.6]),
        ({"missing_value": "zero"}, [0.2, 0.3, 0.6]),
        ({"max_age": 0.25}, [0.2, 0.5, 0.6]),
    ],
)
def test_policies_for_a_missing_value(nodes, expected):
    run = pair(nodes, outages=[{"link": [0, 1], "start": 0.25, "end": 0.55}], reroute=False)
    inputs = run.inputs[run.inputs["time"].between(0.15, 0.65)]
    assert inputs["time"].tolist() == expected
    assert inputs["value"].tolist() == [
        x0_at(run, 0.2),
        *[0] * (len(expected) - 2),
        x0_at(run, 0.6),
    ]
    assert run.events.query("kind == 'deadline'")["time"].tolist() == [0.3, 0.4, 0.5]


def test_a_late_value_is_used_or_discarded():
    used, discarded = (
        pair({"deadline": 0.01, "late": late}, delay=0.03) for late in ("use", "discard")
    )
    assert used.inputs.iloc[1][["time", "value"]].tolist() == [0.13, x0_at(used, 0.1)]
    assert discarded.inputs.empty and (discarded.events["kind"] == "late").sum() == 10


def test_a_value_on_its_deadline_is_in_time():
    assert "deadline" not in set(pair({"deadline": 0.03}, delay=0.03).events["kind"])


def test_computation_clocks_quantisation_and_saturation():
    assert pair({"computation": "4 ms"}).inputs["time"][1] == 0.104
    samples = pair({"clock_offset": [-0.01, 0], "clock_drift": ["25 %", 0]}).events.query(
        "kind == 'sample' and node == 0"
    )
    assert samples["time"][:3].tolist() == pytest.approx([0.008, 0.088, 0.168])
    assert set(pair({"quantum": 0.25}, 3).inputs["value"] % 0.25) == {0}
    clipped = pair({"saturation": 0.5})
    assert clipped.inputs["value"].max() == 0.5 and "saturation" in set(clipped.events["kind"])


def test_measurement_noise_has_its_deviation():
    controller = {"kind": "periodic", "period": 0.01, "F": [1, 0]}
    run = netsim.run(
        netsim.make_scenario(
            PAIR, controller=controller, noise={"measurement": 0.1}, run={"duration": 20}
        )
    )
    error = (
        run.inputs["value"].to_numpy()
        - run.states.set_index("time")["x0"][run.inputs["time"]].to_numpy()
    )
    assert error.std() == pytest.approx(0.1, rel=0.06)


def test_retries_repair_losses_and_are_all_in_the_log():
    ideal, repaired = (
        netsim.run(spatial()),
        netsim.run(spatial(network={"loss": 0.3, "retries": 20})),
    )
    assert repaired.summary["cost"] == ideal.summary["cost"] and repaired.summary["dropped"] > 0
    kinds = repaired.messages.query("kind != 'ack'")
    assert (kinds["attempt"] == 1).sum() == len(ideal.messages)
    assert (kinds["status"] == "delivered").sum() == (repaired.messages["kind"] == "ack").sum()


@pytest.mark.parametrize("policy", ["hold", "zero"])
def test_the_loop_resumes_after_the_coordinator_is_back(policy):
    network = {"outages": [{"node": "coordinator", "start": 0.5, "end": 1.4}]}
    run = netsim.run(spatial(network=network, nodes={"missing_gain": policy}, run={"duration": 8}))
    during = run.inputs[run.inputs["time"].between(0.5, 1.4, "left")]
    assert set(during["value"]) == ({0} if policy == "zero" else set())
    assert 1.4 in set(run.triggers["time"]) and "watchdog" in set(run.events["kind"])
    assert (
        run.summary["guarantee"] == "violated"
        and run.costs["value"].iloc[-1] < 1e-3 * run.costs["value"][0]
    )


def test_energy_by_use():
    energy = {"transmit": 2, "receive": 3, "idle": 0.5, "sample": 0.01, "actuation": 0.1}
    scenario = netsim.make_scenario(
        PAIR,
        controller={"kind": "periodic", "period": 0.1, "F": [1, 0]},
        network={"bandwidth": 9600},
        energy=energy,
        run={"duration": 1},
    )
    run = netsim.run(scenario)
    uses = run.nodes[
        ["energy_radio", "energy_sampling", "energy_actuation", "energy_idle"]
    ].to_numpy()
    assert uses == pytest.approx(
        np.array([[0.2, 0.1, 0, 0.5], [0.3, 0, 1, 0.5], [0, 0, 0, 0]])
    )  # ten 10 ms frames
    assert run.summary["energy"] == pytest.approx(uses.sum())


def test_a_battery_runs_out():
    energy = {
        "idle": "1 mW",
        "actuation": "1 mJ",
        "battery": "5.45 mJ",
        "mains": ["coordinator", 0],
    }
    run = netsim.run(
        netsim.make_scenario(
            PAIR,
            controller={"kind": "periodic", "period": 0.1, "F": [1, 0]},
            energy=energy,
            run={"duration": 1},
        )
    )
    assert (
        run.nodes["empty_at"][1] == pytest.approx(0.45, abs=1e-8)
        and run.nodes["empty_at"].count() == 1
    )
    assert run.inputs.iloc[-1][["time", "value"]].tolist() == pytest.approx([0.45, 0], abs=1e-8)
    assert set(run.messages.query("sent > 0.45")["status"]) == {"dropped"}


def test_the_monitor_flags_exactly_the_intervals_in_which_g_was_positive():
    run = netsim.run(spatial(seed=1, network={"loss": 0.04}, run={"triggers": 25}))
    model, states, positive = run.model, run.states.set_index("time"), []
    for k, time, interval in run.triggers[["k", "time", "interval"]].itertuples(index=False):
        u = (
            run.inputs[run.inputs["time"] <= time]
            .groupby("input")["value"]
            .last()
            .reindex(range(4), fill_value=0)
            .to_numpy()
        )
        x = start = states.loc[time].to_numpy()
        cost, worst = 0, -np.inf
        for step in np.diff([0, 1e-4, *np.linspace(0.05, 1, 20)]) * interval:
            x, extra = integrate(model, x, u, step)
            cost += extra
            worst = max(
                worst, (cost + 1.15 * x @ model["P"] @ x) / (start @ model["P"] @ start) - 1.15
            )
        positive += [k] * int(worst > 1e-8)
    assert run.events.query("kind == 'violation'")["k"].tolist() == positive
    assert 0 < len(positive) < 25 and run.summary["guarantee"] == "violated"


@pytest.mark.parametrize("kind", ["sparse", "lean", "max_dwell"])
def test_latency_compensation_keeps_alpha_from_the_first_switch(kind):
    scenario = public_plant(
        "spatial_10", controller={"kind": kind}, network={"delay": "20 ms"}, run={"duration": 8}
    )
    plain, compensated = (
        netsim.run(scenario),
        netsim.run(scenario.with_settings({"controller.latency": "auto"})),
    )
    assert plain.summary["guarantee"] == "violated" and plain.summary["violations"] > 0
    summary = compensated.summary
    assert summary["violations"] == 0 and summary["loss_from_first_trigger"] <= 0.15 + 1e-8
    assert summary["guarantee_from_first_trigger"] == "held"
    assert summary["first_trigger"] == (0.04 if kind == "max_dwell" else 0.06)
    assert set(compensated.inputs["time"]) <= set(compensated.triggers["time"])
    assert (summary["guarantee"] == "held") == (summary["loss"] <= 0.15)


def test_compensation_with_intervals_shorter_than_the_latency():
    controller = {"latency": "auto", "max_interval": 0.015}
    summary = netsim.run(
        spatial(controller=controller, network={"delay": 0.02}, run={"duration": 1})
    ).summary
    assert summary["violations"] == 0 and summary["triggers"] > 60
