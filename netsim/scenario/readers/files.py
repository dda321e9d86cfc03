"""Opening a user's file, and decoding it if it is text."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netsim.errors import ScenarioError
from netsim.settings import limits

LEGACY = "cp1252"
"""The encoding that is assumed for text that is not UTF-8."""

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_BYTES = 400
_UTF16_ZERO_SHARE = 0.25
"""Digits in UTF-16 are half zero bytes. Half of that leaves room for labels in other scripts."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever a library raises on a damaged file into an error that names the file.

    Args:
        path: The file that is read in this context.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ScenarioError as error:
        raise ScenarioError(f"{path.name}: {error}") from None
    except Exception as error:
        raise ScenarioError(
            f"{path.name}: is damaged, or not of a known format ({error!s:.200})"
        ) from error


def file_head(path: Path, size: int = 1024, limit: int = limits.FILE_BYTES) -> bytes:
    """The first bytes of a regular file.

    Args:
        path: The file.
        size: How many bytes to read at most.
        limit: The size in bytes above which the file is refused.
    """
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise ScenarioError(f"{path}: is not a regular file")
        limits.check(f"{path}: its size in bytes", status.st_size, limit)
        with path.open("rb") as file:
            return file.read(min(size, status.st_size))
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None


def detect_encoding(data: bytes) -> str:
    """The encoding that a byte-order mark names, else UTF-16 or UTF-8 if it fits, else LEGACY.

    Args:
        data: The whole file.
    """
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding

    sample = data[:_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > _UTF16_ZERO_SHARE * len(sample):
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"

    try:
        data.decode()
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """A file's text, with \\n for line ends.

    Args:
        path: The file.
        encoding: Its encoding, if the user has given one.
        notes: Gains a note if a code page was guessed. Readers that keep names pass it, as a
            wrong guess could change those.
    """
    data = file_head(path, limits.TEXT_BYTES, limits.TEXT_BYTES)
    chosen = encoding or detect_encoding(data)
    is_guess = encoding is None and chosen == LEGACY
    if is_guess and notes is not None:
        notes.append(
            f"{path.name} is not UTF-8 and was read as Windows-1252; save it as UTF-8 if names look"
            " wrong"
        )

    try:
        text = data.decode(chosen, "replace" if is_guess else "strict")
    except (LookupError, ValueError) as error:
        raise ScenarioError(f"{path}: cannot be decoded as {chosen}: {error}") from None
    if "\0" in text:
        raise ScenarioError(f"{path}: is neither text nor of a known binary format")

    # DOS programs end a file with Ctrl-Z.
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
