"""The source files of Python code: whose they are, what they import, and digests of them."""

import ast
import hashlib
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path

_NETSIM = Path(__file__).resolve().parents[2]

_Listing = tuple[tuple[Path, int, int], ...]
"""Files of code, each with its size and the time of its last change."""


def file_digest(path: str | Path) -> str | None:
    """A digest of the contents of the file at `path`. None if it is no file that can be read."""
    if not os.path.isfile(path):
        return None
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return None


def is_installed(path: str | Path) -> bool:
    """Whether `path` belongs to Python, netsim or an installed package, and not to the user."""
    return os.path.join(os.path.realpath(path), "").startswith(_installation())


def is_users(spec: ModuleSpec | None) -> bool:
    """Whether a module is the user's own. A notebook's has no `spec`, and is."""
    if spec is None:
        return True
    return not all(is_installed(place) for place in _places(spec))


def locate_module(name: str) -> ModuleSpec | None:
    """Where the module of this absolute `name` is, found without running any of it."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)

    parent, _, child = name.rpartition(".")
    if not parent:
        return find_spec(name)

    package = locate_module(parent)
    if package is None or package.submodule_search_locations is None:
        return None
    spec = PathFinder.find_spec(child, list(package.submodule_search_locations))
    if spec is not None:
        spec.name = name
    return spec


def imported_by(source: str | bytes, package: str | None) -> Iterator[str]:
    """The absolute names of all that some code may import, inside its functions too.

    Args:
        source: The code.
        package: The package from which its relative imports start.
    """
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)


def package_digest(spec: ModuleSpec) -> str:
    """A digest of all the code of the installed package with this `spec`."""
    return _digest(_listing(_places(spec)))


def netsim_digest() -> str | None:
    """A digest of netsim's own code. None if that has changed since Python loaded it."""
    listing = _listing([_NETSIM])
    return _digest(listing) if listing == _NETSIM_AS_LOADED else None


@cache
def _installation() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(_NETSIM)]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


def _places(spec: ModuleSpec) -> list[Path]:
    """A package's folders, or a module's file. A built-in module has neither."""
    if spec.submodule_search_locations:
        return [Path(folder) for folder in spec.submodule_search_locations]
    return [Path(spec.origin)] if spec.has_location and spec.origin else []


def _listing(places: list[Path]) -> _Listing:
    paths = [place for place in places if place.is_file()]
    for place in places:
        for folder, _, names in os.walk(place):
            code = (name for name in names if name.endswith((".py", *EXTENSION_SUFFIXES)))
            paths += [Path(folder, name) for name in code]

    # An editor may leave a link to nothing beside a file that it has open.
    statuses = {path: path.stat() for path in sorted(paths) if path.exists()}
    return tuple((path, status.st_size, status.st_mtime_ns) for path, status in statuses.items())


@lru_cache(maxsize=64)
def _digest(listing: _Listing) -> str:
    """Of names and contents alone, so that it is the same wherever the code is installed."""
    digest = hashlib.sha256()
    for path, size, _ in listing:
        # Compiled libraries are large, and are not edited in place.
        content = file_digest(path) if path.suffix == ".py" else size
        digest.update(ascii((path.name, content)).encode())
    return digest.hexdigest()


_NETSIM_AS_LOADED = _listing([_NETSIM])
