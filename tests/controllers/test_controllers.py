"""The designs beyond the paper, and their rivals."""

import numpy as np
import pytest
from helpers import problem_of, random_scenario, replay, spatial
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
    summary = netsim.run(
        spatial(2, controller=CLAIMANTS[name]).with_settings({"plant.x0": 0})
    ).summary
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
    run = netsim.run(
        netsim.make_scenario(
            ([[0, 1], [-2, 3]], [0, 1]), x0=[1, 0], controller=controller, run={"duration": 10}
        )
    )
    gaps = np.diff(run.triggers["time"])
    assert run.summary["triggers"] == len(run.triggers) == len(run.inputs) == 218
    assert (gaps.min(), gaps.max()) == pytest.approx((0.030, 0.079))
    assert run.triggers["interval"][:-1].to_numpy() == pytest.approx(gaps)
    assert run.summary["guarantee"] == "not_applicable"


def test_max_dwell_is_as_long_as_any_input_allows():
    problem = problem_of(spatial(2))
    x, condition = problem.plant.x0, problem.condition
    step = ticks(MaxDwell().prepare(problem).decide(x, problem.prices).interval)
    least = [
        minimize(lambda u, d=d: condition.at(x, u, d), np.zeros(2)).fun
        for d in (step, int(1.003 * step))
    ]
    assert step < problem.limit and least[0] <= 0 < least[1]


@pytest.fixture(scope="module")
def six():
    names = [
        "sparse",
        "lean",
        "max_dwell",
        "local",
        "periodic_hub",
        "periodic_optimal",
        "periodic_sparse",
    ]
    return netsim.compare(
        netsim.make_scenario({"model": "spatial", "subsystems": 6}, run={"duration": 10}),
        controllers=names,
    )


def test_the_new_designs_send_less(six):
    total, state = six.table["messages.total"], six.table["messages.state"]
    assert set(six.table["guarantee"]) == {"held"}
    assert 2 * state["lean"] < state["sparse"] and total["lean"] < total["periodic_hub"]
    assert state["max_dwell"] == 0 and six.table["D"]["max_dwell"] > 2 * six.table["D"]["sparse"]
    assert total["local"] == state["local"] < total["periodic_hub"]
    assert total["periodic_sparse"] < total["periodic_optimal"]


def test_local_nodes_check_out_of_phase_and_keep_the_bound_on_drifting_clocks():
    run = netsim.run(
        spatial(controller={"kind": "local"}, nodes={"clock_drift": "5 %", "clock_offset": 10})
    )
    samples = run.events.query("kind == 'sample' and time > 0")
    assert samples["time"].is_unique and run.summary["guarantee"] == "held"
    assert run.summary["cost"] == pytest.approx(replay(run)[1], rel=1e-6)


def test_local_spends_a_larger_budget_on_fewer_messages():
    tight, loose = (
        netsim.run(
            spatial(controller={"kind": "local", "alpha": alpha}, run={"duration": 6})
        ).summary
        for alpha in (1.03, 1.5)
    )
    assert (
        loose["loss"] > tight["loss"]
        and 2 * loose["messages"]["total"] < tight["messages"]["total"]
    )


def test_local_refuses_checks_that_are_too_rare():
    with pytest.raises(netsim.ScenarioError, match="check_period: found no certificate"):
        netsim.check(spatial(controller={"kind": "local", "check_period": 0.3}))


def test_lean_keeps_to_the_cap_and_sends_nothing_that_a_node_already_has():
    plant = {"A": np.diag([1.0, -30]), "B": np.eye(2), "x0": [1, 1]}
    run = netsim.run(
        netsim.make_scenario(
            plant, controller={"kind": "lean", "max_interval": 0.1}, run={"triggers": 10}
        )
    )
    assert set(run.triggers["interval"]) == {0.1} and run.summary["guarantee"] == "held"
    assert run.messages.query("kind == 'gain'")["dst"].value_counts().to_dict() == {0: 10, 1: 1}
    assert (run.messages["kind"] == "report").sum() == 20


def test_lean_avoids_dear_links():
    scenario = spatial(5, controller={"kind": "lean"}, run={"duration": 5})
    src, dst = (
        netsim.run(scenario)
        .messages.query("kind == 'state'")[["src", "dst"]]
        .value_counts()
        .index[-1]
    )
    network = {"bandwidth": 1e12, "links": [{"between": [src, dst], "bandwidth": 1e10}]}
    counts = []
    for price in ("hops", "airtime"):
        run = netsim.run(scenario.with_settings({"network": network, "controller.price": price}))
        counts.append(
            len(
                run.messages.query(
                    "kind == 'state' and src in (@src, @dst) and dst in (@src, @dst)"
                )
            )
        )
    assert counts[1] < counts[0]


@pytest.mark.parametrize(
    ("price", "count"),
    [("sensor_price", "sensor_samples"), ("actuator_price", "actuator_activations")],
)
def test_leans_prices_on_sensors_and_actuators(price, count):
    def total(value):
        controller = {"kind": "lean", "predict": True, price: value}
        plant = {"model": "spatial", "subsystems": 6}
        scenarios = [
            netsim.make_scenario(plant, seed=seed, controller=controller, run={"triggers": 5})
            for seed in range(4)
        ]
        return sum(netsim.run(scenario).summary[count] for scenario in scenarios)

    assert total(20) < total(0)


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

    assert netsim.compare(spatial(), controllers=["sparse", Boastful]).table[
        "guarantee"
    ].to_dict() == {
        "sparse": "held",
        "Boastful": "violated",
    }
    with pytest.raises(netsim.SimulationError, match="4 x 8 gain"):
        netsim.run(spatial(), controller=Wrong())
