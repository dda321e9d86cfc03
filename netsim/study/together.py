"""Carries out the runs of a comparison, several at a time where that saves time."""

from collections.abc import Mapping
from concurrent.futures import BrokenExecutor
from contextlib import closing
from pathlib import Path

from netsim.errors import SimulationError
from netsim.progress import Progress
from netsim.results.run import Run, read_run
from netsim.study import executors
from netsim.study.job import Job
from netsim.study.provenance import plugins_of
from netsim.study.run import carry_out, execute

WORTH_PROCESSES = 8.0
"""Seconds that processes must be forecast to save, unless they are asked for. Starting them takes
about two, and a forecast is rough."""


def execute_all(
    jobs: Mapping[str, Job], folder: Path | None, processes: int | None, progress: Progress | None
) -> dict[str, Run]:
    """The run of each job, which is the same wherever it is done.

    Args:
        jobs: By name. None of them has run yet.
        folder: Gains a directory of each name. Without it the logs stay in memory.
        processes: The most, or None for one a core.
        progress: Is told of each run.
    """
    places = {name: None if folder is None else folder / name for name in jobs}
    sent = _to_send(jobs, processes)
    runs = {
        name: execute(job, places[name], progress, name)
        for name, job in jobs.items()
        if name not in sent
    }

    for name in sent:
        jobs[name].announce(in_memory=folder is None)
    if sent and progress is not None:
        progress(f"0 of {len(sent)} runs", 0.0)

    tasks = enumerate((jobs[name], places[name]) for name in sent)
    with closing(executors.local(_carry_out, tasks, processes)) as results:
        for count, (number, result) in enumerate(results, start=1):
            name = sent[number]
            runs[name] = _run_of(name, result)
            if progress is not None:
                progress(f"{count} of {len(sent)} runs", count / len(sent))
    return runs


def _to_send(jobs: Mapping[str, Job], processes: int | None) -> list[str]:
    """The names of those for other processes, longest first.

    A user's own code stays here, where they can debug it and look at what it has gathered.
    """
    seconds = {
        name: job.effort.seconds for name, job in jobs.items() if not plugins_of(job.scenario)
    }
    if processes == 1 or len(seconds) < 2:
        return []
    if processes is None and sum(seconds.values()) - max(seconds.values()) < WORTH_PROCESSES:
        return []
    return sorted(seconds, key=seconds.__getitem__, reverse=True)


def _carry_out(task: tuple[Job, Path | None]) -> Run | Path:
    job, out = task
    run = carry_out(job, out)
    return run if out is None else out


def _run_of(name: str, result: Run | Path | BaseException) -> Run:
    if isinstance(result, BrokenExecutor):
        raise SimulationError(
            f"the process that ran {name} died, perhaps for lack of memory; try --jobs 1"
        ) from result
    if isinstance(result, BaseException):
        raise result
    return read_run(result) if isinstance(result, Path) else result
