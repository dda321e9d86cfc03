"""Analyses of a run's tables. The methods of `Run` by the same names describe their results."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.arrays import Array
from netsim.errors import suggestion
from netsim.nanoseconds import SECOND, ticks

_GROUPS = {"link": ["src_name", "dst_name"], "node": ["src_name"]}
"""The words to group by that are no column, with the columns that they stand for."""

_STATUSES = ("delivered", "dropped", "in_flight")


def traffic(
    messages: pd.DataFrame, by: str | Sequence[str], window: float | None, duration: float
) -> pd.DataFrame:
    """Counts of messages, of their bytes and of their fates, and their rate.

    Args:
        messages: The run's table.
        by: "link", "node" or a column of the table, or several.
        window: Seconds. If given, the counts are also by the time of sending.
        duration: The run's, in seconds.
    """
    keys = [messages[column] for column in _columns(messages, by)]
    if window is not None:
        keys.insert(0, _window_starts(messages["sent"], window))

    fates = {status: messages["status"] == status for status in _STATUSES}
    counts = pd.DataFrame({"messages": 1, "bytes": messages["bytes"], **fates})
    sums = counts.groupby(keys, dropna=False).sum()

    seconds = duration
    if window is not None:  # the run may end within the last window
        seconds = np.minimum(window, duration - sums.index.get_level_values("window"))
    return sums.assign(rate=sums["messages"] / seconds)


def latency(messages: pd.DataFrame, by: str | Sequence[str]) -> pd.DataFrame:
    """Statistics of the seconds from sending to delivery.

    Args:
        messages: The run's table. Only those that were delivered count.
        by: As for `traffic`.
    """
    delivered = messages[messages["status"] == "delivered"]
    timed = delivered.assign(latency=delivered["delivered"] - delivered["sent"])
    groups = timed.groupby(_columns(messages, by))["latency"]

    table = groups.agg(["count", "min", "mean", "median"])
    return table.assign(p95=groups.quantile(0.95), max=groups.max())


def duty(
    events: pd.DataFrame,
    inputs: pd.DataFrame,
    nodes: pd.DataFrame,
    input_owner: Array,
    duration: float,
) -> pd.DataFrame:
    """How busy each subsystem's sensor and actuator were.

    Args:
        events: The run's table of that name.
        inputs: Likewise.
        nodes: Likewise.
        input_owner: The subsystem of each of the m inputs.
        duration: The run's, in seconds.
    """
    subsystems = nodes[nodes["role"] == "subsystem"].set_index("node")
    seconds = duration or 1.0  # a run of no length has only zeros to divide

    def by_subsystem(values: pd.Series) -> pd.Series:
        return values.reindex(subsystems.index).fillna(0)

    sampling_nodes = events.loc[events["kind"] == "sample", "node"]
    samples = by_subsystem(sampling_nodes.value_counts()).astype(int)
    triggers = int((events["kind"] == "trigger").sum())
    samples_per_trigger = (samples / (triggers or np.nan)).mask(samples == 0, 0.0)

    owners = pd.Series(input_owner[inputs["input"]], inputs.index)
    activations = (inputs["value"] != 0).groupby(owners).sum()

    columns = {
        "samples": samples,
        "sample_rate": samples / seconds,
        "sensor_duty": samples_per_trigger,
        "activations": by_subsystem(activations).astype(int),
        "actuator_duty": by_subsystem(_active_seconds(inputs, owners, duration) / seconds),
    }
    return pd.DataFrame(columns).set_index(subsystems["name"])


def _columns(messages: pd.DataFrame, by: str | Sequence[str]) -> list[str]:
    """The columns that the words of `by` stand for."""
    words = [by] if isinstance(by, str) else by
    for word in words:
        if word not in _GROUPS and word not in messages:
            raise ValueError(f"cannot group by {word!r}{suggestion(word, [*_GROUPS, *messages])}")
    return [column for word in words for column in _GROUPS.get(word, [word])]


def _window_starts(times: pd.Series, window: float) -> pd.Series:
    """For each time, the start of the window that it falls into. All are seconds."""
    if not window >= 1 / SECOND:
        raise ValueError(f"window must be a positive time in seconds, got {window!r}")

    # In whole nanoseconds, so that a time on a window's edge falls into the later one.
    window_ns = ticks(window)
    starts_ns = np.rint(times * SECOND) // window_ns * window_ns
    return (starts_ns / SECOND).rename("window")


def _active_seconds(inputs: pd.DataFrame, owners: pd.Series, duration: float) -> pd.Series:
    """By subsystem, how long any of its inputs was nonzero. `owners` has that of each change."""
    is_on = inputs["value"] != 0
    was_on = inputs.groupby("input")["value"].shift(fill_value=0.0) != 0

    # A change switches one input on (+1), off (-1) or neither, so the sum counts those now on.
    inputs_on = (is_on.astype(int) - was_on).groupby(owners).cumsum()
    next_change = inputs["time"].groupby(owners).shift(-1, fill_value=duration)
    active = (next_change - inputs["time"]) * (inputs_on > 0)
    return active.groupby(owners).sum()
