"""A plant that is not its model."""

import control
import numpy as np
import pytest
from helpers import at, cli, simulated
from scipy.linalg import expm

import netsim

A = np.array([[0, 1.0], [-2, 3]])
B = np.array([[0], [1.0]])
PLANT = {"A": A, "B": B, "x0": [1, 0]}
OPEN = {"kind": "open_loop"}
PERIODIC = {"kind": "periodic", "period": 0.05}


def linear(t, x, u):
    return A @ x + B @ u


@pytest.mark.parametrize("method", ["lsoda", "dop853", "rk45", "radau", "bdf"])
def test_a_linear_plant_as_a_function_agrees_with_the_exact_flow(method):
    settings = {"controller": PERIODIC, "run": {"duration": 1.0, "log_step": 0.05}}
    exact = simulated(PLANT, **settings)
    solved = simulated(PLANT, truth={"system": linear, "method": method}, **settings)
    assert solved.states.to_numpy() == pytest.approx(exact.states.to_numpy(), abs=1e-6)
    assert solved.summary["cost"] == pytest.approx(exact.summary["cost"], rel=1e-6)


@pytest.mark.parametrize("kind", ["sparse", "max_dwell"])
def test_the_solvers_own_error_is_no_violation(kind):
    run = simulated(
        PLANT, truth={"system": linear}, controller={"kind": kind}, run={"triggers": 40}
    )
    assert run.summary["guarantee"] == "held"


def test_it_meets_the_same_noise_integrals_and_outputs_as_the_exact_flow():
    settings = {
        "controller": {"kind": "lqg", "period": 0.05},
        "cost": {"integral": 2},
        "noise": {"process": 0.01, "measurement": 0.01, "step": 0.01},
        "setpoints": [{"start": 0.3}],
        "run": {"duration": 1.0, "log_step": 0.05},
    }
    plant = PLANT | {"C": [1, 0]}
    exact = simulated(plant, truth={"A": 1.1 * A, "C": [0.9, 0]}, **settings)
    truth = {"system": lambda t, x, u: 1.1 * A @ x + B @ u, "output": lambda t, x, u: 0.9 * x[0]}
    solved = simulated(plant, truth=truth, **settings)
    for table in ("states", "outputs", "estimates", "costs"):
        expected = getattr(exact, table).to_numpy()
        assert getattr(solved, table).to_numpy() == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_the_design_sees_the_model_and_the_run_the_truth():
    run = simulated(PLANT, truth={"A": 1.1 * A, "B": 0.9 * B}, controller=PERIODIC)
    step = expm(0.05 * np.block([[1.1 * A, 0.9 * B], [np.zeros((1, 3))]]))[:2]
    closed = step @ np.vstack((np.eye(2), -control.lqr(A, B, np.eye(2), 1)[0]))
    assert at(run.states, 1.0) == pytest.approx(np.linalg.matrix_power(closed, 20)[:, 0])


def test_a_promise_that_the_truth_breaks_is_violated_with_that_cause():
    summary = simulated(PLANT, truth={"B": 0.8 * B}, run={"triggers": 10}).summary
    assert summary["guarantee"] == "violated" and "[truth] is another" in summary["guarantee_note"]


def test_the_truth_may_have_states_that_the_model_leaves_out():
    """An actuator's lag, given as matrices and as a function."""
    lagged_A = np.block([[A, B], [np.zeros((1, 2)), np.array([[-30.0]])]])
    lagged_B = np.array([[0], [0], [30.0]])
    settings = {"controller": PERIODIC, "cost": {"integral": [1, 0]}, "run": {"duration": 1.0}}
    plant = PLANT | {"x0": [1, 0, 0.5]}
    matrices = simulated(plant, truth={"A": lagged_A, "B": lagged_B}, **settings)
    function = simulated(
        plant, truth={"system": lambda t, x, u: lagged_A @ x + lagged_B @ u}, **settings
    )

    z = np.array([1, 0, 0.5, 0])
    whole = np.block([[lagged_A, lagged_B], [np.zeros((1, 4))]])
    for value in matrices.inputs["value"]:
        z = expm(0.05 * whole) @ np.append(z[:3], value)
    assert list(matrices.states) == ["time", "x0", "x1", "x0_integral"]
    assert at(matrices.states, 1.0)[:2] == pytest.approx(z[:2])
    assert at(function.states, 1.0) == pytest.approx(at(matrices.states, 1.0), abs=1e-6)


