"""Running several controllers on one plant, x0, network and horizon."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from netsim.base import round_down
from netsim.errors import ScenarioError
from netsim.paths import optional_path
from netsim.results import storage
from netsim.results.comparison import Comparison, read_comparison
from netsim.results.run import FILES, Run
from netsim.scenario.plugins import name_of
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.study.run import Job, Progress, execute, plan

_PERIODIC = {
    "kind": "periodic",
    "period": None,
    "gain": "reference",
    "F": None,
    "K": None,
    "hub": False,
}
_PAPER = "periodic_paper"
BASELINES: dict[str, dict[str, Any]] = {
    _PAPER: _PERIODIC,  # its period is the first controller's mean interval
    "periodic_lqr": _PERIODIC,
    "periodic_optimal": _PERIODIC | {"gain": "optimal"},
    "periodic_hub": _PERIODIC | {"gain": "optimal", "hub": True},
}
_PRESETS = BASELINES | {"periodic_sparse": _PERIODIC | {"gain": "sparse"}}


@dataclass(frozen=True)
class _Entry:
    name: str
    changes: dict[str, Any]
    preset: str | None = None


def compare(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    controllers: Sequence[Any] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Run each controller and tabulate them. By default: the scenario's own, and the periodic baselines.

    An item of `controllers` is a kind, a baseline's name, a dict of `[controller]` keys with an optional `name`, or a
    controller of your own. With `out`, each run goes to a directory under it.
    """
    scenario = as_scenario(scenario)
    directory = optional_path(out)
    with scenario.blame():
        entries = _entries(
            scenario, scenario.settings.compare.controllers if controllers is None else controllers
        )
    if directory is not None:
        storage.claim(directory, storage.COMPARISON, [storage.COMPARISON])
        for entry in entries:
            storage.claim(directory / entry.name, storage.SUMMARY, FILES)
    jobs, skipped = {}, {}
    for entry in entries:  # every design first, so that bad input leaves no output
        try:
            if entry.preset != _PAPER:
                jobs[entry.name] = plan(_variant(scenario, entry.changes))
        except ScenarioError as error:
            if entry.preset is None or not jobs:
                raise
            skipped[entry.name] = _cause(scenario, error)
    if directory is None:
        return Comparison(
            scenario.name, _run_all(scenario, entries, jobs, skipped, None, progress), skipped
        )
    # An earlier comparison stays whole until every run is done.
    with (
        storage.reserved_for_comparison(directory, [entry.name for entry in entries], FILES),
        storage.staging(directory) as folder,
    ):
        try:
            runs = _run_all(scenario, entries, jobs, skipped, folder, progress)
        except KeyboardInterrupt:
            raise KeyboardInterrupt from None  # without the place of the partial run, which goes with the folder
        fingerprints = {name: run.summary["fingerprint"] for name, run in runs.items()}
        storage.write_manifest(
            folder,
            storage.COMPARISON,
            {"name": scenario.name, "runs": fingerprints, "skipped": skipped},
        )
        storage.commit(folder, directory)
        return read_comparison(directory)


def _run_all(
    scenario: Scenario,
    entries: list[_Entry],
    jobs: dict[str, Job],
    skipped: dict[str, str],
    folder: Path | None,
    progress: Progress | None,
) -> dict[str, Run]:
    runs: dict[str, Run] = {}
    for entry in entries:
        lead = next(iter(runs.values())).summary if runs else None
        if entry.preset == _PAPER and lead is not None:
            try:
                if not lead["D"]:
                    raise ScenarioError("the first controller has no mean interval")
                jobs[entry.name] = plan(_variant(scenario, entry.changes | {"period": lead["D"]}))
            except ScenarioError as error:
                skipped[entry.name] = _cause(scenario, error)
        if entry.name in jobs:
            job = (
                jobs.pop(entry.name) if lead is None else _same_horizon(jobs.pop(entry.name), lead)
            )
            runs[entry.name] = execute(job, folder and folder / entry.name, progress, entry.name)
    return runs


def _cause(scenario: Scenario, error: ScenarioError) -> str:
    return str(error).removeprefix(f"{scenario.path}: ")


def _variant(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    return scenario.with_settings({f"controller.{key}": value for key, value in changes.items()})


def _same_horizon(job: Job, lead: dict[str, Any]) -> Job:
    """Where triggers ended the first run, the others run for as long as it did."""
    if job.setup.horizon.triggers is None:
        return job
    horizon: dict[str, Any] = {"duration": max(lead["duration"], 1e-9), "triggers": None}
    horizon["log_step"] = (settings := job.scenario.settings).run.log_step or round_down(
        horizon["duration"] / 400
    )
    settings = settings.model_copy(update={"run": settings.run.model_copy(update=horizon)})
    setup = replace(job.setup, horizon=replace(job.setup.horizon, widening=False, **horizon))
    return Job(replace(job.scenario, settings=settings), setup, job.prepared)


def _entries(scenario: Scenario, items: Sequence[Any] | None) -> list[_Entry]:
    if items is None:
        own = scenario.settings.controller
        items = ["sparse" if own.kind == "periodic" else own.kind, *BASELINES]
        items += ["periodic"] if own.kind == "periodic" or own.period is not None else []
    if isinstance(items, str | Mapping) or not items:
        raise ScenarioError("compare.controllers: must be a list of at least one controller")
    entries: list[_Entry] = []
    for item in items:
        changes = dict(item) if isinstance(item, Mapping) else {"kind": item}
        kind, given = (
            changes.get("kind", scenario.settings.controller.kind),
            changes.pop("name", None),
        )
        word = (
            kind.strip().lower().replace("-", "_")
            if isinstance(kind, str) and ":" not in kind
            else None
        )
        preset = word if word in _PRESETS else None
        if preset is not None:
            changes = _PRESETS[preset] | {
                key: value for key, value in changes.items() if key != "kind"
            }
        name = stem = str(given or word or re.split(r"[:.]", name_of(kind))[-1])
        if not re.fullmatch(r"\w[\w .=+-]{0,99}", name):
            raise ScenarioError(
                f"compare.controllers: {name!r} cannot name a directory; use letters, digits and _ . = + -"
            )
        for copy in range(2, len(items) + 2):
            if name.lower() not in (entry.name.lower() for entry in entries):
                break
            name = f"{stem}_{copy}"
        entries.append(_Entry(name, changes, preset))
    if entries[0].preset == _PAPER:
        raise ScenarioError(
            f"compare.controllers: {_PAPER} takes its period from the first, so it cannot be the first"
        )
    return entries
