"""What a user is told before trusting a run, and that a sound scenario is told nothing."""

import json
import re

import pytest
from helpers import SMALL, cli

import netsim
from netsim.scenario.builders import resources
from netsim.scenario.builders.idle_keys import set_keys

PERIODIC = {"controller.kind": "periodic", "controller.period": 0.05}
HUB = PERIODIC | {"controller.hub": True}


def scenario(changes=()):
    base = netsim.make_scenario({"model": "spatial", "subsystems": 2}, run={"duration": 0.5})
    return base.with_settings(dict(changes))


@pytest.mark.parametrize(
    ("context", "key", "value"),
    [
        ({}, "controller.K", [[1, 2, 0, 0], [0, 0, 1, 2]]),
        ({}, "controller.period", 0.01),
        ({}, "controller.hub", True),
        ({}, "controller.resync", 2),
        ({}, "controller.noise_alpha", 1.05),
        ({}, "controller.options", {"a": 1}),
        ({"controller.kind": "max_dwell"}, "controller.solver", "cvxpy"),
        ({"controller.kind": "max_dwell"}, "nodes.missing_value", "zero"),
        ({"controller.kind": "event"}, "nodes.deadline", 0.01),
        ({"controller.kind": "event"}, "nodes.clock_offset", 0.01),
        (PERIODIC | {"network.delay": 0.01}, "controller.latency", "auto"),
        (PERIODIC | {"noise.process": 0.1}, "controller.noise_aware", True),
        (PERIODIC, "controller.gamma", 1),
        (PERIODIC, "controller.max_interval", 0.01),
        (PERIODIC, "nodes.coordinator_computation", 0.01),
        (HUB, "controller.predict", True),
        ({}, "network.can.extended", True),
        ({"network.medium": "can"}, "network.mtu", 4),
        ({"network.medium": "ethernet"}, "network.overhead", 40),
        ({"network.medium": "ethernet"}, "network.multicast", False),
        ({"network.medium": "802.15.4"}, "network.wifi.standard", "b"),
        ({"network.medium": "can"}, "network.links", [{"between": [0, 1], "bandwidth": 1e4}]),
        ({}, "network.radius", 1),
        ({}, "network.ack_timeout", 1),
        ({}, "network.reorder_delay", 1),
        ({}, "network.reroute_delay", 1),
        ({}, "network.outages", [{"node": 0, "start": 7}]),
        (PERIODIC, "network.outages", [{"node": "coordinator"}]),
        ({}, "noise.step", 0.02),
        ({}, "energy.transmit", 1),
        ({}, "energy.battery", 1),
    ],
    ids=str,
)
def test_a_key_with_no_effect_is_named_and_really_has_none(context, key, value):
    without = netsim.run(scenario(context))
    changed = scenario(context | {key: value})
    run = netsim.run(changed)
    (warning,) = set(run.summary["warnings"]) - set(without.summary["warnings"])
    assert warning.startswith(key) and "has no effect" in warning
    assert warning in netsim.check(changed)["warnings"]
    assert run.inputs.equals(without.inputs) and run.frames.equals(without.frames)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"controller.kind": "lean", "controller.sensor_price": 1, "controller.predict": True},
        {"controller.kind": "event", "controller.threshold": 0.1, "nodes.max_age": 1},
        HUB | {"controller.latency": "auto", "network.medium": "can", "network.can.extended": True},
        PERIODIC | {"network.loss": 0.1, "network.retries": 2, "nodes.late": "discard"},
        PERIODIC | {"noise.process": 0.01, "plant.x0": 0, "run.duration": 5},
    ],
    ids=str,
)
def test_a_sound_scenario_has_no_warning_and_nor_has_its_stored_copy(changes, tmp_path):
    assert netsim.run(scenario(changes), tmp_path).summary["warnings"] == []
    assert netsim.check(tmp_path / "scenario.toml")["warnings"] == []


