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
_STORED_ATTRS = ("name", "keys")

STEP_FIGURES = ("overshoot", "settling_time", "iae")
"""The keys of a summary that need set-points."""

METRICS = (
    "loss", "cost_ratio", "triggers", "messages.state", "messages.coordination", "messages.total",
    "bytes", "sensor_samples", "actuator_activations", "energy", "mean_cost", "R_F", "R_u", "D",
    *STEP_FIGURES,
)  # fmt: skip
"""The columns that are averaged by default."""

LEFT_OUT = ("unstable", "cut_short")
"""The outcomes of runs whose figures enter no mean."""

UNSETTLED = "unsettled"
"""The column of the means that counts the runs which have a step but no settling time."""


def write_sweep(directory: Path, table: pd.DataFrame) -> None:
    """Store a sweep's table, with its means.

    Args:
        directory: Where it goes. The caller has reserved it.
        table: A row for each run, with `name` and `keys` in its `attrs`.
    """
    manifest = {key: table.attrs[key] for key in _STORED_ATTRS}
    with storage.staging(directory) as folder:
        write_frame(table, folder / _TABLE)
        write_frame(sweep_means(table), folder / _MEANS)
        storage.write_manifest(folder, storage.SWEEP, manifest)
        storage.commit(folder, directory)


def read_sweep(path: str | Path) -> pd.DataFrame:
    """Open a stored sweep: a row for each run, with `name` and `keys` in the table's `attrs`.

    Args:
        path: The directory that `sweep` wrote.
    """
    directory = user_path(path)
    has_begun = (directory / storage.JOURNAL).exists()
    has_ended = storage.locate(directory, storage.SWEEP).exists()
    if has_begun and not has_ended:
        raise ScenarioError(f"{directory}: holds a partial sweep; run it again to resume")

    manifest = storage.read_manifest(directory, storage.SWEEP)
    with storage.intact(directory, _TABLE) as file:
        table = read_table(file).to_pandas()
    table.attrs = {key: manifest[key] for key in _STORED_ATTRS}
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
    With `settling_time`, `unsettled` likewise counts those that its mean leaves out because a
    step never settled.

    Args:
        table: What `sweep` or `read_sweep` returned.
        metrics: Its columns to average. By default `loss` leaves out the runs under process noise,
            and the figures of steps are there only if some run has them.
        by: The columns to group by. Default: the swept keys other than the seed.
        confidence: Of Student's interval, between 0 and 1.
    """
    from scipy.special import stdtrit

    if by is None:
        by = [key for key in table.attrs["keys"] if key != "seed"]
    keys = list(by)
    if metrics is METRICS:
        table = with_meaningful_costs(table)
        metrics = [metric for metric in METRICS if has_metric(table, metric)]
    elif absent := set(metrics) - set(table):
        raise ValueError(f"the table has no column {min(absent)!r}")

    # A row for each run and metric, with no value where one of the flags leaves the run out.
    outcome = outcomes(table)
    flags = {"failed": outcome.isna(), **{name: outcome.isin([name]) for name in LEFT_OUT}}
    present = [metric for metric in metrics if metric not in keys]
    marks = {**flags, UNSETTLED: never_settled(table)}
    long = table.assign(**marks).melt([*keys, *marks], present, "metric")
    long[UNSETTLED] &= long["metric"] == "settling_time"
    long["value"] = long["value"].astype(float).mask(long[list(flags)].any(axis=1))

    groups = long.groupby([*keys, "metric"], sort=False, dropna=False)
    means = groups["value"].agg(n="count", mean="mean", std="std")

    # Student's interval is mean ± t s / sqrt(n), with t for n - 1 degrees of freedom.
    quantile = stdtrit(means["n"] - 1, (1 + confidence) / 2)
    half = quantile * means["std"] / np.sqrt(means["n"].clip(lower=1))
    means = means.assign(low=means["mean"] - half, high=means["mean"] + half)
    counted = marks if "settling_time" in present else flags
    return means.assign(**{name: groups[name].sum() for name in counted}).reset_index()


def has_metric(table: pd.DataFrame, metric: str) -> bool:
    """Whether a sweep has a column and, for a figure of steps, a run that it applies to.

    Args:
        table: What `sweep` or `read_sweep` returned.
        metric: The column.
    """
    if metric not in table:
        return False
    if metric == "settling_time" and never_settled(table).any():
        return True
    return metric not in STEP_FIGURES or bool(table[metric].count())


def never_settled(table: pd.DataFrame) -> pd.Series:
    """For each row of a sweep's `table`, whether a sound run had a step that did not settle."""
    # Every step has an overshoot, so that tells such a run from one with no step.
    figures = table.reindex(columns=["overshoot", "settling_time"])
    unsettled = figures["overshoot"].notna() & figures["settling_time"].isna()
    return unsettled & ~outcomes(table).isin(LEFT_OUT)


def under_noise(table: pd.DataFrame) -> pd.Series:
    """For each row of a sweep's `table`, whether its run had process noise."""
    return table.reindex(columns=["reference_mean_cost"])["reference_mean_cost"].notna()


def with_meaningful_costs(table: pd.DataFrame) -> pd.DataFrame:
    """A sweep with no `loss` for runs under noise, and without a measure of cost that none has.

    Args:
        table: What `sweep` or `read_sweep` returned. It is not changed.
    """
    noisy = under_noise(table)
    if not noisy.any():
        return table.drop(columns="cost_ratio", errors="ignore")
    table = table.assign(loss=table["loss"].astype(float).mask(noisy))
    return table if table["loss"].notna().any() else table.drop(columns="loss")
