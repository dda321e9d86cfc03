"""What changes a model besides A and B: E, a sample time, delays, a unit of time, and C."""

import gzip

import control
import numpy as np
import openpyxl
import pytest
from helpers import ROOT
from scipy import io as sio
from scipy import signal, sparse

import netsim
from netsim.scenario.readers import open_file, read_matrix
from netsim.scenario.readers.mat_objects import import_matio

matio = import_matio()
MatlabOpaque = matio.utils.matclass.MatlabOpaque

OCTAVE = ROOT / "tests/fixtures/octave"
A = np.array([[0.0, 1], [-4, -1]])
B = np.array([[0.0], [1]])
E = np.array([[2.0, 0], [1, 10]])
EXPLICIT_A = [[0, 0.5], [-0.4, -0.15]]
EXPLICIT_B = [[0], [0.1]]


def load(path, **plant):
    return netsim.make_scenario({"file": path} | plant)


def assert_plant(scenario, expected_a=EXPLICIT_A, expected_b=EXPLICIT_B):
    np.testing.assert_allclose(scenario.plant.A, expected_a, rtol=1e-14)
    np.testing.assert_allclose(scenario.plant.B, expected_b, rtol=1e-14)


@pytest.fixture
def save(tmp_path):
    def save(**variables):
        sio.savemat(tmp_path / "p.mat", variables)
        return tmp_path / "p.mat"

    return save


@pytest.fixture(params=["text", "v7", "binary", "zip", "hdf5"])
def octave_file(request, write):
    if request.param == "hdf5":
        return write(gzip.decompress((OCTAVE / "hdf5.mat.gz").read_bytes()), "hdf5.mat")
    return OCTAVE / f"{request.param}.mat"


