"""What happens when a program yields: each method here begins one kind of wait.

Each takes the thread that waits, and returns the answer if that is at hand, or else `WAIT`.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from netsim.network.timing import Phase
from netsim.node.behaviour import Overrun
from netsim.node.cpu import Job
from netsim.node.kernel import WAIT, Thread
from netsim.node.wiring import Hardware

CLOCK_ROUNDING = 1
"""Nanoseconds by which a reading of a drifting clock may miss the instant that it was taken at."""


class Terms(NamedTuple):
    """How a computation is to be scheduled. Times are the simulation's, in nanoseconds."""

    release: int | None = None
    deadline: float = math.inf
    priority: float | None = None
    overrun: Overrun | None = None


class Waits:
    """The waits of one node.

    Args:
        hardware: Its parts.
        overrun: What becomes of a late computation that does not say.
    """

    def __init__(self, hardware: Hardware, overrun: Overrun) -> None:
        self._kernel = hardware.kernel
        self._clock = hardware.clock
        self._cpu = hardware.cpu
        self._mailbox = hardware.mailbox
        self._sensor = hardware.sensor
        self._power = hardware.power
        self._overrun = overrun
        self._jobs: Counter[str] = Counter()

    def sample(self, thread: Thread) -> Any:
        if self._power.up:
            self._sensor.request(thread.resume_soon)
        else:
            self._after_recovery(thread, partial(self.sample, thread))
        return WAIT

    def _after_recovery(self, thread: Thread, action: Callable[[], object]) -> None:
        """Go on with a thread's request once the node is up and, for a job, it has the CPU."""

        def go_on() -> None:
            if thread.job is None:
                action()
            elif thread.alive:
                self._cpu.run(thread.job, 0, action)

        self._power.after_recovery(go_on)

    def alarm(self, thread: Thread, time_ns: int | None, phase: Phase) -> Any:
        """A time of None never comes."""
        if time_ns is not None:
            self._kernel.post_at(time_ns, phase, thread.wake)
        return WAIT

    def recovery(self, thread: Thread) -> Any:
        if self._power.up:
            return None
        self._power.after_recovery(partial(self._kernel.post, thread.wake))
        return WAIT

    def message(
        self, thread: Thread, kind: str | None, src: int | None, until_ns: int | None
    ) -> Any:
        if self._mailbox.unread and (message := self._mailbox.take(kind, src)) is not None:
            return message

        self._mailbox.wait(thread.wake, kind, src)
        if until_ns is not None:
            thread.timeout_at = until_ns = max(until_ns, self._clock.now_ns)
            if thread.alarm_at != until_ns:  # a loop that gathers until one time needs one alarm
                thread.alarm_at = until_ns
                self._kernel.post_at(until_ns, Phase.DEADLINE, self._time_out, thread)
        return WAIT

    def _time_out(self, thread: Thread) -> None:
        now = self._clock.now_ns
        if thread.alarm_at == now:
            thread.alarm_at = None
        if thread.timeout_at == now and self.forget(thread):
            thread.wake(None)

    def forget(self, thread: Thread) -> bool:
        """End a thread's wait for a message, and say whether it had one."""
        return self._mailbox.withdraw(thread.wake)

    def computation(self, thread: Thread, demand_ns: int, terms: Terms) -> Any:
        """Within a task it is a part of the task's job; in any other program, a job of its own."""
        if thread.job is not None and terms != Terms():
            raise ValueError("compute: within a Task, the task sets how its job is scheduled")
        if not self._power.up:
            self._after_recovery(thread, partial(self._begin_late, thread, demand_ns, terms))
            return WAIT
        if thread.job is not None:
            if not demand_ns:  # its code is running, so it has the CPU
                return True
            self._cpu.run(thread.job, demand_ns, partial(thread.resume_soon, True))
            return WAIT

        release = self._clock.now_ns if terms.release is None else terms.release
        job = Job(
            thread.name, self._next_index(thread.name), release, terms.deadline, terms.priority
        )
        overrun = terms.overrun or self._overrun
        if overrun == "skip" and release + CLOCK_ROUNDING < thread.busy_until:
            self._cpu.end(job, "skipped")
            return False

        self._cpu.release(job)
        self._cpu.run(job, demand_ns, partial(self._end, thread, job, True))
        if overrun == "kill" and job.deadline < math.inf:
            kill = partial(self._end, thread, job)
            self._kernel.post_at(int(job.deadline), Phase.RELEASE, kill, False)
        return WAIT

    def _begin_late(self, thread: Thread, demand_ns: int, terms: Terms) -> None:
        if (answer := self.computation(thread, demand_ns, terms)) is not WAIT:
            thread.resume_soon(answer)

    def _next_index(self, name: str) -> int:
        self._jobs[name] += 1
        return self._jobs[name] - 1

    def _end(self, thread: Thread, job: Job, finished: bool) -> None:
        if self._cpu.is_open(job):
            self._cpu.end(job, "finished" if finished else "killed")
            thread.busy_until = self._clock.now_ns
            thread.resume_soon(finished)
