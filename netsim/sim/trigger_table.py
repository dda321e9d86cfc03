"""The tables of triggers and of gains, and the links that each gain opens and closes."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.node.triggers import Decision
from netsim.sim.recorder import Recorder
from netsim.theory.problem import Problem


class Sparsity(NamedTuple):
    """The paper's kappa and mu, in per cent, and the number of links. NaN with no gain."""

    kappa: float = math.nan
    mu: float = math.nan
    links: int = 0


class _Entries(NamedTuple):
    """The nonzeros of a gain, and the bytes by which that gain is known again."""

    content: bytes
    rows: Array
    cols: Array
    values: Array


@dataclass(slots=True)
class _Row:
    """One trigger. Times are nanoseconds. It is `settled` once its interval is final."""

    k: int
    time: int
    interval: int | None
    sparsity: Sparsity
    node: int
    fallback: str | None = None
    gap: float = math.nan
    iterations: int = 0
    settled: bool = False

    def cells(self) -> tuple[object, ...]:
        solver = (self.fallback, self.gap, self.iterations)
        return (self.k, self.time, self.interval, *self.sparsity, self.node, *solver)


class TriggerTable:
    """Writes a row for each trigger, in order.

    Attributes:
        count: The triggers so far.
    """

    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self.count = 0
        self._recorder = recorder
        self._partition = problem.plant.partition
        self._reference = problem.reference.gain
        self._reference_entries = max(int(np.count_nonzero(self._reference)), 1)
        self._links = np.zeros((self._partition.size,) * 2, dtype=bool)
        self._link_count = 0
        self._linked: _Entries | None = None
        """The gain that has set the links."""
        self._last_entries: _Entries | None = None
        # An interval may be known only at its node's next trigger, so rows wait here, in order.
        self._waiting: deque[_Row] = deque()
        self._latest: dict[int, _Row] = {}

    def add_round(
        self, node: int, time_ns: int, decision: Decision, x: Array, u: Array, hub: bool
    ) -> None:
        """A trigger for all subsystems at once. The arguments are those of `Triggers.begin`."""
        self._recorder.event("trigger", node, k=self.count)
        if decision.fallback:
            self._recorder.event("fallback", node, k=self.count, detail=decision.fallback)
        entries = self._entries_of(decision.gain)
        self._write_gain(entries)
        if not hub and entries is not self._linked:
            self._change_links(decision.gain, entries)

        sparsity = self._sparsity(entries, x, u)
        solver = (decision.fallback, decision.gap, decision.iterations)
        self._add(_Row(self.count, time_ns, ticks(decision.interval), sparsity, node, *solver))

    def add_own(self, node: int, time_ns: int, gain: Array | None, x: Array) -> None:
        """One node's own trigger at the state x. A fixed gain is stored once, with the first."""
        self._recorder.event("trigger", node, k=self.count)
        sparsity = Sparsity()
        if gain is not None:
            entries = self._entries_of(gain)
            if self.count == 0:
                self._write_gain(entries)
                self._change_links(gain, entries)
            sparsity = self._sparsity(entries, x, gain.dot(x))
        self._add(_Row(self.count, time_ns, None, sparsity, node))

    def prolong(self, node: int, step_ns: int) -> None:
        """The inputs of a node's last trigger stay for another step."""
        if (row := self._latest.get(node)) is not None:
            row.interval = (row.interval or 0) + step_ns

    def finish(self, time_ns: int) -> None:
        """Write the rows that are left, at the end of the run."""
        for node in self._latest:
            self._settle(node, time_ns)

    def _add(self, row: _Row) -> None:
        self._settle(row.node, row.time)
        self._latest[row.node] = row
        self._waiting.append(row)
        self.count += 1

    def _settle(self, node: int, time_ns: int) -> None:
        if (row := self._latest.get(node)) is not None:
            row.settled = True
            if row.interval is None:
                row.interval = time_ns - row.time
        while self._waiting and self._waiting[0].settled:
            self._recorder.tables["triggers"].add(self._waiting.popleft().cells())

    def _entries_of(self, gain: Array) -> _Entries:
        """A fixed gain is searched only once."""
        content = gain.tobytes()
        if self._last_entries is None or content != self._last_entries.content:
            rows, cols = np.nonzero(gain)
            self._last_entries = _Entries(content, rows, cols, gain[rows, cols])
        return self._last_entries

    def _sparsity(self, entries: _Entries, x: Array, u: Array) -> Sparsity:
        reference_inputs = int(np.count_nonzero(self._reference.dot(x))) or len(u)
        return Sparsity(
            kappa=100 * len(entries.values) / self._reference_entries,
            mu=100 * int(np.count_nonzero(u)) / reference_inputs,
            links=self._link_count,
        )

    def _write_gain(self, entries: _Entries) -> None:
        ks = np.full(len(entries.rows), self.count)
        table = self._recorder.tables["gains"]
        table.extend(ks, entries.rows, entries.cols, entries.values)
        table.flush()

    def _change_links(self, gain: Array, entries: _Entries) -> None:
        links = self._partition.links(gain)
        for dst, src in np.argwhere(links != self._links).tolist():
            kind = "link_opened" if links[dst, src] else "link_closed"
            self._recorder.event(kind, src, dst, self.count)
        self._links = links
        self._link_count = int(links.sum())
        self._linked = entries
