"""Runs one setup from start to end."""

import gc
import time as wall
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from netsim.base import SECOND, ticks
from netsim.design.scheme import Coordinated, Distributed, Promise, Scheme
from netsim.errors import ScenarioError, SimulationError
from netsim.sim import routes
from netsim.sim.coordinator import Coordinator
from netsim.sim.energy import USES
from netsim.sim.follower import Follower
from netsim.sim.integrator import DIVERGENCE, Diverged
from netsim.sim.peer import start_peers
from netsim.sim.setup import Setup
from netsim.sim.tables import Sink
from netsim.sim.world import World

_CHORES = 256  # events between looks at the buffers, the event limit and the interrupt flag


@dataclass(frozen=True)
class Prepared:
    scheme: Scheme
    seconds: float


@dataclass(frozen=True)
class Outcome:
    """`first` is the time, the cost so far and V at the first trigger."""

    duration: float
    stop_reason: str
    stop_detail: str
    cost: float
    final_value: float
    promise: Promise | None
    first: tuple[float, float, float] | None
    counts: Counter[str]
    energy: float
    design_seconds: float


def prepare(setup: Setup) -> Prepared:
    """The offline design. The last step that can refuse a scenario, so it comes before any output."""
    start = wall.perf_counter()
    scheme = setup.controller.prepare(setup.problem)
    if not isinstance(scheme, Coordinated | Distributed):
        raise SimulationError(
            f"the controller's prepare() must return Coordinated or Distributed, not {scheme!r}"
        )
    if scheme.period is not None and not scheme.period >= 1e-9:
        raise ScenarioError(f"controller.period: must be at least 1 ns, got {scheme.period:g} s")
    if (
        isinstance(scheme, Coordinated)
        and (lost := routes.unreachable(setup.problem.plant, setup.network.router())).size
    ):
        names = ", ".join(repr(setup.network.topology.names[node]) for node in lost[:20])
        raise ScenarioError(f"network.coordinator: {names} cut off from the coordinator")
    return Prepared(scheme, wall.perf_counter() - start)


def simulate(
    setup: Setup,
    prepared: Prepared,
    sink: Sink,
    progress: Callable[[float], None] | None = None,
    interrupted: Callable[[], bool] = lambda: False,
) -> Outcome:
    scheme = prepared.scheme
    world = World(setup, scheme, sink)
    if scheme.period is not None and world.plant.growth * scheme.period < 20:
        world.plant.flow.remember(ticks(scheme.period))
    if isinstance(scheme, Coordinated):
        Coordinator(world, scheme)
        for node in range(world.coordinator):
            Follower(world, node, scheme)
    else:
        start_peers(world, scheme)
    world.watch_divergence()
    thresholds = gc.get_threshold()
    gc.set_threshold(
        max(thresholds[0], 100_000)
    )  # a burst of messages is many short-lived objects, but no garbage
    try:
        _run_events(world, progress, interrupted)
        world.integrator.move()
    except Diverged:
        world.stopped = (
            "diverged",
            f"the state grew {DIVERGENCE:g}-fold; shorten the period, or the delays and losses",
        )
    finally:
        gc.set_threshold(*thresholds)
    assert world.stopped is not None
    integrator, monitor, recorder = world.integrator, world.monitor, world.recorder
    integrator.log()
    monitor.finish()
    world.ledger.finish(world.now)
    world.network.finish()
    recorder.event("stop", detail=world.stopped[0])
    recorder.flush(everything=True)
    return Outcome(
        world.now / SECOND,
        *world.stopped,
        cost=integrator.cost,
        final_value=max(float(integrator.x @ setup.problem.reference.P @ integrator.x), 0.0),
        promise=scheme.promise,
        first=monitor.first and (monitor.first[0] / SECOND, *monitor.first[1:]),
        counts=Counter(recorder.counts),
        energy=_write_network(world, sink),
        design_seconds=prepared.seconds + world.design_seconds,
    )


def _run_events(
    world: World, progress: Callable[[float], None] | None, interrupted: Callable[[], bool]
) -> None:
    horizon, step, events, triggers = world.setup.horizon, world.env.step, 0, 0
    ledger = world.ledger
    while world.stopped is None:
        step()
        events += 1
        if events % _CHORES and ledger.count == triggers:
            continue
        triggers = ledger.count
        world.recorder.flush()
        if interrupted():
            world.stop("interrupted", "stopped by the user before the end")
        if events >= horizon.max_events:
            world.stop(
                "event_limit",
                f"reached {horizon.max_events} events; shorten the run or raise run.max_events",
            )
        if progress is not None:
            progress(
                max(
                    world.now / SECOND / (horizon.duration or np.inf),
                    triggers / (horizon.triggers or np.inf),
                )
            )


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
