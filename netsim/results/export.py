"""Results for other tools: CSV for spreadsheets, .mat for MATLAB and Octave."""

import csv
import re
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from netsim.errors import ScenarioError
from netsim.results import storage
from netsim.results.comparison import Comparison
from netsim.results.run import TABLES, Run
from netsim.results.stored import Results, read_results
from netsim.results.summary import flat
from netsim.results.sweeps import sweep_means

# What a spreadsheet would run as a formula, or turn into a number, a date or a flag.
_NOT_LEFT_ALONE = re.compile(
    r"""[\s=+\-@'"#($]|[.,]?\d|(?:true|false)$|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-/ ]?\d+$""",
    re.I,
)


def export(
    results: Results | str | Path,
    out: str | Path,
    format: Literal["csv", "mat"] = "csv",
    *,
    force: bool = False,
) -> list[Path]:
    """Write each table as CSV into the directory `out`, or a whole run into the .mat file `out`."""
    results, out = read_results(results), Path(out)
    if format not in ("csv", "mat"):
        raise ScenarioError(f"--format: must be csv or mat, got {format!r}")
    if format == "mat" and not isinstance(results, Run):
        raise ScenarioError("--format: a .mat file holds one run; name a run's directory")
    names = TABLES if isinstance(results, Run) else ()
    tables = _overview(results)
    paths = [out] if format == "mat" else [out / f"{name}.csv" for name in (*tables, *names)]
    for path in paths:
        if path.is_dir() or (path.exists() and not force):
            raise ScenarioError(
                f"--out: {path} exists; choose another place, or pass --force to replace a file"
            )
    for path in paths:
        with storage.replacing(path) as temporary:
            if format == "mat" and isinstance(results, Run):
                _write_mat(results, temporary)
            else:
                _write_csv(
                    tables[path.stem] if path.stem in tables else getattr(results, path.stem),
                    temporary,
                )
    return paths


def _overview(results: Results) -> dict[str, pd.DataFrame]:
    if isinstance(results, Run):
        return {"summary": pd.DataFrame([flat(results.summary)])}
    if isinstance(results, Comparison):
        return {"comparison": results.table.reset_index()}
    return {"sweep": results, "means": sweep_means(results)}


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _NOT_LEFT_ALONE.match(value) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    table = table.copy()
    for name in table:
        if not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = table[name].map(
                {value: _as_text(value) for value in table[name].dropna().unique()}
            )
    # The byte-order mark makes Excel read accents; quoted text survives a locale that splits at semicolons.
    table.rename(columns=_as_text).to_csv(
        path, index=False, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC
    )


def _write_mat(run: Run, path: Path) -> None:
    from scipy.io import savemat

    def column(values: pd.Series) -> Any:
        numeric = pd.api.types.is_numeric_dtype(values)
        return values.to_numpy(float) if numeric else values.fillna("").to_numpy(object)

    content: dict[str, Any] = {key: value.astype(float) for key, value in run.model.items()}
    content["K_reference"] = -content["F_reference"]
    content |= {
        name: {key: column(values) for key, values in getattr(run, name).items()}
        for name in TABLES
        if name != "states"
    }
    states = run.states.drop(columns="time")
    content["states"] = {
        "time": column(run.states["time"]),
        "x": states.to_numpy(),
        "names": np.array(states.columns, object),
    }
    summary = {key.replace(".", "_"): value for key, value in flat(run.summary).items()}
    content["summary"] = {
        key: value if isinstance(value, str) else float(np.nan if value is None else value)
        for key, value in summary.items()
    }
    savemat(path, content, appendmat=False, oned_as="column", do_compression=True)
