"""Outputs, transfer functions and truths that come from files and from objects."""

import pickle

import control
import numpy as np
import pytest
from scipy import io as sio
from scipy import signal
from test_models_in_files import MatlabOpaque, matio, struct

import netsim
from netsim import ScenarioError, make_scenario

A = np.array([[0.0, 1], [-4, -1]])
B = np.array([[0.0], [1]])
C = np.array([[2.0, 0]])
MODEL = "A = [0 1; -4 -1]; B = [0; 1];\n"
OUTPUTS = {"plant.measure": "outputs"}
SHORT = {"x0": [1, 0], "run": {"triggers": 3}}


@pytest.fixture
def save(tmp_path):
    def save(name="p.mat", **variables):
        sio.savemat(tmp_path / name, variables)
        return tmp_path / name

    return save


@pytest.fixture
def script(write):
    return lambda text, **plant: make_scenario({"file": write(text, "p.m")} | plant)


def response(model, s=0.5 + 2j):
    return model.C @ np.linalg.solve(s * np.eye(len(model.A)) - model.A, model.B)


def assert_lag(scenario, s=0.5 + 2j):
    """The plant is 6 / (s^2 + 3s + 2), with its output measured and weighed."""
    plant = scenario.plant
    assert response(plant, s).item() == pytest.approx(6 / (s**2 + 3 * s + 2))
    assert plant.measures_outputs
    assert np.array_equal(plant.Q, plant.C.T @ plant.C)
    assert scenario.warnings == ()


def test_a_c_that_is_not_written_leaves_the_states_measured(save):
    path = save(A=A, B=B, C=C, D=0)
    objects = [(A, B, C, 0), control.ss(A, B, C, 0), signal.StateSpace(A, B, C, 0)]
    for plant in [*objects, {"file": path}, (path, path)]:
        scenario = make_scenario(plant)
        assert np.array_equal(scenario.plant.C, C)
        assert not scenario.plant.measures_outputs
        assert 'plant.measure = "outputs"' in scenario.warnings[0]
        for measure in ("states", "outputs"):
            chosen = pickle.loads(pickle.dumps(scenario)).with_settings({"plant.measure": measure})
            assert chosen.warnings == ()
            assert chosen.plant.measures_outputs == (measure == "outputs")
    assert make_scenario({"file": path, "C": [0, 1]}).plant.measures_outputs


@pytest.mark.parametrize("changes", [{}, OUTPUTS | {"controller.kind": "sparse"}])
def test_a_stored_run_with_outputs_runs_again(tmp_path, write, changes):
    write("t_ms,angle\n0,0\n100,1", "r.csv")
    system = control.ss(A, B, C, 0, outputs="angle")
    scenario = make_scenario(system, setpoints={"file": tmp_path / "r.csv"}, **SHORT)
    first = netsim.run(scenario.with_settings(changes), out=tmp_path / "run")
    (tmp_path / "r.csv").unlink()

    stored = netsim.load_scenario(tmp_path / "run" / "scenario.toml")
    again = netsim.run(stored)
    assert stored.plant.output_names == ("angle",)
    assert again.summary["cost"] == first.summary["cost"]
    assert set(again.summary["warnings"]) <= set(first.summary["warnings"])


def test_a_c_changes_no_result_under_states():
    systems = [(A, B), (A, B, C, 0), (A, B, C, 1), (A, B, np.ones((2, 3)), 0)]
    assert len({netsim.run(make_scenario(each, **SHORT)).summary["cost"] for each in systems}) == 1


@pytest.mark.parametrize(
    "use", [OUTPUTS, {"cost.Qy": 1}, {"cost.integral": 1}, {"setpoints": {"output": 0}}]
)
def test_outputs_that_cannot_be_used_are_refused_only_where_needed(save, use):
    plants = {
        "is not zero": [(A, B, C, 1), {"file": save("d.mat", A=A, B=B, C=C, D=1)}],
        "needs 2 columns": [{"file": save(A=A, B=B, C=C.T)}],
    }
    for words, each in plants.items():
        for scenario in map(make_scenario, each):
            assert scenario.plant.C is None
            assert scenario.with_settings({"setpoints": {"output": "x0"}}).plant.C is None
            with pytest.raises(ScenarioError, match=words):
                scenario.with_settings(use)


def test_which_variables_are_the_outputs(save, script):
    path = save(Ac=A, Bc=B, Cc=C, C=np.eye(2), H=[0, 3], E=2 * np.eye(2), output_owner=1)
    names = {"A": "Ac", "B": "Bc", "E": "E"}
    plant = {"file": path, "variables": names, "measure": "outputs"}
    owned = make_scenario(plant | {"state_owner": [0, 1], "input_owner": 0}).plant
    assert np.array_equal(owned.C, C)
    assert owned.partition.sensor_owner.tolist() == [1]
    chosen = make_scenario({"file": path, "variables": names | {"C": "H"}})
    assert chosen.plant.C.tolist() == [[0, 3]]

    assert script("C = [1 2]; A = [0 1; -C]; B = [0; 1];").plant.C is None
    assert script("D = 2; A = [0 1; -4 -D]; B = [0; 1]; C = [1 0];").plant.C.tolist() == [[1, 0]]
    with pytest.raises(ScenarioError, match=r"plant\.variables\.C"):
        script(MODEL + "C = [1 0]; sys = ss(A, B, [0 1], 0);", measure="outputs")
    with pytest.raises(ScenarioError, match=r"plant\.C: its D"):
        make_scenario({"A": A, "B": B, "C": save(C=C, D=1)})


