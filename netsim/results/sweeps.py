"""A sweep's table: its storage and its means."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.results import storage
from netsim.results.sinks import read_table, write_frame

_TABLE = "sweep.parquet"
_MEANS = "means.parquet"
SWEEP_FILES = (storage.SWEEP, _TABLE, _MEANS)
METRICS = (
    "loss", "triggers", "messages.state", "messages.coordination", "messages.total", "bytes", "sensor_samples",
    "actuator_activations", "energy", "mean_cost", "R_F", "R_u", "D",
)  # fmt: skip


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
    """A row for each group and metric: `n`, `mean`, `std`, and Student's interval from `low` to `high`.

    The groups are by default the swept keys other than the seed. Failed runs are left out.
    """
    from scipy.special import stdtrit

    keys = [key for key in table.attrs["keys"] if key != "seed"] if by is None else list(by)
    present = [metric for metric in metrics if metric in table and metric not in keys]
    if metrics is not METRICS and (absent := set(metrics) - set(table)):
        raise ValueError(f"the table has no column {min(absent)!r}")
    long = table.melt(keys, present, "metric").astype({"value": float})
    means = long.groupby([*keys, "metric"], sort=False, dropna=False)["value"].agg(
        n="count", mean="mean", std="std"
    )
    half = (
        stdtrit(means["n"] - 1, (1 + confidence) / 2)
        * means["std"]
        / np.sqrt(means["n"].clip(lower=1))
    )
    return means.assign(low=means["mean"] - half, high=means["mean"] + half).reset_index()
