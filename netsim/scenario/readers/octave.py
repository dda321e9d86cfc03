"""Octave's text format: blocks that begin with `# name:` and `# type:`."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario import limits
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.variables import Loader

_START = re.compile(r"^[#%] name: *(.*)\n(?=[#%] type:)", re.MULTILINE)
_HEADER = re.compile(r"^[#%] (\w+): *(.*)$", re.MULTILINE)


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
        return (int(self.header.get("rows", 1)), int(self.header.get("columns", 1)))


def is_octave(text: str) -> bool:
    return _START.search(text[:4096]) is not None


def variables(text: str) -> dict[str, Loader]:
    parts = _START.split(text)[1:]
    blocks = iter([_block(name.strip(), body) for name, body in zip(parts[::2], parts[1::2])])
    loaders: dict[str, Loader] = {}
    for block in blocks:
        _visit(block, blocks, "", loaders, 1)
    return loaders


def _block(name: str, body: str) -> _Block:
    header = {key: value.strip() for key, value in _HEADER.findall(body)}
    return _Block(name, header, re.sub(r"^[#%].*$", "", body, flags=re.MULTILINE).split())


def _visit(
    block: _Block, rest: Iterator[_Block], prefix: str, loaders: dict[str, Loader], depth: int
) -> None:
    """A container's children follow it, so they are taken from the same stream."""
    limits.check("the nesting of structs", depth, limits.NESTING)
    if block.kind in ("scalar struct", "struct", "class"):
        children, inner = int(block.header["length"]), f"{prefix}{block.name}."
    elif block.kind == "cell":
        children, inner = math.prod(block.shape()), f"{prefix}{block.name}"
    else:
        loaders[prefix + block.name.replace("<cell-element>", "")] = partial(_value, block)
        return
    for _ in range(children):
        if (child := next(rest, None)) is None:
            raise ScenarioError(f"ends inside {block.name!r}")
        # A class stores each field in a cell of one element; a cell of several is not a matrix.
        _visit(
            child, rest, inner, {} if block.kind == "cell" and children > 1 else loaders, depth + 1
        )


def _number(word: str) -> complex:
    return complex(*map(float, word.strip("()").replace("NA", "nan").split(",")))


def _value(block: _Block, _role: str) -> Array:
    kind, shape = block.kind, block.shape()
    if not re.search(r"matrix|scalar|bool|range", kind) or "permutation" in kind:
        raise ScenarioError(
            f"must hold numbers, but is of type {kind}; save full(double(...)) of it"
        )
    check_size(shape)
    values = np.array([_number(word) for word in block.words[int(block.header.get("ndims", 0)) :]])
    if "range" in kind:
        first, last, step = values.real[:3].tolist()
        check_size([count := math.floor((last - first) / step + 1e-10) + 1])
        return np.asarray(first + step * np.arange(count))[None]
    expected = (
        3 * int(block.header["nnz"])
        if "sparse" in kind
        else min(shape)
        if "diagonal" in kind
        else math.prod(shape)
    )
    if len(values) != expected:
        raise ScenarioError(f"declares {expected} numbers, but has {len(values)}")
    if "sparse" not in kind and "diagonal" not in kind:
        return values.reshape(shape, order="F" if "ndims" in block.header else "C")
    matrix = np.zeros(shape, dtype=complex if values.imag.any() else float)
    values = values if values.imag.any() else values.real
    if "diagonal" in kind:
        np.fill_diagonal(matrix, values)
        return matrix
    rows, cols = (values[start::3].real.astype(int) - 1 for start in (0, 1))
    if (rows < 0).any() or (cols < 0).any():
        raise ScenarioError("has an index below 1")
    matrix[rows, cols] = values[2::3]
    return matrix
