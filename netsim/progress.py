"""How a long design says how far it has got, to whoever is watching."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[str, float], None]
"""Is told what is being worked on, and the share of it that is done."""

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)


@contextmanager
def watched_by(progress: Progress | None) -> Iterator[None]:
    """A context in which `report` reaches this `progress`."""
    token = _watcher.set(progress)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(what: str, share: float) -> None:
    """Say `what` is being worked on, and about which `share` of it is done."""
    if (progress := _watcher.get()) is not None:
        progress(what, share)
