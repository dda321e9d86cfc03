"""The schema as TypedDicts, from which an editor completes the arguments of `make_scenario`.

An editor reads only what is written out, so the classes are kept in `tables.py`. After a change of
the keys, `python -m netsim.scenario.typed | ruff format - > netsim/scenario/tables.py` renews it.
"""

import json
import typing
from collections.abc import Iterator
from typing import Any

from netsim.scenario.schema.keys import sections
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section

_OPENING = '''\
"""The keys of each table of a scenario, for editors. `netsim.scenario.typed` writes this file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict
'''
_PLAIN_TYPES = {"string": "str", "integer": "int", "number": "float", "boolean": "bool"}


def source() -> str:
    """The text of `tables.py`, but for its layout."""
    keys: dict[type[Section], str] = {}
    for key, section in sections().items():
        keys.setdefault(section, key)

    classes = [_class(section, keys[section]) for section in dict.fromkeys(_inner_first(Settings))]
    return "\n\n".join([_OPENING, *classes])


def _inner_first(outer: type[Section]) -> Iterator[type[Section]]:
    """The tables within `outer`, each after those that it refers to."""
    for field in outer.model_fields.values():
        for section in _tables_in(field.annotation):
            yield from _inner_first(section)
            yield section


def _tables_in(annotation: Any) -> Iterator[type[Section]]:
    if any(annotation is section for section in sections().values()):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)


def _name(section: str) -> str:
    return f"{section.removesuffix('Section').removesuffix('Table')}Table"


def _class(section: type[Section], key: str) -> str:
    lines = [
        f"class {_name(section.__name__)}(TypedDict, total=False):",
        f'    """The keys of `{key}`."""',
        "",
    ]
    for name, schema in section.model_json_schema()["properties"].items():
        types = list(dict.fromkeys(_types(schema)))
        if "Any" in types:  # only the choices are then worth offering
            types = [*(one for one in types if one.startswith("Literal")), "Any"]
        elif name == "file":
            types.insert(0, "Path")
        lines.append(f"    {name}: {' | '.join(types)}")
    return "\n".join(lines) + "\n"


def _types(schema: dict[str, Any]) -> Iterator[str]:
    """The Python types for a JSON Schema. A matrix or a plug-in may be almost any object."""
    table = schema.get("$ref", "").rpartition("/")[2]
    kinds = schema.get("type", [])
    kinds = [kinds] if isinstance(kinds, str) else kinds

    if schema.get("title") in ("matrix", "plug-in"):
        yield "Any"
    elif options := schema.get("anyOf") or schema.get("oneOf"):
        for option in options:
            yield from _types(option)
    elif table in {section.__name__ for section in sections().values()}:
        yield _name(table)
    elif "enum" in schema or "const" in schema:
        yield f"Literal{json.dumps(schema.get('enum') or [schema['const']])}"
    elif kinds == ["array"]:
        yield f"Sequence[{' | '.join(dict.fromkeys(_types(schema.get('items', {}))))}]"
    elif kinds == ["null"]:
        yield "None"
    else:
        yield from [_PLAIN_TYPES.get(kind, "Any") for kind in kinds] or ["Any"]


if __name__ == "__main__":
    print(source(), end="")
