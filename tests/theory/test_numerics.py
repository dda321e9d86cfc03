"""Plants with fast and slow modes, in companion form, or in wild units."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import problem_of, public_plant
from scipy.linalg import block_diag, expm

import netsim
from netsim.controllers.periodic import Periodic
from netsim.nanoseconds import ticks
from netsim.theory import equations
from netsim.theory.noise import square_root
from netsim.theory.sampled import optimal_gain

CONTROLLERS = {
    "sparse": {"kind": "sparse"},
    "lean": {"kind": "lean"},
    "max_dwell": {"kind": "max_dwell"},
    "local": {"kind": "local"},
    "periodic": {"kind": "periodic"},
    "periodic_optimal": {"kind": "periodic", "gain": "optimal"},
    "periodic_sparse": {"kind": "periodic", "gain": "sparse"},
}

ROTATION = expm(np.array([[0, 0.7, 0.3], [-0.7, 0, 0.5], [-0.3, -0.5, 0]]))


def model(A, B, Q=1.0, R=1.0, x0=1.0, **owners):
    A = np.array(A, dtype=float)
    B = np.array(B, dtype=float).reshape(len(A), -1)
    if np.ndim(Q) < 2:
        Q = np.diag(Q * np.ones(len(A)))
    R = np.diag(R * np.ones(B.shape[1]))
    return {"A": A, "B": B, "Q": Q, "R": R, "x0": x0 * np.ones(len(A))} | owners


def companion(denominator, **rest):
    A = np.eye(len(denominator) - 1, k=-1)
    A[0] = -np.array(denominator[1:]) / denominator[0]
    return model(A, np.eye(len(A))[0], **rest)


def behind_pade(order, delay):
    """1 / (s - 2) behind the denominator of a Pade approximation."""
    powers = [math.comb(order, k) / math.perm(2 * order, k) * delay**k for k in range(order + 1)]
    return companion(np.polymul(powers[::-1], [1, -2]))


def transformed(plant, T, speed=1.0):
    """The same plant and cost for the state T x, with time running `speed` times as fast."""
    inverse = np.linalg.inv(T)
    return plant | {
        "A": T @ plant["A"] @ inverse * speed,
        "B": T @ plant["B"] * speed,
        "Q": inverse.T @ plant["Q"] @ inverse * speed,
        "R": plant["R"] * speed,
        "x0": T @ plant["x0"],
    }


def wild_units(rng, plant):
    return np.diag(10 ** rng.uniform(-6, 6, len(plant["A"])))


def scenario(plant, **settings):
    section = {key: value for key, value in plant.items() if key not in ("Q", "R")}
    return netsim.make_scenario(section, cost={"Q": plant["Q"], "R": plant["R"]}, **settings)


def short_run(plant, name, triggers=3):
    chosen = scenario(plant, controller=CONTROLLERS[name])
    if name == "local":
        # Its nodes may never broadcast, so it gets a time.
        duration = 10 / problem_of(chosen).reference.speed
        return netsim.run(chosen.with_settings({"run.duration": duration}))
    return netsim.run(chosen.with_settings({"run.triggers": triggers}))


HARD = {
    "fast_actuator": model([[1, 1, 0], [0, 0, 1], [0, -1e8, -1.4e4]], [0, 0, 1e8], x0=[1, 0, 0]),
    "fast_resonator": model([[-1e4, -1e10], [1, 0]], [1, 0], x0=[0, 1]),
    "lightly_damped": model(
        block_diag([[0, 1], [-1, -1]], [[0, 1], [-1e4, -2e-5]]),
        [0, 1, 0, 1],
        Q=[1, 1, 0, 0],
        x0=[1, 0, 1, 0],
    ),
    "pade_3": companion([1, 598, 148800, 14700000, -30000000]),
    "pade_8": behind_pade(8, 0.02),
    "mems": model([[0, 1], [-4e10, -200]], [0, 1e9], Q=[1e12, 0], R=1e12, x0=[1e-6, 0]),
    "thermal": model([[-2e-5, 1e-5], [1e-6, -1.1e-6]], [1e-7, 0], R=1e-6),
    "slow_and_fast": model([[1e-4, 1e-3, 0], [0, 0, 1], [0, -1e8, -1e4]], [0, 0, 1e8], Q=[1, 0, 0]),
    "wild_inputs": model([[1, 2], [-1, 0.5]], [[1e-9, 1e9], [0, 2e9]], R=[1e-18, 1e18]),
    "weak_input": model([[1, 2], [0, -3]], [0, 1e-8]),
}


def exact(matrix):
    return np.vectorize(Fraction, otypes=[object])(matrix)


def exact_cost(plant, gain):
    """The gain's cost matrix in rational arithmetic, by elimination on the Lyapunov equation."""
    A, B, Q, R = (exact(plant[key]) for key in "ABQR")
    F = exact(gain)
    closed = (A + B @ F).T
    identity = exact(np.eye(len(A)))
    system = np.kron(closed, identity) + np.kron(identity, closed)
    rows = np.column_stack((system, -(Q + F.T @ R @ F).ravel()))

    for k in range(len(rows)):
        pivot = k + np.flatnonzero(rows[k:, k])[0]
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k] /= rows[k, k]
        for other in np.flatnonzero(rows[:, k]):
            if other != k:
                rows[other] -= rows[other, k] * rows[k]
    return rows[:, -1].reshape(A.shape).astype(float)


