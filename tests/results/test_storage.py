"""Run directories, and what survives when writing one goes wrong."""

import errno
import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, SMALL, cli, integrate, replay, spatial
from scipy.io import loadmat

import netsim
from netsim.results import sinks
from netsim.results.run import FILES, TABLES
from netsim.results.summary import FORMAT_VERSION

LONG = """
[plant]
model = "spatial"
[controller]
kind = "periodic"
period = 0.01
[run]
duration = 1e4
"""


def contents(directory):
    return {path.name: path.read_bytes() for path in directory.iterdir() if path.is_file()}


def replay_disturbed(run):
    """The final state of a plant with one input, to which a disturbance in steps was added."""
    applied = run.inputs.groupby("time")["value"].last()
    added = run.disturbances.set_index("time").iloc[:, 0]
    total = pd.concat([applied, added], axis=1).sort_index().ffill().fillna(0).sum(axis=1)
    x = run.model["x0"]
    for u, step in zip(total, np.diff(total.index)):
        x, _ = integrate(run.model, x, np.array([u]), step)
    return x


def test_stored_tables_equal_those_in_memory(tmp_path):
    # Enough messages for several batches.
    scenario = spatial(10, controller={"kind": "periodic", "period": 0.01}, network={"loss": 0.01})
    stored = netsim.run(scenario, tmp_path)
    held = netsim.run(scenario)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(FILES)
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(stored, name), getattr(held, name), check_exact=True)
    assert stored.messages["id"].tolist() == list(range(18_000))
    assert stored.events["time"].is_monotonic_increasing


def test_the_stored_scenario_runs_again_wherever_it_is_moved(write, tmp_path):
    trace = write("0.001\n0.004\n0.002\n", "trace.txt")
    network = {
        "topology": nx.petersen_graph(),
        "delay": {"file": trace},
        "loss": {"p": 0.1, "r": 0.5},
    }
    first = netsim.run(
        spatial(network=network, noise={"process": 0.01}, nodes={"clock_offset": 1e-4}),
        tmp_path / "a",
    )
    messages = first.messages
    trace.unlink()
    shutil.move(tmp_path / "a", tmp_path / "b")
    again = netsim.run(tmp_path / "b" / "scenario.toml", tmp_path / "b")
    assert again.summary["cost"] == first.summary["cost"]
    pd.testing.assert_frame_equal(again.messages, messages)


def test_a_users_files_are_never_overwritten(write, tmp_path):
    path = write(SMALL)
    out = tmp_path / "out"
    refused = cli("run", path, "--out", tmp_path)
    assert refused.exit_code == 2
    assert "scenario.toml is not netsim's" in refused.stderr
    assert path.read_text() == SMALL
    assert cli("run", path, "--out", path).exit_code == 2
    out.mkdir()
    (out / "notes.txt").write_text("mine")
    for triggers in (3, 5):
        assert cli("run", path, "--out", out, "--set", f"run.triggers={triggers}").exit_code == 0
    assert (out / "notes.txt").read_text() == "mine"
    assert len(netsim.read_run(out).triggers) == 5
    assert "another kind" in cli("compare", path, "--out", out).stderr
    write('{"mine": 1}', "summary.json")
    assert cli("run", out / "scenario.toml", "--out", tmp_path).exit_code == 2


def test_a_full_disk_leaves_the_earlier_run_whole(write, tmp_path, monkeypatch):
    def full(*_arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = write(SMALL)
    out = tmp_path / "out"
    netsim.run(path, out)
    before = contents(out)
    monkeypatch.setattr(sinks.pq.ParquetWriter, "write_table", full)
    for target in (out, tmp_path / "new" / "deep"):
        result = cli("run", path, "--out", target)
        assert result.exit_code == 1
        assert "No space left" in result.stderr
    assert contents(out) == before
    assert len(list(out.iterdir())) == len(before)
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize("moves", [0, 5, 12])
def test_a_commit_that_is_cut_short_still_reads_as_the_new_run(write, tmp_path, monkeypatch, moves):
    path = write(SMALL)
    out = tmp_path / "out"
    replace = Path.replace
    left = iter(range(moves))
    netsim.run(path, out)

    def failing(source, target):
        if next(left, None) is None:
            raise OSError("killed")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="killed"):
        patch.setattr(Path, "replace", failing)
        netsim.run(netsim.load_scenario(path, {"run.triggers": 7}), out)
    run = netsim.read_run(out)
    assert run.summary["triggers"] == len(run.triggers) == run.gains["k"].nunique() == 7
    assert len(netsim.run(path, out).triggers) == 4
    assert len(list(out.iterdir())) == len(FILES)


