"""What each command prints for a person."""

import shlex
import subprocess
import sys
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.cli.terminal import conclude, say, show_facts, tell, warn, width
from netsim.results import comparison_wording, sweep_wording, wording
from netsim.results.comparison import Comparison
from netsim.results.run import Run
from netsim.results.typesetting import table_lines

_MOST_NAMES = 12
_MOST_SUBSYSTEMS = 30
_MOST_SIGNALS = 3
_MOST_VALUES = 4
_MOST_ERRORS = 5
"""So many are listed, which keeps the output to about a screen. `--json` has all."""


def show_run(run: Run, logs: Path | None = None) -> None:
    """Print the facts of `run`, its warnings, and where its `logs` are."""
    tell(f"{run.summary['name']}: {run.summary['controller']}")
    show_facts(wording.run_facts(run.summary))
    show_warnings(run.summary["warnings"])
    if logs is not None:
        say("", f"Logs: {logs}", _how_to_report(logs))


def show_comparison(comparison: Comparison, logs: Path | None = None) -> None:
    """Print the table of `comparison`, its warnings, where its `logs` are, and last its verdict."""
    verdict, *remarks = comparison_wording.comparison_remarks(comparison)
    tell(f"{comparison.name}: {comparison_wording.horizon(comparison)}", "")
    say(*comparison_wording.comparison_lines(comparison, width()))
    tell("", comparison_wording.table_note(comparison), *remarks)
    show_warnings(comparison.warnings)
    say("", *([f"Logs: {logs}", _how_to_report(logs)] if logs else []))
    conclude(verdict)


def show_sweep(table: pd.DataFrame, directory: Path | None = None) -> None:
    """Print the means of a sweep's `table`, its warnings and failures, and its `directory`."""
    errors = table["error"].dropna()
    counts = f"{wording.sweep_counts(table)}, {table.attrs['reused']} reused"
    tell(f"{table.attrs['name']}: {counts}; means with 95% intervals", "")
    if len(errors) < len(table):
        keys = [key for key in table.attrs["keys"] if key != "seed"]
        say(*table_lines(sweep_wording.means_rows(table), width(), names=len(keys), left=0))
    if note := sweep_wording.unsettled_note(table):
        tell("", note)

    show_warnings(sweep_wording.warnings(table))
    for error in errors.unique()[:_MOST_ERRORS]:
        warn("failed", error)
    if directory is not None:
        say("", f"Table: {directory / 'sweep.parquet'}", _how_to_report(directory))


def typed(*words: str | Path) -> str:
    """A command of netsim with these `words`, quoted as the user's shell needs."""
    command = ["netsim", *map(str, words)]
    return subprocess.list2cmdline(command) if sys.platform == "win32" else shlex.join(command)


def _how_to_report(directory: Path) -> str:
    return f"Report: {typed('report', directory)}"


def show_check(found: dict[str, Any]) -> None:
    """Print what `check` has `found`."""
    verdict = "valid, with warnings" if found["warnings"] else "valid"
    tell(f"{found['name']}: {verdict}")
    show_facts(_check_facts(found))
    _show_partition(found["partition"], found["partition_inferred"])
    show_warnings(found["warnings"])


def _check_facts(found: dict[str, Any]) -> dict[str, str]:
    controller = f"{found['controller']}, alpha = {found['alpha']:g}"
    for key in ("period", "latency", "max_interval"):
        if found[key]:
            controller += f", {key} {wording.figure(found[key], ' s')}"

    facts = {
        "plant": "{states} states, {inputs} inputs, {subsystems} subsystems".format(**found),
        "unstable modes": _listed(found["unstable_modes"]),
        "undamped modes": _listed(found["undamped_modes"]),
        **_loop_facts(found),
        **_reference_facts(found),
        "controller": controller,
        "network": "{medium}, {nodes} nodes, {links} links".format(**found["network"]),
    }
    if found["slotframe"]:
        facts["network"] += f", a slotframe of {wording.figure(found['slotframe'], ' s')}"
    if found["sweep_runs"]:
        facts["sweep"] = f"{found['sweep_runs']} runs"
    return facts


def _loop_facts(found: dict[str, Any]) -> dict[str, str]:
    """A line for each of the outputs, the truth, the set-points and the disturbances, if any."""
    facts = {}
    if found["output_names"] is not None:
        measured = "these are measured, and not the states"
        if found["measure"] == "states":
            measured = "the states are measured, and not these"
        facts["outputs"] = f"{_listed(found['output_names'])}; {measured}"
    if found["truth"] is not None:
        facts["truth"] = _truth_in_words(found["truth"])

    for label, key in (("set-points", "setpoints"), ("disturbances", "disturbances")):
        if signals := found[key]:
            facts[label] = "; ".join(map(_signal_in_words, signals[:_MOST_SIGNALS]))
        if len(signals) > _MOST_SIGNALS:
            facts[label] += f"; and {len(signals) - _MOST_SIGNALS} more"
    return facts


def _truth_in_words(truth: dict[str, Any]) -> str:
    text = "another linear plant, of {states} states".format(**truth)
    if truth["source"] is not None:
        text = "{source}, of {states} states, by {method} with rtol {rtol:g}".format(**truth)
    if truth["parameters"]:
        text += f"; it sets {_listed(truth['parameters'])}"
    return text


def _signal_in_words(signal: dict[str, Any]) -> str:
    """As in "u0: pulse of 2 from 1 s to 1.5 s"."""
    value = f"{len(signal['value'])} values"
    if len(signal["value"]) <= _MOST_VALUES:
        value = ", ".join(map(wording.figure, signal["value"]))

    text = f"{signal['shape']} of {value}"
    if signal["shape"] == "ramp":
        text += " a second"
    elif signal["points"] is not None:
        text = f"{signal['points']:,} points" + ("" if value == "1" else f" times {value}")

    for word, key in (("from", "start"), ("to", "end"), ("with a period of", "period")):
        if signal[key] is not None:
            text += f" {word} {wording.figure(signal[key], ' s')}"
    return f"{signal['target']}: {text}"


def _reference_facts(found: dict[str, Any]) -> dict[str, str]:
    cost = wording.figure(found["reference_cost"])
    if found["disturbed"]:
        cost += " for the start; the upsets add to it"
    facts = {"reference cost": cost}
    if found["reference_period"] is not None:
        facts["reference"] = wording.lqg_in_words(found["reference_period"])
    return facts


def _show_partition(partition: dict[str, dict[str, list[str]]], inferred: bool) -> None:
    tell("partition, inferred from B and A:" if inferred else "partition:")
    lines = {
        name: "; ".join(f"{kind} {_listed(names)}" for kind, names in part.items())
        for name, part in islice(partition.items(), _MOST_SUBSYSTEMS)
    }
    show_facts(lines)
    if len(partition) > _MOST_SUBSYSTEMS:
        tell(f"  and {len(partition) - _MOST_SUBSYSTEMS} more; --json lists all")


def show_warnings(warnings: list[str]) -> None:
    """With the results, so that whoever saves those keeps these too."""
    if warnings:
        tell("", *(f"warning: {warning}" for warning in warnings))


def _listed(names: list[str]) -> str:
    text = ", ".join(names[:_MOST_NAMES]) or "none"
    if len(names) > _MOST_NAMES:
        text += f" and {len(names) - _MOST_NAMES} more"
    return text
