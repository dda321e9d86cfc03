"""From settings to the setup of a run, with every default that depends on the plant worked out."""

import dataclasses
import math
from typing import Any, cast

import numpy as np

from netsim.arrays import Array, read_only
from netsim.controllers.event import Event
from netsim.controllers.lean import Lean
from netsim.controllers.local.controller import Local
from netsim.controllers.max_dwell import MaxDwell
from netsim.controllers.periodic import Periodic
from netsim.controllers.sparse import Sparse
from netsim.errors import ScenarioError
from netsim.nanoseconds import round_down
from netsim.network.spec import NetworkSpec
from netsim.node.behaviour import Behaviour, Coordination
from netsim.plant.model import Plant, gain_matrix, vector, weight
from netsim.plant.truth import LinearTruth
from netsim.protocols.schemes import Controller
from netsim.scenario.builders.network import build_network
from netsim.scenario.schema.plugins import instantiate
from netsim.scenario.schema.sections import ControllerSection, Settings
from netsim.settings import limits
from netsim.sim import routes
from netsim.sim.setup import Disturbance, Horizon, Power, Setup
from netsim.streams import stream
from netsim.theory.problem import Problem, default_max_interval
from netsim.theory.reference import Reference, make_reference

LOG_POINTS = 400
"""By default the logged trajectory has at least about this many points."""

CONTROLLERS: dict[str, Any] = {
    "sparse": Sparse,
    "periodic": Periodic,
    "event": Event,
    "lean": Lean,
    "max_dwell": MaxDwell,
    "local": Local,
}


def build_setup(settings: Settings, plant: Plant) -> Setup:
    plant = plant.sealed()  # a controller can neither spoil the scenario's nor reach the truth's
    section = settings.controller
    network = build_network(settings.network, plant, batteries=settings.energy.battery is not None)
    behaviour, power = _behaviour(settings, plant), _power(settings, network)
    reference = make_reference(plant, _signed_gain(section, "reference_", plant))
    disturbance, router = _disturbance(settings, plant, reference), network.router()
    if section.noise_aware and disturbance.process is None:
        raise ScenarioError(
            "controller.noise_aware: needs noise.process, the intensity to allow for"
        )
    if section.noise_alpha is not None and section.noise_alpha >= section.alpha:
        raise ScenarioError(
            f"controller.noise_alpha: must be below alpha, got {section.noise_alpha:g}"
        )
    if section.predict and section.latency:
        raise ScenarioError(
            "controller.predict: cannot be combined with latency, under which no sensor would be read"
        )
    automatic = section.latency == "auto"
    prices = routes.prices(plant, network, router, section.price, power)
    if (
        section.price != "hops"
        and not prices[np.isfinite(prices)].any()
        and plant.partition.size > 1
    ):
        raise ScenarioError(
            f"controller.price: no message costs any {section.price}; set network.bandwidth and [energy]"
        )
    problem = Problem(
        plant,
        dataclasses.replace(
            reference,
            gain=read_only(reference.gain),
            P=read_only(reference.P),
            poles=read_only(reference.poles),
        ),
        section.alpha,
        read_only(prices),
        section.max_interval or default_max_interval(plant, reference),
        disturbance.process if section.noise_aware else None,
        section.noise_alpha,
        0.0 if automatic else section.latency,
        float(np.abs(behaviour.clock_drift).max()),
    )
    coordination = Coordination(section.predict, section.resync, section.price, automatic)
    controller, horizon = _controller(section, plant), _horizon(settings, reference)
    return Setup(
        settings.seed,
        problem,
        LinearTruth(plant),
        controller,
        network,
        coordination,
        behaviour,
        disturbance,
        power,
        horizon,
    )


def _signed_gain(section: ControllerSection, prefix: str, plant: Plant) -> Array | None:
    F, K = getattr(section, f"{prefix}F"), getattr(section, f"{prefix}K")
    if F is not None and K is not None:
        raise ScenarioError(f"controller.{prefix}F: give either it (u = Fx) or {prefix}K (u = -Kx)")
    if K is not None:
        return -gain_matrix(f"controller.{prefix}K", K, plant)
    return None if F is None else gain_matrix(f"controller.{prefix}F", F, plant)


def _controller(section: ControllerSection, plant: Plant) -> Controller:
    own = _signed_gain(section, "", plant)
    if not isinstance(section.kind, str):
        return cast(
            Controller, instantiate("controller.kind", section.kind, section.options, Controller)
        )
    kind = CONTROLLERS[section.kind]
    values = dict(section) | {"gain": section.gain if own is None and kind is Periodic else own}
    return cast(
        Controller, kind(**{field.name: values[field.name] for field in dataclasses.fields(kind)})
    )


def _magnitudes(key: str, value: Array | None, length: int, default: float = 0.0) -> Array:
    if value is None:
        return np.full(length, default)
    if value.min() < 0:
        raise ScenarioError(f"{key}: must not be negative, got {value.min():g}")
    return vector(key, value, length, repeat=True)


def _behaviour(settings: Settings, plant: Plant) -> Behaviour:
    nodes, count = settings.nodes, plant.partition.size
    arrays: dict[str, Any] = {
        "quantum": _magnitudes("nodes.quantum", nodes.quantum, plant.n),
        "saturation": _magnitudes("nodes.saturation", nodes.saturation, plant.m, math.inf),
    }
    for key in ("clock_offset", "clock_drift"):
        if isinstance(value := getattr(nodes, key), list):
            arrays[key] = vector(f"nodes.{key}", np.array(value), count)
        else:
            arrays[key] = value * stream(settings.seed, key).uniform(-1, 1, count)
    sealed: dict[str, Any] = {key: read_only(value) for key, value in arrays.items()}
    return Behaviour(**dict(nodes) | sealed)


def default_noise_step(reference: Reference) -> float:
    """A millisecond, or a twentieth of the reference's fastest time constant if that is less."""
    return round_down(min(1e-3, 0.05 / reference.speed))


def _disturbance(settings: Settings, plant: Plant, reference: Reference) -> Disturbance:
    noise = settings.noise
    process = weight("noise.process", noise.process, plant.n) if noise.process is not None else None
    step = noise.step or default_noise_step(reference)
    if process is not None:
        limits.check(
            "noise.step: the number of steps", (settings.run.duration or 0) / step, limits.EVENTS
        )
    measurement = _magnitudes("noise.measurement", noise.measurement, plant.n)
    return Disturbance(
        read_only(process) if process is not None and process.any() else None, step, measurement
    )


def _power(settings: Settings, network: NetworkSpec) -> Power:
    energy, topology = settings.energy, network.topology
    mains = {topology.host[topology.find("energy.mains", name)] for name in energy.mains}
    batteries = (
        {}
        if energy.battery is None
        else {node: energy.battery for node in topology.graph if node not in mains}
    )
    return Power(**energy.model_dump(exclude={"battery", "mains"}), batteries=batteries)


def _horizon(settings: Settings, reference: Reference) -> Horizon:
    run = settings.run
    triggers = run.triggers or (None if run.duration else 50)
    # With no duration, guess that an interval lasts about one of the reference's typical time constants.
    expected = run.duration or (triggers or 0) / float(np.median(np.abs(reference.poles)))
    step = run.log_step or round_down(expected / LOG_POINTS)
    limits.check("run.log_step: the number of points", expected / step, limits.GRID_POINTS)
    return Horizon(
        run.duration,
        triggers,
        step,
        run.min_interval,
        run.max_events,
        run.program_timeout,
        widening=not (run.duration or run.log_step),
    )
