"""Shows that a change to the code leaves every log as it was, to the last bit and in its order.

    python analysis/same_logs.py record DIR      # before the change
    python analysis/same_logs.py check DIR       # after it; --only picks scenarios by a pattern

The scenarios cover every controller, medium and mode, alone and under random faults. The bits
depend on the machine and its libraries, so a record serves only where it was made.
"""

import argparse
import pickle
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim

TABLES = (
    "events", "messages", "frames", "triggers", "gains", "inputs", "states", "costs", "nodes",
    "links",
)  # fmt: skip
INCIDENTAL = ("design_seconds", "fingerprint", "format_version")
"""Keys of the summary that may differ between equal runs."""

CONTROLLERS: dict[str, dict[str, Any]] = {
    "sparse": {},
    "sparse_predict": {"predict": True, "resync": 3},
    "sparse_latency": {"latency": "auto"},
    "lean": {"kind": "lean"},
    "max_dwell": {"kind": "max_dwell"},
    "max_dwell_latency": {"kind": "max_dwell", "latency": 0.03, "max_interval": 0.1},
    "periodic": {"kind": "periodic"},
    "periodic_hub": {"kind": "periodic", "hub": True, "gain": "optimal"},
    "periodic_hub_latency": {"kind": "periodic", "hub": True, "period": 0.05, "latency": "auto"},
    "event": {"kind": "event", "check_period": 0.04},
    "event_hub": {"kind": "event", "hub": True, "check_period": 0.04},
}
DEAR_CONTROLLERS: dict[str, dict[str, Any]] = {
    "sparse_cvxpy": {"solver": "cvxpy"},
    "sparse_scale_free": {"scale_free": True, "eta": 0.01},
    "sparse_noise_aware": {"noise_aware": True},
    "lean_priced": {"kind": "lean", "sensor_price": 2, "actuator_price": 2, "predict": True},
    "lean_noise_aware": {"kind": "lean", "noise_aware": True, "latency": "auto"},
    "max_dwell_noise_aware": {"kind": "max_dwell", "noise_aware": True},
    "periodic_sparse": {"kind": "periodic", "gain": "sparse"},
    "local": {"kind": "local"},
    "local_stale": {"kind": "local", "fresh": False},
}
MEDIA = (
    "point_to_point", "ethernet", "can", "can_fd", "tdma", "round_robin", "802.15.4", "802.11",
)  # fmt: skip
TOPOLOGIES = ("complete", "ring", "line", "star", "grid", "geometric")

PLANT = {"model": "spatial", "subsystems": 3, "side": 3.6}
STIFF_PLANT = {"A": [[1, 1, 0], [0, 0, 1], [0, -1e6, -1.4e3]], "B": [0, 0, 1e6], "x0": [1, 0, 0]}
UNEVEN_PLANT = {"model": "platoon", "subsystems": 2, "state_owner": [0, 2, 2, 1, 1, 2]}
UNEVEN_PLANT["input_owner"] = [1, 3]


def scenarios() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Each one's name, its plant and its other settings."""
    for name, controller in (CONTROLLERS | DEAR_CONTROLLERS).items():
        noise = {"process": 0.01, "step": 0.005} if controller.get("noise_aware") else {}
        settings = {"controller": controller, "noise": noise, "run": {"duration": 1.0}}
        yield f"ideal/{name}", PLANT, settings
    for name, controller in CONTROLLERS.items():
        settings = {"controller": controller, "run": {"triggers": 4}}
        yield f"uneven/{name}", UNEVEN_PLANT, settings | {"network": {"delay": 0.02}}
    for name in ("sparse", "lean", "max_dwell", "periodic"):
        settings = {"controller": CONTROLLERS[name], "run": {"triggers": 3}}
        yield f"stiff/{name}", STIFF_PLANT, settings | {"cost": {"Q": [1, 0, 0]}}
    yield "large/sparse", {"model": "spatial", "subsystems": 52}, {"run": {"triggers": 2}}

    seed = 0
    for medium in MEDIA:
        for name, controller in CONTROLLERS.items():
            seed += 1
            settings = _faults(seed, medium) | {"controller": controller}
            yield f"faults/{name}/{medium}", PLANT, settings
    yield "faults/local", PLANT, _faults(0, "802.15.4") | {"controller": {"kind": "local"}}


