"""Octave's text format, and what its other formats share with it."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import NotNumericError, check_size
from netsim.scenario.readers.variables import Loader, Variables
from netsim.settings import limits

SAMPLE_TIME = "lti.tsam"
"""The field in which the control package keeps a model's sample time."""

STRUCTS = ("scalar struct", "struct", "class")
CELL_ELEMENT = "<cell-element>"

_START = re.compile(r"^[#%] name: *(.*)\n(?=[#%] type:)", re.MULTILINE)
_HEADER = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)
_SNIFFED_CHARACTERS = 4096
_RANGE_SLACK = 1e-10
"""The share of a step by which round-off may carry a range past its limit."""


def models_among(names: Iterable[str]) -> frozenset[str]:
    """The prefixes, such as "sys.", of the control package's models among the variables `names`."""
    marked = [name for name in names if name.endswith(f".{SAMPLE_TIME}")]
    return frozenset(name.removesuffix(SAMPLE_TIME) for name in marked)


def check_numeric(kind: str) -> None:
    """Refuse a variable whose type, as Octave names it in `kind`, is not a kind of matrix."""
    if not re.search(r"matrix|scalar|bool|range", kind):
        raise NotNumericError(f"must hold numbers, but is of type {kind}")


def expand_range(first: float, last: float, step: float) -> Array:
    """The row `first:step:last`."""
    count = math.floor((last - first) / step + _RANGE_SLACK) + 1
    check_size([count])
    return np.asarray(first + step * np.arange(count))[None]


def is_octave(text: str) -> bool:
    """Whether `text` is made of blocks that begin with `# name:` and `# type:`."""
    return _START.search(text[:_SNIFFED_CHARACTERS]) is not None


def open_text(path: Path, text: str) -> Variables:
    """List the variables that `save -text` wrote.

    Args:
        path: The file.
        text: Its content.
    """
    _, *parts = _START.split(text)
    blocks = iter([_block(name.strip(), body) for name, body in zip(parts[0::2], parts[1::2])])
    loaders: dict[str, Loader] = {}
    for block in blocks:
        loaders |= _loaders(block, blocks, "", 1)
    return Variables(path, loaders, models=models_among(loaders))


@dataclass(frozen=True)
class _Block:
    name: str
    header: dict[str, str]
    words: list[str]

    @property
    def kind(self) -> str:
        return self.header["type"].removeprefix("global ")

    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.header:
            return tuple(map(int, self.words[: int(self.header["ndims"])]))
        if "size" in self.header:
            return (int(self.header["size"]),) * 2
        return (int(self.header.get("rows", 1)), int(self.header.get("columns", 1)))

    def values(self, count: int | None = None) -> Array:
        """The numbers after the dimensions, of which there must be `count`."""
        values = np.array(
            [_number(word) for word in self.words[int(self.header.get("ndims", 0)) :]]
        )
        if count is not None and len(values) != count:
            raise ScenarioError(f"declares {count} numbers, but has {len(values)}")
        return values if values.imag.any() else values.real


def _block(name: str, body: str) -> _Block:
    header = {key: value.strip() for key, value in _HEADER.findall(body)}
    words = re.sub(r"^[#%].*$", "", body, flags=re.MULTILINE).split()
    return _Block(name.replace(CELL_ELEMENT, ""), header, words)


def _number(word: str) -> complex:
    parts = word.strip("()").replace("NA", "nan").split(",")
    return complex(*map(float, parts))


def _loaders(block: _Block, rest: Iterator[_Block], prefix: str, depth: int) -> dict[str, Loader]:
    """A container's children follow it, so they are taken from the same stream."""
    limits.check("the nesting of structs", depth, limits.NESTING)
    name = prefix + block.name

    def children(count: int, inner_prefix: str) -> dict[str, Loader]:
        loaders: dict[str, Loader] = {}
        for _ in range(count):
            child = next(rest, None)
            if child is None:
                raise ScenarioError(f"ends inside {name!r}")
            loaders |= _loaders(child, rest, inner_prefix, depth + 1)
        return loaders

    if block.kind in STRUCTS:
        return children(int(block.header["length"]), f"{name}.")
    if block.kind == "cell":
        # A class keeps each field in a cell of one element. A cell of several is not a matrix.
        count = math.prod(block.shape())
        elements = children(count, name)
        return elements if count == 1 else {}
    if block.kind == "function handle":
        children(int(block.header.get("length", 0)), name)  # the variables that it captured
    return {name: partial(_value, block)}


def _value(block: _Block, _role: str) -> Array:
    check_numeric(block.kind)
    shape = block.shape()
    check_size(shape)

    if "range" in block.kind:
        first, last, step, *_ = block.values().tolist()
        return expand_range(first, last, step)
    if "sparse" in block.kind:
        triples = block.values(3 * int(block.header["nnz"])).reshape(-1, 3)
        return _scattered(shape, *triples.T)

    diagonal = np.arange(1, min(shape) + 1)
    if "diagonal" in block.kind:
        return _scattered(shape, diagonal, diagonal, block.values(len(diagonal)))
    if "permutation" in block.kind:
        by_columns = _scattered(shape, block.values(len(diagonal)), diagonal, np.ones(1))
        return by_columns if block.header["orient"] == "c" else by_columns.T

    values = block.values(math.prod(shape))
    return values.reshape(shape, order="F" if "ndims" in block.header else "C")


def _scattered(shape: tuple[int, ...], rows: Array, columns: Array, entries: Array) -> Array:
    """A matrix of zeros but for these entries, whose rows and columns count from 1."""
    places = np.array([rows, columns]).real.astype(int) - 1
    if (places < 0).any():
        raise ScenarioError("has an index below 1")
    matrix = np.zeros(shape, dtype=entries.dtype)
    matrix[tuple(places)] = entries
    return matrix
