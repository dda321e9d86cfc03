"""MATLAB scripts as plants. The expected values are Octave's, and are checked where it is there."""

import random
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT

import netsim
from netsim.scenario.readers import open_file, read_matrix

SCRIPTS = ROOT / "tests/fixtures/scripts"
PLANT = "A = [0 1; -2 -3];\nB = [0; 1];\n"
A = [[0, 1], [-2, -3]]
CHANGED = [[0, 1], [7, -3]]

# What follows PLANT, and the A that it leaves.
EVALUATED = [
    ("A(2,1) = 7;", CHANGED),
    ("x = 1; A(2) = 7, y = 2", CHANGED),
    ("A(end, 1:end-1) = 7;", CHANGED),
    ("A(A == -2) = 7;", CHANGED),
    ("A(2,1) += 9;", CHANGED),
    ("A .*= [1 1; -3.5 1];", CHANGED),
    ("A ...\n  (2,1) = 7;", CHANGED),
    ("disp('%'); A(2,1) = 7;", CHANGED),
    ("disp done, A(2,1) = 7;", CHANGED),
    ("x = B'; A(2,1) = 7; y = B';", CHANGED),
    ("x = [B' B']; s = ['a' ';']; A(2,1) = 7;", CHANGED),
    ('s = "a\\"%"; A(2,1) = 7;', CHANGED),
    ("if 2 > 1 A(2,1) = 7; end", CHANGED),
    ("if [], A = 0; elseif ~1, A = 1; else A(2,1) = 7; end", CHANGED),
    ("switch 2, case 1, A = 0; case 2, A(2,1) = 7; otherwise, A = 1; end", CHANGED),
    ("for (k = 1:9) A(2,1) = k; if k == 7, break, end, end", CHANGED),
    ("for k = 7:8, if k == 8, continue; end; A(2,1) = k; end", CHANGED),
    ("[A(2,1), n] = deal(7, 2);", CHANGED),
    ("old = A; A(2,1) = 7; old(1,1) = 5;", CHANGED),
    ("p.A = A; q = p; q.A(2,1) = 7; p.A(1) = 5; A = q.A;", CHANGED),
    ("sys = ss(A, B, eye(2), 0); sys.a(2,1) = 7; [A, B] = ssdata(sys);", CHANGED),
    ("load = 7; A(2,1) = load;", CHANGED),
    ("A(:, [1 2]) = A(:, [2 1]);", [[1, 0], [-3, -2]]),
    ("clear A; A(2,2) = 1;", [[0, 0], [0, 1]]),
    ("clear; A(:,2) = [1 2]; B = [0; 1];", [[0, 1], [0, 2]]),
    ("a = 2; A = [a -1; a - 1 -a'];", [[2, -1], [1, -2]]),
    ("a = [3 4]; A = [a(1) (2); 1./a];", [[3, 2], [1 / 3, 1 / 4]]),
    ("A = [-2^2 2^-1; 2^3^2 (-8)^2];", [[-4, 0.5], [64, 64]]),
    ("A = A^2 + A^-1;", [[-3.5, -3.5], [7, 7]]),
    ("A = [round([0.5 -2.5]); numel(0:0.1:0.3) mod(-1, 3)];", [[1, -3], [4, 2]]),
    ("A = real([1i 2; 3 4]' * 1i);", [[1, 0], [0, 0]]),
    ("A = reshape(1:4, [], 2) - [1 2];", [[0, 1], [1, 2]]),
    ("A = [1 2 ... % why\n  % a whole line\n ; 3 4];", [[1, 2], [3, 4]]),
    ("% A(2,1) = 7;\ndisp('A(2,1) = 7;')\n%{\nA(2,1) = 7;\n%}", A),
    ("if false, A(2,1) = 7; end", A),
    ("return\nA = [0 1; 7 -3];", A),
    ("A == 7; x.A = 7; f = @(A) A + 1; c = {A, 'A = 1'};", A),
    ("k = 0; while k < 3, k++; end\ntry, y = A*B; catch failure, y = 0; end", A),
    ("function A = other(A), A(2,1) = 7; end\nother(A);", A),
    ("clearvars -except A B", A),
]

