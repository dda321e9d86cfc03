import csv

import numpy as np
import pandas as pd
import pytest
from helpers import cli
from scipy.io import loadmat

import netsim
from netsim.results.run import TABLES

NAMES = {
    "subsystem_names": ["=1+1", "007"],
    "state_names": ["@a", "débit", "NA", "-x"],
    "input_names": ["+u", "MAR1"],
}


@pytest.fixture
def run(tmp_path):
    return netsim.run(
        netsim.make_scenario(
            {"model": "mass_spring", "subsystems": 2} | NAMES, run={"triggers": 3}
        ),
        tmp_path,
    )


def test_csv_keeps_numbers_exact_and_text_text(run):
    assert cli("export", run.path).exit_code == 0
    with (run.path / "csv/states.csv").open(encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == ["time", "'@a", "débit", "NA", "'-x"]
    inputs, messages = (
        pd.read_csv(run.path / f"csv/{name}.csv", dtype=str) for name in ("inputs", "messages")
    )
    assert inputs["value"].map(float).equals(run.inputs["value"])
    assert set(inputs["input_name"]) == {
        "'+u",
        "'MAR1",
    }
    assert set(messages["src_name"]) == {"'=1+1", "'007", "coordinator"}
    assert cli("export", run.path).exit_code == 2
    assert cli("export", run.path, "--force").exit_code == 0


def test_mat_holds_the_whole_run_and_reads_back_as_a_plant(run):
    assert cli("export", run.path, "--format", "MAT").exit_code == 0
    saved = loadmat(run.path / "run.mat", simplify_cells=True)
    assert saved["summary"]["cost"] == run.summary["cost"]
    assert saved["summary"]["messages_total"] == len(run.messages)
    assert np.array_equal(saved["states"]["x"], run.states.to_numpy()[:, 1:])
    assert list(saved["states"]["names"]) == NAMES["state_names"]
    assert np.array_equal(saved["K_reference"], -run.model["F_reference"])

    again = netsim.run(netsim.make_scenario({"file": run.path / "run.mat"}, run={"triggers": 3}))
    assert again.summary["cost"] == run.summary["cost"]


def test_signals_are_exported_under_names_that_no_matlab_field_could_have(tmp_path):
    plant = {"A": [[0, 1], [0, -1]], "B": [0, 1], "C": [2, 0], "output_names": ["level 1"]}
    scenario = netsim.make_scenario(
        plant | {"state_names": ["débit", "2nd"]},
        controller={"kind": "lqg", "period": 0.2},
        setpoints=[{"output": "level 1", "value": 3, "start": 0.5}],
        disturbances=[{"state": "débit", "value": 0.25, "start": 1}],
        run={"duration": 2, "log_step": 0.25},
    )
    run = netsim.run(scenario)
    netsim.export(run, tmp_path / "run.mat", "mat")
    netsim.export(run, tmp_path)
    saved = loadmat(tmp_path / "run.mat")

    assert set(saved) >= {*TABLES, *run.model, "summary", "K_reference"}
    for name in ("outputs", "setpoints", "disturbances", "estimates"):
        table = getattr(run, name)
        struct = saved[name][0, 0]
        assert struct.dtype.names == ("time", "values", "names")
        assert np.array_equal(np.hstack((struct["time"], struct["values"])), table.to_numpy())
        assert [cell.item() for cell in struct["names"].ravel()] == list(table.columns[1:])
        text = pd.read_csv(tmp_path / f"{name}.csv", dtype=str)
        assert np.array_equal(text.map(float), table)

    simple = loadmat(tmp_path / "run.mat", simplify_cells=True)
    assert simple["outputs"]["values"] == pytest.approx(2 * simple["states"]["x"][:, 0])
    assert simple["disturbances"]["names"] == "débit'"
    assert (simple["steps"]["output"], simple["steps"]["size"]) == ("level 1", 3)
    assert simple["summary"]["iae"] == run.summary["iae"]
    assert pd.read_csv(tmp_path / "steps.csv")["output"].tolist() == ["level 1"]


def test_names_stay_text_on_the_terminal(write, tmp_path):
    lines = [
        'name = "[red]x\\u001b[2J"',
        "[plant]",
        "A = 1",
        "B = 1",
        'subsystem_names = ["[/b]\\u0007"]',
        '"\\u001b" = 1',
    ]
    path = write("\n".join(lines))
    assert "\x1b" not in cli("check", path).stderr
    path.write_text(path.read_text().rpartition("\n")[0])
    for command in ("check", "run", "compare"):
        text = cli(command, path, "--out", tmp_path / command, "--set", "run.duration=1").stdout
        assert "[red]x\\x1b[2J" in text
        assert "\x1b" not in text
        assert "\x07" not in text
