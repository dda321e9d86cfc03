"""Which of the user's files a plug-in reads while it runs, such as a gain that it loads."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from netsim.scenario.schema.sources import file_digest, is_installed

_OUTSIDE = {
    "glob.glob": "searches for files",
    "pathlib.Path.glob": "searches for files",
    "pathlib.Path.rglob": "searches for files",
    "os.system": "runs another program",
    "subprocess.Popen": "runs another program",
    "socket.connect": "connects to another program",
}
"""Python's audit events after which a result may depend on anything."""

_SYSTEM_FOLDERS = ("/dev/", "/proc/", "/sys/")


@dataclass
class Reads:
    """What a run took from outside its scenario.

    Attributes:
        files: The digest of each file that it read, by path. None where there was no such file.
        doubt: Why that may not be all.
    """

    files: dict[str, str | None] = field(default_factory=dict)
    doubt: str | None = None


_current: ContextVar[Reads | None] = ContextVar("reads", default=None)


@contextmanager
def watching() -> Iterator[Reads]:
    """Note what this thread reads."""
    _install_hook()
    reads = Reads()
    token = _current.set(reads)
    try:
        yield reads
    finally:
        _current.reset(token)


@cache
def _install_hook() -> None:
    """Once only, as a hook cannot be removed."""
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "open" and event not in _OUTSIDE:
        return
    reads = _current.get()
    if reads is None or _importing_a_library():
        return
    if event in _OUTSIDE:
        reads.doubt = f"it {_OUTSIDE[event]}"
        return

    file, _mode, flags = arguments
    if isinstance(file, int) or flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
        return
    path = os.fsdecode(file)
    if path in reads.files or "__pycache__" in path or path.startswith(_SYSTEM_FOLDERS):
        return
    if not is_installed(path):
        reads.files[path] = None  # first, as taking the digest opens the file too
        reads.files[path] = file_digest(path)


def _importing_a_library() -> bool:
    """Some libraries look about the machine as they load, which is no input of the user's."""
    frame = sys._getframe().f_back
    while frame is not None:
        caller = frame.f_back
        imported = caller is not None and caller.f_code.co_filename.startswith("<frozen importlib")
        loading = frame.f_code.co_name == "<module>" and imported
        if loading and is_installed(frame.f_code.co_filename):
            return True
        frame = frame.f_back
    return False
