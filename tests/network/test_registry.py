"""A medium declares itself in one place, and the rest of the package takes its word."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import spatial

import netsim
from netsim.network.load import Waits
from netsim.network.media import registry
from netsim.scenario.builders.network import build_network
from netsim.scenario.schema.network import MEDIA


@pytest.fixture(scope="module")
def seen():
    """What a process saw whose registry had one more entry."""
    script = Path(__file__).with_name("slow_bus.py")
    result = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


def test_a_new_medium_is_in_the_schema(seen):
    tables = seen["schema"]["$defs"]
    keys = tables["NetworkSection"]["properties"]
    assert keys["medium"]["anyOf"][0]["enum"] == [*MEDIA, "slow_bus"]
    assert "SlowBusTable" in json.dumps(keys["slow"])
    assert list(tables["SlowBusTable"]["properties"]) == ["turn", "rests", "rest"]


def test_a_new_medium_is_in_the_reference(seen):
    page = seen["reference"]
    assert "## `[network.slow]`\n\nA bus on which every frame takes the same time." in page
    assert "| `turn` | time | `0.001` | The time for a frame. |" in page
    assert "`slow_bus`: the bytes that a frame adds." in page
    assert "Ethernet and the slow bus." in page
    assert "`slow_bus`: a frame's largest payload." not in page


def test_a_new_medium_runs_with_its_own_and_the_common_keys(seen):
    report_and_input_in_three_periods = 6
    assert seen["airtimes"] == pytest.approx([0.002] * report_and_input_in_three_periods)
    assert set(seen["overheads"]) == {7}


def test_a_new_medium_refuses_bad_settings(seen):
    assert "network.bandwidth: the slow bus has none" in seen["own_refusal"]
    assert "network.slow.turns: unknown key; did you mean 'turn'?" in seen["misspelt_key"]


def idle_keys(warnings):
    reasons = (warning.partition(" has no effect: ") for warning in warnings)
    return {key: reason for key, found, reason in reasons if found}


def test_a_new_medium_is_in_the_warnings(seen):
    chosen = idle_keys(seen["warnings_if_chosen"])
    assert set(chosen) == {"network.mtu", "network.slow.rest"}
    assert chosen["network.mtu"].startswith("`slow_bus` does not read it")
    assert chosen["network.slow.rest"].startswith("it needs network.slow.rests")

    other = idle_keys(seen["warnings_if_not"])
    assert set(other) == {"network.slow.turn", "network.overhead"}
    assert all('"slow_bus", or remove it' in reason for reason in other.values())


def test_no_two_media_or_tables_have_one_name():
    names = [table.name for table in registry.tables()]
    assert len(set(names)) == len(names)
    assert len(set(MEDIA)) == len(MEDIA)


def network_of(**network):
    scenario = spatial(2, network=network)
    return build_network(scenario.settings.network, scenario.plant)


@pytest.mark.parametrize(
    ("medium", "bandwidth", "expected"),
    [
        ("point_to_point", None, {"instant"}),
        ("point_to_point", 1e6, set()),
        ("ethernet", None, set()),
        ("can", None, {"repeats_lost_frames"}),
        ("can_fd", None, {"repeats_lost_frames"}),
        ("tdma", 1e6, set()),
        ("round_robin", 1e6, set()),
        ("802.15.4", None, {"collides", "repeats_lost_frames"}),
        ("802.11", None, {"collides", "repeats_lost_frames"}),
    ],
)
def test_what_each_medium_says_of_itself(medium, bandwidth, expected):
    network = network_of(medium=medium, bandwidth=bandwidth)
    traits = ("instant", "collides", "repeats_lost_frames")
    assert {trait for trait in traits if getattr(network, trait)} == expected


class Pigeon:
    """A user's medium with only the required members."""

    mtu = None
    broadcast = False

    def frame_time(self, size, link):
        return 0.003

    def open(self, wire):
        def fly(frame):
            start = wire.env.now
            yield wire.env.timeout(3_000_000)
            wire.complete(frame, start, frame.size)

        return lambda frame: wire.env.process(fly(frame))


def test_a_users_medium_is_taken_to_collide_unless_it_says_otherwise():
    silent = network_of(medium=Pigeon())
    assert silent.collides
    assert silent.repeats_lost_frames
    assert not silent.instant

    orderly = Pigeon()
    orderly.collides = False
    assert not network_of(medium=orderly).collides
    assert not network_of(medium=orderly).repeats_lost_frames


def test_a_users_own_waits_set_the_automatic_latency():
    class Cautious(Pigeon):
        def waits(self, load):
            return Waits(hops=dict.fromkeys(load.hops(), 0.01))

    scenario = netsim.make_scenario(
        ([[-1]], [[1]]),
        controller={"kind": "periodic", "period": 0.1, "hub": True, "latency": "auto"},
        network={"medium": Cautious()},
        run={"duration": 0.3},
    )
    report_and_input = 2 * 0.01
    assert netsim.check(scenario)["latency"] == pytest.approx(report_and_input)