def stop_midway(path, out, how):
    child = subprocess.Popen(
        [sys.executable, "-m", "netsim", "run", path, "--out", out],
        stderr=subprocess.PIPE,
        text=True,
        # A background shell ignores this signal, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        while not list(out.glob(".partial-*/events.parquet")):
            assert child.poll() is None
            time.sleep(0.02)
        child.send_signal(how)
        return child.communicate(timeout=60)[1], child.returncode
    finally:
        child.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
def test_ctrl_c_and_a_kill_leave_earlier_results_whole_and_partial_ones_marked(write, tmp_path):
    long = write(LONG, "long.toml")
    out = tmp_path / "out"
    netsim.run(write(SMALL), out)
    before = contents(out)
    message, code = stop_midway(long, out, signal.SIGINT)
    assert code == 130
    assert "partial run is in" in message
    assert "Traceback" not in message
    partial = netsim.read_run(out / "interrupted")
    assert (partial.summary["complete"], partial.summary["stop_reason"]) == (False, "interrupted")
    assert len(partial.messages) == partial.summary["messages"]["total"]
    stop_midway(long, out, signal.SIGKILL)
    assert contents(out) == before
    assert netsim.read_run(out).summary["complete"]
    stop_midway(long, tmp_path / "new", signal.SIGKILL)
    with pytest.raises(netsim.ScenarioError, match="only partial results"):
        netsim.read_run(tmp_path / "new")


def test_newer_damaged_and_replaced_runs_are_refused_by_name(write, tmp_path):
    path = write(SMALL)
    out = tmp_path / "out"
    old = netsim.run(path, out)
    run = netsim.run(netsim.load_scenario(path, {"run.triggers": 2}), out)
    with pytest.raises(netsim.ScenarioError, match="has replaced this one"):
        _ = old.messages
    (out / "gains.parquet").write_bytes(b"PAR1")
    with pytest.raises(netsim.ScenarioError, match=r"gains.parquet: is missing or damaged"):
        _ = run.gains
    (out / "summary.json").write_text(json.dumps(run.summary | {"format_version": 99}))
    with pytest.raises(netsim.ScenarioError, match="format_version 99"):
        netsim.read_run(out)
    assert cli("run", path, "--out", out).exit_code == 2


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_run_of_each_format_opens_whole(version, tmp_path):
    directory = ROOT / "tests" / "fixtures" / f"run_v{version}"
    run = netsim.read_run(directory)
    assert run.summary["format_version"] == version
    # The old runs have no C, so their outputs are their states.
    later = {"setpoints", "disturbances", "estimates", "steps"} if version < 3 else set()
    assert {name for name in TABLES if getattr(run, name).empty} == {"jobs", *later}
    assert len(run.jobs) == run.summary["jobs"] == 0
    assert "missed" in run.jobs
    if version < 3:
        assert run.summary["cost"] == pytest.approx(replay(run)[1], rel=1e-6)
    else:
        assert run.states.iloc[-1, 1:].to_numpy() == pytest.approx(replay_disturbed(run), rel=1e-6)
    assert run.traffic("kind")["messages"].sum() == run.summary["messages"]["total"]
    assert np.array_equal(netsim.run(directory / "scenario.toml").model["A"], run.model["A"])
    assert netsim.report(directory, tmp_path / "report.html").stat().st_size > 0

    netsim.export(run, tmp_path / "run.mat", "mat")
    assert len(loadmat(tmp_path / "run.mat", simplify_cells=True)["outputs"]["time"]) > 1
    for path in netsim.export(run, tmp_path / "csv")[1:]:
        assert len(pd.read_csv(path)) == len(getattr(run, path.stem))