def assert_same_cost(found, expected, tolerance):
    roots = np.sqrt(np.diag(expected))
    assert (np.abs(found - expected) <= tolerance * np.outer(roots, roots)).all()


@pytest.mark.parametrize("name", [name for name in HARD if name != "pade_8"])
def test_p_is_the_exact_cost_of_a_gain_that_is_best_for_it(name):
    plant = HARD[name]
    reference = problem_of(scenario(plant)).reference
    P = exact_cost(plant, reference.gain)

    assert_same_cost(reference.P, P, 1e-11)
    assert reference.gain == pytest.approx(-plant["B"].T @ P / np.diag(plant["R"])[:, None])
    assert reference.poles.real.max() < 0


def test_a_users_gain_on_a_companion_form_has_its_exact_cost():
    plant = HARD["pade_3"]
    gain = np.array([[0, 0, -1e6, -7e7]])
    reference = problem_of(scenario(plant, controller={"reference_F": gain})).reference
    assert_same_cost(reference.P, exact_cost(plant, gain), 1e-11)


def test_the_resonators_cost_has_a_closed_form():
    damping = 1e4
    stiffness = 1e10
    cross = 1 / (stiffness + math.hypot(stiffness, 1))
    velocity = (1 + 2 * cross) / (damping + math.sqrt(damping**2 + 1 + 2 * cross))
    position = (stiffness + cross) * velocity + damping * cross

    found = netsim.check(scenario(HARD["fast_resonator"]))["reference_cost"]
    assert found == pytest.approx(position, rel=1e-13)


def test_a_poor_riccati_solution_is_corrected(monkeypatch):
    solve = equations.linalg.solve_continuous_are
    monkeypatch.setattr(
        equations.linalg, "solve_continuous_are", lambda *matrices: 1.3 * solve(*matrices)
    )
    P = problem_of(scenario(model([[0, 1], [0, 0]], [0, 1]))).reference.P
    assert pytest.approx(np.array([[3**0.5, 1], [1, 3**0.5]]), rel=1e-12) == P


def test_a_cost_that_cannot_be_confirmed_is_refused(monkeypatch):
    monkeypatch.setattr(equations, "_lyapunov_solver", lambda closed: lambda weight: np.eye(2))
    with pytest.raises(netsim.ScenarioError, match="too ill-conditioned"):
        netsim.check(scenario(model([[0, 1], [0, 0]], [0, 1])))


@pytest.mark.parametrize("controller", ["sparse", "max_dwell", "periodic_optimal", "local"])
@pytest.mark.parametrize("name", ["fast_actuator", "fast_resonator", "lightly_damped", "pade_3"])
def test_hard_plants_hold_without_fallbacks(name, controller):
    summary = short_run(HARD[name], controller, triggers=2).summary
    assert (summary["guarantee"], summary["fallbacks"]) == ("held", 0)


@pytest.mark.parametrize("name", ["pade_3", "pade_8"])
def test_the_period_behind_a_short_delay_is_nearly_that_of_the_slow_mode(name):
    alone = Periodic().prepare(problem_of(scenario(model([[2]], [1], Q=0.0))))
    scheme = Periodic().prepare(problem_of(scenario(HARD[name])))
    assert alone.period == pytest.approx(0.2555, abs=5e-4)
    assert scheme.period == pytest.approx(alone.period, rel=2e-3)
    assert scheme.promise == "total"


@pytest.mark.parametrize(
    ("name", "gain"),
    [
        ("carex_1_6_j100_jet_engine", "reference"),
        ("carex_1_6_j100_jet_engine", "optimal"),
        ("carex_2_9_b767", "reference"),
    ],
)
def test_periodic_holds_on_the_badly_scaled_benchmarks(name, gain):
    controller = {"kind": "periodic", "gain": gain}
    summary = netsim.run(public_plant(name, controller=controller, run={"triggers": 5})).summary
    assert summary["guarantee"] == "held"


def test_the_airliners_slowest_pole():
    reference = problem_of(public_plant("carex_2_9_b767")).reference
    assert reference.poles.real.max() == pytest.approx(-0.0868, abs=5e-5)


