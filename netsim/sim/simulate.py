"""Runs one setup from start to end."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass

import numpy as np

from netsim.nanoseconds import SECOND
from netsim.network.timing import now
from netsim.node.triggers import Promise
from netsim.plant.truth import TruthFailure
from netsim.sim.assembly import Assembly
from netsim.sim.ending import Stop
from netsim.sim.history import History
from netsim.sim.integrator import DIVERGENCE, Diverged
from netsim.sim.monitor import Start, Watch
from netsim.sim.network_tables import write_network
from netsim.sim.prepare import Prepared
from netsim.sim.responses import ResponseTotals
from netsim.sim.setup import Horizon
from netsim.sim.tables import Sink

EVENTS_BETWEEN_CHORES = 256
"""How often the buffers, the event limit and the interrupt flag are looked at."""

GARBAGE_THRESHOLD = 100_000
"""A burst of messages is many short-lived objects, but no garbage: collect less often."""

STALE_SHARE = 0.05
"""Messages that have lain unread for this share of the run are not merely waiting their turn."""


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
        watch: What the monitor could check between upsets.
        unseen: The most seconds from the start of a disturbance to the next trigger.
        responses: The figures of the step responses, if there are set-points.
        history: A coarse record of the cost.
        counts: The recorder's totals.
        drops: Dropped messages, by "state" or "coordination" and by the reason.
        unread: By node, the messages that no program took.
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
    watch: Watch
    unseen: float
    responses: ResponseTotals | None
    history: History
    counts: Counter[str]
    drops: Counter[tuple[str, str]]
    unread: Counter[int]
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
    parts = Assembly(prepared, sink)
    horizon = prepared.setup.horizon
    # A design that a coordinator invokes may rightly take minutes.
    watchdog = (
        parts.guard.watching(horizon.program_timeout) if prepared.own_programs else nullcontext()
    )
    with closing(prepared.setup.truth):
        try:
            prepared.setup.truth.start()
            with watchdog, _rare_garbage_collection():
                stop = _run_events(parts, horizon, progress, interrupted)
            parts.integrator.move()
        except Diverged:
            remedy = "shorten the period, or the delays and the packet loss"
            stop = Stop("diverged", f"the state grew {DIVERGENCE:g}-fold; {remedy}")
        except TruthFailure as failure:
            stop = Stop("truth_failed", f"the true plant failed: {failure}")
        _close_logs(parts, stop)

    recorder = parts.recorder
    return Outcome(
        duration=parts.integrator.time / SECOND,
        stop_reason=stop.reason,
        stop_detail=stop.detail,
        cost=parts.integrator.cost,
        remaining_cost=parts.monitor.remaining_cost(),
        promise=prepared.programs.promise,
        first=parts.monitor.first,
        watch=parts.monitor.watch,
        unseen=parts.monitor.lookout.unseen,
        responses=parts.trajectory.totals,
        history=parts.integrator.history(),
        counts=Counter(recorder.counts),
        drops=recorder.drops,
        unread=recorder.unread,
        energy=write_network(prepared.setup, parts.meter, sink),
        design_seconds=prepared.design_time.seconds,
    )


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], GARBAGE_THRESHOLD))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _run_events(
    parts: Assembly,
    horizon: Horizon,
    progress: Callable[[float], None] | None,
    interrupted: Callable[[], bool],
) -> Stop:
    ending = parts.ending
    table = parts.trigger_table
    events = 0

    def chores() -> None:
        parts.recorder.flush()
        look_up()

    def look_up() -> None:
        if interrupted():
            ending.stop(Stop("interrupted", "stopped by the user before the end"))
        if events + parts.integrator.jumps >= horizon.max_events:
            remedy = "shorten the run or raise run.max_events"
            if parts.integrator.jumps > events:
                remedy = f"most were steps of the noise: lengthen noise.step, {remedy}"
            ending.stop(Stop("event_limit", f"reached {horizon.max_events} events; {remedy}"))
        if progress is not None:
            by_time = now(parts.env) / SECOND / (horizon.duration or np.inf)
            progress(max(by_time, table.count / (horizon.triggers or np.inf)))

    parts.integrator.start()
    parts.integrator.on_pause = chores
    env = parts.env
    steps = triggers = 0
    chores_at = EVENTS_BETWEEN_CHORES
    while ending.stopped is None:
        env.step()
        steps += 1
        events = steps + env.spared  # what shares one of SimPy's events counts as its own
        if events >= chores_at:
            chores_at = events + EVENTS_BETWEEN_CHORES
            chores()
        elif table.count != triggers:  # its design may have taken long
            triggers = table.count
            look_up()
    return ending.stopped


def _close_logs(parts: Assembly, stop: Stop) -> None:
    with suppress(TruthFailure):  # its outputs may be what has failed
        parts.integrator.log()
    parts.trajectory.finish()
    parts.monitor.finish()
    parts.trigger_table.finish(now(parts.env))
    parts.network.finish()
    for number, node in parts.nodes.items():
        node.cpu.finish()
        parts.recorder.unread[number] += node.mailbox.neglected(
            before_ns=round((1 - STALE_SHARE) * now(parts.env))
        )
    parts.recorder.event("stop", detail=stop.reason)
    parts.recorder.flush(everything=True)
