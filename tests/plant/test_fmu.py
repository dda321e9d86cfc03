"""An FMU as the true plant."""

import math
import pickle
import sys
import tempfile
from pathlib import Path

import fmi2_stand_in
import fmus
import numpy as np
import pytest
import tomli_w
from helpers import cli
from scipy.linalg import expm

import netsim
from netsim import ScenarioError

SPRING_MODEL = {"A": [[0, 1], [-2, -0.5]], "B": [[0], [1]]}
PERIODIC = {"kind": "periodic", "period": 0.1}


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(scratch.glob("netsim-fmu-*"))
    assert not [entry for entry in sys.path if "netsim-fmu-" in entry]
    assert Path.cwd() == tmp_path


@pytest.fixture
def load(write):
    """Loads a scenario whose truth is an FMU: its file, or the methods of its class."""

    def load(fmu, truth=None, duration=1.0, **tables):
        write(fmu if isinstance(fmu, bytes) else fmus.built(fmu), "plant.fmu")
        tables.setdefault("controller", {"kind": "open_loop"})
        tables["truth"] = {"fmu": "plant.fmu"} | (truth or {})
        tables["run"] = {"duration": duration, "log_step": duration / 20}
        return netsim.load_scenario(write(tomli_w.dumps(tables)), allow_plugins=["plant.fmu"])

    return load


@pytest.fixture
def room(monkeypatch):
    monkeypatch.setattr("fmpy.fmi2.FMU2Model", fmi2_stand_in.Room)
    yield fmi2_stand_in.FILE
    assert fmi2_stand_in.Room.alive == 0


def last_state(run):
    assert run.summary["stop_reason"] == "duration", run.summary["stop_detail"]
    return run.states.to_numpy()[-1, 1:]


@pytest.mark.parametrize(
    "forcing",
    [
        {},
        {
            "setpoints": [{"output": 0, "value": 2.0, "start": 0.33}],
            "disturbances": [{"input": 0, "shape": "sine", "period": 0.7, "start": 0.52}],
        },
    ],
)
def test_a_linear_fmu_agrees_with_the_exact_flow_in_closed_loop(load, forcing):
    plant = SPRING_MODEL | {"C": [[3, 0]], "x0": [0.5, -1], "measure": "states"}
    tables = {"controller": PERIODIC, "network": {"delay": 0.013}} | forcing
    run = netsim.run(load(fmus.SPRING, plant=plant, duration=2.0, **tables))
    exact = netsim.run(netsim.make_scenario(plant, run={"duration": 2, "log_step": 0.1}, **tables))

    assert len(exact.inputs) >= 19
    for table in ("states", "outputs"):
        assert getattr(run, table).to_numpy() == pytest.approx(
            getattr(exact, table).to_numpy(), abs=1e-6
        )
    assert run.summary["cost"] == pytest.approx(exact.summary["cost"], rel=1e-6)


def test_van_der_pol_has_no_inputs_and_meets_its_known_value(load):
    run = netsim.run(load(fmus.VAN_DER_POL, plant=SPRING_MODEL, duration=5.0))
    assert last_state(run) == pytest.approx([-0.837077, 1.307089], abs=1e-6)
    assert any("has no inputs" in warning for warning in run.summary["warnings"])

    with pytest.raises(ScenarioError, match=r"no input moves it.*plant\.A"):
        load(fmus.VAN_DER_POL)


def test_with_no_model_the_fmu_gives_its_linearisation_names_and_start(load):
    plant = load(fmus.SPRING, {"parameters": {"spring": {"k": 5}}}).plant
    assert np.allclose(plant.A, [[0, 1], [-5, -0.5]], rtol=0, atol=1e-9)
    assert np.allclose(plant.B, [[0], [1]], rtol=0, atol=1e-9)
    assert np.allclose(plant.C, [[3, 0]], rtol=0, atol=1e-9)
    assert plant.x0.tolist() == [1, 0]
    assert plant.state_names == ("position", "speed")
    assert (plant.input_names, plant.output_names) == (("force",), ("y",))


def test_the_equilibrium_is_for_the_start_input_though_the_fmu_refuses_zero(load):
    plant = load(fmus.TANK).plant  # 2 = sqrt(level), where the slope of the root is 1/4
    assert plant.operating.x == pytest.approx([4])
    assert plant.operating.u == pytest.approx([2])
    assert plant.A.item() == pytest.approx(-0.25)
    assert plant.x0 == pytest.approx([-1])


