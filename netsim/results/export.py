"""Results for other tools: CSV for spreadsheets, .mat for MATLAB, and a trace for Perfetto."""

import csv
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.results import storage
from netsim.results.comparison import Comparison
from netsim.results.opening import Results, deriving, read_results
from netsim.results.run import SIGNALS, TABLES, Run
from netsim.results.summary import flat
from netsim.results.sweeps import sweep_means
from netsim.results.trace import write_trace

# What a spreadsheet would run as a formula, or turn into a number, a date or a flag.
_NOT_LEFT_ALONE = re.compile(
    r"""[\s=+\-@'"#($]|[.,]?\d|(?:true|false)$"""
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+$",
    re.IGNORECASE,
)


def export(
    results: Results | str | Path,
    out: str | Path,
    format: Literal["csv", "mat", "trace"] = "csv",
    *,
    force: bool = False,
) -> list[Path]:
    """Write results for other tools, and return the paths of the files.

    Args:
        results: A run, a comparison or a sweep's table, or the directory of one.
        out: The directory for the CSV files, or else the one file. As `csv`, `run.mat` or
            `trace.json` in the results' directory, it lasts until they are replaced.
        format: "csv" for a file for each table, "mat" for a whole run in one, or "trace" for a
            run's timeline in Chrome's trace-event JSON, which Perfetto opens.
        force: Whether to replace files that exist.
    """
    place = user_path(out)
    writers = {"csv": _export_csv, "mat": _export_mat, "trace": _export_trace}
    if format not in writers:
        raise ScenarioError(f"--format: must be csv, mat or trace, got {format!r}")

    with deriving(results, place) as written:
        written += writers[format](read_results(results), place, force)
    return written


def _export_mat(results: Results, path: Path, force: bool) -> list[Path]:
    if not isinstance(results, Run):
        raise ScenarioError("--format: a .mat file holds one run; name a run's directory")
    _require_free(path, force)

    with storage.replacing(path) as temporary:
        _write_mat(results, temporary)
    return [path]


def _export_trace(results: Results, path: Path, force: bool) -> list[Path]:
    if not isinstance(results, Run):
        raise ScenarioError("--format: a trace holds one run; name a run's directory")
    _require_free(path, force)

    with storage.replacing(path) as temporary:
        write_trace(results, temporary)
    return [path]


def _export_csv(results: Results, folder: Path, force: bool) -> list[Path]:
    overview = _overview(results)
    logs = TABLES if isinstance(results, Run) else ()
    paths = {name: folder / f"{name}.csv" for name in (*overview, *logs)}
    for path in paths.values():
        _require_free(path, force)

    # No file takes its name until all are written, so a failure leaves an earlier export whole.
    with ExitStack() as stack:
        for name, path in paths.items():
            table = overview[name] if name in overview else getattr(results, name)
            _write_csv(table, stack.enter_context(storage.replacing(path)))
    return list(paths.values())


def _require_free(path: Path, force: bool) -> None:
    if path.is_dir() or (path.exists() and not force):
        raise ScenarioError(
            f"--out: {path} exists; choose another place, or pass --force to replace a file"
        )


def _overview(results: Results) -> dict[str, pd.DataFrame]:
    if isinstance(results, Run):
        return {"summary": pd.DataFrame([flat(results.summary)])}
    if isinstance(results, Comparison):
        tables = {"comparison": results.table.reset_index(), "seeds": results.seeds}
        tables["means"] = results.means
        return {name: table for name, table in tables.items() if table is not None}
    return {"sweep": results, "means": sweep_means(results)}


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_LEFT_ALONE.match(value) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.copy()
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            guarded = {value: _as_text(value) for value in table[name].dropna().unique()}
            table[name] = table[name].map(guarded)

    # The byte-order mark makes Excel read accents. Quoted text survives a locale that splits at
    # semicolons. Given a path, pandas would look for a URL in it.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        table.rename(columns=_as_text).to_csv(file, index=False, quoting=csv.QUOTE_NONNUMERIC)


def _write_mat(run: Run, path: Path) -> None:
    from scipy.io import savemat

    # All numbers are doubles, as MATLAB's integers would round whatever they are combined with.
    content: dict[str, Any] = {key: value.astype(float) for key, value in run.model.items()}
    content["K_reference"] = -content["F_reference"]

    for name in TABLES:
        table = getattr(run, name)
        if name in SIGNALS:
            content[name] = _mat_signals(table, "x" if name == "states" else "values")
        else:
            content[name] = {key: _mat_column(values) for key, values in table.items()}

    content["summary"] = {
        key.replace(".", "_"): _mat_scalar(value) for key, value in flat(run.summary).items()
    }

    with path.open("wb") as file:
        savemat(file, content, oned_as="column", do_compression=True)


def _mat_signals(table: pd.DataFrame, field: str) -> dict[str, Any]:
    """One matrix under `field`, with the names beside it, as few of those could name a field."""
    signals = table.drop(columns="time")
    return {
        "time": _mat_column(table["time"]),
        field: signals.to_numpy(float),
        "names": np.array(signals.columns, object),
    }


def _mat_column(values: pd.Series) -> Any:
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(float)
    return values.fillna("").to_numpy(object)


def _mat_scalar(value: Any) -> str | float:
    if value is None:
        return np.nan
    return value if isinstance(value, str) else float(value)
