"""The paths that a user gives to a command or a function."""

import errno
import os
import re
from pathlib import Path

from netsim.errors import ScenarioError

_ADDRESS = re.compile(r"(s3|gs|gcs|az|abfs|hdfs|https?|s?ftp|file):/", re.IGNORECASE)
"""The start of a URL. It has one slash, as a Path folds the two into one."""


def user_path(value: str | os.PathLike[str]) -> Path:
    """The local path that a user means.

    A leading ~ is the home directory: shells do not expand it in `--out=~/x`, nor does Python.

    Args:
        value: The path as it was given.

    Raises:
        ScenarioError: If no file can have that name.
    """
    try:
        text = os.fsdecode(value)
    except TypeError:
        raise ScenarioError(f"expected a path, got {value!r:.60}") from None

    path = Path(os.path.expanduser(text))
    if _ADDRESS.match(text) and not os.path.lexists(path.parts[0]):
        raise ScenarioError(f"{text}: is a URL; give the path of a local file or directory")

    try:
        path.lstat()
    except ValueError as error:
        raise ScenarioError(f"{text!r:.80}: cannot be a path: {error}") from None
    except OSError as error:
        if error.errno in (errno.ENAMETOOLONG, errno.EINVAL):
            raise ScenarioError(f"{text!r:.80}: cannot be a path: {error.strerror}") from None
    return path


def optional_path(value: str | os.PathLike[str] | None) -> Path | None:
    """As `user_path`, for an argument that may be left out.

    Args:
        value: The path as it was given, or None.
    """
    return None if value is None else user_path(value)


def printable(name: str) -> str:
    """A file's name as text that can be stored, even if its bytes are not UTF-8.

    Args:
        name: As Python decoded it.
    """
    return os.fsencode(name).decode(errors="replace")
