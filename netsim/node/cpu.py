"""A node's processor: preemptive, by fixed priority or by earliest deadline."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import simpy

from netsim.network.timing import Phase, call_at, now
from netsim.node.behaviour import Scheduler
from netsim.node.ports import JobRow, Log

Status = Literal["finished", "killed", "skipped", "unfinished"]


@dataclass(eq=False)
class Job:
    """One piece of work, which may need the CPU several times. Times are the simulation's, in ns.

    Attributes:
        task: The name of the task or program that it belongs to.
        index: Its number within that task, from 0.
        release: When it became due.
        deadline: When it should be finished, or inf.
        priority: A lower number goes first. None comes after every number.
        start: When it first had the CPU.
        arrival: Its place in the order in which jobs first asked for the CPU.
        remaining: What is left of the computation that it has asked for.
    """

    task: str
    index: int
    release: int
    deadline: float = math.inf
    priority: float | None = None
    start: int | None = None
    arrival: int | None = None
    remaining: int = 0


def by_priority(job: Job) -> tuple[float, ...]:
    """Jobs with no priority rank by their relative deadline, which is rate-monotonic by default."""
    assert job.arrival is not None
    if job.priority is None:
        return math.inf, job.deadline - job.release, job.arrival
    return job.priority, 0, job.arrival


def by_deadline(job: Job) -> tuple[float, ...]:
    """A tie goes to the earlier release."""
    assert job.arrival is not None
    return job.deadline, job.release, job.arrival


RANKINGS = {"fixed_priority": by_priority, "edf": by_deadline}


class Cpu:
    """Runs the ready job that ranks first. Switching between jobs takes no time.

    The choice is made after all else at an instant that could end a job or release one.

    Args:
        env: The simulation.
        scheduler: How jobs are ranked.
        log: Takes a row for each job when it ends.
        node: The node's number, for that row.
    """

    def __init__(self, env: simpy.Environment, scheduler: Scheduler, log: Log, node: int) -> None:
        self._env = env
        self._rank = RANKINGS[scheduler]
        self._log = log
        self._node = node
        self._arrivals = itertools.count()

        self._open: dict[Job, None] = {}
        self._ready: dict[Job, Callable[[], object]] = {}
        self._running: Job | None = None
        self._running_since = 0
        self._turn = 0
        """Counts the changes of `_running`. An alarm that was set in an earlier turn is void."""
        self._choice_due = False

    def release(self, job: Job) -> None:
        """Take note of a job, so that it is logged even if the run ends first."""
        self._open[job] = None

    def is_open(self, job: Job) -> bool:
        """Whether a job has been released and has not ended."""
        return job in self._open

    def run(self, job: Job, demand_ns: int, then: Callable[[], object]) -> None:
        """Call `then` once the job has had the CPU for `demand_ns`."""
        if job.arrival is None:
            job.arrival = next(self._arrivals)
        job.remaining = demand_ns
        self._ready[job] = then
        self._choose_soon()

    def end(self, job: Job, status: Status) -> None:
        """Log a job, and free the CPU if it has it."""
        time = now(self._env)
        self._open.pop(job, None)
        if job in self._ready:
            self._leave(job)

        row = JobRow(
            node=self._node,
            task=job.task,
            job=job.index,
            release=job.release,
            start=math.nan if job.start is None else job.start,
            finish=time if status == "finished" else math.nan,
            deadline=job.deadline if job.deadline < math.inf else math.nan,
            missed=status in ("killed", "skipped") or job.deadline < time,
            status=status,
            priority=math.nan if job.priority is None else float(job.priority),
        )
        self._log.job(row)

    def finish(self) -> None:
        """Log the jobs that the end of the run has cut off."""
        for job in list(self._open):
            self.end(job, "unfinished")

    def _leave(self, job: Job) -> Callable[[], object]:
        if job is self._running:
            self._running = None
            self._turn += 1
        self._choose_soon()
        return self._ready.pop(job)

    def _choose_soon(self) -> None:
        if not self._choice_due:
            self._choice_due = True
            call_at(self._env, now(self._env), self._choose, Phase.DISPATCH)

    def _choose(self) -> None:
        self._choice_due = False
        best = min(self._ready, key=self._rank, default=None)
        if best is None or best is self._running:
            return

        time = now(self._env)
        if self._running is not None:  # it is preempted
            self._running.remaining -= time - self._running_since
        if best.start is None:
            best.start = time
        self._running = best
        self._running_since = time
        self._turn += 1
        call_at(self._env, time + best.remaining, partial(self._computed, best, self._turn))

    def _computed(self, job: Job, turn: int) -> None:
        if turn == self._turn:
            self._leave(job)()
