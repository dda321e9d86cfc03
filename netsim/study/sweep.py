"""Running every combination of some keys' values."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from netsim.errors import ScenarioError
from netsim.results import storage
from netsim.results.journal import Journal
from netsim.results.sinks import MemorySink
from netsim.results.summary import flat
from netsim.results.sweeps import SWEEP_FILES, write_sweep
from netsim.scenario import limits
from netsim.scenario.keys import flatten, require_known
from netsim.scenario.resolved import fingerprint, plain
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.study import executors
from netsim.study.run import Progress, blas_threads, in_memory, plan


def sweep(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row for each combination in `grid`, or in the scenario's `[sweep]`: the swept keys, `error`, and the summary.

    Runs go to `jobs` local processes (default: one a core), or to the Dask `scheduler` at that address. With `out`,
    each row is saved as it comes, and a later call reuses those whose settings and data have not changed.
    """
    scenario, directory = as_scenario(scenario), None if out is None else Path(out)
    points = combinations(scenario, grid)
    if jobs is not None and jobs < 1:
        raise ScenarioError(f"--jobs: must be at least 1, got {jobs}")
    if directory is not None:
        storage.claim(directory, storage.SWEEP, SWEEP_FILES)
    journal = Journal(directory)
    rows: dict[int, dict[str, Any]] = {}

    def finished(number: int, row: dict[str, Any]) -> None:
        rows[number] = row
        if progress is not None:
            progress(f"{len(rows)} of {len(points)} runs", len(rows) / len(points))

    def tasks() -> executors.Tasks:
        for number, point in enumerate(points):
            try:
                variant = scenario.with_settings(dict(point) | {"sweep": None})
            except ScenarioError as error:
                finished(number, _failure(error))
                continue
            if (saved := journal.take(fingerprint(variant.settings))) is None:
                yield number, variant
            else:
                finished(number, saved)

    results = (
        executors.cluster(_remote_row, tasks(), scheduler)
        if scheduler
        else executors.local(_row, tasks(), jobs)
    )
    try:
        with closing(results), blas_threads():
            for number, result in results:
                finished(number, _failure(result) if isinstance(result, BaseException) else result)
                journal.add(rows[number])
    except KeyboardInterrupt:
        saved = (
            f"{len(rows)} of {len(points)} runs are saved in {directory}; the same command resumes"
        )
        raise KeyboardInterrupt(saved if directory else "") from None
    table = pd.DataFrame([rows[number] for number in range(len(points))]).astype(
        {"error": "string"}
    )
    keys = pd.DataFrame({key: _column([point[key] for point in points]) for key in points[0]})
    table = pd.concat([keys, table.drop(columns=keys.columns, errors="ignore")], axis=1)
    table.attrs = {
        "name": scenario.name,
        "keys": list(keys),
        "reused": journal.reused,
        "outdated": journal.unused,
    }
    if directory is not None:
        write_sweep(directory, table)
        journal.keep_only(rows.values())
    return table


def combinations(
    scenario: Scenario, grid: Mapping[str, Sequence[Any]] | None = None
) -> list[dict[str, Any]]:
    axes = flatten(scenario.settings.sweep if grid is None else grid)
    with scenario.blame():
        if not axes:
            raise ScenarioError(
                'sweep: is empty; add a [sweep] table with lists, such as "controller.alpha" = [1.1, 1.2]'
            )
        for key, values in axes.items():
            try:
                require_known(key)
            except ScenarioError as error:
                raise ScenarioError(f"sweep: {error}") from None
            if not isinstance(values, list | tuple | range | np.ndarray) or len(values) == 0:
                raise ScenarioError(
                    f"sweep: {key}: must be a list of at least one value, got {values!r:.60}"
                )
        limits.check(
            "sweep: the number of runs",
            min(math.prod(map(len, axes.values())), 10**300),
            limits.SWEEP_RUNS,
        )
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


def _row(scenario: Scenario) -> dict[str, Any]:
    try:
        return {"error": None} | flat(
            in_memory(plan(scenario), MemorySink(only="triggers")).summary
        )
    except (
        Exception
    ) as error:  # a user's controller can raise anything, and one run must not end the sweep
        return _failure(error)


def _remote_row(scenario: Scenario) -> dict[str, Any]:
    threadpool_limits(
        1, "blas"
    )  # for good: a worker's threads would undo each other's temporary limits
    return _row(scenario)


def _failure(error: BaseException) -> dict[str, Any]:
    return {
        "error": str(error)
        if isinstance(error, ScenarioError)
        else f"{type(error).__name__}: {error}"
    }


def _column(values: list[Any]) -> list[Any]:
    """The values themselves where they are all numbers, all text or all flags; otherwise as text."""
    values = [None if value is None else plain(value) for value in values]
    kinds = {type(value) for value in values}
    if kinds <= {int, float, type(None)} or kinds in ({str}, {bool}):
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]
