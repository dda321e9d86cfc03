"""The names, sizes and kinds of the variables in a MAT file of version 4 to 7, without loading them."""

import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from scipy.io import matlab

from netsim.errors import ScenarioError
from netsim.scenario import limits

_COMPRESSED = 15
_KINDS = {2: "struct", 3: "object", 17: "opaque"}
_CHUNK = 1 << 16


def index(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    """SciPy's own `whosmat` fails on a file that holds an object, and does not see how much one unpacks to."""
    with path.open("rb") as file:
        if matlab.matfile_version(file)[0] == 0:
            return list(matlab.whosmat(file))
        file.seek(126)
        order = "<" if file.read(2) == b"IM" else ">"
        return [_describe(head, order) for head in _heads(file, order, path.stat().st_size)]


def _heads(file: BinaryIO, order: str, end: int) -> Iterator[bytes]:
    """The first bytes of each variable, after its tag."""
    unpacked = 0
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        following = file.tell() + size
        if following > end:
            raise ScenarioError("is cut short")
        head = file.read(min(size, _CHUNK))
        if kind == _COMPRESSED:
            inner = zlib.decompressobj().decompress(head, 1024)
            size, head = struct.unpack(f"{order}I", inner[4:8])[0], inner[8:]
        limits.check("its unpacked size in bytes", unpacked := unpacked + size, limits.FILE_BYTES)
        yield head
        file.seek(following)


def _describe(head: bytes, order: str) -> tuple[str, tuple[int, ...], str]:
    fields, offset = [], 0
    for _ in range(3):  # flags, dimensions and name; an opaque object has no dimensions
        word, size = struct.unpack_from(f"{order}II", head, offset)
        start, size = (offset + 4, word >> 16) if word >> 16 else (offset + 8, size)
        fields.append(head[start : start + size])
        offset = (start + size + 7) // 8 * 8
    kind = _KINDS.get(struct.unpack_from(f"{order}I", fields[0])[0] & 0xFF, "matrix")
    if kind == "opaque":
        return re.sub(r"\W", "", fields[1].decode("latin-1")) or "sys", (), kind
    return (
        fields[2].decode("latin-1"),
        struct.unpack(f"{order}{len(fields[1]) // 4}i", fields[1]),
        kind,
    )
