"""What holds on every medium: failures, energy, warnings, bounds, and the analyses of the logs."""

import numpy as np
import pytest
from helpers import simulated, spatial

import netsim

GATES = [{"duration": 2e-4, "open": [7]}, {"duration": 8e-4, "open": [0]}]
FLOW = {"src": "s0", "dst": "s1", "size": 1000, "rate": 500}
MEDIA = {
    "links": {"bandwidth": 1e5},
    "ethernet": {"medium": "ethernet", "bandwidth": 1e7},
    "cables": {"medium": "ethernet", "bandwidth": 1e7, "topology": "ring"},
    "gates": {"medium": "ethernet", "ethernet": {"priorities": {"control": 7}, "gates": GATES}},
    "can": {"medium": "can"},
    "tdma": {"medium": "tdma", "bandwidth": 1e6},
    "round_robin": {"medium": "round_robin", "bandwidth": 1e5},
    "802.15.4": {"medium": "802.15.4"},
    "802.11": {"medium": "802.11", "wifi": {"standard": "b"}},
    "tsch": {"medium": "tsch"},
}
TWO = (-np.eye(2), np.eye(2))


class Sends:
    """Node 0 sends so many messages to node 1 at the start."""

    def __init__(self, count):
        self.count = count

    def prepare(self, problem):
        def send(node):
            for _ in range(self.count):
                node.send(1, size=8)
            yield node.sleep(10)

        def receive(node):
            while True:
                yield node.receive()

        return netsim.Programs({0: send, 1: receive})


def sending(network, count=200, **settings):
    return simulated(
        TWO, controller={"kind": Sends(count)}, network=network, run={"duration": 8}, **settings
    )


def own_frames(run):
    frames = run.frames.query("src == 0 and kind == 'state'")
    return frames.query("outcome != 'ok'") if "switched" in set(frames["outcome"]) else frames


@pytest.mark.parametrize("name", MEDIA)
def test_a_node_that_fails_loses_its_queue_however_soon_it_is_back(name):
    fails_at = own_frames(sending(MEDIA[name]))["end"].iloc[20] - 1e-6
    outage = {"node": 0, "start": fails_at, "end": fails_at + 1e-7}
    run = sending(MEDIA[name] | {"outages": [outage]})
    assert own_frames(run)["start"].max() < fails_at
    assert run.messages["reason"].value_counts().to_dict() in (
        {"node_down": 179},
        {"node_down": 180},
    )
    assert "in_flight" not in set(run.messages["status"])


@pytest.mark.parametrize("name", MEDIA)
def test_a_node_with_an_empty_battery_sends_no_more(name):
    run = sending(MEDIA[name], energy={"frame": 1, "battery": 20, "mains": [1]})
    assert len(own_frames(run)) == 20 and run.nodes["energy"][0] == 20
    assert "in_flight" not in set(run.messages["status"])


def radio_microseconds(network, **energy):
    run = sending(network, count=1, energy=energy)
    return (run.nodes["energy_radio"][:2] * 1e6).round(3).tolist()


def test_each_end_of_an_ethernet_switch_pays_once():
    assert radio_microseconds({"medium": "ethernet"}, transmit=1) == [5.76, 0]
    assert radio_microseconds({"medium": "ethernet"}, receive=1) == [0, 5.76]


def test_on_802_11_a_sender_listens_whenever_it_has_a_frame_and_is_not_sending():
    network = {"medium": "802.11", "wifi": {"standard": "a"}}
    difs, data, sifs, ack, timeout = 34, 28, 16, 28, 45
    assert radio_microseconds(network, receive=1) == [difs + sifs + ack, data]
    assert radio_microseconds(network, transmit=1) == [data, ack]

    lossy = sending(network | {"loss": 1}, count=1, energy={"receive": 1, "transmit": 1})
    assert lossy.nodes["energy_radio"][0] == pytest.approx(
        lossy.frames["end"].max() + timeout * 1e-6
    )


