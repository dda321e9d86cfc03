"""How many threads the linear algebra may use."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_THREADED_FROM_STATES = 600
"""On a smaller plant, BLAS threads cost more than they save."""


@contextmanager
def blas_threads(states: int = 0) -> Iterator[None]:
    """A context with one BLAS thread, unless the plant is large.

    Args:
        states: The plant's n. By default there is one thread.
    """
    limit = 1 if states < _THREADED_FROM_STATES else None
    with _pools().limit(limits=limit, user_api="blas"):
        yield


@cache
def _pools() -> ThreadpoolController:
    """Made once, as it searches all the loaded libraries."""
    return ThreadpoolController()
