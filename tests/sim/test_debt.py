"""The wait for the first switch is repaid wherever it can be, and otherwise the run says why."""

import numpy as np
import pytest
from helpers import integrate, problem_of, random_scenario, replay, simulated, spatial
from scipy.linalg import solve_continuous_are
from scipy.optimize import brentq

import netsim

KINDS = ["sparse", "lean", "max_dwell"]
UNSTABLE = {"A": [[1.0]], "B": [[1.0]], "x0": [1.0]}


def wait_for_loss(loss):
    """The wait after which LQR loses this much on UNSTABLE, where x = exp(t) and P = 1 + sqrt 2."""
    P = 1 + np.sqrt(2)
    return round(np.log(1 + loss * P / (P + 0.5)) / 2, 9)


def waiting(loss, kind="sparse", triggers=4, **controller):
    controller |= {"kind": kind, "latency": wait_for_loss(loss)}
    return simulated(UNSTABLE, controller=controller, run={"triggers": triggers})


@pytest.mark.parametrize("kind", KINDS)
def test_a_microsecond_of_delay_breaks_no_promise(kind):
    scenario = spatial(2, controller={"kind": kind, "latency": "auto"}, network={"delay": 1e-6})
    summary = netsim.run(scenario).summary
    assert (summary["guarantee"], summary["warnings"]) == ("held", [])


@pytest.mark.parametrize("seed", range(15))
def test_the_bound_holds_by_an_independent_account(seed):
    """The wait is set to take a random part of what alpha allows, on a random network."""
    rng = np.random.default_rng([seed, 1])
    scenario = random_scenario(seed, controller={"kind": KINDS[seed % 3]})
    problem = problem_of(scenario)
    plant = problem.plant
    model = {key: getattr(plant, key) for key in "ABQR"}
    P = solve_continuous_are(*model.values())
    reference = plant.x0 @ P @ plant.x0
    wanted = rng.uniform(0.05, 0.85) * (problem.alpha - 1)

    def excess(wait):
        x, cost = integrate(model, plant.x0, np.zeros(plant.m), wait)
        return (cost + x @ P @ x) / reference - 1 - wanted

    longest = next((wait for wait in 4.0 ** np.arange(-5, 0) if excess(wait) > 0), None)
    wait = 0.25 if longest is None else brentq(excess, 1e-9, longest, rtol=1e-2)
    networks = [
        {"delay": wait / 3.01},
        {"delay": wait / 10, "topology": "line"},
        {"delay": {"distribution": "uniform", "low": 0, "high": wait / 4}},
        {"delay": wait / 100, "loss": 0.05, "retries": 6},
    ]
    changes = {"controller.latency": wait, "network": networks[seed % 4]}
    run = netsim.run(scenario.with_settings(changes | {"run.triggers": int(rng.choice([1, 2, 5]))}))

    x, cost = replay(run)
    assert cost + x @ P @ x <= problem.alpha * reference * (1 + 1e-7)
    assert run.summary["guarantee"] == "held"


@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_at_all_times_and_the_design_then_returns_to_alpha(kind):
    run = waiting(0.14, kind, triggers=20)
    total = run.costs["cost"] + run.costs["value"]
    assert run.summary["guarantee"] == "held" and total.max() <= 1.15 * total[0]
    assert run.summary["loss"] > 0.147  # it saves hardly more than it owes

    # On a scalar plant the intervals of one design are alike, but for what `lean` carries over.
    usual = simulated(UNSTABLE, controller={"kind": kind}, run={"triggers": 6}).summary["D"]
    intervals = run.triggers["interval"]
    assert intervals[0] < 0.6 * usual
    assert intervals.tail(6).mean() == pytest.approx(usual, rel=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_the_wait_is_counted_from_a_set_points_steady_input(kind):
    """Until the switch no input acts, which is an error of 1 from the one that holds x = 1."""
    plant = UNSTABLE | {"x0": [2.0]}
    controller = {"kind": kind, "latency": 0.025}
    run = simulated(plant, controller=controller, setpoints=[{"value": [1]}], run={"triggers": 4})
    assert run.summary["guarantee"] == "held" and run.summary["loss_from_first_trigger"] < 0.05


@pytest.mark.parametrize("kind", KINDS)
def test_the_wait_is_repaid_against_a_reference_of_ones_own(kind):
    summary = waiting(0.1, kind, reference_K=[[3.0]]).summary
    assert summary["guarantee"] == "held" and summary["loss_from_first_trigger"] < 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_a_start_that_costs_nothing_owes_nothing(kind):
    plant = {"A": [[-1, 0], [0, 1]], "B": [1, 1], "x0": [1, 0]}
    controller = {"kind": kind, "latency": 0.05}
    run = simulated(plant, cost={"Q": [0, 1]}, controller=controller, run={"duration": 3})
    assert run.summary["guarantee"] == "held" and not run.inputs["value"].any()


@pytest.mark.parametrize(
    ("loss", "controller", "cause"),
    [
        (0.2, {}, "alone added an excess cost of 20%, which no controller can make up for"),
        (0.3, {"reference_K": [[2.5]]}, "which the reference gain cannot make up for"),
        (0.149, {}, "alone added an excess cost of 14.9%, which left too little of alpha"),
        (0.1, {"kind": "periodic", "hub": True}, "this controller does not repay that"),
    ],
)
def test_a_wait_that_is_not_repaid_is_explained(loss, controller, cause):
    summary = waiting(loss, **controller).summary
    assert (summary["guarantee"], summary["guarantee_from_first_trigger"]) == ("violated", "held")
    (warning,) = summary["warnings"]
    assert cause in summary["guarantee_note"] and cause in warning


def test_a_debt_that_the_run_has_put_out_of_reach_is_written_off():
    """A saturated input costs more than was left, so short intervals would be in vain."""
    controller = {"kind": "max_dwell", "latency": wait_for_loss(0.14)}
    run = simulated(
        UNSTABLE, controller=controller, nodes={"saturation": 1.5}, run={"triggers": 60}
    )
    assert run.triggers["interval"].iloc[-1] > 2 * run.triggers["interval"].iloc[0]


@pytest.mark.parametrize(
    "settings",
    [{"noise": {"process": 1e-6}}, {"disturbances": [{"input": 0, "start": 1, "end": 2}]}],
)
def test_nothing_is_repaid_where_no_promise_counts_the_wait(settings):
    def first_interval(latency):
        controller = {"kind": "max_dwell", "latency": latency, "max_interval": 5}
        run = simulated(UNSTABLE, controller=controller, run={"triggers": 2}, **settings)
        return run.triggers["interval"][0]

    assert first_interval(wait_for_loss(0.14)) == pytest.approx(first_interval(0), rel=0.01)
