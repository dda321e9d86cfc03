"""The kinds of value that a scenario's keys take."""

from numbers import Integral
from typing import Annotated, Any, TypeAlias

from annotated_types import Ge, Gt, Le
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Tag,
    WithJsonSchema,
)
from pydantic_core import core_schema

from netsim.errors import ScenarioError, suggestion
from netsim.settings import limits
from netsim.settings.units import quantity


class Section(BaseModel):
    """A table of a scenario. Each attribute is a key, described by the docstring below it."""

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


def described(title: str, *types: str) -> WithJsonSchema:
    """Annotates a type whose validator tells the JSON Schema nothing.

    Args:
        title: What the reference calls such a value, in lower case.
        *types: Those of JSON Schema that it may have. By default, a number or text.
    """
    return WithJsonSchema({"type": list(types or ("number", "string")), "title": title})


_TIME = described("time")

# Bounds are plain annotations. Some releases of pydantic write a key's default into a `Field`
# that it shares with other keys.
Number: TypeAlias = Annotated[float, _measured("number")]
Factor: TypeAlias = Annotated[float, Gt(1), Le(1e6), _measured("number")]
Positive: TypeAlias = Annotated[float, Gt(0), _measured("number")]
NonNegative: TypeAlias = Annotated[float, Ge(0), _measured("number")]
Count: TypeAlias = Annotated[int, Ge(1), BeforeValidator(_whole)]
Whole: TypeAlias = Annotated[int, Ge(0), BeforeValidator(_whole)]
Seconds: TypeAlias = Annotated[float, Ge(0), Le(limits.SECONDS), _measured("time"), _TIME]
Interval: TypeAlias = Annotated[float, Ge(1e-9), Le(limits.SECONDS), _measured("time"), _TIME]
Offset: TypeAlias = Annotated[
    float, Ge(-limits.SECONDS), Le(limits.SECONDS), _measured("time"), _TIME
]
BitRate: TypeAlias = Annotated[float, Ge(1e-3), _measured("bit rate"), described("bit rate")]
Frequency: TypeAlias = Annotated[
    float, Ge(1e-9), Le(1e9), _measured("frequency"), described("frequency")
]
Speed: TypeAlias = Annotated[float, Ge(1), _measured("speed"), described("speed")]
Watts: TypeAlias = Annotated[float, Ge(0), _measured("power"), described("power")]
Joules: TypeAlias = Annotated[float, Ge(0), _measured("energy"), described("energy")]
Probability: TypeAlias = Annotated[
    float, Ge(0), Le(1), _measured("ratio"), described("probability")
]
Drift: TypeAlias = Annotated[float, Ge(-0.5), Le(0.5), _measured("ratio"), described("ratio")]
Bytes: TypeAlias = Annotated[
    int,
    Ge(0),
    Le(1 << 24),
    BeforeValidator(lambda value: _whole(value, "size")),
    described("bytes"),
]
Name: TypeAlias = Annotated[str, BeforeValidator(_name), described("name", "string", "integer")]


def match_choice(value: object, choices: tuple[str, ...]) -> str:
    """Which of `choices` the `value` is, in any case, with hyphens or spaces for underscores."""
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
