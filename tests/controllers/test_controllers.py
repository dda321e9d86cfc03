"""The designs beyond the paper, and their rivals."""

from functools import cache

import numpy as np
import pytest
from helpers import problem_of, random_scenario, spatial
from scipy.optimize import minimize

import netsim
from netsim.controllers.max_dwell import MaxDwell
from netsim.controllers.periodic import Periodic
from netsim.nanoseconds import ticks

CLAIMANTS = {
    "lean": {"kind": "lean"},
    "lean_priced": {"kind": "lean", "sensor_price": 2, "actuator_price": 2, "predict": True},
    "max_dwell": {"kind": "max_dwell"},
    "local": {"kind": "local"},
    "local_stale": {"kind": "local", "fresh": False},
    "periodic": {"kind": "periodic"},
    "periodic_hub": {"kind": "periodic", "gain": "optimal", "hub": True},
    "periodic_sparse": {"kind": "periodic", "gain": "sparse"},
}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("name", CLAIMANTS)
def test_the_bound_on_random_plants_and_partitions(name, seed):
    scenario = random_scenario(seed, controller=CLAIMANTS[name])
    horizon = {"run.duration": 2 * problem_of(scenario).max_interval, "run.max_events": 30_000}
    summary = netsim.run(scenario.with_settings(horizon)).summary
    assert summary["loss"] <= summary["alpha"] - 1 + 1e-9
    assert (summary["violations"], summary["fallbacks"]) == (0, 0)
    # On a stiff plant the event limit comes first, and a run that is cut short is never held.
    verdict = {"duration": "held", "event_limit": "not_applicable"}[summary["stop_reason"]]
    assert summary["guarantee"] == verdict


@pytest.mark.parametrize("name", CLAIMANTS)
def test_a_state_of_zero(name):
    scenario = spatial(2, controller=CLAIMANTS[name], run={"duration": 0.5})
    summary = netsim.run(scenario.with_settings({"plant.x0": 0})).summary
    assert (summary["cost"], summary["guarantee"]) == (0, "held")


@pytest.mark.parametrize("hub", [False, True])
def test_tabuadas_218_events(hub):
    controller = {
        "kind": "event",
        "F": [1, -4],
        "threshold": 0.05,
        "check_period": "1 ms",
        "hub": hub,
    }
    plant = ([[0, 1], [-2, 3]], [0, 1])
    scenario = netsim.make_scenario(plant, x0=[1, 0], controller=controller, run={"duration": 10})
    run = netsim.run(scenario)

    gaps = np.diff(run.triggers["time"])
    assert run.summary["triggers"] == len(run.triggers) == len(run.inputs) == 218
    assert (gaps.min(), gaps.max()) == pytest.approx((0.030, 0.079))
    assert run.triggers["interval"][:-1].to_numpy() == pytest.approx(gaps)
    assert run.summary["guarantee"] == "not_applicable"


def test_max_dwell_is_as_long_as_any_input_allows():
    problem = problem_of(spatial(2))
    x = problem.plant.x0
    step = ticks(MaxDwell().prepare(problem).decide(x, problem.prices).interval)

    def least_g(hold):
        return minimize(lambda u: problem.condition.at(x, u, hold), np.zeros(2)).fun

    assert step < problem.limit
    assert least_g(step) <= 0 < least_g(int(1.003 * step))


def test_the_new_designs_send_less():
    scenario = netsim.make_scenario({"model": "spatial", "subsystems": 6}, run={"duration": 10})
    names = ["sparse", "lean", "max_dwell", "local"]
    rivals = ["periodic_hub", "periodic_optimal", "periodic_sparse"]
    table = netsim.compare(scenario, controllers=names + rivals).table

    total = table["messages.total"]
    state = table["messages.state"]
    assert set(table["guarantee"]) == {"held"}
    assert 2 * state["lean"] < state["sparse"]
    assert total["lean"] < total["periodic_hub"]
    assert state["max_dwell"] == 0
    assert table["D"]["max_dwell"] > 2 * table["D"]["sparse"]
    assert total["local"] == state["local"] < total["periodic_hub"]
    assert total["periodic_sparse"] < total["periodic_optimal"]


def test_lean_keeps_to_the_cap_and_sends_nothing_that_a_node_already_has():
    plant = {"A": np.diag([1.0, -30]), "B": np.eye(2), "x0": [1, 1]}
    controller = {"kind": "lean", "max_interval": 0.1}
    run = netsim.run(netsim.make_scenario(plant, controller=controller, run={"triggers": 10}))

    assert set(run.triggers["interval"]) == {0.1}
    assert run.summary["guarantee"] == "held"
    assert run.messages.query("kind == 'gain'")["dst"].value_counts().to_dict() == {0: 10, 1: 1}
    assert (run.messages["kind"] == "report").sum() == 20


def test_lean_avoids_dear_links():
    scenario = spatial(5, controller={"kind": "lean"}, run={"duration": 5})

    def states_sent(changes):
        return netsim.run(scenario.with_settings(changes)).messages.query("kind == 'state'")

    ends = list(states_sent({})[["src", "dst"]].value_counts().index[-1])
    network = {"bandwidth": 1e12, "links": [{"between": ends, "bandwidth": 1e10}]}

    def on_the_slow_link(price):
        sent = states_sent({"network": network, "controller.price": price})
        return (sent["src"].isin(ends) & sent["dst"].isin(ends)).sum()

    assert on_the_slow_link("airtime") < on_the_slow_link("hops")


@cache
def lean_summaries(**prices):
    controller = {"kind": "lean", "predict": True} | prices
    plant = {"model": "spatial", "subsystems": 6}
    scenarios = [
        netsim.make_scenario(plant, seed=seed, controller=controller, run={"triggers": 5})
        for seed in range(2)
    ]
    return [netsim.run(scenario).summary for scenario in scenarios]


@pytest.mark.parametrize(
    ("price", "count"),
    [("sensor_price", "sensor_samples"), ("actuator_price", "actuator_activations")],
)
def test_leans_prices_on_sensors_and_actuators(price, count):
    priced = sum(summary[count] for summary in lean_summaries(**{price: 20}))
    free = sum(summary[count] for summary in lean_summaries())
    assert priced < free


def test_the_sparse_periodic_gain_at_a_period_of_ones_own():
    problem = problem_of(spatial())
    longest = Periodic(gain="sparse").prepare(problem)
    assert Periodic(longest.period / 2, "sparse").prepare(problem).promise == "total"
    assert Periodic(longest.period * 1.6, "sparse").prepare(problem).promise is None


def test_a_users_controller_that_breaks_its_promise_is_caught():
    class Boastful:
        def prepare(self, problem):
            return netsim.Coordinated(
                lambda x, prices: netsim.Decision(problem.reference.gain, 0.5), "each_interval"
            )

    class Wrong:
        def prepare(self, problem):
            return netsim.Coordinated(lambda x, prices: netsim.Decision(np.eye(2), 0.1))

    table = netsim.compare(spatial(), controllers=["sparse", Boastful]).table
    assert table["guarantee"].to_dict() == {"sparse": "held", "Boastful": "violated"}
    with pytest.raises(netsim.SimulationError, match="4 x 8 gain"):
        netsim.run(spatial(), controller=Wrong())
