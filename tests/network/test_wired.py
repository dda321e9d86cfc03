"""CAN's fault confinement and try-once-discard, and Ethernet's priorities and gates."""

import numpy as np
import pytest
from bench import Bench, poisson, within_sampling_error
from helpers import ROOT

import netsim
from netsim.network.impairments import Link
from netsim.network.media.can import Can
from netsim.network.media.ethernet import Ethernet
from netsim.network.media.gates import Gates
from netsim.network.media.traffic_classes import TrafficClasses
from netsim.network.spec import Background

BIT = 1e-6
FRAME = 135 * BIT
ERROR = FRAME + 31 * BIT


def broken_bus():
    """At 1 Mbit/s. Every frame between node 0 and the hub has an error."""
    return Bench(Can(), 3, bandwidth=1e6, special={(0, 3): Link(loss=1.0)})


def test_a_waiting_frame_gets_in_after_the_sixteenth_error():
    bench = broken_bus().source(0, [0], 8).source(1, [0], 8)
    bench.run()
    assert bench.frames["src"].tolist() == [0] * 16 + [1] + [0] * 16
    assert bench.frames["start"][16] == pytest.approx(16 * ERROR)
    assert np.diff(bench.frames["start"][17:]) == pytest.approx(ERROR + 8 * BIT)


@pytest.mark.parametrize("bits, fate", [(128 * 11 - 1, "bus_off"), (128 * 11 + 1, "delivered")])
def test_on_an_idle_bus_a_node_is_off_for_128_times_11_bits(bits, fate):
    off_at = 32 * ERROR + 16 * 8 * BIT
    bench = broken_bus().source(0, [0], 8).source(0, [off_at + bits * BIT], 8, [1])
    assert bench.run()["fate"].tolist() == ["bus_off", fate]


def test_on_a_full_bus_a_node_misses_128_frames():
    off_at = 32 * ERROR + 16 * 8 * BIT
    bench = broken_bus().source(0, [0], 8).source(1, [off_at] + [0] * 139, 8, [0])
    assert bench.run().query("src == 1")["fate"].tolist() == ["bus_off"] * 128 + ["delivered"] * 12


def bids(medium, rounds, size=8):
    bench = Bench(medium, 3, bandwidth=1e6)
    for number, readings in enumerate(rounds):
        for node, reading in enumerate(readings):
            bench.source(node, [number], size, reading=np.array([reading], float))
    ended = bench.run()
    assert set(ended["fate"]) == {"delivered", "outbid"}
    return ended.query("fate == 'delivered'")["src"].tolist()


@pytest.mark.parametrize("size", [8, 20])
def test_the_largest_error_since_a_nodes_last_message_wins(size):
    rounds = [(1, -3, 2), (1, -3, 2), (1, -3, 2), (1, -3, 2), (1.1, -3, 2.5)]
    assert bids(Can(arbitration="try_once_discard"), rounds, size) == [1, 2, 0, 0, 2]
    weighted = Can(arbitration="try_once_discard", weights=(10, 1, 1))
    assert bids(weighted, rounds, size) == [0, 1, 2, 0, 0]
    assert bids(Can(arbitration="round_robin"), rounds, size) == [0, 1, 2, 0, 1]


def reactor_grows(arbitration, period, x0=(1, -1, 1, -1)):
    changes = {
        "network.can.arbitration": arbitration,
        "network.bandwidth": 1e9,  # the oracle has no delay
        "controller.period": period,
        "plant.x0": [*x0, 0, 0],
        "run.duration": 1500 * period,
    }
    run = netsim.run(netsim.load_scenario(ROOT / "scenarios" / "reactor_tod.toml", changes))
    size = np.abs(run.states.iloc[:, 1:].to_numpy()).max(axis=1)
    quarters = [part.max() for part in np.array_split(size, 4)]
    return run.summary["outcome"] == "unstable" or quarters[3] > quarters[1]


def test_the_batch_reactor_loses_stability_at_0_065793_s_under_round_robin():
    assert not reactor_grows("round_robin", 0.06577) and reactor_grows("round_robin", 0.06582)


def test_the_batch_reactor_loses_stability_at_0_090_s_under_try_once_discard():
    starts = np.random.default_rng(0).normal(size=(4, 4)).tolist()
    assert not any(reactor_grows("try_once_discard", 0.089, x0) for x0 in starts)
    assert any(reactor_grows("try_once_discard", 0.090, x0) for x0 in starts)


def one_port(classes, **settings):
    """From node 0 to node 1, at 100 Mbit/s."""
    return Bench(Ethernet(classes=classes), 2, "line", **settings)


def test_cobhams_formula():
    service = 1538 * 8 / 100e6
    bench = one_port(TrafficClasses({}))
    bench.source(0, poisson(0.2 / service, 10_000), 1500, [1], priority=1)
    low_gaps = np.random.default_rng(1).exponential(service / 0.5, 25_000)
    ended = bench.source(0, low_gaps, 1500, [1]).run()

    is_low = np.isin(ended["sent"].round(9), (np.cumsum(np.rint(low_gaps * 1e9)) / 1e9).round(9))
    waits = (ended["time"] - 1526 * 8 / 100e6) / service
    assert within_sampling_error(waits[~is_low], 0.4375)
    assert within_sampling_error(waits[is_low], 1.4583)


@pytest.mark.parametrize(
    "classes, expected", [(None, 0.36e-3), (TrafficClasses({"control": 7}), 0.15e-3)]
)
def test_the_urgent_delay_of_inets_showcase(classes, expected):
    """Its queues have four places beside the frame that is being sent."""
    flood = (Background(0, 1, 1200, rate=10_000),)
    bench = one_port(classes, background=flood, queue=5).source(0, poisson(1000, 800), 1200, [1])
    ended = bench.run(0.8).query("fate == 'delivered'")
    assert ended["time"].mean() == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    "background", [(), (Background(0, 1, 1500, rate=5000),)], ids=["quiet", "busy"]
)
def test_the_wait_at_a_gate(background):
    cycle, window, own = 500e-6, 100e-6, 84 * 8 / 100e6
    gates = Gates([(60_000, [7]), (400_000, [0]), (40_000, [7])])
    gaps = np.random.default_rng(0).uniform(cycle, 2 * cycle, 3000)
    bench = one_port(TrafficClasses({"control": 7}, gates), background=background)
    waits = bench.source(0, gaps, 1, [1]).run(gaps.sum())["time"] - 72 * 8 / 100e6
    assert within_sampling_error(waits, (cycle - window + own) ** 2 / (2 * cycle))
    assert 0.99 * (cycle - window + own) < waits.max() <= cycle - window + own


def test_a_frame_that_fits_no_window_is_dropped_and_blocks_nothing():
    classes = TrafficClasses({"control": 7}, Gates([(50_000, [7]), (450_000, [0])]))
    ended = one_port(classes).source(0, [0, 0], [1500, 10], [1]).run()
    assert ended["fate"].tolist() == ["no_slot", "delivered"]
