"""A study does nothing dear twice, and gives the same answers on any number of processes."""

import os
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, spatial
from scipy import io, linalg
from scipy.sparse import csgraph

import netsim
from netsim import reuse
from netsim.study import executors

SCENARIO = """
[plant]
file = "plant.mat"
state_owner = [0, 1, 2]
input_owner = [0, 1, 2]
[cost]
Q = "weights.npz"
[network]
file = "graph.csv"
delay = { file = "delays.csv" }
[[disturbances]]
file = "load.csv"
input = 0
[run]
duration = 1
"""

INCIDENTAL = ("design_seconds", "files")

_opened = []
sys.addaudithook(
    lambda event, arguments: event == "open" and _opened and _opened[-1].update([str(arguments[0])])
)


@pytest.fixture
def opened():
    """How often each file has been opened."""
    _opened.append(Counter())
    yield _opened[-1]
    _opened.pop()


@pytest.fixture
def from_files(write, tmp_path):
    A = [[0.5, 0.2, 0], [0.2, -1, 0.2], [0, 0.2, 0.3]]
    io.savemat(tmp_path / "plant.mat", {"A": A, "B": np.eye(3), "note": "three rooms"})
    np.savez(tmp_path / "weights.npz", Q=np.eye(3))
    write("source,target\n0,1\n1,2\n", "graph.csv")
    write("delay_ms\n1\n2\n3\n", "delays.csv")
    write("time,value\n0,0\n0.5,1\n0.6,0\n", "load.csv")
    return write(SCENARIO)


@pytest.fixture
def questions(monkeypatch):
    """How often SciPy has been asked each question about a Riccati equation or about routes."""
    asked = Counter()

    def count(module, name):
        function = getattr(module, name)

        def counted(*arguments, **keywords):
            values = (*arguments, *keywords.values())
            dense = [value.toarray() if hasattr(value, "toarray") else value for value in values]
            asked[name, *(np.asarray(value, float).tobytes() for value in dense)] += 1
            return function(*arguments, **keywords)

        monkeypatch.setattr(module, name, counted)

    count(linalg, "solve_continuous_are")
    count(linalg, "solve_discrete_are")
    count(csgraph, "dijkstra")
    return asked


STUDIES = {
    "compare": lambda scenario: netsim.compare(scenario, seeds=2, jobs=1).table,
    "sweep": lambda scenario: netsim.sweep(
        scenario, grid={"controller.alpha": [1.1, 1.3], "network.loss": [0, 0.1]}, jobs=1
    ).query("error.isna()"),
}


@pytest.mark.parametrize("study", STUDIES)
def test_nothing_is_read_solved_or_routed_twice(study, from_files, opened, questions, tmp_path):
    scenario = netsim.load_scenario(from_files)
    assert sum(path.startswith(str(tmp_path)) for path in opened) == 6
    opened.clear()

    assert len(STUDIES[study](scenario)) >= 4
    assert [path for path in opened if path.startswith(str(tmp_path))] == []
    assert {"solve_continuous_are", "dijkstra"} <= {name for name, *_ in questions}
    assert set(questions.values()) == {1}


def test_a_swept_file_is_opened_as_for_one_run(from_files, opened, write):
    other = str(write("delay_ms\n4\n5\n", "other.csv"))
    scenario = netsim.load_scenario(from_files)
    opened.clear()
    netsim.load_scenario(from_files, {"network.delay.file": other})
    for_one = opened.pop(other)

    netsim.sweep(scenario, grid={"seed": [0, 1, 2], "network.delay.file": [other]}, jobs=1)
    assert opened[other] == for_one


def test_a_variant_has_the_same_remarks_and_sees_a_changed_file(from_files, tmp_path):
    scenario = netsim.load_scenario(from_files)
    variant = scenario.with_settings({"seed": 1})
    assert (variant.notes, variant.warnings) == (scenario.notes, scenario.warnings)

    variant.settings.cost.Q[0, 0] = 7
    assert scenario.with_settings({"seed": 2}).plant.Q[0, 0] == 1

    np.savez(tmp_path / "weights.npz", Q=2 * np.eye(3))
    os.utime(tmp_path / "weights.npz", (0, 0))
    assert scenario.with_settings({"seed": 2}).plant.Q[0, 0] == 2


