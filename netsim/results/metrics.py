"""Analyses of a run's tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netsim.arrays import Array
from netsim.errors import suggestion
from netsim.nanoseconds import SECOND, ticks

_GROUPS = {"link": ["src_name", "dst_name"], "node": ["src_name"]}


def _keys(messages: pd.DataFrame, by: str | Sequence[str]) -> list[str]:
    words = [by] if isinstance(by, str) else by
    for word in words:
        if word not in _GROUPS and word not in messages:
            raise ValueError(f"cannot group by {word!r}{suggestion(word, [*_GROUPS, *messages])}")
    return [column for word in words for column in _GROUPS.get(word, [word])]


def traffic(
    messages: pd.DataFrame, by: str | Sequence[str], window: float | None, duration: float
) -> pd.DataFrame:
    keys = _keys(messages, by)
    table = messages.assign(
        messages=1,
        **{
            f"is_{status}": messages["status"] == status
            for status in ("delivered", "dropped", "in_flight")
        },
    )
    if window is not None:
        if not window >= 1e-9:
            raise ValueError(f"window must be a positive time in seconds, got {window!r}")
        # In whole nanoseconds, so that a message on a window's edge falls into the later one.
        table["window"] = np.rint(table["sent"] * SECOND) // ticks(window) * ticks(window) / SECOND
        keys = ["window", *keys]
    columns = ["messages", "bytes", "is_delivered", "is_dropped", "is_in_flight"]
    sums = (
        table.groupby(keys, dropna=False)[columns]
        .sum()
        .rename(columns=lambda name: name.removeprefix("is_"))
    )
    span = (
        duration
        if window is None
        else np.minimum(window, duration - sums.index.get_level_values("window"))
    )
    return sums.assign(rate=sums["messages"] / span)


def latency(messages: pd.DataFrame, by: str | Sequence[str]) -> pd.DataFrame:
    delivered = messages[messages["status"] == "delivered"]
    groups = delivered.assign(latency=delivered["delivered"] - delivered["sent"]).groupby(
        _keys(messages, by)
    )["latency"]
    table = groups.agg(["count", "min", "mean", "median"])
    return table.assign(p95=groups.quantile(0.95), max=groups.max())


def duty(
    events: pd.DataFrame,
    inputs: pd.DataFrame,
    nodes: pd.DataFrame,
    input_owner: Array,
    duration: float,
) -> pd.DataFrame:
    subsystems = nodes[nodes["role"] == "subsystem"].set_index("node")
    was_on = inputs.groupby("input")["value"].shift(fill_value=0.0) != 0
    changes = inputs.assign(node=input_owner[inputs["input"]], on=inputs["value"] != 0)
    changes["step"] = changes["on"].astype(int) - was_on
    by_node = changes.groupby("node")
    changes["busy"] = (by_node["time"].shift(-1, fill_value=duration) - changes["time"]) * (
        by_node["step"].cumsum() > 0
    )
    table = pd.DataFrame(
        {
            "samples": events.loc[events["kind"] == "sample", "node"].value_counts(),
            "activations": by_node["on"].sum(),
            "actuator_duty": changes.groupby("node")["busy"].sum() / (duration or 1.0),
        }
    )
    table = table.reindex(subsystems.index).fillna(0).astype({"samples": int, "activations": int})
    table.insert(1, "sample_rate", table["samples"] / (duration or 1.0))
    table.insert(
        2, "sensor_duty", table["samples"] / max(int((events["kind"] == "trigger").sum()), 1)
    )
    return table.set_index(subsystems["name"])
