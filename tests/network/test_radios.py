"""The two contention radios and their channel, against ns-3 and closed forms."""

import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from bench import Bench
from helpers import ROOT, data, simulated

import netsim
from netsim.network.media.wifi import Wifi
from netsim.network.media.wifi_phy import STANDARDS
from netsim.network.media.wpan import Wpan
from netsim.network.radio.channel import RadioChannel, linear
from netsim.network.radio.oqpsk import BYTE_NS, OQPSK, bit_error_rate

sys.path.append(str(ROOT / "analysis"))
import bursts

NS3 = pd.read_csv(bursts.FIGURES)
A = STANDARDS["a"]
PLATOON = {"model": "platoon", "subsystems": 4}
HUB = {"kind": "periodic", "hub": True, "period": 0.1}


def channel(losses, radio=OQPSK):
    return RadioChannel(radio, np.array(losses, float))


def ns3_cases(query):
    rows = NS3.query(query).to_dict("records")
    return [
        pytest.param(row, id="{medium} {case} {senders} {path_loss}".format(**row)) for row in rows
    ]


@pytest.mark.parametrize(
    "case",
    ns3_cases(
        "medium == '802.15.4' and senders in (1, 2, 10) and path_loss in (60, 109) and (case !="
        " 'hidden' or senders == 2)"
    )
    + ns3_cases("medium != '802.15.4' and (senders == 10 and slot != 9 or jitter == 2e-4)"),
)
def test_a_burst_fares_as_in_ns3(case):
    tolerance = 0.09 if case["medium"] == "802.15.4" else 0.06
    found = bursts.in_netsim(case, messages=3000 if case["case"] == "hidden" else 1000)
    assert found == pytest.approx((case["delivery"], case["mean_ms"]), rel=tolerance)


def test_ten_hidden_senders_fare_as_in_ns3_only_if_interference_is_forgotten():
    (case,) = NS3.query("medium == '802.15.4' and case == 'hidden' and senders == 10").to_dict(
        "records"
    )
    radio = {"path_loss": 200, "forget_interference": True}
    found = bursts.in_netsim(case, 2500, radio=radio)
    assert found == pytest.approx((case["delivery"], case["mean_ms"]), rel=0.09)
    assert bursts.in_netsim(case, 1000)[0] < 0.7 * case["delivery"]


def test_our_runs_of_ns3_agree_with_the_published_ones():
    published = pd.read_csv(data("ns3_burst.csv")).query("case in ('wpan', 'wifi_a', 'wifi_b')")
    for row in published.itertuples():
        ours = NS3.query(f"medium == '{row.medium}' and case == 'plain' and senders == {row.n}")
        assert ours["mean_ms"].item() == pytest.approx(row.mean_ms, rel=0.01)


def test_the_error_curve_of_802_15_4():
    rates = [bit_error_rate(float(linear(decibels))) for decibels in (5, 2, -1, -4, -7)]
    assert rates == pytest.approx(
        [7.38e-14, 5.13e-7, 1.14e-3, 3.91e-2, 0.175], rel=0.01
    )  # as printed, cut off
    chances = [OQPSK.survival(float(linear(snr)), 37 * BYTE_NS, 0) for snr in (-2, -1, 0, 1)]
    assert chances == pytest.approx([0.214, 0.712, 0.953, 0.996], abs=1e-3)
    assert OQPSK.survival(float(linear(OQPSK.noise_margin)), 20 * BYTE_NS, 0) == pytest.approx(
        0.99, abs=2e-3
    )


@pytest.mark.parametrize("apart, delivered", [(0, 0), (1e-8, 0), (3e-6, 0), (5e-6, 4)])
def test_broadcasts_on_802_11_collide_within_the_time_to_notice_one(apart, delivered):
    bench = Bench(Wifi(A), 3).source(0, [1], 20, [2, 3]).source(1, [1 + apart], 20, [2, 3])
    ended = bench.run().query("fate == 'delivered'")
    assert len(ended) == delivered
    if delivered:  # DIFS, and 100 us at 6 Mbit/s; then the same after it
        assert ended["time"].round(9).unique().tolist() == [134e-6, 263e-6]


@pytest.mark.parametrize("standard, soonest", [("a", 177e-6), ("b", 788e-6), ("g", 171e-6)])
def test_after_a_collision_the_senders_wait_for_the_timeout_and_difs(standard, soonest):
    bench = (
        Bench(Wifi(STANDARDS[standard]), 2).source(0, [0.1] * 300, 20).source(1, [0.1] * 300, 20)
    )
    assert bench.run()["time"].min() == pytest.approx(soonest)


