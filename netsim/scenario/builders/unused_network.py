"""The keys of `[network]` that have no effect on the chosen medium."""

import math
from typing import Any

from netsim.protocols.schemes import Distributed
from netsim.scenario.builders.idle_keys import Idle, needs, not_read, set_keys, takes_options
from netsim.scenario.schema.network import DelayTable
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared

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


def of_network(settings: Settings, prepared: Prepared) -> Idle:
    section = settings.network
    network = prepared.setup.network
    medium = section.medium
    for key, readers in READERS_OF_NETWORK_KEYS.items():
        if not isinstance(medium, str) or medium not in readers:
            yield f"network.{key}", not_read(medium, "network.medium", readers)
    if not takes_options(medium):
        yield "network.options", "only a plug-in's class takes options; remove them"
    if not network.medium.broadcast:
        yield "network.multicast", "this medium sends a frame to each listener; remove it"
    if not section.wpan.ack:
        yield "network.wpan.max_retries", needs("network.wpan.ack")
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
    """Keys that are set within the tables of a list, or of a delay, and have no effect."""
    section = settings.network
    medium = section.medium
    if isinstance(medium, str):
        for key, readers in READERS_OF_LINK_KEYS.items():
            if medium not in readers and any(getattr(link, key) for link in section.links):
                yield f"network.links.{key}", not_read(medium, "network.medium", readers)
        buses = READERS_OF_NETWORK_KEYS["can"]
        if medium not in buses and any(flow.priority is not None for flow in section.background):
            yield "network.background.priority", not_read(medium, "network.medium", buses)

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
