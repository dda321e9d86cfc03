"""Each example of a real loop gives the answer that its first lines state, with no warning."""

import numpy as np
import pytest
from helpers import ROOT, at

import netsim

STEP_TIMES = (0.05, 0.1, 0.2)


def example(name, changes=None):
    run = netsim.run(netsim.load_scenario(ROOT / "scenarios" / f"{name}.toml", changes))
    assert run.summary["stop_reason"] == "duration" and run.summary["warnings"] == []
    return run


def test_the_pole_stands_up_on_two_sensors():
    run = example("pendulum_outputs")
    assert np.abs(at(run.states, 8.0)).max() < 1e-3
    assert run.summary["outcome"] == "within_bound"
    assert list(run.outputs) == ["time", "position", "angle"]
    late = run.estimates["time"].between(1, 7)
    error = run.estimates[late].iloc[:, 1:] - at(run.states, *run.estimates["time"][late].round(9))
    assert np.abs(error.to_numpy()).max() < 0.01


def test_the_servo_on_can_is_much_as_on_one_board():
    run = example("servo_can")
    assert run.steps["overshoot"][0] < 5 and run.steps["settling_time"][0] < 0.4
    assert run.latency()["max"].max() == pytest.approx(0.2e-3, rel=0.1)
    routes = set(zip(run.messages["src_name"], run.messages["dst_name"]))
    assert routes == {("sensor", "coordinator"), ("coordinator", "actuator")}


def test_the_platoon_absorbs_its_leaders_braking():
    run = example("platoon_brake")
    gaps = run.states.iloc[:, 1::3]
    assert not gaps[run.states["time"] <= 5].to_numpy().any()
    assert -5 < gaps.min().iloc[0] < -2 and gaps.min().is_monotonic_increasing
    assert gaps.iloc[-1].abs().max() < 0.1
    assert run.summary["guarantee"] == "held"


def test_the_grid_shares_out_a_load_step():
    run = example("grid_load_step")
    frequencies = run.states.iloc[:, 2::2].to_numpy()
    assert frequencies.min() < -0.05 and np.abs(frequencies[-1]).max() < 1e-3
    last_inputs = run.inputs.groupby("input")["value"].last()
    assert last_inputs.sum() == pytest.approx(0.5, abs=1e-3) and last_inputs.min() > 0.1
    assert run.summary["guarantee"] == "not_applicable"


def test_integral_action_makes_up_for_the_models_error():
    assert at(example("model_error").states, 25.0)[0] == pytest.approx(1, abs=1e-3)
    without = example("model_error", {"cost.integral": None})
    assert at(without.states, 25.0)[0] == pytest.approx(0.93, abs=0.005)


def test_two_pi_loops_move_one_level_and_keep_the_other():
    run = example("quadruple_tank", {"run.log_step": 1.0})
    assert at(run.outputs, 300.0) == pytest.approx([14.2630, 12.7832], abs=1e-3)
    assert run.outputs["level2"].max() > 12.85
    assert at(run.setpoints, 19.0, 20.0) == pytest.approx([12.2630, 14.2630], abs=1e-4)
    assert run.inputs["value"].between(0, 6).all()


def test_truetimes_servo():
    run = example("truetime_servo")
    assert at(run.outputs, *STEP_TIMES) == pytest.approx([0.426935, 0.819381, 1.038620], abs=1e-6)
    assert run.summary["settling_time"] < 0.5 and run.messages.empty


def test_truetimes_networked_servo():
    run = example("truetime_networked")
    assert at(run.outputs, *STEP_TIMES) == pytest.approx([0.758760, 1.056952, 1.003662], abs=1e-6)
    assert (run.inputs["time"] % 0.01).to_numpy() == pytest.approx(0.0035)


def test_truetimes_three_servos_all_follow_under_edf():
    run = example("truetime_threeservos")
    assert at(run.outputs, 0.2) == pytest.approx([0.973714, 0.970887, 0.971799], abs=1e-6)
    assert len(run.steps) == 9 and run.steps["overshoot"].max() < 5

    step = {"setpoints": [{"value": [1, 1, 1]}], "run.duration": 1.1101}
    settled = example("truetime_threeservos", step)
    assert (settled.steps["settling_time"] < 0.5).all()
    finished = settled.jobs[settled.jobs["status"] == "finished"]
    assert finished["task"].value_counts().to_dict() == {"6 ms": 150, "5 ms": 180, "4 ms": 225}


def test_truetimes_slowest_servo_is_unstable_under_rate_monotonic():
    run = example("truetime_threeservos", {"nodes.scheduler": "fixed_priority"})
    assert run.summary["outcome"] == "unstable"
    assert run.outputs[["5 ms", "4 ms"]].abs().to_numpy().max() < 1.2

    # It runs every 20 ms, and its envelope grows by the spectral radius each time.
    y = run.outputs.set_index("time")["6 ms"].abs()
    growth = (y[0.9:1.0].max() / y[0.3:0.4].max()) ** (0.02 / 0.6)
    assert growth == pytest.approx(1.42317, rel=0.02)


def test_the_reactor_settles_under_try_once_discard_and_not_under_round_robin():
    assert np.abs(at(example("reactor_tod").states, 15.0)).max() < 1e-3
    changes = {"network.can.arbitration": "round_robin"}
    scenario = netsim.load_scenario(ROOT / "scenarios" / "reactor_tod.toml", changes)
    assert netsim.run(scenario).summary["outcome"] == "unstable"


def test_gates_shield_the_servo():
    def longest(changes=None):
        return example("servo_tsn", changes).latency().loc["report", "max"]

    assert longest() == pytest.approx(12e-6, abs=1e-6)
    assert 200e-6 < longest({"network.ethernet.gates": []}) < 260e-6
    assert longest({"network.ethernet": None}) > 1e-3


def test_the_platoon_on_tsch_loses_nothing_to_jamming():
    run = example("platoon_tsch")
    assert run.summary["dropped"] == 0 < (run.frames["outcome"] == "jammed").sum()


def test_the_platoon_on_a_radio_channel_has_hidden_terminals():
    run = example("platoon_radio")
    assert sorted(run.links["b"] - run.links["a"]) == [1] * 5 + [2] * 4
    assert (run.frames["outcome"] == "collision").mean() > 0.05
    assert run.summary["guarantee"] == "held"
