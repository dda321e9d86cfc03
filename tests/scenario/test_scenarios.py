"""Scenario files, the API without one, names, limits and plug-ins."""

import json
import random
import tomllib

import control
import jsonschema
import numpy as np
import pytest
from helpers import ROOT, SMALL, cli
from scipy import signal

import netsim
from netsim.scenario import reference
from netsim.scenario.schema.keys import sections

A = np.array([[0, 1], [-2, 3]])
B = np.array([[0], [1]])
PLUGIN = """
import pathlib
import netsim

pathlib.Path({mark!r}).touch()

class Steady:
    def __init__(self, period):
        self.period = period

    def prepare(self, problem):
        print("chatter")
        return netsim.Distributed(problem.reference.gain, self.period)
"""


@pytest.mark.parametrize(
    "plant",
    [
        (A, B),
        (A.tolist(), [0, 1]),
        {"A": "[0 1; -2 3]", "B": "[0 1]'"},
        control.ss(A, B, np.eye(2), 0),
        signal.StateSpace(A, B, np.eye(2), np.zeros((2, 1))),
        {"system": control.ss(A, B, np.eye(2), 0), "state_owner": [0, 0]},
    ],
    ids=lambda plant: type(plant).__name__,
)
def test_plants_from_python(plant, write):
    scenario = netsim.make_scenario(plant, x0=np.array([1, 0]), run={"triggers": np.int64(4)})
    summary = netsim.run(scenario).summary
    assert summary["cost"] == netsim.run(write(SMALL)).summary["cost"]


@pytest.mark.parametrize(
    "system",
    [control.ss(A, B, np.eye(2), 0, dt) for dt in (0.1, True)]
    + [signal.StateSpace(A, B, [1, 0], 0, dt=1)],
)
def test_a_discrete_model_is_refused_with_the_reason(system):
    with pytest.raises(netsim.ScenarioError, match=r"discrete-time .* between them"):
        netsim.make_scenario(system)


def test_the_sign_of_a_gain_going_in_and_coming_out():
    K = control.lqr(A, B, np.eye(2), 1)[0]
    run = netsim.run(netsim.make_scenario((A, B), controller={"kind": "periodic", "K": K}))
    assert run.model["F_reference"] == pytest.approx(-K)
    assert np.array_equal(run.gain(0, "K"), K) and np.array_equal(run.gain(0), -K)


def test_python_controls_labels_become_names():
    system = control.ss(A, B, np.eye(2), 0, states=["angle", "rate"], inputs=["torque"])
    run = netsim.run(netsim.make_scenario(system))
    assert list(run.states) == ["time", "angle", "rate"]
    assert set(run.inputs["input_name"]) == {"torque"}


def test_names_survive_storage(tmp_path):
    names = {
        "subsystem_names": ["NA", "007"],
        "state_names": ["débit", "nan", "1e3", "None"],
        "input_names": ["null", "θ"],
    }
    netsim.run(netsim.make_scenario({"model": "mass_spring", "subsystems": 2} | names), tmp_path)
    for run in (netsim.read_run(tmp_path), netsim.run(tmp_path / "scenario.toml")):
        assert set(run.messages["src_name"]) == {"NA", "007", "coordinator"}
        assert set(run.events["node_name"].dropna()) == {"NA", "007", "coordinator"}
        assert list(run.states)[1:] == names["state_names"]
        assert set(run.inputs["input_name"]) == {"null", "θ"}
        assert run.duty().index.tolist() == ["NA", "007"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenarios_as_windows_editors_save_them(write, encoding):
    text = f'name = "régulateur"\n{SMALL}[controller]\nkind = "Max-Dwell"\n'
    text += '[network]\ndelay = "5 ms"\nmedium = "CAN FD"\n'
    scenario = netsim.load_scenario(write(text.replace("\n", "\r\n").encode(encoding)))
    settings = scenario.settings
    assert settings.name == "régulateur"
    assert settings.controller.kind == "max_dwell"
    assert settings.network.delay == 0.005
    assert settings.network.medium == "can_fd"
    assert bool(scenario.notes) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("A = [0 1; -2 3]", "MATLAB's syntax in quotes"),
        ("delay = 5 ms", "unit in quotes"),
        ('file = "C:\\data\\p.mat"', "single quotes"),
        ("name = “x”", "straight quotes"),
    ],
)
def test_common_slips_in_toml_get_a_hint(write, line, hint):
    with pytest.raises(netsim.ScenarioError, match=f"line 2.*{hint}"):
        netsim.load_scenario(write(f"[plant]\n{line}\n"))


