"""The outcome, the guarantee and the cost ratio, and what comparisons and sweeps make of them."""

import re
import signal

import numpy as np
import pytest
from helpers import cli, random_scenario
from lossless import CONTROLLERS, lossless_scenario

import netsim
from netsim.results import comparison_wording, wording

DOUBLE_INTEGRATOR = ([[0, 1], [0, 0]], [0, 1])
PENDULUM = {"A": [[0, 1], [1, 0]], "B": [0, 1], "state_owner": [0, 0], "input_owner": [1]}
PROMISING = ["sparse", "lean", "max_dwell", "local", "periodic"]


def spatial(subsystems=3, **settings):
    return netsim.make_scenario({"model": "spatial", "subsystems": subsystems}, **settings)


def verdict(scenario):
    summary = netsim.run(scenario).summary
    return summary["outcome"], summary["guarantee"]


@pytest.mark.parametrize("seed", range(2 * len(CONTROLLERS)))
def test_a_run_cut_short_is_never_held(seed):
    changes = {"run.duration": 100, "run.max_events": 300, "network.loss": 0.05 * (seed % 2)}
    summary = netsim.run(lossless_scenario(seed).with_settings(changes)).summary
    assert summary["stop_reason"] == "event_limit" and summary["outcome"] == "cut_short"
    assert "held" not in (summary["guarantee"], summary["guarantee_from_first_trigger"])
    assert any("cut short" in warning for warning in summary["warnings"])