def test_a_generators_truth_differs_by_its_parameters():
    settings = {"controller": OPEN, "run": {"duration": 1.0}}
    model = {"model": "platoon", "subsystems": 2}
    other = simulated(model, truth={"parameters": {"lag": "550 ms"}}, **settings)
    assert at(other.states, 1.0) == pytest.approx(
        at(simulated(model | {"lag": 0.55}, **settings).states, 1.0)
    )
    assert other.model["A"][2, 2] == -2


def test_the_cart_pole():
    run = simulated({}, truth={"model": "cart_pole"}, controller=OPEN, run={"duration": 1.0})
    assert at(run.states, 1.0) == pytest.approx([-0.030605, 0.202320, 2.257826, 7.017884], abs=1e-6)
    assert np.sort(np.linalg.eigvals(run.model["A"])) == pytest.approx(
        [-3.971852, 0, 0, 3.971852], abs=1e-6
    )


@pytest.mark.parametrize(
    ("parameters", "levels", "zeros"),
    [
        ({}, [12.2630, 12.7832, 1.6339, 1.4090], [-0.05970, -0.01747]),
        (
            {"k": [3.14, 3.29], "gamma": [0.43, 0.34], "voltage": 3.15},
            [12.4419, 13.1668, 4.7303, 4.9863],
            [-0.05625, 0.01276],
        ),
    ],
)
def test_the_quadruple_tank(parameters, levels, zeros):
    """From empty, it fills up to the equilibrium that it is linearised at."""
    truth = {"model": "quadruple_tank", "parameters": parameters}
    run = simulated(
        {"x0": 0}, truth=truth, controller=OPEN, run={"duration": 2000, "log_step": 500}
    )
    assert not at(run.states, 0.0).any()
    assert at(run.states, 2000.0) == pytest.approx(levels, abs=1e-4)
    assert run.model["x_operating"] == pytest.approx(levels, abs=1e-4)
    system = control.ss(*(run.model[key] for key in "ABC"), 0)
    assert np.sort(system.zeros().real) == pytest.approx(zeros, abs=1e-5)


@pytest.mark.parametrize(("clearing", "keeps_step"), [(0.0865, True), (0.0872, False)])
def test_a_machine_keeps_step_only_if_its_fault_is_cleared_in_time(clearing, keeps_step):
    """Kundur's single machine, from where the fault leaves it. The limit is 0.086835 s."""
    inertia = 7 / (120 * np.pi)
    speed = 0.9 / inertia * clearing
    parameters = {"subsystems": 1, "mass": inertia, "damping": 0, "uniform": True}
    run = simulated(
        {"x0": [np.arcsin(0.9 / 1.351) + speed * clearing / 2, speed]},
        truth={"model": "swing", "parameters": parameters | {"power": 0.9, "bus": 1.1024}},
        controller=OPEN,
        run={"duration": 2.5, "log_step": 0.05},
    )
    assert (run.states["x0"].max() < np.pi) == keeps_step


def test_the_swing_models_linearisation_is_the_generators():
    linearised = netsim.make_scenario({}, truth={"model": "swing"}, seed=3).plant
    generated = netsim.make_scenario({"model": "swing"}, seed=3).plant
    assert np.allclose(linearised.A, generated.A, rtol=1e-9, atol=0)
    assert np.allclose(linearised.B, generated.B, rtol=1e-9, atol=0)


def van_der_pol(t, x, u, params):
    return [x[1], params["mu"] * (1 - x[0] ** 2) * x[1] - x[0] + u[0]]


def test_van_der_pol_as_a_system_of_python_control():
    system = control.nlsys(van_der_pol, states=["p", "v"], inputs=1, params={"mu": 3})
    truth = {"system": system, "parameters": {"mu": 1}}
    run = simulated({"x0": [2, 0]}, truth=truth, controller=OPEN, run={"duration": 5})
    assert at(run.states[["time", "p", "v"]], 5.0) == pytest.approx([-0.837077, 1.307089], abs=1e-6)
    assert run.model["A"] == pytest.approx(np.array([[0, 1], [-1, 1]]))


