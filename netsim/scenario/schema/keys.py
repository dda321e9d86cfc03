"""Dotted keys: the list of them, setting one, and turning a failed validation into messages that name them."""

import copy
import typing
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from pydantic import ValidationError

from netsim.errors import ScenarioError, suggestion
from netsim.scenario.schema.file_fields import MatrixFile
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if (
        isinstance(annotation, type)
        and typing.get_origin(annotation) is None
        and issubclass(annotation, Section)
    ):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)


@cache
def sections() -> dict[str, type[Section]]:
    """Each table of a scenario by its dotted key; "" is the top level."""
    found: dict[str, type[Section]] = {}

    def visit(prefix: str, section: type[Section]) -> None:
        found[prefix] = section
        for name, field in section.model_fields.items():
            for inner in _sections_in(field.annotation):
                visit(f"{prefix}.{name}".lstrip("."), inner)

    visit("", Settings)
    return found


def require_known(key: str) -> None:
    parts = [part for part in key.split(".") if not part.isdecimal()]
    for depth, part in enumerate(parts):
        section = sections().get(".".join(parts[:depth]))
        if section is not None and part not in section.model_fields:
            raise ScenarioError(f"{key}: unknown key{_nearest(parts[: depth + 1])}")


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        flat |= (
            flatten(value, f"{prefix}{key}.")
            if isinstance(value, Mapping)
            else {f"{prefix}{key}": value}
        )
    return flat


def overridden(source: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with each dotted key set. None removes a key; a number in a key indexes a list."""
    result = dict(source)
    for key, value in changes.items():
        *parents, last = key.split(".", 1) if key.startswith("sweep.") else key.split(".")
        table: Any = result
        for part in parents:
            index = _index(table, part, key)
            inner = table[index] if isinstance(table, list) else table.get(index)
            table[index] = copy.copy(inner) if isinstance(inner, dict | list) else {}
            table = table[index]
        if value is None and isinstance(table, dict):
            table.pop(last, None)
        else:
            table[_index(table, last, key)] = value
    return result


def _index(table: Any, part: str, key: str) -> Any:
    if not isinstance(table, list):
        return part
    if not part.isdecimal() or int(part) >= len(table):
        raise ScenarioError(f"{key}: {part!r} is not an index into a list of {len(table)}")
    return int(part)


def problems(error: ValidationError) -> list[str]:
    lines = []
    for item in error.errors():
        parts = [part for part in item["loc"] if not str(part).startswith("<")]
        key = "".join(
            f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts
        ).lstrip(".")
        if item["type"] == "extra_forbidden":
            cause = "unknown key" + _nearest([part for part in parts if isinstance(part, str)])
        elif item["type"] == "value_error":
            cause = str(item["ctx"]["error"])
        elif item["type"] == "missing":
            cause = "is missing"
        elif item["type"] in ("model_type", "dict_type"):
            cause = f"must be a table, got {item['input']!r:.60}"
        elif item["type"] == "union_tag_invalid":
            cause = f"cannot be a {item['ctx']['tag'].strip('<>')}"
        else:
            bound = next(
                (value for value in item.get("ctx", {}).values() if isinstance(value, float)), None
            )
            message = item["msg"] if bound is None else f"{item['msg'].rsplit(' ', 1)[0]} {bound:g}"
            rule = message.replace("Input should", "must").replace("List should", "must")
            cause = f"{rule}, got {item['input']!r:.60}"
        lines.append(f"{key}: {cause}")
    return lines


def _nearest(parts: list[str]) -> str:
    """A key of that very name in another table, else the nearest in this one."""
    *parents, word = parts
    section = sections().get(".".join(parents), MatrixFile)
    near = suggestion(word, section.model_fields)
    elsewhere = [
        f"{prefix}.{word}".lstrip(".")
        for prefix, other in sections().items()
        if word in other.model_fields
    ]
    exact_here = word.lower() in map(str.lower, section.model_fields)
    return f"; did you mean {min(elsewhere, key=len)!r}?" if elsewhere and not exact_here else near
