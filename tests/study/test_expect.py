"""`expect` against JitterTime's and Jitterbug's costs, closed forms, and simulation."""

import itertools

import numpy as np
import pytest
from random_loops import KINDS, random_loop, simulated_costs

import netsim
from netsim.errors import ScenarioError
from netsim.expectation.cycle import NotExact
from netsim.study import passages
from netsim.study.long_run import Expectation
from netsim.study.run import plan

PENDULUM = {"A": [[0, 1], [1, 0]], "B": [0, 1]}
BURSTS = {"p": 0.1, "r": 0.6}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def pendulum(changes=None):
    """One link carries the state to the input."""
    plant = PENDULUM | {"x0": [1, 0], "state_owner": [0, 0], "input_owner": [1]}
    controller = {"kind": "periodic", "K": [3, 2.5], "period": 0.2}
    noise = {"process": [0, 1]}
    scenario = netsim.make_scenario(plant, cost={"R": 0.1}, noise=noise, controller=controller)
    return scenario.with_settings(changes or {})


def total_cost(scenario):
    return (1 + netsim.expect(scenario)["loss"]) * netsim.check(scenario)["reference_cost"]


@pytest.mark.parametrize(
    ("network", "policy", "cost"),
    [
        ({}, "hold", 0.694108),
        ({"delay": 0.1}, "hold", 1.009206),
        ({"delay": uniform(0, 0.2)}, "hold", 1.027050),
        ({"loss": 0.15}, "hold", 0.828257),
        ({"loss": 0.15}, "zero", 0.892264),
        ({"loss": {"p": 0.15, "r": 0.85}}, "hold", 0.828257),  # with p + r = 1, no memory
        ({"loss": 0.3}, "hold", 1.191737),
        ({"loss": 0.3}, "zero", 1.309135),
    ],
)
def test_the_pendulum_costs_what_jittertime_says(network, policy, cost):
    found = netsim.expect(pendulum({"network": network, "nodes.missing_value": policy}))
    assert found["mean_cost"] == pytest.approx(cost, abs=1e-6)
    assert found["stable"] and found["exact"]
    assert found["cost_ratio"] == found["mean_cost"] / found["reference_mean_cost"]

    diverges = network == {"loss": 0.3} and policy == "hold"
    assert found["fourth_moment_finite"] != diverges
    assert ["fourth moment" in warning for warning in found["warnings"]] == [True] * diverges


@pytest.mark.parametrize(("delay", "cost"), [(0, 1.46953291051875), (0.1, 1.79150528083972)])
def test_the_integral_with_no_noise(delay, cost):
    """The published ones end at 10 s, when next to nothing is left."""
    scenario = pendulum({"noise": None, "network.delay": delay})
    assert total_cost(scenario) == pytest.approx(cost, rel=1e-7)


@pytest.mark.parametrize(
    ("delay", "latency", "cost"), [(0, 0, 1.302075), (0.05, 0, 1.804364), (0.05, 0.1, 1.701059)]
)
def test_lqg_costs_what_jitterbug_says(delay, latency, cost):
    scenario = netsim.make_scenario(
        PENDULUM | {"C": [1, 0]},
        cost={"R": 0.1},
        noise={"process": [0, 1], "measurement": 0.1},
        network={"delay": delay},
        controller={"kind": "lqg", "period": 0.2, "latency": latency},
    )
    assert netsim.expect(scenario)["mean_cost"] == pytest.approx(cost, abs=1e-6)


def servo(**settings):
    pid = {"K": 0.96, "Ti": 0.12, "Td": 0.049, "N": 10, "beta": 0.5}
    return netsim.make_scenario(
        {"num": [1000], "den": [1, 1, 0], "output_owner": 0, "input_owner": 1},
        controller={"kind": "pid", "node": 0, "period": 0.01, "pid": pid},
        **settings,
    )


@pytest.mark.parametrize(
    ("network", "cost"),
    [
        ({}, 92.47725),
        ({"delay": 0.005}, 186.1787),
        ({"delay": 0.001, "reorder": 0.5, "reorder_delay": 0.008}, 192.4417),
    ],
)
def test_the_pid_costs_what_jitterbug_says(network, cost):
    found = netsim.expect(servo(noise={"input": 1}, network=network))
    assert found["mean_cost"] == pytest.approx(cost, rel=1e-6)


