"""One writer to a directory at a time.

The lock is the operating system's, so it ends with its process, however that ends.
"""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netsim.errors import ScenarioError

_LOCK = Path(".netsim-lock", "lock")
"""A file, as network file systems lock no directories, in a folder apart from the results."""

_ATTEMPTS = 100
"""A try fails only where another writer tidies up at that very moment."""

_HELD_BY_ANOTHER = (errno.EAGAIN, errno.EACCES)


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Keep other writers out, be they processes or threads.

    Args:
        directory: It is made if need be, and then removed again if it stays empty.

    Raises:
        ScenarioError: If another writer is at work there.
    """
    path = directory / _LOCK
    with tidying(path.parent):
        descriptor = _acquire(path, directory)
        try:
            yield
        finally:
            _release(path, descriptor)


@contextmanager
def tidying(directory: Path) -> Iterator[None]:
    """Remove afterwards the directories that were made on the way to one and are still empty.

    Args:
        directory: The deepest of them.
    """
    missing = [path for path in (directory, *directory.parents) if not os.path.lexists(path)]
    try:
        yield
    finally:
        # Stop at the first that is in use: `new/../x` needs `new`, empty though it is.
        with suppress(OSError):
            for path in filter(os.path.lexists, missing):
                path.rmdir()


def _acquire(path: Path, directory: Path) -> int:
    for _ in range(_ATTEMPTS):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except (FileNotFoundError, FileExistsError):
            continue
        except OSError as error:  # name the user's directory, not the lock
            raise OSError(error.errno, error.strerror, str(directory)) from None

        if not _try_to_lock(descriptor):
            os.close(descriptor)
            raise ScenarioError(
                f"--out: another run, comparison or sweep is writing to {directory}; "
                "wait until it ends, or choose another directory"
            )

        # The last holder may have deleted this file after it was opened. Then it guards nothing.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)

    raise ScenarioError(f"--out: cannot make {path}; choose another directory")


def _try_to_lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error says that the file system has no locks, which must not stop all work.
        return error.errno not in _HELD_BY_ANOTHER
    return True


def _release(path: Path, descriptor: int) -> None:
    # Elsewhere the file must go while it is held. Windows deletes no file that anyone has open.
    if sys.platform == "win32":
        os.close(descriptor)
    with suppress(OSError):
        path.unlink()
        path.parent.rmdir()
    if sys.platform != "win32":
        os.close(descriptor)
