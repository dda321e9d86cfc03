"""The named contents of a file, whatever its format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import as_array, for_role
from netsim.scenario.readers.files import reading

Loader: TypeAlias = Callable[[str], Any]
"""Reads one variable, for the key of the given name, which can settle how an ambiguous table is meant."""

SOLE = "(one unnamed matrix)"
_ROLES = ("a", "b", "q", "r", "x0")


@dataclass(frozen=True)
class Variables:
    """A struct's field is named `struct.field`. `advice` says how to get at what could not be decoded."""

    path: Path
    loaders: dict[str, Loader]
    advice: str = ""

    def find(self, name: str, anywhere: bool = False) -> str | None:
        """That name, else in the other letter case, else, with `anywhere`, as the field of a struct."""
        tests: list[Callable[[str], bool]] = [
            lambda other: other == name,
            lambda other: other.lower() == name.lower(),
        ]
        if anywhere:
            tests.append(lambda other: other.lower().endswith(f".{name.lower()}"))
        for test in tests:
            found = list(filter(test, self.loaders))
            if len(found) > 1:
                raise ScenarioError(
                    f"{self.path.name}: {name!r} could be any of {', '.join(found)}; name the variable"
                    " (plant.variables, or variable = beside file =)"
                )
            if found:
                return found[0]
        return None

    def only(self, role: str) -> str | None:
        """The file's single variable, unless its name says that it is another part of a plant."""
        names = list(self.loaders)
        return (
            names[0]
            if len(names) == 1 and not {names[0].lower(), role.lower()} <= {*_ROLES}
            else None
        )

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise self.absent(f"has no variable {name!r}", "check the spelling")
        return found

    def absent(self, what: str, remedy: str) -> ScenarioError:
        held = ", ".join(list(self.loaders)[:30]) or "nothing readable"
        return ScenarioError(f"{self.path.name}: {what}; it holds {held}; {self.advice or remedy}")

    def read(self, name: str, role: str = "") -> Array:
        with reading(self.path):
            try:
                return for_role(as_array(self.loaders[name](role)), role)
            except ScenarioError as error:
                raise ScenarioError(str(error) if name == SOLE else f"{name}: {error}") from None

    def is_nonzero_scalar(self, name: str) -> bool:
        try:
            value = self.read(name)
        except ScenarioError:
            return False
        return value.size == 1 and value.item() != 0
