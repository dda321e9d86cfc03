"""The named contents of a file, whatever its format."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import NotNumericError, as_array, for_role
from netsim.scenario.readers.cells import Rows
from netsim.scenario.readers.files import reading

Loader: TypeAlias = Callable[[str], Any]
"""Reads one variable for the key of the given name, which can settle an ambiguous table."""

SOLE = "(one unnamed matrix)"
"""The name of the variable in a format that has no names."""

_ROLES = {"a", "b", "e", "q", "r", "x0"}
_NAMES_SHOWN = 30

_DAY = 86_400
_TIME_UNITS = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": _DAY,
    "weeks": 7 * _DAY,
}


def seconds_in(unit: str) -> float:
    """The length of a model's `TimeUnit` in seconds; NaN for one with no fixed length.

    Args:
        unit: As MATLAB names it, such as "minutes". Empty means seconds.
    """
    return _TIME_UNITS.get(unit.lower() or "seconds", np.nan)


def _once(load: Loader) -> Loader:
    @cache
    def outcome(role: str) -> Any:
        try:
            return load(role)
        except NotNumericError as error:  # a variable beside the plant may well be text
            return error

    def load_copy(role: str) -> Any:
        found = outcome(role)
        if isinstance(found, NotNumericError):
            raise found
        return copy(found)

    return load_copy


@dataclass(frozen=True)
class Variables:
    """A file's variables, each read only when asked for.

    Attributes:
        path: The file.
        loaders: By the variable's name. A struct's field is named `struct.field`.
        advice: How to get at what could not be decoded, if there is any such thing.
        models: The prefixes, such as "sys.", of the fields of `ss`, `tf` and `zpk` objects.
        is_script: Whether the variables are those that a script would leave.
        serves_any_key: Whether the file is one pasted matrix, whose name means nothing.
        text: The content, if the file is one table of delimited text.
        sheets: What gives the cells of each variable, if the file is a workbook.
        caveat: A warning for whoever uses the file, if one is due.
    """

    path: Path
    loaders: dict[str, Loader]
    advice: str = ""
    models: frozenset[str] = frozenset()
    is_script: bool = False
    serves_any_key: bool = False
    text: str | None = None
    sheets: dict[str, Callable[[], Rows]] = field(default_factory=dict)
    caveat: str = ""

    def remembering(self) -> Self:
        """The same variables, each of which is taken from the file only once for a key."""
        return replace(self, loaders={name: _once(load) for name, load in self.loaders.items()})

    def matches(self, name: str, anywhere: bool) -> list[list[str]]:
        """The variables that `name` may mean, in groups from the best; `anywhere` as for `find`."""
        lower = name.lower()
        groups = [
            [other for other in self.loaders if other == name],
            [other for other in self.loaders if other.lower() == lower],
        ]
        if anywhere:
            groups.append([other for other in self.loaders if other.lower().endswith(f".{lower}")])
        return groups

    def find(self, name: str, anywhere: bool = False) -> str | None:
        """`name`, else that in another letter case, else, with `anywhere`, in any struct."""
        for found in self.matches(name, anywhere):
            if len(found) > 1:
                raise ScenarioError(
                    f"{self.path.name}: {name!r} could be any of {', '.join(found)}; name the"
                    " variable (plant.variables, or variable = beside file =)"
                )
            if found:
                return found[0]
        return None

    def only(self, role: str) -> str | None:
        """The single variable, unless it is named as another part of a plant than `role`."""
        if len(self.loaders) != 1:
            return None
        (name,) = self.loaders
        is_another_part = name.lower() in _ROLES and role.lower() in _ROLES
        return name if self.serves_any_key or not is_another_part else None

    def require(self, name: str) -> str:
        """The variable `name`, in any letter case, which must exist."""
        found = self.find(name)
        if found is None:
            raise self.absent(f"has no variable {name!r}", "check the spelling")
        return found

    def absent(self, what: str, remedy: str) -> ScenarioError:
        """The error that says `what` is missing, lists what is there, and gives a `remedy`."""
        held = ", ".join(list(self.loaders)[:_NAMES_SHOWN]) or "nothing readable"
        remedies = "; or ".join(filter(None, [self.advice, remedy]))
        return ScenarioError(f"{self.path.name}: {what}; it holds {held}; {remedies}")

    def read(self, name: str, role: str = "") -> Array:
        """The variable `name` as a real, finite matrix for the key `role`."""
        with self._blaming(name):
            return for_role(as_array(self.loaders[name](role)), role)

    def shape(self, name: str, role: str = "") -> tuple[int, ...] | None:
        """The shape of the variable `name`, read for the key `role`, with its entries unchecked.

        None if it holds anything but real numbers. An error if it cannot be told.
        """
        with self._blaming(name):
            try:
                value = self.loaders[name](role)
            except NotNumericError:
                return None

            if not hasattr(value, "toarray"):
                value = np.asarray(value)
            is_complex = value.dtype.kind == "c" and abs(value.imag).sum() > 0
            if value.dtype.kind not in "biufc" or is_complex:
                return None
            return tuple(value.shape)

    def peek(self, name: str, role: str = "") -> Array | None:
        """As `read` for `name` and `role`, but None in place of an error."""
        try:
            return self.read(name, role)
        except ScenarioError:
            return None

    # Only a script can tell the rest.

    def feeds(self, source: str, target: str) -> bool:
        """Whether the variable `target` was computed from the variable `source`."""
        return False

    def is_used(self, name: str) -> bool:
        """Whether anything is done with the variable `name`."""
        return False

    def is_weight(self, name: str) -> bool:
        """Whether the variable `name` is given to an LQR design."""
        return False

    def is_cross_weight(self, name: str) -> bool:
        """Whether the variable `name` is the N of an LQR design."""
        return False

    def is_covariance(self, name: str) -> bool:
        """Whether the variable `name` is given to the design of a Kalman filter."""
        return False

    def copies(self, name: str) -> list[str]:
        """The fields of models, such as `sys.a`, that the variable `name` was given for."""
        return []

    def time_domain(self, name: str) -> str | None:
        """Whether the variable `name` is used as a "continuous" or a "discrete" state matrix."""
        return None

    @contextmanager
    def _blaming(self, name: str) -> Iterator[None]:
        with reading(self.path):
            try:
                yield
            except ScenarioError as error:
                raise ScenarioError(str(error) if name == SOLE else f"{name}: {error}") from None
