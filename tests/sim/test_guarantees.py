"""What the guarantees rest on, each checked from a run's logs by arithmetic of the test's own."""

import numpy as np
import pytest
from helpers import spatial
from scipy.integrate import quad
from scipy.linalg import expm, solve_discrete_lyapunov

import netsim

ALPHA = 1.15


def held(model, duration):
    """Phi and W of a hold, for z = (x, u): z becomes Phi z, at a cost of z'Wz. By Van Loan."""
    A, B, Q, R = (np.array(model[key], float) for key in "ABQR")
    n, m = B.shape
    drift = np.block([[A, B], [np.zeros((m, n + m))]])
    weight = np.block([[Q, np.zeros((n, m))], [np.zeros((m, n)), R]])
    both = expm(np.block([[-drift.T, weight], [0 * drift, drift]]) * duration)
    Phi = both[n + m :, n + m :]
    return Phi, Phi.T @ both[: n + m, n + m :]


def g_along(model, x, u, duration, points, alpha=ALPHA):
    """g(s) = J(s) + alpha (V(x(s)) - V(x)) at the end of each of so many equal steps."""
    Phi, W = held(model, duration / points)
    path = [np.concatenate((x, u))]
    for _ in range(points):
        path.append(Phi @ path[-1])

    z = np.array(path)
    states = z[:, : len(x)]
    values = np.sum(states @ model["P"] * states, axis=1)
    return np.cumsum(np.sum(z @ W * z, axis=1))[:-1] + alpha * (values[1:] - values[0])


def holds_of(run):
    """The state, the input and the designed length of each interval, on an ideal network."""
    states = run.states.drop_duplicates("time").set_index("time")
    for trigger in run.triggers.itertuples():
        x = states.loc[trigger.time].to_numpy()
        yield x, run.gain(trigger.k) @ x, trigger.interval


def problem_given_to_controllers(scenario):
    seen = []

    class Spy:
        def prepare(self, problem):
            seen.append(problem)
            return netsim.Distributed(problem.reference.gain, 0.01)

    netsim.check(scenario.with_settings({"controller.kind": Spy}))
    return seen[0]


# The interval search


@pytest.mark.parametrize(
    ("swing", "damping", "alpha"), [(35, 0.3, ALPHA), (35, 0.02, 50), (100, 0.3, 50)]
)
def test_a_long_step_on_a_stiff_plant_skips_no_excursion_of_g(swing, damping, alpha):
    # The fast mode forces long steps. The swing takes g above zero and back within one of them.
    rng = np.random.default_rng(0)
    model = {
        "A": [[-0.5, 0, 0, 0], [0, -damping, swing, 0], [0, -swing, -damping, 0], [0, 0, 0, -2000]],
        "B": [[0], [0], [swing], [1]],
        "Q": np.eye(4),
        "R": [[1e4]],
    }
    scenario = netsim.make_scenario(
        (model["A"], model["B"]), cost={"R": 1e4}, controller={"max_interval": 1, "alpha": alpha}
    )
    problem = problem_given_to_controllers(scenario)
    model["P"] = problem.reference.P

    points = 4000
    returns = 0
    for _ in range(8):
        # The swing starts at its crest, and the input's cost slowly brings g back up to zero.
        x = np.array([1, rng.uniform(0.3, 0.6), 0, 0])
        u = rng.uniform(0.9, 1, size=1) * np.sqrt((alpha - 1) / 1e4)
        g = g_along(model, x, u, 1, points, alpha)
        first = np.argmax(np.append(g, 1) > 0)
        found = problem.safe_interval(x, u)
        assert found <= (first + 1) / points
        if found < first / points - 1e-9:  # then g must touch zero between two points of the grid
            assert g_along(model, x, u, found, points, alpha)[-1] == pytest.approx(0, abs=1e-7)
        returns += first > 20 and (g[first:] < 0).any()
    assert returns


# The ball, and the designs' own conditions


@pytest.mark.parametrize("seed", range(3))
def test_each_sparse_gain_is_in_the_ball_and_held_just_as_long_as_g_allows(seed):
    run = netsim.run(spatial(3, seed=seed, cost={"R": [0.3, 1, 4]}, run={"triggers": 6}))
    A, B, Q, R, P = (run.model[key] for key in "ABQRP")

    assert run.summary["fallbacks"] == 0
    for k, (x, u, interval) in enumerate(holds_of(run)):
        F = run.gain(k)
        slope = Q + F.T @ R @ F + ALPHA * ((A + B @ F).T @ P + P @ (A + B @ F))
        assert np.linalg.eigvalsh(slope)[-1] < 0
        assert g_along(run.model, x, u, interval, 100).max() <= 1e-8 * (x @ P @ x)
        assert g_along(run.model, x, u, 1.001 * interval, 1)[-1] > 0


@pytest.mark.parametrize("kind", ["lean", "max_dwell"])
@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_credit_is_earned_before_it_is_spent_and_never_exceeds_the_states_value(kind, size):
    # The cap on the interval leaves savings in the first, fast phase, for the second to spend.
    plant = {"A": [[-12, 0, 0], [0, 1, 3], [0, -3, 1]], "B": [[1], [0], [1]]}
    controller = {"kind": kind, "max_interval": 0.6}
    run = netsim.run(
        netsim.make_scenario(
            plant, x0=size * np.array([30, 1, 0]), controller=controller, run={"triggers": 12}
        )
    )

    credit = 0
    drawn = 0
    for x, u, interval in holds_of(run):
        value = x @ run.model["P"] @ x
        g = g_along(run.model, x, u, interval, 20)[-1]
        credit = min(credit, value) - g
        assert credit >= -1e-7 * value
        drawn = max(drawn, g / value)
    assert drawn > 0.001
    assert run.summary["fallbacks"] == 0


