"""What the annotation of a key says of its values."""

import typing
from collections.abc import Iterator
from typing import Any

import numpy as np
from pydantic import WithJsonSchema
from pydantic.fields import FieldInfo


def parts_of(annotation: Any) -> Iterator[Any]:
    """The types and the constraints in an `annotation`, however deep."""
    if isinstance(annotation, FieldInfo):
        inner = (annotation.annotation, *annotation.metadata)
    elif typing.get_origin(annotation) is np.ndarray:
        inner = ()  # the `int` of an array's shape says nothing of its entries
    else:
        yield annotation
        inner = typing.get_args(annotation)
    for part in inner:
        yield from parts_of(part)


def titles_of(annotation: Any) -> list[str]:
    """What the reference calls the values of an `annotation`, such as "time"."""
    schemas = [
        part.json_schema for part in parts_of(annotation) if isinstance(part, WithJsonSchema)
    ]
    return [schema.get("title", "") for schema in schemas if schema is not None]