# What follows PLANT, and the line at fault.
REFUSED = [
    ("A(2,1) = lookup(3);", 3),
    ("k = input('k? ');\nA(2,1) = k;", 3),
    ("K = lqr(A, B, eye(2), 1);\nA = A - B*K;", 3),
    ("A = [0 1\n     missing 2];", 4),
    ("A = expm(A*0.1);", 3),
    ("[A, B] = c2d(A, B, 0.1);", 3),
    ("[~, A] = eig(A);", 3),
    ("if rand > 0.5\n  A(2,1) = 7;\nend", 4),
    ("for k = steps(3)\n  A(2,1) = k;\nend", 4),
    ("for k = 1:3\n  if done(k), break, end\n  A(2,1) = k;\nend", 5),
    ("while A(1) < 3\n  A(1) = A(1) + 1;\nend", 4),
    ("do\n  A(1) = 1;\nuntil true", 4),
    ("try\n  x = 1;\ncatch\n  A(2,1) = 7;\nend", 6),
    ("if failed(A), return, end\nA = 2*A;", 3),
    ("switch 1\n case {1, 2}\n  A(2,1) = 7;\nend", 5),
    ("load data.mat", 3),
    ("load('data.mat', 'A')", 3),
    ("if exist('data.mat'), load data, end", 3),
    ("eval('A(2,1) = 7;')", 3),
    ("x = evalc('A(2,1) = 7;');", 3),
    ("run('more.m')", 3),
    ("more_parameters", 3),
    ("syms A", 3),
    ("A++;", 3),
    ("--A(2);", 3),
    ("x = A(2,1) = 7;", 3),
    ("x = 1 + (A(2,1) = 7);", 3),
    ("A{1} = 7;", 3),
    ("A(:,:,2) = A;", 3),
    ("A(0) = 1;", 3),
    ("A(1, :) = [1 2 3];", 3),
    ("A = inv([1 2; 2 4]);", 3),
    ("A = zeros(1e6);", 3),
    ("A = imag(asin(A));", 3),
    ("p.k = 1; p.('k') = 2;\nA(2,1) = p.k;", 3),
    ("if rand > 0.5, clear A, end", 3),
    ("clear A", 1),
    ("clear\nparameters\nB = [0; 1];\nA(2,1) = 7;", 4),
    ("clear\nparameters\nB = [0; 1];\nA = [0 1; eps 0];", 6),
    ("clear\nparameters\nB = [0; 1]; p.k = 1;\np.A(2,2) = 7; A = p.A;", 4),
    ("global k\nk = 1;\ntune(2);\nA(2,1) = k;", 5),
    ("tune();\nfunction tune(), assignin('base', 'A', 1); end", 3),
    ("A = sqrt(A);\nfunction y = sqrt(x), y = x; end", 3),
    ("x = [1 2\nA(2,1) = 7;", 3),
    ("disp('open\nA(2,1) = 7;", 3),
]


def load(path, **settings):
    return netsim.make_scenario({"file": path}, **settings)


@pytest.mark.parametrize("script", sorted(SCRIPTS.glob("*.m")), ids=lambda path: path.stem)
def test_whole_scripts_give_what_octave_saved(script):
    saved = load(script.with_suffix(".txt")).plant
    for scenario in (load(script), netsim.make_scenario((script, script))):
        np.testing.assert_allclose(scenario.plant.A, saved.A, rtol=1e-13)
        np.testing.assert_allclose(scenario.plant.B, saved.B, rtol=1e-13)


@pytest.mark.parametrize(("rest", "expected"), EVALUATED)
def test_what_is_evaluated(write, rest, expected):
    np.testing.assert_allclose(load(write(PLANT + rest, "p.m")).plant.A, expected)


@pytest.mark.skipif(shutil.which("octave-cli") is None, reason="Octave is not installed")
def test_octave_agrees_with_the_expected_values(write, tmp_path):
    cases = [case for case in EVALUATED if "ss(" not in case[0]]  # that needs a package
    commands = []
    for number, (rest, _) in enumerate(cases):
        write(PLANT + rest, f"case{number}.m")
        commands.append(f"clear; case{number}; dlmwrite('{number}.csv', A);")
    write("\n".join(commands), "all_cases.m")
    subprocess.run(["octave-cli", "-qf", "all_cases.m"], cwd=tmp_path, capture_output=True)

    for number, (rest, expected) in enumerate(cases):
        found = np.loadtxt(tmp_path / f"{number}.csv", delimiter=",")
        np.testing.assert_allclose(found, expected, err_msg=rest)


