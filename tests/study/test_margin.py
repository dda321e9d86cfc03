"""`margin` against published limits, closed forms, `expect` and plain runs."""

import math

import numpy as np
import pytest

import netsim
from netsim.errors import ScenarioError
from netsim.study import margin_runs, margin_search
from netsim.study.margin_axis import Axis, Fineness
from netsim.study.margin_design import Frozen
from netsim.study.margin_key import NumberKind
from netsim.study.margin_search import Verdict, find_limit
from netsim.study.run import plan

CLOSE = 2e-4
"""Twice the tolerance of a `quick` search."""

APART = {"state_owner": [0, 0], "input_owner": [1]}


@pytest.fixture
def quick(monkeypatch):
    """Fewer steps, where the scan is not what is tested."""
    monkeypatch.setattr(margin_search, "FINE", Fineness(1.0, 1.0, 2, 1e-4))
    monkeypatch.setattr(margin_search, "COARSE", Fineness(1.0, 1.0, 2, 0.05))


def pendulum(**settings):
    plant = {"A": [[0, 1], [1, 0]], "B": [0, 1], "x0": [1, 0]} | APART
    controller = {"kind": "periodic", "K": [3, 2.5], "period": 0.2, "alpha": 2}
    usual = {"cost": {"R": 0.1}, "noise": {"process": [0, 1]}, "controller": controller}
    return netsim.make_scenario(plant, **usual | settings)


def integrator(K, **settings):
    """x' = u, with u = -Kx sampled every second."""
    plant = {"A": 0, "B": 1, "x0": 1, "state_owner": [0], "input_owner": [1]}
    controller = {"kind": "periodic", "K": K, "period": 1} | settings.pop("controller", {})
    return netsim.make_scenario(plant, controller=controller, **settings)


@pytest.mark.parametrize(("policy", "limit"), [("hold", 0.47265), ("zero", 0.57180)])
def test_the_pendulums_critical_loss(policy, limit):
    scenario = pendulum(nodes={"missing_value": policy})
    found = netsim.margin(scenario, "network.loss")
    assert found["stable_up_to"] == pytest.approx(limit, abs=5e-6)
    assert (found["method"], found["stable_status"], found["seeds"]) == ("exact", "found", 0)

    at_limit = scenario.with_settings({"network.loss": found["alpha_up_to"]})
    assert netsim.expect(at_limit)["cost_ratio"] == pytest.approx(2, rel=1e-6)


def test_the_longest_stable_period_of_zhang_branicky_and_phillips():
    plant = {"A": [[0, 1], [0, -0.1]], "B": [0, 0.1]}
    controller = {"kind": "periodic", "K": [3.75, 11.5], "period": 0.1}
    found = netsim.margin(netsim.make_scenario(plant, controller=controller), "controller.period")
    assert found["stable_up_to"] == pytest.approx(1.729414, abs=1e-6)
    assert (found["design"], found["unit"]) == ("redesigned", "s")


@pytest.mark.parametrize(
    ("K", "status", "region"),
    [(1.5, "found", (0, 2 / 3)), (3, "already_lost", (1 / 6, 1 / 3))],
)
def test_the_integrators_delay_region(K, status, region):
    """It is 1/2 - 1/(Kh) < delay/h < 1/(Kh)."""
    found = netsim.margin(integrator(K), "network.delay")
    assert found["stable_status"] == status
    assert found["stable_up_to"] == (pytest.approx(region[1]) if status == "found" else None)
    assert np.ravel(found["stable_ranges"]) == pytest.approx(region, abs=1e-6)


def test_with_no_noise_alpha_is_judged_by_the_loss_of_a_run(quick):
    scenario = integrator(0.7, controller={"alpha": 1.3})
    found = netsim.margin(scenario, "network.delay", to="500 ms")
    assert (found["stable_status"], found["stable_up_to"]) == ("never_lost", 0.5)
    run = netsim.run(scenario.with_settings({"network.delay": found["alpha_up_to"]}))
    assert run.summary["loss"] == pytest.approx(0.3, rel=CLOSE)


def test_a_range_that_has_the_start_in_it_is_followed_back(quick):
    found = netsim.margin(integrator(3, network={"delay": 0.25}), "network.delay", to=0.5)
    assert np.ravel(found["stable_ranges"]) == pytest.approx([1 / 6, 1 / 3], rel=CLOSE)