def test_the_slot_and_the_basic_rates_are_settings():
    def first_two_frames(**wifi):
        network = {"medium": "802.11", "wifi": wifi}
        plant = {"A": -1, "B": 1}
        frames = simulated(plant, controller=HUB, network=network, run={"triggers": 1}).frames
        return (frames[["start", "end"]].head(2).to_numpy() * 1e6).round().tolist()

    assert first_two_frames() == [[28, 62], [72, 106]]
    assert first_two_frames(slot="20 us", basic_rates=["6 Mbit/s"]) == [[50, 84], [94, 144]]


@pytest.mark.parametrize("medium, most", [("802.11", 0.03), ("802.15.4", 0.1)])
def test_by_default_broadcasts_are_out_of_lockstep(medium, most):
    def lost(**nodes):
        run = simulated(
            PLATOON,
            controller={"kind": "periodic", "period": 0.1},
            network={"medium": medium},
            nodes=nodes,
            run={"duration": 5},
        )
        return run.summary["dropped"] / run.summary["messages"]["total"]

    assert lost() < most and lost(send_jitter=0, clock_offset=1e-8) > (
        0.95 if medium == "802.11" else 0.2
    )


def test_send_jitter_is_uniform_keeps_the_order_and_is_in_the_deadlines():
    run = simulated(PLATOON, controller=HUB, nodes={"send_jitter": 0.01}, run={"duration": 10})
    times = (run.messages["delivered"] - run.messages["sent"])[run.messages["kind"] == "report"]
    assert np.quantile(times, [0, 0.5, 1]) == pytest.approx([0, 0.005, 0.01], abs=6e-4)
    assert "deadline" not in set(run.events["kind"])

    fast = simulated(
        PLATOON,
        controller=HUB | {"period": 0.002},
        nodes={"send_jitter": 0.01},
        run={"duration": 0.2},
    )
    arrivals = fast.messages.query("src == 0")["delivered"].dropna()
    assert arrivals.is_monotonic_increasing


def test_a_relay_never_sends_over_its_own_acknowledgement():
    bench = Bench(Wpan(), 3, "line").source(0, [0.1] * 300, 20, [2])
    ended = bench.run()
    assert set(bench.frames["outcome"]) == {"ok"} and len(bench.frames) == 4 * 300
    assert ended["time"].min() == pytest.approx(3.744e-3)


@pytest.mark.parametrize(
    "make",
    [
        lambda radio: Wpan(radio=channel(radio)),
        lambda radio: Wifi(A, radio=channel(radio, A.transceiver(54))),
    ],
    ids=["802.15.4", "802.11"],
)
def test_pairs_that_are_far_apart_each_have_the_whole_channel(make):
    def done_by(between):
        losses = np.full((5, 5), between)
        losses[0, 1] = losses[1, 0] = losses[2, 3] = losses[3, 2] = 60
        bench = Bench(make(losses), 4).source(0, [0] * 200, 100, [1]).source(2, [0] * 200, 100, [3])
        return bench.run()["time"].max()

    assert done_by(60.0) > 1.4 * done_by(200.0)


@pytest.mark.parametrize("weaker, survivors", [(3, []), (10, []), (25, [0])])
def test_on_802_11_the_far_stronger_of_two_frames_is_captured(weaker, survivors):
    losses = [[0, 200, 60], [200, 0, 60 + weaker], [60, 60 + weaker, 0]]
    medium = Wifi(A, attempts=1, radio=channel(losses, A.transceiver(54)))
    ended = Bench(medium, 2).source(0, [1], 20).source(1, [1], 20).run()
    assert ended.query("fate == 'delivered'")["src"].tolist() == survivors


def test_a_station_that_hears_only_the_data_keeps_quiet_for_its_acknowledgement():
    # Node 1 hears node 0 but not the hub, and would start a DIFS after the frame's end.
    losses = [[0, 60, 60], [60, 0, 200], [60, 200, 0]]
    medium = Wifi(A, radio=channel(losses, A.transceiver(6)))
    bench = Bench(medium, 2, bandwidth=6e6).source(0, [1], 20).source(1, [1 + 10e-6], 20, [0])
    bench.run()
    assert set(bench.frames["outcome"]) == {"ok"}


def links_of(network, plant=PLATOON, seed=0):
    run = simulated(
        plant,
        seed=seed,
        controller=HUB,
        network={"medium": "802.15.4"} | network,
        run={"duration": 0.1},
    )
    return run.links.set_index(["a", "b"])["path_loss"], run


