"""The kinds of value that may name a file: a path, and a matrix."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import PlainValidator, ValidationInfo

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers import Options, Source, find_matrix
from netsim.scenario.readers.arrays import as_array, for_role
from netsim.scenario.readers.literal import looks_like_literal, parse_literal
from netsim.scenario.readers.series_table import Series
from netsim.settings.fields import Section, described
from netsim.settings.matrix import MATRIX_SCHEMA


def _path(value: object, info: ValidationInfo) -> Path:
    """A path relative to the scenario file, also where a Windows user wrote it with backslashes."""
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ScenarioError(f"must be a path, got {value!r:.60}")
    base: Path = (info.context or {}).get("base", Path())
    path = base / os.path.expanduser(value)
    if os.path.exists(path):
        return path
    return base / os.path.expanduser(str(value).replace("\\", "/"))


FilePath: TypeAlias = Annotated[Path, PlainValidator(_path), described("path", "string")]


class MatrixFile(Section):
    """Any matrix may be given as this table, or just as its `file`."""

    file: FilePath
    """The file to read."""
    variable: str | None = None
    """The sheet or variable, as in `sys.A`. Default: the one named like the key, or the only
    one."""
    encoding: str | None = None
    """A text file's encoding. Default: from its byte-order mark, else UTF-8, else Windows-1252."""
    delimiter: str | None = None
    """What separates the cells of a text file; `" "` for any white space. Default: detected."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark of a text file. Default: detected, and refused where it is ambiguous."""
    header: bool | None = None
    """Whether a table's first row holds labels. Default: detected."""
    index: bool | None = None
    """Whether a table's first column holds labels. Default: detected."""

    def options(self) -> Options:
        """What these keys tell a reader of text or of a workbook."""
        return Options(self.encoding, self.delimiter, self.decimal, self.header, self.index)


class Sources:
    """Where the matrices of a scenario were read. They go by identity, as tables share keys."""

    def __init__(self) -> None:
        self._read: list[tuple[Array, Source]] = []

    def add(self, matrix: Array, source: Source) -> None:
        """Record that this very `matrix` came from `source`."""
        self._read.append((matrix, source))

    def of(self, matrix: Array | None) -> Source | None:
        """Where the `matrix` of some key came from, if from a file."""
        return next((source for read, source in self._read if read is matrix), None)

    def __iter__(self) -> Iterator[Source]:
        return (source for _, source in self._read)


def names_file(value: object) -> bool:
    """Whether the `value` of a matrix key is a path or the keys of a `MatrixFile`."""
    if isinstance(value, str):
        return not looks_like_literal(value)
    return isinstance(value, Path | dict)


def read_matrix(value: object, info: ValidationInfo, sources: Sources | None = None) -> Array:
    """The array that the value of a key stands for.

    Args:
        value: Numbers, a literal such as "[0 1; -2 3]", a path, or the keys of a `MatrixFile`.
        info: Gives the key's name, and the directory that paths start from.
        sources: Is told the variable of a file that was read.
    """
    key = info.field_name or ""
    if not names_file(value):
        return for_role(parse_literal(value), key) if isinstance(value, str) else as_array(value)

    table = value if isinstance(value, dict) else {"file": value}
    given = MatrixFile.model_validate(table, context=info.context)
    source = find_matrix(given.file, given.variable, key, given.options())
    matrix = source.variables.read(source.name, key)
    if sources is not None:
        sources.add(matrix, source)
    return matrix


def _matrix(value: object, info: ValidationInfo) -> Array:
    # The file's other variables, such as an E beside A, are looked at once all keys are known.
    return read_matrix(value, info, (info.context or {}).get("sources"))


Matrix: TypeAlias = Annotated[Array, PlainValidator(_matrix), MATRIX_SCHEMA]


def _table_file(value: object, info: ValidationInfo) -> MatrixFile | Series:
    if isinstance(value, Series):
        return value
    table = value if isinstance(value, dict) else {"file": value}
    return MatrixFile.model_validate(table, context=info.context)


TableFile: TypeAlias = Annotated[
    Any, PlainValidator(_table_file), described("path", "string", "object")
]
"""A `MatrixFile` that is read later, or the `Series` that a pandas object gave."""
