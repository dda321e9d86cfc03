"""From `[controller]` to the controller, and to the problem that it is given."""

import dataclasses

import numpy as np

from netsim.arrays import Array, read_only
from netsim.controllers.registry import kind_named
from netsim.controllers.shared_keys import given_gain
from netsim.errors import ScenarioError
from netsim.nanoseconds import round_down
from netsim.node.behaviour import Coordination
from netsim.plant.extension import padded
from netsim.plant.model import Plant, vector, weight
from netsim.protocols.schemes import Controller
from netsim.scenario.schema.controller import OWN_KEYS, ControllerSection
from netsim.scenario.schema.plugins import instantiate
from netsim.scenario.schema.sections import Settings
from netsim.sim.setup import Disturbance
from netsim.theory import hautus
from netsim.theory.noise import NoiseModel
from netsim.theory.problem import Problem, default_max_interval
from netsim.theory.reference import Reference, make_reference

REFERENCE_PERIOD_SHARE = 0.05
"""The default period of the reference LQG controller, in LQR's fastest time constants."""

UNIFORM_VARIANCE = 1 / 12
"""The variance of the error of rounding to whole numbers."""


def build_controller(section: ControllerSection, plant: Plant) -> Controller:
    """The built-in controller or the plug-in that `section` names, for this `plant`."""
    values = dict(section)
    for key in OWN_KEYS:
        if key.check is not None:
            key.check(values, plant)

    if isinstance(section.kind, str):
        return kind_named(section.kind).make(values, plant)
    plugin: Controller = instantiate("controller.kind", section.kind, section.options, Controller)
    return plugin


def build_reference(section: ControllerSection, plant: Plant) -> Reference:
    """The reference that `section` gives for this `plant`, or else LQR. It is read-only."""
    if plant.measures_outputs:
        hautus.require_observable(plant)
    reference = make_reference(plant, given_gain(dict(section), plant, prefix="reference_"))
    return dataclasses.replace(
        reference,
        gain=read_only(reference.gain),
        P=read_only(reference.P),
        poles=read_only(reference.poles),
    )


def build_noise_model(
    settings: Settings, plant: Plant, reference: Reference, noise: Disturbance, quantum: Array
) -> NoiseModel:
    """What a design knows of the noise, and what its filter is told to assume.

    Args:
        settings: The scenario's.
        plant: The design model.
        reference: Its reference controller.
        noise: The scenario's.
        quantum: The resolution of each channel.
    """
    section = settings.controller
    variance = noise.measurement**2 + UNIFORM_VARIANCE * quantum**2

    assumed_process = noise.process
    if section.filter_process is not None:
        own = weight("controller.filter_process", section.filter_process, plant.order)
        assumed_process = read_only(padded(own, plant.n, plant.n)) if own.any() else None

    assumed_variance = variance.copy()
    if section.filter_measurement is not None:
        count = len(variance) - len(plant.integrated)
        key = "controller.filter_measurement"
        assumed_variance[:count] = vector(key, section.filter_measurement, count, repeat=True) ** 2

    period = settings.cost.reference_period or default_reference_period(reference)
    return NoiseModel(
        noise.process, read_only(variance), assumed_process, read_only(assumed_variance), period
    )


def default_reference_period(reference: Reference) -> float:
    """Seconds between the samples of the reference LQG. No controller's setting has a say in it."""
    return round_down(REFERENCE_PERIOD_SHARE / reference.speed)


def build_coordination(section: ControllerSection) -> Coordination:
    """What `section` says of how a coordinator works."""
    automatic_latency = section.latency == "auto"
    return Coordination(section.predict, section.resync, section.price, automatic_latency)


def build_problem(
    section: ControllerSection,
    plant: Plant,
    reference: Reference,
    prices: Array,
    process_noise: Array | None,
    clock_drift: Array,
) -> Problem:
    """All that the controller is told.

    Args:
        section: The keys of `[controller]`.
        plant: The design model, with n states and N subsystems.
        reference: What the cost is measured against.
        prices: N x N, of the messages between subsystems. It is inf where there is no route.
        process_noise: Its n x n intensity, if there is any.
        clock_drift: The relative error of rate of each of the N clocks.
    """
    _check_keys_agree(section, process_noise)
    all_free = not prices[np.isfinite(prices)].any()
    if section.price != "hops" and all_free and plant.partition.size > 1:
        raise ScenarioError(
            f"controller.price: no message costs any {section.price};"
            " set network.bandwidth and [energy]"
        )

    # An automatic latency is filled in later, from the controller's traffic on the network.
    latency = 0.0 if section.latency == "auto" else section.latency
    return Problem(
        plant=plant,
        reference=reference,
        alpha=section.alpha,
        prices=read_only(prices),
        max_interval=section.max_interval or default_max_interval(plant, reference),
        noise=process_noise if section.noise_aware else None,
        noise_alpha=section.noise_alpha,
        latency=latency,
        drift=float(np.abs(clock_drift).max()),
    )


def _check_keys_agree(section: ControllerSection, process_noise: Array | None) -> None:
    if section.noise_aware and process_noise is None:
        raise ScenarioError(
            "controller.noise_aware: needs noise.process, the intensity to allow for"
        )
    if section.noise_alpha is not None and section.noise_alpha >= section.alpha:
        raise ScenarioError(
            f"controller.noise_alpha: must be below alpha, got {section.noise_alpha:g}"
        )
    if section.predict and section.latency:
        raise ScenarioError(
            "controller.predict: cannot be combined with latency, under which no sensor would be"
            " read"
        )
