"""A digest of a Python object, of the code that it runs, and of all that this code can reach.

The user's code counts twice: as it is in memory, which is what this process runs, and as it is on
disk, which is what a worker imports. An installed package counts by its files. Nothing depends on
an address or a line number, so the same code has the same digest in another session.
"""

import copyreg
import dis
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from netsim.scenario.schema import sources
from netsim.scenario.schema.plugins import Plugin, fresh_imports

_ATOMS = (type(None), type(...), bool, int, float, complex, str, bytes)
_PICKLE_PROTOCOL = 4

_HEAP_TYPE = 1 << 9
"""The flag of a class that was made as the program ran."""

_BOOKKEEPING = {
    "__annotations__", "__builtins__", "__cached__", "__dict__", "__doc__", "__file__",
    "__firstlineno__", "__loader__", "__path__", "__slotnames__", "__spec__",
    "__warningregistry__", "__weakref__", "_abc_impl",
}  # fmt: skip
"""What Python keeps in a class or a module for itself."""

_OPAQUE_BUILTINS = {"__import__", "eval", "exec", "globals", "input"}
_OPAQUE_NAMES = {"argv", "environ", "getenv", "import_module", "listdir", "iterdir", "scandir"}
"""Code that uses one of these depends on something that cannot be told from the code."""

_OPAQUE_PACKAGES = (
    "ctypes", "h5py", "netCDF4", "pyarrow.csv", "pyarrow.dataset", "pyarrow.feather",
    "pyarrow.parquet", "sqlite3", "tables",
)  # fmt: skip
"""These open files without Python's knowledge."""


class Untraceable(Exception):
    """It cannot be told whether something has changed. The message says why."""


