"""Default deadlines, latencies and retries, against what the media really do."""

import numpy as np
import pandas as pd
import pytest
from lossless import CONTROLLERS, ORDERLY_MEDIA, lossless_scenario

import netsim
from netsim.controllers.max_dwell import MaxDwell

HUB = {"kind": "periodic", "hub": True, "period": 0.05}


def run(subsystems=4, duration=3, **settings):
    plant = {"model": "spatial", "subsystems": subsystems}
    return netsim.run(netsim.make_scenario(plant, run={"duration": duration}, **settings))


def missed(run):
    return int((run.events["kind"] == "deadline").sum())


def repeats(run):
    return int((run.messages["attempt"] > 1).sum())


@pytest.mark.parametrize("seed", range(len(CONTROLLERS) * len(ORDERLY_MEDIA)))
def test_no_deadline_is_missed_and_nothing_repeated_on_a_lossless_orderly_medium(seed):
    result = netsim.run(lossless_scenario(seed))
    assert result.summary["dropped"] == 0
    assert (missed(result), repeats(result)) == (0, 0)
    assert not {"late", "watchdog"} & set(result.events["kind"])


@pytest.mark.parametrize("medium", ["802.11", "802.15.4"])
@pytest.mark.parametrize("subsystems", [3, 8])
def test_on_a_radio_nearly_every_report_that_arrives_is_in_time(medium, subsystems):
    plant = {"model": "mass_spring", "subsystems": subsystems}
    controller = HUB | {"period": 0.25}
    settings = {"controller": controller, "network": {"medium": medium}, "run": {"duration": 50}}
    result = netsim.run(netsim.make_scenario(plant, **settings))
    reports = result.messages.query("kind == 'report'")
    late = missed(result) - (reports["status"] != "delivered").sum()
    assert late <= 0.02 * result.summary["triggers"]


@pytest.mark.parametrize("medium", [*ORDERLY_MEDIA, "802.11", "802.15.4"])
def test_an_automatic_latency_is_close_to_what_a_round_takes(medium):
    network = {"medium": medium, "bandwidth": None if medium.startswith("802") else 1e6}
    hub = HUB | {"period": 0.0997}  # out of step with any cycle of slots
    plain = run(controller=hub, network=network, duration=10).messages.query("kind == 'input'")
    rounds = (plain["delivered"] - plain["k"] * hub["period"]).groupby(plain["k"]).max()
    longest = rounds.max() if medium in ORDERLY_MEDIA else rounds.quantile(0.98)
    latency = run(controller=hub | {"latency": "auto"}, network=network).summary["first_trigger"]
    assert longest <= latency + 1e-9 < 3 * longest


def test_a_hub_on_can_needs_exactly_its_frames():
    # A report is 20 bytes (8 + 8 + 4) and so is an input with its switch time: 135 + 135 + 95 bits.
    summary = run(controller=HUB | {"latency": "auto"}, network={"medium": "can"}).summary
    assert summary["first_trigger"] == pytest.approx(2 * 4 * 365 / 500e3)


def test_a_periodic_hub_on_idle_ethernet_hears_every_report():
    controller = {"kind": "periodic", "hub": True, "gain": "optimal"}
    default = run(controller=controller, network={"medium": "ethernet"})
    patient = run(controller=controller, network={"medium": "ethernet"}, nodes={"deadline": 0.1})
    assert missed(default) == 0 and default.summary["guarantee"] == "held"
    assert default.summary["loss"] == patient.summary["loss"] == pytest.approx(0.12, abs=0.005)


@pytest.mark.parametrize("network", [{"medium": "ethernet"}, {"medium": "tdma", "bandwidth": 1e6}])
def test_an_automatic_latency_keeps_the_condition(network):
    summary = run(controller={"kind": "max_dwell", "latency": "auto"}, network=network).summary
    assert (summary["guarantee_from_first_trigger"], summary["violations"]) == ("held", 0)
    assert summary["guarantee"] == "held" or network["medium"] == "tdma"


def test_the_latency_follows_the_scheme_and_not_its_name():
    seen = []

    class Mine:
        def prepare(self, problem):
            seen.append(problem.latency)
            return MaxDwell().prepare(problem)

    firsts = [
        run(controller={"kind": kind, "latency": "auto"}, network={"delay": 0.01}).summary
        for kind in ("max_dwell", MaxDwell(), Mine())
    ]
    assert [summary["first_trigger"] for summary in firsts] == [0.02] * 3 and seen[-1] == 0.02


def test_acknowledgements_on_tdma_cause_no_repeats():
    network = {"medium": "tdma", "bandwidth": 1e6, "retries": 3}
    default = run(controller=HUB, network=network)
    patient = run(controller=HUB, network=network | {"ack_timeout": 0.05})
    assert repeats(default) == 0 and default.summary["loss"] == patient.summary["loss"] < 0.17


def test_retries_back_off():
    network = {"loss": 1, "retries": 6, "ack_timeout": 0.001}
    messages = run(
        2, 0.09, controller={"kind": "periodic", "period": 0.1}, network=network
    ).messages
    assert np.diff(messages.query("src == 0")["sent"]) * 1e3 == pytest.approx([1, 2, 4, 8, 8, 8])


def test_an_overloaded_medium_gets_a_warning_and_no_repeats():
    network = {"medium": "tdma", "bandwidth": 1e6, "retries": 3}
    result = run(duration=0.5, controller=HUB | {"period": 0.015}, network=network)
    assert repeats(result) == 0
    assert "will be overloaded" in result.summary["warnings"][0]


def test_deadlines_follow_the_routes():
    outages = [{"link": [0, 1], "start": 0.52}]
    network = {"topology": "ring", "delay": 0.002, "outages": outages}
    assert missed(run(controller={"kind": "periodic", "period": 0.05}, network=network)) == 0


@pytest.mark.parametrize("controller", [HUB, *CONTROLLERS[:2], CONTROLLERS[7]], ids=str)
def test_nothing_before_a_time_depends_on_the_duration(controller):
    settings = {
        "controller": controller,
        "network": {"loss": 0.05, "delay": 0.001},
        "nodes": {"clock_drift": "100 ppm"},
        "noise": {"process": 0.01},
    }
    plant = {"model": "spatial", "subsystems": 3}
    horizons = ({"duration": 2}, {"duration": 3600, "max_events": 12_000}, {"triggers": 50})
    short, *others = (netsim.run(netsim.make_scenario(plant, run=h, **settings)) for h in horizons)
    for other in others:
        assert other.summary["duration"] > 2
        for table in ("inputs", "events"):
            before = (getattr(each, table).query("time < 2") for each in (short, other))
            pd.testing.assert_frame_equal(*before, check_exact=True)
