"""Directories of results: odd names, two writers at once, and what a rerun leaves behind."""

import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import ROOT, SMALL, cli

import netsim
from netsim.results.run import FILES

CONTROLLERS = ["max_dwell", "periodic_lqr"]


def scenario(x0=1):
    return netsim.make_scenario(([[1]], [[1]]), x0=x0, run={"duration": 1})


def run(x0, out, **more):
    return netsim.run(scenario(x0), out, controller="periodic", **more)


def compare(x0, out, controllers=CONTROLLERS, **more):
    return netsim.compare(scenario(x0), out, controllers=controllers, **more)


def sweep(x0, out, **more):
    return netsim.sweep(scenario(x0), out, grid={"controller.kind": ["periodic"]}, jobs=1, **more)


WRITERS = [run, compare, sweep]


def stored_x0(writer, out):
    """Every x0 that the stored results speak of. Here P = 1 + sqrt(2)."""
    if writer is sweep:
        costs = list(netsim.read_sweep(out)["reference_cost"])
    else:
        runs = netsim.read_comparison(out).runs.values() if writer is compare else None
        costs = []
        for stored in runs or [netsim.read_run(out)]:
            costs += [stored.summary["reference_cost"], stored.costs["value"][0]]
    return {round((cost / (1 + 2**0.5)) ** 0.5, 6) for cost in costs}


def names(directory):
    return {path.name for path in directory.iterdir()}


@pytest.fixture(autouse=True)
def quick_reports(monkeypatch):
    """Drawing takes seconds, and is tested elsewhere."""
    page = '<meta name="generator" content="netsim">'
    monkeypatch.setattr(sys.modules[netsim.report.__module__], "_render", lambda *_: page)


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("home", "work"):
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse some of these names")
@pytest.mark.parametrize(
    "name",
    ["try-12:30", "~/x", "~no such user", "a::b", "[1]*?#%20 é", "x.gz", "new/../x", "caf\udce9"],
)
def test_an_odd_name_is_a_local_directory(home, name):
    place = Path(name.replace("~/", f"{home}/"))
    for writer in WRITERS:
        out = f"{name}/{writer.__name__}"
        writer(2, out)
        assert stored_x0(writer, out) == {2}
        assert netsim.report(out).samefile(place / writer.__name__ / "report.html")
        assert netsim.export(out, f"{name}/csv", force=True)[0].parent.samefile(place / "csv")

    netsim.export(f"{name}/run", f"{name}/x.mat", "mat")
    assert (place / "x.mat").is_file()
    assert netsim.check(f"{name}/run/scenario.toml", f"{name}/run")["states"] == 1
    assert not Path("~").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse this name")
def test_a_scenario_whose_file_name_is_not_utf8(write, tmp_path):
    stored = netsim.run(write(SMALL, "caf\udce9.toml"), tmp_path / "out")
    assert stored.summary["name"] == "caf\N{REPLACEMENT CHARACTER}"


def test_every_command_takes_a_tilde(home):
    (home / "s.toml").write_text(SMALL + "[sweep]\nseed = [0]")
    for words in (
        ["example", "paper", "--out=~/paper.toml"],
        ["check", "~/s.toml", "--out=~/run"],
        ["run", "~/s.toml", "--out=~/run"],
        ["compare", "~/s.toml", "--out=~/compare", "--controllers", "periodic"],
        ["sweep", "~/s.toml", "--out=~/sweep"],
        ["report", "~/run", "--out=~/page.html"],
        ["export", "~/sweep"],
    ):
        assert cli(*words).exit_code == 0, words

    assert names(home) == {"s.toml", "paper.toml", "run", "compare", "sweep", "page.html"}
    assert (home / "sweep/csv").is_dir()
    assert not names(Path())


@pytest.mark.parametrize("name", ["x" * 5000, "a\0b", "s3://bucket/x", "file/below", 3])
def test_an_impossible_path_is_refused_and_leaves_nothing(home, name):
    Path("file").touch()
    stored = run(1, home)
    for call in (
        *(lambda writer=writer: writer(1, name) for writer in WRITERS),
        lambda: netsim.check(scenario(), name),
        lambda: netsim.report(stored, name),
        lambda: netsim.export(stored, name),
        lambda: netsim.load_scenario(name),
        lambda: netsim.read_run(name),
        lambda: netsim.read_comparison(name),
        lambda: netsim.read_sweep(name),
    ):
        with pytest.raises(netsim.ScenarioError):
            call()
    assert names(Path()) == {"file"}


