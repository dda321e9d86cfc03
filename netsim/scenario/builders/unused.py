"""Keys that a scenario sets, but that have no effect under its controller or medium.

A key counts as set where it differs from its default, since a stored scenario lists every key.
"""

import math
from collections.abc import Iterator
from typing import Any

from netsim.protocols.schemes import Coordinated, Distributed
from netsim.scenario.builders.setup import default_noise_step
from netsim.scenario.schema.network import DelayTable
from netsim.scenario.schema.plugins import Plugin, name_of
from netsim.scenario.schema.sections import Settings
from netsim.settings.fields import Section
from netsim.sim.prepare import Prepared
from netsim.theory.problem import default_max_interval

Idle = Iterator[tuple[str, str]]
"""Keys that have no effect, whether set or not, each with the reason and a remedy."""

READERS_OF_CONTROLLER_KEYS = {
    "solver": ("sparse", "lean"),
    "gamma": ("sparse",),
    "eta": ("sparse",),
    "scale_free": ("sparse",),
    "sensor_price": ("lean",),
    "actuator_price": ("lean",),
    "period": ("periodic",),
    "gain": ("periodic",),
    "F": ("periodic", "event"),
    "K": ("periodic", "event"),
    "hub": ("periodic", "event"),
    "threshold": ("event",),
    "check_period": ("event", "local"),
    "fresh": ("local",),
}

READERS_OF_NETWORK_KEYS = {
    "can": ("can", "can_fd"),
    "ethernet": ("ethernet",),
    "tdma": ("tdma",),
    "round_robin": ("round_robin",),
    "wpan": ("802.15.4",),
    "wifi": ("802.11",),
    "mtu": ("point_to_point", "round_robin"),
    "overhead": ("point_to_point", "tdma", "round_robin"),
}

READERS_OF_LINK_KEYS = {
    "bandwidth": ("point_to_point", "ethernet", "802.11"),
    "queue": ("point_to_point", "ethernet"),
}


def set_keys(section: Section, prefix: str = "") -> set[str]:
    """The dotted keys under a section that differ from their defaults."""
    found = set()
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        default = field.get_default(call_default_factory=True)
        if isinstance(value, Section) and (field.is_required() or isinstance(default, Section)):
            found |= set_keys(value, f"{prefix}{name}.")
        elif value is not None and (default is None or value != default):
            found.add(prefix + name)
    return found


def unused_keys(settings: Settings, prepared: Prepared) -> dict[str, str]:
    """A warning for each key that is set and has no effect, by its dotted name."""
    given = set_keys(settings)
    idle = [
        *_of_controller(settings),
        *_of_scheme(settings, prepared),
        *_of_network(settings, prepared),
        *_of_the_rest(settings, prepared),
    ]
    reasons: dict[str, str] = {}
    for name, reason in idle:
        for key in sorted(given):
            if key == name or key.startswith(f"{name}."):
                reasons.setdefault(key, reason)
    reasons |= dict(_within_lists(settings, prepared))
    return {key: f"{key} has no effect: {reason}." for key, reason in reasons.items()}


def _of_controller(settings: Settings) -> Idle:
    section = settings.controller
    kind = section.kind
    for key, readers in READERS_OF_CONTROLLER_KEYS.items():
        if not isinstance(kind, str) or kind not in readers:
            yield f"controller.{key}", _not_read(kind, "controller.kind", readers)
    if not _takes_options(kind):
        yield "controller.options", "only a plug-in's class takes options; remove them"
    if section.F is not None or section.K is not None:
        yield "controller.gain", "the gain is your own F or K; remove one of the two"
    if not section.noise_aware:
        yield "controller.noise_alpha", _needs("controller.noise_aware")
    if not isinstance(kind, str):
        return  # a plug-in may use whatever its Problem holds

    if kind not in (aware := ("sparse", "lean", "max_dwell")):
        for key in ("noise_aware", "noise_alpha"):
            yield f"controller.{key}", _not_read(kind, "controller.kind", aware)
    if kind not in ("lean", "local") and (kind, section.gain) != ("periodic", "sparse"):
        yield "controller.price", f"`{kind}` does not choose its links by price; remove it"


