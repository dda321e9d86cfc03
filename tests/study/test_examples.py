"""Each example gives the answer that its first lines state, by the commands that they give.

The test of scenarios/NAME.toml is `test_NAME`, and its `example` is that file.
"""

import numpy as np
import pytest
from example_answers import Example
from helpers import at

from netsim.scenario.examples import examples

STEP_TIMES = (0.05, 0.1, 0.2)

LIST_WIDTH = 80
"""`netsim example` lists each name, two spaces and its question in so many columns."""


@pytest.fixture
def example(request):
    return Example(request.node.name.removeprefix("test_"))


def messages(run):
    return run.summary["messages"]["total"]


def excess(run):
    """The excess cost in per cent."""
    return 100 * run.summary["loss"]


def packet_loss(run):
    """In per cent."""
    return 100 * run.summary["dropped"] / messages(run)


def within_bound(*runs):
    return all(run.summary["outcome"] == "within_bound" for run in runs)


@pytest.mark.parametrize("name", examples())
def test_each_has_a_question_an_answer_a_command_and_a_test(name):
    example = Example(name)
    assert example.question.endswith("?")
    assert max(map(len, examples())) + 2 + len(example.question) <= LIST_WIDTH
    assert example.answer.endswith(".") and example.commands
    assert f"test_{name}" in globals()


def test_paper(example):
    (comparison,) = example.results()
    runs = comparison.runs
    example.says("excess cost to {}%", excess(runs["sparse"]))
    example.says("with {} messages", messages(runs["sparse"]))
    example.says("peers need {}", messages(runs["periodic_optimal"]))
    example.says("needs only {}", messages(runs["periodic_hub"]))
    example.says("self-triggered hub, {}", messages(runs["max_dwell"]))
    assert all(run.summary["guarantee"] == "held" for run in runs.values())


def test_platoon(example):
    (comparison,) = example.results()
    runs = comparison.runs
    example.says("with {} messages", messages(runs["max_dwell"]))
    example.says("excess cost of {}%", excess(runs["max_dwell"]))
    tuned = [run for name, run in runs.items() if name.startswith("periodic")]
    assert min(tuned, key=messages) is runs["periodic_hub"]
    example.says("needs {}", messages(runs["periodic_hub"]))
    example.says("the hub sends {}", messages(runs["slowest_hub"]))
    example.says("excess cost is {}%", excess(runs["decentralised"]))
    assert within_bound(runs["max_dwell"], runs["slowest_hub"], *tuned)

    hub = {"kind": "periodic", "hub": True, "gain": "optimal", "period": 2.2}
    assert not within_bound(example.run({"controller": hub}))


def test_reactor_noise(example):
    (comparison,) = example.results()
    runs = comparison.runs
    example.says("sends {} messages", messages(runs["max_dwell"]))
    example.says("as well with {}", messages(runs["periodic_hub"]))
    example.says("peers with {}", messages(runs["periodic_optimal"]))
    ratios = [run.summary["cost_ratio"] for run in runs.values()]
    example.says("cost ratio of {}", ratios[0])
    assert max(ratios[1:]) < ratios[0] + 0.01


def test_batch_reactor(example):
    rows, comparison = example.results()
    assert rows["loss"].tolist() == pytest.approx([0.02, 0.15, 0.5], abs=1e-3)
    tight, usual, loose = rows["messages.total"]
    example.says("needs {} messages", tight)
    example.says("and {} for 15%", usual)
    example.says("still takes {}", loose)
    for interval in rows["D"][1:]:
        example.says("near {} s", interval)

    own, *baselines = comparison.runs.values()
    example.says("at least {}", min(map(messages, baselines)))
    assert within_bound(own, *baselines)


def test_mass_spring(example):
    (comparison,) = example.results()
    silent, sparse, hub = comparison.runs.values()
    example.says("excess cost of {}%", excess(silent))
    assert messages(silent) == 0
    example.says("sends {} messages", messages(sparse))
    example.says("messages for {}%", excess(sparse))
    example.says("hub {} for", messages(hub))
    example.says("for {}%. Try", excess(hub))


def test_power_network(example):
    (comparison,) = example.results()
    sparse, peers, max_dwell, silent = comparison.runs.values()
    example.says("keep {}%", sparse.summary["R_F"])
    example.says("It sends {}", messages(sparse))
    example.says("peers send {}", messages(peers))
    example.says("with {} messages", messages(max_dwell))
    assert messages(silent) == 0
    assert within_bound(sparse, peers, max_dwell, silent)


