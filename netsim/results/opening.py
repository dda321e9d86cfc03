"""Opening a directory of results of whichever kind, and making files from what is in it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.results import derived, storage
from netsim.results.comparison import Comparison, read_comparison
from netsim.results.run import Run, read_run
from netsim.results.sweeps import read_sweep

Results: TypeAlias = Run | Comparison | pd.DataFrame


def read_results(source: Results | str | Path) -> Results:
    """A run, a comparison or a sweep's table.

    Args:
        source: Its directory, or the results themselves.
    """
    if isinstance(source, Run | Comparison | pd.DataFrame):
        return source

    directory = user_path(source)
    if storage.locate(directory, storage.COMPARISON).exists():
        return read_comparison(directory)
    if storage.locate(directory, storage.SWEEP).exists() or (directory / storage.JOURNAL).exists():
        return read_sweep(directory)
    return read_run(directory)


def home_of(source: Results | str | Path) -> Path | None:
    """The directory that results are stored in, where that is known.

    Args:
        source: Their directory, or the results themselves.
    """
    if isinstance(source, str | os.PathLike):
        return user_path(source)
    if isinstance(source, Run):
        return source.path
    if isinstance(source, Comparison):
        paths = [run.path for run in source.runs.values()]
        return paths[0].parent if paths and paths[0] is not None else None
    return None


@contextmanager
def deriving(source: Results | str | Path, place: Path) -> Iterator[list[Path]]:
    """Tie a report or an export to its results, so that it goes when they are replaced.

    Args:
        source: What the files are made from. A directory is read inside this context.
        place: The file, or the folder of files, that is written.

    Yields:
        A list to which the caller adds each file that it wrote.
    """
    home = home_of(source)
    directory = home or place.parent  # a sweep's table does not know where it is stored
    before = _manifests(directory)
    written: list[Path] = []
    yield written

    if not any(before):
        return
    recorded = derived.record(directory, written)
    if recorded and (_manifests(directory) != before or _is_replaced(source)):
        for path in recorded:
            path.unlink(missing_ok=True)
        raise ScenarioError(f"{directory}: other results have replaced these; read them again")


def _manifests(directory: Path) -> list[dict[str, Any]]:
    return [storage.manifest_or_empty(directory, name) for name in storage.MANIFESTS]


def _is_replaced(source: Results | str | Path) -> bool:
    """Whether results in memory are no longer the ones in their directory."""
    if isinstance(source, Comparison):
        return any(_is_replaced(run) for run in source.runs.values())
    if isinstance(source, Run) and source.path is not None:
        stored = storage.manifest_or_empty(source.path, storage.SUMMARY)
        return stored.get("fingerprint") != source.summary.get("fingerprint")
    return False
