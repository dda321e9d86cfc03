"""The columns of the logs, and buffers that hand them on in batches so that memory stays flat."""

import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from netsim.arrays import Array
from netsim.nanoseconds import SECOND

Sink: TypeAlias = Callable[[str, pa.Table], None]
"""Takes the next rows of the named table."""

COLUMNS: dict[str, dict[str, str]] = {
    "events": {
        "time": "time", "kind": "text", "node": "node", "peer": "int", "k": "int",
        "message": "int", "detail": "text",
    },
    "messages": {
        "id": "int", "kind": "text", "src": "node", "dst": "node", "sent": "time",
        "delivered": "time", "bytes": "int", "status": "text", "reason": "text", "k": "int",
        "hops": "int", "attempt": "int", "first_sent": "time",
    },
    "frames": {
        "start": "time", "end": "time", "kind": "text", "src": "node", "dst": "int",
        "listeners": "int", "payload": "int", "bytes": "int", "attempt": "int", "outcome": "text",
    },
    "triggers": {
        "k": "int", "time": "time", "interval": "time", "kappa": "float", "mu": "float",
        "links": "int", "node": "int", "fallback": "text", "gap": "float", "iterations": "int",
    },
    "jobs": {
        "node": "node", "task": "text", "job": "int", "release": "time", "start": "time",
        "finish": "time", "deadline": "time", "missed": "flag", "status": "text",
        "priority": "float",
    },
    "gains": {"k": "int", "row": "int", "col": "int", "value": "float"},
    "inputs": {"time": "time", "input": "input", "value": "float"},
    "costs": {"time": "time", "cost": "float", "value": "float"},
    "steps": {
        "output": "text", "start": "time", "end": "time", "size": "float", "overshoot": "float",
        "rise_time": "float", "settling_time": "float", "iae": "float", "final_error": "float",
    },
}  # fmt: skip
"""Each table's columns with their kinds.

A "time" is given in nanoseconds and stored in seconds. A "node" or an "input" is a number that is
stored with its name beside it.
"""

BATCH = 200_000
"""Cells that are passed on at once."""

_TYPES = {"text": pa.string(), "float": pa.float64(), "flag": pa.bool_()}


def in_time(names: Iterable[str]) -> dict[str, str]:
    """The columns of a table that has a time in seconds, and a number under each of some names."""
    return dict.fromkeys(("time", *names), "float")


class Table:
    """Give it a row with `add`, or whole columns with `extend`, but not both.

    Args:
        name: The table's.
        columns: Their names and kinds, as in `COLUMNS`.
        sink: Takes the batches.
        labels: The names of the nodes, and of the inputs, under those kinds.
    """

    def __init__(
        self, name: str, columns: dict[str, str], sink: Sink, labels: dict[str, Sequence[str]]
    ) -> None:
        # Flat, as thousands of live tuples would keep the garbage collector busy.
        self._cells: list[Any] = []
        self.add = self._cells.extend
        self._blocks: list[Sequence[Any]] = []
        self._cells_in_blocks = 0

        self._name = name
        self._columns = columns
        self._sink = sink
        self._labels = {kind: pa.array(names, pa.string()) for kind, names in labels.items()}

    def extend(self, *columns: Any) -> None:
        """Add many rows, as an array for each column."""
        self._blocks.append(columns)
        self._cells_in_blocks += len(columns) * len(columns[0])

    def flush(self, everything: bool = False) -> None:
        """Pass on a full batch; with `everything` even no rows, so that the table exists."""
        if len(self._cells) + self._cells_in_blocks < BATCH and not everything:
            return

        arrays = {}
        names = {}
        for (name, kind), values in zip(self._columns.items(), self._take_columns()):
            arrays[name] = _as_array(values, kind)
            if kind in self._labels:
                numbers = arrays[name].to_numpy()
                names[f"{name}_name"] = self._labels[kind].take(pa.array(numbers, mask=numbers < 0))
        self._sink(self._name, pa.table(arrays | names))

    def _take_columns(self) -> list[Any]:
        width = len(self._columns)
        if self._blocks:
            columns: list[Any] = [np.concatenate(parts) for parts in zip(*self._blocks)]
        else:
            columns = [self._cells[first::width] for first in range(width)]
        self._cells.clear()
        self._blocks = []
        self._cells_in_blocks = 0
        return columns


def _as_array(values: Any, kind: str) -> pa.Array:
    if kind in _TYPES:
        return pa.array(values, _TYPES[kind])
    if kind != "time":
        return pa.array(values if isinstance(values, np.ndarray) else _whole(values), pa.int64())
    try:
        return pa.array(_whole(values) / SECOND)
    except struct.error:  # some never came, and are NaN
        return pa.array(np.fromiter(values, float, len(values)) / SECOND)


def _whole(values: list[int]) -> Array:
    """Packing is several times as quick as NumPy's or Arrow's own reading of a list."""
    return np.frombuffer(struct.pack(f"{len(values)}q", *values), np.int64)


def empty_table(name: str) -> pa.Table:
    """A table with no rows. One that is not in `COLUMNS` has only a time."""
    batches: list[pa.Table] = []
    labels: dict[str, Sequence[str]] = {"node": (), "input": ()}
    columns = COLUMNS.get(name, in_time(()))
    Table(name, columns, lambda _name, rows: batches.append(rows), labels).flush(True)
    return batches[0]
