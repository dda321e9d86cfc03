"""The built-in controllers. A new one is a module with a `KIND`, and a line here."""

from importlib import import_module

from netsim.controllers.declaration import Kind


def declared_in(module: str) -> Kind:
    """The `KIND` of the `module` with this full name."""
    kind: Kind = import_module(module).KIND
    return kind


CONTROLLERS: tuple[Kind, ...] = (
    declared_in("netsim.controllers.sparse"),
    declared_in("netsim.controllers.periodic"),
    declared_in("netsim.controllers.event"),
    declared_in("netsim.controllers.lean"),
    declared_in("netsim.controllers.max_dwell"),
    declared_in("netsim.controllers.local.controller"),
    declared_in("netsim.controllers.lqg"),
    declared_in("netsim.controllers.pid"),
    declared_in("netsim.controllers.linear"),
    declared_in("netsim.controllers.two_rate.controller"),
    declared_in("netsim.controllers.two_rate.decentralised"),
    declared_in("netsim.controllers.open_loop"),
)
"""In the order in which the choices are listed. The first is the default."""


def kind_named(name: str) -> Kind:
    """The built-in controller of this `name`."""
    return {kind.name: kind for kind in CONTROLLERS}[name]


def kind_of(controller: object) -> Kind | None:
    """The kind of which `controller` is an instance. A subclass may do anything, and has none."""
    return next((kind for kind in CONTROLLERS if kind.controller is type(controller)), None)
