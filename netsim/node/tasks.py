"""Periodic tasks: the kernel releases a job in every period, and the CPU decides when it runs."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, get_args

from netsim.errors import ScenarioError
from netsim.nanoseconds import ticks
from netsim.network.timing import Phase
from netsim.node.behaviour import Overrun
from netsim.node.clock import Clock
from netsim.node.cpu import Job
from netsim.node.kernel import Kernel, Steps, Thread
from netsim.node.power import PowerSwitch

NANOSECOND = 1e-9


@dataclass(frozen=True)
class Task:
    """A program that runs once in every period, as one job.

    The job's first line runs when it first gets the CPU, and what follows each `compute` runs when
    that computation ends. So it samples on starting and actuates on finishing, however late.

    Attributes:
        job: A program: it is called with the node for each job.
        period: Seconds of the node's clock between releases.
        priority: Under `fixed_priority`, a lower number goes first. Without one, the shorter
            deadline does.
        deadline: Seconds from a release by which its job should end. Default: the period.
        offset: The clock's reading, in seconds, at the first release.
        overrun: For a job that takes too long. `queue`: later jobs wait for it. `skip`: those
            released meanwhile are dropped. `kill`: it ends at its deadline. Default:
            `nodes.overrun`.
        name: In the `jobs` table. Default: that of the function.
    """

    job: Callable[..., Any]
    period: float
    priority: float | None = None
    deadline: float | None = None
    offset: float = 0.0
    overrun: Overrun | None = None
    name: str | None = None

    def __post_init__(self) -> None:
        if not callable(self.job):
            raise ScenarioError(f"Task: job must be a function of the node, got {self.job!r:.60}")
        require_time("Task: period", self.period, least=NANOSECOND)
        require_time("Task: offset", self.offset, least=0.0)
        if self.deadline is not None:
            require_time("Task: deadline", self.deadline, least=NANOSECOND)
        require_priority("Task", self.priority)
        require_overrun("Task", self.overrun)


def require_time(what: str, seconds: object, least: float = -math.inf) -> None:
    """Refuse anything but a finite number of seconds that is at least `least`."""
    if not isinstance(seconds, Real) or not least <= float(seconds) < math.inf:
        limit = f", at least {least:g}" if least > -math.inf else ""
        raise ScenarioError(
            f"{what} must be a finite number of seconds{limit}, got {seconds!r:.60}"
        )


def require_priority(who: str, priority: object) -> None:
    """Refuse a priority that cannot be ranked."""
    if priority is not None and not (isinstance(priority, Real) and math.isfinite(priority)):
        raise ScenarioError(f"{who}: priority must be a number, got {priority!r:.60}")


def require_overrun(who: str, overrun: object) -> None:
    """Refuse an unknown choice on overrun."""
    if overrun is not None and overrun not in get_args(Overrun):
        choices = ", ".join(get_args(Overrun))
        raise ScenarioError(f"{who}: overrun must be one of {choices}, got {overrun!r:.60}")


class Releaser:
    """Releases the jobs of one task, and runs them one after another.

    Args:
        task: The task, with its `name` and `overrun` filled in.
        kernel: Of its node.
        clock: Of its node.
        power: Of its node, which releases no job while it is down.
        make_steps: Gives the generator of a new job.
        forget: Is told of a thread that has been killed, so that nothing waits on its behalf.
    """

    def __init__(
        self,
        task: Task,
        kernel: Kernel,
        clock: Clock,
        power: PowerSwitch,
        make_steps: Callable[[], Steps],
        forget: Callable[[Thread], object],
    ) -> None:
        self._task = task
        self._kernel = kernel
        self._cpu = kernel.cpu
        self._clock = clock
        self._power = power
        self._make_steps = make_steps
        self._forget = forget
        self._waiting: deque[Job] = deque()
        self._thread: Thread | None = None

        # Where the clock is ahead at the start, the last job that is overdue is released at once.
        overdue = clock.reading_ns - ticks(task.offset)
        self._release_later(max(overdue // ticks(task.period), 0))

    def _due(self, index: int) -> int:
        """The clock's reading at the release of this job."""
        return ticks(self._task.offset) + index * ticks(self._task.period)

    def _release_later(self, index: int) -> None:
        time = self._clock.when(self._due(index))
        self._kernel.post_at(time, Phase.RELEASE, self._release, index)

    def _release(self, index: int) -> None:
        task = self._task
        self._release_later(index + 1)
        if not self._power.up:
            return

        release = self._clock.now_ns
        deadline = release + self._clock.lasts(ticks(task.deadline or task.period))
        job = Job(str(task.name), index, release, deadline, task.priority)
        if self._thread is not None and task.overrun == "skip":
            self._cpu.end(job, "skipped")
            return

        self._cpu.release(job)
        self._waiting.append(job)
        if task.overrun == "kill":
            self._kernel.post_at(deadline, Phase.RELEASE, self._kill, job)
        if self._thread is None:
            self._start_next()

    def _start_next(self) -> None:
        self._thread = None
        if self._waiting:
            job = self._waiting.popleft()
            self._thread = Thread(self._kernel, self._make_steps(), job.task, job, self._finished)
            self._thread.wake()

    def _finished(self) -> None:
        assert self._thread is not None and self._thread.job is not None
        self._cpu.end(self._thread.job, "finished")
        self._start_next()

    def _kill(self, job: Job) -> None:
        """Deadlines come in the order of the jobs, so one that is still open is the running one."""
        if self._cpu.is_open(job):
            assert self._thread is not None
            self._thread.kill()
            self._forget(self._thread)
            self._cpu.end(job, "killed")
            self._start_next()
