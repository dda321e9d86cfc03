"""The results of a user's own programs, which may have no gain, jobs, and a program on a relay."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import netsim
from netsim import plots
from netsim.cli.views import show_comparison, show_sweep
from netsim.results import sweep_wording

PERIOD = 0.1
ROUNDS = 10
RUN_PLOTS = sorted(set(plots.__all__) - {"tradeoff", "sweep", "sweep_tradeoff"})

# Of the two relays, the first only passes frames on, and the second runs a program.
EDGES = [[0, "bridge"], ["bridge", "server"], [1, "server"]]


class OnRelay:
    """In each period, both subsystems send a sample to the server, which answers with an input."""

    def prepare(self, problem):
        def sense(node):
            y = yield node.sample()
            yield node.compute(0.002)
            node.send("server", y)

        def serve(node):
            while True:
                message = yield node.receive()
                _, velocity = message.payload
                node.send(message.src, [-velocity], kind="input")

        def act(node):
            while True:
                message = yield node.receive()
                node.actuate(message.payload)

        subsystem = [netsim.Task(sense, PERIOD), act]
        return netsim.Programs({0: subsystem, 1: subsystem, "server": serve})


class Watching:
    """One subsystem samples, and nothing is ever sent or actuated."""

    def prepare(self, problem):
        def watch(node):
            yield node.sample()

        return netsim.Programs({0: netsim.Task(watch, PERIOD)})


def scenario(controller):
    return netsim.make_scenario(
        {"model": "mass_spring", "subsystems": 2},
        controller={"kind": controller},
        network={"edges": EDGES, "delay": 0.001},
        run={"duration": ROUNDS * PERIOD},
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return netsim.run(scenario(OnRelay()), tmp_path_factory.mktemp("run"))


@pytest.fixture(scope="module")
def silent():
    return netsim.run(scenario(Watching()))


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def names_by_position(axis):
    return {
        int(tick): label.get_text()
        for tick, label in zip(axis.get_ticklocs(), axis.get_ticklabels())
    }


def test_the_traffic_matrix_has_the_relay_that_sends_and_not_the_other(run):
    ax = plots.traffic_matrix(run)

    names = names_by_position(ax.yaxis)
    assert names == {0: "s0", 1: "s1", 2: "coordinator", 3: "server"}
    assert names_by_position(ax.xaxis) == names
    counts = ax.images[0].get_array().filled(0)
    shown = {(names[src], names[dst]): counts[src, dst] for src, dst in np.argwhere(counts)}
    pairs = [("s0", "server"), ("s1", "server"), ("server", "s0"), ("server", "s1")]
    assert shown == dict.fromkeys(pairs, ROUNDS)
    assert run.traffic("link")["messages"].to_dict() == shown


def test_the_timeline_shows_a_relays_sends_in_its_own_lane(run):
    ax = plots.timeline(run)

    names = names_by_position(ax.yaxis)
    lanes = {
        line.get_label(): {names[round(height)] for height in line.get_ydata()} for line in ax.lines
    }
    subsystems = {"s0", "s1"}
    assert lanes == {"sample": subsystems, "send": subsystems | {"server"}, "actuation": subsystems}
    assert max(ax.get_ylim()) > max(names)


@pytest.mark.parametrize("name", RUN_PLOTS)
def test_every_plot_of_a_run_can_be_drawn(run, silent, name):
    for subject in (run, silent):
        _, ax = plt.subplots()
        assert getattr(plots, name)(subject, ax) is ax


def test_with_no_gain_the_network_has_no_arrows_and_the_gain_is_refused(run):
    assert not run.has_gain(0)
    assert not plots.network(run, k=0).patches
    with pytest.raises(ValueError, match="declared no gain"):
        run.gain(0)
    with pytest.raises(IndexError, match="no trigger 99"):
        plots.network(run, k=99)


def test_a_gain_that_a_program_declares_with_its_own_triggers_is_there_at_each():
    F = np.array([[0.0, -1, 0, 0], [0, -0.5, 0, 0]])

    class Declaring:
        def prepare(self, problem):
            def declare(node):
                while node.triggers.own(node.number, F):
                    yield node.sleep(PERIOD)

            return netsim.Programs({0: declare}, triggers="declared")

    run = netsim.run(scenario(Declaring()))

    assert len(run.triggers) == ROUNDS
    for k in range(ROUNDS):
        assert np.array_equal(run.gain(k), F)
        assert list(run.graph(k).edges) == [(0, 1)]


def test_duty(run):
    duty = run.duty()

    assert duty["samples"].to_dict() == {"s0": ROUNDS, "s1": ROUNDS}
    assert duty["sample_rate"].tolist() == pytest.approx([1 / PERIOD] * 2)
    # The first input comes after the computation, and two hops or one each way.
    assert duty["actuator_duty"].tolist() == pytest.approx([1 - 0.006, 1 - 0.004])


def test_the_analyses_of_a_run_with_no_trigger_and_no_message(silent):
    duty = silent.duty()

    assert duty["samples"].tolist() == [ROUNDS, 0]
    assert duty["sensor_duty"].isna().tolist() == [True, False]
    assert not duty[["activations", "actuator_duty"]].to_numpy().any()
    assert silent.traffic("kind", window=PERIOD).empty
    assert silent.latency().empty


def test_exports_have_the_jobs_and_no_figure_for_the_gain(run, tmp_path):
    netsim.export(run, tmp_path)
    netsim.export(run, tmp_path / "run.mat", "mat")
    saved = loadmat(tmp_path / "run.mat", simplify_cells=True)

    for jobs in (pd.read_csv(tmp_path / "jobs.csv"), pd.DataFrame(saved["jobs"])):
        assert jobs["task"].tolist() == ["sense"] * 2 * ROUNDS
        assert (jobs["finish"] - jobs["release"]).to_numpy() == pytest.approx(0.002)
        assert not jobs["missed"].any()
    assert np.isnan(saved["summary"]["R_F"])
    assert pd.read_csv(tmp_path / "summary.csv")["R_F"].isna().all()


def test_a_comparison_prints_and_reports(tmp_path, capsys):
    controllers = [OnRelay(), "periodic_lqr", Watching()]
    comparison = netsim.compare(scenario("sparse"), tmp_path, controllers=controllers)
    show_comparison(comparison)
    page = netsim.report(tmp_path).read_text(encoding="utf-8")

    sent = comparison.table["messages.total"]
    assert sent[["OnRelay", "Watching"]].tolist() == [4 * ROUNDS, 0]
    assert "nan" not in capsys.readouterr().out
    assert "Sparsity" not in page, "no gain varies here"
    assert f"{2 * ROUNDS}, of which 0 missed a deadline" in page


def test_a_sweep_shows_no_sparsity_unless_some_run_has_a_gain(tmp_path, capsys):
    netsim.sweep(scenario(OnRelay()), tmp_path, grid={"network.delay": [0.001, 0.01]}, jobs=1)
    page = netsim.report(tmp_path).read_text(encoding="utf-8")
    netsim.export(tmp_path, tmp_path / "csv")

    assert "mean interval (s)" in page
    assert "nonzeros" not in page
    assert pd.read_csv(tmp_path / "csv/sweep.csv")["jobs"].tolist() == [2 * ROUNDS] * 2

    grid = {"controller.kind": [OnRelay(), "periodic"]}
    table = netsim.sweep(scenario("sparse"), grid=grid, jobs=1)
    show_sweep(table)
    assert "gain's nonzeros" in capsys.readouterr().out
    header, own, periodic = sweep_wording.means_rows(table)
    column = header.index("gain's nonzeros (%)")
    assert own[column] == "-"
    assert periodic[column] == "100"
