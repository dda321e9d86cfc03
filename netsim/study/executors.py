"""Where a sweep's runs are done: here, in local processes, or on a Dask cluster."""

import itertools
import signal
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, TypeAlias

from netsim.errors import ScenarioError, SimulationError

Tasks: TypeAlias = Iterator[tuple[int, Any]]
Results: TypeAlias = Generator[tuple[int, Any], None, None]
"""Each task's number with its result, or with the exception if its worker died, in the order of finishing."""

_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def local(work: Callable[[Any], Any], tasks: Tasks, jobs: int | None) -> Results:
    import loky  # unlike multiprocessing it needs no __main__ guard, and it can send a notebook's classes

    jobs = jobs or loky.cpu_count()
    first = list(itertools.islice(tasks, jobs))
    jobs, tasks = len(first), itertools.chain(first, tasks)
    if jobs <= 1:
        yield from ((number, work(task)) for number, task in tasks)
        return

    def new_pool(size: int) -> Any:
        return loky.ProcessPoolExecutor(size, env=_ONE_THREAD, initializer=_ignore_interrupts)

    pool, pending = new_pool(jobs), dict[Any, tuple[int, Any]]()
    try:
        while True:
            for number, task in itertools.islice(tasks, 2 * jobs - len(pending)):
                pending[_submit(pool, work, task)] = (number, task)
            if not pending:
                return
            done = wait(pending, return_when=FIRST_COMPLETED).done
            for future in done:
                if not isinstance(future.exception(), BrokenExecutor):
                    yield pending.pop(future)[0], future.exception() or future.result()
            if not done.isdisjoint(pending):
                # One death fails all that is in the pool, so each of those runs gets a try alone.
                for number, task in pending.values():
                    pool = new_pool(1)
                    future = pool.submit(work, task)
                    yield number, future.exception() or future.result()
                    pool.shutdown()
                pool, pending = new_pool(jobs), {}
    finally:
        pool.shutdown(kill_workers=True)


def _submit(pool: Any, work: Callable[[Any], Any], task: Any) -> Any:
    try:
        return pool.submit(work, task)
    except BrokenExecutor as error:
        failed: Future[Any] = Future()
        failed.set_exception(error)
        return failed


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the whole process group, and is the parent's to handle."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def cluster(work: Callable[[Any], Any], tasks: Tasks, address: str) -> Results:
    """The scheduler itself reruns what a lost worker had."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ScenarioError(
            '--scheduler: needs Dask; install the extra: pip install ".[dask]"'
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SimulationError(
            f"--scheduler: cannot reach a Dask scheduler at {address}: {error}"
        ) from None
    with client:
        running, numbers = as_completed(loop=client.loop), dict[str, int]()

        def top_up() -> None:
            room = max(4 * sum(client.nthreads().values()), 16) - len(numbers)
            for number, task in itertools.islice(tasks, max(room, 0)):
                future = client.submit(work, task, pure=False)
                numbers[future.key] = number
                running.add(future)

        top_up()
        for future in running:
            try:
                result = future.result()
            except (
                Exception
            ) as error:  # a run that kills every worker it is tried on, or a lost scheduler
                result = error
            yield numbers.pop(future.key), result
            if client.status != "running":
                raise SimulationError(
                    f"--scheduler: lost the scheduler at {address}; run the sweep again to resume"
                )
            top_up()
