"""Values in time from a DataFrame or a Series of pandas."""

from typing import Any

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import as_array
from netsim.scenario.readers.series_table import Series
from netsim.scenario.readers.time_labels import seconds_per_unit, time_column


def is_frame(value: object) -> bool:
    """Whether `value` is a DataFrame or a Series, told without importing pandas."""
    return hasattr(value, "iloc") and hasattr(value, "index")


def frame_series(frame: Any) -> Series:
    """The values of a `frame`. Its times are a column that is named so, or else its index."""
    import pandas as pd

    if isinstance(frame, pd.Series):
        frame = frame.to_frame("" if frame.name is None else frame.name)
    if frame.empty:
        raise ScenarioError("is empty")

    labels = [label if isinstance(label, str) else "" for label in frame.columns]
    index = frame.index
    is_timed = index.dtype.kind in "mM" or time_column([str(index.name)]) is not None
    place = None if is_timed else time_column(labels)
    only_counts = index.name is None and index.dtype.kind in "iu"
    if place is None and only_counts and index.equals(pd.RangeIndex(len(index))):
        if any(labels) or len(labels) < 2:
            raise ScenarioError(
                'its index only counts the rows; name the column or the index of times "time"'
            )
        place = 0  # a bare array of rows

    times = index if place is None else pd.Index(frame.iloc[:, place])
    kept = [column for column in range(len(labels)) if column != place]
    try:
        values = as_array(frame.iloc[:, kept].to_numpy(float))
    except (TypeError, ValueError) as error:
        raise ScenarioError(f"needs finite numbers beside its times: {error}") from None

    notes = []
    if times.dtype.kind == "M":
        notes.append(f"the times count from the first, {times[0]}")
        times = times - times[0]
    if times.dtype.kind == "m":
        seconds = as_array(np.asarray(times / pd.Timedelta(seconds=1)))
    else:
        seconds = as_array(times.tolist()) * seconds_per_unit(str(times.name or ""))
    return Series(seconds, values, tuple(labels[column] for column in kept), notes=tuple(notes))
