"""Keys that a scenario sets, but that have no effect under its controller or medium.

A key counts as set where it differs from its default, since a stored scenario lists every key.
"""

import math

from netsim.controllers.common_keys import MAX_INTERVAL, NOISE_AWARE, PRICE
from netsim.controllers.declaration import Kind, readers_of
from netsim.controllers.registry import CONTROLLERS, kind_named, kind_of
from netsim.node.programs import Programs
from netsim.protocols.loops import Loops
from netsim.protocols.schemes import Controller, Coordinated, Distributed
from netsim.protocols.two_rate import TwoRate
from netsim.scenario.builders.idle_keys import Idle, needs, not_read, set_keys, takes_options
from netsim.scenario.builders.setup import default_noise_step
from netsim.scenario.builders.unused_loops import of_loops, within_loops
from netsim.scenario.builders.unused_network import of_network, within_lists
from netsim.scenario.builders.unused_plant import of_the_plant
from netsim.scenario.schema.controller import OWN_KEYS, ControllerSection
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared
from netsim.theory.problem import default_max_interval

SAME_DEFAULT = 1e-6
"""The relative difference within which a value is a default that another machine worked out."""


def unused_keys(settings: Settings, prepared: Prepared) -> dict[str, str]:
    """A warning for each key that is set and has no effect, by its dotted name.

    Args:
        settings: The scenario's.
        prepared: The run that was made from them, with its controller designed.
    """
    section = settings.controller
    controller = prepared.setup.controller
    kind = _built_in_kind(section, controller)
    idle = [
        *_of_own_keys(section, kind),
        *_of_common_keys(section, kind, controller),
        *_of_scheme(settings, prepared),
        *_of_the_cap(section, kind, prepared),
        *of_network(settings, prepared),
        *of_the_plant(settings, prepared),
        *_of_the_rest(settings, prepared),
    ]

    # A table stands for all the keys in it. Of several reasons for one key, the first is given.
    given = sorted(set_keys(settings))
    reasons: dict[str, str] = {}
    for name, reason in idle:
        for key in given:
            if key == name or key.startswith(f"{name}."):
                reasons.setdefault(key, reason)

    reasons |= dict(within_lists(settings, prepared))
    reasons |= dict(within_loops(settings, prepared))
    return {key: f"{key} has no effect: {reason}." for key, reason in reasons.items()}


def _built_in_kind(section: ControllerSection, controller: Controller) -> Kind | None:
    """The kind that the scenario names, or gives an instance of. None for a user's controller."""
    if isinstance(section.kind, str):
        return kind_named(section.kind)
    return kind_of(controller)


def _of_own_keys(section: ControllerSection, kind: Kind | None) -> Idle:
    """The keys that only serve to build a controller."""
    is_named = isinstance(section.kind, str)
    for key in OWN_KEYS:
        readers = readers_of(key, CONTROLLERS)
        if kind is not None and key not in kind.keys:
            yield f"controller.{key.name}", not_read(kind.name, "controller.kind", readers)
        elif not is_named:
            # An object has its settings already, even if it is of a built-in class.
            yield f"controller.{key.name}", not_read(section.kind, "controller.kind", readers)

    if not takes_options(section.kind):
        yield "controller.options", "only a plug-in's class takes options; remove them"
    if kind is not None:
        for name, reason in kind.idle_keys(dict(section)).items():
            yield f"controller.{name}", reason


def _of_common_keys(section: ControllerSection, kind: Kind | None, controller: Controller) -> Idle:
    if not section.noise_aware:
        yield "controller.noise_alpha", needs("controller.noise_aware")
    if kind is None:
        return  # a plug-in may use whatever its Problem holds

    if not kind.is_heeded(NOISE_AWARE, controller):
        reason = not_read(kind.name, "controller.kind", readers_of(NOISE_AWARE, CONTROLLERS))
        yield "controller.noise_aware", reason
        yield "controller.noise_alpha", reason
    if not kind.is_heeded(PRICE, controller):
        yield "controller.price", f"`{kind.name}` does not choose its links by price; remove it"


def _of_the_cap(section: ControllerSection, kind: Kind | None, prepared: Prepared) -> Idle:
    if kind is None or kind.is_heeded(MAX_INTERVAL, prepared.setup.controller):
        return
    problem = prepared.setup.problem
    usual = default_max_interval(problem.plant, problem.reference, problem.disturbed)
    if not _same(section.max_interval, usual):
        yield "controller.max_interval", "this controller chooses no interval; remove it"


