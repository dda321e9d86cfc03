"""Each medium against a published figure or queueing theory."""

import numpy as np
import pytest
from bench import Bench, poisson, within_sampling_error
from scipy.optimize import brentq

from netsim.network import impairments
from netsim.network.impairments import GilbertElliott
from netsim.network.media.can import Can
from netsim.network.media.ethernet import Ethernet
from netsim.network.media.point_to_point import PointToPoint
from netsim.network.media.round_robin import RoundRobin
from netsim.network.media.tdma import Tdma
from netsim.network.media.wifi import Wifi
from netsim.network.media.wifi_phy import STANDARDS, Phy
from netsim.network.media.wpan import Wpan
from netsim.network.spec import Background
from netsim.streams import stream


def test_can_counter_example_of_davis_et_al():
    bench = Bench(Can(), 3, bandwidth=125e3)
    for src, period in enumerate([2.5e-3, 3.5e-3, 3.5e-3]):
        bench.source(src, [0] + [period] * 40, 7)
    worst = bench.run(0.07).groupby("src")["time"].max()
    assert bench.frames["src"][:7].tolist() == [0, 1, 2, 0, 1, 0, 2]
    assert worst.tolist() == [1.5e-3, 2e-3, 3.5e-3]


@pytest.mark.parametrize(("src", "response"), [(0, 2e-3), (1, 3e-3)])
def test_can_worst_case_response_after_blocking(src, response):
    bench = (
        Bench(Can(), 3, bandwidth=125e3)
        .source(2, [0], 7)
        .source(0, [1e-9, 2.5e-3], 7)
        .source(1, [1e-9], 7)
    )
    assert bench.run().query(f"src == {src}")["time"].max() == pytest.approx(
        response - 1e-9, abs=1e-13
    )


def test_can_frame_lengths():
    largest = [
        Can(fd, extended).bits(64 if fd else 8)
        for fd in (False, True)
        for extended in (False, True)
    ]
    assert largest == [135, 160, 712, 736]
    assert Can(stuffing=False).bits(8) == 111 and Can(fd=True).bits(9) == Can(fd=True).bits(12)
    assert [Can(fd=True, data_rate=2e6).duration(size, 5e5) for size in (8, 64)] == [
        121_500,
        404_000,
    ]


def test_one_can_frame_serves_all_listeners_and_long_messages_are_fragmented():
    bench = Bench(Can(), 4, bandwidth=1e6)
    bench.send(0, 20, [1, 2, 3])
    assert bench.run()["time"].tolist() == [(135 + 135 + 95) / 1e6] * 3
    assert len(bench.frames) == 3


def test_can_repeats_after_errors_until_the_sender_is_bus_off():
    noisy = Bench(Can(), loss=0.05).source(0, [1e-2] * 200, 8)
    assert set(noisy.run()["fate"]) == {"delivered"}
    assert noisy.frames["attempt"].max() > 1

    dead = Bench(Can(), loss=1.0).source(0, [0], 8)
    assert dead.run()["fate"].tolist() == ["bus_off"]
    assert len(dead.frames) == 32


def test_background_traffic_of_higher_priority_goes_first():
    bench = Bench(
        Can(), 2, bandwidth=1e6, background=(Background(1, 2, 8, period=1.0, priority=1),)
    ).source(0, [0], 8)
    assert bench.run(0.5)["time"].tolist() == [270e-6]
    assert bench.frames["kind"].tolist() == ["background", "state"]


def bianchi(n, window, doublings, slot, success, collision, bits):
    def attempt(p):
        return 2 / (1 + window + p * window * sum((2 * p) ** i for i in range(doublings)))

    tau = attempt(brentq(lambda p: p - 1 + (1 - attempt(p)) ** (n - 1), -1e-9, 1))
    idle = (1 - tau) ** n
    good = n * tau * (1 - tau) ** (n - 1)
    return good * bits / (idle * slot + good * success + (1 - idle - good) * collision)


