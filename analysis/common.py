"""What the studies share: their options, running many scenarios, and printing tables as Markdown."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import loky
import pandas as pd

import netsim

ROOT = Path(__file__).parents[1]


def options(
    description: str | None, parts: Iterable[str] = (), draws: int | None = None
) -> argparse.Namespace:
    parser, parts = argparse.ArgumentParser(description=description), list(parts)
    parser.add_argument(
        "--out", type=Path, default=Path("out/analysis"), help="where tables and figures go"
    )
    parser.add_argument(
        "--plants", type=Path, help="a directory of public benchmark plants as .npz files"
    )
    if draws:
        parser.add_argument("--draws", type=int, default=draws, help="the number of seeds")
    if parts:
        parser.add_argument(
            "--only", nargs="+", choices=parts, default=parts, help="run just these parts"
        )
    parsed = parser.parse_args()
    parsed.out.mkdir(parents=True, exist_ok=True)
    return parsed


def example(name: str = "paper", changes: dict[str, Any] | None = None) -> netsim.Scenario:
    return netsim.load_scenario(ROOT / "scenarios" / f"{name}.toml", changes)


def in_parallel(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    return list(loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"}).map(work, items))


def show(title: str, table: pd.DataFrame, index: bool = True) -> None:
    table = table.reset_index() if index else table
    cells = [
        [f"{value:.4g}" if isinstance(value, float) else str(value) for value in row]
        for row in table.to_numpy(object)
    ]
    rows = [list(map(str, table.columns)), ["---"] * table.shape[1], *cells]
    print(f"\n### {title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)
