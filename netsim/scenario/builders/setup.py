"""From settings to the setup of a run, with the defaults that depend on the plant worked out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from netsim.arrays import Array, read_only
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, round_down, ticks
from netsim.network.passage import KnownRoutes
from netsim.network.spec import NetworkSpec
from netsim.node.behaviour import Behaviour
from netsim.plant.extension import padded
from netsim.plant.model import Plant, vector, weight
from netsim.plant.signals import Forcing
from netsim.plant.truth import Truth
from netsim.scenario.builders.controller import (
    build_controller,
    build_coordination,
    build_noise_model,
    build_problem,
    build_reference,
)
from netsim.scenario.builders.network import build_network
from netsim.scenario.builders.signals import build_forcing
from netsim.scenario.builders.truth import build_truth
from netsim.scenario.schema.sections import EnergySection, RunSection, Settings
from netsim.settings import limits
from netsim.sim import routes
from netsim.sim.setup import Disturbance, Horizon, Power, Setup
from netsim.streams import stream
from netsim.theory.problem import default_max_interval
from netsim.theory.reference import Reference

LOG_POINTS = 400
"""By default the logged trajectory has at least about this many points."""

RESPONSE_POINTS = 2000
"""The same with set-points or disturbances, as a step's figures are read off those points."""

SETTLING_TIME_CONSTANTS = 15
"""By default, a run goes on for up to so many of the reference's slowest after its last upset."""

DEFAULT_TRIGGERS = 50
"""The length of a run that has neither a duration nor a number of triggers, as in the paper."""

LONGEST_NOISE_STEP = 1e-3
"""Seconds. By default process noise is drawn at least this often."""

NOISE_STEP_SHARE = 0.05
"""The default step of the noise is at most this share of the reference's fastest time constant,
so that the loop takes the noise for white."""


def build_setup(settings: Settings, plant: Plant) -> Setup:
    """All that defines a run, before its controller has been designed.

    Args:
        settings: With their files already read.
        plant: The one built from those settings.
    """
    # With this copy a controller can neither spoil the scenario's plant nor reach the truth's.
    plant = plant.sealed()
    section = settings.controller

    has_batteries = settings.energy.battery is not None
    drifts = _clock_errors(settings, "clock_drift", plant.partition.size).tolist()
    network = build_network(settings.network, plant, has_batteries, settings.seed, drifts)
    network = replace(network, send_jitter=settings.nodes.send_jitter)
    power = _power(settings.energy, network)
    reference = build_reference(section, plant)
    behaviour = _behaviour(settings, plant, reference)
    forcing = build_forcing(settings, plant)
    truth, remarks = build_truth(settings, plant, forcing)
    disturbance = _disturbance(settings, plant, reference, truth)
    horizon = _horizon(settings.run, reference, forcing)

    router = network.router()
    prices = routes.prices(plant, network, router, section.price, power)
    problem = build_problem(
        section, plant, reference, prices, disturbance.process, behaviour.clock_drift
    )
    end = math.inf if horizon.duration is None else ticks(horizon.duration)
    disturbed = forcing.calm_until(0) < end or bool(forcing.setpoints and not truth.is_model)
    problem = replace(
        problem,
        setpoints=forcing.setpoints,
        disturbed=disturbed,
        routes=KnownRoutes(network, router),
        computation=behaviour.computation,
        max_interval=section.max_interval or default_max_interval(plant, reference, disturbed),
        noise_model=build_noise_model(settings, plant, reference, disturbance, behaviour.quantum),
    )
    return Setup(
        seed=settings.seed,
        problem=problem,
        truth=truth,
        forcing=forcing,
        controller=build_controller(section, plant),
        network=network,
        coordination=build_coordination(section),
        behaviour=behaviour,
        disturbance=disturbance,
        power=power,
        horizon=horizon,
        remarks=(*remarks, *network.remarks),
    )


def default_noise_step(reference: Reference) -> float:
    """The seconds between draws of the process noise, for a loop as fast as the `reference`."""
    return round_down(min(LONGEST_NOISE_STEP, NOISE_STEP_SHARE / reference.speed))


def default_log_step(duration: float, forcing: Forcing) -> float:
    """The seconds between logged points, in a run of this `duration` under this `forcing`."""
    return round_down(duration / (RESPONSE_POINTS if forcing else LOG_POINTS))