def test_paper_wpan(example):
    local, sparse = example.results()
    example.says("excess cost to {}%", excess(local))
    assert 0 < packet_loss(local) < example.figure("packet loss under {}%")
    assert local.summary["guarantee"] == "held"
    assert "battery_empty" not in set(local.events["kind"])
    example.says("packet loss is {}%", packet_loss(sparse))
    assert sparse.summary["outcome"] == "unstable"
    assert any("lost" in warning for warning in sparse.summary["warnings"])


def test_platoon_wifi(example):
    (comparison,) = example.results()
    two_rate, hub, silent = comparison.runs.values()
    example.says("cost ratio is {}", two_rate.summary["cost_ratio"])
    example.says("with {} messages", messages(two_rate))
    example.says("needs {} for", messages(hub))
    example.says("for a ratio of {}", hub.summary["cost_ratio"])
    example.says("no messages the ratio is {}", silent.summary["cost_ratio"])
    example.says("loses {}% of its frames", 100 * (two_rate.frames["outcome"] != "ok").mean())
    assert two_rate.summary["cost_ratio"] < 1.15
    assert two_rate.summary["outcome"] == "undecided"


def test_power_wan(example):
    def dip(run, start, end):
        return -run.states.set_index("time")["south frequency"][start:end].min()

    slow, quick = example.results()
    example.says("dips by {} rad/s", dip(slow, 1.0, 6.0))
    example.says("the dip is {} rad/s", dip(slow, 6.0, 10.0))
    example.says("it is {} rad/s", dip(quick, 6.0, 10.0))

    lost = slow.messages[slow.messages["status"] != "delivered"]
    example.says("{} messages are lost", len(lost))
    assert set(lost["reason"]) == {"link_down"} and lost["sent"].between(6.0, 6.5).all()
    cut_off = {*lost["src_name"], *lost["dst_name"]} - {"coordinator", "router A"}
    assert cut_off == {"south", "delta", "east"}


def test_reactor_can(example):
    ahead, late = example.results()
    example.says("the excess cost is {}%", excess(ahead))
    example.says("with {} messages", messages(ahead))
    assert ahead.summary["guarantee"] == "held"
    example.says("no latency it is {}%", excess(late))
    assert late.summary["guarantee"] == "violated"
    assert "latency" in late.summary["warnings"][0]


def test_lost_message(example):
    lossy, ideal = example.results()
    lost = lossy.messages[lossy.messages["status"] != "delivered"]
    example.says("Of the {} messages", len(lost))
    assert lost["kind"].iloc[-1] == "input"
    assert f"sent at {lost['sent'].iloc[-1]:.3f} s" in example.answer
    example.says("cart overshoots by {}%", lossy.steps["overshoot"].iloc[-1])
    example.says("it overshoots by {}%", ideal.steps["overshoot"].iloc[-1])

    # The earlier two do no harm.
    assert lossy.steps["overshoot"][0] <= ideal.steps["overshoot"][0]
    assert at(lossy.states, 3.0) == pytest.approx(at(ideal.states, 3.0), abs=1e-3)


def test_pendulum_outputs(example):
    (run,) = example.results()
    assert np.abs(at(run.states, 8.0)).max() < 1e-3
    example.says("excess cost of {}%", excess(run))
    assert list(run.outputs) == ["time", "position", "angle"]
    late = run.estimates["time"].between(1, 7)
    error = run.estimates[late].iloc[:, 1:] - at(run.states, *run.estimates["time"][late].round(9))
    assert np.abs(error.to_numpy()).max() < 0.01


def test_servo_can(example):
    (run,) = example.results()
    example.says("by {}%", run.steps["overshoot"][0])
    example.says("settles in {} s", run.steps["settling_time"][0])
    example.says("at most {} ms", 1e3 * run.latency()["max"].max())
    routes = set(zip(run.messages["src_name"], run.messages["dst_name"]))
    assert routes == {("sensor", "coordinator"), ("coordinator", "actuator")}


def test_platoon_brake(example):
    (run,) = example.results()
    gaps = run.states.iloc[:, 1::3]
    assert not gaps[run.states["time"] <= 5].to_numpy().any()
    example.says("shrinks by {} m", -gaps.min().iloc[0])
    example.says("the last by {} m", -gaps.min().iloc[-1])
    assert gaps.min().is_monotonic_increasing
    assert gaps.iloc[-1].abs().max() < 0.1
    assert run.summary["guarantee"] == "held"


