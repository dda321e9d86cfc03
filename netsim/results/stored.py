"""Opening a directory of results of whichever kind."""

from pathlib import Path
from typing import TypeAlias

import pandas as pd

from netsim.paths import user_path
from netsim.results import storage
from netsim.results.comparison import Comparison, read_comparison
from netsim.results.run import Run, read_run
from netsim.results.sweeps import read_sweep

Results: TypeAlias = Run | Comparison | pd.DataFrame


def read_results(source: Results | str | Path) -> Results:
    if not isinstance(source, str | Path):
        return source
    directory = user_path(source)
    if storage.locate(directory, storage.COMPARISON).exists():
        return read_comparison(directory)
    if storage.locate(directory, storage.SWEEP).exists() or (directory / storage.JOURNAL).exists():
        return read_sweep(directory)
    return read_run(directory)
