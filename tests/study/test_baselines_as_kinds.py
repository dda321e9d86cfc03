"""A baseline's name as `controller.kind` gives the controller of that row of a comparison."""

import json

import pytest
from helpers import SMALL, cli, spatial

import netsim
from netsim.study import margin_search
from netsim.study.margin_axis import Fineness
from netsim.study.margin_judge import Judges
from netsim.study.run import plan

ON_STATES = ["periodic_lqr", "periodic_optimal", "periodic_hub", "periodic_sparse"]
SAME = ("period", "cost", "messages", "expected_cost_ratio")


@pytest.fixture(scope="module")
def lossy():
    """On this network a baseline's period is not the one for an ideal network."""
    return spatial(2, network={"loss": 0.2}, noise={"process": 0.01}, run={"duration": 1.0})


@pytest.fixture(scope="module")
def rows(lossy):
    return netsim.compare(lossy, controllers=ON_STATES, jobs=1).summary


@pytest.mark.parametrize("name", ON_STATES)
def test_a_run_is_that_row_of_the_comparison(lossy, rows, name):
    summary = netsim.run(lossy, controller=name).summary
    assert summary["controller"] == name
    assert [summary[key] for key in SAME] == [rows[name][key] for key in SAME]


def test_check_expect_and_sweep_have_the_tuned_period(lossy, rows):
    row = rows["periodic_hub"]
    untuned = {"controller.kind": "periodic", "controller.gain": "optimal", "controller.hub": True}
    assert netsim.check(lossy.with_settings(untuned))["period"] != row["period"]

    hub = lossy.with_settings({"controller.kind": "Periodic-Hub"})
    for found in (netsim.check(hub), netsim.expect(hub)):
        assert (found["controller"], found["period"]) == ("periodic_hub", row["period"])
    table = netsim.sweep(lossy, grid={"controller.kind": ["periodic_hub"]}, jobs=1)
    assert table["cost"].tolist() == [row["cost"]]


def test_a_stored_run_repeats_without_tuning(lossy, tmp_path):
    run = netsim.run(lossy, tmp_path, controller="periodic_lqr")
    assert run.settings["controller"]["period"] == run.summary["period"]
    assert netsim.run(tmp_path / "scenario.toml").summary["cost"] == run.summary["cost"]


def test_lqg_tuned_serves_where_outputs_are_measured():
    plant = {"A": [[0, 1], [1, 0]], "B": [0, 1], "C": [[1, 0]], "x0": [1, 0]}
    scenario = netsim.make_scenario(plant, controller={"kind": "lqg_tuned"}, run={"duration": 1})
    rows = netsim.compare(scenario, jobs=1).summary
    assert list(rows)[:2] == ["lqg_tuned", "max_dwell"]
    assert netsim.run(scenario).summary["cost"] == rows["lqg_tuned"]["cost"]


def test_a_comparison_lists_the_scenarios_baseline_once():
    table = netsim.compare(spatial(2, controller={"kind": "periodic_hub"}), jobs=1).table
    assert list(table.index[:3]) == ["periodic_hub", "periodic_lqr", "periodic_optimal"]
    assert "periodic_hub_2" not in table.index


def test_a_key_that_the_name_overrules_gets_a_warning():
    keys = {"kind": "periodic_hub", "period": 0.001, "hub": True}
    found = netsim.check(spatial(2, controller=keys))
    assert found["period"] != 0.001
    assert [warning for warning in found["warnings"] if "no effect" in warning] == [
        "controller.period has no effect: `periodic_hub` chooses its own; remove it, or set"
        ' controller.kind to "periodic".'
    ]


def test_a_margin_may_vary_a_baselines_period(monkeypatch):
    """With x' = u and u = -x held for h, x shrinks by 1 - h: stable up to h = 2."""
    monkeypatch.setattr(margin_search, "FINE", Fineness(1.0, 1.0, 2, 1e-4))
    plant = {"A": [[0]], "B": [[1]], "x0": [1]}
    scenario = netsim.make_scenario(plant, controller={"kind": "periodic_lqr"})
    found = netsim.margin(scenario, "controller.period", start=1.5, to=3, jobs=1)
    assert found["stable_up_to"] == pytest.approx(2, rel=1e-3)


def test_a_margin_tunes_a_baseline_anew_for_another_design(lossy):
    scenario = lossy.with_settings({"controller.kind": "periodic_lqr"})
    job = plan(scenario)
    case = Judges(job, "cost.R", 2, 1, lambda _value: None).case(5.0)
    period = netsim.check(scenario.with_settings({"cost.R": 5.0}))["period"]
    assert case.prepared.scheme.period == period != job.prepared.scheme.period


def test_the_command_line_takes_a_baseline_but_not_the_papers(write):
    path = write(SMALL)
    found = cli("check", path, "--json", "--set", "controller.kind=periodic_lqr")
    assert json.loads(found.stdout)["controller"] == "periodic_lqr"

    refused = cli("check", path, "--set", "controller.kind=periodic_paper")
    assert refused.exit_code == 2
    assert "controller.kind: periodic_paper takes its period from another" in refused.stderr


def test_progress_names_the_controller_being_designed(lossy):
    labels = {}

    def note(label, _share):
        labels[label] = None

    netsim.run(lossy, controller="periodic_lqr", progress=note)
    assert list(labels) == ["designing periodic_lqr", "tuning periodic_lqr", "scenario"]

    labels.clear()
    mine = {"name": "mine", "kind": "periodic"}
    netsim.compare(lossy, controllers=[mine, "periodic_lqr"], progress=note, jobs=1)
    assert list(labels)[:3] == ["designing mine", "designing periodic_lqr", "tuning periodic_lqr"]
