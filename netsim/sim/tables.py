"""The columns of the logs, and buffers that hand them on in batches so that memory stays flat."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from netsim.nanoseconds import SECOND

Sink: TypeAlias = Callable[[str, pa.Table], None]
"""Takes the next rows of the named table."""

# A "time" is given in nanoseconds and stored in seconds. A "node" or an "input" is stored with its name beside it.
COLUMNS: dict[str, dict[str, str]] = {
    "events": {
        "time": "time", "kind": "text", "node": "node", "peer": "int", "k": "int", "message": "int", "detail": "text",
    },
    "messages": {
        "id": "int", "kind": "text", "src": "node", "dst": "node", "sent": "time", "delivered": "time", "bytes": "int",
        "status": "text", "reason": "text", "k": "int", "hops": "int", "attempt": "int",
    },
    "frames": {
        "start": "time", "end": "time", "kind": "text", "src": "node", "dst": "int", "listeners": "int",
        "payload": "int", "bytes": "int", "attempt": "int", "outcome": "text",
    },
    "triggers": {
        "k": "int", "time": "time", "interval": "time", "kappa": "float", "mu": "float", "links": "int", "node": "int",
        "fallback": "text", "gap": "float", "iterations": "int",
    },
    "gains": {"k": "int", "row": "int", "col": "int", "value": "float"},
    "inputs": {"time": "time", "input": "input", "value": "float"},
    "costs": {"time": "time", "cost": "float", "value": "float"},
}  # fmt: skip

BATCH = 200_000  # cells


class Table:
    """Give it a row with `add`, or whole columns with `extend`, but not both; `flush` passes them on."""

    def __init__(
        self, name: str, columns: dict[str, str], sink: Sink, labels: dict[str, Sequence[str]]
    ) -> None:
        self._cells: list[
            Any
        ] = []  # flat, as thousands of live tuples would keep the garbage collector busy
        self.add = self._cells.extend
        self._name, self._columns, self._sink = name, columns, sink
        self._labels = {kind: pa.array(names, pa.string()) for kind, names in labels.items()}
        self._blocks: list[Sequence[Any]] = []
        self._held = 0

    def extend(self, *columns: Any) -> None:
        self._blocks.append(columns)
        self._held += len(columns) * len(columns[0])

    def flush(self, everything: bool = False) -> None:
        """Pass on a full batch; with `everything`, whatever there is, even no rows, so that the table exists."""
        if len(self._cells) + self._held < BATCH and not everything:
            return
        width = len(self._columns)
        columns: list[Any] = [np.concatenate(parts) for parts in zip(*self._blocks)]
        arrays, names = {}, {}
        for (name, kind), values in zip(
            self._columns.items(), columns or (self._cells[i::width] for i in range(width))
        ):
            if kind == "time":
                arrays[name] = pa.array(np.fromiter(values, float, len(values)) / SECOND)
            else:
                arrays[name] = pa.array(
                    values, {"text": pa.string(), "float": pa.float64()}.get(kind, pa.int64())
                )
            if kind in self._labels:
                index = arrays[name].to_numpy()
                names[f"{name}_name"] = self._labels[kind].take(pa.array(index, mask=index < 0))
        self._cells.clear()
        self._blocks, self._held = [], 0
        self._sink(self._name, pa.table(arrays | names))
