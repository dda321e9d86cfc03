"""A comparison and a sweep that netsim 0.1.0 stored still open, print, report and export.

The fixtures are that release's own output. They must never be written again by a later one.
"""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from helpers import ROOT, cli, replay

import netsim
from netsim.cli.views import show_comparison, show_run, show_sweep
from netsim.results.run import TABLES

CONTROLLERS = ["sparse", "periodic_hub", "slow"]
LATER_TABLES = ["jobs", "setpoints", "disturbances", "estimates", "steps"]


@pytest.fixture
def comparison(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/comparison_v1", tmp_path / "comparison")


@pytest.fixture
def sweep(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/sweep_v1", tmp_path / "sweep")


def test_a_released_comparison_opens_whole(comparison):
    result = netsim.read_comparison(comparison)

    assert list(result.table.index) == CONTROLLERS
    assert result.table["guarantee"].tolist() == ["held", "held", "not_applicable"]
    assert result.table["messages.total"].tolist() == [18, 12, 0]
    assert result.table["stop_reason"].tolist() == ["duration", "duration", "diverged"]
    for name, run in result.runs.items():
        stored = json.loads((comparison / name / "summary.json").read_text())
        assert {key: run.summary[key] for key in stored} == stored
        assert run.summary["cost"] == pytest.approx(replay(run)[1], rel=1e-6)
        assert run.outputs.equals(run.states)
        assert all(getattr(run, table).empty for table in LATER_TABLES)
        for table in set(TABLES) - {"outputs", *LATER_TABLES}:
            rows = pq.read_metadata(comparison / name / f"{table}.parquet").num_rows
            assert len(getattr(run, table)) == rows


def test_a_released_comparison_prints(comparison, capsys):
    result = netsim.read_comparison(comparison)

    show_comparison(result)
    printed = capsys.readouterr().out
    for name, run in result.runs.items():
        assert name in printed
        assert name in repr(result)
        show_run(run)
        assert run.summary["controller"] in capsys.readouterr().out
    assert "5.9%" in printed


def test_a_released_comparison_reports_and_exports(comparison):
    assert cli("report", comparison).exit_code == 0
    page = (comparison / "report.html").read_text(encoding="utf-8")
    assert all(name in page for name in CONTROLLERS)

    assert cli("export", comparison).exit_code == 0
    exported = pd.read_csv(comparison / "csv/comparison.csv")
    assert exported["controller"].tolist() == CONTROLLERS
    assert exported["bytes"].tolist() == [348, 144, 0]

    diverged = comparison / "slow"
    assert cli("report", diverged).exit_code == 0
    assert cli("export", diverged, "--format", "mat").exit_code == 0
    assert cli("export", diverged).exit_code == 0
    assert pd.read_csv(diverged / "csv/jobs.csv").empty
    assert pd.read_csv(diverged / "csv/summary.csv")["stop_reason"].tolist() == ["diverged"]


def test_a_released_sweep_opens_whole_and_prints(sweep, capsys):
    table = netsim.read_sweep(sweep)

    stored = pd.read_parquet(sweep / "sweep.parquet")
    pd.testing.assert_frame_equal(table[stored.columns], stored)
    assert table.attrs["keys"] == ["controller.period", "seed"]
    assert table["stop_reason"][:4].tolist() == ["duration"] * 2 + ["diverged"] * 2
    assert table["error"].notna().tolist() == [False] * 4 + [True] * 2

    means = netsim.sweep_means(table).set_index(["controller.period", "metric"])
    assert "iae" not in means.index.get_level_values("metric")
    assert means.loc[(0.1, "messages.total"), ["n", "mean"]].tolist() == [2, 1200]

    table.attrs["reused"] = 0
    show_sweep(table)
    assert "2 failed" in capsys.readouterr().out


def test_a_released_sweep_reports_and_exports(sweep):
    assert cli("report", sweep).exit_code == 0
    assert "controller.period" in (sweep / "report.html").read_text(encoding="utf-8")

    assert cli("export", sweep).exit_code == 0
    exported = pd.read_csv(sweep / "csv/sweep.csv")
    assert exported["controller.period"].tolist() == [0.1, 0.1, 2, 2, -1, -1]
    assert "controller.period: must be" in exported["error"][4]
    assert "mean" in pd.read_csv(sweep / "csv/means.csv")
