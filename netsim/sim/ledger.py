"""The record of triggers: their gains, their sparsity, and the links that each gain opens and closes."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import ticks
from netsim.protocols.schemes import Decision
from netsim.sim.recorder import Recorder
from netsim.theory.problem import Problem


@dataclass(slots=True)
class _Row:
    k: int
    time: int
    interval: int | None
    rest: tuple[object, ...]
    settled: bool = False


class Ledger:
    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self.count = 0
        self._recorder, self._partition, self._reference = (
            recorder,
            problem.plant.partition,
            problem.reference.gain,
        )
        self._full = max(int(np.count_nonzero(self._reference)), 1)
        self._links = np.zeros((self._partition.size,) * 2, dtype=bool)
        # An interval may be known only at its node's next trigger, so rows wait here, in order.
        self._waiting: deque[_Row] = deque()
        self._latest: dict[int, _Row] = {}

    def round(
        self, time: int, decision: Decision, x: Array, u: Array, node: int, hub: bool
    ) -> None:
        """A trigger for all subsystems at once."""
        self._recorder.event("trigger", node, k=self.count)
        if decision.fallback:
            self._recorder.event("fallback", node, k=self.count, detail=decision.fallback)
        self._gain(decision.gain, hub)
        solver = (decision.fallback, decision.gap, decision.iterations)
        self._add(
            _Row(
                self.count,
                time,
                ticks(decision.interval),
                (*self._sparsity(decision.gain, x, u), node, *solver),
            ),
            node,
        )

    def prolong(self, node: int, step: int) -> None:
        """The last round's inputs stay for another period."""
        if (row := self._latest.get(node)) is not None:
            row.interval = (row.interval or 0) + step

    def broadcast(self, time: int, gain: Array, x: Array, node: int) -> None:
        """One node's own trigger under a fixed gain, which is stored once."""
        self._recorder.event("trigger", node, k=self.count)
        if self.count == 0:
            self._gain(gain, hub=False)
        self._add(
            _Row(
                self.count,
                time,
                None,
                (*self._sparsity(gain, x, gain @ x), node, None, math.nan, 0),
            ),
            node,
        )

    def finish(self, time: int) -> None:
        for node in self._latest:
            self._settle(node, time)

    def _add(self, row: _Row, node: int) -> None:
        self._settle(node, row.time)
        self._latest[node] = row
        self._waiting.append(row)
        self.count += 1

    def _settle(self, node: int, time: int) -> None:
        if (row := self._latest.get(node)) is not None:
            row.interval, row.settled = (
                time - row.time if row.interval is None else row.interval,
                True,
            )
        while self._waiting and self._waiting[0].settled:
            row = self._waiting.popleft()
            self._recorder.tables["triggers"].add((row.k, row.time, row.interval, *row.rest))

    def _sparsity(self, gain: Array, x: Array, u: Array) -> tuple[float, float, int]:
        """The paper's kappa and mu, and the number of links."""
        kappa = 100 * np.count_nonzero(gain) / self._full
        mu = 100 * np.count_nonzero(u) / (np.count_nonzero(self._reference @ x) or len(u))
        return float(kappa), float(mu), int(self._links.sum())

    def _gain(self, gain: Array, hub: bool) -> None:
        rows, cols = np.nonzero(gain)
        self._recorder.tables["gains"].extend(
            np.full(len(rows), self.count), rows, cols, gain[rows, cols]
        )
        if not hub:
            links = self._partition.links(gain)
            for dst, src in np.argwhere(links != self._links).tolist():
                self._recorder.event(
                    "link_opened" if links[dst, src] else "link_closed", src, dst, self.count
                )
            self._links = links
