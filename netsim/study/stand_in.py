"""The linear loop that stands for a scenario when a baseline is tuned: what a designer knows."""

from dataclasses import replace

import numpy as np

from netsim.controllers.two_rate.workbench import with_noise
from netsim.plant.signals import Forcing, Setpoints, Signal
from netsim.plant.truth import LinearTruth
from netsim.sim.setup import Setup


def is_ideal(setup: Setup) -> bool:
    """Whether it has no process noise, and every input changes at the instant of its sample."""
    network = setup.network
    behaviour = setup.behaviour
    links = network.links.all_settings()
    is_impaired = network.send_jitter or any(link.loss or link.delay_bound for link in links)
    is_perfect = network.instant and not is_impaired
    takes_time = behaviour.computation or behaviour.coordinator_computation or setup.problem.latency
    return is_perfect and not takes_time and setup.disturbance.process is None


def as_designed_for(setup: Setup) -> Setup:
    """The design model on the same links, with no faults, upsets, limits, retries or bad clocks."""
    plant = setup.problem.plant
    behaviour = setup.behaviour
    network = setup.network
    forcing = Forcing(Signal.zero(plant.n + plant.m), Setpoints.none(plant.n, plant.m))
    special = {ends: replace(link, in_order=False) for ends, link in network.special.items()}
    return replace(
        setup,
        problem=replace(setup.problem, setpoints=forcing.setpoints, disturbed=False),
        truth=LinearTruth(plant, forcing, is_model=True),
        forcing=forcing,
        disturbance=replace(setup.disturbance, true_process=setup.disturbance.process),
        network=replace(
            network,
            link=replace(network.link, in_order=False),
            special=special,
            retries=0,
            outages=(),
        ),
        behaviour=replace(
            behaviour,
            max_age=None,
            watchdog=None,
            clock_offset=0 * behaviour.clock_offset,
            clock_drift=0 * behaviour.clock_drift,
            quantum=0 * behaviour.quantum,
            saturation=np.full(plant.m, np.inf),
        ),
        power=replace(setup.power, batteries={}),
    )


def under_any_noise(setup: Setup) -> Setup:
    """With noise on every state, whose mean cost is like a mean over initial states."""
    problem = with_noise(setup.problem)
    assert problem.noise_model is not None
    noise = problem.noise_model
    process = noise.process
    noise = replace(noise, assumed_process=process, assumed_variance=noise.variance)
    problem = replace(problem, noise_model=noise)
    disturbance = replace(setup.disturbance, process=process, true_process=process)
    return replace(setup, problem=problem, disturbance=disturbance)
