"""Which keys a scenario sets, and the words for why one has no effect."""

from collections.abc import Iterator
from typing import Any

from netsim.scenario.schema.plugins import Plugin, name_of
from netsim.settings.fields import Section

Idle = Iterator[tuple[str, str]]
"""Keys that have no effect, whether set or not, each with the reason and a remedy."""


def set_keys(section: Section, prefix: str = "") -> set[str]:
    """The dotted keys in `section` that differ from their defaults, each after the `prefix`."""
    found = set()
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        default = field.get_default(call_default_factory=True)
        if isinstance(value, Section) and (field.is_required() or isinstance(default, Section)):
            found |= set_keys(value, f"{prefix}{name}.")
        elif value is not None and (default is None or value != default):
            found.add(prefix + name)
    return found


def not_read(choice: Any, key: str, readers: tuple[str, ...]) -> str:
    """The reason for a key that only other controllers, or other media, read.

    Args:
        choice: The controller or the medium that the scenario has.
        key: The key that chooses it.
        readers: The choices that would read the idle key.
    """
    names = " or ".join(f'"{reader}"' for reader in readers)
    return f"`{name_of(choice)}` does not read it; set {key} to {names}, or remove it"


def needs(other: str) -> str:
    """The reason for a key that works only together with some `other` setting."""
    return f"it needs {other}; set that, or remove it"


def takes_options(choice: Any) -> bool:
    """Whether the `choice` of a controller or a medium is a plug-in that is yet to be made."""
    return isinstance(choice, Plugin | type)
