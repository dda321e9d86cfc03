"""What a plot may be given: results in memory, or their directory."""

import os
from pathlib import Path
from typing import TypeAlias, TypeVar

import pandas as pd

from netsim.errors import ScenarioError
from netsim.results.comparison import Comparison
from netsim.results.opening import Results, home_of, read_results
from netsim.results.run import Run

RunSource: TypeAlias = Run | str | Path
ComparisonSource: TypeAlias = Comparison | str | Path
SweepSource: TypeAlias = pd.DataFrame | str | Path

_Kind = TypeVar("_Kind", bound=Results)

_NAMES: dict[type, str] = {Run: "a run", Comparison: "a comparison", pd.DataFrame: "a sweep"}


def as_run(source: RunSource) -> Run:
    """The run that `source` is, or holds."""
    return _opened(source, Run)


def as_comparison(source: ComparisonSource) -> Comparison:
    """The comparison that `source` is, or holds."""
    return _opened(source, Comparison)


def as_run_or_comparison(source: RunSource | ComparisonSource) -> Run | Comparison:
    """The run or the comparison that `source` is, or holds."""
    kinds: tuple[type[Run | Comparison], ...] = (Run, Comparison)
    return _opened(source, *kinds)


def as_sweep(source: SweepSource) -> pd.DataFrame:
    """The table of the sweep that `source` is, or holds."""
    return _opened(source, pd.DataFrame)


def _opened(source: Results | str | Path, *kinds: type[_Kind]) -> _Kind:
    needs = f"this plot needs {' or '.join(_NAMES[kind] for kind in kinds)}"
    is_directory = isinstance(source, str | os.PathLike)
    if not is_directory and not isinstance(source, tuple(_NAMES)):
        raise ScenarioError(f"{needs}, or its directory; got a {type(source).__name__}")

    results = read_results(source)
    if isinstance(results, kinds):
        return results

    found = next(name for kind, name in _NAMES.items() if isinstance(results, kind))
    home = home_of(source) if is_directory else None
    fault = f"{home}: holds {found}, but {needs}" if home else f"{needs}, but was given {found}"
    raise ScenarioError(f"{fault}; {_remedy(results, home, kinds)}")


def _remedy(results: Results, home: Path | None, kinds: tuple[type, ...]) -> str:
    if isinstance(results, Comparison) and Run in kinds:
        first = next(iter(results.runs))
        example = home / first if home else f"comparison.runs[{first!r}]"
        return f"pass one of its runs, such as {example}"
    if isinstance(results, pd.DataFrame):
        return "draw it with plots.sweep or plots.sweep_tradeoff"
    return f"make one with netsim.{'compare' if Comparison in kinds else 'sweep'}"
