"""A program written against release 0.1. Its figures are what that release gave.

Do not adapt it to a change: it must keep working as it is.
"""

import dataclasses
import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest

import netsim

ARGUMENTS = {
    "run": "scenario out controller progress",
    "compare": "scenario out controllers progress",
    "sweep": "scenario out grid jobs scheduler progress",
    "check": "scenario out",
    "report": "results out",
    "export": "results out format force",
    "load_scenario": "path overrides allow_plugins",
    "make_scenario": "plant",
    "read_run": "path",
    "read_comparison": "path",
    "read_sweep": "path",
    "sweep_means": "table metrics by confidence",
    "Decision": "gain interval idle fallback gap iterations",
    "Coordinated": "decide promise hub period frugal",
    "Distributed": "gain period promise rule fresh staggered storage",
    "Problem": "plant reference alpha prices max_interval noise noise_alpha latency drift",
    "Comparison": "name runs skipped",
    "Run": "summary model read path",
    "Scenario": "settings notes source path base plugins",
}
SUMMARY = """
    name controller seed complete duration stop_reason stop_detail alpha cost reference_cost loss
    first_trigger loss_from_first_trigger mean_cost reference_mean_cost guarantee guarantee_note
    guarantee_from_first_trigger violations triggers fallbacks messages dropped in_flight frames
    bytes sensor_samples actuator_activations energy R_F R_u D design_seconds period fixed_gain
    notes fingerprint format_version
"""


class Patient:
    def prepare(self, problem):
        F = problem.reference.gain

        def decide(x, prices):
            return netsim.Decision(F, problem.safe_interval(x, F @ x))

        return netsim.Coordinated(decide, promise="each_interval", hub=True)


class OnDelta:
    def prepare(self, problem):
        def rule(node):
            return lambda x, last, gap: np.abs(x - last).max() > 0.05

        return netsim.Distributed(problem.reference.gain, 0.02, rule=rule, fresh=True)


class Pigeon:
    mtu = None
    broadcast = False

    def frame_time(self, size, link):
        return 0.003

    def open(self, wire):
        def fly(frame):
            start = wire.env.now
            yield wire.env.timeout(3_000_000)
            wire.complete(frame, start, frame.size)

        return lambda frame: wire.env.process(fly(frame))


@pytest.fixture
def scenario():
    return netsim.make_scenario({"model": "spatial", "subsystems": 3}, run={"duration": 2})


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_names_and_their_order(name):
    released = ARGUMENTS[name].split()
    assert list(inspect.signature(getattr(netsim, name)).parameters)[: len(released)] == released


@pytest.mark.parametrize(
    ("changes", "cost", "messages", "size"),
    [
        ({}, 124.8560629, 75, 2332),
        ({"controller.kind": "max_dwell"}, 107.2783877, 24, 480),
        (
            {"controller.kind": "periodic", "network.loss": 0.1, "network.delay": 0.01},
            127.4070845,
            102,
            2040,
        ),
        ({"controller.kind": Patient()}, 123.4744678, 54, 1080),
        ({"controller.kind": OnDelta()}, 101.1857029, 212, 4240),
        ({"controller.kind": Patient(), "network.medium": Pigeon()}, 119.8219577, 72, 1440),
    ],
)
def test_figures(scenario, changes, cost, messages, size):
    summary = netsim.run(scenario.with_settings(changes)).summary
    assert summary["cost"] == pytest.approx(cost, rel=1e-6) and set(SUMMARY.split()) <= set(summary)
    assert (summary["messages"]["total"], summary["bytes"]) == (messages, size)


def test_what_a_controller_is_told(scenario):
    class Curious(Patient):
        def prepare(self, problem):
            plant = problem.plant
            x = plant.x0
            u = problem.start_gain @ x
            assert (plant.n, plant.m, plant.partition.size) == (6, 3, 3) and plant.growth > 0
            assert plant.A.shape == plant.Q.shape == problem.reference.P.shape == (6, 6)
            assert len(plant.modes) == len(problem.reference.poles) == len(plant.state_names)
            assert problem.reference.optimal and problem.ball.norm(problem.start_gain) < 1
            assert problem.condition.at(x, u, 1000) < 0 < problem.plain_condition.value(x)
            assert problem.condition.longest(x, u, problem.limit) > 0
            assert plant.flow.advance(x, u, 1000)[1] > 0 and problem.direction(x)[1] > 0
            assert plant.partition.links(problem.reference.gain).sum() == problem.prices.sum()
            return dataclasses.replace(super().prepare(problem), hub=False)

    assert isinstance(Curious(), netsim.Controller) and isinstance(Pigeon(), netsim.Medium)
    assert netsim.run(scenario, controller=Curious()).summary["guarantee"] == "held"


def test_a_controllers_own_error_keeps_its_type(scenario):
    class Failing:
        def prepare(self, problem):
            return netsim.Coordinated(lambda x, prices: {}["gain"])

    with pytest.raises(KeyError):
        netsim.run(scenario, controller=Failing())


def test_the_controllers_can_be_imported_as_before(scenario):
    from netsim.design.max_dwell import MaxDwell
    from netsim.design.scheme import Decision

    assert Decision is netsim.Decision
    assert netsim.run(scenario, controller=MaxDwell()).summary["guarantee"] == "held"


def test_a_study_from_end_to_end(scenario, tmp_path):
    assert netsim.check(scenario)["subsystems"] == 3 and scenario.settings.controller.gamma == 1e-3
    netsim.compare(scenario, tmp_path / "both", controllers=[Patient(), "periodic_lqr"])
    comparison = netsim.read_comparison(tmp_path / "both")
    assert comparison.table.loc["Patient", "guarantee"] == "held" and not comparison.skipped

    run = netsim.read_run(tmp_path / "both" / "periodic_lqr")
    assert run.traffic("kind", window=1.0)["messages"].sum() == len(run.messages)
    assert len(run.latency("link")) == run.graph(0).size() == 6 and len(run.duty()) == 3
    assert np.array_equal(run.gain(0, "K"), -run.model["F_reference"]) and run.is_complete_graph
    assert netsim.export(run, tmp_path / "run.mat", "mat")[0].exists()

    grid = {"controller.kind": ["max_dwell"], "seed": [0, 1]}
    netsim.sweep(scenario, tmp_path / "swept", grid=grid, jobs=1)
    table = netsim.read_sweep(tmp_path / "swept")
    assert netsim.sweep_means(table, ["loss"])["n"].tolist() == [2]

    plots = netsim.plots
    of_a_run = "cost energy intervals latency network sparsity state_norm timeline traffic_matrix"
    for name in [*of_a_run.split(), "trajectories"]:
        assert getattr(plots, name)(run, ax=None).figure
    assert plots.tradeoff(comparison).figure and plots.sweep_tradeoff(table, by="seed").figure
    assert plots.sweep(table, "seed", "loss", by="controller.kind").figure
    plt.close("all")
