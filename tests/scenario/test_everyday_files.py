"""Files as engineers keep them, with parts that are easy to pass over."""

import numpy as np
import pytest
from scipy.io import savemat

import netsim
from netsim.scenario.readers.literal import parse_literal

MODEL = "A = [1 0.1; 0 1]; B = [0; 0.1];\n"
PLANT = '[plant]\nA = "[0 1; -2 -3]"\nB = "eye(2)"\n'


@pytest.fixture
def load(tmp_path):
    def load(scenario, name=None, text=None):
        if name:
            (tmp_path / name).write_text(text)
        (tmp_path / "s.toml").write_text(scenario)
        return netsim.load_scenario(tmp_path / "s.toml")

    return load


@pytest.fixture
def script(load):
    return lambda text: load('[plant]\nfile = "p.m"', "p.m", MODEL + text)


@pytest.mark.parametrize(
    "step", ["x = A*x + B*u", "x(:,k+1) = B*u(k) + A*x(:,k) + w", "x = (A - B*K)*x"]
)
def test_a_recursion_shows_a_discrete_model(script, step):
    with pytest.raises(netsim.ScenarioError, match="discrete-time"):
        script(f"for k = 1:9\n{step};\nend")


@pytest.mark.parametrize(
    "step", ["x = x + h*(A*x + B*u)", "dx = A*x + B*u", "W(:,k+1) = A*W(:,k)", "x += A*x + B*u"]
)
def test_other_products_do_not(script, step):
    assert script(f"for k = 1:9\n{step};\nend").plant.A[0, 1] == 0.1


@pytest.mark.parametrize("flag", [True, False])
def test_a_flag_may_mark_a_model_as_discrete(load, tmp_path, flag):
    np.savez(tmp_path / "p.npz", A=-np.eye(2), B=np.eye(2), is_discrete=flag)
    assert ("discrete-time" in " ".join(load('[plant]\nfile = "p.npz"').warnings)) == flag


def test_a_julia_call_that_changes_a_matrix_is_refused(load):
    with pytest.raises(netsim.ScenarioError, match="calls lmul!"):
        load('[plant]\nfile = "p.jl"', "p.jl", MODEL + "lmul!(2, A)")


def test_covariances_are_not_weights(script):
    weights = "Q = 5*eye(2); R = 3; L = lqe(A, eye(2), [1 0], Q, R);"
    assert "cost.R is" not in " ".join(script(weights).notes)
    assert "cost.R is" in " ".join(script(weights + "K = lqr(A, B, Q, R);").notes)


@pytest.mark.parametrize(
    ("design", "warns"),
    [
        ("lqr(A, B, Q, R, S)", True),
        ("lqr(sys, Q, R, S)", True),
        ("lqr(A, B, Q, R)", False),
    ],
)
def test_a_cross_weight_in_a_script(script, design, warns):
    text = f"Q = eye(2); R = 1; S = [0.1; 0]; sys = ss(A, B, eye(2), 0); K = {design};"
    assert ("cross weight" in " ".join(script(text).warnings)) == warns


@pytest.mark.parametrize(("N", "warns"), [([[0.1], [0]], True), (20, False), ([[0], [0]], False)])
def test_a_cross_weight_in_a_workspace(load, tmp_path, N, warns):
    savemat(tmp_path / "p.mat", {"A": -np.eye(2), "B": [[1], [1]], "Q": np.eye(2), "R": 1, "N": N})
    assert ("cross weight" in " ".join(load('[plant]\nfile = "p.mat"').warnings)) == warns


@pytest.mark.parametrize(
    ("expression", "from_octave"),
    [
        ("circshift([1 2; 3 4; 5 6], 1)", [[5, 6], [1, 2], [3, 4]]),
        ("circshift([1 2 3], -1)", [[2, 3, 1]]),
        ("circshift([1 2 3; 4 5 6], 1, 2)", [[3, 1, 2], [6, 4, 5]]),
        ("circshift([1 2 3; 4 5 6], [1 2])", [[5, 6, 4], [2, 3, 1]]),
        ("sparse([1 2 2], [2 1 1], [1 2 3])", [[0, 1], [5, 0]]),
        ("sparse([1 2], [2 1], 7, 2, 3)", [[0, 7, 0], [7, 0, 0]]),
        ("sparse(1, 2)", [[0, 0]]),
        ("spdiags([1 4 7; 2 5 8; 3 6 9], -1:1, 3, 3)", [[4, 8, 0], [1, 5, 9], [0, 2, 6]]),
        ("2*logical([0 3])", [[0, 2]]),
    ],
)
def test_couplings(expression, from_octave):
    assert np.atleast_2d(parse_literal(expression)).tolist() == from_octave


@pytest.mark.parametrize("show", [str, repr])
@pytest.mark.parametrize("dtype", [float, np.float32, int])
@pytest.mark.parametrize("order", [2, 25])
def test_what_numpy_prints(load, show, dtype, order):
    A = np.random.default_rng(order).normal(0, 100, (order, order)).astype(dtype)
    scenario = load(f'[plant]\nA = "A.txt"\nB = "eye({order})"', "A.txt", show(A))
    np.testing.assert_allclose(scenario.plant.A, A, rtol=1e-6)
    np.testing.assert_allclose(parse_literal(show(A)), A, rtol=1e-6)


def test_one_block_in_brackets_keeps_its_rows():
    assert parse_literal("[[1 2\n 3 4]]").shape == (2, 2)


@pytest.mark.parametrize("show", [str, repr])
def test_a_shortened_print_is_refused(show):
    with pytest.raises(netsim.ScenarioError, match="left entries out"):
        parse_literal(show(np.eye(40)))


@pytest.mark.parametrize(
    ("text", "column", "seconds"),
    [
        ("# delay_ms\n0.5\n0.25\n", "", [5e-4, 2.5e-4]),
        ("# t_s,delay_us\n0,0.5\n1,0.25\n", ", column = 1", [5e-7, 2.5e-7]),
        ("# sampled every 10 ms\n0.5\n0.25\n", "", [0.5, 0.25]),
        ("# converted from ms\n0.5\n0.25\n", "", [0.5, 0.25]),
        ("# one-way delay [ms]\n0.5\n0.25\n", "", [5e-4, 2.5e-4]),
        ("delay,unit\n0.5,ms\n250,us\n", ', column = "delay"', [5e-4, 2.5e-4]),
        ("rtt_unit;rtt\nms;0,5\nms;0,25\n", ', column = "rtt"', [5e-4, 2.5e-4]),
        ("delay,unit\n0.5,pump\n0.25,valve\n", ', column = "delay"', [0.5, 0.25]),
    ],
)
def test_the_unit_of_a_trace(load, text, column, seconds):
    scenario = load(f'{PLANT}[network]\ndelay = {{ file = "t.csv"{column} }}', "t.csv", text)
    np.testing.assert_allclose(scenario.settings.network.delay.trace, seconds)


def gml(edge):
    return f"graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 {edge} ] ]"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (gml("qos [ delay 0.2 ]"), "'qos.delay'"),
        (gml('status "down"'), "0 to 1 as out of service"),
        (gml('status "up" graphics [ width 2 ] delay NaN'), None),
        (
            '<graphml><key id="delay" for="all"><default>0.02</default></key><graph>'
            '<node id="a"/><node id="b"/><edge source="a" target="b"/></graph></graphml>',
            None,
        ),
    ],
)
def test_warnings_of_a_graph(load, text, warning):
    warnings = load(f'{PLANT}[network]\nfile = "net"', "net", text).warnings
    assert len(warnings) == bool(warning)
    assert all(warning in each for each in warnings)
