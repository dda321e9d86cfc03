"""A user's own controller or medium: an object in Python, or `module:Class` in a file, once the user has allowed it."""

import importlib
import sys
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from netsim.errors import ScenarioError
from netsim.scenario.fields import match_choice
from netsim.scenario.readers.files import read_text


@dataclass(frozen=True)
class Plugin:
    """An allowed name, not yet run. For `file.py:Class` it holds the source, so that it reaches a sweep's workers."""

    name: str
    source: str | None

    def load(self, key: str) -> Any:
        place, _, attribute = self.name.rpartition(":")
        try:
            if self.source is None:
                return getattr(importlib.import_module(place), attribute)
            module = ModuleType(f"netsim_plugin_{Path(place).stem}")
            sys.modules[module.__name__] = module  # dataclasses look their module up
            exec(compile(self.source, place, "exec", dont_inherit=True), module.__dict__)
            return getattr(module, attribute)
        except (ImportError, AttributeError, SyntaxError, ValueError) as error:
            raise ScenarioError(f"{key}: cannot load the plug-in {self.name!r}: {error}") from error


def choice_or_plugin(choices: tuple[str, ...]) -> tuple[PlainValidator, WithJsonSchema]:
    def validate(value: object, info: ValidationInfo) -> object:
        if hasattr(value, "prepare") or hasattr(value, "open"):
            return value
        if not (isinstance(value, str) and ":" in value):
            return match_choice(value, choices)
        context = info.context or {}
        if value not in context.get("plugins", ()):
            raise ScenarioError(
                f"{value!r} is a plug-in, which runs code; if you trust it, pass --allow-plugin {value}"
            )
        place = value.rpartition(":")[0]
        return Plugin(value, read_text(context["base"] / place) if place.endswith(".py") else None)

    described = {
        "anyOf": [{"enum": list(choices)}, {"type": "string", "pattern": ":", "title": "plug-in"}]
    }
    return PlainValidator(validate), WithJsonSchema(described)


def instantiate(key: str, source: Any, options: dict[str, Any], protocol: type) -> Any:
    made = source.load(key) if isinstance(source, Plugin) else source
    if isinstance(made, type):
        try:
            made = made(**options)
        except TypeError as error:
            raise ScenarioError(f"{key.split('.')[0]}.options: {error}") from error
    if not isinstance(made, protocol):
        raise ScenarioError(
            f"{key}: {name_of(source)} does not have the methods of a {protocol.__name__}"
        )
    return made


def name_of(source: Any) -> str:
    if isinstance(source, str | Plugin):
        return source if isinstance(source, str) else source.name
    kind = source if isinstance(source, type) else type(source)
    return f"{kind.__module__}:{kind.__qualname__}"