def test_a_delay_that_suits_an_oscillation_again_a_swing_later(monkeypatch):
    """Weak feedback of the speed damps x'' = -x while the cosine of its delay is positive."""
    monkeypatch.setattr(
        margin_search, "FINE", margin_search.FINE._replace(tolerance=0.01, growth=0.3)
    )
    plant = {"A": [[0, 1], [-1, 0]], "B": [0, 1], "x0": 0} | APART
    controller = {"kind": "periodic", "K": [0, 0.005], "period": 0.5}
    found = netsim.margin(netsim.make_scenario(plant, controller=controller), "network.delay")
    with_the_hold = np.ravel(found["stable_ranges"])[1:4] + 0.5 / 2
    assert with_the_hold / math.pi == pytest.approx([0.5, 1.5, 2.5], rel=0.02)


def test_bandwidth_goes_down_and_bytes_are_whole(quick):
    """A message of 12 bytes may take 2/3 s."""
    found = netsim.margin(integrator(1.5), "network.bandwidth")
    assert (found["present"], found["direction"]) == (None, "down")
    assert found["stable_up_to"] == pytest.approx(96 * 1.5, rel=CLOSE)

    found = netsim.margin(integrator(1.5, network={"bandwidth": 1000}), "network.header_bytes")
    assert (found["stable_up_to"], found["stable_lost_at"]) == (75, 76)


def test_a_key_in_a_table_and_an_entry_of_a_matrix(quick):
    """With p + r = 1 the losses are independent, so the pendulum's limit is that of r too."""
    bursts = pendulum(network={"loss": {"p": 0.47265, "r": 0.9}})
    found = netsim.margin(bursts, "network.loss.r", to=0.4)
    assert found["stable_up_to"] == pytest.approx(1 - 0.47265, rel=CLOSE)

    # x <- (1 - K B) x
    found = netsim.margin(integrator(0.5, truth={"B": [[1.0]]}), "truth.B.0.0", to=5)
    assert found["stable_up_to"] == pytest.approx(4, rel=CLOSE)


def test_the_design_stays_as_it_was_when_the_network_changes(quick):
    """An automatic latency would follow the delay, and keep this loop stable for ever."""
    hub = {"hub": True, "latency": "auto"}
    scenario = integrator(1.5, controller=hub, nodes={"computation": 0.1})
    automatic = netsim.margin(scenario, "nodes.computation", to=0.95)
    assert (automatic["design"], automatic["method"]) == ("frozen", "exact")
    for value, is_stable in (
        (automatic["stable_up_to"], True),
        (automatic["stable_lost_at"], False),
    ):
        fixed = scenario.with_settings({"controller.latency": 0.1, "nodes.computation": value})
        assert netsim.expect(fixed)["stable"] == is_stable


def test_the_filter_stays_as_it_was_when_the_noise_changes(quick):
    plant = {"A": [[0, 1], [1, 0]], "B": [0, 1], "C": [1, 0], "x0": 0}
    noise = {"process": [0, 1], "measurement": 0.05}
    controller = {"kind": "lqg", "period": 0.05, "alpha": 1.6}
    scenario = netsim.make_scenario(plant, noise=noise, controller=controller)
    limit = netsim.margin(scenario, "noise.measurement", to=2)["alpha_up_to"]
    unaware = {"noise.measurement": limit, "controller.filter_measurement": 0.05}
    assert netsim.expect(scenario.with_settings(unaware))["cost_ratio"] == pytest.approx(
        1.6, rel=CLOSE
    )


def test_a_simulated_limit_brackets_the_exact_one(quick):
    """A saturation that is never reached changes nothing, but has no exact cost."""
    scenario = integrator(1.5, nodes={"saturation": 1e12}, run={"triggers": 100})
    found = netsim.margin(scenario, "network.delay", to=1)
    assert (found["method"], found["seeds"]) == ("simulated", 1)
    assert found["stable_up_to"] == pytest.approx(2 / 3, rel=0.05)
    assert found["stable_kept_to"] < 2 / 3 < found["stable_lost_at"]
    assert "nodes.saturation" in found["notes"][0]


def test_a_limit_over_seeds_brackets_the_exact_one(quick):
    scenario = integrator(0.5, controller={"alpha": 1.6}, run={"triggers": 12})
    exact = netsim.margin(scenario, "network.loss", to=0.4)["alpha_up_to"]
    saturated = scenario.with_settings({"nodes.saturation": 1e12})
    found = netsim.margin(saturated, "network.loss", to=0.4)
    assert found["seeds"] == 8
    assert found["alpha_kept_to"] < exact < (found["alpha_lost_at"] or math.inf)
    assert found["alpha_kept_to"] <= found["alpha_up_to"]