@pytest.mark.parametrize(
    "network, words",
    [
        ({"medium": "can", "bandwidth": 1e8}, "no CAN bus arbitrates at 100 Mbit/s"),
        ({"medium": "can", "can": {"identifier": 5000}}, "does not fit 11 bits"),
        (
            {"medium": "can", "background": [FLOW | {"size": 1, "priority": 2048}]},
            "priority: an identifier",
        ),
        ({"medium": "can_fd", "can": {"data_rate": 1e8}}, "data phase of 100"),
        ({"medium": "802.15.4", "wpan": {"min_be": 6}}, "min_be is above max_be"),
        ({"medium": "802.11", "bandwidth": 11e6, "wifi": {"standard": "a"}}, "no rate of 11"),
        ({"medium": "802.11", "wifi": {"standard": "a", "slot": 2e-5}}, "a slot of 9 us"),
        ({"medium": "ethernet", "bandwidth": 3e6}, "no Ethernet runs at 3"),
        (
            {"medium": "ethernet", "ethernet": {"priorities": {"control": 6}, "gates": GATES}},
            "class 6 is never open",
        ),
        ({"medium": "ethernet", "ethernet": {"priorities": {"states": 6}}}, "no such kind"),
        (
            {"medium": "ethernet", "background": [FLOW | {"priority": 3}]},
            "needs network.ethernet.priorities",
        ),
        ({"medium": "tsch", "tsch": {"channels": [1, 6, 11]}}, "no channel 1"),
        ({"medium": "tsch", "tsch": {"slotframe": 16, "jammed": [11]}}, "only 1 of the channels"),
        ({"medium": "tsch", "tsch": {"guard": 2e-3}}, "needs nodes.clock_drift"),
        (
            {"medium": "802.15.4", "radio": {"path_loss": 60, "power": 100}},
            "more than these bands allow",
        ),
        (
            {"medium": "802.15.4", "radio": {"path_loss": 130}, "topology": "star"},
            "no frame gets over",
        ),
        (
            {"medium": "ethernet", "ethernet": {"priorities": {"input": 7}, "gates": GATES[:1]}},
            "class 0 is never open",
        ),
        (
            {
                "medium": "ethernet",
                "ethernet": {"priorities": {"control": 0}, "gates": GATES},
                "background": [FLOW | {"priority": 7, "rate": 2100}],
            },
            "lets 2,000 through",
        ),
        ({"medium": "tsch", "tsch": {"channels": [11, 11]}}, "has one twice"),
        (
            {"medium": "tsch", "tsch": {"cells": [{"slot": 0, "src": 0, "dst": "coordinator"}]}},
            "none from 's1'",
        ),
        ({"medium": "802.15.4", "radio": {"path_loss": 60, "carrier_sense": 82}}, "senses from 82"),
        ({"medium": "802.15.4", "radio": {"scale": 1e-3}}, "within 1 m"),
        ({"medium": "can", "radio": {"path_loss": 60}}, "network.radio has no effect"),
        ({"links": [{"between": [0, 1], "path_loss": 60}]}, "path_loss has no effect"),
    ],
)
def test_a_setting_that_no_such_network_has_gets_a_warning(network, words):
    hub = {"kind": "periodic", "hub": True, "period": 0.5}
    (warning,) = netsim.check(spatial(2, controller=hub, network=network))["warnings"]
    assert words in warning


NEW_MEDIA = {
    "gates": MEDIA["gates"] | {"background": [FLOW]},
    "priorities": {
        "medium": "ethernet",
        "ethernet": {"priorities": {"control": 7}},
        "background": [FLOW | {"rate": 11_000}],
    },
    "tsch": {"medium": "tsch", "topology": "line"},
    "tsch on a radio": {"medium": "tsch", "radio": {"exponent": 2}, "retries": 1},
    "802.11 on a radio": {"medium": "802.11", "radio": {}, "multicast": False},
}
CONTROLLERS = [
    {"kind": "sparse", "latency": "auto"},
    {"kind": "lean", "latency": "auto"},
    {"kind": "max_dwell", "latency": "auto"},
    {"kind": "lqg", "latency": "auto", "period": 2.0},
    {"kind": "periodic", "period": 2.0},
]


@pytest.mark.parametrize("controller", CONTROLLERS, ids=lambda controller: controller["kind"])
@pytest.mark.parametrize("name", NEW_MEDIA)
def test_the_latency_bound_leaves_no_deadline_missed(name, controller):
    is_slow = name.startswith("tsch")
    speed = 0.02 if is_slow else 20
    A = speed * np.array([[0.5, 1, 0], [0.8, -0.2, 1], [0, 0.9, 0.3]])
    plant = {"A": A, "B": speed * np.eye(3), "positions": [[0, 0], [5, 0], [10, 0]]}
    if not is_slow and "period" in controller:
        controller = controller | {"period": 0.005}
    run = simulated(plant, controller=controller, network=NEW_MEDIA[name], run={"triggers": 6})
    assert not {"deadline", "late"} & set(run.events["kind"]) and run.summary["dropped"] == 0
    assert run.summary["messages"]["total"] > 6 and not run.summary["violations"]


def test_priorities_shorten_the_bound_under_heavy_background():
    def latency(ethernet):
        network = {
            "medium": "ethernet",
            "ethernet": ethernet,
            "background": [FLOW | {"rate": 9000}],
        }
        controller = {"kind": "max_dwell", "latency": "auto"}
        return netsim.check(spatial(2, controller=controller, network=network))["latency"]

    assert latency({"priorities": {"control": 7}}) < 0.2 * latency({})