@pytest.mark.parametrize(
    ("standard", "n", "published", "seconds"),
    [
        ("a", 1, 30.50, 1),
        ("a", 5, 30.13, 2),
        ("a", 10, 28.30, 2),
        ("a", 50, 23.40, 3),
        ("b", 5, 6.517, 8),
        ("b", 50, 5.167, 12),
    ],
)
def test_dcf_throughput_is_bianchis(standard, n, published, seconds):
    bench = Bench(Wifi(STANDARDS[standard], attempts=255, eifs=False), n)
    assert bench.goodput(1500, seconds) / 1e6 == pytest.approx(published, rel=0.03)


def test_dcf_with_eifs_after_collisions():
    expected = bianchi(10, 16, 6, 9, 248 + 16 + 28 + 34, 248 + 94, 12_000)
    assert Bench(Wifi(STANDARDS["a"], attempts=255, collision_eifs=True), 10).goodput(
        1500, 2
    ) / 1e6 == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(("n", "published"), [(2, 0.8473), (3, 0.8368)])
def test_dcf_with_the_parameters_of_bianchis_paper(n, published):
    assert bianchi(n, 32, 3, 50, 8982, 8713, 8184) == pytest.approx(published, abs=1e-4)
    bench = Bench(Wifi(Phy(50, 28, 128, 31, 255, 1, (1,)), attempts=255, eifs=False), n)
    assert bench.goodput(1021, 30) * 1023 / 1021 / 1e6 == pytest.approx(published, rel=0.03)


def test_dcf_sends_a_fresh_frame_after_difs_and_gives_up_after_seven_attempts():
    assert Bench(Wifi(STANDARDS["a"])).source(0, [1], 1500).run()["time"].tolist() == [282e-6]
    dead = Bench(Wifi(), loss=1.0).source(0, [0], 100)
    assert dead.run()["fate"].tolist() == ["retry_limit"]
    assert dead.frames["attempt"].tolist() == [1, 2, 3, 4, 5, 6, 7]


@pytest.mark.parametrize(("ack", "expected"), [(True, 134.88e3), (False, 146.46e3)])
def test_802_15_4_single_sender_throughput(ack, expected):
    assert Bench(Wpan(ack=ack)).goodput(116, 20) == pytest.approx(expected, rel=0.01)


def test_802_15_4_on_a_channel_that_is_always_busy(monkeypatch):
    monkeypatch.setattr("netsim.network.radio.air.Air.was_busy", lambda *_: True)
    ended = Bench(Wpan()).source(0, [0.05] * 3000, 10).run()
    assert set(ended["fate"]) == {"channel_busy"} and ended["time"].max() <= 37.44e-3
    assert within_sampling_error(ended["time"], 19.04e-3)


def test_802_15_4_frames_that_overlap_collide_and_no_others_do():
    bench = Bench(Wpan(), 6)
    bench.goodput(30, 2)
    frames = bench.frames[bench.frames["end"] < 1.99]
    start, end = (bench.frames[key].to_numpy() for key in ("start", "end"))
    overlapped = [
        ((start < frame.end) & (end > frame.start)).sum() > 1 for frame in frames.itertuples()
    ]
    assert (frames["outcome"] == "collision").tolist() == overlapped and 0 < np.mean(overlapped) < 1


@pytest.mark.parametrize(
    ("payload", "latency", "rate"), [(1, 11.52e-6, 1_488_095), (1500, 244.16e-6, 81_274)]
)
def test_ethernet_latency_and_line_rate(payload, latency, rate):
    assert Bench(Ethernet()).source(0, [0], payload).run()["time"].tolist() == [latency]
    assert Bench(Ethernet(), 2, "line").source(1, [0], payload).run()["time"].tolist() == [latency]
    times = Bench(Ethernet(), bandwidth=1e9).source(0, [0] * 101, payload).run()["time"]
    assert 100 / (times.max() - times.min()) == pytest.approx(rate, abs=1)