@pytest.mark.parametrize(
    ("given", "matrix"),
    [(E, E), ("[2 0; 1 10]", E), ([2, 10], np.diag([2, 10])), (4, 4 * np.eye(2))],
)
def test_e_as_a_key(given, matrix):
    scenario = netsim.make_scenario({"A": A, "B": [0, 1], "E": given})
    assert_plant(scenario, np.linalg.inv(matrix) @ A, np.linalg.inv(matrix) @ B)


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ({"A": A, "B": B, "E": [[1, 0], [0, 0]]}, "plant.E: is singular"),
        ({"A": A, "B": B, "E": [[0.1, 0.3], [0.2, 0.6000000000000001]]}, "plant.E: is singular"),
        ({"A": A, "B": B, "E": 0}, "plant.E: is singular"),
        ({"A": A, "B": B, "E": np.eye(3)}, "plant.E: must be .* 2 x 2"),
        ({"A": A, "B": B, "E": 1e-300}, "plant.E: .* larger than the limit"),
        ({"model": "spatial", "E": 2}, "plant.E: needs A and B"),
    ],
)
def test_an_unusable_e(plant, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        netsim.make_scenario(plant)


def test_units_change_neither_the_verdict_on_e_nor_the_plant():
    rng = np.random.default_rng(0)
    for _ in range(100):
        n = rng.integers(2, 8)
        pattern = (rng.random((n, n)) < rng.random()) | np.eye(n, dtype=bool)
        regular = rng.permutation(rng.normal(size=(n, n)) * pattern)
        singular = rng.normal(size=(n, n - 1)) @ rng.normal(size=(n - 1, n))
        a = rng.normal(size=(n, n))
        equations = 10 ** rng.uniform(-12, 12, (n, 1))
        states = 10 ** rng.uniform(-12, 12, (1, n))
        plant = {"A": equations * regular @ a * states, "B": equations}

        found = netsim.make_scenario(plant | {"E": equations * regular * states}).plant.A
        np.testing.assert_allclose(states.T * found / states, a, atol=1e-7)
        with pytest.raises(netsim.ScenarioError, match="singular"):
            netsim.make_scenario(plant | {"E": equations * singular * states})


@pytest.mark.parametrize(
    "variables",
    [
        {"A": A, "B": B, "E": E},
        {"a": A, "b": B, "e": E},
        {"A": A, "B": B, "e": sparse.csc_matrix(E)},
        {"A": A, "B": B, "E": 2e11, "e": E},
        {"model": {"A": A, "B": B, "E": E}, "E": 5},
    ],
)
def test_e_in_a_file_however_the_file_is_named(save, variables):
    path = save(**variables)
    for scenario in (load(path), netsim.make_scenario((path, path))):
        assert_plant(scenario)
        assert any("E\\A" in note for note in scenario.notes)
    assert_plant(load(path, E=1), A, B)


def test_e_in_other_formats_and_under_other_names(tmp_path, save):
    np.savez(tmp_path / "p.npz", A=A, B=B, E=E)
    assert_plant(load(tmp_path / "p.npz"))

    book = openpyxl.Workbook()
    for name, matrix in {"A": A, "B": B, "E": E}.items():
        sheet = book.create_sheet(name)
        for row in matrix.tolist():
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    assert_plant(load(tmp_path / "p.xlsx"))
    book["E"]["B2"] = "1o"
    book.save(tmp_path / "p.xlsx")
    with pytest.raises(netsim.ScenarioError, match=r"E: .*not a number"):
        load(tmp_path / "p.xlsx")

    assert_plant(load(save(A=A, B=B, M=E), variables={"E": "M"}))
    assert_plant(load(save(Ac=A, Bc=B, Ec=E), variables={"A": "Ac", "B": "Bc"}))


def test_a_stored_run_applies_e_only_once(save, tmp_path):
    scenario = netsim.make_scenario({"file": save(A=A, B=B, E=E)}, run={"triggers": 3})
    first = netsim.run(scenario, out=tmp_path / "run")
    again = netsim.load_scenario(tmp_path / "run/scenario.toml")
    assert_plant(again)
    assert again.warnings == ()
    assert netsim.run(again).summary["cost"] == first.summary["cost"]
    assert_plant(scenario.with_settings({"seed": 1}))


@pytest.mark.parametrize(
    "stranger", [2e11, [[-1.0], [-2]], [[-1 + 1j], [-1 - 1j]], np.ones((2, 3)), "text", 1j * E]
)
def test_an_e_that_cannot_be_the_models_gets_a_note(save, stranger):
    scenario = load(save(A=A, B=B, E=stranger))
    assert_plant(scenario, A, B)
    assert "'E' of p.mat is not a real 2 x 2 matrix" in scenario.notes[0]
    assert scenario.warnings == ()


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"A": A, "B": B, "E": [2, 10]}, "is a list"),
        ({"A": A, "B": B, "E": E, "A0": E @ A}, "applied already"),
        ({"A": [[0, 1], [-2, -3]], "B": B, "E": np.diag([-1, -2])}, "eigenvalues of A"),
        ({"model": {"A": A, "B": B}, "E": E}, "outside 'model'"),
        ({"A": A, "B": B, "M": E}, "mass matrix"),
        ({"A": A, "B": B, "InputDelay": 0.2}, "no delay of its own"),
        ({"A": A, "B": B, "sample_time": 0.2}, "may be a sample time"),
    ],
)
def test_what_may_change_the_model_gets_a_warning(save, variables, words):
    scenario = load(save(**variables))
    assert_plant(scenario, variables.get("A", A), B)
    (warning,) = scenario.warnings
    assert words in warning


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"A": A, "B": B, "E": np.diag([1, 0])}, "'E' of p.mat: is singular.*plant.E = 1"),
        ({"A": A, "B": B, "E": np.full((2, 2), np.nan)}, "E: .*NaN"),
        ({"A": -1, "B": 1, "E": 2}, "may or may not belong"),
    ],
)
def test_an_e_in_a_file_that_is_refused(save, variables, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        load(save(**variables))


def test_a_sample_time_beside_a_matrix_that_the_user_picked(save):
    path = save(sys={"A": A, "B": B, "Ts": 0.1})
    assert "may be a sample time" in load(path, variables={"A": "sys.A"}).warnings[0]

    path = save(A=A, B=B, Ts=0.1)
    assert "may be a sample time" in netsim.make_scenario((path, path)).warnings[0]
    assert load(path, variables={"A": "A"}).warnings == ()


def test_octaves_models_in_each_of_its_formats(octave_file):
    descriptor = load(octave_file, variables={"A": "descriptor.a"})
    assert_plant(descriptor)
    assert descriptor.warnings == ()

    measured = load(octave_file, variables={"A": "measured.a"})
    assert_plant(measured, A, B)
    assert "full state" in measured.warnings[0]

    as_key = {"A": {"file": octave_file, "variable": "discrete.a"}, "B": B}
    for plant in ({"file": octave_file, "variables": {"A": "discrete.a"}}, as_key):
        with pytest.raises(netsim.ScenarioError, match=r"discrete.lti.tsam: it is a discrete-time"):
            netsim.make_scenario(plant)


def test_octaves_types_in_each_of_its_formats(octave_file):
    expected = dict.fromkeys(["integers", "single", "complex"], ((1, 2), (3, 4)))
    expected |= {"sparse": [[1, 0], [3, 2]], "diagonal": [[5, 0], [0, 2]], "number": [[2.5]]}
    expected |= {"truth": [[1, 0], [1, 1]], "range": [[1, 3, 5]]}
    variables = open_file(octave_file)
    for name, matrix in expected.items():
        assert np.array_equal(variables.read(f"kinds.{name}"), matrix), name
    for name, words in {"text": "must hold numbers", "nothing": "is empty"}.items():
        with pytest.raises(netsim.ScenarioError, match=words):
            variables.read(f"kinds.{name}")


def test_a_whole_octave_workspace():
    scenario = load(OCTAVE / "workspace.txt")
    assert_plant(scenario, A, B)
    assert len(scenario.warnings) == 1
    assert "measured.c" in scenario.warnings[0]
    turn = read_matrix(OCTAVE / "workspace.txt", "turn", "A")
    assert np.array_equal(turn, np.eye(3)[:, [1, 2, 0]])


def struct(**fields):
    record = np.empty((1, 1), dtype=[(name, object) for name in fields])
    for name, value in fields.items():
        record[0, 0][name] = value
    return record


def matlab_ss(delay=(), unit=None, **changes):
    """An object that is laid out as MATLAB's `ss` is."""
    none = np.zeros((0, 0))
    delays = {"Input": np.zeros((1, 1)), "Output": np.zeros((2, 1)), "Internal": np.zeros((0, 1))}
    delays |= {kind: np.array([[0.2]]) for kind in delay}
    data = {
        "a": A,
        "b": B,
        "c": np.eye(2),
        "d": np.zeros((2, 1)),
        "e": none,
        "Ts": np.zeros((1, 1)),
    }
    data |= changes | {"Delay": struct(**delays)}
    properties = {"Data_": MatlabOpaque(data, "ltipack.ssdata"), "TimeUnit_": none}
    if unit is not None:
        properties["TimeUnit_"] = np.array([unit])
    return MatlabOpaque(properties, "ss")


@pytest.fixture(params=["v7", "v7.3"])
def save_objects(request, tmp_path):
    def save(**variables):
        matio.save_to_mat(str(tmp_path / "p.mat"), variables, version=request.param)
        return tmp_path / "p.mat"

    return save


def test_matlabs_ss_objects(save_objects):
    plain = load(save_objects(sys=matlab_ss()))
    assert_plant(plain, A, B)
    assert plain.warnings == plain.notes == ()

    assert_plant(load(save_objects(sys=matlab_ss(e=E))))
    assert_plant(load(save_objects(lab=struct(rig=matlab_ss(e=E), trial=np.eye(1)))))
    assert_plant(load(save_objects(A=A, B=B, sys=matlab_ss(e=E))))
    assert_plant(load(save_objects(sys=matlab_ss(unit="minutes"))), A / 60, B / 60)
    assert "full state" in load(save_objects(sys=matlab_ss(c=np.eye(1, 2)))).warnings[0]

    delayed = load(save_objects(sys=matlab_ss(delay=["Input"])), variables={"A": "sys.A"})
    assert "no delay of its own" in delayed.warnings[0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (matlab_ss(Ts=np.array([[0.1]])), "discrete-time"),
        (matlab_ss(Ts=np.array([[-1.0]])), "discrete-time"),
        (matlab_ss(e=np.diag([1.0, 0])), "'sys.E' of p.mat: is singular"),
        (matlab_ss(delay=["Input"]), "sys.InputDelay.*network.delay"),
        (matlab_ss(delay=["Internal"]), r"pade\(sys"),
        (matlab_ss(unit="months"), "chgTimeUnit"),
        (MatlabOpaque({"Data_": np.eye(1)}, "tf"), r"ssdata\(sys\)"),
    ],
)
def test_matlabs_objects_that_are_refused(save_objects, model, words):
    with pytest.raises(netsim.ScenarioError, match=words):
        load(save_objects(sys=model))


@pytest.mark.parametrize(
    ("C", "is_ignored"),
    [
        ([[1, 0]], True),
        ([[1, 2], [2, 4]], True),
        ([[1, 0], [2, 0], [3, 0]], True),
        (np.eye(2), False),
        ([[0, 1e9], [1e-9, 0]], False),
        ([[1, 0], [0, 1e-15], [1, 0]], False),
    ],
)
def test_a_c_that_hides_part_of_the_state_gets_a_warning(save, C, is_ignored):
    D = np.zeros((len(C), 1))
    path = save(A=A, B=B, C=C)
    systems = [(A, B, C, D), control.ss(A, B, C, D), {"system": signal.StateSpace(A, B, C, D)}]
    for plant in [*systems, {"file": path}, (path, path)]:
        scenario = netsim.make_scenario(plant)
        assert len(scenario.warnings) == is_ignored
        assert all("feeds back the full state" in warning for warning in scenario.warnings)
        assert scenario.with_settings({"seed": 1}).warnings == scenario.warnings


def test_a_c_of_another_size_is_no_output_matrix(save):
    assert load(save(A=A, B=B, C=4.7e-6)).warnings == ()
