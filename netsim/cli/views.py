"""What each command prints for a person."""

from typing import Any

import pandas as pd

from netsim.cli.terminal import say, show_facts, show_table, warn
from netsim.results import wording
from netsim.results.comparison import Comparison
from netsim.results.run import Run

_LISTED = 12


def show_run(run: Run) -> None:
    say(f"{run.summary['name']}: {run.summary['controller']}")
    show_facts(wording.run_facts(run.summary) | {"logs": str(run.path)})
    _show_warnings(run.summary["warnings"])


def show_comparison(comparison: Comparison) -> None:
    say(f"{comparison.name}: {wording.horizon(comparison)}", "")
    show_table(wording.comparison_rows(comparison))
    say("", wording.table_note(comparison))
    say(*wording.comparison_remarks(comparison))
    _show_warnings(comparison.warnings)


def show_sweep(table: pd.DataFrame) -> None:
    failed = table["error"].dropna()
    counts = f"{wording.sweep_counts(table)}, {table.attrs['reused']} reused"
    say(f"{table.attrs['name']}: {counts}; means with 95% intervals", "")
    if len(failed) < len(table):
        show_table(wording.means_rows(table), left=0)
    _show_warnings(wording.sweep_warnings(table))
    for error in failed.unique()[:5]:
        warn("failed", error)


def show_check(found: dict[str, Any]) -> None:
    network = found["network"]
    facts = {
        "plant": f"{found['states']} states, {found['inputs']} inputs, {found['subsystems']} subsystems",
        "unstable modes": _some(found["unstable_modes"]),
        "undamped modes": _some(found["undamped_modes"]),
        "reference cost": wording.figure(found["reference_cost"]),
        "controller": f"{found['controller']}, alpha = {found['alpha']:g}"
        + "".join(
            f", {key} {wording.figure(found[key], ' s')}"
            for key in ("period", "latency", "max_interval")
            if found[key]
        ),
        "network": f"{network['medium']}, {network['nodes']} nodes, {network['links']} links",
    }
    say(f"{found['name']}: valid" + (", with warnings" if found["warnings"] else ""))
    show_facts(facts | ({"sweep": f"{found['sweep_runs']} runs"} if found["sweep_runs"] else {}))
    say("partition, inferred from B and A:" if found["partition_inferred"] else "partition:")
    parts = list(found["partition"].items())
    show_facts(
        {
            name: f"states {_some(part['states'])}; inputs {_some(part['inputs'])}"
            for name, part in parts[:30]
        }
    )
    if len(parts) > 30:
        say(f"  and {len(parts) - 30} more; --json lists all")
    _show_warnings(found["warnings"])


def _show_warnings(warnings: list[str]) -> None:
    """With the results, so that whoever saves those keeps these too."""
    if warnings:
        say("", *(f"warning: {warning}" for warning in warnings))


def _some(items: list[str]) -> str:
    return (", ".join(items[:_LISTED]) or "none") + (
        f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    )
