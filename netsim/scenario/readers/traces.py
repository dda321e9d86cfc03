"""Measured delays."""

from pathlib import Path

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import read_matrix
from netsim.scenario.readers.arrays import as_array
from netsim.scenario.readers.cells import Options
from netsim.scenario.readers.files import read_text, reading
from netsim.scenario.readers.table import text_block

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
    if path.suffix.lower() in _BINARY:
        numbered = column is None or column.isdecimal()
        values, labels = read_matrix(path, None if numbered else column, "trace"), list[str]()
        column = column if numbered else None
    else:
        text = read_text(path)
        with reading(path):
            block = text_block(
                text, "trace", Options(index=None if column is None or not column.isdecimal() else False)
            )
            values, labels = as_array(block.values), [label.lower() for label in block.labels]
    if column is None and (values.ndim < 2 or values.shape[1] == 1 or (len(values) == 1 and not labels)):
        return values.ravel()
    if column is not None and column.lower() in labels and len(labels) == values.shape[1]:
        return values[:, labels.index(column.lower())]
    if column is not None and column.isdecimal() and int(column) < np.atleast_2d(values.T).shape[0]:
        return np.atleast_2d(values.T)[int(column)].copy()
    choices = ", ".join(labels) or f"0 to {values.shape[-1] - 1}"
    raise ScenarioError(f"{path.name}: set column to one of {choices}")
