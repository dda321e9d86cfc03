"""Stops a program that never lets time pass, and says where a program has failed."""

import ctypes
import threading
import time as wall
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import simpy

LEAST_STEPS = 100_000
STEPS_PER_PAIR = 10
"""One instant may take `LEAST_STEPS` steps of programs, and this many for each pair of nodes."""

STEPS_BETWEEN_LOOKS = 100
"""The time is looked at only this often, as steps are many."""

LOOK_EVERY = 0.1
"""Wall seconds between the watchdog's looks."""

_NETSIM = Path(__file__).parents[1]
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(threading.__file__).parent


class Stuck(BaseException):
    """Raised inside a program, past its own `except Exception`."""

    def __str__(self) -> str:
        return "it never lets time pass; each turn of a loop must yield a sleep or a computation"


class Overdue(Stuck):
    def __str__(self) -> str:
        return (
            "it has not yielded for run.program_timeout; each turn of a loop must yield, and a"
            " program that is only slow needs a longer timeout"
        )


class Guard:
    """Counts the steps of all programs at the present instant.

    Args:
        env: The simulation.
        nodes: How many nodes have programs.

    Attributes:
        depth: How many programs are running, one having started the next.
    """

    def __init__(self, env: simpy.Environment, nodes: int) -> None:
        self.depth = 0
        self._env = env
        self._most = LEAST_STEPS + STEPS_PER_PAIR * nodes**2
        self._instant: float = -1
        self._steps = 0
        self._first_step = 0
        self._next_look = 0

    def step(self) -> None:
        """Count a step, and raise `Stuck` if there have been too many."""
        self._steps += 1
        if self._steps > self._next_look:
            self._look()

    def _look(self) -> None:
        self._next_look = self._steps + STEPS_BETWEEN_LOOKS
        if self._env.now != self._instant:
            self._instant = self._env.now
            self._first_step = self._steps
        elif self._steps - self._first_step > self._most:
            self._next_look = 0  # a program that catches it gets it again
            raise Stuck

    @contextmanager
    def watching(self, timeout: float) -> Iterator[None]:
        """A context in which a program that computes for `timeout` s without a step is stopped.

        Such a loop never calls the simulator, so only another thread can end it. The time counted
        is the processor's, so that a program may wait in a debugger.
        """
        done = threading.Event()
        watchdog = threading.Thread(target=self._watch, args=(threading.get_ident(), timeout, done))
        watchdog.start()
        try:
            yield
        finally:
            done.set()
            watchdog.join()

    def _watch(self, thread: int, timeout: float, done: threading.Event) -> None:
        seen = None
        since = 0.0
        while not done.wait(LOOK_EVERY):
            if self._steps != seen or not self.depth:
                seen = self._steps
                since = wall.process_time()
            elif wall.process_time() - since > timeout:
                raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
                raise_in_thread(ctypes.c_ulong(thread), ctypes.py_object(Overdue))
                return


def users_line(error: BaseException) -> str:
    """The deepest place in an error's traceback that is the user's own code."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(_NETSIM)
    ]
    own = [frame for frame in frames if not _in_library(Path(frame.filename))]
    if not frames:
        return ""
    frame = own[-1] if own else frames[0]  # a plug-in may itself be installed
    code = f" ({frame.line})" if frame.line else ""
    return f"{frame.filename}, line {frame.lineno}{code}"


def _in_library(path: Path) -> bool:
    return path.is_relative_to(_STANDARD_LIBRARY) or not _LIBRARY_FOLDERS.isdisjoint(path.parts)
