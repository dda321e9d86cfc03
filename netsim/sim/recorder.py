"""Writes down what happens, as it happens. The order of cells is that of `tables.COLUMNS`."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import simpy

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.network.message import Frame, Message
from netsim.node.ports import JobRow
from netsim.plant.model import Plant
from netsim.sim.tables import COLUMNS, Sink, Table, in_time

COUNTED_EVENTS = frozenset(
    ("trigger", "sample", "fallback", "violation", "deadline", "outage", "battery_empty")
)
"""The kinds of event whose totals the summary uses. A program's own kinds are not among them."""

COORDINATION_KINDS = frozenset(("report", "gain", "input", "poll", "ack"))


class Recorder:
    """The network's tap, and the log of everything else.

    Args:
        env: Keeps the time.
        plant: Gives the names of the states and the inputs.
        node_names: By number.
        sink: Takes the tables in batches.

    Attributes:
        tables: By name.
        counts: The totals of the summary.
        drops: Dropped messages, by "state" or "coordination" and by the reason.
        unread: By node, the messages that no program took.
        overdue_after: Messages that take more nanoseconds than this are counted as overdue.
    """

    def __init__(
        self, env: simpy.Environment, plant: Plant, node_names: Sequence[str], sink: Sink
    ) -> None:
        labels = {"node": node_names, "input": plant.input_names}
        self.tables = {name: Table(name, layout, sink, labels) for name, layout in COLUMNS.items()}
        self.tables["estimates"] = Table("estimates", in_time(plant.state_names), sink, labels)
        self.counts: defaultdict[str, int] = defaultdict(int)
        self.drops: Counter[tuple[str, str]] = Counter()
        self.unread: Counter[int] = Counter()
        self.overdue_after: float = math.inf

        self._env = env
        self._coordinator = plant.partition.size
        self._add_event = self.tables["events"].add
        self._add_message = self.tables["messages"].add
        self._add_frame = self.tables["frames"].add

        # The logs are in the plant's own coordinates, and not deviations.
        self._rest = plant.operating.x if plant.operating else np.zeros(plant.n)
        self._rest_inputs = plant.operating.u.tolist() if plant.operating else [0.0] * plant.m
        for index, value in enumerate(self._rest_inputs):
            if value:
                self.input(index, 0.0)

    def event(
        self, kind: str, node: int = -1, peer: int = -1, k: int = -1, detail: str | None = None
    ) -> None:
        """Something that happens now, on `node`, perhaps to do with `peer` and round k."""
        if kind in COUNTED_EVENTS:
            self.counts[kind] += 1
        self._add_event((self._env.now, kind, node, peer, k, -1, detail))

    def sent(self, message: Message) -> None:
        """A message has been handed to the network."""
        counts = self.counts
        counts["state" if message.kind == "state" else self._purpose(message)] += 1
        counts["bytes"] += message.size
        if message.attempt > 1:
            counts["repeats"] += 1
        m = message
        self._add_event((m.sent, "send", m.src, m.dst, m.round, m.id, m.kind))

    def closed(self, message: Message, status: str, reason: str | None) -> None:
        """A message has been delivered or dropped, or the run has ended with it on its way."""
        m = message
        now = self._env.now
        if now - m.sent > self.overdue_after:
            self.counts["overdue"] += 1

        delivered = math.nan
        if status == "delivered":
            delivered = now
            self._add_event((now, "delivery", m.dst, m.src, m.round, m.id, m.kind))
        else:
            self.counts[status] += 1
        if status == "dropped":
            self.drops[self._purpose(m), str(reason)] += 1
            self._add_event((now, "drop", m.src, m.dst, m.round, m.id, reason))

        self._add_message((
            m.id, m.kind, m.src, m.dst, m.sent, delivered, m.size, status, reason, m.round, m.hops,
            m.attempt, m.sent if m.first_sent is None else m.first_sent,
        ))  # fmt: skip

    def _purpose(self, message: Message) -> str:
        """A program's own kind of message is coordination if the coordinator is one of its ends."""
        if message.kind == "state":
            return "state"
        if message.kind in COORDINATION_KINDS or self._coordinator in (message.src, message.dst):
            return "coordination"
        return "state"

    def frame(self, frame: Frame, start: int, size: int, attempt: int, outcome: str) -> None:
        """A transmission of `size` bytes that began at `start` ns has ended."""
        self.counts["frames"] += 1
        if outcome != "ok":
            self.counts[f"frames {outcome}"] += 1
        listeners = len(frame.receivers)
        dst = frame.receivers[0] if listeners == 1 else -1
        self._add_frame((
            start, self._env.now, frame.kind, frame.sender, dst, listeners, frame.size, size,
            attempt, outcome,
        ))  # fmt: skip

    def fault(self, kind: str, node: int, peer: int) -> None:
        """An outage has begun or ended."""
        self.event(kind, node, peer)

    def input(self, index: int, value: float) -> None:
        """An input has changed."""
        self.counts["activations"] += value != 0
        self.tables["inputs"].add((self._env.now, index, self._rest_inputs[index] + value))

    def job(self, row: JobRow) -> None:
        """A job has ended."""
        self.counts["jobs"] += 1
        self.counts["missed_jobs"] += row.missed
        self.counts["jobs_with_deadline"] += not math.isnan(row.deadline)
        self.counts["jobs_with_priority"] += not math.isnan(row.priority)
        self.tables["jobs"].add(row)

    def estimate(self, time_ns: int, x: Array) -> None:
        """What a program takes the state to be at a time."""
        self.tables["estimates"].add((time_ns / SECOND, *(self._rest + x).tolist()))

    def flush(self, everything: bool = False) -> None:
        """Pass on the batches that are full, or with `everything` all rows."""
        for table in self.tables.values():
            table.flush(everything)