def test_an_ethernet_switch_drops_when_an_output_overflows():
    bench = Bench(Ethernet(), 5, queue=2)
    for src in range(5):
        bench.send(src, 100)
    assert bench.run()["fate"].value_counts().to_dict() == {"queue_full": 3, "delivered": 2}


def test_m_d_1():
    ended = Bench(PointToPoint(), bandwidth=8000).source(0, poisson(0.5, 30_000), 1000).run()
    assert within_sampling_error(ended["time"] - 1, 0.5)


def test_m_d_1_on_an_ethernet_uplink():
    service = 1538 * 8 / 100e6
    ended = Bench(Ethernet()).source(0, poisson(0.5 / service, 20_000), 1500).run()
    assert within_sampling_error(ended["time"] - 244.16e-6, 0.5 * service)


def test_m_m_1_k():
    sizes = np.random.default_rng(1).exponential(1e5, 40_000).round()
    ended = (
        Bench(PointToPoint(), bandwidth=8e5, queue=5).source(0, poisson(0.8, 40_000), sizes).run()
    )
    assert within_sampling_error(ended["fate"] == "queue_full", 0.08882)
    assert within_sampling_error(ended.query("fate == 'delivered'")["time"], 2.5631)


def test_tdma_mean_delay_and_oversized_messages():
    medium = Tdma(1.0, 800, (0, 1, 2, 3))
    assert within_sampling_error(
        Bench(medium, 3).source(1, poisson(0.125, 20_000), 100).run()["time"], 5
    )
    assert Bench(medium, 3).source(1, [0], 250).run()["time"].tolist() == [9.5]


def test_round_robin_cycle():
    bench = Bench(RoundRobin(8000, token=10), 3)
    bench.saturate(90).run(5)
    assert bench.frames["src"][:6].tolist() == [0, 1, 2] * 2
    assert np.diff(bench.frames.query("src == 1")["start"]) == pytest.approx(3 * 0.09 + 4 * 0.01)
    # Idle, the token passes 4 nodes in 40 ms, so it is next at node 1 at 1.01 s.
    assert Bench(RoundRobin(8000, token=10), 3).source(1, [0.995], 90).run()["time"].tolist() == [
        0.105
    ]


@pytest.mark.parametrize(
    ("good", "bad", "loss", "burst"), [(0, 1, 0.07407, 4), (0.01, 0.5, 0.04630, 1.441)]
)
def test_gilbert_elliott(good, bad, loss, burst):
    ended = (
        Bench(PointToPoint(), loss=GilbertElliott(0.02, 0.25, good, bad))
        .source(0, [1] * 60_000, 1)
        .run()
    )
    lost = (ended["fate"] == "loss").to_numpy()
    edges = np.flatnonzero(np.diff(np.concatenate(([0], lost, [0]))))
    assert within_sampling_error(lost, loss)
    assert within_sampling_error(edges[1::2] - edges[::2], burst)


@pytest.mark.parametrize(
    ("model", "std"),
    [
        (impairments.Uniform(1, 3), 3**-0.5),
        (impairments.Exponential(2, 0.5), 1.5),
        (impairments.Normal(2, 0.3), 0.3),
        (impairments.LogNormal(2, 0.7), 0.7),
    ],
)
def test_delay_distributions(model, std):
    delays = np.fromiter(model.open(stream(0)), float, 50_000) / 1e9
    assert within_sampling_error(delays, 2) and within_sampling_error((delays - 2) ** 2, std**2)
    assert np.mean(delays > model.bound) < 0.002


@pytest.mark.parametrize("in_order", [False, True])
def test_reordering(in_order):
    ended = (
        Bench(PointToPoint(), reorder=0.2, reorder_delay=2.5, in_order=in_order)
        .source(0, [1] * 200, 1)
        .run()
    )
    assert ended["sent"].is_monotonic_increasing == in_order and len(ended) == 200
