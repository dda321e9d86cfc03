"""Opening a user's file, and decoding it if it is text."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from netsim.errors import ScenarioError
from netsim.scenario import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
LEGACY = "cp1252"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns whatever a reader raises on a damaged file, and libraries raise anything, into an error that names it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ScenarioError as error:
        raise ScenarioError(f"{path.name}: {error}") from None
    except Exception as error:
        raise ScenarioError(
            f"{path.name}: is damaged, or not of a known format ({str(error)[:200]})"
        ) from error


def file_head(path: Path, size: int = 1024, limit: int = limits.FILE_BYTES) -> bytes:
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
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode()
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def read_text(path: Path, encoding: str | None = None, notes: list[str] | None = None) -> str:
    """With \\n for line ends. Readers that keep names pass `notes`, as a guessed code page could change those."""
    data = file_head(path, limits.TEXT_BYTES, limits.TEXT_BYTES)
    chosen = encoding or detect_encoding(data)
    if notes is not None and encoding is None and chosen == LEGACY:
        notes.append(
            f"{path.name} is not UTF-8 and was read as Windows-1252; save it as UTF-8 if names look wrong"
        )
    try:
        text = data.decode(chosen, "replace" if encoding is None and chosen == LEGACY else "strict")
    except (LookupError, ValueError) as error:
        raise ScenarioError(f"{path}: cannot be decoded as {chosen}: {error}") from None
    if "\0" in text:
        raise ScenarioError(f"{path}: is neither text nor of a known binary format")
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")
