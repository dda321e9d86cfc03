"""The schema for people and for editors.

`python -m netsim.scenario.reference` prints the reference page.
"""

import json
import typing
from typing import Any

from netsim.scenario.schema.file_fields import MatrixFile
from netsim.scenario.schema.keys import sections
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section

_INTRODUCTION = """\
# Scenario reference

Every key of a scenario file. [Plants and files](inputs.md) has the forms that a matrix, a time
or a rate can take. An unknown key is an error, choices may be in any letter case, and paths are
relative to the scenario.

For completion and checking in an editor, run `netsim schema > netsim.schema.json` and begin the
scenario with `#:schema ./netsim.schema.json`.

This page is the output of `python -m netsim.scenario.reference`.
"""
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true, false", "object": "table"}
"""What the page calls the types of JSON Schema."""


def json_schema() -> dict[str, Any]:
    """The JSON Schema of a scenario. Its choices are in lower case, as an editor should offer."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | Settings.model_json_schema() | {"title": "netsim scenario"}


def markdown() -> str:
    """The reference page. A table that several keys take is listed under the first."""
    parts = [_INTRODUCTION]
    listed = set()
    for key, section in sections().items():
        if section not in listed:
            listed.add(section)
            parts.append(_table(_heading(key), section))

    parts.append(_table("A matrix from a file: `A = {file = ...}`", MatrixFile))
    return "\n".join(parts)


def _heading(key: str) -> str:
    """The table with this dotted key, as TOML opens it."""
    if not key:
        return "The top level"

    parent, _, name = key.rpartition(".")
    if _takes_list(sections()[parent].model_fields[name].annotation):
        return f"`[[{key}]]`"
    return f"`[{key}]`"


def _takes_list(annotation: Any) -> bool:
    if typing.get_origin(annotation) is list:
        return True
    return any(_takes_list(inner) for inner in typing.get_args(annotation))


def _table(heading: str, section: type[Section]) -> str:
    lines = [f"## {heading}", ""]
    if section.__doc__:
        lines += [_one_line(section.__doc__), ""]

    lines += ["| key | value | default | meaning |", "|---|---|---|---|"]
    properties = section.model_json_schema()["properties"]
    for name, field in section.model_fields.items():
        if field.description:  # the others are tables with headings of their own
            schema = properties[name]
            default = "required" if field.is_required() else _default(schema)
            meaning = _one_line(field.description)
            lines.append(f"| `{name}` | {_kind(schema)} | {default} | {meaning} |")
    return "\n".join(lines) + "\n"


def _one_line(docstring: str) -> str:
    return " ".join(docstring.split())


def _default(schema: dict[str, Any]) -> str:
    default = schema.get("default")
    if default is None:
        return ""
    return f"`{json.dumps(default)}`"


def _kind(schema: dict[str, Any]) -> str:
    """In words, the values that a key with this JSON Schema takes."""
    if options := schema.get("anyOf") or schema.get("oneOf"):
        kinds = [_kind(option) for option in options if option.get("type") != "null"]
        return " or ".join(dict.fromkeys(kinds))
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])

    # Pydantic's own titles are capitalised. One in lower case was given by `described`.
    if schema.get("title", "").islower():
        return str(schema["title"])
    if schema.get("type") == "array":
        return "list"
    kind = str(schema.get("type", "object"))
    return _WORDS.get(kind, kind)


if __name__ == "__main__":
    print(markdown(), end="")
