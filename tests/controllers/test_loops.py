"""`pid` and `linear`."""

import control
import numpy as np
import pytest
from helpers import at, simulated
from scipy import signal

import netsim

SERVO = {"num": [1000], "den": [1, 1, 0], "output_owner": 0, "input_owner": 1}
PID = {"K": 0.96, "Ti": 0.12, "Td": 0.049, "N": 10, "beta": 0.5}
LAG = {"num": [2], "den": [1, 3, 2]}
STEP = {"setpoints": [{}], "run": {"duration": 3.0, "log_step": 0.1}}
TIMES = np.arange(31) / 10
TWO = {"A": [[-1, 0.5], [0.3, -2]], "B": np.eye(2), "C": np.eye(2)}


@pytest.mark.parametrize(
    ("delays", "expected"), [([0.0], 92.47725), ([0.005], 186.1787), ([0.001, 0.009], 192.4417)]
)
def test_pid_meets_jitterbugs_costs(delays, expected):
    trace = np.random.default_rng(1).choice(delays, 20_000)
    run = simulated(
        SERVO,
        controller={"kind": "pid", "period": 0.01, "node": 0, "pid": PID},
        network={"delay": {"trace": trace}},
        noise={"input": 1, "step": 0.002},
        run={"duration": 120},
    )
    summary = run.summary
    low, high = (
        summary[f"cost_ratio_{end}"] * summary["reference_mean_cost"] for end in ("low", "high")
    )
    assert low < expected < high < 1.2 * low


def sampled_loop(plant, controller):
    """The step response of the discrete loop, by python-control."""
    loop = control.feedback(control.c2d(plant, 0.1) * controller, np.eye(plant.noutputs))
    return control.forced_response(loop, TIMES, np.ones((plant.noutputs, 31))).outputs.T.squeeze()


PI = control.tf([2, 3], [1, 0])
DISCRETE_PI = control.c2d(PI, 0.1, "tustin")


@pytest.mark.parametrize(
    ("linear", "method"),
    [
        ({"num": [2, 3], "den": [1, 0]}, "tustin"),
        ({"A": 0, "B": 1, "C": 3, "D": 2, "method": "zoh"}, "zoh"),
        ({"system": PI, "method": "backward_euler"}, "backward_diff"),
        (PI, "tustin"),
        (control.ss(PI), "tustin"),
        (DISCRETE_PI, "tustin"),
        (signal.lti([2, 3], [1, 0]), "tustin"),
        (signal.dlti([2.15, -1.85], [1, -1]), "tustin"),
        ({"num": [2.15, -1.85], "den": [1, -1], "dt": "100 ms"}, "tustin"),
        ({"A": 0, "B": [[1, -1]], "C": 3, "D": [[2, -2]], "acts_on": "both"}, "tustin"),
    ],
)
def test_a_linear_controller_in_any_form_closes_the_loop_as_python_control_does(linear, method):
    run = simulated(LAG, controller={"kind": "linear", "period": 0.1, "linear": linear}, **STEP)
    expected = sampled_loop(control.ss(control.tf(2, [1, 3, 2])), control.c2d(PI, 0.1, method))
    assert at(run.outputs, *TIMES) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("node", ["coordinator", 0, "s1"])
def test_a_multivariable_controller_gathers_from_two_sensors_on_any_node(node):
    controller = control.tf([[[2, 1], [1]], [[-1], [3, 2]]], [[[1, 0], [1, 4]], [[1], [1, 0]]])
    as_states = control.ss(
        [[0, 0, 0], [0, -4, 0], [0, 0, 0]],
        [[1, 0], [0, 1], [0, 1]],
        [[1, 1, 0], [0, 0, 2]],
        [[2, 0], [-1, 3]],
    )
    run = simulated(
        TWO,
        controller={"kind": "linear", "period": 0.1, "linear": controller, "node": node},
        setpoints=[{"value": [1, 1]}],
        run=STEP["run"],
    )
    expected = sampled_loop(
        control.ss(TWO["A"], TWO["B"], TWO["C"], 0), control.c2d(as_states, 0.1, "tustin")
    )
    assert at(run.outputs, *TIMES) == pytest.approx(expected, abs=1e-9)
    assert run.summary["messages"]["total"] == 30 * (4 if node == "coordinator" else 2)