def _faults(seed: int, medium: str) -> dict[str, Any]:
    rng = np.random.default_rng(seed)

    def pick(*options: Any) -> Any:
        return options[rng.integers(len(options))]

    start = round(rng.uniform(0, 0.8), 2)
    outage = {"node": pick("coordinator", 0, 2), "start": start, "end": pick(None, start + 0.3)}
    network = {
        "medium": medium,
        "topology": pick(*TOPOLOGIES),
        "bandwidth": 250e3,
        "delay": pick(0, 0, 0.01, 0.1, {"distribution": "exponential", "mean": 0.01}),
        "loss": pick(0, 0, 0.1, {"p": 0.1, "r": 0.3}),
        "queue": pick(None, None, 2),
        "retries": pick(0, 0, 2),
        "reorder": pick(0, 0, 0.3),
        "reorder_delay": 0.05,
        "reroute_delay": pick(0, 0.1),
        "outages": pick([], [outage]),
        "background": pick([], [], [{"src": 0, "dst": 1, "size": 30, "rate": 20}]),
    }
    nodes = {
        "missing_value": pick("hold", "zero", "skip"),
        "missing_gain": pick("hold", "zero"),
        "late": pick("use", "discard"),
        "deadline": pick(None, None, 0, 0.01),
        "max_age": pick(None, 0.2),
        "watchdog": pick(None, None, 0.1),
        "computation": pick(0, 0.002),
        "coordinator_computation": pick(0, 0.01),
        "clock_offset": pick(0, 0, 0.02),
        "clock_drift": pick(0, 0, 0.01),
        "quantum": pick(None, None, 0.01),
        "saturation": pick(None, 3),
    }
    return {
        "seed": seed,
        "network": network,
        "nodes": nodes,
        "noise": pick({}, {}, {"process": 0.01, "step": 0.005}, {"measurement": 0.01}),
        "energy": pick({}, {"frame": 1e-3, "sample": 1e-4, "idle": 0.01, "battery": 0.04}),
        "run": pick({"duration": 1.2, "log_step": 0.05}, {"triggers": 5, "duration": 2}),
    }


def logs_of(plant: Any, settings: dict[str, Any]) -> dict[str, Any]:
    """A run's tables and its summary."""
    run = netsim.run(netsim.make_scenario(plant, **settings))
    summary = {key: value for key, value in run.summary.items() if key not in INCIDENTAL}
    return {name: getattr(run, name) for name in TABLES} | {"summary": summary}


def differences(before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    """A line for each table that has changed, and for each key of the summary."""
    for name in TABLES:
        if not before[name].equals(after[name]):
            yield f"{name}: {_first_difference(before[name], after[name])}"
    for key, value in before["summary"].items():
        if key not in INCIDENTAL and after["summary"].get(key) != value:
            yield f"summary: {key} was {value!r}, and is {after['summary'].get(key)!r}"


def _first_difference(before: pd.DataFrame, after: pd.DataFrame) -> str:
    for index in range(min(len(before), len(after))):
        if not before.iloc[index].equals(after.iloc[index]):
            return f"row {index} was {before.iloc[index].tolist()}, is {after.iloc[index].tolist()}"
    return f"had {len(before)} rows, and has {len(after)}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=("record", "check"))
    parser.add_argument("directory", type=Path)
    parser.add_argument("--only", default="", metavar="PATTERN")
    arguments = parser.parse_args()
    arguments.directory.mkdir(parents=True, exist_ok=True)

    chosen = [entry for entry in scenarios() if re.search(arguments.only, entry[0])]
    changed = 0
    for name, plant, settings in chosen:
        path = arguments.directory / f"{name.replace('/', '-')}.pickle"
        logs = logs_of(plant, settings)
        if arguments.action == "record":
            path.write_bytes(pickle.dumps(logs))
        elif found := list(differences(pickle.loads(path.read_bytes()), logs)):
            changed += 1
            print(name, *found, sep="\n    ", flush=True)
    print(f"{len(chosen)} scenarios, {changed} changed")
    return int(changed > 0)


if __name__ == "__main__":
    sys.exit(main())
