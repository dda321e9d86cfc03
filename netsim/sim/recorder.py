"""Writes down what happens, as it happens."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import simpy

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.network.message import Frame, Message
from netsim.plant.model import Plant
from netsim.sim.tables import COLUMNS, Sink, Table


class Recorder:
    """The network's tap, and the log of everything else. `counts` holds the totals of the summary."""

    def __init__(
        self, env: simpy.Environment, plant: Plant, node_names: Sequence[str], sink: Sink
    ) -> None:
        self._env = env
        labels = {"node": node_names, "input": plant.input_names}
        columns = COLUMNS | {"states": dict.fromkeys(("time", *plant.state_names), "float")}
        self.tables = {name: Table(name, layout, sink, labels) for name, layout in columns.items()}
        self.counts: defaultdict[str, int] = defaultdict(int)
        self.drops: Counter[tuple[str, str]] = Counter()
        """By the message's kind and the reason."""
        self.overdue_after: float = math.inf
        """Messages that are on their way for more nanoseconds than this are counted as overdue."""
        self._events, self._messages, self._frames = (
            self.tables[name].add for name in ("events", "messages", "frames")
        )

    def event(
        self, kind: str, node: int = -1, peer: int = -1, k: int = -1, detail: str | None = None
    ) -> None:
        self.counts[kind] += 1
        self._events((self._env.now, kind, node, peer, k, -1, detail))

    def sent(self, message: Message) -> None:
        counts = self.counts
        counts["state_messages" if message.kind == "state" else "coordination_messages"] += 1
        counts["bytes"] += message.size
        if message.attempt > 1:
            counts["repeats"] += 1
        self._events(
            (
                message.sent,
                "send",
                message.src,
                message.dst,
                message.round,
                message.id,
                message.kind,
            )
        )

    def closed(self, message: Message, status: str, reason: str | None) -> None:
        m, delivered = message, math.nan
        if self._env.now - m.sent > self.overdue_after:
            self.counts["overdue"] += 1
        if status == "delivered":
            delivered = self._env.now
            self._events((delivered, "delivery", m.dst, m.src, m.round, m.id, m.kind))
        else:
            self.counts[status] += 1
            if status == "dropped":
                self.drops[m.kind, str(reason)] += 1
                self._events((self._env.now, "drop", m.src, m.dst, m.round, m.id, reason))
        self._messages(
            (
                m.id,
                m.kind,
                m.src,
                m.dst,
                m.sent,
                delivered,
                m.size,
                status,
                reason,
                m.round,
                m.hops,
                m.attempt,
            )
        )

    def frame(self, frame: Frame, start: int, size: int, attempt: int, outcome: str) -> None:
        self.counts["frames"] += 1
        listeners = len(frame.receivers)
        dst = frame.receivers[0] if listeners == 1 else -1
        self._frames(
            (
                start,
                self._env.now,
                frame.kind,
                frame.sender,
                dst,
                listeners,
                frame.size,
                size,
                attempt,
                outcome,
            )
        )

    def fault(self, kind: str, node: int, peer: int) -> None:
        self.event(kind, node, peer)

    def input(self, index: int, value: float) -> None:
        self.counts["activations"] += value != 0
        self.tables["inputs"].add((self._env.now, index, value))

    def state(self, time: int, x: Array, cost: float, value: float) -> None:
        states, costs = self.tables["states"], self.tables["costs"]
        states.add((time / SECOND, *x.tolist()))
        costs.add((time, cost, value))
        states.flush()  # a fine grid can fill many batches between two events
        costs.flush()

    def flush(self, everything: bool = False) -> None:
        for table in self.tables.values():
            table.flush(everything)
