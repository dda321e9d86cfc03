"""`local`: its certificate, its budgets, and its runs."""

import numpy as np
import pytest
from helpers import problem_of, replay, spatial

import netsim
from netsim.controllers.local.budget import Budget, Forms
from netsim.controllers.local.certificate import Certificate, Feedback
from netsim.controllers.local.unknowns import Unknown


def solvers_matrix(inequality, point):
    """The matrix that the barrier method keeps positive."""
    middle = np.zeros((len(inequality.T), len(inequality.T)))
    np.add.at(middle, (inequality.rows, inequality.cols), inequality.entries @ point)
    return inequality.constant + inequality.T.T @ (middle + middle.T) @ inequality.T


@pytest.mark.parametrize("closed_form", [False, True])
def test_the_solver_gets_the_inequalities_of_the_derivation(closed_form):
    rng = np.random.default_rng(0)
    problem = problem_of(spatial(3, cost={"Q": [1, 2, 3, 4, 5, 6], "R": [0.3, 1, 4]}))
    plant = problem.plant
    owner = plant.partition.state_owner
    h = 0.07

    # Nobody uses the broadcasts of node 1, so it has no error.
    F = problem.reference.gain
    G = F * (plant.partition.input_owner[:, None] != owner) * (owner != 1)
    certificate = Certificate(problem, Feedback(F, G), h, closed_form)
    assert certificate.senders.tolist() == [0, 2]

    point = rng.normal(size=len(certificate.variables.matrix))
    forms = certificate.forms(point)
    H = certificate.storage(point)
    W = certificate.variables.value_of(Unknown.W, point) * certificate.form_scale
    for matrix in (forms.X, forms.N, forms.E, W):
        assert not matrix[owner[:, None] != owner].any()

    dissipation, *signs = (solvers_matrix(each, point) for each in certificate.inequalities)
    room = problem.reference.speed * (problem.alpha * problem.reference.P - H)
    for balanced, expected in zip(signs, (-forms.X, W, room), strict=True):
        assert balanced * certificate.form_scale == pytest.approx(expected)

    for x, d, e in rng.normal(size=(10, 3, plant.n)):
        e[owner == 1] = 0
        y = x + d
        u = F @ y + G @ e
        x_dot = plant.A @ x + plant.B @ u
        v = 2 * h / np.pi * x_dot
        left = x @ plant.Q @ x + u @ plant.R @ u + 2 * x @ H @ x_dot + v @ W @ v - d @ W @ d
        right = y @ forms.X @ y + 2 * y @ forms.N @ e + e @ forms.E @ e

        scale = certificate.scale
        z = np.concatenate((scale * x, scale * d, (scale * e)[owner != 1]))
        assert z @ dissipation @ z == pytest.approx(right - left)


def wirtinger_margin(a, f, wait, bound):
    """Negative if, for x' = ax + u and u = f (x + d), some W and some H <= bound make

    x^2 + u^2 + 2 H x x' + W ((2 wait / pi)^2 x'^2 - d^2) negative for all x and d.
    """
    H = bound * np.linspace(0.01, 1, 200)[:, None]
    W = np.geomspace(1e-2, 1e4, 1500)
    lag = W * (2 * wait / np.pi) ** 2

    xx = 1 + f * f + 2 * H * (a + f) + lag * (a + f) ** 2
    xd = f * f + H * f + lag * (a + f) * f
    dd = f * f + lag * f * f - W
    return ((xx + dd) / 2 + np.hypot((xx - dd) / 2, xd)).min()


@pytest.mark.parametrize(("a", "alpha", "drift"), [(0, 1.15, 0), (1, 2, 0), (1, 1.15, 0.3)])
def test_local_takes_no_check_period_beyond_wirtingers_inequality(a, alpha, drift):
    scenario = netsim.make_scenario(
        ([[a]], [[1]]),
        controller={"kind": "local", "alpha": alpha},
        nodes={"clock_drift": [-drift]},
        run={"duration": 0.1},
    )
    accepted = 0.01
    refused = 3.0
    while refused > 1.02 * accepted:
        period = np.sqrt(accepted * refused)
        try:
            run = netsim.run(scenario.with_settings({"controller.check_period": period}))
            accepted = period
        except netsim.ScenarioError:
            refused = period

    gain = run.gain(0)[0, 0]
    bound = alpha * (a + np.sqrt(a * a + 1))
    wait = accepted / (1 - drift)
    assert wirtinger_margin(a, gain, wait, bound) < 0 < wirtinger_margin(a, gain, 1.2 * wait, bound)


@pytest.mark.parametrize("fresh", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_locals_budgets_keep_the_bound_on_coupled_plants(seed, fresh):
    controller = {"kind": "local", "fresh": fresh, "alpha": 1.5}
    run = netsim.run(spatial(2, seed=seed, controller=controller, run={"duration": 6}))

    assert (run.summary["guarantee"], run.summary["violations"]) == ("held", 0)
    assert run.summary["loss"] <= 0.5


def test_a_node_broadcasts_just_when_silence_would_overdraw_its_budget():
    # The certificate needs the integral of y'Xy + 2 y'Ne + e'Ee never to be positive.
    rng = np.random.default_rng(0)
    X = -np.array([[2, 0.5], [0.5, 1]])
    N = np.array([[3, -2], [1, 4]])
    E = np.array([[9, 1], [1, 6]])
    must_broadcast = Budget(Forms(X, N, E), np.arange(2))

    last = np.ones(2)
    integral = 0
    broadcasts = 0
    for y in rng.normal(size=(300, 2)):
        gap = rng.uniform(0.01, 0.02)
        e = last - y
        if_silent = integral + gap * (y @ X @ y + 2 * y @ N @ e + e @ E @ e)
        assert must_broadcast(y, last, gap) == (if_silent > 0)

        if if_silent > 0:
            integral += gap * (y @ X @ y)
            last = y
            broadcasts += 1
        else:
            integral = if_silent
    assert 10 < broadcasts < 290


def test_local_nodes_check_out_of_phase_and_keep_the_bound_on_drifting_clocks():
    nodes = {"clock_drift": "5 %", "clock_offset": 10}
    run = netsim.run(spatial(3, controller={"kind": "local"}, nodes=nodes, run={"duration": 1}))

    samples = run.events.query("kind == 'sample' and time > 0")
    assert samples["time"].is_unique
    assert run.summary["guarantee"] == "held"
    assert run.summary["cost"] == pytest.approx(replay(run)[1], rel=1e-6)


def test_local_spends_a_larger_budget_on_fewer_messages():
    def summary(alpha):
        controller = {"kind": "local", "alpha": alpha}
        return netsim.run(spatial(3, controller=controller, run={"duration": 4})).summary

    tight = summary(1.03)
    loose = summary(1.5)
    assert loose["loss"] > tight["loss"]
    assert 2 * loose["messages"]["total"] < tight["messages"]["total"]


def test_local_refuses_checks_that_are_too_rare():
    with pytest.raises(netsim.ScenarioError, match="check_period: found no certificate"):
        netsim.check(spatial(controller={"kind": "local", "check_period": 0.3}))