@pytest.mark.parametrize("first", WRITERS)
def test_a_second_writer_is_refused_and_the_first_ends_whole(tmp_path, first):
    refusals = []

    def intrude(label, _share):
        if label.startswith("designing"):  # a comparison claims its directory only after that
            return
        for second in WRITERS:
            with pytest.raises(
                netsim.ScenarioError, match=r"is writing to|another kind"
            ) as refusal:
                second(3, tmp_path)
            refusals.append(str(refusal.value))
        if first is compare:
            with pytest.raises(netsim.ScenarioError, match="is writing to"):
                run(3, tmp_path / CONTROLLERS[0])

    first(2, tmp_path, progress=intrude)
    assert "is writing to" in refusals[WRITERS.index(first)]
    assert stored_x0(first, tmp_path) == {2}
    first(3, tmp_path)
    assert stored_x0(first, tmp_path) == {3}


@pytest.mark.parametrize("writer", WRITERS)
def test_writers_that_race_leave_the_results_of_one(tmp_path, writer):
    def attempt(x0):
        try:
            writer(x0, tmp_path / "a/b")
        except netsim.ScenarioError as error:
            assert "is writing to" in str(error)
            return None
        return x0

    with ThreadPoolExecutor(4) as pool:
        ended = set(pool.map(attempt, range(1, 13)))
    (stored,) = stored_x0(writer, tmp_path / "a/b")
    assert stored in ended


def test_an_unfinished_sweep_keeps_other_kinds_out(tmp_path):
    sweep(1, tmp_path)
    for name in names(tmp_path) - {".journal.jsonl"}:
        (tmp_path / name).unlink()
    with pytest.raises(netsim.ScenarioError, match="another kind"):
        run(1, tmp_path)


@pytest.mark.parametrize("moves", [0, 7, 13, 20, 26])
def test_a_comparison_killed_as_it_moves_in_reads_as_the_new_one(tmp_path, monkeypatch, moves):
    compare(1, tmp_path, ["periodic", *CONTROLLERS])
    replace = Path.replace
    left = iter(range(moves))

    def failing(source, target):
        if ".partial-" not in str(source) and next(left, None) is None:
            raise OSError("killed")
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(OSError, match="killed"):
        patch.setattr(Path, "replace", failing)
        compare(2, tmp_path)
    assert stored_x0(compare, tmp_path) == {2}

    compare(3, tmp_path, CONTROLLERS[:1])
    assert stored_x0(compare, tmp_path) == {3}
    assert names(tmp_path) == {"comparison.json", CONTROLLERS[0]}


@pytest.mark.parametrize("writer", WRITERS)
def test_a_rerun_removes_the_report_and_the_default_exports(tmp_path, writer):
    writer(1, tmp_path)
    before = set(tmp_path.rglob("*"))
    one_run = {run: tmp_path, compare: tmp_path / CONTROLLERS[0]}.get(writer)
    for directory in {tmp_path, one_run} - {None}:
        assert cli("report", directory).exit_code == cli("export", directory).exit_code == 0
    if one_run:
        assert cli("export", one_run, "--format", "mat").exit_code == 0

    writer(2, tmp_path)
    assert set(tmp_path.rglob("*")) == before


def test_a_rerun_keeps_what_the_user_wrote_edited_or_placed(write, tmp_path):
    out = tmp_path / "out"
    run(1, out)
    netsim.export(out, out / "csv")
    netsim.export(out, out / "kept.mat", "mat")
    shutil.copy(netsim.report(out), out / "copy.html")
    for name in ("report.html", "csv/states.csv", "csv/mine.csv", "run.mat"):
        with (out / name).open("a") as file:
            file.write("mine")

    result = cli("run", write(SMALL), "--out", out)
    assert names(out) - set(FILES) >= {"csv", "kept.mat", "copy.html", "report.html", "run.mat"}
    assert names(out / "csv") == {"states.csv", "mine.csv"}
    assert "csv/states.csv" in result.stderr

    run(2, out)
    assert (out / "report.html").exists()


def test_a_rerun_that_fails_keeps_the_report(tmp_path):
    page = netsim.report(compare(1, tmp_path))
    with pytest.raises(netsim.ScenarioError):
        compare(2, tmp_path, ["no such controller"])
    assert page.exists()


def test_old_results_in_memory_make_no_report_beside_the_new(tmp_path):
    old = run(1, tmp_path)
    run(2, tmp_path)
    with pytest.raises(netsim.ScenarioError, match="replaced"):
        netsim.report(old)
    assert not (tmp_path / "report.html").exists()


def test_a_comparison_retires_the_runs_of_the_last_but_not_the_users_files(tmp_path):
    out = shutil.copytree(ROOT / "tests/fixtures/comparison_v1", tmp_path / "out")
    netsim.report(out / "sparse")
    (out / "slow/notes.txt").write_text("mine")
    shutil.copytree(out / "sparse", out / "sparse copy")
    run(5, out / "periodic_hub")

    compare(2, out)
    assert names(out) == {"comparison.json", *CONTROLLERS, "slow", "sparse copy", "periodic_hub"}
    assert os.listdir(out / "slow") == ["notes.txt"]
    assert stored_x0(run, out / "periodic_hub") == {5}
    assert netsim.read_run(out / "sparse copy").summary["triggers"] == 3
