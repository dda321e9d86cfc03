"""The record of triggers: their gains, their sparsity, and the links that each gain opens and closes."""

import math
from collections import deque
from typing import Any

import numpy as np

from netsim.base import Array, ticks
from netsim.design.problem import Problem
from netsim.design.scheme import Decision
from netsim.sim.recorder import Recorder


class Ledger:
    def __init__(self, problem: Problem, recorder: Recorder) -> None:
        self.count = 0
        self._recorder, self._partition, self._reference = recorder, problem.plant.partition, problem.reference.gain
        self._full = np.count_nonzero(self._reference)
        self._links = np.zeros((self._partition.size,) * 2, dtype=bool)
        # A broadcast's interval is known only at its node's next one, so rows wait here, in order.
        self._waiting: deque[list[Any]] = deque()
        self._latest: dict[int, list[Any]] = {}

    def round(self, time: int, decision: Decision, x: Array, u: Array, node: int, hub: bool) -> None:
        """A trigger for all subsystems at once."""
        self._recorder.event("trigger", node, k=self.count)
        if decision.fallback:
            self._recorder.event("fallback", node, k=self.count, detail=decision.fallback)
        self._gain(decision.gain, hub)
        row = (self.count, time, ticks(decision.interval), *self._sparsity(decision.gain, x, u), node)
        self._recorder.tables["triggers"].rows.append((*row, decision.fallback, decision.gap, decision.iterations))
        self.count += 1

    def broadcast(self, time: int, gain: Array, x: Array, node: int) -> None:
        """One node's own trigger under a fixed gain, which is stored once."""
        self._recorder.event("trigger", node, k=self.count)
        if self.count == 0:
            self._gain(gain, hub=False)
        self._settle(node, time)
        self._latest[node] = [self.count, time, None, *self._sparsity(gain, x, gain @ x), node, None, math.nan, 0]
        self._waiting.append(self._latest[node])
        self.count += 1

    def finish(self, time: int) -> None:
        for node in self._latest:
            self._settle(node, time)

    def _settle(self, node: int, time: int) -> None:
        if node in self._latest:
            self._latest[node][2] = time - self._latest[node][1]
        while self._waiting and self._waiting[0][2] is not None:
            self._recorder.tables["triggers"].rows.append(self._waiting.popleft())

    def _sparsity(self, gain: Array, x: Array, u: Array) -> tuple[float, float, int]:
        """The paper's kappa and mu, and the number of links."""
        kappa = 100 * np.count_nonzero(gain) / max(self._full, 1)
        mu = 100 * np.count_nonzero(u) / (np.count_nonzero(self._reference @ x) or len(u))
        return float(kappa), float(mu), int(self._links.sum())

    def _gain(self, gain: Array, hub: bool) -> None:
        rows, cols = np.nonzero(gain)
        self._recorder.tables["gains"].extend(np.full(len(rows), self.count), rows, cols, gain[rows, cols])
        if not hub:
            links = self._partition.links(gain)
            for dst, src in np.argwhere(links != self._links).tolist():
                self._recorder.event("link_opened" if links[dst, src] else "link_closed", src, dst, self.count)
            self._links = links