def test_the_sampled_gain_in_wild_units_has_a_closed_form():
    # x' = u at period 1 gives X^2 = 13 / 12. The second state is never seen.
    plant = transformed(model([[0, 0], [1, -1]], [1, 0], Q=[1, 0]), np.diag([1e-9, 1e9]))
    problem = problem_of(scenario(plant))
    X = math.sqrt(13 / 12)
    gain = optimal_gain(problem, problem.plant.flow.table(ticks(1.0)))
    assert gain[0] == pytest.approx([-1e9 * (X + 1 / 2) / (X + 4 / 3), 0], rel=1e-10, abs=0)


def test_a_slow_state_keeps_its_digits_beside_a_fast_one():
    flow = scenario(model([[-1e-3, 0], [1e8, -1e8]], [1, 0], Q=[1, 0])).plant.flow
    end, cost = flow.advance(np.ones(2), np.zeros(1), ticks(1000.0))
    assert end[0] == pytest.approx(math.exp(-1), rel=1e-13)
    assert cost == pytest.approx(-500 * math.expm1(-2), rel=1e-13)


def test_a_large_plant_in_small_units_keeps_every_term_of_its_series():
    chains = model(np.kron(np.eye(22), np.eye(3, k=1)), np.kron(np.eye(22), [[0], [0], [1]]))
    T = np.diag(np.tile([1e-18, 1e-9, 1], 22))
    flow = scenario(transformed(chains, T)).plant.flow
    end, _ = flow.advance(np.zeros(66), np.ones(22), ticks(0.5))
    assert end[0] / 1e-18 == pytest.approx(0.5**3 / 6, rel=1e-13)


def test_correlated_noise_in_wild_units_keeps_its_small_variances():
    units = np.array([1e-9, 1e6, 1, 1e-4])
    correlation = 0.5 + 0.5 * np.eye(4)
    root = square_root(correlation * np.outer(units, units))
    assert root @ root.T / np.outer(units, units) == pytest.approx(correlation)


@pytest.mark.parametrize("seed", range(5))
def test_each_mode_is_judged_on_its_own_scale(seed):
    rng = np.random.default_rng(seed)
    A = block_diag(
        ROTATION @ np.eye(3, k=1) @ ROTATION.T,
        [[0, 1], [-1e12, -1e6]],
        [[0, 1], [-1e4, -2e-5]],
        [[0, 1], [-9, 0]],
        [[-2e-3, -1e-6], [1, 0]],
        1e-6,
    )
    A[:3, 3:] = rng.normal(size=(3, 9))
    given = model(A, np.eye(12))
    plant = scenario(transformed(given, wild_units(rng, given))).plant

    assert plant.unstable_modes == pytest.approx([1e-6])
    assert plant.growth == pytest.approx(1e-6)
    assert np.sort(plant.undamped_modes.imag) == pytest.approx([-3, 0, 0, 0, 3])
    assert not plant.undamped_modes.real.any()


def test_round_off_is_no_growth():
    report = netsim.check(scenario(transformed(model(np.eye(3, k=1), [0, 0, 1]), ROTATION)))
    assert (report["unstable_modes"], report["undamped_modes"]) == ([], ["0"] * 3)


HIDDEN = {
    "no input reaches the mode at 1.5 ": model([[1.5, 0, 0], [1, -1, 1], [0, 0, -1e3]], [0, 0, 1]),
    "no input reaches the mode at 0 ": model([[0, 0, 0], [1, -1, 1], [0, 0, 2]], [0, 0, 1]),
    "no input reaches the mode at 2 ": model(np.diag([2, 2, -1]), [1, 1, 1]),
    "no input reaches the mode at 1 ": model([[1, 1, 0], [0, 1, 0], [0, 0, -1]], [1, 0, 1]),
    "no input reaches the mode at 0 ± 3j": model([[0, 1, 0], [-9, 0, 0], [1, 0, 1]], [0, 0, 1]),
    "undamped mode at 0,": model([[0, 1, 0], [0, 0, 1], [0, 0, -1]], [0, 0, 1], Q=[0, 1, 1]),
    "undamped mode at 0 ± 3j": model([[0, 1, 0], [-9, 0, 1], [0, 0, -1]], [0, 0, 1], Q=[0, 0, 1]),
}


@pytest.mark.parametrize("basis", [np.eye(3), ROTATION], ids=["axes", "rotated"])
@pytest.mark.parametrize("message", HIDDEN)
def test_a_hidden_mode_is_named_in_any_units(message, basis):
    rng = np.random.default_rng(0)
    plant = transformed(HIDDEN[message], basis)
    for T in [np.eye(3), *(wild_units(rng, plant) for _ in range(4))]:
        with pytest.raises(netsim.ScenarioError, match=message):
            problem_of(scenario(transformed(plant, T)))


