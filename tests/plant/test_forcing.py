"""Set-points and disturbances, against an ODE solver that is told of them in plain formulas."""

from itertools import pairwise

import numpy as np
import pytest
from helpers import at, simulated
from scipy.integrate import solve_ivp

import netsim
from netsim.study.run import plan

A = np.array([[0, 1.0], [-2, -0.5]])
B = np.array([[0], [1.0]])
PLANT = {"A": A, "B": B, "x0": [0.3, 0]}
PERIODIC = {"kind": "periodic", "period": 0.1}

SHAPES = {
    "step": ({"start": 0.25}, lambda t: 1.0 * (t >= 0.25)),
    "pulse": ({"shape": "pulse", "start": 0.25, "end": 1.25}, lambda t: 1.0 * (0.25 <= t < 1.25)),
    "ramp": ({"shape": "ramp", "start": 0.25, "end": 1.25}, lambda t: np.clip(t - 0.25, 0, 1)),
    "sine": (
        {"shape": "sine", "start": 0.25, "frequency": 2, "phase": 1},
        lambda t: np.sin(4 * np.pi * (t - 0.25) + 1) * (t >= 0.25),
    ),
    "square": ({"shape": "square", "period": 0.5}, lambda t: 1 - 2.0 * (t % 0.5 >= 0.25)),
    "lines": (
        {"points": [[0.25, 1], [0.75, -1], [0.75, 2], [1.25, 0.5]]},
        lambda t: (
            (t >= 0.25)
            * np.interp(t, *([[0.25, 0.75], [1, -1]], [[0.75, 1.25], [2, 0.5]])[int(t >= 0.75)])
        ),
    ),
    "held": (
        {"points": [[0, 1], [0.5, -1]], "interpolation": "hold", "start": 0.25},
        lambda t: (t >= 0.25) - 2.0 * (t >= 0.75),
    ),
}