def test_grid_load_step(example):
    (run,) = example.results()
    frequencies = run.states.iloc[:, 2::2].to_numpy()
    example.says("as much as {} rad/s", -frequencies.min())
    assert np.abs(frequencies[-1]).max() < 1e-3
    last_inputs = run.inputs.groupby("input")["value"].last()
    assert last_inputs.sum() == pytest.approx(0.5, abs=1e-3) and last_inputs.min() > 0.1
    assert run.summary["guarantee"] == "not_applicable"


def test_model_error(example):
    integral, without = example.results()
    assert at(integral.states, 25.0)[0] == pytest.approx(1, abs=1e-3)
    example.says("stops {}% short", 100 * (1 - at(without.states, 25.0)[0]))
    assert without.summary["warnings"] == []


def test_quadruple_tank(example):
    (run,) = example.results()
    example.says("settles in {} s", run.steps["settling_time"][0])
    second = run.outputs["level2"]
    example.says("disturbed by {} cm", second.max() - second[0])
    assert at(run.outputs, 300.0) == pytest.approx([14.2630, 12.7832], abs=1e-3)
    wanted = run.setpoints.set_index("time")["level1"]
    assert wanted[:19.9].to_numpy() == pytest.approx(12.2630, abs=1e-4)
    assert wanted[20.0:].to_numpy() == pytest.approx(14.2630, abs=1e-4)
    assert run.inputs["value"].between(0, 6).all()


def test_truetime_servo(example):
    (run,) = example.results()
    assert at(run.outputs, *STEP_TIMES) == pytest.approx([0.426935, 0.819381, 1.038620], abs=1e-6)
    example.says("by {}%", run.summary["overshoot"])
    example.says("settles in {} s", run.summary["settling_time"])
    assert run.messages.empty


def test_truetime_networked(example):
    (run,) = example.results()
    assert at(run.outputs, *STEP_TIMES) == pytest.approx([0.758760, 1.056952, 1.003662], abs=1e-6)
    assert (run.inputs["time"] % 0.01).to_numpy() == pytest.approx(0.0035)
    example.says("by {}%", run.summary["overshoot"])
    example.says("settles in {} s", run.summary["settling_time"])


def test_truetime_threeservos(example):
    edf, fixed = example.results()
    assert at(edf.outputs, 0.2) == pytest.approx([0.973714, 0.970887, 0.971799], abs=1e-6)
    assert len(edf.steps) == 9
    example.says("by more than {}%", edf.steps["overshoot"].max())

    settled = example.run({"setpoints": [{"value": [1, 1, 1]}], "run.duration": 1.1101})
    assert (settled.steps["settling_time"] < 0.5).all()
    finished = settled.jobs[settled.jobs["status"] == "finished"]
    assert finished["task"].value_counts().to_dict() == {"6 ms": 150, "5 ms": 180, "4 ms": 225}

    assert fixed.summary["outcome"] == "unstable" and fixed.summary["warnings"] == []
    assert fixed.outputs[["5 ms", "4 ms"]].abs().to_numpy().max() < 1.2

    # The slowest task runs every 20 ms, and its envelope grows by the spectral radius each time.
    y = fixed.outputs.set_index("time")["6 ms"].abs()
    growth = (y[0.9:1.0].max() / y[0.3:0.4].max()) ** (0.02 / 0.6)
    assert growth == pytest.approx(1.42317, rel=0.02)


def test_reactor_tod(example):
    by_error, in_turn = example.results()
    assert np.abs(at(by_error.states, 15.0)).max() < 1e-3
    assert in_turn.summary["outcome"] == "unstable"


def test_servo_tsn(example):
    runs = example.results()
    gates, priorities, neither = (run.latency().loc["report", "max"] for run in runs)
    example.says("more than {} us", 1e6 * gates)
    example.says("one takes {} us", 1e6 * priorities)
    example.says("neither {} ms", 1e3 * neither)
    assert not any(run.summary["warnings"] for run in runs)


def test_platoon_tsch(example):
    (run,) = example.results()
    example.says("{}% meet", 100 * (run.frames["outcome"] == "jammed").mean())
    example.says("excess cost is {}%", excess(run))
    assert run.summary["dropped"] == 0


def test_platoon_radio(example):
    (run,) = example.results()
    assert sorted(run.links["b"] - run.links["a"]) == [1] * 5 + [2] * 4
    collisions = 100 * (run.frames["outcome"] == "collision").mean()
    assert collisions > example.figure("over {}% of the frames")
    assert packet_loss(run) < example.figure("packet loss is under {}%")
    example.says("excess cost is {}%", excess(run))
    assert run.summary["guarantee"] == "held"
