"""The names, sizes and kinds of the variables in a MAT file of version 4 to 7, unloaded."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from scipy.io import matlab

from netsim.errors import ScenarioError
from netsim.settings import limits

# From MathWorks' "MAT-File Format".
_BYTE_ORDER_OFFSET = 126
_TAG_BYTES = 8
_SMALL_TAG_BYTES = 4
_COMPRESSED = 15
_KINDS = {2: "struct", 3: "object", 17: "opaque"}

_PACKED_HEAD_BYTES = 1 << 16
_HEAD_BYTES = 1024
"""Enough of a variable to hold its flags, its dimensions and its name."""


class Entry(NamedTuple):
    """A variable of a MAT file.

    Attributes:
        name: Its name.
        shape: Its dimensions; none for an opaque object.
        kind: "struct", "object" (an old-style one), "opaque" (a classdef one), or another word.
    """

    name: str
    shape: tuple[int, ...]
    kind: str


def index(path: Path) -> list[Entry]:
    """The variables of the file at `path`.

    SciPy's own `whosmat` fails on a file that holds an object, and does not see how much a
    variable unpacks to.
    """
    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            return [Entry(*entry) for entry in matlab.whosmat(file)]

        file.seek(_BYTE_ORDER_OFFSET)
        order = "<" if file.read(2) == b"IM" else ">"
        return [_describe(head, order) for head in _heads(file, order, path.stat().st_size)]


def _heads(file: BinaryIO, order: str, end: int) -> Iterator[bytes]:
    """The first bytes of each variable, after its tag."""
    unpacked = 0
    while len(tag := file.read(_TAG_BYTES)) == _TAG_BYTES:
        kind, size = struct.unpack(f"{order}II", tag)
        following = file.tell() + size
        if following > end:
            raise ScenarioError("is cut short")

        head = file.read(min(size, _PACKED_HEAD_BYTES))
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(head, _HEAD_BYTES)
            _, size = struct.unpack_from(f"{order}II", inner)
            head = inner[_TAG_BYTES:]

        unpacked += size
        limits.check("its unpacked size in bytes", unpacked, limits.FILE_BYTES)
        yield head
        file.seek(following)


def _elements(head: bytes, order: str) -> Iterator[bytes]:
    offset = 0
    while True:
        word, size = struct.unpack_from(f"{order}II", head, offset)
        start = offset + _TAG_BYTES
        if small_size := word >> 16:  # up to four bytes share the tag's own eight
            size = small_size
            start = offset + _SMALL_TAG_BYTES
        yield head[start : start + size]

        padding = -(start + size) % _TAG_BYTES
        offset = start + size + padding


def _describe(head: bytes, order: str) -> Entry:
    elements = _elements(head, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements))
    kind = _KINDS.get(flags & 0xFF, "matrix")
    if kind == "opaque":
        name = re.sub(r"\W", "", next(elements).decode("latin-1"))
        return Entry(name or "sys", (), kind)

    shape = tuple(length for (length,) in struct.iter_unpack(f"{order}i", next(elements)))
    return Entry(next(elements).decode("latin-1"), shape, kind)
