"""Dotted keys: the list of them, setting one, and naming them in a failed validation."""

import copy
import typing
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from netsim.errors import ScenarioError, suggestion
from netsim.scenario.schema.file_fields import MatrixFile
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    """The tables that a type allows, also within lists and unions."""
    is_plain_class = isinstance(annotation, type) and typing.get_origin(annotation) is None
    if is_plain_class and issubclass(annotation, Section):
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
    """Refuse a dotted `key` that no scenario has. A number in it is an index into a list."""
    parts = [part for part in key.split(".") if not part.isdecimal()]
    for depth, part in enumerate(parts):
        section = sections().get(".".join(parts[:depth]))
        if section is not None and part not in section.model_fields:
            raise ScenarioError(f"{key}: unknown key{_nearest(parts[: depth + 1])}")


def flatten(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of a nested `table` by dotted key, each key after the `prefix`."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def overridden(source: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's tables, with some keys changed.

    Args:
        source: The nested tables, which are left as they are.
        changes: Values by dotted key. None removes a key, and a number in a key indexes a list.
    """
    result = dict(source)
    for key, value in changes.items():
        *parents, last = _parts(key)

        # Each table on the way is copied, as it still belongs to `source`.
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


def _parts(key: str) -> list[str]:
    if key.startswith("sweep."):  # the keys of that table have dots of their own
        return key.split(".", 1)
    return key.split(".")


def _index(table: Any, part: str, key: str) -> Any:
    if not isinstance(table, list):
        return part
    if not part.isdecimal() or int(part) >= len(table):
        raise ScenarioError(f"{key}: {part!r} is not an index into a list of {len(table)}")
    return int(part)


def problems(error: ValidationError) -> list[str]:
    """A line for each fault in `error`: the dotted key, and what is wrong with its value."""
    lines = []
    for item in error.errors():
        # A part such as "<list>" is the tag of a union's member, and no key.
        parts = [part for part in item["loc"] if not str(part).startswith("<")]
        lines.append(f"{_dotted(parts)}: {_cause(item, parts)}")
    return lines


def _dotted(parts: list[str | int]) -> str:
    """As in `network.links[0].delay`."""
    steps = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in parts]
    return "".join(steps).lstrip(".")


def _cause(item: ErrorDetails, parts: list[str | int]) -> str:
    match item["type"]:
        case "extra_forbidden":
            return "unknown key" + _nearest([part for part in parts if isinstance(part, str)])
        case "value_error":
            return str(item["ctx"]["error"])
        case "missing":
            return "is missing"
        case "model_type" | "dict_type":
            return f"must be a table, got {item['input']!r:.60}"
        case "union_tag_invalid":
            return f"cannot be a {item['ctx']['tag'].strip('<>')}"
        case _:
            return f"{_rule(item)}, got {item['input']!r:.60}"


def _rule(item: ErrorDetails) -> str:
    """Pydantic's own message, in the voice of the others."""
    message = item["msg"]
    bounds = [value for value in item.get("ctx", {}).values() if isinstance(value, float)]
    if bounds:
        # Its last word is the bound, with every zero written out.
        message = f"{message.rsplit(' ', 1)[0]} {bounds[0]:g}"
    return message.replace("Input should", "must").replace("List should", "must")


def _nearest(parts: list[str]) -> str:
    """Suggests a key of that very name in another table, else the nearest in this one."""
    *parents, word = parts
    section = sections().get(".".join(parents), MatrixFile)
    elsewhere = [
        f"{prefix}.{word}".lstrip(".")
        for prefix, other in sections().items()
        if word in other.model_fields
    ]
    only_case_differs = word.lower() in map(str.lower, section.model_fields)
    if parents == ["disturbances"] and word == "output":
        return "; a disturbance acts on an `input` or a `state`"
    if elsewhere and not only_case_differs:
        return f"; did you mean {min(elsewhere, key=len)!r}?"
    return suggestion(word, section.model_fields)