def test_the_graph_follows_from_the_places(tmp_path):
    plant = PLATOON | {"positions": [[0, 0], [10, 0], [20, 0], [30, 0]]}
    network = {"coordinator": "s0", "radio": {"scale": 10}}
    links, run = links_of(network, plant)
    assert links.to_dict() == pytest.approx(dict.fromkeys([(0, 1), (1, 2), (2, 3)], 40.05 + 30 * 2))
    assert run.messages["hops"].max() == 3

    scenario = netsim.make_scenario(plant, controller=HUB, network=network | {"medium": "802.15.4"})
    stored = netsim.run(scenario, tmp_path)
    assert netsim.run(tmp_path / "scenario.toml").frames.equals(stored.frames)


def test_a_weak_link_is_used_only_where_nothing_else_joins_its_ends():
    losses = {(0, 1): 80, (1, 2): 80, (0, 2): 108, (2, 3): 109, (1, 3): 110, (0, 3): 150}
    given = [{"between": list(ends), "path_loss": loss} for ends, loss in losses.items()]
    links, _ = links_of({"links": given, "coordinator": "s0"})
    assert list(links.index) == [(0, 1), (1, 2), (2, 3)]


def test_shadowing_is_drawn_once_for_each_pair_by_the_seed():
    plant = {"model": "platoon", "subsystems": 20}
    first, again, other = (
        links_of({"radio": {"path_loss": 60, "shadowing": 4}}, plant, seed)[0] for seed in (0, 0, 1)
    )
    assert first.equals(again) and not first.equals(other)
    assert (first.mean(), first.std()) == pytest.approx((60, 4), abs=0.7)


@pytest.mark.parametrize(
    "network, cause",
    [
        ({"radio": {}}, "'s0' has no place"),
        ({"radio": {"path_loss": 60, "exponent": 2}}, "either path_loss or exponent"),
        ({"radio": {"path_loss": 150}}, "cut off from the coordinator"),
        ({"links": [{"between": ["s0", "s9"], "path_loss": 60}]}, "no node 's9'"),
    ],
)
def test_a_channel_that_cannot_be_is_refused(network, cause):
    with pytest.raises(netsim.ScenarioError, match=cause):
        links_of(network, (-np.eye(2), np.eye(2)))


def test_two_rate_designs_for_a_weak_link():
    def rate(path_loss):
        plant = {"model": "platoon", "subsystems": 2, "x0": 0}
        network = {"medium": "802.15.4", "wpan": {"ack": False}, "radio": {"path_loss": path_loss}}
        controller = {"kind": "two_rate", "period": 0.05, "alpha": 1.06}
        run = simulated(
            plant,
            controller=controller,
            network=network,
            noise={"process": 0.01},
            run={"duration": 12},
        )
        return run.summary["messages"]["total"]

    assert rate(108.7) > 1.5 * rate(60) > 0


def test_a_node_in_its_backoff_never_sends_over_its_own_acknowledgement():
    bench = Bench(Wpan(min_be=4), 2).source(0, [0.1] * 400, 1, [1]).source(1, [0.1] * 400, 1, [0])
    bench.run()
    for _, own in bench.frames.sort_values("start").groupby("src"):
        assert (own["start"].to_numpy()[1:] > own["end"].to_numpy()[:-1]).all()


@pytest.mark.parametrize("senders, waits", [([0], False), ([0, 1], True)])
def test_signals_that_are_each_too_weak_add_up_to_a_busy_channel(senders, waits):
    losses = np.full((4, 4), 200.0)
    losses[2, :2] = losses[:2, 2] = 16 + 84
    losses[3] = losses[:, 3] = 60
    bench = Bench(Wifi(A, attempts=1, radio=channel(losses, A.transceiver(54))), 3)
    for sender in senders:
        bench.source(sender, [1], 1500)
    bench.source(2, [1 + 100e-6], 20).run()
    assert (bench.frames.query("src == 2")["start"].min() > 1 + 282e-6) == waits


def test_longitudes_and_latitudes_are_places_on_the_earth():
    graph = nx.path_graph(["s0", "s1"])
    for node, longitude in (("s0", 8.0), ("s1", 8.001)):
        graph.nodes[node].update(longitude=longitude, latitude=60.0)
    network = {"topology": graph, "coordinator": "s0", "radio": {"exponent": 2}}
    links, _ = links_of(network, (-np.eye(2), np.eye(2)))
    assert links.item() == pytest.approx(40.05 + 20 * np.log10(55.6), abs=0.01)


def test_a_run_on_a_radio_channel_is_drawn(tmp_path):
    scenario = netsim.load_scenario(ROOT / "scenarios" / "platoon_radio.toml", {"run.duration": 1})
    run = netsim.run(scenario, tmp_path)
    assert netsim.report(run).stat().st_size > 0
    assert len(netsim.plots.network(run).collections[0].get_segments()) == len(run.links)