@pytest.mark.parametrize("method", ["lsoda", "radau"])
def test_a_stiff_plant(method):
    """x' = -1e7 (x - cos t) - sin t has the solution cos t."""
    truth = {"system": lambda t, x, u: -1e7 * (x - np.cos(t)) - np.sin(t) + u, "method": method}
    run = simulated(
        {"A": -1, "B": 1, "x0": 1},
        truth=truth,
        controller=OPEN,
        run={"duration": 2, "log_step": 0.5},
    )
    assert run.states["x0"].to_numpy() == pytest.approx(np.cos(run.states["time"]), abs=1e-7)


def test_the_operating_point_is_sought_and_the_logs_are_absolute():
    truth = {"system": lambda t, x, u: u - 0.5 * np.sqrt(x), "operating_input": 2.0}
    run = simulated({"x0": [9.0]}, truth=truth, controller={"kind": "lqg"}, run={"duration": 20})
    assert run.model["A"].item() == pytest.approx(-0.25 / 4)
    assert at(run.states, 0.0, 20.0) == pytest.approx([9, 16], abs=1e-5)
    assert run.inputs["value"].iloc[[0, -1]].to_numpy() == pytest.approx(2, abs=1e-5)
    assert run.estimates["x0"].iloc[0] == pytest.approx(9)


def test_an_operating_point_that_is_no_equilibrium_gets_a_warning():
    run = simulated(
        PLANT, truth={"system": lambda t, x, u: linear(t, x, u) + 1}, controller=PERIODIC
    )
    assert "no equilibrium of truth.system" in run.summary["warnings"][0]


def breaks(t, x, u):
    if t > 0.5:
        raise KeyError("sensor")
    return linear(t, x, u)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (breaks, "KeyError after 0.5 s: 'sensor'"),
        (lambda t, x, u: linear(t, x, u) * np.sqrt(1 - 2 * t), "not finite at 0.5"),
        (lambda t, x, u: [2 * x[0] ** 2, 0], "the true plant failed"),
    ],
)
def test_a_failing_truth_ends_the_run_with_its_cause_and_keeps_the_logs(function, cause, tmp_path):
    scenario = netsim.make_scenario(
        PLANT, truth={"system": function}, controller=PERIODIC, run={"duration": 1}
    )
    netsim.run(scenario, tmp_path)
    run = netsim.read_run(tmp_path)
    assert (run.summary["stop_reason"], run.summary["outcome"]) == ("truth_failed", "cut_short")
    assert cause in run.summary["stop_detail"] and cause in run.summary["warnings"][-1]
    assert (
        0.45 < run.states["time"].max() == run.summary["duration"] <= 0.5 and len(run.inputs) >= 10
    )


@pytest.mark.parametrize(
    ("plant", "truth", "message"),
    [
        (PLANT, {"A": np.eye(3)}, "truth.B: is needed"),
        (PLANT, {"B": np.eye(2)}, "its 1 inputs"),
        (PLANT, {"C": [1, 0]}, "truth.C: needs plant.C"),
        (PLANT, {"parameters": {"lag": 1}}, "needs truth.model"),
        (PLANT, {"system": lambda t, x, u: [1, 2, 3]}, "gave 3 numbers for 2 states"),
        (PLANT, {"system": lambda x, u: x}, "TypeError"),
        (PLANT, {"system": linear, "parameters": {"mu": 1}}, "no such argument"),
        (PLANT, {"system": "mine.py:f"}, "--allow-plugin mine.py:f"),
        ({}, {"system": linear}, "number of its states is not known"),
        ({"x0": [1]}, {"system": lambda t, x, u: 1 + x**2 + u}, "no equilibrium was found"),
        ({"x0": [1]}, {"system": lambda t, x, u: -x + u**3 * 0}, "no input moves it"),
        ({}, {"model": "cart_pole", "parameters": {"polemass": 1}}, "did you mean 'pole_mass'"),
        ({}, {"model": "cart_pole", "parameters": {"pole_mass": -1}}, "must be positive"),
        ({}, {"model": "quadruple_tank", "parameters": {"k": [1, 2, 3]}}, "like its default"),
        ({}, {"model": "swing", "parameters": {"power": 1}}, "no equilibrium"),
    ],
)
def test_a_bad_truth_is_refused_by_its_cause(plant, truth, message):
    with pytest.raises(netsim.ScenarioError, match=message):
        simulated(plant, truth=truth)


