"""A sweep's table: its storage and its means."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.results import storage
from netsim.results.migration import outcomes
from netsim.results.sinks import read_table, write_frame

_TABLE = "sweep.parquet"
_MEANS = "means.parquet"
SWEEP_FILES = (storage.SWEEP, _TABLE, _MEANS)
METRICS = (
    "loss", "cost_ratio", "triggers", "messages.state", "messages.coordination", "messages.total",
    "bytes", "sensor_samples", "actuator_activations", "energy", "mean_cost", "R_F", "R_u", "D",
)  # fmt: skip

LEFT_OUT = ("unstable", "cut_short")
"""The outcomes of runs whose figures enter no mean."""


def write_sweep(directory: Path, table: pd.DataFrame) -> None:
    with storage.staging(directory) as folder:
        write_frame(table, folder / _TABLE)
        write_frame(sweep_means(table), folder / _MEANS)
        storage.write_manifest(
            folder, storage.SWEEP, {key: table.attrs[key] for key in ("name", "keys")}
        )
        storage.commit(folder, directory)


def read_sweep(path: str | Path) -> pd.DataFrame:
    """The table in a directory that `sweep` wrote."""
    directory = user_path(path)
    if (directory / storage.JOURNAL).exists() and not storage.locate(
        directory, storage.SWEEP
    ).exists():
        raise ScenarioError(f"{directory}: holds a partial sweep; run it again to resume")
    manifest = storage.read_manifest(directory, storage.SWEEP)
    with storage.intact(directory, _TABLE) as file:
        table = read_table(file).to_pandas()
    table.attrs = {key: manifest[key] for key in ("name", "keys")}
    return table


def sweep_means(
    table: pd.DataFrame,
    metrics: Sequence[str] = METRICS,
    *,
    by: Sequence[str] | None = None,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """A row for each group and metric: `n`, `mean`, `std`, and an interval from `low` to `high`.

    Runs that failed, were unstable or were cut short enter no mean. The columns `failed`,
    `unstable` and `cut_short` count them, since the mean of the rest flatters the group.

    Args:
        table: What `sweep` or `read_sweep` returned.
        metrics: Its columns to average. By default `loss` leaves out the runs under process noise.
        by: The columns to group by. Default: the swept keys other than the seed.
        confidence: Of Student's interval.
    """
    from scipy.special import stdtrit

    keys = [key for key in table.attrs["keys"] if key != "seed"] if by is None else list(by)
    if metrics is METRICS:
        table = with_meaningful_costs(table)
        metrics = [metric for metric in METRICS if metric in table]
    elif absent := set(metrics) - set(table):
        raise ValueError(f"the table has no column {min(absent)!r}")

    outcome = outcomes(table)
    flags = {"failed": outcome.isna(), **{name: outcome.isin([name]) for name in LEFT_OUT}}
    present = [metric for metric in metrics if metric not in keys]
    long = table.assign(**flags).melt([*keys, *flags], present, "metric")
    long["value"] = long["value"].astype(float).mask(long[list(flags)].any(axis=1))

    groups = long.groupby([*keys, "metric"], sort=False, dropna=False)
    means = groups["value"].agg(n="count", mean="mean", std="std")
    quantile = stdtrit(means["n"] - 1, (1 + confidence) / 2)
    half = quantile * means["std"] / np.sqrt(means["n"].clip(lower=1))
    means = means.assign(low=means["mean"] - half, high=means["mean"] + half)
    return means.assign(**{name: groups[name].sum() for name in flags}).reset_index()


def under_noise(table: pd.DataFrame) -> pd.Series:
    """For each row of a sweep, whether its run had process noise."""
    return table.reindex(columns=["reference_mean_cost"])["reference_mean_cost"].notna()


def with_meaningful_costs(table: pd.DataFrame) -> pd.DataFrame:
    """A sweep with no `loss` for runs under noise, and without a measure of cost that none has."""
    noisy = under_noise(table)
    if not noisy.any():
        return table.drop(columns="cost_ratio", errors="ignore")
    table = table.assign(loss=table["loss"].astype(float).mask(noisy))
    return table if table["loss"].notna().any() else table.drop(columns="loss")