def test_transfer_functions_in_python():
    lags = [control.tf(6, [1, 3, 2]), control.zpk([], [-1, -2], 6), signal.lti([6], [1, 3, 2])]
    for lag in [*lags, signal.ZerosPolesGain([], [-1, -2], 6), {"num": 6, "den": [1, 3, 2]}]:
        assert_lag(make_scenario(lag))
    assert np.array_equal(make_scenario(lags[0], cost={"Q": 2}).plant.Q, 2 * np.eye(2))

    dens = [[[1, 1], [1, 0]], [[1, 1], [1, 2, 5]]]
    matrix = control.tf([[[1], [2]], [[3], [1, 1]]], dens, outputs=["level", "heat"])
    plant = make_scenario(matrix).plant
    np.testing.assert_allclose(response(plant), matrix(0.5 + 2j))
    assert (plant.n, plant.output_names, plant.measures_outputs) == (4, ("level", "heat"), True)
    np.testing.assert_allclose(plant.Q, plant.C.T @ plant.C)

    two = make_scenario(signal.TransferFunction([[0, 6], [1, 0]], [1, 3, 2])).plant
    np.testing.assert_allclose(response(two, 1.0), [[1], [1 / 6]])


@pytest.mark.parametrize(
    "text",
    [
        "num = 6; den = conv([1 1], [1 2]);",
        "num = 6; den = poly([-1 -2]); G = tf(num, den); step(G)",
        "G = zpk([], [-1 -2], 6);",
        "s = tf('s'); K = 6; P = K/((s + 1)^2 + s + 1);",
        "s = zpk('s'); P = 6/(s + 1) - 6*(s + 2)^-1;",
        "G = tf(6*3600, [1 180 7200], 'TimeUnit', 'minutes');",
    ],
)
def test_transfer_functions_in_scripts(script, text):
    assert_lag(script(text))


def matlab_transfer(kind, Ts=0.0, delay=0.0, **parts):
    """An object that is laid out as MATLAB's `tf` or `zpk` is."""
    data = {"Ts": np.full((1, 1), Ts), "Delay": struct(IO=np.full((1, 1), delay))}
    for name, value in parts.items():
        data[name] = np.empty((1, 1), object)
        data[name][0, 0] = np.array(value, float, ndmin=2)
    if kind == "zpk":
        data["k"] = np.full((1, 1), 6.0)
    return MatlabOpaque({"Data_": MatlabOpaque(data, f"ltipack.{kind}data")}, kind)


def test_transfer_functions_in_mat_files(save, tmp_path):
    assert_lag(make_scenario({"file": save(num=6, den=[1, 3, 2], Q=np.eye(2), R=1)}))

    def load(model):
        matio.save_to_mat(str(tmp_path / "g.mat"), {"G": model}, version="v7")
        return make_scenario({"file": tmp_path / "g.mat"})

    lag = {"num": [0, 0, 6], "den": [1, 3, 2]}
    assert_lag(load(matlab_transfer("tf", **lag)))
    assert_lag(load(matlab_transfer("zpk", z=np.zeros((0, 1)), p=[[-1], [-2]])))
    for words, more in {"discrete-time": {"Ts": 0.1}, "is a delay": {"delay": 0.1}}.items():
        with pytest.raises(ScenarioError, match=words):
            load(matlab_transfer("tf", **lag, **more))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("G = tf(1, [1 -0.5], 0.1);", "discrete-time"),
        ("num = 1; den = [1 -0.5]; G = tf(num, den, 0.1);", "discrete-time"),
        ("num = 1; den = [1 -0.5]; Ts = 0.1;", "discrete-time"),
        ("z = tf('z', 0.1); G = 1/(z - 0.5);", "write num and den"),
        ("G = tf(1, [1 1], 'InputDelay', 2);", "is a delay"),
        ("G = tf(1, [1 1]); G.ioDelay = 2;", "is a delay"),
        ("s = tf('s'); G = exp(-2*s)/(s + 1);", "is a delay"),
        ("G = zpk([], -1, 1); G.k = 5;", "'k' of a model"),
        ("P = tf(1, [1 1]); C = tf(1, [1 0]);", r'variables.num = "P.num"'),
        ("P = linearize('rig'); C = tf(1, [1 0]);", "named like a controller"),
        ("G = tf([1 0], [1 1]);", "lower degree"),
    ],
)
def test_transfer_functions_in_scripts_that_are_refused(script, text, words):
    with pytest.raises(ScenarioError, match=words):
        script(text)


def test_one_of_several_transfer_functions(script):
    assert_lag(script("C = tf(1, [1 0]); P = tf(6, [1 3 2]);", variables={"num": "P.num"}))
    assert "variables.num" in script("a = 2; b = 3; G = tf(b, [1 a]);").warnings[0]


