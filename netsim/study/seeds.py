"""Runs a comparison's designs again, under other noise, delays and losses."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from netsim.progress import Progress
from netsim.protocols.schemes import Distributed
from netsim.protocols.two_rate import TwoRate
from netsim.results.over_seeds import KEPT
from netsim.results.run import Run
from netsim.results.sinks import MemorySink
from netsim.results.summary import flat
from netsim.scenario.scenario import Scenario
from netsim.study import executors
from netsim.study.job import Job
from netsim.study.provenance import plugins_of
from netsim.study.run import in_memory, plan

Row = dict[str, Any]


def rows_over_seeds(
    done: Mapping[str, tuple[Job, Run]], seeds: int, jobs: int | None, progress: Progress | None
) -> list[Row]:
    """A row for each controller and seed.

    Args:
        done: By the controllers' names: the job, and its run at the first seed.
        seeds: How many, with that one. They count up from it.
        jobs: The most processes.
        progress: Is told of each run that ends.
    """
    # A run that ended by its triggers set the horizon, and is not quite like those that keep it.
    timed = [name for name, (_, run) in done.items() if run.summary["stop_reason"] != "triggers"]
    rows = {(name, 0): _row(done[name][1]) for name in timed}
    places = [place for place in itertools.product(done, range(seeds)) if place not in rows]

    def tasks() -> Iterator[tuple[int, tuple[Job | Scenario, int]]]:
        for number, (name, offset) in enumerate(places):
            job = done[name][0]
            yield number, (_portable(job), job.setup.seed + offset)

    with closing(executors.local(_again, tasks(), jobs)) as results:
        for count, (number, result) in enumerate(results, start=1):
            if isinstance(result, BaseException):
                raise result
            rows[places[number]] = result
            if progress is not None:
                progress(f"{count} of {len(places)} further runs", count / len(places))
    return [{"controller": name} | rows[name, offset] for name in done for offset in range(seeds)]


def _portable(job: Job) -> Job | Scenario:
    """An offline design is sent as it is. One that works online, or a plug-in, is made anew."""
    is_offline = isinstance(job.prepared.scheme, Distributed | TwoRate)
    return job if is_offline and not plugins_of(job.scenario) else job.scenario


def _again(task: tuple[Job | Scenario, int]) -> Row:
    design, seed = task
    job = design if isinstance(design, Job) else plan(design)
    return _row(in_memory(job.reseeded(seed), MemorySink(only="triggers")))


def _row(run: Run) -> Row:
    figures = flat(run.summary)
    return {key: figures[key] for key in KEPT}
