"""`two_rate` and `decentralised`, against simulation, finite differences and a plain search."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import problem_of, simulated
from scipy import linalg, optimize

import netsim
from netsim.controllers.two_rate import rehearsal
from netsim.controllers.two_rate.optimiser import least_cost
from netsim.controllers.two_rate.search import cheapest
from netsim.controllers.two_rate.surrogate import Surrogate
from netsim.controllers.two_rate.workbench import Workbench, with_noise
from netsim.protocols.two_rate import HEARTBEAT
from netsim.study.run import plan

CHAIN = {
    "A": [[-0.2, 0, 0], [1.5, 0.1, 0], [0, 1.5, -0.3]],
    "B": np.eye(3),
    "state_owner": [0, 1, 2],
    "input_owner": [0, 1, 2],
    "x0": 0,
}
VEHICLES = {"model": "platoon", "subsystems": 3, "x0": 0}
REAL = {"noise": {"process": 0.01, "step": 0.01}, "network": {"loss": 0.1, "delay": 0.01}}
ON_OUTPUTS = {"model": "spatial", "subsystems": 3, "side": 3, "C": np.eye(6)[::2], "x0": 0}


def scenario(plant=CHAIN, duration=1, controller=None, **settings):
    controller = {"kind": "two_rate", "period": 0.05, "alpha": 1.08} | (controller or {})
    return netsim.make_scenario(
        plant, controller=controller, run={"duration": duration}, **(REAL | settings)
    )


class Given:
    def __init__(self, scheme):
        self.scheme = scheme

    def prepare(self, problem):
        return self.scheme


def wired(made, seed, every=None):
    """A stable design with all links, in which every gain, relay and decay counts."""
    rng = np.random.default_rng(seed)
    bench = Workbench(with_noise(problem_of(made)), 50_000_000)
    links = [bench.link(src, dst) for src in range(3) for dst in range(3) if src != dst]
    point = bench.start().plus(links, bench.central_gain)
    point = bench.optimiser.improved(bench.optimiser.stabilised(point), least_cost, 3)
    is_read = np.array([np.isin(range(point.own.shape[1]), one.wiring.readings) for one in links])
    point = replace(
        point,
        shares=point.shares + 0.02 * rng.normal(size=is_read.shape) * is_read,
        fading=rng.uniform(0.1, 1, len(links)),
        every=rng.choice([1.0, 2.0, 3.0], len(links)) if every is None else np.full(6, every),
    )
    assert math.isfinite(bench.ratio(point))
    return bench, point


VARIANTS = {
    "plain": {},
    "slow links": {"network": {"loss": 0.2, "delay": 0.12}},
    "computation": {"nodes": {"computation": 0.02}},
    "outputs": {"plant": ON_OUTPUTS, "noise": {"process": 0.01, "measurement": 0.01}},
}


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("discount", [1.0, 0.95])
def test_the_gradient_is_that_of_the_cost(name, discount):
    bench, point = wired(scenario(**VARIANTS[name]), seed=1)
    surrogate = Surrogate(bench.optimiser.plant, [link.wiring for link in point.links])
    tuning = bench.optimiser.tuning(point)
    gradient = surrogate.evaluate(tuning, discount).gradient

    rng = np.random.default_rng(2)
    step = 2e-5
    for field, values in tuning._asdict().items():
        direction = rng.normal(size=values.shape) * (values != 0)
        up, down = (
            surrogate.evaluate(tuning._replace(**{field: values + sign * direction}), discount)
            for sign in (step, -step)
        )
        slope = np.vdot(getattr(gradient, field), direction)
        assert slope == pytest.approx((up.ratio - down.ratio) / (2 * step), rel=5e-3), field


@pytest.mark.parametrize("name", VARIANTS)
def test_links_that_send_at_every_tick_make_the_surrogate_exact(name):
    bench, point = wired(scenario(**VARIANTS[name]), seed=3, every=1.0)
    assert bench.ratio(point) == pytest.approx(bench.exact_ratio(bench.scheme(point)), rel=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_with_nothing_random_a_run_costs_what_expect_says(seed):
    rng = np.random.default_rng(seed)
    settings = {
        "plant": CHAIN | {"x0": rng.normal(size=3)},
        "noise": {},
        "network": {
            "delay": [0, 0.05, 0.12][seed % 3],
            "topology": ["complete", "line"][seed // 3],
        },
        "nodes": {"computation": 0.02 * (seed % 2)},
    }
    bench, point = wired(scenario(**settings), seed)
    given = {"kind": Given(bench.scheme(point)), "period": None}
    made = scenario(duration=25, controller=given, **settings)
    assert netsim.run(made).summary["loss"] == pytest.approx(netsim.expect(made)["loss"], abs=1e-7)


@pytest.mark.parametrize("loss", [0.2, {"p": 0.1, "r": 0.4}], ids=["independent", "bursty"])
def test_the_design_keeps_alpha_and_spends_it(loss):
    made = scenario(duration=200, network={"loss": loss, "delay": 0.03})
    run = netsim.run(made)
    summary = run.summary
    expected = summary["expected_cost_ratio"]
    assert 1.07 < expected <= 1.08 and not summary["warnings"]
    assert summary["cost_ratio_low"] < expected < summary["cost_ratio_high"]
    assert summary["messages"]["total"] > 0 == summary["messages"]["coordination"]
    assert summary["sensor_samples"] == 3 * 4000


def test_it_sends_far_less_than_the_tuned_baselines_and_wins():
    made = scenario(VEHICLES, duration=10, controller={"alpha": 1.15})
    comparison = netsim.compare(made)
    sent = comparison.table["messages.total"]
    assert list(sent.index) == [
        "two_rate", "periodic_lqr", "periodic_optimal", "periodic_hub", "decentralised",
    ]  # fmt: skip
    assert 0 < 3 * sent["two_rate"] < sent["periodic_lqr":"periodic_hub"].min()
    assert comparison.contenders == list(sent.index[:-1])


def test_on_events_it_sends_less_with_a_heartbeat_and_keeps_alpha():
    periodic = plan(scenario()).prepared.scheme
    run = netsim.run(scenario(duration=200, controller={"sending": "event"}))
    summary = run.summary
    usual = 4000 * sum(1 / share.every for share in periodic.shares)
    assert summary["messages"]["total"] < 0.7 * usual
    assert summary["cost_ratio_low"] < 1.08 and summary["cost_ratio_high"] > 1.07
    assert summary["expected_cost_ratio"] is None

    for share in periodic.shares:
        sent = run.messages.query(f"src == {share.src} and dst == {share.dst}")["sent"]
        gaps = np.diff(sent) / 0.05
        assert gaps.max() <= HEARTBEAT * share.every + 1e-6 and len(set(gaps.round())) > 3


def test_a_rehearsal_with_no_threshold_covers_the_exact_cost():
    bench, point = wired(scenario(network={"loss": 0.3, "delay": 0.12}), seed=4, every=1.0)
    rehearsed = rehearsal.rehearse(bench, point, np.zeros(len(point.shares)))
    exact = bench.exact_ratio(bench.scheme(point))
    assert abs(rehearsed.ratio - exact) < 1.5 * (rehearsed.high - rehearsed.ratio) < 0.01
    assert rehearsed.rates == pytest.approx(1)


def test_dear_routes_are_avoided():
    def hops(price):
        made = scenario(CHAIN | {"A": [[-0.2, 0, 0], [1, 0.1, 0], [1.5, 1, -0.3]]})
        problem = problem_of(made)
        prices = np.where(abs(np.subtract.outer(range(3), range(3))) > 1, price, 1.0)
        bench = Workbench(replace(problem, prices=prices), 50_000_000)
        return {abs(link.src - link.dst) for link in cheapest(bench, 1.1).point.links}

    assert hops(1.0) == {1, 2} and hops(100.0) == {1}


def test_a_price_on_samples_lengthens_the_period():
    free, priced = (
        plan(scenario(controller={"period": None, "alpha": 1.3} | price)).prepared.scheme
        for price in ({}, {"sensor_price": 5})
    )
    assert priced.period >= 2 * free.period and priced.expected_cost_ratio <= 1.3


def test_an_alpha_out_of_reach_is_named_with_the_best_ratio():
    summary = netsim.run(scenario(controller={"alpha": 1.01}, network={"delay": 0.4})).summary
    (warning,) = (text for text in summary["warnings"] if "out of reach" in text)
    assert summary["expected_cost_ratio"] > 1.01
    assert f"{summary['expected_cost_ratio']:.4g}" in warning


def test_without_noise_it_promises_nothing_and_says_so():
    summary = netsim.run(scenario(CHAIN | {"x0": 1}, noise={})).summary
    assert (summary["guarantee"], summary["expected_cost_ratio"]) == ("not_applicable", None)
    assert any("set noise.process" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    "settings",
    [
        {"truth": {"A": 1.1 * np.array(CHAIN["A"])}},
        {"nodes": {"saturation": 0.1}},
        {"nodes": {"clock_offset": 0.01}},
        {"network": {"medium": "can"}},
        {"network": {"outages": [{"node": 1, "start": 0.3, "end": 0.6}]}},
        {"disturbances": [{"shape": "step", "value": 1, "input": 0}]},
    ],
    ids=str,
)
def test_no_exact_ratio_is_claimed_for_a_run_unlike_the_designs(settings):
    summary = netsim.run(scenario(**settings)).summary
    assert summary["expected_cost_ratio"] is None and summary["stop_reason"] == "duration"


def test_on_outputs_the_exact_ratio_is_the_simulated_one():
    settings = VARIANTS["outputs"] | {"controller": {"alpha": 1.2, "period": 0.04}}
    settings["noise"] = settings["noise"] | {"step": 0.01}
    summary = netsim.run(scenario(duration=100, **settings)).summary
    assert summary["cost_ratio_low"] < summary["expected_cost_ratio"] < summary["cost_ratio_high"]


def test_it_follows_a_set_point():
    made = scenario(
        CHAIN | {"C": [[0, 0, 1]], "measure": "states"},
        duration=12,
        noise={"process": 1e-8},
        setpoints=[{"output": 0, "shape": "step", "start": 1, "value": 2}],
    )
    assert netsim.run(made).outputs.iloc[-1, 1] == pytest.approx(2, abs=1e-2)


def test_the_papers_example_mostly_needs_no_network():
    for seed in range(1, 4):
        made = scenario({"model": "spatial"}, controller={"alpha": 1.15, "period": 0.02}, seed=seed)
        scheme = plan(made).prepared.scheme
        assert not scheme.shares and scheme.expected_cost_ratio < 1.15


def mean_cost_by_hand(A, gains, h):
    """Under unit noise, with B = Q = R = I, by the midpoint rule on 200 steps."""
    n = len(A)
    M = np.block([[A, np.eye(n)], [np.zeros((n, 2 * n))]])
    half = linalg.expm(M * h / 400)
    step = half @ half
    added = half[:, :n] @ half[:, :n].T * h / 200
    whole = np.linalg.matrix_power(step, 200)
    fresh = np.zeros_like(step)
    for _ in range(200):
        fresh = step @ fresh @ step.T + added

    lift = np.vstack((np.eye(n), np.diag(gains)))
    closed = whole[:n] @ lift
    if max(abs(np.linalg.eigvals(closed))) >= 1:
        return 1e6
    Z = lift @ linalg.solve_discrete_lyapunov(closed, fresh[:n, :n]) @ lift.T
    cost = 0.0
    for _ in range(200):
        after = step @ Z @ step.T + added
        cost += np.trace(Z + after) / 400
        Z = after
    return cost


def test_decentralised_finds_the_gains_of_a_plain_search():
    # The own blocks of the LQR gain do not stabilise this plant.
    A = np.array([[0.5, 6.0], [3.0, -0.5]])
    plant = {"A": A, "B": np.eye(2), "state_owner": [0, 1], "input_owner": [0, 1]}
    made = scenario(plant, controller={"kind": "decentralised"}, noise={"process": 1})
    best = optimize.minimize(
        lambda gains: mean_cost_by_hand(A, gains, 0.05), [-8, -8], method="Nelder-Mead"
    )
    run = netsim.run(made)
    assert run.summary["messages"]["total"] == 0
    ratio = best.fun / run.summary["reference_mean_cost"]
    assert run.summary["expected_cost_ratio"] == pytest.approx(ratio, rel=1e-4)
    assert np.diag(plan(made).prepared.scheme.own_gain) == pytest.approx(best.x, rel=1e-2)


def test_a_loop_that_needs_its_network_is_told_so():
    apart = {"A": [[0, 1], [1, 0]], "B": [0, 1], "state_owner": [0, 0], "input_owner": [1]}
    with pytest.raises(netsim.ScenarioError, match="needs its network"):
        simulated(apart, controller={"kind": "decentralised"})
    comparison = netsim.compare(netsim.make_scenario(apart, run={"duration": 1}))
    assert "needs its network" in comparison.skipped["decentralised"]

    scheme = plan(scenario(apart, controller={"alpha": 1.5})).prepared.scheme
    assert [(share.src, share.dst) for share in scheme.shares] == [(0, 1)]
    assert scheme.expected_cost_ratio <= 1.5


@pytest.mark.parametrize("process, is_narrow", [([0.01, 0], True), (0.01, False)])
def test_a_design_for_noise_on_some_states_only_is_warned_of(process, is_narrow):
    plant = {"A": [[0.5, 1], [0.8, -0.2]], "B": np.eye(2)}
    made = scenario(plant, controller={"alpha": 1.1}, noise={"process": process}, network={})
    assert any("serves only" in text for text in netsim.check(made)["warnings"]) == is_narrow
