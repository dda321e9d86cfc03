"""What an automatic latency allows for the repeats of lost messages."""

import numpy as np
import pytest
from helpers import spatial

import netsim
from netsim.scenario.builders.setup import build_setup
from netsim.sim.prepare import prepare

HOP = 0.01
SENT_AT = np.array([0, 1, 3, 7, 15, 23, 31, 39, 47, 55, 63, 71, 79])
"""The timeouts from the first copy of a message to each of twelve repeats."""


def prepared(network, **controller):
    scenario = spatial(4, controller=controller | {"latency": "auto"}, network=network)
    return prepare(build_setup(scenario.settings, scenario.plant))


@pytest.mark.parametrize(
    ("loss", "first", "again"),
    [(0.1, 0.1, 0.1), (0.001, 0.001, 0.001), ({"p": 0.02, "r": 0.6}, 0.02 / 0.62, 0.4)],
)
def test_each_phase_is_complete_in_all_but_one_round_of_a_thousand(loss, first, again):
    """By drawing the repeats of each message of 100,000 rounds with a full gain."""
    rng = np.random.default_rng(0)
    timeouts = prepared({"delay": HOP, "loss": loss, "retries": 12}).timeouts

    def seconds(*messages):
        shape = (100_000, *messages)
        repeats = (rng.random(shape) < first) * rng.geometric(1 - again, shape)
        return HOP + 2 * HOP * SENT_AT[np.minimum(repeats, 12)]

    reports = seconds(4).max(axis=1)
    states = (seconds(4, 1) + seconds(4, 3)).max(axis=(1, 2))
    for allowed, needed in ((timeouts.gather, reports), (timeouts.deliver, states)):
        assert np.mean(needed > allowed / 1e9 + 1e-9) <= 1e-3
        assert allowed / 1e9 <= np.quantile(needed, 1 - 2e-4) + 1e-9


def test_more_hops_and_more_fragments_need_more_repeats():
    def timeouts_allowed(**network):
        timeouts = prepared({"delay": HOP, "loss": 0.05, "retries": 12} | network).timeouts
        return timeouts.deliver // timeouts.ack

    assert timeouts_allowed() < min(timeouts_allowed(topology="line"), timeouts_allowed(mtu=8))


def test_a_periodic_hub_allows_for_each_message_and_not_for_all():
    """Two repeats leave 0.08^3 of the messages missing, and the second goes after 3 timeouts."""
    network = {"delay": HOP, "loss": 0.08, "retries": 12}
    hub = prepared(network, kind="periodic", hub=True, period=0.5)
    assert hub.setup.problem.latency == pytest.approx(2 * (HOP + 3 * 2 * HOP))
    assert prepared(network, kind="max_dwell").setup.problem.latency > hub.setup.problem.latency


def test_a_bus_that_repeats_frames_needs_no_time_for_retries():
    """One repeat would take twice as long as a whole round."""
    timeouts = prepared({"medium": "can", "loss": 0.1, "retries": 8}, kind="max_dwell").timeouts
    assert timeouts.gather + timeouts.deliver < timeouts.ack


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_plant_keeps_its_guarantee_on_a_slow_and_lossy_network(seed):
    plant = spatial(4).plant
    slow = {"A": plant.A / 100, "B": plant.B / 100, "x0": plant.x0}
    scenario = netsim.make_scenario(
        slow,
        controller={"latency": "auto"},
        network={"delay": HOP, "loss": 0.1, "retries": 8},
        run={"triggers": 6},
        seed=seed,
    )
    summary = netsim.run(scenario).summary
    assert summary["dropped"] > 5 and (summary["guarantee"], summary["warnings"]) == ("held", [])


def test_a_delay_that_is_no_whole_number_of_nanoseconds_misses_no_switch():
    scenario = spatial(3, controller={"latency": "auto"}, network={"delay": 1000000.6e-9})
    run = netsim.run(scenario)
    assert run.summary["guarantee"] == "held" and "deadline" not in set(run.events["kind"])


def test_a_delay_that_is_no_whole_number_of_nanoseconds_causes_no_repeat():
    network = {"delay": 0.002 / 3, "retries": 2, "topology": "line"}
    run = netsim.run(spatial(4, controller={"kind": "periodic"}, network=network))
    assert run.messages["attempt"].max() == 1


def test_a_repeated_command_that_a_later_one_has_overtaken_is_still_carried_out():
    network = {"delay": 0.0005, "loss": 0.1, "retries": 12}
    controller = {"kind": "max_dwell", "latency": "auto", "max_interval": 0.002}
    run = netsim.run(spatial(3, controller=controller, network=network, run={"duration": 0.4}))
    assert run.summary["dropped"] > 50 and "stale" not in set(run.events["kind"])
