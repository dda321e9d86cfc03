"""All that a sweep's row depends on, so that a saved one is reused only if none of it has changed.

That is the settings, with the data that they name; netsim's code and the libraries that do its
arithmetic; and the code, the state and the data of any plug-in. Where a change could go unseen,
the row is not kept for reuse.
"""

import hashlib
import sys
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import PurePath
from typing import Any

import numpy as np

from netsim.scenario.resolved import fingerprint
from netsim.scenario.scenario import Scenario
from netsim.scenario.schema.plugins import Plugin, name_of
from netsim.scenario.schema.sources import file_digest, netsim_digest
from netsim.settings.fields import Section
from netsim.study.provenance.objects import Tracer, Untraceable

_LIBRARIES = ("clarabel", "cvxpy", "netsim-control", "networkx", "numpy", "scipy", "simpy")
_PLAIN = (str, int, float, np.generic, PurePath, type(None))


@dataclass(frozen=True)
class Code:
    """The code of a run, or of one plug-in.

    Attributes:
        digest: Changes with the code, and with the state of its objects.
        files: The digests of the user's source files, by path.
        doubt: Why a change could go unseen, as a clause for the user.
    """

    digest: str = ""
    files: dict[str, str | None] = field(default_factory=dict)
    doubt: str | None = None

    def is_edited(self) -> bool:
        """Whether one of the source files has changed since."""
        return any(file_digest(path) != digest for path, digest in self.files.items())


class Provenance:
    """Examines the scenarios of one sweep. A plug-in is examined once, before its first run."""

    def __init__(self) -> None:
        self._netsim = netsim_digest()
        self._versions = (sys.version_info[:2], [_version(name) for name in _LIBRARIES])
        self._traced: dict[object, Code] = {}
        self._alive: list[Any] = []  # an id is unique only while its object lives

    def code(self, scenario: Scenario) -> Code:
        """The code that would run `scenario` in this process."""
        if self._netsim is None:
            return Code(doubt="netsim's files have changed since it was loaded; restart Python")

        digests = [self._netsim]
        files: dict[str, str | None] = {}
        for plugin, options in plugins_of(scenario):
            name = name_of(plugin)
            for part in (self._plugin(plugin), _trace(options, f"the options of {name}")):
                if part.doubt is not None:
                    return part
                digests.append(part.digest)
                files |= part.files
        return Code(_digest(digests), files)

    def key(self, scenario: Scenario, code: Code) -> str:
        """What a row is saved under.

        Args:
            scenario: The row's scenario.
            code: Its code, which stands for the objects in its settings.
        """
        settings = fingerprint(scenario.settings, describe=_without_address)
        return _digest([settings, scenario.notes, scenario.warnings, code.digest, self._versions])

    def _plugin(self, plugin: Any) -> Code:
        identity = plugin if isinstance(plugin, Plugin) else id(plugin)
        if identity not in self._traced:
            self._alive.append(plugin)
            self._traced[identity] = _trace(plugin, name_of(plugin))
        return self._traced[identity]


def plugins_of(scenario: Scenario) -> list[tuple[Any, Any]]:
    """Each plug-in in the settings of `scenario`, with the options of its table."""
    found = []
    for _, section in scenario.settings:
        if isinstance(section, Section):
            options = getattr(section, "options", None)
            found += [(value, options) for _, value in section if _is_plugin(value)]
    return found


def _is_plugin(value: Any) -> bool:
    if isinstance(value, PurePath):
        return False
    return isinstance(value, Plugin) or any(
        hasattr(value, method) for method in ("prepare", "open", "__call__")
    )


def _trace(value: Any, name: str) -> Code:
    tracer = Tracer()
    try:
        Tracer().digest(value)  # this imports what the code would, which adds to its packages
        return Code(tracer.digest(value), tracer.files)
    except Untraceable as error:
        return Code(doubt=f"a change in {name} could go unseen, as {error}")


def _without_address(value: Any) -> str:
    if isinstance(value, _PLAIN):
        return repr(value)
    if _is_plugin(value):  # the digest of the code stands for it
        return name_of(value)
    return _trace(value, "").digest or repr(value)


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
