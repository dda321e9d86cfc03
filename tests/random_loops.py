"""Random periodic loops on random networks, and what simulations say of their cost."""

import numpy as np

import netsim
from netsim.results.sinks import MemorySink
from netsim.sim.simulate import simulate
from netsim.study.run import plan

KINDS = ("peers", "hub", "lqg", "pid", "linear")
PERIOD = 0.2


def random_loop(seed, kind, random_network, noisy):
    """Two or three coupled subsystems of one state each, with some of many settings."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 4))
    A = 0.5 * rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.7) - 0.3 * np.eye(size)
    owners = rng.permutation(size) if kind != "pid" or rng.random() < 0.5 else np.arange(size)
    plant = {"A": A, "B": np.eye(size), "x0": 0 if noisy else rng.normal(size=size)}
    plant |= {"state_owner": np.arange(size), "input_owner": owners}
    if kind in ("lqg", "pid", "linear") and rng.random() < 0.6:
        plant["C"] = np.eye(size) + 0.1 * rng.normal(size=(size, size))

    settings = {
        "controller": _controller(rng, kind, size),
        "network": _network(rng, size, random_network),
        "nodes": _nodes(rng, kind),
    }
    if rng.random() < 0.3:
        settings["truth"] = {"A": A + 0.1 * rng.normal(size=A.shape), "B": 1.2 * np.eye(size)}
    if noisy:
        settings["noise"] = {_one_of(rng, "process", "input"): 0.1, "step": PERIOD / 10}
        settings["noise"]["measurement"] = _one_of(rng, 0.01, 0.3)
    return netsim.make_scenario(plant, seed=seed, **settings)


def _one_of(rng, *choices):
    return choices[rng.integers(len(choices))]


def _time(rng, most):
    """Up to so many periods. Half are on a grid, so that events often fall on one instant."""
    periods = rng.uniform(0, most)
    return round(PERIOD * _one_of(rng, periods, round(4 * periods) / 4), 6)


def _controller(rng, kind, size):
    found = {"kind": kind, "period": PERIOD}
    if kind in ("peers", "hub"):
        found |= {"kind": "periodic", "hub": kind == "hub"}
    if kind in ("hub", "lqg"):
        found["latency"] = _one_of(rng, 0, 0, 0, "auto", "auto", _time(rng, 3))
    if kind in ("pid", "linear"):
        found["node"] = _one_of(rng, "coordinator", 0)
        found["execution"] = _one_of(rng, 0, 0, _time(rng, 0.6))
        found["sensor_execution"] = _one_of(rng, 0, 0, _time(rng, 0.4))
    if kind == "pid":
        found["pid"] = [
            {"K": 1.2, "Ti": 2.0, "period": PERIOD * _one_of(rng, 1, 1, 1.5)} for _ in range(size)
        ]
        if found["execution"] or found["sensor_execution"]:
            for node, loop in enumerate(found["pid"]):
                loop["node"] = node
    if kind == "linear":
        eye = np.eye(size)
        D = eye + 0.2 * rng.normal(size=(size, size))
        found["linear"] = {"A": -2 * eye, "B": eye, "C": 0.5 * eye, "D": D}
    return found


def _network(rng, size, is_random):
    found = {"delay": _one_of(rng, 0, _time(rng, 0.5), _time(rng, 1.4))}
    if rng.random() < 0.3:
        found |= {"topology": "line", "coordinator": int(rng.integers(size))}
        found["delay"] /= 2
    if not is_random:
        return found

    delay = found["delay"]
    bursty = {"p": 0.15, "r": 0.4, "good": 0.02, "bad": 0.9}
    uniform = {"distribution": "uniform", "low": delay, "high": delay + 0.01 + _time(rng, 1.4)}
    held_back = {"reorder": 0.4, "reorder_delay": 0.01 + _time(rng, 1.4)}
    losses = [{"loss": 0.25}, {"loss": bursty}]
    delays = [{"delay": uniform}, held_back]
    both = _one_of(rng, *losses) | _one_of(rng, *delays)
    return found | _one_of(rng, *losses, *delays, both)


def _nodes(rng, kind):
    found = {"missing_value": _one_of(rng, "hold", "zero", "skip")}
    found["computation"] = _one_of(rng, 0, 0, _time(rng, 1.2))
    if kind != "peers":
        found["missing_gain"] = _one_of(rng, "hold", "hold", "zero")
    if kind in ("hub", "lqg"):
        found["coordinator_computation"] = _one_of(rng, 0, 0, _time(rng, 0.7))
    return found


def simulated_costs(scenario, duration, seeds):
    """J at the end of a run of some seconds, for each of so many seeds."""
    job = plan(scenario.with_settings({"run.duration": duration, "run.log_step": duration}))
    runs = (job.reseeded(seed).prepared for seed in range(seeds))
    return np.array([simulate(run, MemorySink(only="triggers")).cost for run in runs])
