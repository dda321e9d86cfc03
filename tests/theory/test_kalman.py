"""The filter against Gaussian conditioning in one batch, and LQG against JitterTime's costs."""

import numpy as np
import pytest
from helpers import at, problem_of, simulated
from scipy.integrate import quad_vec
from scipy.linalg import expm

import netsim
from netsim.nanoseconds import ticks
from netsim.theory import kalman
from netsim.theory.kalman import Assumptions, KalmanFilter
from netsim.theory.lqg import mean_cost, steady_filter
from netsim.theory.noise import fresh_noise_cost

PENDULUM = {"A": [[0, 1], [1, 0]], "B": [0, 1], "C": [1, 0], "x0": 0}
NOISY = {"cost": {"R": 0.1}, "noise": {"process": [0, 1], "measurement": 0.1, "step": 0.02}}


def conditioned(A, B, C, noise, inputs, samples, time):
    """The mean and the covariance of x(time), given (time, channel, value) samples."""

    def integral(f, start, end):
        return quad_vec(f, start, end, epsabs=1e-12)[0] if end > start else 0 * f(start)

    def mean(t):
        ends = [*list(inputs)[1:], np.inf]
        return sum(
            integral(lambda s: expm(A * (t - s)) @ B @ u, start, min(end, t))  # noqa: B023
            for (start, u), end in zip(inputs.items(), ends)
        )

    def covariance(t, r):
        built = integral(
            lambda s: expm(A * (t - s)) @ noise.process @ expm(A.T * (r - s)), 0, min(t, r)
        )
        return expm(A * t) @ noise.initial @ expm(A.T * r) + built

    among = np.array(
        [[C[i] @ covariance(t, r) @ C[j] for r, j, _ in samples] for t, i, _ in samples]
    )
    among += np.diag([noise.variance[i] for _, i, _ in samples])
    cross = np.column_stack([covariance(time, t) @ C[i] for t, i, _ in samples])
    gain = cross @ np.linalg.inv(among)
    innovations = [value - C[i] @ mean(t) for t, i, value in samples]
    return mean(time) + gain @ innovations, covariance(time, time) - gain @ cross.T


@pytest.mark.parametrize("seed", range(4))
def test_irregular_late_reordered_and_missing_samples_give_the_best_estimate(seed):
    rng = np.random.default_rng(seed)
    A, B, C, G = (rng.normal(size=shape) for shape in ((3, 3), (3, 1), (2, 3), (3, 2)))
    plant = netsim.make_scenario({"A": A, "B": B, "C": C}).plant
    noise = Assumptions(G @ G.T, np.array([0.04, 0.0 if seed % 2 else 0.01]), 2 * np.eye(3))
    inputs = {0.0: rng.normal(size=1), 0.3: rng.normal(size=1), 0.77: rng.normal(size=1)}
    samples = [(round(rng.uniform(), 3), int(rng.integers(2)), rng.normal()) for _ in range(6)]

    estimator = KalmanFilter(plant, noise)
    for time, u in inputs.items():
        estimator.plan(ticks(time), u, 0)
    for time, channel, value in samples:  # in no order, and with an estimate asked for after each
        estimator.report(ticks(time), {channel: value})
        belief = estimator.belief(ticks(1.1))

    mean, covariance = conditioned(A, B, C, noise, inputs, samples, 1.1)
    assert belief.x == pytest.approx(mean, rel=1e-6, abs=1e-7)
    assert belief.root @ belief.root.T == pytest.approx(covariance, rel=1e-6, abs=1e-7)


def test_its_memory_is_bounded_and_forgetting_changes_nothing(monkeypatch):
    problem = problem_of(netsim.make_scenario(PENDULUM, **NOISY))
    whole = KalmanFilter(problem.plant, kalman.assumptions_of(problem))
    monkeypatch.setattr(kalman, "MOST_MARKS", 8)
    brief = KalmanFilter(problem.plant, kalman.assumptions_of(problem))
    for k, value in enumerate(np.random.default_rng(0).normal(size=40)):
        for estimator in (whole, brief):
            estimator.report(ticks(0.2 * k), {0: value})
        assert np.array_equal(
            whole.predict(ticks(0.2 * k + 0.1)), brief.predict(ticks(0.2 * k + 0.1))
        )
    assert whole.report(ticks(1.0), {0: 0.0}) and not brief.report(ticks(1.0), {0: 0.0})


