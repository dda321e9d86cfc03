"""How a built-in controller declares its name and its settings.

The schema, the reference page, the building of the controller and the warning about a key with no
effect all come from these records.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from netsim.plant.model import Plant
from netsim.protocols.schemes import Controller

Values = Mapping[str, Any]
"""The checked values of keys of `[controller]`, by name. Times are in seconds."""


@dataclass(frozen=True, eq=False)
class Key:
    """One key of `[controller]`. Controllers that share a key share the one object.

    Attributes:
        name: As it is written in a scenario.
        annotation: Its type: `bool`, one from `netsim.settings`, or a `Section` for a table.
        default: Its value where the scenario gives none.
        description: For the reference, which puts the controllers that read the key in front.
        check: Is given all the values and the plant, and raises a `ScenarioError` if this key
            does not fit. It runs whichever controller is chosen.
    """

    name: str
    annotation: Any
    default: Any
    description: str
    check: Callable[[Values, Plant], object] | None = None


@dataclass(frozen=True)
class Sometimes:
    """A common key that a controller heeds only under some of its settings.

    Attributes:
        key: The common key.
        words: When it does, to follow its name in the reference, as in "with no `period`".
        applies: Tells the same from the controller object.
    """

    key: Key
    words: str
    applies: Callable[[Any], bool]


@dataclass(frozen=True)
class Kind:
    """One choice of `controller.kind`. A controller's module has it under the name `KIND`.

    Attributes:
        name: The choice, in lower case.
        controller: The class.
        keys: The keys from which it is built.
        heeds: Those of `common_keys.OPTIONAL` that make a difference to it. They reach it through
            its `Problem` and its nodes.
        build: Makes it from the values of its keys and the plant. By default the class is called
            with each value under its key's name.
        idle: Given the values of its keys, names those that the others leave without effect, each
            with the reason and a remedy.
    """

    name: str
    controller: Callable[..., Controller]
    keys: tuple[Key, ...] = ()
    heeds: tuple[Key | Sometimes, ...] = ()
    build: Callable[[Values, Plant], Controller] | None = None
    idle: Callable[[Values], Mapping[str, str]] | None = None

    def make(self, values: Values, plant: Plant) -> Controller:
        """The controller for this `plant`, given the `values` of the whole table."""
        if self.build is None:
            return self.controller(**self._own(values))
        return self.build(self._own(values), plant)

    def idle_keys(self, values: Values) -> Mapping[str, str]:
        """Why some of its own keys have no effect, given the `values` of the whole table."""
        if self.idle is None:
            return {}
        return self.idle(self._own(values))

    def is_heeded(self, key: Key, controller: Controller) -> bool:
        """Whether the common `key` makes a difference to `controller`, which is of this kind."""
        if condition := self.condition_on(key):
            return condition.applies(controller)
        return key in self.heeds

    def condition_on(self, key: Key) -> Sometimes | None:
        """When it heeds the common `key`. None if it always does, or never."""
        for entry in self.heeds:
            if isinstance(entry, Sometimes) and entry.key is key:
                return entry
        return None

    def _own(self, values: Values) -> Values:
        return {key.name: values[key.name] for key in self.keys}


def readers_of(key: Key, kinds: Iterable[Kind]) -> tuple[str, ...]:
    """The names of those `kinds` that always read or heed `key`."""
    return tuple(kind.name for kind in kinds if key in kind.keys or key in kind.heeds)


def own_keys(kinds: Sequence[Kind], common: Iterable[Key] = ()) -> list[Key]:
    """The keys from which some controllers are built, each once.

    Args:
        kinds: The controllers.
        common: The keys of the table that belong to no controller.

    Raises:
        ValueError: Two controllers, or two different keys, have the same name.
    """
    names = [kind.name for kind in kinds]
    taken = {key.name for key in common}
    found: dict[str, Key] = {}
    for kind in kinds:
        if names.count(kind.name) > 1:
            raise ValueError(f"two controllers are named `{kind.name}`")

        for key in kind.keys:
            if key.name in taken:
                raise ValueError(
                    f"`{kind.name}` declares controller.{key.name}, which is a common key;"
                    " list it under `heeds`, or choose another name"
                )
            first = found.setdefault(key.name, key)
            if first is not key:
                raise ValueError(
                    f"`{readers_of(first, kinds)[0]}` and `{kind.name}` both declare"
                    f" controller.{key.name}; declare it once, in shared_keys.py"
                )
    return list(found.values())