def test_a_long_chain_of_masses_is_undamped():
    plant = netsim.make_scenario({"model": "mass_spring", "subsystems": 110}).plant
    assert (len(plant.undamped_modes), plant.growth) == (220, 0)


def test_a_hidden_mode_is_found_among_many():
    A = block_diag(*([[0, k], [-k, 0]] for k in range(1, 53)))
    B = np.tile([0.0, 1.0], 52)
    B[61] = 0
    with pytest.raises(netsim.ScenarioError, match=r"mode at 0 ± 31j \(mostly state 'x6[01]'"):
        problem_of(scenario(model(A, B)))


def test_a_state_whose_effects_cancel_costs_exactly_nothing():
    A = [[-0.3, 0, 0], [0.7, -1.1, 0], [0.7, 0, -1.1]]
    plant = model(A, [0, 1, 0], Q=np.outer([0, 1, -1], [0, 1, -1]), x0=[1, 1, 0])
    assert not problem_of(scenario(plant)).reference.P[0].any()
    assert short_run(plant, "periodic").summary["guarantee"] == "held"


def free_start(pole):
    """Only the first state costs anything, and the others do not drive it."""
    A = [[pole, 0, 0], [1, -2, 0], [0, 1, -0.05]]
    B = [[1, 0.3], [1, 1], [0, 1]]
    return model(A, B, Q=[1, 0, 0], x0=[0, 1, 1], state_owner=[0, 1, 1], input_owner=[0, 1])


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_free_start_gets_no_input(name):
    run = short_run(free_start(2.0), name)
    assert not run.inputs["value"].any()
    assert (run.summary["cost"], run.summary["guarantee"]) == (0, "held")


@pytest.mark.parametrize("pole", [-1.0, 2.0])
@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_free_start_off_the_axes_gets_only_round_off(name, pole):
    plant = transformed(free_start(pole), np.diag([1e-4, 1, 1e5]) @ ROTATION)
    run = netsim.run(scenario(plant, controller=CONTROLLERS[name], run={"duration": 25}))
    assert np.abs(run.inputs["value"].to_numpy()).max(initial=0) < 1e-9
    assert run.summary["cost"] < 1e-13
    assert run.summary["violations"] == run.summary["fallbacks"] == 0


def test_a_disturbance_ends_the_rest():
    settings = {"noise": {"process": 1e-4}, "run": {"triggers": 2}}
    run = netsim.run(scenario(free_start(0.5), controller={"kind": "lean"}, **settings))
    assert run.inputs["value"].abs().max() > 1e-3


def test_a_gain_that_acts_on_a_free_start_promises_nothing():
    problem = problem_of(scenario(free_start(2.0)))
    gain = problem.reference.gain + np.array([[0, 1e-4, 0], [0, 0, 0]])
    assert Periodic(0.01, problem.reference.gain).prepare(problem).promise == "total"
    assert Periodic(0.01, gain).prepare(problem).promise is None


def random_plant(rng):
    """Dense, or with fast and slow states, or with states that only listen; Q may be singular."""
    A = rng.normal(size=(4, 4))
    Q = np.eye(4)
    flavour = rng.integers(4)
    if flavour == 1:
        A -= np.diag([0, 0, 30, 300])
    elif flavour == 2:
        output = rng.normal(size=4)
        Q = np.outer(output, output)
    elif flavour == 3:
        A[:, 3] = [0, 0, 0, -2]
        Q[3, 3] = 0
    owners = {"state_owner": [0, 0, 1, 1], "input_owner": [0, 1]}
    return model(A, rng.normal(size=(4, 2)), Q, x0=rng.normal(size=4), **owners)


@pytest.mark.parametrize("seed", range(12))
def test_balanced_units_follow_the_states_units(seed):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    plant["A"] *= rng.random((4, 4)) < 0.5
    plant["B"] *= rng.random((4, 1)) < 0.5
    T = wild_units(rng, plant)

    scale = scenario(plant).plant.state_scale
    changed = scenario(transformed(plant, T)).plant.state_scale
    assert changed / np.diag(T) == pytest.approx(scale, rel=1e-4)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(2 * list(CONTROLLERS))))
def test_units_change_neither_the_reference_cost_nor_the_verdict(seed, name):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    expected = plant["x0"] @ exact_cost(plant, problem_of(scenario(plant)).reference.gain)

    other_states = transformed(plant, wild_units(rng, plant))
    other_time = transformed(plant, np.eye(4), speed=10 ** rng.uniform(-4, 3))
    for changed in (other_states, other_time):
        summary = short_run(changed, name).summary
        assert summary["reference_cost"] == pytest.approx(expected @ plant["x0"], rel=1e-10)
        assert (summary["guarantee"], summary["fallbacks"]) == ("held", 0)
