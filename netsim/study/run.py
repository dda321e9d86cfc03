"""Running one scenario."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from netsim.arrays import Array
from netsim.errors import announce
from netsim.paths import optional_path
from netsim.protocols.schemes import Distributed
from netsim.results import storage
from netsim.results.run import FILES, SCENARIO_FILE, Run, read_run
from netsim.results.sinks import MemorySink, ParquetSink, read_table
from netsim.results.summary import FORMAT_VERSION, summarise
from netsim.scenario.builders.setup import build_setup
from netsim.scenario.builders.unused import unused_keys
from netsim.scenario.resolved import MODEL_FILE, fingerprint, resolved_toml
from netsim.scenario.scenario import Scenario, as_scenario
from netsim.scenario.schema.plugins import name_of
from netsim.sim.prepare import Prepared, prepare
from netsim.sim.setup import Setup
from netsim.sim.simulate import Outcome, simulate
from netsim.study.advice import warnings_before
from netsim.study.effort import Effort, effort_warnings, forecast

Progress = Callable[[str, float], None]
"""Is told what is being worked on, and the share of it that is done."""

INTERRUPTED = "interrupted"
_THREADED_FROM = 600  # states; below, BLAS threads cost more than they save


@dataclass(frozen=True, eq=False)
class Job:
    """A scenario that has passed every check, with its offline design done.

    Attributes:
        scenario: The settings.
        prepared: The design, and the setup that it runs on.
        unused: A warning for each key that is set and has no effect.
        remarks: Other warnings from whoever planned the job.
    """

    scenario: Scenario
    prepared: Prepared
    unused: dict[str, str]
    remarks: tuple[str, ...] = ()

    @property
    def setup(self) -> Setup:
        return self.prepared.setup

    @cached_property
    def effort(self) -> Effort:
        return forecast(self.prepared, isinstance(self.scenario.settings.controller.kind, str))

    def lasting_warnings(self) -> list[str]:
        """Those that are known before the run, and still matter after it."""
        advice = warnings_before(self.scenario.settings, self.prepared)
        return [*self.scenario.warnings, *self.unused.values(), *self.remarks, *advice]

    def effort_warnings(self, in_memory: bool) -> list[str]:
        """Those about its time and memory. `in_memory` says that its logs will stay there."""
        return effort_warnings(self.effort, self.setup.horizon.max_events, in_memory)

    def announce(self, in_memory: bool) -> None:
        """Before a run that will take long, its warnings cannot wait for the summary."""
        if urgent := self.effort_warnings(in_memory):
            for warning in urgent + self.lasting_warnings():
                announce(warning)


def run(
    scenario: Scenario | str | Path,
    out: str | Path | None = None,
    *,
    controller: Any = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario. With `out` the logs stream to that directory; otherwise they stay in memory.

    `controller`, a kind's name or an object with `prepare`, replaces the scenario's.
    """
    scenario = as_scenario(scenario)
    if controller is not None:
        scenario = scenario.with_settings({"controller.kind": controller})
    directory = optional_path(out)
    if directory is None:
        return execute(plan(scenario), None, progress, scenario.name)
    with storage.reserved(directory, storage.SUMMARY, FILES):
        return execute(plan(scenario), directory, progress, scenario.name)


def plan(scenario: Scenario) -> Job:
    with scenario.blame(), blas_threads(scenario.plant.n):
        prepared = prepare(build_setup(scenario.settings, scenario.plant))
        return Job(scenario, prepared, unused_keys(scenario.settings, prepared))


def execute(job: Job, out: Path | None, progress: Progress | None, label: str) -> Run:
    report = None if progress is None else lambda share: progress(label, share)
    job.announce(in_memory=out is None)
    if out is None:
        return in_memory(job, MemorySink(), report)
    with storage.staging(out) as folder, blas_threads(job.scenario.plant.n):
        sink = ParquetSink(folder)
        try:
            with _first_interrupt() as interrupted:
                outcome = simulate(job.prepared, sink, report, interrupted.is_set)
            sink.close()
        finally:
            sink.abandon()
        np.savez(folder / MODEL_FILE, **_model(job))  # type: ignore[arg-type]
        (folder / SCENARIO_FILE).write_text(
            resolved_toml(job.scenario.settings, job.setup), encoding="utf-8"
        )
        storage.write_manifest(
            folder, storage.SUMMARY, _summary(job, outcome, read_table(folder / "triggers.parquet"))
        )
        partial = outcome.stop_reason == INTERRUPTED
        if partial and storage.locate(out, storage.SUMMARY).exists():
            out = out / INTERRUPTED  # a partial run never replaces another
            storage.claim(out, storage.SUMMARY, FILES)
        storage.commit(folder, out)
    if interrupted.is_set():
        raise KeyboardInterrupt(f"the {'partial ' * partial}run is in {out}")
    return read_run(out)


def in_memory(job: Job, sink: MemorySink, report: Callable[[float], None] | None = None) -> Run:
    with blas_threads(job.scenario.plant.n):
        outcome = simulate(job.prepared, sink, report)
    return Run(
        {"format_version": FORMAT_VERSION} | _summary(job, outcome, sink.read("triggers")),
        _model(job),
        sink.read,
    )


def _model(job: Job) -> dict[str, Array]:
    plant, reference = job.setup.problem.plant, job.setup.problem.reference
    arrays = {key: getattr(plant, key) for key in ("A", "B", "Q", "R", "x0")}
    owners = {key: getattr(plant.partition, key) for key in ("state_owner", "input_owner")}
    return arrays | owners | {"P": reference.P, "F_reference": reference.gain}


def _summary(job: Job, outcome: Outcome, triggers: Any) -> dict[str, Any]:
    scenario = job.scenario
    scheme = job.prepared.scheme
    found = summarise(job.prepared, outcome, triggers)
    return {
        "name": scenario.name,
        "controller": name_of(scenario.settings.controller.kind),
        "seed": scenario.settings.seed,
        **found,
        "warnings": job.lasting_warnings() + found["warnings"],
        "period": scheme.period,
        "fixed_gain": isinstance(scheme, Distributed) and scheme.rule is not None,
        "notes": list(scenario.notes),
        "fingerprint": fingerprint(scenario.settings),
    }


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def blas_threads(states: int = 0) -> Iterator[None]:
    with _pools().limit(limits=1 if states < _THREADED_FROM else None, user_api="blas"):
        yield


@contextmanager
def _first_interrupt() -> Iterator[threading.Event]:
    """Turns the first Ctrl-C into a flag, so that the run can stop between events and keep its logs."""
    flag = threading.Event()
    if (
        threading.current_thread() is not threading.main_thread()
        or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
    ):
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