def test_runs_in_other_processes_are_the_same(monkeypatch):
    scenario = integrator(0.5, controller={"hub": True}, network={"loss": 0.3})
    design = Frozen.of(plan(scenario).prepared)
    here = margin_runs.runs_of(design, scenario, 3, jobs=1)
    monkeypatch.setattr(margin_runs, "WORTH_PROCESSES", 0.0)
    assert margin_runs.runs_of(design, scenario, 3, jobs=2) == here
    assert len({run.ratio for run in here}) == 3


def test_the_search_finds_the_first_of_several_crossings():
    def judge(value, _may_simulate):
        return Verdict.exact(math.cos(value) > 0)

    found = find_limit(judge, Axis(NumberKind(least=0), 0.0, 10.0, 1.0, is_chosen=True))
    assert found.up_to == pytest.approx(math.pi / 2)
    assert np.ravel(found.ranges) / math.pi == pytest.approx([0, 0.5, 1.5, 2.5])


def test_what_cannot_be_judged_is_said(quick):
    at_rest = integrator(0.5).with_settings({"plant.x0": 0})
    found = netsim.margin(at_rest, "nodes.coordinator_computation", to=1)
    assert (found["alpha_status"], found["alpha_up_to"]) == ("not_judged", None)
    assert "has no effect" in found["warnings"][0]
    assert "Alpha is not judged" in found["warnings"][1]
    with pytest.raises(ScenarioError, match="nothing moves the plant"):
        netsim.margin(at_rest, "nodes.saturation", start=1)


def test_the_search_ends_where_the_scenario_is_refused(quick):
    delay = {"distribution": "uniform", "low": 0.29, "high": 0.3}
    found = netsim.margin(integrator(0.5, network={"delay": delay}), "network.delay.low")
    assert found["stable_status"] == "never_lost"
    assert found["stable_up_to"] == pytest.approx(0.3, rel=CLOSE)
    assert "which is refused: network.delay" in found["notes"][0]


@pytest.mark.parametrize(
    ("key", "options", "words"),
    [
        ("network.los", {}, "did you mean 'loss'"),
        ("", {}, "unknown key"),
        ("network.medium", {}, "takes no number"),
        ("controller.hub", {}, "takes no number"),
        ("run.duration", {}, "no property of the loop"),
        ("noise.process", {}, "as in noise.process.0"),
        ("network.delay.high", {}, "network.delay: is not a table"),
        ("network.loss", {}, "such as network.loss.r"),
        ("nodes.saturation", {}, "give --from"),
        ("network.reorder", {}, "needs network.reorder_delay"),
        ("network.delay", {"to": "5 kbit/s"}, "--to: network.delay: must be a number"),
        ("network.delay", {"to": 0}, "would end where it starts"),
        ("network.delay", {"seeds": 1}, "--seeds"),
        ("network.delay", {"jobs": 0}, "--jobs"),
    ],
)
def test_bad_input_names_its_cause(key, options, words):
    with pytest.raises(ScenarioError, match=words):
        netsim.margin(pendulum(network={"loss": {"p": 0.1, "r": 0.9}}), key, **options)


@pytest.mark.parametrize("to", [None, 20, 0.1])
def test_a_negative_number_has_the_margin_of_its_mirror_image(to):
    def limits(sign):
        scenario = netsim.make_scenario(
            ([[1]], [[sign]]),
            truth={"B": [[sign]]},
            controller={"kind": "periodic", "period": 0.1, "alpha": 1.5},
            noise={"process": 0.01},
        )
        found = netsim.margin(scenario, "truth.B.0.0", to=to and sign * to)
        return [sign * found["stable_up_to"], sign * found["alpha_up_to"]]

    assert limits(-1) == pytest.approx(limits(1), rel=1e-5)


def test_no_delay_is_judged_by_a_run_that_is_too_short_for_it():
    scenario = netsim.make_scenario(
        ([[-1]], [[1]]),
        controller={"kind": "periodic", "period": 0.1, "hub": True, "K": 0.1},
        nodes={"saturation": 5},
        run={"duration": 2},
    )
    found = netsim.margin(scenario, "network.delay", jobs=1)
    assert found["stable_status"] == "never_lost" and found["stable_up_to"] <= 0.25
    assert any("too short to judge" in note for note in found["notes"])
