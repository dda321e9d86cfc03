"""Seeded scenarios on the media that neither lose nor collide, under every controller."""

import numpy as np

import netsim
from netsim.scenario.schema.network import TOPOLOGIES

ORDERLY_MEDIA = ["point_to_point", "ethernet", "can", "can_fd", "tdma", "round_robin"]
CONTROLLERS = [
    {"kind": "sparse"},
    {"kind": "sparse", "latency": "auto"},
    {"kind": "sparse", "predict": True, "resync": 2},
    {"kind": "lean"},
    {"kind": "lean", "latency": "auto"},
    {"kind": "max_dwell"},
    {"kind": "max_dwell", "latency": "auto"},
    {"kind": "periodic"},
    {"kind": "periodic", "hub": True},
    {"kind": "periodic", "hub": True, "latency": "auto"},
    {"kind": "event", "check_period": 0.08},
    {"kind": "event", "hub": True, "check_period": 0.08},
    {"kind": "local"},
]


def lossless_scenario(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    medium = ORDERLY_MEDIA[seed % len(ORDERLY_MEDIA)]
    subsystems = int(rng.integers(2, 6))
    network = {
        "medium": medium,
        "topology": pick("complete", *TOPOLOGIES),
        "bandwidth": pick(1e6, 4e6),
        "delay": pick(0, 0, 0.001, {"distribution": "uniform", "low": 0, "high": 0.002}),
        "retries": pick(0, 2),
        "background": pick([], [], [{"src": 0, "dst": 1, "size": 20, "period": 0.013}]),
        "routing": pick("hops", "delay"),
    }
    if medium == "tdma":
        owners = [*range(subsystems), "coordinator"]
        network["tdma"] = {"slot": 4e-4, "owners": pick(None, [*owners, "coordinator", 0])}
    if medium in ("point_to_point", "round_robin"):
        network |= {"mtu": pick(None, 24), "overhead": pick(0, 12)}
    if medium == "ethernet":
        network["ethernet"] = {"switch_latency": pick(0, 1e-4)}
    elif medium != "point_to_point":
        network["multicast"] = pick(True, False)
    nodes = {
        "computation": pick(0, 0.001),
        "coordinator_computation": pick(0, 0.002),
        "clock_offset": pick(0, 0, 0.001),
        "clock_drift": pick(0, 0, "500 ppm"),
    }
    return netsim.make_scenario(
        {"model": pick("spatial", "platoon", "mass_spring"), "subsystems": subsystems},
        seed=seed,
        controller=CONTROLLERS[seed % len(CONTROLLERS)],
        network=network,
        nodes=nodes,
        run={"duration": 2},
    )