class Tracer:
    """Takes in objects, and gives one digest of them all.

    Attributes:
        files: The digests of the user's source files that were met, by path.
    """

    def __init__(self) -> None:
        self.files: dict[str, str | None] = {}
        self._hash = hashlib.sha256()
        self._modules: set[str] = set()
        self._order: dict[int, int] = {}
        self._alive: list[Any] = []  # an id is unique only while its object lives

    def digest(self, value: Any) -> str:
        """The digest of `value`. Raises Untraceable if a change in it could go unseen."""
        try:
            self._add(value)
        except Untraceable:
            raise
        except Exception as error:  # looking into a user's object runs their code
            raise Untraceable(f"it cannot be examined ({type(error).__name__}: {error})") from None
        return self._hash.hexdigest()

    def _add(self, *values: Any) -> None:
        for value in values:
            kind = type(value)
            if kind in _ATOMS:
                self._hash.update(ascii(value).encode() + b",")
            elif kind is tuple:
                self._add("tuple", len(value), *value)
            elif kind in (set, frozenset):
                self._add("set", len(value), *sorted(value, key=_sort_key))
            elif kind is CodeType:
                self._add("code", value.co_code, value.co_exceptiontable, value.co_consts)
                self._add(value.co_names, value.co_varnames, value.co_freevars, value.co_argcount)
            elif id(value) in self._order:
                self._add("again", self._order[id(value)])
            else:
                self._order[id(value)] = len(self._order)
                self._alive.append(value)
                self._add_object(value)

    def _add_object(self, value: Any) -> None:
        kind = type(value)
        if kind is list:
            self._add("list", len(value), *value)
        elif kind in (dict, MappingProxyType):
            self._add("dict", len(value), *value.items())
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._add("array", str(value.dtype), value.shape)
            self._hash.update(value.tobytes())
        elif kind is Plugin:
            self._add_plugin(value)
        elif isinstance(value, ModuleType):
            self._add_module(value)
        elif isinstance(value, type):
            self._add_class(value)
        elif kind is FunctionType:
            self._add_function(value)
        elif kind is MethodType:
            self._add("method", value.__func__, value.__self__)
        elif kind is property:
            self._add("property", value.fget, value.fset, value.fdel)
        elif kind is cached_property:
            self._add("cached_property", value.func)
        elif kind in (staticmethod, classmethod):
            self._add(kind.__name__, value.__func__)
        else:
            self._add_instance(value)

    def _add_plugin(self, plugin: Plugin) -> None:
        self._add("plug-in", plugin.name, plugin.source, plugin.load("plug-in"))
        if plugin.source is None:
            self._add_source(plugin.name.rpartition(":")[0])
        else:
            self._add_imports(plugin.source, None)

    def _add_module(self, module: ModuleType) -> None:
        self._add("module", module.__name__)
        self._add_source(module.__name__)
        if sources.is_users(module.__spec__):
            self._add_members(module)
        else:
            _refuse_opaque(module.__name__)

    def _add_class(self, kind: type) -> None:
        self._add("class", kind.__module__, kind.__qualname__)
        self._add_source(kind.__module__)
        if not _is_installed(kind):
            self._add(type(kind), kind.__bases__)
            self._add_members(kind)

    def _add_members(self, owner: type | ModuleType) -> None:
        members = vars(owner)
        names = sorted(members.keys() - _BOOKKEEPING)
        self._add(tuple((name, members[name]) for name in names))

    def _add_function(self, function: FunctionType) -> None:
        # A decorator gives its wrapper another's __module__, but not another's globals.
        home = function.__globals__.get("__name__", "")
        self._add("function", home, function.__qualname__)
        self._add_source(home)
        if _is_installed(function):
            return

        self._add(function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        for cell in function.__closure__ or ():
            try:
                content = cell.cell_contents
            except ValueError:  # a variable that has no value yet
                content = ...
            self._add(content)

        # A library's wrapper has the user's function in its closure, and nothing else of theirs.
        if sources.is_users(function.__globals__.get("__spec__")):
            for code in _nested(function.__code__):
                self._add_references(code, function.__globals__)

    def _add_references(self, code: CodeType, namespace: dict[str, Any]) -> None:
        """The globals that some code uses, and the modules that it imports as it runs."""
        for name in sorted(_OPAQUE_NAMES.intersection(code.co_names)):
            raise Untraceable(f"{code.co_qualname} uses {name}")

        constants: list[Any] = []
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                if step.argval in namespace:
                    self._add(step.argval, namespace[step.argval])
                elif step.argval in _OPAQUE_BUILTINS:
                    raise Untraceable(f"{code.co_qualname} uses {step.argval}")
            elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
                constants.append(step.argval)
            elif step.opname == "IMPORT_NAME":
                level, members = constants[-2:]
                name = resolve_name("." * level + step.argval, namespace.get("__package__"))
                for module in (name, *(f"{name}.{member}" for member in members or ())):
                    self._add_import(module)

    def _add_import(self, name: str) -> None:
        self._add_source(name)
        spec = sources.locate_module(name)
        if spec is None and name not in sys.modules:
            return
        if sources.is_users(spec):
            with fresh_imports():
                module = import_module(name)
            self._add(module)
        else:
            _refuse_opaque(name)

    def _add_instance(self, value: Any) -> None:
        """As pickle would take it apart, and the attributes that a class may hide from pickle."""
        kind = type(value)
        reducer = copyreg.dispatch_table.get(kind)
        parts = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)

        if isinstance(parts, str):  # pickled by its name alone, like a built-in function
            home = getattr(value, "__module__", None) or kind.__module__
            self._add("named", home, parts)
            self._add_source(home)
            if _is_installed(value) or kind.__module__ == "builtins":
                return
            if hasattr(value, "cache_info") and value.cache_info().currsize:
                raise Untraceable(f"{parts} remembers results from before the sweep")
            self._add(kind, getattr(value, "__dict__", None))
            return

        self._add("instance", kind)
        for part in parts:
            self._add(tuple(part) if isinstance(part, Iterator) else part)
        if not _is_installed(kind):
            self._add(getattr(value, "__dict__", None))

    def _add_source(self, name: str) -> None:
        """The files of a module, and of all the user's modules that it imports."""
        if name in self._modules or name in ("", "__main__"):  # a script travels by value
            return
        self._modules.add(name)

        package = name.partition(".")[0]
        top = sources.locate_module(package)
        if top is None or package == "netsim":
            return
        if not sources.is_users(top):
            self._add_package(package)
            return

        self._add_source(name.rpartition(".")[0])
        spec = sources.locate_module(name)
        if spec is None or not spec.has_location or spec.origin is None:
            return
        self.files[spec.origin] = sources.file_digest(spec.origin)
        if self.files[spec.origin] is None:
            raise Untraceable(f"{spec.origin} cannot be read")
        self._add(name, self.files[spec.origin])
        if spec.origin.endswith(".py"):
            self._add_imports(Path(spec.origin).read_bytes(), spec.parent)

    def _add_imports(self, source: str | bytes, package: str | None) -> None:
        for name in sources.imported_by(source, package):
            self._add_source(name)

    def _add_package(self, package: str) -> None:
        if f"{package}.*" in self._modules or package in sys.stdlib_module_names:
            return
        self._modules.add(f"{package}.*")
        if (spec := sources.locate_module(package)) is not None:
            self._add(package, sources.package_digest(spec))


def _is_installed(value: Any) -> bool:
    """Whether a class or a function is one that an installed module has under its own name."""
    name = getattr(value, "__module__", None) or ""
    module = sys.modules.get(name)
    if module is None or sources.is_users(module.__spec__):
        return False
    _refuse_opaque(name)

    found: Any = module
    with suppress(AttributeError):
        for part in (getattr(value, "__qualname__", None) or value.__name__).split("."):
            found = getattr(found, part)
    if found is value:
        return True

    # Such as the type of a function: written in C, and in no module by that name.
    return isinstance(value, type) and not value.__flags__ & _HEAP_TYPE


def _refuse_opaque(module: str) -> None:
    if any(f"{module}.".startswith(f"{package}.") for package in _OPAQUE_PACKAGES):
        raise Untraceable(f"it uses {module}, whose reading of files cannot be followed")


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _sort_key(member: Any) -> str:
    """A set's own order changes from one session to the next."""
    return ascii(member) if type(member) in _ATOMS else Tracer().digest(member)