@pytest.mark.parametrize("kind", ["sparse", "lean", "max_dwell"])
@pytest.mark.parametrize("x0", [0.05, 3])
def test_a_noise_aware_interval_keeps_the_expected_cost_within_its_allowance(kind, x0):
    a = 2
    intensity = 0.04
    a1 = 1.06
    run = netsim.run(
        netsim.make_scenario(
            ([[a]], [[1]]),
            x0=x0,
            controller={"kind": kind, "noise_aware": True, "noise_alpha": a1},
            noise={"process": intensity},
            run={"triggers": 12},
        )
    )
    P = a + np.sqrt(a * a + 1)
    allowance = (ALPHA - 0.15 * (ALPHA - a1)) * P * intensity

    def variance(s):
        return intensity * np.expm1(2 * a * s) / (2 * a)

    total = 0
    for x, u, d in holds_of(run):
        from_noise = quad(variance, 0, d)[0] + a1 * P * variance(d)
        excess = g_along(run.model, x, u, d, 1, a1)[-1] + from_noise - allowance * d
        total += excess
        assert total <= 1e-8 * x0**2
        if kind == "sparse":  # it stops only where it must
            assert excess == pytest.approx(0, abs=1e-7 * (x @ x + intensity))


@pytest.mark.parametrize("gain", ["reference", "optimal", "sparse"])
def test_periodic_promises_the_bound_only_at_a_period_that_keeps_it_for_every_x0(gain):
    scenario = spatial(2, controller={"kind": "periodic", "gain": gain}, run={"duration": 1})
    longest = netsim.check(scenario)["period"]

    verdicts = set()
    for period in (longest, 0.9 * longest, 1.01 * longest, 1.2 * longest):
        run = netsim.run(scenario.with_settings({"controller.period": period}))
        Phi, W = held(run.model, period)
        closed = np.vstack((np.eye(4), run.gain(0)))
        cost = solve_discrete_lyapunov((Phi @ closed)[:4].T, closed.T @ W @ closed)
        worst = np.linalg.eigvals(np.linalg.solve(run.model["P"], cost)).real.max()
        assert (run.summary["guarantee"] != "not_applicable") == (worst <= ALPHA + 1e-8)
        verdicts.add(run.summary["guarantee"])
    assert verdicts == {"held", "not_applicable"}


@pytest.mark.parametrize("kind", ["sparse", "max_dwell"])
def test_the_bound_is_for_the_users_own_singular_q(kind):
    # The double integrator with Q = diag(1, 0) has P[0, 0] = sqrt(2).
    run = netsim.run(
        netsim.make_scenario(
            ([[0, 1], [0, 0]], [0, 1]),
            x0=[1, 0],
            cost={"Q": [1, 0]},
            controller={"kind": kind},
            run={"triggers": 25},
        )
    )
    cost = sum(g_along(run.model, x, u, d, 10, alpha=0)[-1] for x, u, d in holds_of(run))
    assert 1.1 < cost / np.sqrt(2) <= ALPHA


# The monitor


def scripted(intervals, promise):
    """The reference gain on x' = u, held for each of the intervals in turn."""

    class Scripted:
        def prepare(self, problem):
            left = iter(intervals)
            return netsim.Coordinated(
                lambda x, prices: netsim.Decision(problem.reference.gain, next(left, 0.1)), promise
            )

    scenario = netsim.make_scenario(([[0]], [[1]]), x0=1, run={"duration": sum(intervals) - 0.01})
    return netsim.run(scenario, controller=Scripted)


@pytest.mark.parametrize(
    ("intervals", "each_trigger", "each_interval"),
    [
        ([0.751] + [0.1] * 30, [0], [0]),  # in debt at one trigger, and repaid by the next
        ([0.1] * 4 + [0.9] + [0.1] * 30, [], [4]),  # paid for out of savings
        ([0.1] * 30, [], []),
    ],
)
def test_the_monitor_checks_what_was_promised(intervals, each_trigger, each_interval):
    # With P = 1 and u = -x_k, g(s) = x_k^2 s (2 - 2 alpha + (alpha - 1) s + s^2 / 3).
    s = np.array(intervals)
    x = np.cumprod([1, *(1 - s[:-1])])
    g = x**2 * s * (2 - 2 * ALPHA + (ALPHA - 1) * s + s**2 / 3)
    assert np.flatnonzero(np.cumsum(g) > 0).tolist() == each_trigger
    assert np.flatnonzero(g > 0).tolist() == each_interval

    for promise, broken in (("each_trigger", each_trigger), ("each_interval", each_interval)):
        run = scripted(intervals, promise)
        assert run.summary["loss"] < ALPHA - 1  # so that only the monitor can tell
        assert run.events.query("kind == 'violation'")["k"].tolist() == broken
        assert run.summary["guarantee"] == ("violated" if broken else "held")


def test_a_cost_just_above_the_bound_is_a_violation():
    # Held for s every time, J = (2 - s + s^2 / 3) / (2 - s), which is alpha at s = 0.75.
    for period, verdict in ((0.749, "held"), (0.751, "violated")):
        assert scripted([period] * 20, "total").summary["guarantee"] == verdict
