"""Keys that a scenario sets, but that have no effect under its controller or medium.

A key counts as set where it differs from its default, since a stored scenario lists every key.
"""

import math

from netsim.node.programs import Programs
from netsim.protocols.schemes import Coordinated, Distributed
from netsim.scenario.builders.idle_keys import Idle, needs, not_read, set_keys, takes_options
from netsim.scenario.builders.setup import default_noise_step
from netsim.scenario.builders.unused_network import of_network, within_lists
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared
from netsim.theory.problem import default_max_interval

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


def unused_keys(settings: Settings, prepared: Prepared) -> dict[str, str]:
    """A warning for each key that is set and has no effect, by its dotted name."""
    given = set_keys(settings)
    idle = [
        *_of_controller(settings),
        *_of_scheme(settings, prepared),
        *of_network(settings, prepared),
        *_of_the_rest(settings, prepared),
    ]
    reasons: dict[str, str] = {}
    for name, reason in idle:
        for key in sorted(given):
            if key == name or key.startswith(f"{name}."):
                reasons.setdefault(key, reason)
    reasons |= dict(within_lists(settings, prepared))
    return {key: f"{key} has no effect: {reason}." for key, reason in reasons.items()}


def _of_controller(settings: Settings) -> Idle:
    section = settings.controller
    kind = section.kind
    for key, readers in READERS_OF_CONTROLLER_KEYS.items():
        if not isinstance(kind, str) or kind not in readers:
            yield f"controller.{key}", not_read(kind, "controller.kind", readers)
    if not takes_options(kind):
        yield "controller.options", "only a plug-in's class takes options; remove them"
    if section.F is not None or section.K is not None:
        yield "controller.gain", "the gain is your own F or K; remove one of the two"
    if not section.noise_aware:
        yield "controller.noise_alpha", needs("controller.noise_aware")
    if not isinstance(kind, str):
        return  # a plug-in may use whatever its Problem holds

    if kind not in (aware := ("sparse", "lean", "max_dwell")):
        for key in ("noise_aware", "noise_alpha"):
            yield f"controller.{key}", not_read(kind, "controller.kind", aware)
    if kind not in ("lean", "local") and (kind, section.gain) != ("periodic", "sparse"):
        yield "controller.price", f"`{kind}` does not choose its links by price; remove it"


def _of_scheme(settings: Settings, prepared: Prepared) -> Idle:
    scheme = prepared.scheme
    problem = prepared.setup.problem
    section = settings.controller
    if isinstance(scheme, Programs):
        yield from _of_own_programs()
        return
    for key in ("nodes.scheduler", "nodes.overrun", "run.program_timeout"):
        yield key, "it is for programs of your own; remove it"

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
        yield "controller.resync", needs("controller.predict")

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
        yield "nodes.max_age", needs('nodes.missing_value = "hold"')
    if problem.latency and scheme.period is not None and settings.nodes.missing_gain == "hold":
        yield "nodes.deadline", "controller.latency sets how long a round may take; remove it"

    chooses_intervals = section.kind not in ("event", "local", "periodic") or (
        section.kind == "periodic" and section.period is None
    )
    usual = default_max_interval(problem.plant, problem.reference)
    if not chooses_intervals and not _same(section.max_interval, usual):
        yield "controller.max_interval", "this controller chooses no interval; remove it"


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
    return value is not None and math.isclose(value, usual, rel_tol=1e-6)
