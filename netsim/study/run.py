"""Running one scenario."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from netsim.arrays import Array
from netsim.paths import optional_path
from netsim.progress import Progress, watched_by
from netsim.protocols.schemes import Distributed
from netsim.results import storage
from netsim.results.run import FILES, SCENARIO_FILE, Run, read_run
from netsim.results.sinks import MemorySink, ParquetSink, read_table
from netsim.results.summary import FORMAT_VERSION, summarise
from netsim.scenario.resolved import MODEL_FILE, fingerprint, resolved_toml
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.scenario.schema.plugins import name_of
from netsim.sim.prepare import Prepared
from netsim.sim.simulate import Outcome, simulate
from netsim.study.entries import baseline_of
from netsim.study.job import Job, designed
from netsim.study.threads import blas_threads
from netsim.study.tuning import tuned

INTERRUPTED = "interrupted"
"""A stop reason, and the folder for such a run if its directory already has another."""


def run(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    controller: Any = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario.

    Args:
        scenario: A scenario, or the path of its file.
        out: A directory, to which the logs stream. Without it they stay in memory.
        controller: Replaces the scenario's: a kind, a baseline's name, or an object with `prepare`.
        progress: Is told which controller is being designed; then the scenario's name, and the
            share of the run that is done.

    Raises:
        ScenarioError: If the scenario cannot be run, or `out` may not be written.
        KeyboardInterrupt: After Ctrl-C. With `out`, the logs so far are stored first.
    """
    scenario = as_scenario(scenario)
    if controller is not None:
        scenario = scenario.with_settings({"controller.kind": controller})

    directory = optional_path(out)
    if directory is None:
        return execute(plan(scenario, progress), None, progress, scenario.name)
    with storage.reserved(directory, storage.SUMMARY, FILES):
        return execute(plan(scenario, progress), directory, progress, scenario.name)


def plan(scenario: Scenario, progress: Progress | None = None, name: str | None = None) -> Job:
    """Check all of a scenario, and do its offline design.

    Args:
        scenario: Its controller may be a baseline, which is then tuned as in a comparison.
        progress: Is told which controller is being designed.
        name: What it is told that the controller is called. Default: its kind.
    """
    name = name or name_of(scenario.settings.controller.kind)
    if progress is not None:
        progress(f"designing {name}", 0.0)

    baseline = baseline_of(scenario)
    with watched_by(progress):
        if baseline is None:
            return designed(scenario)
        job = tuned(designed(baseline.variant(scenario)), name, progress)
    return replace(job, asked=scenario, unused=job.unused | baseline.overruled(scenario))


def execute(job: Job, out: Path | None, progress: Progress | None, label: str) -> Run:
    """Simulate a job.

    Args:
        job: What `plan` returned.
        out: A directory that the caller has reserved, or None to keep the logs in memory.
        progress: Is told of the share that is done.
        label: What it is told is being worked on.
    """
    job.announce(in_memory=out is None)
    return carry_out(job, out, None if progress is None else partial(progress, label))


def carry_out(job: Job, out: Path | None, report: Callable[[float], None] | None = None) -> Run:
    """As `execute` for a `job` and `out`, with no warnings beforehand. It may `report` progress."""
    if out is None:
        toml = resolved_toml(job.scenario.settings, job.setup)
        return in_memory(job, MemorySink(), report, toml)
    return _on_disk(job, out, report)


def in_memory(
    job: Job, sink: MemorySink, report: Callable[[float], None] | None = None, toml: str = ""
) -> Run:
    """Simulate a job, and write no file.

    Args:
        job: What `plan` returned.
        sink: Takes the logs. It must keep at least the triggers.
        report: Is told the share of the run that is done.
        toml: The run's `settings`, if anyone will look at them.
    """
    with blas_threads(job.scenario.plant.n):
        outcome = simulate(job.prepared, sink, report)
    summary = {"format_version": FORMAT_VERSION} | _summary(job, outcome, sink.read("triggers"))
    return Run(summary, _model(job), sink.read, read_settings=partial(str, toml))


def _on_disk(job: Job, out: Path, report: Callable[[float], None] | None) -> Run:
    with storage.staging(out) as folder, blas_threads(job.scenario.plant.n):
        sink = ParquetSink(folder)
        try:
            with _first_interrupt() as interrupted:
                outcome = simulate(job.prepared, sink, report, interrupted.is_set)
            sink.close()
        finally:
            sink.abandon()
        _write_beside_logs(job, outcome, folder)

        # A partial run never replaces another.
        is_partial = outcome.stop_reason == INTERRUPTED
        if is_partial and storage.locate(out, storage.SUMMARY).exists():
            out = out / INTERRUPTED
            storage.claim(out, storage.SUMMARY, FILES)
        storage.commit(folder, out)

    if interrupted.is_set():  # it may have come just as the run ended by itself
        what = "partial run" if is_partial else "run"
        raise KeyboardInterrupt(f"the {what} is in {out}")
    return read_run(out)


def _write_beside_logs(job: Job, outcome: Outcome, folder: Path) -> None:
    """The model, the scenario, and last the summary, which lists the files."""
    np.savez(folder / MODEL_FILE, **_model(job))  # type: ignore[arg-type]

    toml = resolved_toml(job.scenario.settings, job.setup)
    (folder / SCENARIO_FILE).write_text(toml, encoding="utf-8")

    triggers = read_table(folder / "triggers.parquet")
    storage.write_manifest(folder, storage.SUMMARY, _summary(job, outcome, triggers))


def _model(job: Job) -> dict[str, Array]:
    plant = job.setup.problem.plant
    reference = job.setup.problem.reference
    arrays = {key: getattr(plant, key) for key in ("A", "B", "Q", "R", "x0")}
    owners = {key: getattr(plant.partition, key) for key in ("state_owner", "input_owner")}
    if plant.C is not None:
        arrays["C"] = plant.C
    if plant.measures_outputs:
        owners["output_owner"] = plant.partition.sensor_owner[: plant.p]
    if plant.operating is not None:
        arrays |= {f"{key}_operating": value for key, value in plant.operating._asdict().items()}
    return arrays | owners | {"P": reference.P, "F_reference": reference.gain}


def _gain_is_stored_once(prepared: Prepared) -> bool:
    """Whether single nodes trigger, all under the gain that is stored at k = 0."""
    if isinstance(prepared.scheme, Distributed):
        return prepared.scheme.rule is not None
    return prepared.programs.triggers == "actuations" and prepared.programs.gain is not None


def _summary(job: Job, outcome: Outcome, triggers: pa.Table) -> dict[str, Any]:
    scenario = job.scenario
    scheme = job.prepared.scheme
    found = summarise(job.prepared, outcome, triggers)
    return {
        "name": scenario.name,
        "controller": job.controller_name,
        "seed": job.setup.seed,
        **found,
        "expected_cost_ratio": job.expected_cost_ratio,
        "warnings": job.lasting_warnings() + found["warnings"],
        "period": scheme.period,
        "fixed_gain": _gain_is_stored_once(job.prepared),
        "notes": list(scenario.notes),
        "fingerprint": fingerprint(scenario.settings),
    }


@contextmanager
def _first_interrupt() -> Iterator[threading.Event]:
    """Turn the first Ctrl-C into a flag, so that the run stops between events and keeps its logs.

    A second one interrupts as usual.
    """
    flag = threading.Event()

    # Only the main thread may set a handler, and one that the user has set must stay.
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield flag
        return

    def handle(_number: int, _frame: object) -> None:
        flag.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, handle)
    try:
        yield flag
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