@pytest.mark.parametrize(
    ("plant", "truth", "words"),
    [
        (control.tf(1, [1, 0.5], 0.1), None, "plant: is a discrete-time"),
        (signal.dlti([1], [1, 0.5]), None, "plant: is a discrete-time"),
        (control.tf([[[1, 0], [1]]], [[[1, 1], [1, 2]]]), None, "lower degree"),
        ({"A": A, "B": B, "num": 1, "den": [1, 1]}, None, "only one of"),
        ({"model": "swing", "den": [1, 1]}, None, "only one of"),
        ({"model": "Cart-Pole"}, None, 'truth.model = "cart_pole"'),
        (None, None, "plant: needs A and B"),
        ((A, B), control.ss(A, B, C, 0, 0.1), "truth.system: is a discrete-time"),
        ((A, B), {"A": A, "model": "cart_pole"}, "truth: give only one"),
        ((A, B), {"system": control.ss(A, B, C, 0), "A": A}, "truth.A: does not go"),
        ((A, B), control.tf(1, [1, 1, 4]), "no states to measure"),
        ({"A": A, "B": B, "C": C}, control.ss(A, B, C, 1), "is not zero"),
        ({"A": A, "B": B, "C": C}, control.ss(A, B, np.eye(2), 0), "has 2 rows"),
    ],
)
def test_plants_and_truths_that_are_refused(plant, truth, words):
    with pytest.raises(ScenarioError, match=words):
        make_scenario(plant, truth=truth)


def test_a_truth_alone_gives_the_model():
    def slope(t, x, u, params=None):
        return [x[1], -4 * np.sin(x[0]) - x[1] + u[0]]

    nlsys = control.nlsys(slope, states=2, inputs=1)
    arguments = [{"plant": nlsys}, {"truth": nlsys}, {"truth": slope}, {"truth": {"A": A, "B": B}}]
    for given in [*arguments, {"truth": control.ss(A, B, C, 0)}]:
        np.testing.assert_allclose(make_scenario(**given, x0=[1, 0]).plant.A, A, atol=1e-7)
    assert_lag(make_scenario(truth=control.tf(6, [1, 3, 2])))


def test_a_linear_truth_is_exact(save):
    system = control.ss(1.1 * A, B, 3 * C, 0)
    path = save(A=2.2 * A, B=2 * B, C=3 * C, E=2 * np.eye(2))
    base = make_scenario({"A": save("model.mat", A=A), "B": B, "C": C})
    for truth in (system, {"system": system}, {"file": path}, {"A": path, "B": path}):
        scenario = pickle.loads(pickle.dumps(base.with_settings({"truth": truth})))
        found = scenario.with_settings({"seed": 1}).settings.truth
        assert found.system is found.file is None
        assert np.array_equal(scenario.plant.A, A)
        np.testing.assert_allclose(np.hstack([found.A, found.B]), np.hstack([1.1 * A, B]))
        assert np.array_equal(found.C, 3 * C)

    with pytest.raises(ScenarioError, match=r"give truth\.B"):
        base.with_settings({"truth.A": path})
    with pytest.raises(ScenarioError, match=r"truth\.file: .*truth\.variables\.A"):
        base.with_settings({"truth.file": save(A=A, B=B, Ts=0.1)})


def test_a_truth_takes_the_models_c_beside_a_transfer_function(save):
    lag = control.tf(2, [1, 1, 4])
    slower = lag * control.tf(1, [0.1, 1])
    in_file = {"file": save(num=slower.num[0][0], den=slower.den[0][0])}
    for plant in (lag, {"A": A, "B": B, "C": C}):
        for truth in (slower, in_file, *([control.ss(slower)] if plant is lag else [])):
            scenario = make_scenario(plant, truth=truth)
            assert response(scenario.settings.truth).item() == pytest.approx(slower(0.5 + 2j))
            assert scenario.settings.truth.C.tolist() == [[*scenario.plant.C[0], 0]]
            assert scenario.warnings == ()

    with_zero = control.tf([1, 2], [1, 1, 4])
    (warning,) = make_scenario(with_zero, truth=with_zero * control.tf(1, [0.1, 1])).warnings
    assert "states are not the model's" in warning


def test_a_model_that_a_script_changes_later_gets_a_warning(script):
    built = MODEL + "sys = ss(A, B, eye(2), 0);\n"
    assert script(built + "closed = ss(A - B*[1 1], B, eye(2), 0);").warnings == ()
    for change in ("sys.A(2, 1) = -9;", "set(sys, 'b', [0; 2]);"):
        assert "after it builds 'sys'" in script(built + change).warnings[0]
        assert script(built + change, variables={"A": "sys.a"}).warnings == ()


def test_julia_that_matlab_may_read_otherwise_gets_a_warning(write):
    assert make_scenario({"file": write(MODEL, "p.jl")}).warnings == ()
    path = write("A = [0 1; -4 -1]\nB = ones(2)", "p.jl")
    for plant in ({"file": path}, (path, path)):
        (warning,) = make_scenario(plant).warnings
        assert "MATLAB's rules" in warning