def test_arrays_and_parameters_of_other_types(load):
    A = np.array([[-1, 2], [0, -3]])
    parameters = {"A": A.tolist(), "gain": 3, "reversed": True}
    scenario = load(fmus.ARRAYS, {"parameters": parameters})
    assert scenario.plant.state_names == ("x[1]", "x[2]")
    assert np.allclose(scenario.plant.B, [[0, 3], [6, 0]], rtol=0, atol=1e-9)
    assert last_state(netsim.run(scenario)) == pytest.approx(expm(A) @ [1, 2], abs=1e-7)


def test_a_state_may_be_called_time(load):
    files = fmus.files_of(fmus.built(fmus.SPRING))
    text = files["modelDescription.xml"].replace(b'"time"', b'"t"').replace(b'"speed"', b'"time"')
    scenario = load(fmus.zipped(files | {"modelDescription.xml": text}))
    assert scenario.plant.state_names == ("position", "time_")


def test_a_ball_bounces_as_the_closed_form_says(load):
    scenario = load(fmus.BALL, plant=SPRING_MODEL | {"x0": [2, 0]}, duration=1.7)
    speed = math.sqrt(2 * 9.81 * 2)
    flight = 1.7 - speed / 9.81 * (1 + 2 * 0.7)  # since the second bounce
    speed *= 0.7**2
    expected = [speed * flight - 9.81 * flight**2 / 2, speed - 9.81 * flight]
    assert last_state(netsim.run(scenario)) == pytest.approx(expected, abs=1e-6)


def test_a_discrete_input_is_linearised_and_follows_the_controller(load):
    scenario = load(fmus.LATCH, controller=PERIODIC)
    assert scenario.plant.B.item() == pytest.approx(2)

    plant = {"A": [[-1]], "B": [[2]], "x0": [1]}
    exact = netsim.run(netsim.make_scenario(plant, controller=PERIODIC, run={"duration": 1}))
    assert last_state(netsim.run(scenario)) == pytest.approx(last_state(exact), abs=1e-7)


def test_a_discrete_input_cannot_follow_a_ramp(load):
    run = netsim.run(load(fmus.LATCH, disturbances=[{"input": "u", "shape": "ramp"}]))
    assert run.summary["stop_reason"] == "truth_failed"
    assert "'u' is discrete" in run.summary["stop_detail"]


def test_fmi_2_with_a_time_event_a_step_event_and_a_discrete_input(load, room):
    push = {"input": "u", "start": 0.8, "value": 0.5}
    truth = {"parameters": {"gain": 4}, "max_step": 1e-3}
    run = netsim.run(load(room, truth, plant={"x0": [0.5]}, disturbances=[push]))
    T = run.states.set_index(run.states["time"].round(6))["T"]

    at_switch = 0.5 * math.exp(-0.25)
    assert T[0.5] == pytest.approx(4 + (at_switch - 4) * math.exp(-0.25), abs=1e-7)
    off = 0.25 + math.log((4 - at_switch) / (4 - 1.5))
    # A step event comes at the end of a step, which is up to 1 ms late.
    assert T[0.8] == pytest.approx(1.5 * math.exp(off - 0.8), abs=4e-3)
    assert T[1.0] == pytest.approx(0.5 + (T[0.8] - 0.5) * math.exp(-0.2), abs=1e-7)


def test_fmi_2_gives_its_message_with_an_error_and_its_bounds_for_a_parameter(load, room):
    run = netsim.run(load(room, {"parameters": {"gain": 60}}))
    assert "at 0.25 s: the fuse has blown" in run.summary["stop_detail"]
    with pytest.raises(ScenarioError, match=r"truth\.parameters\.gain: must be at least 0"):
        load(room, {"parameters": {"gain": -1}})


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        ("error", "the bearing has seized"),
        ("terminate", "asked to end the simulation at 0.5 s: the tank is full"),
        ("nan", "x' is not finite"),
        ("loop", "did not settle"),
    ],
)
def test_a_failing_fmu_ends_the_run_with_its_cause_and_keeps_the_logs(load, tmp_path, way, cause):
    netsim.run(load(fmus.FAILING, {"parameters": {"way": way}}), tmp_path / "out")
    run = netsim.read_run(tmp_path / "out")
    assert run.summary["stop_reason"] == "truth_failed"
    assert cause in run.summary["stop_detail"]

    time, x = run.states.to_numpy()[:10].T
    assert time[-1] == pytest.approx(0.45)
    assert x == pytest.approx(np.exp(-time), abs=1e-7)


def test_a_warning_of_the_fmu_is_passed_on_once(load, caplog):
    netsim.run(load(fmus.FAILING, {"parameters": {"way": "warning"}}))
    assert caplog.text.count("the bearing is warm") == 1