def test_a_static_gain_on_the_outputs_is_periodic_state_feedback():
    plant = {
        "A": [[0, 1], [1, 0]],
        "B": [0, 1],
        "x0": [1, 0],
        "state_owner": [0, 0],
        "input_owner": [1],
    }
    settings = {"cost": {"R": 0.1}, "network": {"delay": 0.1}, "run": {"duration": 10}}
    linear = {"D": [-3, -2.5], "acts_on": "output"}
    run = simulated(
        plant, controller={"kind": "linear", "period": 0.2, "node": 1, "linear": linear}, **settings
    )
    assert run.summary["cost"] == pytest.approx(1.79150528083972, rel=1e-10)


def test_the_parallel_form_is_the_same_pid():
    parallel = {"K": 0.96, "Ki": 8.0, "Kd": 0.96 * 0.049, "beta": 0.5}
    runs = [
        simulated(SERVO, controller={"kind": "pid", "period": 0.01, "pid": pid}, **STEP)
        for pid in (PID, parallel)
    ]
    assert runs[0].outputs.to_numpy() == pytest.approx(runs[1].outputs.to_numpy())


def test_anti_windup_keeps_a_saturated_integrator_from_overshooting():
    def overshoot(anti_windup):
        pid = {"K": 1, "Ti": 2, "anti_windup": anti_windup}
        return simulated(
            {"num": 1, "den": [1, 0]},
            controller={"kind": "pid", "period": 0.05, "pid": pid},
            nodes={"saturation": 0.1},
            setpoints=[{}],
            run={"duration": 50},
        ).summary["overshoot"]

    assert overshoot(True) < 10 and overshoot(False) > 70


def test_a_lost_input_is_held_or_zeroed_and_an_overtaken_one_is_dropped():
    def run_with(network, **nodes):
        controller = {"kind": "pid", "period": 0.1, "node": 0, "pid": {"K": 1, "Ti": 1}}
        plant = LAG | {"output_owner": 0, "input_owner": 1}
        return simulated(plant, controller=controller, network=network, nodes=nodes, **STEP)

    outage = {
        "delay": 0.01,
        "outages": [{"link": [0, 1], "start": 0.95, "end": 1.25}],
        "reroute": False,
    }
    assert run_with(outage).inputs.query("0.95 < time < 1.3").empty
    zeroed = run_with(outage, missing_gain="zero").inputs.query("0.95 < time < 1.3")
    assert zeroed[["time", "value"]].to_numpy().tolist() == [[1.01, 0.0]]

    overtaken = run_with({"delay": {"trace": [0.15, 0.01]}})
    applied = overtaken.events.query("kind == 'actuation'")["k"]
    assert applied.tolist() == list(range(1, 30, 2))
    assert (overtaken.events["kind"] == "stale").sum() == 15


@pytest.mark.parametrize(("policy", "last"), [("hold", 1.0), ("zero", 0.0), ("skip", None)])
def test_a_missing_sample_is_stood_in_for_at_the_deadline(policy, last):
    """The first input shows what the controller takes the second output to be."""
    run = simulated(
        {"A": np.diag([-1, -1e-12]), "B": np.eye(2), "C": np.eye(2), "x0": [1, 1]},
        controller={
            "kind": "linear",
            "period": 0.1,
            "linear": {"D": [[1e-9, 1], [0, 0]], "acts_on": "output"},
        },
        network={"delay": 0.01, "outages": [{"node": 1, "start": 0.25}]},
        nodes={"missing_value": policy},
        run={"duration": 0.5},
    )
    later = run.inputs.query("time > 0.3 and input == 0")["value"].tolist()
    assert later == ([] if last is None else pytest.approx([last] * 2, abs=1e-6))
    assert (run.events["kind"] == "deadline").sum() == 2


