"""A run as a trace for Perfetto: a process for each node, one for the plant and one for the run."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.nanoseconds import SECOND
from netsim.results.network_metrics import SEVERAL
from netsim.results.run import Run
from netsim.results.spans import job_spans, outage_spans
from netsim.results.trace_events import TraceWriter, Track

_PLANT_PROCESS = 1
_FIRST_NODE_PROCESS = 3
"""The logs' node -1, which is none, thus comes just before the nodes. It stands for the run."""

_ROWS_AT_ONCE = 20_000
"""So many rows of a table are Python objects at any time."""

_DRAWN_FROM_TABLES = ("send", "delivery", "drop", "trigger", "outage", "recovery")
"""Kinds of event that are part of a slice, and so need no mark of their own."""

_OWN_TRACKS = {"sample": "samples", "actuation": "actuations"}
_SOUND_FRAMES = ("ok", "switched")
_ABOUT = ("controller", "outcome", "duration", "stop_reason")


def write_trace(run: Run, path: Path) -> None:
    """Write a run in Chrome's trace-event format. The text is never in memory as a whole.

    Args:
        run: The run.
        path: The file.
    """
    names = dict(zip(run.nodes["node"].tolist(), run.nodes["name"].tolist()))
    with path.open("w", encoding="ascii", newline="\n") as file:
        trace = TraceWriter(file, {key: run.summary[key] for key in _ABOUT})
        trace.process(_PLANT_PROCESS, "plant")
        for node, name in {-1: "run", **names}.items():
            trace.process(_FIRST_NODE_PROCESS + node, name)

        _write_outages(trace, run, names)
        _write_triggers(trace, run)
        _write_jobs(trace, run)
        _write_events(trace, run, names)
        _write_messages(trace, run, names)
        _write_frames(trace, run, names)
        _write_signals(trace, run)
        _write_inputs(trace, run)
        trace.finish()


def _write_outages(trace: TraceWriter, run: Run, names: dict[int, str]) -> None:
    for outage in _rows(outage_spans(run), "start", "end"):
        shown = {outage.node: "down"}
        if outage.peer >= 0:
            shown = {
                outage.node: f"link to {names[outage.peer]} down",
                outage.peer: f"link to {names[outage.node]} down",
            }
        for node, name in shown.items():
            trace.span(_track(node, "outages", "outage"), name, outage.start_ns, outage.end_ns, {})


def _write_triggers(trace: TraceWriter, run: Run) -> None:
    # The last interval is as it was designed, and may outlast the run.
    triggers = run.triggers
    end = (triggers["time"] + triggers["interval"].fillna(0)).clip(upper=run.summary["duration"])
    for trigger in _rows(triggers.assign(end=np.maximum(end, triggers["time"])), "time", "end"):
        details = _details(trigger, "k", "interval", "kappa", "mu", "links", "fallback")
        track = _track(trigger.node, "triggers", "trigger")
        trace.span(track, "trigger", trigger.time_ns, trigger.end_ns, details)


def _write_jobs(trace: TraceWriter, run: Run) -> None:
    """A job's slice includes the times when it was preempted, which the log does not have."""
    jobs = job_spans(run)
    for job in _rows(jobs[jobs["start"].notna()], "start", "end"):
        name = job.task
        if job.status != "finished":
            name += f" ({job.status})"
        elif job.missed:
            name += " (late)"
        details = _details(job, "job", "release", "deadline", "priority", "status", "missed")
        track = _track(job.node, f"task {job.task}", "job")
        trace.span(track, name, job.start_ns, job.end_ns, details)

    for job in _rows(jobs[jobs["waited_until"] > jobs["release"]], "release", "waited_until"):
        track = _track(job.node, f"task {job.task}, waiting", "waiting")
        details = _details(job, "job", "status")
        trace.span(track, "waiting", job.release_ns, job.waited_until_ns, details)

    missed = jobs[jobs["missed"]]
    times = missed["deadline"].mask(missed["status"] == "skipped", missed["release"])
    for job in _rows(missed.assign(time=times), "time"):
        name = "skipped" if job.status == "skipped" else "deadline missed"
        track = _track(job.node, f"task {job.task}, misses", "miss")
        trace.instant(track, name, job.time_ns, _details(job, "job", "status"))


