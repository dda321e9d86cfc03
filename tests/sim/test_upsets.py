"""Tracking, and what the guarantee means when set-points change and disturbances act."""

import control
import numpy as np
import pytest
from helpers import at, simulated

import netsim

CHAIN = {"model": "mass_spring", "subsystems": 2, "damping": 0.1}
PROMISING = [
    {"kind": "sparse"},
    {"kind": "lean"},
    {"kind": "max_dwell"},
    {"kind": "periodic"},
    {"kind": "periodic", "hub": True},
    {"kind": "lqg"},
]
OTHERS = [{"kind": "event"}, {"kind": "event", "hub": True}, {"kind": "local"}]
SPRING = {"A": [[0, 1], [-2, -0.5]], "B": [0, 1]}


def name(keys):
    return "-".join(map(str, keys.values()))


@pytest.mark.parametrize("controller", PROMISING + OTHERS, ids=name)
def test_tracking_a_setpoint_is_bringing_its_error_to_rest(controller):
    """The first mass is to be at 1, and the second at 0, under the forces 2 and -1."""
    settings = {"controller": controller, "run": {"duration": 4.0, "log_step": 0.5}}
    tracking = simulated(CHAIN, setpoints=[{"value": [1, 0, 0, 0]}], **settings)
    resting = simulated(CHAIN | {"x0": [-1, 0, 0, 0]}, **settings)
    assert at(tracking.states, 4.0) == pytest.approx(
        at(resting.states, 4.0) + np.eye(4)[0], abs=2e-3
    )
    assert tracking.summary["loss"] == pytest.approx(resting.summary["loss"], abs=2e-3)
    for key in ("guarantee", "reference_cost", "disturbed"):
        assert tracking.summary[key] == pytest.approx(resting.summary[key])


@pytest.mark.parametrize("controller", PROMISING, ids=name)
@pytest.mark.parametrize("latency", [0, 0.05])
def test_the_promise_holds_between_upsets_and_after_the_last(controller, latency):
    has_coordinator = controller != {"kind": "periodic"}
    run = simulated(
        CHAIN | {"x0": [0, 0, 1, 0]},
        controller=controller | {"latency": latency * has_coordinator},
        setpoints=[
            {"output": 0, "start": 2.01},
            {"output": 0, "shape": "ramp", "start": 5, "end": 6},
        ],
        disturbances=[{"input": 1, "start": 3.5, "end": 3.7, "value": 20}],
        run={"duration": 14, "log_step": 1},
    )
    summary = run.summary
    assert (summary["guarantee"], summary["violations"]) == ("held", 0)
    since = float(summary["guarantee_note"].split("from ")[1].split()[0])
    assert 6 <= since < 7.5

    # By the logs: from there, the cost is within alpha times that of the reference.
    costs = run.costs[run.costs["time"] >= since - 1e-3]
    spent = costs["cost"].iloc[-1] + costs["value"].iloc[-1] - costs["cost"].iloc[0]
    assert spent <= 1.15 * costs["value"].iloc[0]
    assert at(run.states, 14.0)[0] == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("controller", PROMISING, ids=name)
def test_a_real_fault_after_an_upset_is_still_a_violation(controller):
    run = simulated(
        SPRING,
        controller=controller,
        disturbances=[{"input": 0, "start": 1, "end": 1.2, "value": 5}],
        setpoints=[{"output": 0, "start": 2}],
        network={"outages": [{"node": 0, "start": 3, "end": 5}]},
        run={"duration": 10},
    )
    assert run.summary["guarantee"] == "violated"
    assert run.events.query("kind == 'violation'")["time"].min() > 3


@pytest.mark.parametrize("controller", PROMISING + OTHERS, ids=name)
def test_integral_action_removes_the_error_of_a_lasting_load(controller):
    settings = {
        "controller": controller,
        "setpoints": [{"output": 0}],
        "disturbances": [{"input": 0, "start": 2, "value": -0.5}],
        "run": {"duration": 25, "log_step": 1},
    }
    run = simulated(SPRING, cost={"integral": 4}, **settings)
    assert at(run.states, 25.0)[0] == pytest.approx(1, abs=0.02)
    assert run.summary["guarantee"] == "not_applicable"
    assert at(simulated(SPRING, **settings).states, 25.0)[0] < 0.9


def test_a_self_triggered_controller_wakes_for_a_setpoint_but_sleeps_through_a_disturbance():
    woken = simulated(SPRING, setpoints=[{"output": 0, "start": 0.777}])
    assert woken.inputs["time"][0] == 0.777 and woken.summary["warnings"] == []
    assert woken.summary["loss"] <= 0.15

    pulse = [{"input": 0, "start": 0.5, "end": 1}]
    assert simulated(SPRING, disturbances=pulse).summary["warnings"] == []
    asleep = simulated(SPRING, disturbances=pulse, controller={"max_interval": 8})
    assert asleep.summary["guarantee"] == "held" and asleep.summary["outcome"] == "over_bound"
    assert "lower controller.max_interval" in asleep.summary["warnings"][0]