def test_bursts_against_a_sum_over_the_lengths_of_an_outage():
    """x' = u + w is reset by each sample that arrives, and drifts through a burst of losses.

    So x at a sample has the variance 1 + (the losses just before it), and then either drifts or is
    led to zero, at a cost of 1/3 + R of its square.
    """
    p, r, R = 0.2, 0.4, 0.5
    scenario = netsim.make_scenario(
        {"A": 0, "B": 1, "state_owner": [0], "input_owner": [1]},
        cost={"R": R},
        noise={"process": 1},
        network={"loss": {"p": p, "r": r}},
        nodes={"missing_value": "zero"},
        controller={"kind": "periodic", "K": 1, "period": 1},
    )
    good = r / (p + r)
    losses = np.arange(1, 200)
    chances = good * p * (1 - r) ** (losses - 1)
    after_a_loss = (chances @ (1 + losses)) * (r * (1 / 3 + R) + 1 - r)
    after_an_arrival = good * ((1 - p) * (1 / 3 + R) + p)
    expected = 1 / 2 + after_a_loss + after_an_arrival
    assert netsim.expect(scenario)["mean_cost"] == pytest.approx(expected, rel=1e-8)


def test_two_lossy_sensors_against_loops_that_are_the_same():
    def cost(changes):
        apart = {"plant.state_owner": [0, 1], "plant.input_owner": [2], "network.loss": 0.2}
        return netsim.expect(pendulum(apart | changes))["mean_cost"]

    held = cost({})
    assert cost({"network.loss": {"p": 0.2, "r": 0.8}}) == pytest.approx(held)
    static = {"kind": "linear", "period": 0.2, "node": 2, "linear": {"D": [[3, 2.5]]}}
    assert cost({"controller": static}) == pytest.approx(held)

    # A round that needs both is lost as often as on JitterTime's one link.
    skipping = {"nodes.missing_value": "skip", "network.loss": 1 - 0.85**0.5}
    assert cost(skipping) == pytest.approx(0.828257, abs=1e-6)


def test_a_value_that_was_overtaken_is_not_applied():
    """Half the samples take two periods. The input is from the last prompt one of the last two,
    or else from the one before those: a jump system on the last three samples."""
    K = 0.4
    moments = {False: np.zeros((3, 3)), True: np.zeros((3, 3))}  # by whether the last was prompt
    for _ in range(500):
        following = dict.fromkeys(moments, np.diag([0.5, 0, 0]))
        cost = 1 / 2
        for was_prompt, is_prompt in itertools.product(moments, repeat=2):
            x, *_ = samples = np.eye(3)
            u = -K * samples[0 if is_prompt else 1 if was_prompt else 2]
            step = np.vstack((x + u, samples[:2]))
            X = moments[was_prompt] / 2
            following[is_prompt] = following[is_prompt] + step @ X @ step.T
            cost += x @ X @ x + x @ X @ u + (1 / 3 + 1) * u @ X @ u
        moments = following

    scenario = netsim.make_scenario(
        {"A": 0, "B": 1, "state_owner": [0], "input_owner": [1]},
        noise={"process": 1},
        network={"reorder": 0.5, "reorder_delay": 2},
        controller={"kind": "periodic", "K": K, "period": 1},
    )
    assert netsim.expect(scenario)["mean_cost"] == pytest.approx(cost)


def test_a_start_that_is_not_modelled_has_no_loss():
    lqg = {"noise": None, "controller": {"kind": "lqg", "period": 0.2}}
    unheard = {"noise": None, "controller.hub": True, "network.loss": 0.1, "nodes.deadline": 0.25}
    for scenario in (servo(), pendulum(lqg), pendulum(unheard | {"controller.K": [2, 1.5]})):
        found = netsim.expect(scenario)
        assert found["stable"] and found["loss"] is None


def test_signals_are_said_to_be_left_out():
    found = netsim.expect(pendulum({"disturbances": [{"input": 0, "start": 1}]}))
    assert found["mean_cost"] == pytest.approx(0.694108, abs=1e-6)
    assert "left out" in found["warnings"][0]


