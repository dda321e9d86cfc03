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

from netsim.errors import ScenarioError, keyed
from netsim.paths import optional_path
from netsim.progress import Progress
from netsim.results import storage
from netsim.results.sweeps import SWEEP_FILES, write_sweep
from netsim.scenario.resolved import plain
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.scenario.schema.keys import flatten, require_known
from netsim.settings import limits
from netsim.study import executors
from netsim.study.rows import Computed, SavedRows, compute, compute_remotely, failure
from netsim.study.threads import blas_threads

_LARGEST_COUNT = 10**300
"""A count of runs is cut to this, so that a message can print it as a float."""


def sweep(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    grid: Mapping[str, Sequence[Any]] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a scenario for every combination of some keys' values.

    Args:
        scenario: A scenario, or the path of its file.
        out: A directory, in which each row is saved as it comes. A later call reuses the rows
            whose settings, data and code have not changed.
        grid: The values of each dotted key. Default: the scenario's `[sweep]`.
        jobs: The number of local processes. Default: one a core.
        scheduler: The address of a Dask scheduler, to run there instead.
        progress: Is told of each row that is done.

    Returns:
        A row for each combination: the swept keys, `error`, and the summary. Its `attrs` have
        `name`, `keys`, the counts of saved rows `reused` and `outdated`, and `notes` on those.
    """
    scenario = as_scenario(scenario)
    directory = optional_path(out)
    points = combinations(scenario, grid)
    if jobs is not None and jobs < 1:
        raise ScenarioError(f"--jobs: must be at least 1, got {jobs}")

    work = _Sweep(scenario, points, progress)
    if directory is None:
        return work.run(jobs, scheduler)

    with storage.reserved(directory, storage.SWEEP, SWEEP_FILES):
        saved = SavedRows(directory)
        work.saved = saved
        journal = saved.journal
        try:
            table = work.run(jobs, scheduler)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                f"{journal.reused + journal.added} of {len(points)} runs are saved in {directory}; "
                "the same command resumes"
            ) from None

        table.attrs |= {"reused": journal.reused, "outdated": journal.unused, "notes": saved.notes}
        write_sweep(directory, table)
        journal.compact()
    return table


def combinations(
    scenario: Scenario, grid: Mapping[str, Sequence[Any]] | None = None
) -> list[dict[str, Any]]:
    """The changes to the scenario for each run. The last key varies fastest.

    Args:
        scenario: The scenario to vary.
        grid: The values of each dotted key. Default: the scenario's `[sweep]`.
    """
    axes = flatten(scenario.settings.sweep if grid is None else grid)
    with scenario.blame(), keyed("sweep"):
        if not axes:
            raise ScenarioError(
                'is empty; add a [sweep] table with lists, such as "controller.alpha" = [1.1, 1.2]'
            )

        for key, values in axes.items():
            require_known(key)
            if not isinstance(values, list | tuple | range | np.ndarray) or len(values) == 0:
                raise ScenarioError(
                    f"{key}: must be a list of at least one value, got {values!r:.60}"
                )

        count = math.prod(map(len, axes.values()))
        limits.check("the number of runs", min(count, _LARGEST_COUNT), limits.SWEEP_RUNS)
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


class _Sweep:
    """Collects the rows, in whatever order they are done. `saved` is None with no directory."""

    def __init__(
        self, scenario: Scenario, points: list[dict[str, Any]], progress: Progress | None
    ) -> None:
        self.saved: SavedRows | None = None
        self._scenario = scenario
        self._points = points
        self._progress = progress
        self._rows: dict[int, dict[str, Any]] = {}

    def run(self, jobs: int | None, scheduler: str | None) -> pd.DataFrame:
        if scheduler:
            results = executors.cluster(compute_remotely, self._tasks(), scheduler)
        else:
            results = executors.local(compute, self._tasks(), jobs)

        with closing(results), blas_threads():
            for number, result in results:
                if isinstance(result, BaseException):
                    result = Computed(failure(result))
                self._finished(number, result.row)
                if self.saved is not None:
                    self.saved.save(number, result)
        return self._table()

    def _tasks(self) -> executors.Tasks:
        """The scenarios that have to be run. The other rows are settled on the way."""
        for number, point in enumerate(self._points):
            try:
                variant = self._scenario.with_settings(point | {"sweep": None})
            except ScenarioError as error:
                self._finished(number, failure(error))
                continue

            row = None if self.saved is None else self.saved.take(number, variant)
            if row is None:
                yield number, variant
            else:
                self._finished(number, row)

    def _finished(self, number: int, row: dict[str, Any]) -> None:
        self._rows[number] = row
        if self._progress is not None:
            done = len(self._rows)
            self._progress(f"{done} of {len(self._points)} runs", done / len(self._points))

    def _table(self) -> pd.DataFrame:
        keys = list(self._points[0])
        swept = pd.DataFrame({key: _column([point[key] for point in self._points]) for key in keys})

        rows = [self._rows[number] for number in range(len(self._points))]
        summaries = pd.DataFrame(rows).astype({"error": "string"})

        table = pd.concat([swept, summaries.drop(columns=keys, errors="ignore")], axis=1)
        table.attrs = {
            "name": self._scenario.name,
            "keys": keys,
            "reused": 0,
            "outdated": 0,
            "notes": [],
        }
        return table


def _column(values: list[Any]) -> list[Any]:
    """The values themselves where they are all numbers or all flags; else as text."""
    data = [None if value is None else plain(value) for value in values]
    kinds = {type(datum) for datum in data}
    if kinds <= {int, float, type(None)} or kinds == {bool}:
        return data
    labels = [datum if isinstance(datum, str) else json.dumps(datum) for datum in data]

    # Objects go by their class. Those that share one are numbered, or means would pool them.
    namesakes: dict[str, list[int]] = {}
    for value, label in zip(values, labels):
        others = namesakes.setdefault(label, [])
        if not np.isscalar(value) and id(value) not in others:
            others.append(id(value))
    for place, value in enumerate(values):
        others = namesakes[labels[place]]
        if len(others) > 1 and id(value) in others:
            labels[place] += f" {others.index(id(value)) + 1}"
    return labels
