"""What the studies share: their options, running many scenarios, and tables in Markdown."""

import argparse
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import loky
import pandas as pd

import netsim

ROOT = Path(__file__).parents[1]

ENVIRONMENT = dict(os.environ)  # before a Dask cluster limits its threads


def options(
    description: str | None,
    parts: Iterable[str] = (),
    draws: int | None = None,
    before: bool = False,
) -> argparse.Namespace:
    """Parse the command line, and make the directory of `--out`.

    Args:
        description: For `--help`.
        parts: What `--only` may pick from. Without any, there is no such option.
        draws: The default of `--draws`. Without one, there is no such option.
        before: Whether `--before` may name another checkout.
    """
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, default=Path("out/analysis"), help="where tables and figures go"
    )
    parser.add_argument(
        "--plants", type=Path, help="a directory of public benchmark plants as .npz files"
    )
    if draws:
        parser.add_argument("--draws", type=int, default=draws, help="the number of seeds")
    if before:
        parser.add_argument("--before", type=Path, help="another checkout, to measure beside this")
    if names := list(parts):
        parser.add_argument(
            "--only", nargs="+", choices=names, default=names, help="run just these parts"
        )

    parsed = parser.parse_args()
    parsed.out.mkdir(parents=True, exist_ok=True)
    return parsed


def checkouts(chosen: argparse.Namespace) -> list[Path]:
    """This one, and any that the `chosen` options name."""
    return [ROOT] if chosen.before is None else [ROOT, chosen.before.resolve()]


def environment_of(checkout: Path) -> dict[str, str]:
    """That of a process which imports the netsim of a `checkout`."""
    return ENVIRONMENT | {"PYTHONPATH": str(checkout)}


def example(name: str = "paper", changes: dict[str, Any] | None = None) -> netsim.Scenario:
    """The scenario of that `name` in scenarios/, with `changes` by dotted key."""
    return netsim.load_scenario(ROOT / "scenarios" / f"{name}.toml", changes)


def in_parallel(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """What `work` gives for each of `items`, in their order, from a process on each core."""
    executor = loky.get_reusable_executor(env={"OPENBLAS_NUM_THREADS": "1"})
    return list(executor.map(work, items))


def show(title: str, table: pd.DataFrame, index: bool = True) -> None:
    """Print a table as Markdown.

    Args:
        title: Its heading.
        table: Its floats get four digits.
        index: Whether to show its index too.
    """
    if index:
        table = table.reset_index()
    header = [str(column) for column in table.columns]
    body = [[_cell(value) for value in row] for row in table.to_numpy(object)]

    print(f"\n### {title}\n")
    for row in [header, ["---"] * len(header), *body]:
        print(f"| {' | '.join(row)} |", flush=True)


def _cell(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
