"""The schema for people and for editors. `python -m netsim.scenario.reference` prints the reference page."""

import json
from typing import Any

from netsim.scenario.schema.file_fields import MatrixFile
from netsim.scenario.schema.keys import sections
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section

_INTRODUCTION = """\
# Scenario reference

Every key of a scenario file. [Plants and files](inputs.md) has the forms that a matrix, a time or a rate can take.
An unknown key is an error, choices may be in any letter case, and paths are relative to the scenario.

For completion and checking in an editor, run `netsim schema > netsim.schema.json` and begin the scenario with
`#:schema ./netsim.schema.json`.

This page is the output of `python -m netsim.scenario.reference`.
"""
_WORDS = {"string": "text", "integer": "whole number", "boolean": "true, false", "object": "table"}


def json_schema() -> dict[str, Any]:
    """Choices are listed in lower case, which is what an editor should offer."""
    schema = Settings.model_json_schema()
    return (
        {"$schema": "https://json-schema.org/draft/2020-12/schema"}
        | schema
        | {"title": "netsim scenario"}
    )


def markdown() -> str:
    parts, seen = [_INTRODUCTION], set()
    for key, section in sections().items():
        if section not in seen:
            seen.add(section)
            many = key in (
                "network.links",
                "network.outages",
                "network.background",
                "network.nodes",
            )
            parts.append(
                _table(
                    "The top level" if not key else f"`[[{key}]]`" if many else f"`[{key}]`",
                    section,
                )
            )
    return "\n".join([*parts, _table("A matrix from a file: `A = {file = ...}`", MatrixFile)])


def _table(title: str, section: type[Section]) -> str:
    properties = section.model_json_schema()["properties"]
    lines = [f"## {title}", "", *([section.__doc__, ""] if section.__doc__ else [])]
    lines += ["| key | value | default | meaning |", "|---|---|---|---|"]
    for name, field in section.model_fields.items():
        if field.description:  # the others are tables with sections of their own
            default = properties[name].get("default")
            shown = (
                "required"
                if field.is_required()
                else ""
                if default is None
                else f"`{json.dumps(default)}`"
            )
            lines.append(
                f"| `{name}` | {_kind(properties[name])} | {shown} | {field.description} |"
            )
    return "\n".join(lines) + "\n"


def _kind(schema: dict[str, Any]) -> str:
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return " or ".join(
            dict.fromkeys(_kind(option) for option in options if option.get("type") != "null")
        )
    if "enum" in schema:
        return ", ".join(f"`{choice}`" for choice in schema["enum"])
    if schema.get("title", "").islower():
        return str(schema["title"])
    if schema.get("type") == "array":
        return "list"
    kind = str(schema.get("type", "object"))
    return _WORDS.get(kind, kind)


if __name__ == "__main__":
    print(markdown(), end="")