def test_remote_loops_share_their_controllers_cpu():
    loops = [{"K": 1, "name": "low", "priority": 2}, {"K": 1, "name": "high", "priority": 1}]
    controller = {"kind": "pid", "period": 0.1, "execution": 0.03, "pid": loops}
    run = simulated(TWO, controller=controller, run={"duration": 0.35})
    responses = (run.jobs["finish"] - run.jobs["release"]).groupby(run.jobs["task"]).max()
    assert responses.to_dict() == pytest.approx({"high": 0.03, "low": 0.06})


def test_a_stored_scenario_with_a_python_controller_runs_again(tmp_path):
    scenario = netsim.make_scenario(
        LAG, controller={"kind": "linear", "linear": DISCRETE_PI}, **STEP
    )
    first = netsim.run(scenario, tmp_path)
    again = netsim.run(tmp_path / "scenario.toml")
    assert again.outputs.equals(first.outputs) and again.summary["warnings"] == []


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        (LAG, {"kind": "pid"}, "controller.pid: is needed"),
        (LAG, {"kind": "pid", "pid": PID, "period": None}, "controller.period: is needed"),
        (LAG, {"kind": "pid", "pid": {"Kp": 1}}, "did you mean"),
        (LAG, {"kind": "pid", "pid": PID | {"Ki": 1}}, "either Ti or Ki"),
        (LAG, {"kind": "pid", "pid": [PID, PID]}, "'u0' is set twice"),
        (LAG, {"kind": "pid", "pid": PID, "node": "plc"}, "controller.node"),
        (TWO, {"kind": "pid", "pid": PID}, "pid.output: is needed"),
        (LAG | {"measure": "states"}, {"kind": "pid", "pid": PID}, 'measure = "outputs"'),
        (LAG, {"kind": "linear", "linear": {"num": [1, 0], "den": [1]}}, "not proper"),
        (LAG, {"kind": "linear", "linear": {"A": 1}}, "needs A, B and C"),
        (TWO, {"kind": "linear", "linear": {"D": [1, 2]}}, "must be 2 x 2"),
        (TWO, {"kind": "linear", "linear": {"num": 1, "den": 1}}, "read one number"),
        (LAG, {"kind": "linear", "linear": DISCRETE_PI, "period": 0.2}, "sample time of 0.1 s"),
        (LAG, {"kind": "linear", "linear": {"D": "gain.csv"}}, "continuous or discrete"),
    ],
)
def test_a_bad_loop_is_refused_by_its_cause(plant, keys, message):
    with pytest.raises(netsim.ScenarioError, match=message):
        simulated(plant, controller={"period": 0.1} | keys)


def test_keys_that_a_loop_does_not_use_get_warnings():
    run = simulated(
        LAG,
        controller={"kind": "pid", "period": 1, "latency": 0.1, "pid": {"K": 1, "period": 0.1}},
        nodes={"scheduler": "edf", "missing_value": "zero"},
        **STEP,
    )
    idle = {warning.split()[0] for warning in run.summary["warnings"]}
    assert idle == {
        "controller.period",
        "controller.latency",
        "nodes.scheduler",
        "nodes.missing_value",
    }


def test_loops_that_share_a_cpu_are_not_zeroed_for_waiting_their_turn():
    controller = {"kind": "pid", "period": 0.1, "execution": 0.03, "pid": [{"K": 2, "Ti": 1}] * 2}
    run = simulated(
        TWO,
        controller=controller,
        network={"delay": 0.001},
        nodes={"missing_gain": "zero"},
        run={"duration": 1},
    )
    assert not (run.events["kind"] == "deadline").any()


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"kind": "pid", "pid": {"K": 1, "N": 5}}, "controller.pid.N"),
        ({"kind": "pid", "pid": {"K": 1, "Ti": 1, "Tt": 1}}, "controller.pid.Tt"),
        ({"kind": "linear", "linear": {"D": -1, "acts_on": "output"}}, "setpoints"),
    ],
)
def test_a_loops_own_idle_key_gets_a_warning(keys, idle):
    (warning,) = simulated(LAG, controller=keys | {"period": 0.1}, **STEP).summary["warnings"]
    assert warning.startswith(f"{idle} has no effect")
