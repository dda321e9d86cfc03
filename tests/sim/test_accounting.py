"""Every number in a message is paid for, and a message that is repeated acts once."""

import numpy as np
import pandas as pd
import pytest
from helpers import spatial

import netsim

HEADER = 5
VALUE = 7
INDEX = 2
"""Bytes. No two are alike, so that each term of a size shows."""

GAIN = -np.array([[2.0, 0.1, 0.2, 0.3], [0, 0, 2, 0], [0, 0.4, 0, 2]])
PLANT = {
    "A": -np.eye(4),
    "B": np.eye(4)[:, [0, 2, 3]],
    "state_owner": [0, 0, 1, 2],
    "input_owner": [0, 1, 2],
}


def sizes(gains, **scheme):
    """The bytes of each message, by kind, round, source and destination. Node 3 coordinates."""

    class Scripted:
        def prepare(self, problem):
            left = iter(gains)
            return netsim.Coordinated(
                lambda x, prices: netsim.Decision(next(left, gains[-1]), 0.1), **scheme
            )

    scenario = netsim.make_scenario(
        PLANT,
        x0=[1, 2, 3, 4],
        network={"header_bytes": HEADER, "value_bytes": VALUE},
        run={"duration": 0.1 * len(gains) - 0.05},
    )
    run = netsim.run(scenario, controller=Scripted)
    assert run.summary["bytes"] == run.messages["bytes"].sum()
    return run.messages.set_index(["kind", "k", "src", "dst"])["bytes"].sort_index()


def test_a_gain_costs_its_entries_their_places_its_listeners_and_the_next_time():
    sent = sizes([GAIN, GAIN])
    entries = np.array([4, 1, 2])
    listeners = np.array([1, 1, 1])

    expected = HEADER + VALUE * (entries + 1) + INDEX * (entries + listeners)
    for k in (0, 1):
        assert sent["gain", k, 3].tolist() == expected.tolist()
    assert sent["state", 0].to_dict() == {
        (0, 2): HEADER + 2 * VALUE,
        (1, 0): HEADER + VALUE,
        (2, 0): HEADER + VALUE,
    }


def test_a_frugal_gain_costs_only_what_changed():
    changed = GAIN.copy()
    changed[0, :2] = [-2.5, 0]  # one entry has a new value, and one is gone

    to_node = sizes([GAIN, changed], frugal=True)["gain", 1, 3]
    assert to_node.loc[0] == HEADER + VALUE * (1 + 1) + INDEX * 2
    assert to_node.loc[2] == HEADER + VALUE


def test_a_hubs_input_costs_its_values_and_the_next_time():
    assert sizes([GAIN], hub=True)["input"].tolist() == [HEADER + 2 * VALUE] * 3


@pytest.mark.parametrize("kind", ["sparse", "max_dwell", "periodic", "event"])
def test_a_repeat_of_a_message_that_arrived_changes_nothing(kind):
    # Each message is repeated before its acknowledgement can be back, and every copy arrives.
    once = spatial(2, controller={"kind": kind}, network={"delay": "4 ms"}, run={"duration": 1})
    plain = netsim.run(once)
    repeated = netsim.run(once.with_settings({"network.retries": 2, "network.ack_timeout": "1 ms"}))

    def actions(run):
        events = run.events.query("kind not in ('send', 'delivery')")
        return sorted(events[["time", "kind", "node"]].itertuples(index=False))

    def first_copies(run):
        return run.messages.query("attempt == 1 and kind != 'ack'")["kind"].value_counts().to_dict()

    assert len(repeated.messages.query("attempt > 1 and status == 'delivered'")) > 4
    assert actions(repeated) == actions(plain)
    assert first_copies(repeated) == first_copies(plain)
    pd.testing.assert_frame_equal(repeated.inputs, plain.inputs)