def test_a_users_own_design_tracks_and_is_cut_short_at_a_step():
    class Slow:
        def prepare(self, problem):
            return netsim.Coordinated(
                lambda x, prices: netsim.Decision(problem.reference.gain, 0.3)
            )

    run = simulated(SPRING, controller=Slow(), setpoints=[{"output": 0, "start": 1}])
    assert run.triggers["time"][:6].tolist() == pytest.approx([0, 0.3, 0.6, 0.9, 1, 1.3])
    assert run.states["x0"].iloc[-1] == pytest.approx(1, abs=1e-3)


def test_the_reference_meets_the_same_upsets():
    """LQR under a pulse, by python-control, and a fast loop that therefore loses nothing."""
    A, B = np.array(SPRING["A"]), np.array([[0], [1]])
    K, P, _ = control.lqr(A, B, np.eye(2), 1)
    times = np.linspace(0, 2, 4001)
    x = control.step_response(control.ss(A - B @ K, B, np.eye(2), 0), times).outputs[:, 0]
    weight = np.eye(2) + K.T @ K
    expected = np.trapezoid(np.sum(x * (weight @ x), axis=0), times) + x[:, -1] @ P @ x[:, -1]

    run = simulated(
        SPRING,
        controller={"kind": "periodic", "period": 0.005},
        disturbances=[{"input": 0, "start": 1, "end": 3}],
        run={"duration": 5},
    )
    assert run.summary["reference_cost"] == pytest.approx(expected, rel=1e-6)
    assert abs(run.summary["loss"]) < 0.005


@pytest.mark.parametrize(("period", "outcome"), [(0.02, "within_bound"), (1.0, "over_bound")])
def test_under_noise_the_cost_ratio_counts_the_upsets_on_both_sides(period, outcome):
    run = simulated(
        SPRING,
        controller={"kind": "periodic", "period": period},
        noise={"process": 0.01, "step": 0.01},
        setpoints=[{"output": 0, "shape": "square", "period": 10.1}],
        run={"duration": 50},
    )
    summary = run.summary
    assert summary["outcome"] == outcome
    assert (summary["cost_ratio_low"] < 1) == (period < 0.1)
    paid = summary["reference_cost"] + 50 * summary["reference_mean_cost"]
    assert summary["cost_ratio"] == pytest.approx(summary["cost"] / paid, rel=0.1)


@pytest.mark.parametrize("size", [2.0, -0.5])
def test_a_steps_figures_are_those_of_python_control(size):
    """Under its steady input alone, the spring answers as its own transfer function does."""

    class Feedforward:
        def prepare(self, problem):
            return netsim.Programs(
                {0: netsim.Task(lambda node: node.actuate(2 * node.setpoints[0]), 1.0)}
            )

    run = simulated(
        SPRING,
        controller=Feedforward(),
        setpoints=[{"output": 0, "start": 1, "value": size}],
        run={"duration": 41},
    )
    times = np.linspace(0, 40, 40001)
    system = control.tf(2, [1, 0.5, 2])
    info = control.step_info(system, times)
    iae = abs(size) * np.trapezoid(np.abs(1 - control.step_response(system, times).outputs), times)

    (step,) = run.steps.itertuples()
    assert (step.output, step.start, step.size) == ("x0", 1, size)
    expected = [info["Overshoot"], info["RiseTime"], info["SettlingTime"], float(iae)]
    assert [step.overshoot, step.rise_time, step.settling_time, step.iae] == pytest.approx(
        expected, rel=2e-3
    )
    assert [run.summary[key] for key in ("overshoot", "settling_time", "iae")] == [
        step.overshoot,
        step.settling_time,
        step.iae,
    ]


def test_a_step_ends_where_a_disturbance_begins_and_a_ramp_is_none():
    run = simulated(
        SPRING,
        controller={"kind": "periodic", "period": 0.1},
        setpoints=[{"output": 0}, {"output": 0, "shape": "ramp", "start": 30, "end": 31}],
        disturbances=[{"input": 0, "start": 20, "end": 21, "value": 50}],
    )
    assert run.steps[["start", "end"]].to_numpy().tolist() == [[0, 20]]
    assert run.summary["overshoot"] < 30 and run.summary["iae"] > 5 * run.steps["iae"][0]


def test_an_upset_between_a_sample_and_its_switch_is_not_held_against_the_design():
    run = simulated(
        SPRING | {"x0": [1, 0]},
        controller={"latency": 0.2, "max_interval": 0.25},
        disturbances=[{"input": 0, "start": 1.0, "end": 1.1, "value": 50}],
        run={"duration": 3},
    )
    assert run.triggers["time"].between(1.1, 1.3).any()
    assert run.summary["guarantee"] == "held"


