"""The keys of `[network]` that have no effect on the chosen medium."""

import math
from typing import Any

from netsim.network.media import registry
from netsim.network.media.kind import CommonKey, Table
from netsim.network.media.medium import Scheduled
from netsim.protocols.schemes import Distributed
from netsim.scenario.builders.idle_keys import Idle, needs, not_read, set_keys, takes_options
from netsim.scenario.builders.radio import gives_the_graph, transceiver_of
from netsim.scenario.schema.network import DelayTable, NetworkSection
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared

KINDS_OF_TRAFFIC = ("control", "state", "report", "gain", "input", "poll", "ack", "background")
"""What a priority may be given to, under the built-in controllers."""


def of_network(settings: Settings, prepared: Prepared) -> Idle:
    """The keys directly under `[network]`, and the media's tables, that would have no effect.

    Args:
        settings: The scenario.
        prepared: What was built from it.
    """
    section = settings.network
    network = prepared.setup.network
    medium = section.medium
    for table in registry.tables():
        yield from _unless_read(medium, f"network.{table.name}", table)
    for common in (CommonKey.MTU, CommonKey.OVERHEAD):
        yield from _unless_read(medium, common.value, common)
    if not takes_options(medium):
        yield "network.options", "only a plug-in's class takes options; remove them"
    if not network.medium.broadcast:
        yield "network.multicast", "this medium sends a frame to each listener; remove it"
    yield from _of_own_table(section)
    yield from _of_radio(section)
    if not isinstance(network.medium, Scheduled):
        yield "energy.sleep", not_read(medium, "network.medium", ("tsch",))
    if not any(prepared.setup.behaviour.clock_drift):
        for key in ("guard", "keep_alive") if medium == "tsch" else ():
            yield f"network.tsch.{key}", needs("nodes.clock_drift")

    if section.topology != "geometric":
        yield "network.radius", needs('network.topology = "geometric"')
    if not section.retries:
        yield "network.ack_timeout", needs("network.retries")
    if not section.reorder:
        yield "network.reorder_delay", needs("network.reorder")
    if all(link.fixed_delay is not None for link in network.links.all_settings()):
        yield "network.in_order", "with fixed delays no frame overtakes another; remove it"
    if not section.outages and settings.energy.battery is None:
        for key in ("reroute", "reroute_delay"):
            yield f"network.{key}", "nothing ever fails; remove it, or add network.outages"
    if not section.reroute:
        yield "network.reroute_delay", needs("network.reroute")


def within_lists(settings: Settings, prepared: Prepared) -> Idle:
    """Keys that are set within the tables of a list, or of a delay, and have no effect.

    Args:
        settings: The scenario.
        prepared: What was built from it.
    """
    section = settings.network
    is_set = {
        CommonKey.LINK_BANDWIDTH: any(link.bandwidth for link in section.links),
        CommonKey.LINK_QUEUE: any(link.queue for link in section.links),
        CommonKey.BACKGROUND_PRIORITY: any(
            flow.priority is not None for flow in section.background
        ),
    }
    # A plug-in may read any of these, from its wire and its frames.
    if isinstance(section.medium, str):
        for common, given in is_set.items():
            if given:
                yield from _unless_read(section.medium, common.value, common)

    if section.medium == "ethernet":
        yield from _of_priorities(section, prepared)
    if transceiver_of(section) is None:
        if any(link.path_loss is not None for link in section.links):
            yield "network.links.path_loss", _needs_radio(section)
    elif section.radio is not None:
        if section.radio.margin and not gives_the_graph(section):
            yield "network.radio.margin", "the graph is given; remove one of the two"
        if section.radio.carrier_sense is not None and section.medium == "tsch":
            yield "network.radio.carrier_sense", "TSCH sends without sensing; remove it"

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


def _unless_read(medium: Any, key: str, declared: CommonKey | Table) -> Idle:
    """The dotted `key` with its reason, unless `medium` has `declared` that it reads it."""
    readers = tuple(kind.name for kind in registry.readers_of(declared))
    if not isinstance(medium, str) or medium not in readers:
        yield key, not_read(medium, "network.medium", readers)


def _of_own_table(section: NetworkSection) -> Idle:
    """The keys of the chosen medium's table that need another, which is off."""
    if not isinstance(section.medium, str):
        return
    kind = registry.kind_named(section.medium)
    if kind.table is None:
        return

    own = getattr(section, kind.table.name)
    prefix = f"network.{kind.table.name}"
    for key, needed in kind.needs.items():
        if not getattr(own, needed):
            yield f"{prefix}.{key}", needs(f"{prefix}.{needed}")


def _of_radio(section: NetworkSection) -> Idle:
    if transceiver_of(section) is None:
        yield "network.radio", _needs_radio(section)


def _needs_radio(section: NetworkSection) -> str:
    radios = tuple(kind.name for kind in registry.KINDS if kind.transceiver)
    return not_read(section.medium, "network.medium", radios)


def _of_priorities(section: NetworkSection, prepared: Prepared) -> Idle:
    """The priorities on Ethernet that no frame would go by."""
    priorities = getattr(section, "ethernet").priorities  # noqa: B009  (the registry adds it)
    if priorities is None:
        if any(flow.priority is not None for flow in section.background):
            yield CommonKey.BACKGROUND_PRIORITY.value, needs("network.ethernet.priorities")
    elif not prepared.own_programs:
        for kind in priorities.keys() - set(KINDS_OF_TRAFFIC):
            reason = f"there is no such kind of message; choose among {', '.join(KINDS_OF_TRAFFIC)}"
            yield f"network.ethernet.priorities.{kind}", reason