def test_defaults_do_not_count_as_set():
    assert set_keys(scenario().settings) == {"plant.model", "plant.subsystems", "run.duration"}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (PERIODIC | {"network.loss": 0.9}, "Most messages were lost: .* mainly to `loss`"),
        (PERIODIC | {"network.outages": [{"node": 0}]}, "mainly to `no_route`"),
        (HUB | {"network.bandwidth": 1000}, "will be overloaded: .* 3.20 times"),
        ({"controller.kind": "event", "network.bandwidth": 2000}, "was overloaded"),
        ({"network.delay": 0.01, "controller.latency": 0.01}, '"auto", which is 0.03 s'),
        (HUB | {"network.delay": 0.01, "nodes.deadline": 0.001}, "leave nodes.deadline"),
        (
            HUB | {"network.delay": 0.01, "network.retries": 1, "network.ack_timeout": 0.01},
            "repeated",
        ),
        (HUB | {"nodes.coordinator_computation": 0.06}, "falls ever further behind"),
        (HUB | {"nodes.clock_drift": [0.1, 0]}, "never resynchronised"),
        (PERIODIC | {"noise.process": 1, "noise.step": 0.1}, "not white"),
        (
            {"network.background": [{"src": 0, "dst": 1, "size": 9, "rate": 1, "start": 7}]},
            "after the",
        ),
        ({"plant": {"A": 5e7, "B": 5e7}, "run.triggers": 2}, "1 ns clock"),
        (PERIODIC | {"noise.measurement": 0.1}, "excess cost grows"),
        (
            {"network.placement": [0, 0], "network.coordinator": 0, "network.edges": [[0, 1]]},
            "never uses",
        ),
        ({"controller.kind": "event", "run.triggers": 1}, "ended at 0 s"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_run_that_should_not_be_trusted_says_why(changes, words):
    assert any(re.search(words, line) for line in netsim.run(scenario(changes)).summary["warnings"])


def test_check_foresees_the_losses():
    (warning,) = netsim.check(scenario(PERIODIC | {"network.loss": 0.8}))["warnings"]
    assert "will be lost, about 80%" in warning


def test_every_command_and_the_report_show_them(write, tmp_path):
    path = write(
        SMALL + '[controller]\nkind = "periodic"\n[network]\nloss = 1.0\n[sweep]\nseed = [0]'
    )
    for command in ("check", "run", "compare", "sweep"):
        out = tmp_path / command
        unwrapped = " ".join(cli(command, path, "--out", out).stdout.split())
        assert "never uses the network" in unwrapped
        if command != "check":
            assert "never uses the network" in netsim.report(out).read_text(encoding="utf-8")
    assert len(json.loads(cli("check", path, "--json").stdout)["warnings"]) == 1


def test_a_comparison_names_a_key_only_if_no_controller_reads_it():
    changes = {"controller.gamma": 0.01, "controller.threshold": 0.2, "network.loss": 0.1}
    own = {"kind": "max_dwell", "eta": 2}
    comparison = netsim.compare(scenario(changes), controllers=["periodic_lqr", "sparse", own])
    assert [re.split(" has no effect|, but", warning)[0] for warning in comparison.warnings] == [
        "periodic_lqr: controller.threshold",
        "sparse, max_dwell: The design needs every message",
        "max_dwell: controller.eta",
    ]
    assert (
        comparison.table["dropped"]["periodic_lqr"] == comparison.summary["periodic_lqr"]["dropped"]
    )


def test_a_very_long_run_says_so_before_it_starts(caplog):
    def stop(label, _share):
        if not label.startswith("designing"):
            raise KeyboardInterrupt

    long = scenario(PERIODIC | {"run.duration": 1e7, "run.max_events": 10**10})
    assert "very long" in netsim.check(long)["warnings"][0]
    with pytest.raises(KeyboardInterrupt):
        netsim.run(long, progress=stop)
    assert "very long" in caplog.text and "will not fit in memory" in caplog.text


def test_a_plant_too_large_for_the_memory_is_refused_or_announced_at_once(monkeypatch, caplog):
    monkeypatch.setattr(resources, "memory_limit", lambda: 4e9)
    with pytest.raises(netsim.ScenarioError, match=r"10,000 states need at least 15\.0 GB"):
        netsim.make_scenario({"model": "spatial", "subsystems": 5000})
    monkeypatch.setattr(resources, "memory_limit", lambda: 1e5)
    found = netsim.check(netsim.make_scenario({"model": "spatial"}))
    assert "may not fit in memory" in caplog.text and "may not fit" in found["warnings"][0]


def test_a_reference_cost_that_round_off_hides_gets_a_warning():
    A = [[1, 0, 0], [0, -1.001, 1], [0, 1, -1.001]]
    cost = {"Q": [[1, 0, 0], [0, 1, -1], [0, -1, 1]]}

    def warnings(x0):
        plant = (A, [1, 0, 0])
        found = netsim.make_scenario(plant, x0=x0, cost=cost, run={"duration": 10})
        return netsim.run(found).summary["warnings"]

    assert "round-off blurs" in warnings([0.01, 1e5, 1e5])[0]
    assert warnings([0, 1, 1]) == warnings([0.01, 1, 1]) == []