def test_utilisation_counts_overlaps_once_and_splits_frames_between_windows():
    run = simulated(
        TWO,
        controller={"kind": "periodic", "hub": True, "period": 1.0},
        network={"bandwidth": 12 * 8 / 0.3},
        run={"duration": 4},
    )
    links = run.utilisation()
    assert links["utilisation"].tolist() == pytest.approx([0.3] * 4) and set(links["frames"]) == {4}
    assert ("s0", "coordinator") in links.index
    assert run.utilisation("medium")["utilisation"].item() == pytest.approx(0.6)
    halves = run.utilisation("medium", window=0.5)["utilisation"]
    assert halves.tolist() == pytest.approx([1.0, 0.2] * 4)
    with pytest.raises(ValueError, match="did you mean 'link'"):
        run.utilisation("links")


def test_utilisation_behind_a_switch_is_by_cable():
    links = sending({"medium": "ethernet"}).utilisation()
    assert links["busy"].to_dict() == pytest.approx(
        dict.fromkeys([("s0", "switch"), ("switch", "s1")], 200 * 5.76e-6)
    )


@pytest.mark.parametrize("loss", [0, 0.4])
def test_the_mean_age_of_periodic_samples(loss):
    period, delay = 0.01, 0.025
    run = simulated(
        TWO,
        controller={"kind": "periodic", "F": [[0, -0.1], [0, 0]], "period": period},
        network={"delay": delay, "loss": loss},
        run={"duration": 40 if loss else 2},
    )
    age = run.age().loc["s1", "s0"]
    assert age["mean"] == pytest.approx(delay + period * (1 + loss) / (2 * (1 - loss)), rel=0.02)
    assert age["mean_peak"] == pytest.approx(delay + period / (1 - loss), rel=0.02)
    assert run.age("node").loc["s0", "max"] == run.updates()["peak"].max()


def test_neither_an_overtaken_message_nor_a_repeat_makes_information_younger():
    settings = {
        "controller": {"kind": "periodic", "F": [[0, -0.1], [0, 0]], "period": 0.1},
        "run": {"duration": 10},
    }
    reordered = simulated(TWO, network={"reorder": 0.3, "reorder_delay": 0.15}, **settings)
    born = reordered.updates().eval("time - age")
    assert born.is_monotonic_increasing and len(born) < 90

    repeated = simulated(TWO, network={"loss": 0.3, "retries": 3, "delay": 0.01}, **settings)
    born = repeated.updates().eval("time - age")
    assert np.allclose(born, (born / 0.1).round() * 0.1) and repeated.updates()["age"].max() > 0.02


def test_a_run_with_no_messages_has_empty_analyses():
    run = simulated(TWO, controller={"kind": "open_loop"}, run={"duration": 1})
    assert run.utilisation().empty and run.age().empty and run.updates().empty


def test_the_age_of_a_programs_own_repeated_messages():
    heard = []

    class Counts:
        def prepare(self, problem):
            def send(node):
                while True:
                    node.send(1, node.time)
                    yield node.sleep(0.01)

            def receive(node):
                while True:
                    message = yield node.receive()
                    if not heard or message.payload > heard[-1][1]:
                        heard.append((node.time, message.payload))

            return netsim.Programs({0: send, 1: receive})

    network = {"loss": 0.4, "delay": 0.001, "retries": 3, "ack_timeout": 0.025}
    run = simulated(TWO, controller={"kind": Counts()}, network=network, run={"duration": 3})
    assert run.updates()["age"].tolist() == pytest.approx([now - then for now, then in heard])


def test_a_message_that_is_held_back_is_lost_with_its_sender():
    outage = {"node": 0, "start": 1e-6, "end": 2e-6}
    run = sending({"outages": [outage]}, count=3, nodes={"send_jitter": 0.1})
    assert run.messages["reason"].tolist() == ["node_down"] * 3


@pytest.mark.parametrize(
    "network, nodes, words",
    [
        ({"medium": "802.15.4", "radio": {"path_loss": 110}}, {}, "raise network.radio.power"),
        ({"medium": "tsch", "tsch": {"jammed": list(range(11, 27))}}, {}, "take the jammed ones"),
        ({"medium": "tsch"}, {"clock_drift": [2e-3, -2e-3]}, "shorten network.tsch.keep_alive"),
        ({"medium": "tsch", "tsch": {"slotframe": 71}}, {}, "more cells"),
    ],
)
def test_a_radios_trouble_gets_its_own_remedy(network, nodes, words):
    controller = {"kind": "periodic", "F": [[0, 0.1], [0.1, 0]], "period": 0.3}
    run = simulated(TWO, controller=controller, network=network, nodes=nodes, run={"duration": 6})
    said = " ".join(run.summary["warnings"])
    assert words in said and "network.bandwidth" not in said and "network.loss" not in said
