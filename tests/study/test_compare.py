import json

import pytest
from helpers import cli, public_plant, spatial

import netsim


def test_the_baselines_on_the_papers_example():
    result = netsim.compare(public_plant("spatial_10", run={"duration": 15}))
    table = result.table
    summary = result.summary
    assert list(table.index) == [
        "sparse",
        "periodic_paper",
        "periodic_lqr",
        "periodic_optimal",
        "periodic_hub",
        "decentralised",
    ]
    assert summary["periodic_paper"]["period"] == pytest.approx(summary["sparse"]["D"])
    assert table.loc["periodic_paper", "loss"] > 1e3
    assert table.loc["periodic_paper", "guarantee"] == "not_applicable"
    assert (table.drop(["periodic_paper", "decentralised"])["guarantee"] == "held").all()
    # 108 and 44 periods, with 90 pairs or 10 up and 10 down.
    assert table.loc["periodic_lqr":, "messages.total"].tolist() == [108 * 90, 44 * 90, 44 * 20, 0]
    assert table.loc["periodic_hub", "loss"] == pytest.approx(table.loc["periodic_optimal", "loss"])


def test_a_horizon_in_triggers_becomes_everyones_duration(tmp_path):
    result = netsim.compare(spatial(controller={"period": 0.05}, run={"triggers": 6}), tmp_path)
    assert result.table["duration"].nunique() == 1
    assert result.summary["periodic"]["period"] == 0.05
    assert netsim.read_comparison(tmp_path).table.equals(result.table)
    again = netsim.run(tmp_path / "periodic_hub" / "scenario.toml")
    assert again.summary["cost"] == result.summary["periodic_hub"]["cost"]


def test_the_table_shows_where_a_baseline_wins(write, tmp_path):
    path = write('[plant]\nmodel = "spatial"\n[run]\nduration = 5')
    result = cli("compare", path, "--out", tmp_path / "out")
    assert "periodic_hub keeps the bound with the fewest messages" in result.stdout
    summaries = json.loads(cli("compare", path, "--out", tmp_path / "out", "--json").stdout)
    assert f"{summaries['periodic_hub']['messages']['total']}*" in result.stdout


def test_a_baseline_that_cannot_work_is_skipped_with_its_reason():
    plant = {"model": "spatial", "subsystems": 4, "beta": 5}
    result = netsim.compare(
        netsim.make_scenario(plant, network={"edges": [[0, 1], [2, 3]]}, run={"duration": 1})
    )
    assert "cut off" in result.skipped["periodic_optimal"]
    assert list(result.runs) == ["sparse", "periodic_hub", "decentralised"]


def test_a_bad_controller_in_the_list_leaves_no_output(tmp_path):
    with pytest.raises(netsim.ScenarioError, match="did you mean 'periodic'"):
        netsim.compare(spatial(), tmp_path / "out", controllers=["sparse", "periodik"])
    with pytest.raises(netsim.ScenarioError, match="cannot name a directory"):
        netsim.compare(spatial(), tmp_path / "out", controllers=[{"name": "../elsewhere"}])
    assert not list(tmp_path.iterdir())


def test_an_interrupted_comparison_leaves_the_earlier_one_whole(tmp_path):
    def interrupt(label, _share):
        if label == "periodic_hub":
            raise KeyboardInterrupt

    before = netsim.compare(spatial(2), tmp_path).table
    with pytest.raises(KeyboardInterrupt):
        netsim.compare(spatial(2, seed=1), tmp_path, progress=interrupt)
    assert netsim.read_comparison(tmp_path).table.equals(before)
    assert not list(tmp_path.glob(".*"))
