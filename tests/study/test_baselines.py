"""Baselines that are tuned for a real network, and comparisons over several seeds."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import cli, spatial
from scipy import stats

import netsim
from netsim.results.comparison_wording import comparison_remarks
from netsim.results.over_seeds import KEPT, pooled

TUNED = ["periodic_lqr", "periodic_optimal", "periodic_hub", "periodic_sparse"]
PENDULUM = {"A": [[0, 1], [1, 0]], "B": [0, 1], "state_owner": [0, 0], "input_owner": [1]}
NOISY = {"noise": {"process": 0.01}, "network": {"delay": 0.01, "loss": 0.1}}


def test_under_delay_the_baselines_keep_alpha_and_only_just():
    scenario = spatial(3, network={"delay": 0.01}, run={"duration": 12})
    ideal = netsim.compare(scenario.with_settings({"network": None}), controllers=TUNED)
    tuned = netsim.compare(scenario, controllers=TUNED)
    assert set(tuned.table["guarantee"]) == {"held"} and not tuned.warnings

    shortened = tuned.table["D"] < ideal.table["D"]
    assert shortened.sum() >= 3 and (tuned.table["D"] <= ideal.table["D"]).all()
    assert (tuned.table.loc[shortened, "loss"] > 0.14).all()

    untuned = {"kind": "periodic_lqr", "period": ideal.summary["periodic_lqr"]["period"]}
    assert netsim.compare(scenario, controllers=[untuned]).table["loss"].item() > 0.15


def test_under_noise_the_period_is_the_longest_that_keeps_alpha(tmp_path):
    scenario = netsim.make_scenario(PENDULUM | {"x0": 0}, run={"duration": 1}, **NOISY)
    for name, summary in netsim.compare(scenario, tmp_path, controllers=TUNED[:3]).summary.items():
        stored = netsim.load_scenario(tmp_path / name / "scenario.toml")
        ratio = netsim.expect(stored)["cost_ratio"]
        assert summary["expected_cost_ratio"] == pytest.approx(ratio) and ratio <= 1.15
        longer = stored.with_settings({"controller.period": 1.03 * summary["period"]})
        assert netsim.expect(longer)["cost_ratio"] > 1.15


def test_a_hub_predicts_where_that_lets_it_send_less(tmp_path):
    scenario = netsim.make_scenario(
        PENDULUM, noise={"process": 0.01}, network={"delay": 0.05}, controller={"alpha": 1.5}
    )
    netsim.compare(scenario, tmp_path, controllers=["periodic_hub"])
    stored = netsim.load_scenario(tmp_path / "periodic_hub" / "scenario.toml")
    assert stored.settings.controller.latency
    assert netsim.expect(stored)["cost_ratio"] <= 1.5
    assert netsim.expect(stored.with_settings({"controller.latency": None}))["cost_ratio"] > 1.5


def test_a_baseline_that_cannot_keep_alpha_says_so():
    scenario = netsim.make_scenario(PENDULUM, noise={"process": 0.01}, network={"delay": 0.15})
    comparison = netsim.compare(scenario, controllers=["periodic_lqr"])
    assert any("No period was found that keeps alpha" in text for text in comparison.warnings)
    assert comparison.summary["periodic_lqr"]["expected_cost_ratio"] > 1.15
    assert not comparison.contenders


@pytest.mark.parametrize("noise", [{}, {"process": 0.01, "measurement": 0.01}], ids=str)
def test_lqg_is_tuned_on_outputs(noise):
    def period(delay):
        plant = {"A": PENDULUM["A"], "B": [0, 1], "C": [1, 0], "x0": [1, 0]}
        settings = {"noise": noise, "network": {"delay": delay}, "controller": {"alpha": 1.5}}
        scenario = netsim.make_scenario(plant, run={"duration": 1}, **settings)
        return netsim.compare(scenario, controllers=["lqg_tuned"]).summary["lqg_tuned"]["period"]

    assert 0.2 * period(0) < period(0.005) < period(0)


def test_the_tuning_knows_nothing_of_the_truth_or_of_faults():
    plain = netsim.make_scenario(PENDULUM, run={"duration": 1}, **NOISY)
    changes = {
        "truth.A": [[0, 1], [1.2, 0]],
        "nodes.saturation": 5,
        "network.outages": [{"node": 0, "start": 0.2, "end": 0.4}],
    }
    first, second = (
        netsim.compare(scenario, controllers=["periodic_lqr"]).summary["periodic_lqr"]
        for scenario in (plain, plain.with_settings(changes))
    )
    assert first["period"] == second["period"]
    assert first["expected_cost_ratio"] and second["expected_cost_ratio"] is None


def test_seeds_give_the_means_of_single_runs_with_students_interval(tmp_path):
    scenario = netsim.make_scenario(PENDULUM | {"x0": 0}, run={"duration": 8}, seed=3, **NOISY)
    own = {"kind": "periodic", "period": 0.05}
    result = netsim.compare(scenario, tmp_path, controllers=[own, "max_dwell"], seeds=3, jobs=2)

    scenario = scenario.with_settings({"controller": own})
    singles = [netsim.run(scenario.with_settings({"seed": seed})).summary for seed in (3, 4, 5)]
    ratios = [summary["cost_ratio"] for summary in singles]
    own = [(one["cost_ratio_high"] - one["cost_ratio_low"]) / 2 for one in singles]
    half = max(stats.t.ppf(0.975, 2) * stats.sem(ratios), np.linalg.norm(own) / 3)
    interval = [np.mean(ratios) - half, np.mean(ratios) + half]
    row = result.table.loc["periodic"]
    assert row[["cost_ratio_low", "cost_ratio_high"]].tolist() == pytest.approx(interval)
    assert row["dropped"] == np.mean([summary["dropped"] for summary in singles])
    assert result.seeds["seed"].tolist() == [3, 4, 5] * 2
    assert result.runs["periodic"].summary["cost_ratio"] == ratios[0]

    assert netsim.read_comparison(tmp_path).table.equals(result.table)
    assert {path.stem for path in netsim.export(tmp_path, tmp_path / "csv")} >= {"seeds", "means"}
    assert "means of 3 seeds" in netsim.report(tmp_path).read_text(encoding="utf-8")


def test_seeds_keep_the_plant_and_say_when_nothing_else_is_random():
    result = netsim.compare(
        spatial(2, run={"triggers": 5}), controllers=["sparse"], seeds=2, jobs=1
    )
    assert result.seeds["messages.total"].nunique() == 1
    assert any("seeds have no effect" in warning for warning in result.warnings)
    for seeds in (0, 2.5):
        with pytest.raises(netsim.ScenarioError, match="--seeds"):
            netsim.compare(spatial(2), seeds=seeds)


@pytest.mark.parametrize(
    "losses, outcomes, expected",
    [
        ([0.10, 0.11, 0.12], ["within_bound"] * 3, "within_bound"),
        ([0.05, 0.10, 0.14], ["within_bound"] * 3, "undecided"),
        ([0.20, 0.21, 0.22], ["over_bound"] * 3, "over_bound"),
        ([0.10, 0.10, 9e9], ["within_bound", "within_bound", "unstable"], "unstable"),
        ([0.10, 0.10, 0.0], ["within_bound", "within_bound", "cut_short"], "cut_short"),
    ],
)
def test_the_verdict_on_several_seeds(losses, outcomes, expected):
    rows = pd.DataFrame(1.0, range(3), list(KEPT)).assign(
        controller="a", loss=losses, outcome=outcomes, guarantee=["held", "violated", "held"]
    )
    figures = pooled(rows, 1.15, noisy=False)
    assert (figures["outcome"], figures["guarantee"]) == (expected, "violated")


def test_the_last_line_names_the_cheapest_and_what_it_pays_at_home(write, tmp_path):
    path = write(
        'seed = 1\n[plant]\nmodel = "spatial"\nsubsystems = 3\n[noise]\nprocess = 0.01\n'
        '[network]\nloss = 0.1\n[controller]\nkind = "two_rate"\nperiod = 0.02\n'
        "[run]\nduration = 2\n"
    )
    arguments = ("compare", path, "--out", tmp_path / "out", "--seeds", 2, "--jobs", 1)
    assert cli(*arguments).stdout.splitlines()[-1] == (
        "two_rate keeps the bound with the fewest messages: 0, at 300 samples and 300 actuations."
    )
    over_seeds = json.loads(cli(*arguments, "--json").stdout)["periodic_hub"]["over_seeds"]
    assert over_seeds["seeds"] == 2
    assert over_seeds["cost_ratio_low"] < over_seeds["cost_ratio"] < over_seeds["cost_ratio_high"]


def test_a_baseline_that_cannot_be_tuned_still_runs(write):
    path = write(
        "[plant]\nA = [[0, 1], [1, 0]]\nB = [0, 1]\nstate_owner = [0, 0]\ninput_owner = [1]\n"
        '[network]\nmedium = "can"\nbandwidth = 300\n[run]\nduration = 1\n'
    )
    comparison = netsim.compare(path, controllers=["periodic_lqr"])
    assert any("as it cannot be tuned" in warning for warning in comparison.warnings)


def test_a_baseline_that_keeps_alpha_without_its_reserve_gets_no_warning():
    scenario = netsim.make_scenario(
        PENDULUM | {"x0": [1, 1]}, network={"delay": 0.02, "loss": 0.01}
    )
    loss = netsim.expect(
        scenario.with_settings({"controller": {"kind": "periodic", "period": 0.002}})
    )
    tight = scenario.with_settings({"controller.alpha": 1 + 1.3 * loss["loss"], "run.duration": 3})
    assert not netsim.compare(tight, controllers=["periodic_lqr"]).warnings


def test_only_a_cost_that_is_in_doubt_is_called_so():
    plant = {"A": [[0.5, 1], [0.8, -0.2]], "B": np.eye(2), "x0": [1, -1]}
    controller = {"kind": "two_rate", "period": 0.05, "alpha": 1.1}
    scenario = netsim.make_scenario(
        plant, controller=controller, noise={"process": 0.01}, run={"duration": 3}
    )
    comparison = netsim.compare(scenario, controllers=["two_rate", "decentralised"])
    assert comparison.summary["decentralised"]["outcome"] == "undecided"
    assert "either side" not in " ".join(comparison_remarks(comparison))