@pytest.mark.parametrize(
    "text",
    [
        "[plant]\nA = " + "[" * 40 + "]" * 40,
        "[plant]\nA = " + "[" * 9000 + "]" * 9000,
        '[plant]\nmodel = "spatial"\nsubsystems = 1000000',
        '[plant]\nmodel = "platoon"\nsubsystems = 4000',
        SMALL + "duration = 1e6\nlog_step = 1e-9",
        SMALL + "max_events = 100000000000000",
        SMALL
        + "[sweep]\n"
        + "".join(
            f"{key} = {list(range(100))}\n"
            for key in ("seed", "controller.eta", "controller.gamma")
        ),
    ],
    ids=range(7),
)
def test_limits(write, text):
    result = cli("check", write(text))
    assert result.exit_code == 2
    assert "limit" in result.stderr or "less than or equal" in result.stderr


def test_a_plug_in_runs_only_when_allowed_by_name(write, tmp_path):
    write(PLUGIN.format(mark=str(tmp_path / "ran")), "mine.py")
    path = write(
        SMALL
        + '[controller]\nkind = "mine.py:Steady"\noptions = {period = 0.01}\n[sweep]\nseed = [0, 1]'
    )
    for extra in ([], ["--allow-plugin", "mine.py:Other"]):
        refused = cli("run", path, "--out", tmp_path / "out", *extra)
        assert refused.exit_code == 2 and "--allow-plugin mine.py:Steady" in refused.stderr
    assert not (tmp_path / "ran").exists()
    allowed = cli(
        "run", path, "--out", tmp_path / "out", "--allow-plugin", "mine.py:Steady", "--json"
    )
    assert json.loads(allowed.stdout)["period"] == 0.01
    table = netsim.sweep(netsim.load_scenario(path, allow_plugins=["mine.py:Steady"]), jobs=2)
    assert table["period"].tolist() == [0.01, 0.01]


def test_any_value_for_any_key_runs_or_is_refused(write):
    scenario = netsim.load_scenario(write(SMALL + "max_events = 2000"))
    rng = random.Random(0)
    keys = [
        f"{prefix}.{name}".lstrip(".")
        for prefix, section in sections().items()
        for name in section.model_fields
    ]
    keys.remove("run.max_events")  # it is what keeps every run short
    numbers = [0, 1, -1, 2, 0.5, 1e-9, 1e9, 1e99, 1e-300, 10**30, True]
    words = ["", "s0", "auto", "5 ms"]
    containers = [[], [0], [1, 2], [[1]], ["a"], [{}], {}]

    ran = 0
    for key in keys:
        for value in rng.sample(numbers + words + containers, 7):
            try:
                ran += netsim.run(scenario.with_settings({key: value})).summary["stop_reason"] != ""
            except netsim.ScenarioError as error:
                assert str(error).startswith(str(scenario.path)), (key, value)
    assert ran > 100


def test_the_reference_page_is_the_schemas():
    assert (ROOT / "docs/scenario.md").read_text(encoding="utf-8") == reference.markdown()
    for prefix, section in sections().items():
        for name, field in section.model_fields.items():
            assert field.description or f"{prefix}.{name}".lstrip(".") in sections()


def test_the_json_schema_accepts_the_examples_and_rejects_slips():
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    for path in [
        *(ROOT / "scenarios").glob("*.toml"),
        ROOT / "tests/fixtures/run_v1/scenario.toml",
    ]:
        validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    for slip in ({"alpah": 2}, {"kind": "spars"}, {"alpha": 0.5}):
        assert not validator.is_valid({"plant": {}, "controller": slip})
