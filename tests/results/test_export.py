import csv

import numpy as np
import pandas as pd
import pytest
from helpers import cli
from scipy.io import loadmat

import netsim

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
