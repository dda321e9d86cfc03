"""Runs one setup from start to end."""

import gc
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from netsim.nanoseconds import SECOND, ticks
from netsim.protocols.schemes import Coordinated, Promise
from netsim.sim.coordinator import Coordinator
from netsim.sim.energy import USES
from netsim.sim.follower import Follower
from netsim.sim.history import History
from netsim.sim.integrator import DIVERGENCE, LOOK_EVERY, Diverged
from netsim.sim.monitor import Start
from netsim.sim.peer import start_peers
from netsim.sim.prepare import Prepared
from netsim.sim.tables import Sink
from netsim.sim.world import World

EVENTS_BETWEEN_CHORES = 256
"""How often the buffers, the event limit and the interrupt flag are looked at."""

GARBAGE_THRESHOLD = 100_000
"""A burst of messages is many short-lived objects, but no garbage: collect less often."""


@dataclass(frozen=True)
class Outcome:
    """How a run ended.

    Attributes:
        duration: Simulated seconds.
        stop_reason: As in the summary.
        stop_detail: The cause and a remedy, where the run did not reach its end.
        cost: J.
        remaining_cost: What going on from the last state would cost.
        promise: What the controller claimed.
        first: How things stood at the first trigger.
        history: A coarse record of the cost.
        counts: The recorder's totals.
        drops: Dropped messages by their kind and the reason.
        energy: Joules used by all nodes.
        design_seconds: Wall time of the offline and online design.
    """

    duration: float
    stop_reason: str
    stop_detail: str
    cost: float
    remaining_cost: float
    promise: Promise | None
    first: Start | None
    history: History
    counts: Counter[str]
    drops: Counter[tuple[str, str]]
    energy: float
    design_seconds: float


def simulate(
    prepared: Prepared,
    sink: Sink,
    progress: Callable[[float], None] | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> Outcome:
    """Run to the end.

    Args:
        prepared: The setup with its offline design.
        sink: Takes the logs in batches.
        progress: Is told the share that is done.
        interrupted: Says whether the user wants the run to stop.
    """
    world = World(prepared, sink)
    _start_nodes(world)
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], GARBAGE_THRESHOLD))
    try:
        _run_events(world, progress, interrupted)
        world.integrator.move()
    except Diverged:
        remedy = "shorten the period, or the delays and losses"
        world.stopped = ("diverged", f"the state grew {DIVERGENCE:g}-fold; {remedy}")
    finally:
        gc.set_threshold(*thresholds)
    assert world.stopped is not None

    world.integrator.log()
    world.monitor.finish()
    world.ledger.finish(world.now)
    world.network.finish()
    world.recorder.event("stop", detail=world.stopped[0])
    world.recorder.flush(everything=True)
    return Outcome(
        world.now / SECOND,
        *world.stopped,
        cost=world.integrator.cost,
        remaining_cost=world.monitor.remaining_cost(),
        promise=prepared.scheme.promise,
        first=world.monitor.first,
        history=world.integrator.history(),
        counts=Counter(world.recorder.counts),
        drops=world.recorder.drops,
        energy=_write_network(world, sink),
        design_seconds=prepared.seconds + world.design_seconds,
    )


def _start_nodes(world: World) -> None:
    scheme = world.prepared.scheme
    if scheme.period is not None and world.plant.growth * scheme.period < LOOK_EVERY:
        world.plant.flow.remember(ticks(scheme.period))
    if isinstance(scheme, Coordinated):
        Coordinator(world, scheme)
        for node in range(world.coordinator):
            Follower(world, node, scheme)
    else:
        start_peers(world, scheme)


def _run_events(
    world: World, progress: Callable[[float], None] | None, interrupted: Callable[[], bool]
) -> None:
    horizon = world.setup.horizon
    events = 0

    def chores() -> None:
        world.recorder.flush()
        if interrupted():
            world.stop("interrupted", "stopped by the user before the end")
        if events + world.integrator.jumps >= horizon.max_events:
            remedy = "shorten the run or raise run.max_events"
            if world.integrator.jumps > events:
                remedy = f"most were steps of the noise: lengthen noise.step, {remedy}"
            world.stop("event_limit", f"reached {horizon.max_events} events; {remedy}")
        if progress is not None:
            by_time = world.now / SECOND / (horizon.duration or np.inf)
            progress(max(by_time, world.ledger.count / (horizon.triggers or np.inf)))

    world.integrator.start()
    world.integrator.on_pause = chores
    step = world.env.step
    ledger = world.ledger
    triggers = 0
    while world.stopped is None:
        step()
        events += 1
        if events % EVENTS_BETWEEN_CHORES == 0 or ledger.count != triggers:
            triggers = ledger.count
            chores()


def _write_network(world: World, sink: Sink) -> float:
    """The tables of nodes and of physical links. Returns the energy used in all."""
    topology, meter, count = world.setup.network.topology, world.meter, world.coordinator
    nodes = range(len(topology.names))
    used = [
        meter.used(node) if topology.host[node] == node else dict.fromkeys(USES, 0.0)
        for node in nodes
    ]
    places = np.array(
        [topology.graph.nodes[host].get("pos", (np.nan, np.nan))[:2] for host in topology.host],
        float,
    )
    columns = {
        "node": list(nodes),
        "name": topology.names,
        "role": ["subsystem"] * count + ["coordinator"] + ["relay"] * (len(nodes) - count - 1),
        "host": topology.host,
        "x": places[:, 0],
        "y": places[:, 1],
        **{f"energy_{use}": [entry[use] for entry in used] for use in USES},
        "energy": [sum(entry.values()) for entry in used],
        "empty_at": [meter.empty_at.get(host, np.nan) / SECOND for host in topology.host],
    }
    sink("nodes", pa.table(columns))
    ends = np.array(topology.graph.edges, dtype=np.int64).reshape(-1, 2)
    sink("links", pa.table({"a": ends.min(axis=1), "b": ends.max(axis=1)}))
    return float(sum(sum(entry.values()) for entry in used))
