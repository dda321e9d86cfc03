"""A user's own code: an object in Python, or a name that the user has allowed."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema

from netsim.errors import ScenarioError
from netsim.paths import user_path
from netsim.scenario.readers.files import read_text
from netsim.scenario.readers.shelf import shelved
from netsim.scenario.schema.sources import file_digest, is_installed
from netsim.settings.fields import match_choice


@dataclass(frozen=True)
class Plugin:
    """An allowed name, not yet run.

    Attributes:
        name: `module:Class` or `file.py:Class`.
        source: The text of `file.py`, so that it reaches a sweep's workers. None for a module.
    """

    name: str
    source: str | None

    def load(self, key: str) -> Any:
        """Run the code as it is now, and return what the name stands for.

        Args:
            key: The scenario's key that names the plug-in, for errors.
        """
        place, _, attribute = self.name.rpartition(":")
        try:
            with fresh_imports():
                return getattr(self._module(place), attribute)
        except (ImportError, AttributeError, SyntaxError, ValueError) as error:
            raise ScenarioError(f"{key}: cannot load the plug-in {self.name!r}: {error}") from error

    def _module(self, place: str) -> ModuleType:
        if self.source is None:
            return importlib.import_module(place)

        module = ModuleType(f"netsim_plugin_{Path(place).stem}")
        sys.modules[module.__name__] = module  # dataclasses look their module up
        exec(compile(self.source, place, "exec", dont_inherit=True), module.__dict__)
        return module


@dataclass(frozen=True)
class Binary:
    """An allowed file of compiled code, not yet run.

    Attributes:
        name: Its path, as the scenario has it.
        content: The file, so that it reaches a sweep's workers.
    """

    name: str
    content: bytes

    def __repr__(self) -> str:
        return f"Binary({self.name!r}, {hashlib.sha256(self.content).hexdigest()})"


class _Imported(NamedTuple):
    module: ModuleType
    path: str
    digest: str | None


_imported: dict[str, _Imported] = {}
"""The user's modules that loading a plug-in brought in, by name."""


@contextmanager
def fresh_imports() -> Iterator[None]:
    """Have the user's modules that a plug-in brought in read again once one of them is edited.

    Otherwise a notebook would go on running the old code, and a sweep's workers the new.
    """
    edited = [old.path for old in _imported.values() if file_digest(old.path) != old.digest]
    if edited:
        for name, old in list(_imported.items()):
            if sys.modules.get(name) is old.module:
                del sys.modules[name]
        _imported.clear()
        importlib.invalidate_caches()

    # Python's cache of bytecode misses an edit that keeps the file's size, within one second.
    for path in edited:
        with suppress(OSError):
            Path(cache_from_source(path)).unlink()

    before = set(sys.modules)
    try:
        yield
    finally:
        for name in set(sys.modules) - before:
            module = sys.modules[name]
            file = getattr(module, "__file__", None)
            if file and file.endswith(".py") and not is_installed(file):
                _imported[name] = _Imported(module, file, file_digest(file))


def choice_or_plugin(choices: tuple[str, ...]) -> tuple[PlainValidator, WithJsonSchema]:
    """The annotations of a key that takes a built-in kind or a plug-in.

    Args:
        choices: The built-in kinds.
    """

    def validate(value: object, info: ValidationInfo) -> object:
        if hasattr(value, "prepare") or hasattr(value, "open"):
            return value
        if not (isinstance(value, str) and ":" in value):
            return match_choice(value, choices)
        return _plugin(value, info)

    described = {
        "anyOf": [{"enum": list(choices)}, {"type": "string", "pattern": ":", "title": "plug-in"}]
    }
    return PlainValidator(validate), WithJsonSchema(described)


def code_or_plugin(value: object, info: ValidationInfo) -> object:
    """The validator of a key that takes a function or a system, or the name of one."""
    if isinstance(value, str) and ":" in value:
        return _plugin(value, info)
    if callable(value) or hasattr(value, "A"):
        return value
    raise ScenarioError(f'must be a function, or its name as in "mine.py:f", got {value!r:.60}')


def allowed_binary(value: object, info: ValidationInfo) -> Binary:
    """The validator of a key that names a file of compiled code."""
    if not isinstance(value, str | Path):
        raise ScenarioError(f"must be a path, got {value!r:.60}")
    name = str(value)
    _require_allowed(name, info)
    path = _find(name, info)
    try:
        return Binary(name, shelved(Path.read_bytes)(path))
    except OSError as error:
        raise ScenarioError(f"cannot read {path}: {error.strerror}") from None


def _plugin(name: str, info: ValidationInfo) -> Plugin:
    _require_allowed(name, info)
    place = name.rpartition(":")[0]
    if not place.endswith(".py"):
        return Plugin(name, None)
    return Plugin(name, shelved(read_text)(_find(place, info)))


def _require_allowed(name: str, info: ValidationInfo) -> None:
    if name not in (info.context or {}).get("plugins", ()):
        raise ScenarioError(
            f"{name!r} is a plug-in, which runs code; if you trust it, pass --allow-plugin {name}"
        )


def _find(place: str, info: ValidationInfo) -> Path:
    """Beside the scenario, else in the working directory: a stored run has no copy of the code."""
    path = user_path(place)
    beside: Path = (info.context or {})["base"] / path
    return path if path.is_file() and not beside.exists() else beside


def instantiate(key: str, source: Any, options: dict[str, Any], protocol: type) -> Any:
    """The object that a plug-in stands for.

    Args:
        key: The scenario's key that holds it, for errors.
        source: A Plugin, a class or an instance.
        options: The arguments with which a class is called.
        protocol: What the object must implement.
    """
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
    """What results call `source`: a kind, a plug-in, a class, a function or an object."""
    if isinstance(source, str):
        return source
    if isinstance(source, Plugin | Binary):
        return source.name
    kind = source if isinstance(source, type) or inspect.isfunction(source) else type(source)
    return f"{kind.__module__}:{kind.__qualname__}"
