"""Runs a node's programs. Each is a generator that yields what it is waiting for."""

import math
from collections.abc import Callable, Generator
from inspect import isgenerator
from typing import Any, TypeAlias

from netsim.errors import SimulationError
from netsim.nanoseconds import SECOND
from netsim.network.timing import Environment
from netsim.node.actor import Actor
from netsim.node.cpu import Cpu, Job
from netsim.node.guard import Guard, Stuck, users_line

WAIT = object()
"""What a request's `begin` returns when the thread must wait to be resumed."""


class Request:
    """What a program yields. `begin(thread, *arguments)` returns the answer, or `WAIT`."""

    __slots__ = ("arguments", "begin")

    def __init__(self, begin: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.begin = begin
        self.arguments = arguments


Steps: TypeAlias = Generator[Request, Any, Any]
"""A running program."""


class Kernel(Actor):
    """The SimPy process of one node, in which all its programs run, one at a time.

    Args:
        env: The simulation.
        name: The node's name, for errors.
        cpu: The node's processor.
        guard: Counts the programs' steps.
        explain: Whether to turn a program's error into a `SimulationError` that says where.

    Attributes:
        unyielded: The name of a request that the running program has made, and not yet yielded.
    """

    def __init__(self, env: Environment, name: str, cpu: Cpu, guard: Guard, explain: bool) -> None:
        super().__init__(env)
        self.cpu = cpu
        self.guard = guard
        self.unyielded: str | None = None
        self._name = name
        self._explain = explain

    def never_yielded(self) -> RuntimeError:
        """The error for going on from the request in `unyielded`, which has done nothing."""
        call = f"node.{self.unyielded}"
        self.unyielded = None
        return RuntimeError(f"{call}() does nothing unless it is yielded: `yield {call}(...)`")

    def failure(self, program: str, error: BaseException) -> BaseException:
        """What to raise for an error in the program of this name."""
        if isinstance(error, ProgramError):  # in a program that this one has started
            return error
        where = f"node {self._name!r} at {self._env.now / SECOND:.9g} s, in {program}"
        if not self._explain and not isinstance(error, Stuck):
            error.add_note(f"On {where}.")
            return error

        cause = str(error) if isinstance(error, Stuck) else f"{type(error).__name__}: {error}"
        if self.unyielded is not None:
            cause += f"; its node.{self.unyielded}() was not yielded"
        failure = ProgramError(": ".join(filter(None, (where, users_line(error), cause))))
        failure.__cause__ = error
        return failure


class ProgramError(SimulationError):
    """A user's program has failed. The error that it raised is this one's cause."""


class Thread:
    """One running program.

    `resume` runs it now. `resume_soon` does so in the node's process, for a thread that has kept
    its claim on the CPU. `wake` is for one that gave up that claim to wait, and must get it back.

    Args:
        kernel: Its node's.
        steps: The program's generator.
        name: Of the program, for errors and for its jobs.
        job: The job of a periodic task that this thread is. It then runs only with the CPU.
        on_end: Is called when the program has returned.

    Attributes:
        timeout_at: When its present wait for a message ends, in ns.
        alarm_at: The time of the last alarm that was set for such a wait.
        busy_until: When its last computation ended, in ns.
    """

    __slots__ = (
        "_kernel", "_on_end", "_steps", "alarm_at", "alive", "busy_until", "job", "name",
        "timeout_at",
    )  # fmt: skip

    def __init__(
        self,
        kernel: Kernel,
        steps: Steps,
        name: str,
        job: Job | None = None,
        on_end: Callable[[], None] | None = None,
    ) -> None:
        self.name = name
        self.job = job
        self.alive = True
        self.timeout_at: int | None = None
        self.alarm_at: int | None = None
        self.busy_until: float = -math.inf
        self._kernel = kernel
        self._steps = steps
        self._on_end = on_end

    def resume(self, answer: Any = None) -> None:
        """Run the program, with this answer to its request, until it has to wait again."""
        if not self.alive:
            return
        kernel = self._kernel
        guard = kernel.guard
        guard.depth += 1
        try:
            request = self._steps.send(answer)
            while True:
                try:
                    guard.step()
                    if type(request) is not Request:
                        raise TypeError(_not_a_request(request))
                    kernel.unyielded = None
                    answer = request.begin(self, *request.arguments)
                except (Exception, Stuck) as error:
                    # Raised at the program's own `yield`, so that the traceback has that line.
                    request = self._steps.throw(error)
                    continue
                if answer is WAIT:
                    return
                request = self._steps.send(answer)
        except StopIteration:
            self._end()
        except (Exception, Stuck) as error:
            raise kernel.failure(self.name, error)  # noqa: B904 (it sets the cause itself)
        finally:
            guard.depth -= 1

    def wake(self, answer: Any = None) -> None:
        """Resume after a wait. A task's job first needs the CPU back."""
        self.timeout_at = None
        if self.job is None:
            self.resume(answer)
        elif self.alive:
            self._kernel.cpu.run(self.job, 0, lambda: self.resume_soon(answer))

    def resume_soon(self, answer: Any = None) -> None:
        """Resume in the node's own process. For the sensor and the CPU to call."""
        self._kernel.post(self.resume, answer)

    def kill(self) -> None:
        """End the program where it stands. Its `finally` clauses run."""
        self.alive = False
        try:
            self._steps.close()
        except (Exception, Stuck) as error:
            raise self._kernel.failure(self.name, error)  # noqa: B904

    def _end(self) -> None:
        self.alive = False
        if self._kernel.unyielded is not None:
            raise self._kernel.failure(self.name, self._kernel.never_yielded())
        if self._on_end is not None:
            self._on_end()


def steps_of(program: Callable[..., Any], *arguments: Any) -> Steps:
    """Call a program once its thread runs. A plain function is a program that never waits."""
    result = program(*arguments)
    if isgenerator(result):
        yield from result
    elif hasattr(result, "__await__"):
        result.close()
        raise TypeError("a program is a plain `def` that yields, not an `async def`")


def _not_a_request(value: object) -> str:
    if isgenerator(value):
        return "to wait for another program, write `yield from`; to start it, node.start"
    return (
        "a program must yield node.sample(), receive(), compute(), sleep() or sleep_until(), not"
        f" {value!r:.60}; send and actuate need no yield"
    )