@pytest.mark.parametrize("kind", ["lean", "max_dwell"])
def test_savings_from_before_an_upset_are_not_spent_after_it(kind):
    """A cap on the intervals, as a moving set-point puts, leaves budget unspent."""
    run = simulated(
        SPRING | {"x0": [5, 0]},
        controller={"kind": kind},
        setpoints=[{"output": 0, "shape": "ramp", "end": 1, "value": 1e-3}],
        run={"duration": 10},
    )
    assert run.summary["guarantee"] == "held"


def test_a_node_with_no_feedback_still_gets_its_new_steady_input():
    """`lean` leaves a fast, stable subsystem alone, and sends it no command that it need not."""
    run = simulated(
        {"A": np.diag([1, -50]), "B": np.eye(2), "x0": [1, 0]},
        controller={"kind": "lean", "max_interval": 0.25},
        setpoints=[{"output": 1, "start": 2, "value": 1e-3}],
        run={"duration": 2.2},
    )
    assert at(run.states, 2.2)[1] == pytest.approx(1e-3, rel=0.01)


def test_a_jump_at_the_very_end_is_no_part_of_the_run():
    def loss(*setpoints):
        settings = {"controller": {"kind": "periodic", "period": 0.3}, "run": {"duration": 3}}
        return simulated(
            SPRING, setpoints=[{"output": 0, "start": 1}, *setpoints], **settings
        ).summary["loss"]

    assert loss({"output": 0, "start": 3, "value": 10}) == pytest.approx(loss())


def test_a_sawtooth_is_no_divergence():
    tooth = {"output": 0, "points": [[0, 0], [1, 1], [1, 0]]}
    run = simulated(SPRING, controller={"kind": "periodic", "period": 0.05}, setpoints=[tooth])
    assert run.summary["stop_reason"] == "duration"


@pytest.mark.parametrize("start", [0, 1])
def test_a_dead_actuator_is_a_violation_whenever_the_step_comes(start):
    run = simulated(
        {"A": 0.1, "B": 1},
        controller={"kind": "periodic", "period": 0.05},
        nodes={"saturation": 1e-9},
        setpoints=[{"start": start}],
        run={"duration": start + 1},
    )
    assert run.summary["guarantee"] == "violated"


def test_an_upset_after_the_end_changes_nothing():
    plain, later = (
        simulated(SPRING | {"x0": [1, 0]}, disturbances=table, run={"duration": 3}).summary
        for table in ([], [{"input": 0, "start": 1000}])
    )
    assert later["loss"] == pytest.approx(plain["loss"]) and not later["disturbed"]


@pytest.mark.parametrize("pulses", [[], [{"input": 0, "end": 0.3}]])
def test_an_interval_that_was_never_checked_has_not_held(pulses):
    run = simulated(
        {"A": 1, "B": 1, "x0": 0 if pulses else 1},
        truth={"system": lambda t, x, u: x + (-1 if pulses else 0.9) * u},
        controller={"kind": "max_dwell"},
        disturbances=pulses,
        run={"duration": 0.5 if pulses else 0.1},
    )
    assert run.summary["guarantee"] == "not_applicable"


@pytest.mark.parametrize("shape", [{"shape": "ramp"}, {"shape": "sine", "period": 1.3}])
def test_the_coordinator_integrates_the_setpoint_as_it_moves(shape):
    run = simulated(
        SPRING,
        cost={"integral": 1},
        controller={"kind": "max_dwell", "predict": True},
        setpoints=[shape | {"output": 0, "start": 1, "end": 3}],
        run={"duration": 30},
    )
    assert run.summary["guarantee"] == "held" and abs(at(run.states, 30.0)[2]) < 1e-3


def test_a_jump_ends_an_interval_even_on_a_ramp():
    run = simulated(
        SPRING,
        setpoints=[{"output": 0, "shape": "ramp", "value": 0.01}, {"output": 0, "start": 1}],
        run={"duration": 2},
    )
    assert 1.0 in run.triggers["time"].tolist()


def test_steps_start_where_the_output_is_and_end_at_each_new_disturbance():
    run = simulated(
        {"A": -1, "B": 1, "x0": 3},
        controller={"kind": "lqg", "period": 0.05},
        setpoints=[{}, {"start": 20}],
        disturbances=[
            {"value": 1e-3},
            {"start": 10, "end": 11, "value": -9},
            {"start": 20.1, "value": 1e-3},
        ],
        run={"duration": 25},
    )
    first, second = run.steps.itertuples()
    assert (first.size, first.end, first.overshoot) == (-2, 10, 0)
    assert (
        np.isnan(second.overshoot)
        and "another upset came 0.1 s later" in run.summary["warnings"][0]
    )