def _magnitudes(key: str, value: Array | None, length: int, default: float = 0.0) -> Array:
    """So many numbers that are not negative, from one for all or one for each."""
    if value is None:
        return np.full(length, default)
    if value.min() < 0:
        raise ScenarioError(f"{key}: must not be negative, got {value.min():g}")
    return vector(key, value, length, repeat=True)


def _by_channel(key: str, value: Array | None, plant: Plant, reference: Reference) -> Array:
    """A sensor's error for each thing that is measured.

    The integral of an output is read with that output's error, times the loop's slowest time
    constant. So it tells nothing of the output that a plain sample would not.
    """
    own = _magnitudes(key, value, plant.p if plant.measures_outputs else plant.order)
    of_outputs = own
    if not plant.measures_outputs and plant.integrated.size:
        of_outputs = np.abs(plant.output_matrix[:, : plant.order]) @ own
    return np.append(own, of_outputs[plant.integrated] * reference.slowest)


def _clock_errors(settings: Settings, key: str, subsystems: int) -> Array:
    """One for each subsystem: as listed, or drawn within plus or minus the one number given."""
    given = getattr(settings.nodes, key)
    if isinstance(given, list):
        return vector(f"nodes.{key}", np.array(given), subsystems)
    return np.asarray(given * stream(settings.seed, key).uniform(-1, 1, subsystems))


def _behaviour(settings: Settings, plant: Plant, reference: Reference) -> Behaviour:
    nodes = settings.nodes
    arrays = {
        "quantum": _by_channel("nodes.quantum", nodes.quantum, plant, reference),
        "saturation": _magnitudes("nodes.saturation", nodes.saturation, plant.m, math.inf),
        "clock_offset": _clock_errors(settings, "clock_offset", plant.partition.size),
        "clock_drift": _clock_errors(settings, "clock_drift", plant.partition.size),
    }
    sealed: dict[str, Any] = {key: read_only(array) for key, array in arrays.items()}
    given = {key: value for key, value in nodes if key != "send_jitter"}  # that is the network's
    return Behaviour(**(given | sealed))


def _disturbance(
    settings: Settings, plant: Plant, reference: Reference, truth: Truth
) -> Disturbance:
    noise = settings.noise
    step = noise.step or default_noise_step(reference)
    measurement = _by_channel("noise.measurement", noise.measurement, plant, reference)
    if noise.process is None and noise.input is None:
        return Disturbance(None, step, measurement, None)

    limits.check(
        "noise.step: the number of steps", (settings.run.duration or 0) / step, limits.EVENTS
    )
    on_states = weight("noise.process", _or_zero(noise.process), plant.order)
    on_inputs = weight("noise.input", _or_zero(noise.input), plant.m)

    def intensity(B: Array) -> Array:
        return read_only(padded(on_states, len(B), len(B)) + B @ on_inputs @ B.T)

    if not intensity(plant.B).any():
        return Disturbance(None, step, measurement, None)
    return Disturbance(intensity(plant.B), step, measurement, intensity(truth.B))


def _or_zero(value: Array | None) -> Array:
    return np.array(0.0) if value is None else value


def _power(energy: EnergySection, network: NetworkSpec) -> Power:
    topology = network.topology
    on_mains = {topology.host[topology.find("energy.mains", name)] for name in energy.mains}

    batteries = {}
    if energy.battery is not None:
        batteries = {node: energy.battery for node in topology.graph if node not in on_mains}
    return Power(**energy.model_dump(exclude={"battery", "mains"}), batteries=batteries)


def _horizon(run: RunSection, reference: Reference, forcing: Forcing) -> Horizon:
    triggers = run.triggers
    duration = run.duration
    if forcing and duration is None and triggers is None:
        shapes = (*forcing.disturbance.shapes, *forcing.setpoints.signal.shapes)
        shown_by = max(shape.shown_by() for shape in shapes) / SECOND
        duration = shown_by + round_down(SETTLING_TIME_CONSTANTS * reference.slowest)

    expected_duration = duration
    if expected_duration is None:
        # Guess that an interval lasts about one of the reference's typical time constants.
        triggers = triggers or DEFAULT_TRIGGERS
        expected_duration = triggers / float(np.median(np.abs(reference.poles)))

    log_step = run.log_step or default_log_step(expected_duration, forcing)
    points = expected_duration / log_step
    limits.check("run.log_step: the number of points", points, limits.GRID_POINTS)
    return Horizon(
        duration=duration,
        triggers=triggers,
        log_step=log_step,
        min_interval=run.min_interval,
        max_events=run.max_events,
        program_timeout=run.program_timeout,
        widening=duration is None and run.log_step is None,
    )
