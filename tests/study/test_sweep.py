import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest
from helpers import SMALL, cli, spatial
from scipy import stats

import netsim

GRID = {"controller.alpha": [1.1, 1.3], "seed": [0, 1, 2]}


def same(left, right):
    pd.testing.assert_frame_equal(
        *(table.drop(columns="design_seconds") for table in (left, right)), check_exact=True
    )


def test_every_combination_whatever_the_executor(tmp_path):
    table = netsim.sweep(spatial(3), tmp_path, grid=GRID, jobs=1)
    assert table[list(GRID)].to_numpy().tolist() == [
        [alpha, seed] for alpha in (1.1, 1.3) for seed in range(3)
    ]
    assert (
        table["cost"][4]
        == netsim.run(spatial(3, seed=1, controller={"alpha": 1.3})).summary["cost"]
    )
    same(table, netsim.sweep(spatial(3), grid=GRID, jobs=2))
    same(table, netsim.read_sweep(tmp_path))
    means = netsim.sweep_means(table).set_index(["controller.alpha", "metric"]).loc[1.3, "D"]
    values = table["D"][3:]
    assert (means["low"], means["high"]) == pytest.approx(
        stats.t.interval(0.95, 2, values.mean(), stats.sem(values))
    )


def test_a_failed_run_is_a_row_and_a_bad_key_is_an_error(write, tmp_path):
    path = write(SMALL + '[sweep]\ncontroller.alpha = [0.5, 1.2]\n"cost.Q" = [1, [1, 2]]')
    rows = json.loads(cli("sweep", path, "--out", tmp_path / "out", "--jobs", 1, "--json").stdout)
    assert ["greater than 1" in (row["error"] or "") for row in rows] == [True, True, False, False]
    assert [row["cost.Q"] for row in rows] == ["1", "[1, 2]"] * 2
    assert rows[3]["guarantee"] == "held"
    assert "4 runs, 2 failed, 2 reused" in cli("sweep", path, "--out", tmp_path / "out").stdout
    assert (
        cli("report", tmp_path / "out").exit_code == cli("export", tmp_path / "out").exit_code == 0
    )
    refused = cli(
        "sweep", write(SMALL + '[sweep]\n"controller.alpah" = [2]'), "--out", tmp_path / "none"
    )
    assert refused.exit_code == 2
    assert "did you mean 'alpha'" in refused.stderr
    assert not (tmp_path / "none").exists()
    assert (
        cli("sweep", write(SMALL + "[sweep]\ncost.R = [0]"), "--out", tmp_path / "failed").exit_code
        == 1
    )


def test_a_run_that_kills_its_process_is_a_row():
    class Fatal:
        def prepare(self, problem):
            os._exit(1)

    table = netsim.sweep(
        spatial(2), grid={"controller.kind": ["sparse", Fatal, "max_dwell"]}, jobs=2
    )
    assert table["error"].notna().tolist() == [False, True, False]


def test_an_interrupted_sweep_resumes_and_notices_changes(write, tmp_path):
    def interrupt(_label, share):
        if share > 0.5:
            raise KeyboardInterrupt

    write("1", "B.txt")
    path = write('[plant]\nA = 1\nB = "B.txt"\n[run]\ntriggers = 3')
    out = tmp_path / "out"
    with pytest.raises(KeyboardInterrupt, match="resumes"):
        netsim.sweep(path, out, grid=GRID, jobs=1, progress=interrupt)
    with pytest.raises(netsim.ScenarioError, match="partial sweep"):
        netsim.read_sweep(out)
    with (out / ".journal.jsonl").open("a") as journal:
        journal.write('\n["cut sho')
    resumed = netsim.sweep(path, out, grid=GRID, jobs=1)
    assert resumed.attrs["reused"] == 3
    same(resumed, netsim.sweep(path, grid=GRID, jobs=1))
    for change in (
        lambda: write("2", "B.txt"),
        lambda: path.write_text(path.read_text().replace("3", "4")),
    ):
        change()
        changed = netsim.sweep(path, out, grid=GRID, jobs=1)
        assert (changed.attrs["reused"], changed.attrs["outdated"]) == (0, 6)
    assert not np.allclose(changed["cost"], resumed["cost"])


def test_on_a_dask_cluster_that_loses_a_worker(tmp_path, monkeypatch):
    from distributed import Client

    for name in ("client", "cluster"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "client")
    plant = spatial(5).plant
    np.savez("plant.npz", A=plant.A, B=plant.B)
    (tmp_path / "client/s.toml").write_text('[plant]\nfile = "plant.npz"\n[run]\ntriggers = 10')
    grid = {"seed": range(24)}
    contact = tmp_path / "cluster/scheduler.json"
    expected = netsim.sweep("s.toml", grid=grid, jobs=1)

    with ExitStack() as stack:

        def start(module, *words):
            command = [
                sys.executable,
                "-m",
                f"distributed.cli.{module}",
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact, *words]
            child = subprocess.Popen(command, cwd=tmp_path / "cluster", stderr=subprocess.DEVNULL)
            stack.callback(child.wait)
            stack.callback(child.kill)
            return child

        scheduler = start("dask_scheduler", "--port", "0")
        workers = [start("dask_worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        while not contact.exists():
            assert scheduler.poll() is None
            time.sleep(0.1)
        with Client(scheduler_file=str(contact)) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address

        def kill_one(_label, share):
            if share >= 0.2:
                workers[0].kill()

        # The files are gone before the workers could look for them, so only what the client read
        # can have reached them.
        scenario = netsim.load_scenario("s.toml")
        original = netsim.Scenario.with_settings

        def read_then_hide(self, changes):
            np.savez("plant.npz", A=plant.A, B=plant.B)
            variant = original(self, changes)
            os.remove("plant.npz")
            return variant

        monkeypatch.setattr(netsim.Scenario, "with_settings", read_then_hide)
        table = netsim.sweep(scenario, grid=grid, scheduler=address, progress=kill_one)
        assert workers[0].wait() != 0
    same(table, expected)


class EveryPeriod:
    def __init__(self, period):
        self.period = period

    def prepare(self, problem):
        return netsim.Distributed(problem.reference.gain, self.period)


def test_two_objects_of_one_class_are_not_pooled():
    scenario = netsim.make_scenario(([[1]], [[1]]), controller=EveryPeriod(1), run={"duration": 1})
    grid = {"controller.kind": [EveryPeriod(0.1), EveryPeriod(0.2)], "seed": [0, 1]}
    table = netsim.sweep(scenario, grid=grid, jobs=1)

    periods = table.groupby("controller.kind")["period"].agg(list)
    assert periods.tolist() == [[0.1, 0.1], [0.2, 0.2]]
    assert [label.split(":")[-1] for label in periods.index] == ["EveryPeriod 1", "EveryPeriod 2"]