def test_the_exact_lqg_costs_and_gains():
    problem = problem_of(netsim.make_scenario(PENDULUM, **NOISY))
    noise = problem.noise_model
    settled = steady_filter(problem.plant, noise.process, noise.variance, ticks(0.2))
    assert settled.gain[:, 0] == pytest.approx([0.745201, 2.377245], abs=1e-6)
    assert mean_cost(problem, None, ticks(0.2)) == pytest.approx(1.302075, abs=1e-6)
    assert mean_cost(problem, None, ticks(0.2), ticks(0.1)) == pytest.approx(1.701059, abs=1e-6)

    states = {key: PENDULUM[key] for key in "AB"}
    exact = problem_of(netsim.make_scenario(states, cost={"R": 0.1}, noise={"process": [0, 1]}))
    assert mean_cost(exact, -np.array([[3, 2.5]]), ticks(0.2)) == pytest.approx(0.694108, abs=1e-6)


@pytest.mark.parametrize(
    ("delay", "latency", "expected"), [(0, 0, 1.302075), (0.1, 0, 1.804364), (0.1, 0.1, 1.701059)]
)
def test_lqg_meets_jittertimes_costs(delay, latency, expected):
    """The delay is all on the way to the actuator. The interval is some 4% wide on each side."""
    run = simulated(
        PENDULUM | {"output_owner": 0, "input_owner": 1},
        controller={"kind": "lqg", "period": 0.2, "latency": latency},
        network={"links": [{"between": [1, "coordinator"], "delay": delay}]},
        run={"duration": 1500},
        **NOISY,
    )
    summary = run.summary
    low, high = (
        summary[f"cost_ratio_{end}"] * summary["reference_mean_cost"] for end in ("low", "high")
    )
    assert low < expected < high < 1.1 * low
    assert run.gain(0, "K")[0] == pytest.approx([3.216782, 3.216782], abs=1e-6)
    assert summary["warnings"] == [] and summary["guarantee"] == "not_applicable"


def test_compensation_is_the_optimal_gain_on_the_estimate_and_the_previous_input():
    """Against the discrete filter and the gain (3.555094, 3.555094, 0.338312), sample by sample."""
    run = simulated(
        PENDULUM,
        cost={"R": 0.1},
        controller={
            "kind": "lqg",
            "period": 0.2,
            "latency": 0.1,
            "filter_process": [0, 1],
            "filter_measurement": 0.1,
        },
        network={"delay": 0.05},
        disturbances=[{"input": 0, "start": 10.05, "end": 11}],
        run={"duration": 14, "log_step": 0.1},
    )
    half = expm(0.1 * np.array([[0, 1, 0], [1, 0, 1], [0, 0, 0]]))[:2]
    x, u = np.zeros(2), 0.0
    for time, applied in run.inputs[["time", "value"]].to_numpy():
        x = x + np.array([0.745201, 2.377245]) * (at(run.outputs, round(time - 0.1, 9)) - x[0])
        new = -np.array([3.555094, 3.555094, 0.338312]) @ np.append(x, u)
        assert applied == pytest.approx(new, abs=2e-5)
        x, u = half @ np.append(half @ np.append(x, u), applied), applied
    assert len(run.inputs) > 15


def test_the_reference_is_the_same_for_all_controllers_and_lqg_at_its_rate_equals_it():
    scenario = netsim.make_scenario(PENDULUM, run={"duration": 200}, **NOISY)
    scenario = scenario.with_settings({"cost.reference_period": 0.2, "noise.step": 0.04})
    controllers = [{"kind": "lqg", "period": 0.2}, {"kind": "periodic", "hub": True, "period": 0.3}]
    summaries = list(netsim.compare(scenario, controllers=controllers).summary.values())
    for summary in summaries:
        assert summary["reference_period"] == 0.2
        assert summary["reference_mean_cost"] == pytest.approx(1.302075, abs=1e-6)
    assert summaries[0]["cost_ratio_low"] < 1 < summaries[0]["cost_ratio_high"]


def test_the_default_period_keeps_alpha_in_the_mean():
    scenario = netsim.make_scenario(PENDULUM, controller={"kind": "lqg", "alpha": 1.5}, **NOISY)
    period = netsim.check(scenario)["period"]
    problem = problem_of(scenario)
    ratio = mean_cost(problem, None, ticks(period)) / mean_cost(problem, None, ticks(0.01))
    assert 1.4 < ratio < 1.5


@pytest.mark.parametrize("pole", [-1e4, -3.0, 2.0])
def test_the_cost_of_fresh_noise_over_many_time_constants(pole):
    """For x' = a x + w, the variance is (exp(2 a s) - 1) / 2a."""
    plant = netsim.make_scenario({"A": pole, "B": 1}).plant
    expected = (np.expm1(2 * pole * 3) / (2 * pole) - 3) / (2 * pole)
    assert fresh_noise_cost(plant, np.eye(1), ticks(3.0)) == pytest.approx(expected, rel=1e-9)
