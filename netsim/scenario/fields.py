"""The kinds of value that a scenario's keys take."""

import os
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    ValidationInfo,
    WithJsonSchema,
)
from pydantic_core import core_schema

from netsim.arrays import Array
from netsim.errors import ScenarioError, suggestion
from netsim.scenario import limits
from netsim.scenario.readers import Options, find_matrix
from netsim.scenario.readers.arrays import as_array, for_role
from netsim.scenario.readers.literal import looks_like_literal, parse_literal
from netsim.scenario.units import quantity


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True
    )


def _measured(dimension: str) -> BeforeValidator:
    return BeforeValidator(lambda value: quantity(value, dimension))


def _whole(value: object, dimension: str = "number") -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(value)
    if not (number := quantity(value, dimension)).is_integer():
        raise ScenarioError(f"must be a whole number, got {value!r}")
    return int(number)


def _name(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise ScenarioError(f"must be a name or a whole number, got {value!r:.60}")
    return str(value)


def _described(title: str, *types: str) -> WithJsonSchema:
    return WithJsonSchema({"type": list(types or ("number", "string")), "title": title})


_TIME = _described("time")
Number: TypeAlias = Annotated[float, _measured("number")]
Factor: TypeAlias = Annotated[float, Field(gt=1, le=1e6), _measured("number")]
Positive: TypeAlias = Annotated[float, Field(gt=0), _measured("number")]
NonNegative: TypeAlias = Annotated[float, Field(ge=0), _measured("number")]
Count: TypeAlias = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Whole: TypeAlias = Annotated[int, Field(ge=0), BeforeValidator(_whole)]
Seconds: TypeAlias = Annotated[float, Field(ge=0, le=limits.SECONDS), _measured("time"), _TIME]
Interval: TypeAlias = Annotated[float, Field(ge=1e-9, le=limits.SECONDS), _measured("time"), _TIME]
Offset: TypeAlias = Annotated[
    float, Field(ge=-limits.SECONDS, le=limits.SECONDS), _measured("time"), _TIME
]
BitRate: TypeAlias = Annotated[float, Field(ge=1e-3), _measured("bit rate"), _described("bit rate")]
Frequency: TypeAlias = Annotated[
    float, Field(ge=1e-9, le=1e9), _measured("frequency"), _described("frequency")
]
Speed: TypeAlias = Annotated[float, Field(ge=1), _measured("speed"), _described("speed")]
Watts: TypeAlias = Annotated[float, Field(ge=0), _measured("power"), _described("power")]
Joules: TypeAlias = Annotated[float, Field(ge=0), _measured("energy"), _described("energy")]
Probability: TypeAlias = Annotated[
    float, Field(ge=0, le=1), _measured("ratio"), _described("probability")
]
Drift: TypeAlias = Annotated[float, Field(ge=-0.5, le=0.5), _measured("ratio"), _described("ratio")]
Bytes: TypeAlias = Annotated[
    int,
    Field(ge=0, le=1 << 24),
    BeforeValidator(lambda value: _whole(value, "size")),
    _described("bytes"),
]
Name: TypeAlias = Annotated[str, BeforeValidator(_name), _described("name", "string", "integer")]


def match_choice(value: object, choices: tuple[str, ...]) -> str:
    """A choice in any letter case, with hyphens or spaces for underscores."""
    word = str(value).strip().lower().replace("-", "_").replace(" ", "_")
    if word not in choices:
        raise ScenarioError(
            f"must be one of {', '.join(choices)}, got {value!r:.60}{suggestion(word, choices)}"
        )
    return word


class Lenient:
    """Annotates a Literal of lower-case words, so that it is matched by `match_choice`."""

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return core_schema.no_info_before_validator_function(
            lambda value: match_choice(value, source.__args__), handler(source)
        )


def _path(value: object, info: ValidationInfo) -> Path:
    """A path relative to the scenario file, also where a Windows user wrote it with backslashes."""
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ScenarioError(f"must be a path, got {value!r:.60}")
    base: Path = (info.context or {}).get("base", Path())
    path = base / os.path.expanduser(value)
    if os.path.exists(path):
        return path
    return base / os.path.expanduser(str(value).replace("\\", "/"))


FilePath: TypeAlias = Annotated[Path, PlainValidator(_path), _described("path", "string")]


class MatrixFile(Section):
    file: FilePath
    """The file to read."""
    variable: str | None = None
    """The sheet or variable, as in `sys.A`. Default: the one named like the key, or the only one."""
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
        return Options(self.encoding, self.delimiter, self.decimal, self.header, self.index)


def _matrix(value: object, info: ValidationInfo) -> Array:
    key = info.field_name or ""
    if isinstance(value, str) and looks_like_literal(value):
        return for_role(parse_literal(value), key)
    if not isinstance(value, str | Path | dict):
        return as_array(value)

    table = value if isinstance(value, dict) else {"file": value}
    given = MatrixFile.model_validate(table, context=info.context)
    source = find_matrix(given.file, given.variable, key, given.options())

    # The file's other variables, such as an E beside A, are looked at once all keys are known.
    (info.context or {}).get("sources", {})[key] = source
    return source.variables.read(source.name, key)


Matrix: TypeAlias = Annotated[
    Array, PlainValidator(_matrix), _described("matrix", "number", "array", "string", "object")
]


def _shape(value: object) -> str:
    if isinstance(value, dict | Section):
        return "<table>"
    if isinstance(value, list | tuple):
        return "<list>"
    return "<one>"


# A union picks its member by the input's shape, so that an error speaks of that member alone.
BY_SHAPE = Discriminator(_shape)
ONE = Tag("<one>")
LIST = Tag("<list>")
TABLE = Tag("<table>")
