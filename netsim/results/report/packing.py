"""Puts the data and the plotting library into a page, compressed, for assets/page.js to unpack."""

import base64
import gzip
import json
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

_LEVEL = 6
"""Of gzip. Higher ones take much longer, and save little."""

_ALIGNMENT = 8
"""A browser reads an array of doubles only from a multiple of so many bytes."""


@cache
def library() -> str:
    """plotly.js, as the plotly package ships it, with its licence at its head."""
    return _packed((resources.files("plotly") / "package_data" / "plotly.min.js").read_bytes())


class Cargo:
    """The data of a page's plots: a list as JSON, whose arrays lie apart as bytes."""

    def __init__(self) -> None:
        self._items: list[Any] = []
        self._offsets: dict[bytes, int] = {}
        self._size = 0

    def add(self, item: Any) -> int:
        """Take a timeline or a chart as an `item`, and return its number."""
        self._items.append(item)
        return len(self._items) - 1

    def packed(self) -> tuple[str, str]:
        """The JSON and the arrays."""
        text = json.dumps(self._items, default=self._plain, allow_nan=False)
        return _packed(text.encode()), _packed(b"".join(self._offsets))

    def _plain(self, value: Any) -> Any:
        if is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, np.generic):
            return value.item()

        kind = "<i4" if value.dtype.kind in "biu" else f"<f{value.itemsize}"
        content = value.astype(kind).tobytes()
        content += bytes(-len(content) % _ALIGNMENT)
        if content not in self._offsets:  # many curves share their times
            self._offsets[content] = self._size
            self._size += len(content)
        return {"typed": kind, "offset": self._offsets[content], "length": len(value)}


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, _LEVEL, mtime=0)).decode()
