"""Lets a program import the controllers, and the public classes, from their homes in 0.1."""

from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "netsim.design": (),
    "netsim.design.event": ("netsim.controllers.event",),
    "netsim.design.lean": ("netsim.controllers.lean",),
    "netsim.design.local": ("netsim.controllers.local.controller",),
    "netsim.design.max_dwell": ("netsim.controllers.max_dwell",),
    "netsim.design.periodic": ("netsim.controllers.periodic",),
    "netsim.design.problem": ("netsim.theory.problem",),
    "netsim.design.scheme": ("netsim.node.triggers", "netsim.protocols.schemes"),
    "netsim.design.sparse": ("netsim.controllers.sparse",),
    "netsim.network.media.base": ("netsim.network.media.medium",),
}
"""For each such module, those that now have its names."""


class MovedModules:
    """A finder and loader for Python's import system."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in HOMES:
            return None
        return ModuleSpec(name, self, is_package=not HOMES[name])  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in HOMES[module.__name__]:
            names = vars(import_module(home))
            vars(module).update({key: names[key] for key in names if not key.startswith("_")})