def test_a_stored_scenario_with_code_runs_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(
        "def f(t, x, u, k):\n    return [x[1], u[0] - k * x[0] ** 3]\n"
    )
    (tmp_path / "s.toml").write_text(
        'plant = {x0 = [1, 0], C = [1, 0]}\ntruth = {system = "mine.py:f", parameters = {k = 2}}\n'
        'cost = {integral = 1}\ncontroller = {kind = "lqg"}\n'
        "setpoints = [{start = 1, value = 0.2}]\n"
        "run = {duration = 2, log_step = 0.1}\n"
    )
    allow = ("--allow-plugin", "mine.py:f")
    assert cli("run", "s.toml", "--out", "first").exit_code != 0
    assert cli("run", "s.toml", "--out", "first", *allow).exit_code == 0
    assert cli("run", "first/scenario.toml", "--out", "again", *allow).exit_code == 0
    assert netsim.read_run("first").states.equals(netsim.read_run("again").states)
    assert netsim.read_run("again").summary["warnings"] == []


@pytest.mark.parametrize("state", [0, 1])
def test_a_transfer_functions_cost_on_the_wrong_true_state_gets_a_warning(state):
    truth = {"system": lambda t, x, u: u - x, "output": lambda t, x, u: x[state]}
    run = simulated(
        {"num": 1, "den": [1, 2, 1]},
        truth=truth,
        controller=OPEN,
        run={"duration": 0.1, "log_step": 0.1},
    )
    assert ["put that state first" in warning for warning in run.summary["warnings"]] == [
        True
    ] * state


@pytest.mark.parametrize(
    "settings",
    [
        {"setpoints": [{}], "cost": {"Q": 1}},
        {"x0": [1, 0]},
        {"x0": 0, "noise": {"input": 0.1, "measurement": 0.01, "step": 0.01}},
    ],
)
def test_a_lag_of_a_millisecond_in_a_transfer_function_changes_little(settings):
    plant = {"num": 3, "den": [1, 2.5, 1]}
    settings = settings | {"controller": {"kind": "lqg", "period": 0.1}, "run": {"duration": 30}}
    plain = simulated(plant, **settings).summary
    lagged = simulated(
        plant, truth={"num": 3, "den": np.convolve(plant["den"], [0.001, 1])}, **settings
    ).summary
    assert lagged["cost"] == pytest.approx(plain["cost"], rel=0.03) and lagged["warnings"] == []
    if "noise" in settings:
        assert lagged["cost_ratio_low"] < plain["cost_ratio"] < lagged["cost_ratio_high"]
    else:
        assert lagged["loss"] == pytest.approx(plain["loss"], abs=0.01)


@pytest.mark.parametrize("truth", [{"B": 3}, {"system": lambda t, x, u: 3 * u - x}])
def test_noise_on_the_inputs_goes_through_the_truth(truth):
    settings = {
        "controller": OPEN,
        "noise": {"input": 1, "step": 0.01},
        "run": {"duration": 1, "log_step": 0.5},
    }
    plant = {"A": -1, "B": 1, "x0": 0}
    ratio = (
        simulated(plant, truth=truth, **settings).summary["cost"]
        / simulated(plant, **settings).summary["cost"]
    )
    assert ratio == pytest.approx(9, rel=1e-5)


def test_a_sensors_bias_in_the_truth_reaches_the_controller():
    truth = {"system": lambda t, x, u: u - x, "output": lambda t, x, u: x + 0.3}
    controller = {"kind": "pid", "period": 0.1, "pid": {"K": 1, "Ti": 1}}
    run = simulated(
        {"A": -1, "B": 1, "C": 1, "x0": 0},
        truth=truth,
        controller=controller,
        run={"duration": 15, "log_step": 1},
    )
    assert at(run.states, 15.0) == pytest.approx(-0.3, abs=1e-4)


def test_names_in_another_order_are_refused_and_unmeasured_outputs_warned_of():
    system = control.nlsys(van_der_pol, states=["p", "v"], inputs=1, params={"mu": 1})
    with pytest.raises(netsim.ScenarioError, match="has 'v' at place 0"):
        simulated(PLANT | {"state_names": ["v", "p"]}, truth={"system": system})
    (warning,) = netsim.check(netsim.make_scenario(truth={"model": "cart_pole"}))["warnings"]
    assert "the full state is fed back" in warning
