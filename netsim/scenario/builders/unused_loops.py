"""Keys that have no effect under `pid` or `linear`."""

import numpy as np

from netsim.controllers.loop_keys import tables_of
from netsim.controllers.pid import PidTable
from netsim.protocols.loop import Layout
from netsim.protocols.loops import Loops
from netsim.scenario.builders.idle_keys import Idle, needs, set_keys
from netsim.scenario.schema.sections import Settings
from netsim.sim.prepare import Prepared


def of_loops(settings: Settings, scheme: Loops, prepared: Prepared) -> Idle:
    """Each key with the reason, whether or not the `settings` of this run set it."""
    reason = "your own controller does not use it; remove it"
    for key in ("latency", "predict", "resync"):
        yield f"controller.{key}", reason
    for key in ("nodes.late", "nodes.max_age", "nodes.watchdog", "run.program_timeout"):
        yield key, reason
    yield "nodes.coordinator_computation", "set controller.execution in its place"

    setup = prepared.setup
    partition = setup.problem.plant.partition
    layouts = [Layout.of(loop, partition, setup.network) for loop in scheme.loops]
    if all(len(layout.sensors) == 1 for layout in layouts):
        reason = "a controller with one sensor runs only on a sample; see nodes.missing_gain"
        yield "nodes.missing_value", reason
        if settings.nodes.missing_gain == "hold":
            yield "nodes.deadline", reason
    if not prepared.traffic.all:
        yield "nodes.missing_gain", "no loop sends a message; set controller.node, or remove it"
    if not any(loop.execution or loop.sensor_execution for loop in scheme.loops):
        for key in ("nodes.scheduler", "nodes.overrun"):
            yield key, needs("controller.execution")


def within_loops(settings: Settings, prepared: Prepared) -> Idle:
    """The keys in the loops' own tables that are set to no effect."""
    kind = settings.controller.kind
    scheme = prepared.scheme
    if kind not in ("pid", "linear") or not isinstance(scheme, Loops):
        return
    setup = prepared.setup
    tables = tables_of(kind, getattr(settings.controller, kind), "")
    for (key, table), loop in zip(tables.items(), scheme.loops):
        if not isinstance(table, PidTable):
            is_tracked = np.isin(loop.outputs, setup.forcing.setpoints.tracked).any()
            if table.acts_on == "output" and is_tracked:
                yield "setpoints", f'{key} reads only the output; set its acts_on to "error"'
            continue

        can_wind_up = np.isfinite(setup.behaviour.saturation[loop.inputs[0]])
        can_wind_up &= bool(table.Ti or table.Ki)
        given = set_keys(table)
        if "N" in given and not (table.Td or table.Kd):
            yield f"{key}.N", needs("a derivative")
        if "Tt" in given and not (can_wind_up and table.anti_windup):
            yield f"{key}.Tt", needs("an integral, anti_windup and nodes.saturation")
