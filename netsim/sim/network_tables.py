"""The tables of nodes and of physical links, which are written once, at the end of a run."""

import numpy as np
import pyarrow as pa

from netsim.nanoseconds import SECOND
from netsim.sim.energy import USES, Meter
from netsim.sim.setup import Setup
from netsim.sim.tables import Sink

NOWHERE = (np.nan, np.nan)


def write_network(setup: Setup, meter: Meter, sink: Sink) -> float:
    """Write `nodes` and `links`, and return the joules that all nodes have used."""
    topology = setup.network.topology
    subsystems = setup.problem.plant.partition.size
    nodes = range(len(topology.names))
    relays = len(nodes) - subsystems - 1

    # A graph node's energy stands in the row of the first endpoint on it.
    nothing = dict.fromkeys(USES, 0.0)
    used = [meter.used(node) if topology.host[node] == node else nothing for node in nodes]
    totals = [sum(by_use.values()) for by_use in used]
    places = [topology.graph.nodes[host].get("pos", NOWHERE)[:2] for host in topology.host]
    x, y = np.array(places, dtype=float).T

    columns = {
        "node": list(nodes),
        "name": topology.names,
        "role": ["subsystem"] * subsystems + ["coordinator"] + ["relay"] * relays,
        "host": topology.host,
        "x": x,
        "y": y,
        **{f"energy_{use}": [by_use[use] for by_use in used] for use in USES},
        "energy": totals,
        "empty_at": [meter.empty_at.get(host, np.nan) / SECOND for host in topology.host],
    }
    sink("nodes", pa.table(columns))

    ends = np.array(topology.graph.edges, dtype=np.int64).reshape(-1, 2)
    links = {"a": ends.min(axis=1), "b": ends.max(axis=1)}
    if setup.network.radio is not None:
        links["path_loss"] = setup.network.radio.path_loss[links["a"], links["b"]]
    sink("links", pa.table(links))
    return float(sum(totals))