def _of_scheme(settings: Settings, prepared: Prepared) -> Idle:
    """The keys that the nodes' programs ignore. The scheme tells, so this covers plug-ins too."""
    scheme = prepared.scheme
    if isinstance(scheme, Programs):
        yield from _of_own_programs()
        return

    if isinstance(scheme, Loops):
        yield from of_loops(settings, scheme, prepared)
        return

    for key in ("nodes.scheduler", "nodes.overrun", "run.program_timeout"):
        yield key, "it is for programs of your own; remove it"
    if isinstance(scheme, TwoRate):
        yield from _of_two_rate()
        return
    yield from _of_the_coordinator(settings, scheme)
    yield from _of_rounds(settings, scheme, prepared.setup.problem.latency)


def _of_the_coordinator(settings: Settings, scheme: Coordinated | Distributed) -> Idle:
    if isinstance(scheme, Distributed):
        reason = "this controller has no coordinator; remove it, or choose one that has"
        for key in ("latency", "predict", "resync"):
            yield f"controller.{key}", reason
        for key in ("missing_gain", "watchdog", "coordinator_computation"):
            yield f"nodes.{key}", reason
    elif scheme.period is not None:
        for key in ("controller.predict", "controller.resync", "nodes.watchdog"):
            yield key, "the nodes of a periodic hub report in every period; remove it"

    if not settings.controller.predict:
        yield "controller.resync", needs("controller.predict")


def _of_rounds(settings: Settings, scheme: Coordinated | Distributed, latency: float) -> Idle:
    """The keys that say what a node does when a round's values are late or missing."""
    nodes = settings.nodes
    if isinstance(scheme, Distributed) and scheme.rule is not None:
        reason = "these nodes share no rounds, and act on each value as it comes; remove it"
        for key in ("deadline", "missing_value", "late", "clock_offset"):
            yield f"nodes.{key}", reason
    elif isinstance(scheme, Coordinated) and scheme.hub:
        reason = "under a hub the nodes get inputs, not each other's values; remove it"
        for key in ("missing_value", "late", "max_age"):
            yield f"nodes.{key}", reason
    elif nodes.missing_value != "hold":
        yield "nodes.max_age", needs('nodes.missing_value = "hold"')

    if latency and scheme.period is not None and nodes.missing_gain == "hold":
        yield "nodes.deadline", "controller.latency sets how long a round may take; remove it"


def _of_two_rate() -> Idle:
    reason = "these nodes have no coordinator and no rounds; remove it"
    for key in ("latency", "predict", "resync"):
        yield f"controller.{key}", reason
    policies = ("deadline", "missing_value", "missing_gain", "late", "max_age", "watchdog")
    for key in (*policies, "coordinator_computation"):
        yield f"nodes.{key}", reason


def _of_own_programs() -> Idle:
    reason = "it is for the built-in protocols, unless your programs read node.{}; remove it"
    policies = ("deadline", "missing_value", "missing_gain", "late", "max_age", "watchdog")
    for key in (*policies, "coordinator_computation"):
        yield f"nodes.{key}", reason.format("behaviour")
    for key in ("predict", "resync"):
        yield f"controller.{key}", reason.format("coordination")


def _of_the_rest(settings: Settings, prepared: Prepared) -> Idle:
    setup = prepared.setup
    energy = settings.energy
    usual_step = default_noise_step(setup.problem.reference)
    if setup.disturbance.process is None and not _same(settings.noise.step, usual_step):
        yield "noise.step", needs("noise.process")
    if energy.battery is None:
        yield "energy.mains", needs("energy.battery")
    if not any(energy.model_dump(exclude={"battery", "mains"}).values()):
        yield "energy.battery", "nothing costs any energy; set prices in [energy], or remove it"
    if setup.network.instant:
        for key in ("transmit", "receive"):
            yield f"energy.{key}", "frames take no time; set network.bandwidth, or energy.frame"


def _same(value: float | None, usual: float) -> bool:
    """A stored scenario spells out the defaults that depend on the plant."""
    return value is not None and math.isclose(value, usual, rel_tol=SAME_DEFAULT)
