"""What was read from a scenario's files, kept for its variants in a comparison or a sweep."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

MOST_READINGS = 256
"""Beyond so many, those that have been unused for longest are forgotten."""

Arguments = ParamSpec("Arguments")
Content = TypeVar("Content")


class Shelf:
    """A file is read again only once it has changed. A copy for another process is empty."""

    def __init__(self) -> None:
        self._reading = lru_cache(MOST_READINGS)(_read)

    def __reduce__(self) -> tuple[Any, ...]:
        return Shelf, ()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """A context in which the `shelved` readers use this shelf."""
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)

    def take(self, reader: Callable[..., Any], path: Path, *arguments: Any, **keywords: Any) -> Any:
        """What a `reader` makes of the file at `path`, with these `arguments` and `keywords`."""
        try:
            status = path.stat()
        except OSError:
            return reader(path, *arguments, **keywords)  # which has the words for that
        version = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return self._reading(version, reader, path, *arguments, **keywords)


_in_use: ContextVar[Shelf | None] = ContextVar("shelf", default=None)


def _read(_version: Hashable, reader: Callable[..., Any], /, *arguments: Any, **keys: Any) -> Any:
    return reader(*arguments, **keys)


def shelved(
    reader: Callable[Concatenate[Path, Arguments], Content],
) -> Callable[Concatenate[Path, Arguments], Content]:
    """Decorates a `reader` of one file. What it returns is shared, and must not be changed."""

    @wraps(reader)
    def reading(path: Path, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Content:
        if (shelf := _in_use.get()) is None:
            return reader(path, *arguments, **keywords)
        content: Content = shelf.take(reader, path, *arguments, **keywords)
        return content

    return reading
