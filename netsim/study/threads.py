"""How many threads the linear algebra may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

_THREADED_FROM_STATES = 600
"""On a smaller plant, BLAS threads cost more than they save."""


@contextmanager
def blas_threads(states: int = 0) -> Iterator[None]:
    """A context with one BLAS thread, unless the plant is large.

    Args:
        states: The plant's n. By default there is one thread.
    """
    pools = _pools().select(user_api="blas")
    if states >= _THREADED_FROM_STATES:
        pools = _scipys_own(pools)
    with pools.limit(limits=1):
        yield


def _scipys_own(pools: ThreadpoolController) -> ThreadpoolController:
    """The wheels of NumPy and SciPy each bring a BLAS, whose idle threads spin for a while.

    Where calls to the two alternate, as in the solver, each takes the cores from the other. The
    large products are NumPy's, so that keeps its threads.
    """
    paths = [pool["filepath"] for pool in pools.info()]
    own = [path for path in paths if {"scipy.libs", "scipy"} & set(Path(path).parts[-3:-1])]
    return pools.select(filepath=own if len(own) < len(paths) else [])


@cache
def _pools() -> ThreadpoolController:
    """Made once, as it searches all the loaded libraries."""
    return ThreadpoolController()
