"""A sweep's table: its storage, the journal from which an interrupted one resumes, and its means."""

import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import ScenarioError
from netsim.results import storage

_TABLE, _MEANS, JOURNAL = "sweep.parquet", "means.parquet", ".journal.jsonl"
SWEEP_FILES = (storage.SWEEP, _TABLE, _MEANS)
METRICS = (
    "loss", "triggers", "messages.state", "messages.coordination", "messages.total", "bytes", "sensor_samples",
    "actuator_activations", "energy", "mean_cost", "R_F", "R_u", "D",
)  # fmt: skip


class Journal:
    """Finished rows by the fingerprint of their settings, a line each. Failed runs are left out, to be tried again."""

    def __init__(self, directory: Path | None) -> None:
        self._path = directory and directory / JOURNAL
        self._version = version("netsim-control")
        self._rows: dict[str, dict[str, Any]] = {}
        self._taken: set[str] = set()
        self.reused = 0
        if self._path is not None and self._path.exists():
            for line in self._path.read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError):  # a kill can cut a line short
                    written_by, row = json.loads(line)
                    self._rows[f"{written_by}/{row['fingerprint']}"] = row

    @property
    def unused(self) -> int:
        return len(self._rows) - len(self._taken)

    def take(self, fingerprint: str) -> dict[str, Any] | None:
        if (row := self._rows.get(key := f"{self._version}/{fingerprint}")) is not None:
            self._taken.add(key)
            self.reused += 1
        return row

    def add(self, row: dict[str, Any]) -> None:
        if self._path is not None:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="utf-8") as file:
                file.write(self._lines([row]))

    def keep_only(self, rows: Iterable[dict[str, Any]]) -> None:
        if self._path is not None:
            with storage.replacing(self._path) as temporary:
                temporary.write_text(self._lines(rows), encoding="utf-8")

    def _lines(self, rows: Iterable[dict[str, Any]]) -> str:
        return "".join(
            "\n" + json.dumps([self._version, row]) for row in rows if row["error"] is None
        )


def write_sweep(directory: Path, table: pd.DataFrame) -> None:
    with storage.staging(directory) as folder:
        table.to_parquet(folder / _TABLE)
        sweep_means(table).to_parquet(folder / _MEANS)
        storage.write_manifest(
            folder, storage.SWEEP, {key: table.attrs[key] for key in ("name", "keys")}
        )
        storage.commit(folder, directory)


def read_sweep(path: str | Path) -> pd.DataFrame:
    """The table in a directory that `sweep` wrote."""
    directory = Path(path)
    if (directory / JOURNAL).exists() and not storage.locate(directory, storage.SWEEP).exists():
        raise ScenarioError(f"{directory}: holds a partial sweep; run it again to resume")
    manifest = storage.read_manifest(directory, storage.SWEEP)
    with storage.intact(directory, _TABLE) as file:
        table = pd.read_parquet(file)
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