def test_compare_sweep_and_a_stored_scenario_give_the_same_run(load, tmp_path):
    scenario = load(fmus.SPRING, controller=PERIODIC)
    cost = netsim.run(scenario, tmp_path / "out").summary["cost"]
    assert netsim.run(pickle.loads(pickle.dumps(scenario))).summary["cost"] == cost

    comparison = netsim.compare(scenario, controllers=[PERIODIC, "open_loop"])
    assert comparison.runs["periodic"].summary["cost"] == cost

    table = netsim.sweep(scenario, grid={"truth.parameters.spring.k": [2.0, 8.0]}, jobs=2)
    assert table["cost"][0] == pytest.approx(cost, rel=1e-12)
    assert table["cost"][1] > 1.5 * cost

    # A stored run has no copy of the FMU, and finds it in the working directory.
    stored = netsim.load_scenario(tmp_path / "out" / "scenario.toml", allow_plugins=["plant.fmu"])
    assert netsim.run(stored).summary["cost"] == pytest.approx(cost, rel=1e-9)


def test_an_fmu_runs_only_when_it_is_allowed(write, tmp_path):
    mark = tmp_path / "mark"
    body = f"""{fmus.SPRING}
    def exit_initialization_mode(self):
        open({str(mark)!r}, "w").close()
"""
    write(fmus.built(body), "plant.fmu")
    tables = {"truth": {"fmu": "plant.fmu"}, "controller": PERIODIC}
    path = write(tomli_w.dumps(tables | {"run": {"duration": 0.2, "log_step": 0.1}}))

    with pytest.raises(ScenarioError, match=r"--allow-plugin plant\.fmu"):
        netsim.load_scenario(path)
    assert cli("run", path, "--out", tmp_path / "out").exit_code != 0
    assert not mark.exists()

    assert cli("run", path, "--out", tmp_path / "out", "--allow-plugin", "plant.fmu").exit_code == 0
    assert mark.exists()


def spring_with(more=None, without=None):
    files = fmus.files_of(fmus.built(fmus.SPRING)) | (more or {})
    return fmus.zipped({k: v for k, v in files.items() if not (without and k.startswith(without))})


FMI_1 = """<fmiModelDescription fmiVersion="1.0" modelName="m" modelIdentifier="m" guid="0"
numberOfContinuousStates="1" numberOfEventIndicators="0"><ModelVariables/></fmiModelDescription>"""

ONLY_STEPS = """
    def declare(self):
        self.input("u", 0.0)

    def do_step(self, time, step):
        return True

    def get_continuous_state_derivatives(self):
        return []
"""

REFUSED = {
    "not a zip": lambda: b"model Spring end Spring;",
    "no modelDescription.xml": lambda: spring_with(without="modelDescription"),
    "modelDescription.xml cannot be read": lambda: spring_with({"modelDescription.xml": "<fmi"}),
    "is of FMI 1": lambda: spring_with({"modelDescription.xml": FMI_1}),
    "only for Co-Simulation.*stand still": lambda: fmus.built(ONLY_STEPS, "Fmi3Slave"),
    "no continuous states": lambda: fmus.built(ONLY_STEPS),
    "no binary for this platform.*only for z80": lambda: spring_with(
        {"binaries/z80/Plant.so": ""}, without="binaries/x86"
    ),
    "binary cannot be loaded": lambda: fmi2_stand_in.FILE,
    "input 'force' is of the type Int32": lambda: fmus.built(
        fmus.SPRING.replace('"force", 0.0', '"force", 0, "discrete", Int32')
    ),
    "'../out' would be unpacked outside": lambda: spring_with({"../out": ""}),
    "'/out' would be unpacked outside": lambda: spring_with({"/out": ""}),
    "'a/../../out' would be unpacked outside": lambda: spring_with({"a\\..\\..\\out": ""}),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_an_unusable_fmu_is_refused_with_the_cause(load, cause):
    with pytest.raises(ScenarioError, match=rf"truth\.fmu: plant\.fmu: .*{cause}"):
        load(REFUSED[cause]())


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("gian", 1, "no such parameter; did you mean 'gain'"),
        ("mass", 1, "no such parameter; it has A, gain, reversed"),
        ("x", 1, "set plant.x0"),
        ("u", 1, "set truth.operating_input"),
        ("gain", 1.5, "whole number"),
        ("gain", 2**40, "at most"),
        ("gain", [1, 2], "needs one value"),
        ("A", [1, 2], "needs 2 x 2 values"),
        ("A", "big", "finite number"),
        ("reversed", 1, "true or false"),
    ],
)
def test_a_bad_parameter_is_refused(load, name, value, cause):
    with pytest.raises(ScenarioError, match=rf"truth\.parameters\.{name}: .*{cause}"):
        load(fmus.ARRAYS, {"parameters": {name: value}})


def test_without_fmpy_the_error_says_how_to_install_it(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(ScenarioError, match=r"pip install 'netsim-control\[fmu\]'"):
        load(fmus.SPRING)
