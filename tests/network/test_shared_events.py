"""Events that are shared must not change the order of anything."""

import numpy as np
import pytest
import simpy
from helpers import spatial

import netsim
from netsim.network import timing
from netsim.network.timing import Alarm, Environment, Phase


def happenings(env, later, seed):
    """The order in which a random tree of calls, alarms and processes unfolds."""
    order = []

    def process(name):
        happen(name)
        yield env.timeout(0)
        happen((*name, "again"))

    def happen(name):
        order.append((env.now, name))
        rng = np.random.default_rng([seed, len(order)])
        for child in range(rng.integers(1, 4) if len(order) < 400 else 0):
            own = (len(order), child)
            delay = int(rng.choice([0, 0, 1, 2]))
            way = rng.choice(["call", "call", "call", "alarm", "process"])
            if way == "call":
                later(delay, lambda _, own=own: happen(own))
            elif way == "alarm":
                phase = Phase(rng.choice([Phase.FAULT, Phase.NORMAL, Phase.DEADLINE]))
                Alarm(env, delay, phase).callbacks.append(lambda _, own=own: happen(own))
            else:
                env.process(process(own))

    happen(())
    env.run()
    return order


@pytest.mark.parametrize("seed", range(10))
def test_the_order_is_that_of_plain_simpy(seed, monkeypatch):
    monkeypatch.setattr(timing, "MOST_CALLBACKS", 3 if seed % 2 else 64)
    plain = simpy.Environment()
    expected = happenings(
        plain, lambda delay, call: plain.timeout(delay).callbacks.append(call), seed
    )
    ours = Environment()
    found = happenings(
        ours, lambda delay, call: ours.callbacks_at(ours.now + delay).append(call), seed
    )
    assert found == expected and ours.spared > 20


@pytest.mark.parametrize("medium", ["point_to_point", "can", "802.15.4"])
def test_a_run_full_of_ties_is_the_same_with_an_event_for_everything(medium, monkeypatch):
    scenario = spatial(
        controller={"kind": "periodic", "hub": True, "period": 0.01},
        network={"medium": medium, "delay": 0.01, "queue": 1, "retries": 2, "loss": 0.1},
        energy={"frame": 0.02, "battery": 1},
        run={"duration": 0.2},
    )
    shared = netsim.run(scenario)
    monkeypatch.setattr(timing, "MOST_CALLBACKS", 1)
    assert netsim.run(scenario).events.equals(shared.events)


def test_a_program_that_samples_lets_a_message_of_that_instant_arrive():
    def wait(node):
        while node.poll() is None:
            yield node.sample()

    class Waiting:
        def prepare(self, problem):
            return netsim.Programs({0: wait, 1: lambda node: node.send(0, 1.0)})

    run = netsim.run(spatial(2, run={"duration": 0.1}), controller=Waiting())
    assert run.summary["sensor_samples"] == 2