HUB = {"controller.hub": True}
PID = {"controller": {"kind": "pid", "period": 0.2, "pid": {"K": 3}}}
SPLIT = {"plant.state_owner": [0, 1], "network.loss": 0.1}
TWO_HOPS = {"network.edges": [[0, 2], [2, 1]], "network.placement": [0, 1]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"controller": {"kind": "sparse"}}, "controller.kind"),
        ({"controller.kind": "event"}, "controller.kind"),
        ({"truth.system": lambda t, x, u: [x[1], np.sin(x[0]) + u[0]]}, "truth"),
        ({"nodes.quantum": 0.01}, "nodes.quantum"),
        ({"nodes.saturation": 5}, "nodes.saturation"),
        ({"nodes.clock_offset": 0.01}, "nodes.clock_offset"),
        ({"nodes.clock_drift": 0.01}, "nodes.clock_drift"),
        ({"nodes.max_age": 1}, "nodes.max_age"),
        ({"nodes.deadline": 0.05, "network.delay": 0.1}, "nodes.deadline"),
        ({"energy": {"battery": 1, "idle": 1}}, "energy.battery"),
        ({"network.outages": [{"node": 0, "start": 1}]}, "network.outages"),
        ({"network.retries": 1}, "network.retries"),
        ({"network": {"in_order": True, "delay": uniform(0, 0.1)}}, "network.in_order"),
        ({"network.bandwidth": 400}, "controller.period: the medium is overloaded"),
        (SPLIT | {"network.delay": uniform(0, 0.3)}, "network.delay: .* lossy rounds"),
        (
            TWO_HOPS | {"network.loss": BURSTS, "network.delay": uniform(0, 0.3)},
            "network.delay: .* Gilbert-Elliott",
        ),
        (
            HUB | SPLIT | TWO_HOPS | {"network.loss": BURSTS, "network.coordinator": 3}
            | {"network.edges": [[0, 2], [2, 1], [2, 3]]},
            "network.loss: .* several",
        ),
        (HUB | {"controller.latency": 0.1, "network.delay": 0.1}, "controller.latency: .* late"),
        (HUB | {"controller.latency": 0.4, "network.loss": 0.1}, "controller.latency: .* next"),
        (HUB | {"nodes.coordinator_computation": 0.2}, "nodes.coordinator_computation"),
        (
            HUB | {"nodes.missing_gain": "zero", "network.loss": 0.1, "controller.latency": 0.1},
            "nodes.missing_gain",
        ),
        (PID | {"plant.C": [1, 0], "controller.execution": 0.3}, "controller.execution"),
    ],
)  # fmt: skip
def test_what_is_not_modelled_is_refused_by_its_key(changes, words, monkeypatch):
    monkeypatch.setattr(passages, "MOST_ROUNDS", 100)
    with pytest.raises(ScenarioError, match=f"^{words}"):
        netsim.expect(pendulum(changes))


def test_a_medium_is_measured_and_said_to_be(monkeypatch):
    """The one sender on this bus never waits, so its delay is that of its frames."""
    monkeypatch.setattr(passages, "MOST_ROUNDS", 100)
    on_a_bus = pendulum({"network": {"medium": "can", "bandwidth": 5000}})
    messages = netsim.run(on_a_bus.with_settings({"run.triggers": 2})).messages
    delay = float(messages["delivered"][0])
    found = netsim.expect(on_a_bus)
    assert not found["exact"] and "measured in a run of 100 periods" in found["notes"][-1]
    plain = netsim.expect(pendulum({"network.delay": delay}))
    assert delay > 0.04 and found["mean_cost"] == pytest.approx(plain["mean_cost"])


def test_other_approximations_are_said_too():
    trace = netsim.expect(pendulum({"network.delay": {"trace": [0.1, 0.1, 0.1]}}))
    assert not trace["exact"] and "independent draws" in trace["notes"][-1]
    assert trace["mean_cost"] == pytest.approx(1.009206, abs=1e-6)

    tail = netsim.expect(pendulum({"network.delay": uniform(0, 0.2), "nodes.deadline": 0.1995}))
    assert not tail["exact"] and "just in time" in tail["notes"][-1]


def modelled(cases, random_network, noisy):
    """Each random loop of some `cases` that is modelled and stable, with its expectation."""
    for seed, kind in cases:
        scenario = random_loop(seed, kind, random_network, noisy)
        try:
            found = Expectation.of(plan(scenario).prepared)
        except NotExact:
            continue
        if found.steady.stable:
            yield scenario, found


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "lqg"])
def test_with_nothing_random_a_run_costs_what_is_expected(kind):
    loops = list(modelled([(seed, kind) for seed in range(4)], False, False))
    assert len(loops) >= 2
    for scenario, found in loops:
        (cost,) = simulated_costs(scenario, 40, 1)
        assert cost == pytest.approx(found.steady.total_cost, rel=1e-5)


@pytest.mark.parametrize(
    ("seed", "kind", "noisy"),
    [
        (11, "peers", False),  # a uniform delay of up to 1.5 periods
        (14, "peers", False),  # bursts, with zero for a missing value, and a long computation
        (34, "peers", False),  # loss and jitter, with rounds skipped
        (23, "hub", False),  # overtaking, on another truth
        (34, "hub", False),  # two lossy hops, with a latency
        (30, "pid", True),  # bursts, on two loops
        (34, "linear", False),  # two lossy hops, with values held
        (21, "hub", True),  # bursts
        (30, "lqg", True),  # two lossy hops, with a latency
        (30, "linear", True),  # jitter, on another truth
    ],
)
def test_on_a_random_network_runs_cost_what_is_expected_in_the_mean(seed, kind, noisy):
    ((scenario, found),) = modelled([(seed, kind)], True, noisy)
    if noisy:
        costs = simulated_costs(scenario, 25, 6) / 25
        expected = found.steady.mean_cost
    else:
        costs = simulated_costs(scenario, 6, 16)
        expected = found.steady.total_cost
    error = costs.std(ddof=1) / np.sqrt(len(costs))
    assert abs(costs.mean() - expected) < 3.5 * error < 0.4 * expected