def _write_events(trace: TraceWriter, run: Run, names: dict[int, str]) -> None:
    events = run.events
    for event in _rows(events[~events["kind"].isin(_DRAWN_FROM_TABLES)], "time"):
        track = _track(event.node, _OWN_TRACKS.get(event.kind, "events"), "event")
        details = {"peer": names.get(event.peer), "k": _round(event), "detail": event.detail}
        trace.instant(track, event.kind, event.time_ns, details)


def _write_messages(trace: TraceWriter, run: Run, names: dict[int, str]) -> None:
    """Each is a slice at its sender, and an arrow to the receiver that got it or missed it."""
    messages = run.messages
    drops = run.events.loc[run.events["kind"] == "drop", ["message", "time"]]
    dropped_at = messages["id"].map(drops.set_index("message")["time"])
    end = messages["delivered"].fillna(dropped_at).fillna(run.summary["duration"])

    for message in _rows(messages.assign(end=end), "sent", "end"):
        name = f"{message.kind} to {names[message.dst]}"
        details = _details(message, "id", "bytes", "status", "reason", "hops", "attempt")
        details["k"] = _round(message)
        track = _track(message.src, "messages", "message")
        trace.span(track, name, message.sent_ns, message.end_ns, details)
        if message.status == "in_flight":
            continue

        # Perfetto draws an arrow from the end of a slice, so the sending has one of its own.
        track = _track(message.src, "sent", "send")
        trace.arrow_end(track, name, message.sent_ns, message.id, is_head=False)

        name = f"{message.kind} from {names[message.src]}"
        track = _track(message.dst, "received", "delivery")
        if message.status == "dropped":
            name += f" dropped: {_in_words(message.reason)}"
            track = _track(message.dst, "never received", "drop")
        trace.arrow_end(track, name, message.end_ns, message.id, is_head=True)


def _write_frames(trace: TraceWriter, run: Run, names: dict[int, str]) -> None:
    for frame in _rows(run.frames, "start", "end"):
        name = frame.kind
        if frame.outcome not in _SOUND_FRAMES:
            name += f" ({_in_words(frame.outcome)})"
        details = _details(frame, "bytes", "attempt", "outcome")
        details["to"] = SEVERAL if frame.listeners > 1 else names.get(frame.dst)
        track = _track(frame.src, "frames", "frame")
        trace.span(track, name, frame.start_ns, frame.end_ns, details)


def _write_signals(trace: TraceWriter, run: Run) -> None:
    tables = {"state": run.states, "set-point": run.setpoints, "disturbance": run.disturbances}
    if run.outputs is not run.states:
        tables["output"] = run.outputs

    for kind, table in tables.items():
        times = _nanoseconds(table["time"]).tolist()
        for name in table.columns[1:]:
            for time_ns, value in zip(times, table[name].tolist()):
                trace.counter(_PLANT_PROCESS, f"{kind} {name}", time_ns, value)


def _write_inputs(trace: TraceWriter, run: Run) -> None:
    begun = set()
    for change in _rows(run.inputs, "time"):
        name = f"input {change.input_name}"
        if name not in begun and change.time_ns > 0:  # the log has no row for the first zero
            trace.counter(_PLANT_PROCESS, name, 0, 0.0)
        begun.add(name)
        trace.counter(_PLANT_PROCESS, name, change.time_ns, change.value)


def _rows(table: pd.DataFrame, *times: str) -> Iterator[Any]:
    """A table's rows in the order of the first of `times`, each of which is also there as `_ns`."""
    order = np.argsort(table[times[0]].to_numpy(), kind="stable")
    for first in range(0, len(table), _ROWS_AT_ONCE):
        part = table.iloc[order[first : first + _ROWS_AT_ONCE]]
        part = part.assign(**{f"{time}_ns": _nanoseconds(part[time]) for time in times})
        yield from part.astype(object).itertuples(index=False)


def _nanoseconds(seconds: pd.Series) -> pd.Series:
    return (seconds * SECOND).round().astype(np.int64)


def _track(node: int, name: str, category: str) -> Track:
    return Track(_FIRST_NODE_PROCESS + node, name, category)


def _details(row: Any, *columns: str) -> dict[str, Any]:
    """A run of an older format lacks some of the columns."""
    return {column: getattr(row, column, None) for column in columns}


def _round(row: Any) -> int | None:
    return int(row.k) if row.k >= 0 else None


def _in_words(reason: str) -> str:
    return "packet loss" if reason == "loss" else reason.replace("_", " ")
