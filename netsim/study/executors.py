"""Where a sweep's runs are done: here, in local processes, or on a Dask cluster."""

import itertools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, TypeAlias

from netsim.errors import ScenarioError, SimulationError

Work: TypeAlias = Callable[[Any], Any]
Tasks: TypeAlias = Iterator[tuple[int, Any]]
Results: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each task's number with its result, or the exception if its worker died, as they finish."""

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_TASKS_PER_PROCESS = 2
_TASKS_PER_CLUSTER_THREAD = 4
_LEAST_CLUSTER_TASKS = 16
"""So many tasks are handed out at a time: no worker waits, and few scenarios are in memory."""

_CONNECT_SECONDS = 10


class _Task(NamedTuple):
    number: int
    argument: Any


def local(work: Work, tasks: Tasks, jobs: int | None) -> Results:
    """Do the tasks in processes that end when this one does, even if it is killed.

    Args:
        work: What is called on each task.
        tasks: Each with its number.
        jobs: The most processes. With 1, or one task, the work is done in this one.
    """
    # Unlike multiprocessing, loky needs no __main__ guard, and can send a notebook's classes.
    import loky

    first = list(itertools.islice(tasks, jobs or loky.cpu_count()))
    tasks = itertools.chain(first, tasks)
    if len(first) <= 1:
        yield from ((number, work(task)) for number, task in tasks)
        return

    # Only this process holds the pipe's writing end, so the system closes it when this one dies.
    lifeline, held_end = multiprocessing.Pipe(duplex=False)
    new_pool = partial(
        loky.ProcessPoolExecutor, env=_ONE_THREAD, initializer=_start_worker, initargs=(lifeline,)
    )
    with lifeline, held_end:
        yield from _in_pools(work, tasks, len(first), new_pool)


def _in_pools(work: Work, tasks: Tasks, jobs: int, new_pool: Callable[[int], Any]) -> Results:
    pool = new_pool(jobs)
    pending: dict[Any, _Task] = {}
    try:
        while True:
            for number, task in itertools.islice(tasks, _TASKS_PER_PROCESS * jobs - len(pending)):
                pending[_submit(pool, work, task)] = _Task(number, task)
            if not pending:
                return

            done = wait(pending, return_when=FIRST_COMPLETED).done
            for future in done:
                if not isinstance(future.exception(), BrokenExecutor):
                    yield pending.pop(future).number, future.exception() or future.result()
            if done.isdisjoint(pending):
                continue

            # One death fails all that is in the pool, so each of those runs gets a try alone.
            for number, task in pending.values():
                pool = new_pool(1)
                future = pool.submit(work, task)
                yield number, future.exception() or future.result()
                pool.shutdown()
            pool = new_pool(jobs)
            pending = {}
    finally:
        pool.shutdown(kill_workers=True)


def _submit(pool: Any, work: Work, task: Any) -> Any:
    try:
        return pool.submit(work, task)
    except BrokenExecutor as error:
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _start_worker(lifeline: Connection) -> None:
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()


def _end_with_parent(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()  # nothing is ever sent
    os._exit(1)


def cluster(work: Work, tasks: Tasks, address: str) -> Results:
    """Do the tasks on a Dask cluster, whose scheduler itself reruns what a lost worker had.

    Args:
        work: What is called on each task.
        tasks: Each with its number.
        address: The scheduler's.
    """
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ScenarioError(
            '--scheduler: needs Dask; install the extra: pip install ".[dask]"'
        ) from None

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SimulationError(
            f"--scheduler: cannot reach a Dask scheduler at {address}: {error}"
        ) from None

    with client:
        running = as_completed(loop=client.loop)
        numbers: dict[str, int] = {}

        def top_up() -> None:
            threads = sum(client.nthreads().values())
            wanted = max(_TASKS_PER_CLUSTER_THREAD * threads, _LEAST_CLUSTER_TASKS)
            for number, task in itertools.islice(tasks, max(wanted - len(numbers), 0)):
                future = client.submit(work, task, pure=False)
                numbers[future.key] = number
                running.add(future)

        top_up()
        for future in running:
            try:
                result = future.result()
            except Exception as error:  # a run that kills every worker, or a lost scheduler
                result = error
            yield numbers.pop(future.key), result

            if client.status != "running":
                raise SimulationError(
                    f"--scheduler: lost the scheduler at {address}; run the sweep again to resume"
                )
            top_up()
