"""Measured delays."""

from pathlib import Path

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import read_matrix
from netsim.scenario.readers.arrays import as_array
from netsim.scenario.readers.files import read_text, reading
from netsim.scenario.readers.table import text_column

_BINARY = (".npy", ".npz", ".mat", ".xlsx")


def read_trace(path: Path, column: str | None, minus: Path | None) -> Array:
    """A column of delays, or of arrival times with the send times in `minus`."""
    values = _column(path, column)
    if minus is None:
        return values
    sent = _column(minus, column)
    if len(sent) != len(values):
        raise ScenarioError(f"{path.name} has {len(values)} rows, but {minus.name} has {len(sent)}")
    return np.asarray(values - sent)


def _column(path: Path, column: str | None) -> Array:
    if column is not None and path.suffix.lower() not in _BINARY:
        text = read_text(path)
        with reading(path):
            return as_array(text_column(text, column))
    index = int(column) if column is not None and column.isdecimal() else None
    values = np.atleast_2d(read_matrix(path, column if index is None else None, "trace").T)
    if index is None and 1 in values.shape:
        return values.ravel()
    if index is None or index >= len(values):
        raise ScenarioError(
            f"{path.name}: has {len(values)} columns; set column to a label, or to a number from 0"
        )
    return np.asarray(values[index])