@pytest.mark.parametrize(("rest", "line"), REFUSED)
def test_what_cannot_be_evaluated_is_named_by_its_line(write, rest, line):
    script = write(PLANT + rest, "p.m")
    for plant in ({"file": script}, {"A": script, "B": [0, 1]}):
        with pytest.raises(netsim.ScenarioError, match=rf"p\.m: .*line {line}\b"):
            netsim.make_scenario(plant)


@pytest.mark.parametrize(
    "rest",
    [
        "figure; plot(1:2, LineWidth=2), grid on; hold on\ntitle('x''s')",
        "t = 0:1e-9:100; big = zeros(1e5);\nfor k = 1:1e9, x = A*k; end",
        "load('data.mat', 'u', 'y'); data = load('more.mat');",
        "m = ?handle;\n!ls -l 'x\nsyms s\nG = inv(s*eye(2) - A)*B;",
        "cvx_begin sdp\n variable P(2,2) symmetric\n A'*P + P*A <= 0\ncvx_end",
        "global gain\ngain = 2;\n[t, x] = ode45(@(t, x) A*x, [0 1], B); set(gca, 'Box', 'on')",
    ],
)
@pytest.mark.parametrize("name", ["p.m", "p.txt"])
def test_analysis_is_skipped(write, rest, name):
    scenario = load(write(PLANT + rest, name))
    assert scenario.plant.A.tolist() == A
    assert scenario.warnings == ()


def test_a_loop_that_is_too_long_is_given_up(write, monkeypatch):
    monkeypatch.setattr("netsim.scenario.readers.script.workspace.LOOP_PASSES", 50)
    script = write(PLANT + "for i = 1:9\n for j = 1:9\n  A(1) = A(1) + 1;\n end\nend", "p.m")
    with pytest.raises(netsim.ScenarioError, match=r"line 5.*too long"):
        load(script)


def test_a_loop_over_two_thousand_subsystems(write):
    loop = "for i = 1:N\n  A(i, i) = -i;\n  B(i, i) = 1;\nend"
    variables = open_file(write(f"N = 2000; A = zeros(N); B = zeros(N);\n{loop}", "p.m"))
    assert np.array_equal(variables.read("B"), np.eye(2000))


def test_a_nested_function_shares_its_parents_variables(write):
    text = f"function plant\n{PLANT}tune(1);\n  function tune(k)\n    A(1) = k;\n  end\nend"
    with pytest.raises(netsim.ScenarioError, match="line 4"):
        load(write(text, "plant.m"))


def test_weights_are_told_from_parameters():
    pole = load(SCRIPTS / "cart_pole.m")
    assert np.diag(pole.plant.Q).tolist() == [5000, 0, 100, 0]
    assert len(pole.warnings) == 1
    assert "full state" in pole.warnings[0]

    motor = load(SCRIPTS / "dc_motor.m")
    assert motor.plant.R.item() == 1
    assert motor.warnings == ()
    assert any("'R' of dc_motor.m goes into A or B" in note for note in motor.notes)


def test_a_weight_that_cannot_be_evaluated_is_not_dropped(write):
    script = write(PLANT + "Q = tuned(2);\nK = lqr(A, B, Q, 1);", "p.m")
    with pytest.raises(netsim.ScenarioError, match=r"line 3.*set cost.Q"):
        load(script)
    assert load(script, cost={"Q": 2}).plant.A.tolist() == A


@pytest.mark.parametrize(
    "text",
    [
        PLANT + "sys = ss(A, B, eye(2), 0, 0.1);",
        PLANT + "h = 0.1; sys = ss(A, B, unknown(1), 0, h);",
        PLANT + "sys = ss(A, B, eye(2), 0, -1);",
        PLANT + "sys = ss(A, B, eye(2), 0); sys.Ts = 0.1;",
        PLANT + "sys = ss(A, B, eye(2), 0); set(sys, 'Ts', 0.1)",
        PLANT + "step(ss(A, B, eye(2), 0, 0.1))",
        PLANT + "K = dlqr(A, B, eye(2), 1);",
        PLANT + "Ts = 0.1;",
        "dt = 0.1; A = [1 dt; 0 1]; B = [0; dt];",
        "sys = ss([1 1; 0 1], [0; 1], [1 0], 0, Ts=0.1);",
    ],
)
def test_a_discrete_time_script_is_refused(write, text):
    script = write(text, "p.m")
    for plant in ({"file": script}, (script, script)):
        with pytest.raises(netsim.ScenarioError, match="discrete-time"):
            netsim.make_scenario(plant)