def _of_scheme(settings: Settings, prepared: Prepared) -> Idle:
    scheme = prepared.scheme
    problem = prepared.setup.problem
    section = settings.controller
    if isinstance(scheme, Distributed):
        reason = "this controller has no coordinator; remove it, or choose one that has"
        for key in ("latency", "predict", "resync"):
            yield f"controller.{key}", reason
        for key in ("missing_gain", "watchdog", "coordinator_computation"):
            yield f"nodes.{key}", reason
    elif scheme.period is not None:
        for key in ("controller.predict", "controller.resync", "nodes.watchdog"):
            yield key, "the nodes of a periodic hub report in every period; remove it"
    if not section.predict:
        yield "controller.resync", _needs("controller.predict")

    if isinstance(scheme, Distributed) and scheme.rule is not None:
        for key in ("deadline", "missing_value", "late", "clock_offset"):
            yield (
                f"nodes.{key}",
                "these nodes share no rounds, and act on each value as it comes; remove it",
            )
    elif isinstance(scheme, Coordinated) and scheme.hub:
        for key in ("missing_value", "late", "max_age"):
            yield (
                f"nodes.{key}",
                "under a hub the nodes get inputs, not each other's values; remove it",
            )
    elif settings.nodes.missing_value != "hold":
        yield "nodes.max_age", _needs('nodes.missing_value = "hold"')
    if problem.latency and scheme.period is not None and settings.nodes.missing_gain == "hold":
        yield "nodes.deadline", "controller.latency sets how long a round may take; remove it"

    chooses_intervals = section.kind not in ("event", "local", "periodic") or (
        section.kind == "periodic" and section.period is None
    )
    usual = default_max_interval(problem.plant, problem.reference)
    if not chooses_intervals and not _same(section.max_interval, usual):
        yield "controller.max_interval", "this controller chooses no interval; remove it"


def _of_network(settings: Settings, prepared: Prepared) -> Idle:
    section = settings.network
    network = prepared.setup.network
    medium = section.medium
    for key, readers in READERS_OF_NETWORK_KEYS.items():
        if not isinstance(medium, str) or medium not in readers:
            yield f"network.{key}", _not_read(medium, "network.medium", readers)
    if not _takes_options(medium):
        yield "network.options", "only a plug-in's class takes options; remove them"
    if not network.medium.broadcast:
        yield "network.multicast", "this medium sends a frame to each listener; remove it"
    if not section.wpan.ack:
        yield "network.wpan.max_retries", _needs("network.wpan.ack")
    if section.topology != "geometric":
        yield "network.radius", _needs('network.topology = "geometric"')
    if not section.retries:
        yield "network.ack_timeout", _needs("network.retries")
    if not section.reorder:
        yield "network.reorder_delay", _needs("network.reorder")
    if all(link.fixed_delay is not None for link in network.links.all_settings()):
        yield "network.in_order", "with fixed delays no frame overtakes another; remove it"
    if not section.outages and settings.energy.battery is None:
        for key in ("reroute", "reroute_delay"):
            yield f"network.{key}", "nothing ever fails; remove it, or add network.outages"
    if not section.reroute:
        yield "network.reroute_delay", _needs("network.reroute")


def _of_the_rest(settings: Settings, prepared: Prepared) -> Idle:
    setup = prepared.setup
    energy = settings.energy
    usual_step = default_noise_step(setup.problem.reference)
    if setup.disturbance.process is None and not _same(settings.noise.step, usual_step):
        yield "noise.step", _needs("noise.process")
    if energy.battery is None:
        yield "energy.mains", _needs("energy.battery")
    if not any(energy.model_dump(exclude={"battery", "mains"}).values()):
        yield "energy.battery", "nothing costs any energy; set prices in [energy], or remove it"
    if setup.network.instant:
        for key in ("transmit", "receive"):
            yield f"energy.{key}", "frames take no time; set network.bandwidth, or energy.frame"


def _within_lists(settings: Settings, prepared: Prepared) -> Idle:
    """Keys that are set within the tables of a list, or of a delay, and have no effect."""
    section = settings.network
    medium = section.medium
    if isinstance(medium, str):
        for key, readers in READERS_OF_LINK_KEYS.items():
            if medium not in readers and any(getattr(link, key) for link in section.links):
                yield f"network.links.{key}", _not_read(medium, "network.medium", readers)
        buses = READERS_OF_NETWORK_KEYS["can"]
        if medium not in buses and any(flow.priority is not None for flow in section.background):
            yield "network.background.priority", _not_read(medium, "network.medium", buses)

    delays: dict[str, Any] = {"network.delay": section.delay}
    delays |= {f"network.links[{i}].delay": link.delay for i, link in enumerate(section.links)}
    for name, delay in delays.items():
        if isinstance(delay, DelayTable) and delay.distribution is not None:
            for key in sorted(set_keys(delay) & {"scale", "column", "minus"}):
                yield f"{name}.{key}", "it is for a trace, not a distribution; remove it"

    duration = settings.run.duration or math.inf
    for index, outage in enumerate(prepared.setup.network.outages):
        key = f"network.outages[{index}]"
        if outage.start >= duration:
            yield key, "it starts after the run's end; lengthen run.duration"
        elif outage.what == "process" and isinstance(prepared.scheme, Distributed):
            yield key, "this controller has no coordinator; remove it"


def _not_read(choice: Any, key: str, readers: tuple[str, ...]) -> str:
    names = " or ".join(f'"{reader}"' for reader in readers)
    return f"`{name_of(choice)}` does not read it; set {key} to {names}, or remove it"


def _needs(other: str) -> str:
    return f"it needs {other}; set that, or remove it"


def _takes_options(choice: Any) -> bool:
    return isinstance(choice, Plugin | type)


def _same(value: float | None, usual: float) -> bool:
    """A stored scenario spells out the defaults that depend on the plant."""
    return value is not None and math.isclose(value, usual, rel_tol=1e-6)