@pytest.mark.parametrize(
    "change",
    [
        {"cost.Q": 3},
        {"cost.R": 3},
        {"plant.A": [[0, 1], [2, 0]]},
        {"plant.B": [0, 2]},
        {"noise.process": 0.5},
        {"noise.measurement": 0.2},
        {"controller.period": 0.2},
        {"plant.C": [1, 1]},
    ],
)
def test_an_earlier_run_of_another_problem_changes_nothing(change):
    first = netsim.make_scenario(
        {"A": [[0, 1], [1, 0]], "B": [0, 1], "C": [1, 0]},
        controller={"kind": "lqg", "period": 0.1},
        noise={"process": 0.1, "measurement": 0.1},
    )
    alone = netsim.expect(first.with_settings(change))
    reuse.forget()
    assert netsim.expect(first) != alone
    assert netsim.expect(first.with_settings(change)) == alone


def test_answers_are_private_and_bounded(monkeypatch):
    monkeypatch.setattr(reuse, "MOST_BYTES", 20_000)
    calls = []

    @reuse.reused
    def ones(size):
        calls.append(size)
        return np.ones(size)

    ones(1000)[0] = 5
    ones(1000)[0] = 6
    assert ones(1000)[0] == 1
    for size in (1001, 1000, 1002, 1000, 1001):
        ones(size)
    assert calls == [1000, 1001, 1002, 1001]


def without_wall_time(comparison):
    return {
        name: {key: value for key, value in summary.items() if key not in INCIDENTAL}
        for name, summary in comparison.summary.items()
    }


@pytest.mark.parametrize("on_disk", [False, True])
def test_a_comparison_is_the_same_on_two_processes(on_disk, tmp_path, monkeypatch):
    """A horizon in triggers makes the others wait for the first."""
    scenario = spatial(
        noise={"process": 0.01},
        network={"loss": 0.05, "delay": 0.002},
        run={"triggers": 5} if on_disk else {"duration": 1},
    )
    controllers = ["sparse", "periodic_paper", "event", {"kind": "periodic", "hub": True}]
    pools = []
    in_pools = executors._in_pools
    monkeypatch.setattr(executors, "_in_pools", lambda *given: pools.append(1) or in_pools(*given))

    one = netsim.compare(scenario, controllers=controllers)
    assert not pools, "these runs are too short to be worth a process"
    two = netsim.compare(scenario, tmp_path if on_disk else None, controllers=controllers, jobs=2)
    assert pools

    assert list(two.table.index) == list(one.table.index)
    assert without_wall_time(two) == without_wall_time(one)
    assert two.summary["sparse"]["design_seconds"] > 0
    for name, run in one.runs.items():
        assert two.runs[name].messages.equals(run.messages)


def test_a_users_own_controller_stays_in_their_process():
    class Counting:
        rounds = 0

        def prepare(self, problem):
            def decide(x, prices):
                self.rounds += 1
                return netsim.Decision(problem.reference.gain, 0.1)

            return netsim.Coordinated(decide)

    mine = Counting()
    netsim.compare(spatial(run={"duration": 1}), controllers=[mine, "event"], jobs=2)
    assert mine.rounds == 10


def test_jobs_on_the_command_line(from_files, tmp_path):
    out = tmp_path / "out"
    done = cli("compare", from_files, "--controllers", "sparse,event", "--jobs", "2", "--out", out)
    assert done.exit_code == 0, done.output
    assert list(netsim.read_comparison(out).runs) == ["sparse", "event"]
    assert sorted(path.name for path in Path(out).iterdir() if path.is_dir()) == ["event", "sparse"]