def replayed(run, true_A, r, d):
    """The last state and the cost. The spring holds x = (r, 0) under u = 2 r, by the model."""
    changes = dict(run.inputs[["time", "value"]].to_numpy())
    marks = sorted({*changes, *np.arange(0, 2.01, 0.25)})
    z = np.array([0.3, 0, 0])
    u = 0.0
    for start, end in pairwise(marks):
        u = changes.get(start, u)

        def slope(t, z, u=u, start=start, end=end):
            t = np.clip(t, start + 1e-12, end - 1e-12)
            cost = (z[0] - r(t)) ** 2 + z[1] ** 2 + (u - 2 * r(t)) ** 2
            return [*(true_A @ z[:2] + B[:, 0] * u + d(t)), cost]

        z = solve_ivp(slope, (start, end), z, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    return z


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("truth", ["model", "other", "function"])
def test_every_shape_is_exact(shape, truth):
    keys, formula = SHAPES[shape]
    true_A = A if truth == "model" else 1.1 * A
    table = {"system": lambda t, x, u: true_A @ x + B @ u} if truth == "function" else {"A": true_A}
    run = simulated(
        PLANT,
        truth=table,
        controller=PERIODIC,
        setpoints=[keys | {"output": 0, "value": 0.7}],
        disturbances=[keys | {"value": [0.2, -0.4]}, {"input": 0, "value": 0.5, "start": 1.0}],
        run={"duration": 2.0, "log_step": 0.13},
    )

    def disturbance(t):
        return formula(t) * np.array([0.2, -0.4]) + [0, 0.5 * (t >= 1)]

    expected = replayed(run, true_A, lambda t: 0.7 * formula(t), disturbance)
    found = [*at(run.states, 2.0), run.summary["cost"]]
    assert found == pytest.approx(expected, abs=1e-6 if truth == "function" else 1e-9)
    assert at(run.setpoints, 0.91) == pytest.approx(0.7 * formula(0.91))
    assert list(run.disturbances) == ["time", "x0'", "x1'", "u0"]
    assert at(run.disturbances, 1.3) == pytest.approx(
        [0.2 * formula(1.3), -0.4 * formula(1.3), 0.5]
    )


def test_a_stiff_plant_in_wild_units_stays_exact_under_a_sine():
    """x' = -a x + sin(wt) has a closed form."""
    a, w = 1e5, 3.0
    run = simulated(
        {"A": np.diag([-a, -1e-2]), "B": [1e7, 1e-6], "x0": 0},
        controller={"kind": "open_loop"},
        disturbances=[{"shape": "sine", "period": 2 * np.pi / w, "value": [1e9, 1e-9]}],
        run={"duration": 50.0},
    )
    rates = np.array([a, 1e-2])
    shape = rates * np.sin(w * 50) - w * np.cos(w * 50) + w * np.exp(-rates * 50)
    assert at(run.states, 50.0) == pytest.approx([1e9, 1e-9] * shape / (rates**2 + w**2), rel=1e-7)


def test_a_square_wave_of_a_third_of_a_second_does_not_drift():
    wave = {"output": 0, "shape": "square", "frequency": 1.5}
    run = simulated(
        PLANT, controller={"kind": "open_loop"}, setpoints=[wave], run={"duration": 300}
    )
    assert run.steps["start"].to_numpy() == pytest.approx(np.arange(900) / 3, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_a_steady_state_holds_its_outputs_at_the_least_cost(seed):
    rng = np.random.default_rng(seed)
    n, m, p = 5, 3, int(rng.integers(1, 5))
    units = 10 ** rng.uniform(-4, 4, n)
    A, B, C = rng.normal(size=(n, n)), rng.normal(size=(n, m)), rng.normal(size=(p, n))
    plant = {"A": A * units[:, None] / units, "B": B * units[:, None], "C": C / units}
    scenario = netsim.make_scenario(plant, cost={"Q": units**-2}, setpoints=[{"output": 0}])
    target = plan(scenario.with_settings({"controller.kind": "open_loop"}))
    x, u = target.setup.problem.setpoints.target(0)

    # The other outputs stay at zero if there are inputs enough. Then the least norm is best.
    held = C if p <= m else C[:1]
    equations = np.block([[A, B], [held, np.zeros((len(held), m))]])
    expected = np.linalg.pinv(equations)[:, n]
    assert np.append(x / units, u) == pytest.approx(expected, abs=1e-8)


def test_setpoints_that_can_be_held_only_in_step_are_accepted_only_so():
    twins = {"A": -np.eye(2), "B": [1, 1]}
    together = simulated(twins, controller=PERIODIC, setpoints=[{"output": 0}, {"output": 1}])
    assert together.outputs.iloc[-1, 1:].to_numpy() == pytest.approx(1, abs=1e-4)
    with pytest.raises(netsim.ScenarioError, match="no steady state holds 'x0', 'x1'"):
        simulated(twins, setpoints=[{"output": 0}, {"output": 1, "start": 1}])


def test_by_default_a_run_starts_at_rest_and_outlasts_its_signals():
    run = simulated({"A": A, "B": B}, controller=PERIODIC, setpoints=[{"output": 0, "start": 40}])
    assert not at(run.states, 40.0).any()
    assert run.summary["settling_time"] < run.summary["duration"] - 40


@pytest.mark.parametrize(
    ("table", "signal", "message"),
    [
        ("setpoints", {"output": 1}, "no steady state holds 'x1'"),
        ("setpoints", {"output": 2}, r"setpoints\[0\].output: must be from 0 to 1"),
        ("setpoints", {"output": "x00"}, "did you mean 'x0'"),
        ("setpoints", {"value": 1}, "say which output"),
        ("disturbances", {"value": 1}, "say which state or input"),
        ("disturbances", {"value": [1, 2, 3]}, "value: needs 2 entries"),
        ("disturbances", {"input": 0, "state": 0}, "either input or state"),
        ("disturbances", {"input": 0, "shape": "pulse"}, "a pulse needs one"),
        ("disturbances", {"input": 0, "start": 2, "end": 1}, "must be after start"),
        ("disturbances", {"input": 0, "shape": "sine"}, "a period or a frequency"),
        ("disturbances", {"input": 0, "period": 1}, "a step has none"),
        ("disturbances", {"input": 0, "points": [[1, 0], [0, 1]]}, "must not fall"),
        ("disturbances", {"input": 0, "points": [[0, 1, 2]]}, "need 1 values"),
    ],
)
def test_a_bad_signal_is_refused_by_its_cause(table, signal, message):
    with pytest.raises(netsim.ScenarioError, match=message):
        simulated(PLANT, **{table: [signal]})


def test_a_signal_that_the_run_never_reaches_gets_a_warning():
    run = simulated(PLANT, disturbances=[{"input": 0, "start": 5}], run={"duration": 1})
    assert "starts at 5 s has no effect" in run.summary["warnings"][0]