@pytest.mark.parametrize(
    "rest",
    [
        "Ts = 0.1; sysd = c2d(ss(A, B, eye(2), 0), Ts);",
        "Ts = 0.1; sys = ss(A, B, eye(2), 0); sysd = c2d(sys, Ts);",
        "dt = 0.1; K = lqr(A, B, eye(2), 1);",
    ],
)
def test_a_sample_time_for_a_continuous_plant_is_no_obstacle(write, rest):
    assert load(write(PLANT + rest, "p.m")).warnings == ()


def test_a_step_size_that_proves_nothing_gets_a_warning():
    (warning,) = load(SCRIPTS / "chain.m").warnings
    assert "'dt' of chain.m may be a sample time" in warning


@pytest.mark.parametrize(
    ("text", "divisors"),
    [
        ("E = diag([2 10]);\n" + PLANT, [2, 10]),
        (PLANT + "E = eye(size(A)); E(2,2) = 10;", [1, 10]),
        ("E = diag([2 10]); B = [0; 1]; A = zeros(size(E)); A(:) = [0 -2 1 -3];", [2, 10]),
        (PLANT + "M = diag([2 10]); sys = dss(A, B, eye(2), 0, M);", [2, 10]),
        (PLANT + "p.A = A; p.E = diag([2 10]); p.B = B; clear A B", [2, 10]),
        ("E = diag([2 10]);\n" + PLANT + "A = E\\A; B = E\\B;", [2, 10]),
        (PLANT + "[V, E] = eig(A);", [1, 1]),
        (PLANT + "E = 0.1*eye(2); sys = ss(A, [B E], eye(2), 0);", [1, 1]),
        (PLANT + "if false, E = 2*eye(2); end", [1, 1]),
        (PLANT + "sys = ss(A, B, eye(2), 0, 'TimeUnit', 'minutes');", [60, 60]),
    ],
)
def test_e_is_applied_once_and_only_where_it_is_the_models(write, text, divisors):
    plant = load(write(text, "p.m")).plant
    np.testing.assert_allclose(plant.A, np.array(A) / np.c_[divisors])
    np.testing.assert_allclose(plant.B, np.c_[[0, 1]] / np.c_[divisors])


def test_an_e_or_a_delay_that_cannot_be_evaluated_is_not_dropped(write):
    with pytest.raises(netsim.ScenarioError, match=r"E: depends on line 3.*plant.E = 1"):
        load(write(PLANT + "E = masses(2);", "p.m"))

    script = write(PLANT + "sys = ss(A, B, eye(2), 0, 'InputDelay', lag(1));", "p.m")
    assert "no delay of its own" in load(script).warnings[0]


def test_one_matrix_of_a_script_by_name(write):
    script = write("k = 2;\nAc = [0 1; -k 0];\np.gain = [k 1];", "p.m")
    assert read_matrix(script, "Ac", "A").tolist() == [[0, 1], [-2, 0]]
    assert read_matrix(script, "p.gain", "K").tolist() == [[2, 1]]


def test_parameters_named_a_and_b_are_not_the_matrices(write):
    script = write("a = 2; b = 3; sys = ss([0 1; -a -b], [0; b], eye(2), 0);", "p.m")
    for scenario in (load(script), netsim.make_scenario((script, script))):
        assert scenario.plant.A.tolist() == A
        assert scenario.plant.B.tolist() == [[0], [3]]


def test_a_mangled_script_gives_numbers_or_a_clear_error(write):
    rng = random.Random(0)
    texts = [path.read_text() for path in sorted(SCRIPTS.glob("*.m"))]
    texts += [PLANT + rest for rest, _ in EVALUATED + REFUSED]
    pieces = [*"019.,;:-+*/\\^=~&[](){}'\"\n %@", "", "end", "if ", "for ", "A", "1e999", "[]"]
    read = 0
    for _ in range(500):
        text = rng.choice(texts)
        at = rng.randrange(len(text))
        script = write(text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 2) :], "p.m")
        try:
            variables = open_file(script)
            assert np.isfinite(variables.read(variables.require("A"))).all()
            read += 1
        except netsim.ScenarioError as error:
            assert "is damaged" not in str(error), script.read_text()  # a caught crash
    assert read > 100