@pytest.mark.parametrize("seed", range(40))
def test_nothing_is_violated_on_an_ideal_network_wherever_the_run_ends(seed):
    rng = np.random.default_rng(seed)
    controller = {"kind": PROMISING[seed // 8], "hub": seed // 8 == 4 and seed % 2 == 0}
    scenario = random_scenario(5 * seed, controller=controller)
    if seed % 4:  # a reference of the user's own, which is far from optimal
        plant = scenario.plant
        other = {"cost.Q": 10 ** rng.uniform(-1, 2, plant.n), "controller.kind": "event"}
        gain = netsim.run(scenario.with_settings(other | {"run.triggers": 1})).model["F_reference"]
        scenario = scenario.with_settings({"controller.reference_F": gain})
    summary = netsim.run(scenario.with_settings({"run.duration": rng.uniform(0.05, 2)})).summary
    assert (summary["outcome"], summary["guarantee"]) == ("within_bound", "held")
    assert summary["loss"] <= summary["alpha"] - 1 + 1e-8 and summary["warnings"] == []


def test_a_users_reference_is_not_charged_for_the_middle_of_an_interval():
    controller = {"kind": "max_dwell", "reference_K": [[10, 1]]}
    scenario = netsim.make_scenario(DOUBLE_INTEGRATOR, x0=[0, 1], controller=controller)
    within = netsim.run(scenario.with_settings({"run.duration": 10})).summary
    whole = netsim.run(scenario.with_settings({"run.triggers": within["triggers"]})).summary
    assert within["guarantee"] == "held" and whole["duration"] > 10
    assert within["loss"] == pytest.approx(whole["loss"], rel=1e-9)


@pytest.mark.parametrize("horizon", [{"triggers": 1}, {"duration": 0.1}, {"triggers": 2}], ids=str)
def test_the_last_interval_is_checked(horizon):
    scenario = spatial(controller={"kind": "max_dwell"}, network={"delay": "5 ms"}, run=horizon)
    violations = netsim.run(scenario).events.query("kind == 'violation'")
    assert violations["k"].iloc[0] == 0 and "at 0.2217" in violations["detail"].iloc[0]


def test_an_interval_whose_inputs_are_still_on_their_way_is_not_judged():
    scenario = spatial(controller={"kind": "max_dwell"}, network={"delay": "5 ms"})
    assert netsim.run(scenario.with_settings({"run.duration": 0.007})).summary["violations"] == 0


def test_local_is_checked_between_broadcasts():
    settings = {"x0": [1, 0], "controller": {"kind": "local"}, "run": {"duration": 20}}
    free = netsim.make_scenario(DOUBLE_INTEGRATOR, **settings)
    assert verdict(free) == ("within_bound", "held")
    assert verdict(free.with_settings({"nodes.saturation": 0.3})) == ("within_bound", "violated")


@pytest.mark.parametrize("controller", [{"kind": "max_dwell"}, {"kind": "periodic", "hub": True}])
def test_no_trigger_after_the_end_is_counted(controller):
    scenario = spatial(controller=controller | {"latency": 0.05}, run={"triggers": 3})
    third = netsim.run(scenario).triggers["time"][2]
    run = netsim.run(scenario.with_settings({"run.duration": third - 0.01}))
    assert run.summary["triggers"] == len(run.triggers) == run.gains["k"].nunique() == 2
    assert run.events.query("kind == 'trigger'")["time"].tolist() == run.triggers["time"].tolist()


@pytest.mark.parametrize(
    ("period", "duration", "outcome"),
    [
        (0.1, 30, "within_bound"),
        (1.9, 30, "over_bound"),
        (2.2, 60, "unstable"),
        (3, 500, "unstable"),
    ],
)
def test_the_outcome_of_an_integrator_whose_pole_is_one_minus_the_period(period, duration, outcome):
    controller = {"kind": "periodic", "period": period}
    run = netsim.run(
        netsim.make_scenario(
            ([[0]], [[1]]), x0=1, controller=controller, run={"duration": duration}
        )
    )
    assert run.summary["outcome"] == outcome
    assert ("unstable" in wording.cost_in_words(run.summary)) == (outcome == "unstable")


def test_a_loop_that_recovers_from_a_long_outage_is_not_called_unstable():
    network = {"outages": [{"node": "coordinator", "start": 0, "end": 3}]}
    summary = netsim.run(spatial(network=network, run={"duration": 20})).summary
    assert summary["outcome"] == "over_bound" and wording.cost_in_words(summary) == ">10,000%"


@pytest.mark.parametrize("bound", [0.15, 0.0004, 0.12345])
def test_a_printed_loss_lies_on_the_same_side_of_the_bound_as_the_loss(bound):
    for offset in np.outer([-1, 1], 10.0 ** np.arange(-7, 0)).ravel():
        shown = float(wording.percent(bound + offset, bound).rstrip("%")) / 100
        assert (round(shown, 12) > bound) == (offset > 0)


def noisy_pendulum(seed, duration=100, x0=0, **controller):
    return netsim.make_scenario(
        PENDULUM,
        x0=x0,
        seed=seed,
        cost={"R": 0.1},
        controller={"kind": "periodic", "period": 0.2, "K": [3, 2.5]} | controller,
        noise={"process": [0, 1], "step": 0.02},
        run={"duration": duration},
    )


@pytest.mark.parametrize("reference", [{}, {"reference_K": [6, 2]}], ids=str)
def test_the_cost_ratio_covers_jittertimes_exact_cost(reference):
    summaries = [netsim.run(noisy_pendulum(seed, **reference)).summary for seed in range(20, 40)]
    exact = 0.694108 / summaries[0]["reference_mean_cost"]
    ratios = np.array([summary["cost_ratio"] for summary in summaries])
    plain = np.array([each["mean_cost"] / each["reference_mean_cost"] for each in summaries])
    assert sum(s["cost_ratio_low"] < exact < s["cost_ratio_high"] for s in summaries) >= 17
    assert abs(ratios.mean() - exact) < 3 * ratios.std(ddof=1) / 20**0.5
    assert ratios.std() < plain.std() / 2


def test_the_cost_ratio_is_free_of_the_transient_or_says_that_it_is_not():
    rest, far, brief = (
        netsim.run(noisy_pendulum(0, duration, x0)).summary
        for duration, x0 in ((100, 0), (100, 1e6), (8, 1e6))
    )
    assert rest["cost_ratio_low"] < far["cost_ratio"] < rest["cost_ratio_high"]
    assert far["warnings"] == [] and far["outcome"] == rest["outcome"] == "over_bound"
    assert brief["outcome"] == "undecided" and "transient" in brief["warnings"][0]


def test_under_noise_the_ratio_is_shown_and_not_the_loss(write, tmp_path):
    path = write(
        '[plant]\nmodel = "spatial"\nsubsystems = 3\n[controller]\nkind = "periodic"\n'
        "period = 0.02\n[noise]\nprocess = 0.05\nstep = 0.005\n[run]\nduration = 10\n"
        '[compare]\ncontrollers = ["periodic", "periodic_lqr"]\n[sweep]\nseed = [0]'
    )
    for command, words in (
        ("run", "cost ratio"),
        ("compare", "cost ratio"),
        ("sweep", "cost ratio"),
    ):
        text = cli(command, path, "--out", tmp_path / command).stdout
        page = netsim.report(tmp_path / command).read_text(encoding="utf-8")
        page = re.sub(r"<(style|script).*?</\1>|<img[^>]*>", "", page, flags=re.DOTALL)
        for shown in (text, page):
            assert words in shown and not re.search(r"\bloss\b", shown, re.IGNORECASE)
    summary = netsim.read_run(tmp_path / "run").summary
    assert (summary["outcome"], summary["guarantee"]) == ("within_bound", "not_applicable")
    assert netsim.read_comparison(tmp_path / "compare").contenders == ["periodic", "periodic_lqr"]


def test_runs_cut_short_win_no_comparison():
    scenario = spatial(run={"duration": 30, "max_events": 2000})
    comparison = netsim.compare(scenario, controllers=["sparse", "periodic_lqr"])
    assert set(comparison.table["outcome"]) == {"cut_short"} and not comparison.contenders
    assert "no winner" in comparison_wording.comparison_remarks(comparison)[0]
    assert "*" not in str(comparison_wording.comparison_rows(comparison))


@pytest.mark.parametrize(
    "lead", [{"kind": "event"}, {"kind": "periodic", "period": 20}], ids=["at once", "diverges"]
)
def test_a_comparison_has_a_real_horizon(lead):
    scenario = spatial(4, run={"triggers": 3})
    table = netsim.compare(scenario, controllers=[lead, "periodic_lqr"]).table
    assert (table["duration"] >= netsim.check(scenario)["max_interval"] - 1e-9).all()


def test_a_wait_for_triggers_that_never_come_ends_and_names_the_duration():
    plant = ([[-0.001, 0], [0, -200]], [0, 1])
    scenario = netsim.make_scenario(plant, x0=1, controller={"kind": "local"}, run={"triggers": 5})
    summary = netsim.run(scenario).summary
    assert summary["stop_reason"] == "stalled" and "run.duration" in summary["stop_detail"]
    assert summary["sensor_samples"] < 20_000
    with pytest.raises(netsim.ScenarioError, match=r"run\.duration: is needed"):
        netsim.compare(scenario, controllers=["local", "periodic_lqr"])


def test_steps_of_the_noise_count_as_events():
    scenario = spatial(2, noise={"process": 1, "step": 1e-9}, run={"max_events": 1000})
    summary = netsim.run(scenario).summary
    assert summary["stop_reason"] == "event_limit" and "noise.step" in summary["stop_detail"]


@pytest.mark.parametrize(
    "work", [{"noise.step": 1e-9}, {"noise": None, "run.log_step": 1e-8}], ids=str
)
def test_ctrl_c_ends_a_run_within_one_long_interval(tmp_path, work):
    sent = []

    def interrupt(_label, share):
        if share > 0 and not sent:
            sent.append(True)
            signal.raise_signal(signal.SIGINT)

    scenario = spatial(2, noise={"process": 1}, run={"duration": 0.1}).with_settings(work)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt, match="partial run"):
            netsim.run(scenario, tmp_path, progress=interrupt)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert netsim.read_run(tmp_path).summary["duration"] < 1e-4


def test_unstable_and_cut_runs_enter_no_mean():
    scenario = spatial(controller={"kind": "periodic", "period": 0.1}, run={"duration": 20})
    grid = {"network.delay": [0, 1.0], "run.max_events": [500, 10**6]}
    table = netsim.sweep(scenario, grid=grid, jobs=1)
    assert table["outcome"].tolist() == ["cut_short", "within_bound", "cut_short", "unstable"]
    means = netsim.sweep_means(table, ["messages.total"], by=["network.delay"])
    assert means[["n", "unstable", "cut_short"]].to_numpy().tolist() == [[1, 0, 1], [0, 1, 1]]
    assert means["mean"][0] == 200 * 6 and np.isnan(means["mean"][1])
    assert wording.sweep_counts(table) == "4 runs, 0 failed, 1 unstable, 2 cut short"


@pytest.mark.parametrize(
    ("network", "pays"), [({}, False), ({"topology": "ring"}, False), ({"topology": "star"}, True)]
)
def test_peers_pay_for_the_coordinators_node_only_where_it_relays(network, pays):
    settings = {"network": network, "energy": {"idle": 1}, "run": {"duration": 2}}
    peers = netsim.run(spatial(controller={"kind": "periodic"}, **settings))
    hub = netsim.run(spatial(controller={"kind": "periodic", "hub": True}, **settings))
    assert (peers.summary["energy"], hub.summary["energy"]) == (2 * (3 + pays), 8)


def unstable_hub(outage=None, **settings):
    network = {"outages": [{"node": "coordinator"} | outage]} if outage else {}
    controller = {"kind": "periodic", "hub": True, "period": 0.08}
    return netsim.make_scenario(([[1]], [1]), controller=controller, network=network, **settings)


@pytest.mark.parametrize("outage", [{"start": 2, "end": 7}, {"start": 0, "end": 2.5}], ids=str)
def test_an_early_fault_is_not_taken_for_the_transient(outage):
    noise = {"process": 0.01, "step": 0.04}
    summary = netsim.run(unstable_hub(outage, x0=0, noise=noise, run={"duration": 200})).summary
    assert summary["mean_cost"] > 1.15 * summary["reference_mean_cost"]
    assert summary["outcome"] in ("over_bound", "undecided")


def test_a_state_that_is_falling_or_only_building_up_is_not_unstable():
    assert verdict(unstable_hub({"end": 6}, x0=1, run={"duration": 8}))[0] == "over_bound"
    for seed in range(20):
        scenario = unstable_hub(x0=0, seed=seed, noise={"process": 0.01}, run={"duration": 0.5})
        assert verdict(scenario)[0] != "unstable"


def test_a_dear_reference_wins_no_comparison():
    hub = {"kind": "periodic", "hub": True}
    scenario = netsim.make_scenario(DOUBLE_INTEGRATOR, x0=[1, 0], run={"duration": 60})
    slack = hub | {"name": "slack", "reference_K": [0.05, 0.3]}
    comparison = netsim.compare(scenario, controllers=[hub, slack])
    assert set(comparison.table["guarantee"]) == {"held"} and comparison.contenders == ["periodic"]
    assert "references differ" in comparison.warnings[0]


def test_fifty_short_periods_are_no_horizon():
    controllers = [{"kind": "periodic", "period": 2e-3}, "periodic_lqr"]
    assert netsim.compare(spatial(2), controllers=controllers).table["duration"].min() > 1
    brief = netsim.compare(spatial(2, run={"triggers": 3}), controllers=controllers)
    assert "too soon" in brief.warnings[0]
