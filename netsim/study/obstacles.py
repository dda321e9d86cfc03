"""What a run may have that keeps its mean cost from being computed exactly."""

from collections.abc import Iterator

import numpy as np

from netsim.plant.truth import LinearTruth
from netsim.protocols.two_rate import TwoRate
from netsim.sim.prepare import Prepared


def obstacles(prepared: Prepared) -> Iterator[str]:
    """A line for each, which begins with its key. The controller and the medium are left aside."""
    setup = prepared.setup
    behaviour = setup.behaviour
    network = setup.network
    if not isinstance(setup.truth, LinearTruth):
        yield "truth: the plant is not linear"

    nonlinear = {
        "quantum": behaviour.quantum.any(),
        "saturation": np.isfinite(behaviour.saturation).any(),
    }
    for key, is_set in nonlinear.items():
        if is_set:
            yield f"nodes.{key}: it makes the loop nonlinear"
    for key in ("clock_offset", "clock_drift"):
        if getattr(behaviour, key).any():
            yield f"nodes.{key}: the nodes would not sample together"
    if setup.power.batteries:
        yield "energy.battery: a node may stop, so there is no steady state"
    if network.outages:
        yield "network.outages: they leave no steady state"
    if not prepared.traffic.all:
        return

    if behaviour.max_age is not None and prepared.traffic.states:
        yield "nodes.max_age: the age of a held value is not modelled"
    if network.goes_by_errors:
        yield "network.can.arbitration: which messages are sent depends on the state"
    if network.retries:
        yield "network.retries: repeats and acknowledgements are not modelled"
    links = network.links.all_settings()
    if any(link.in_order and link.fixed_delay is None for link in links):
        yield "network.in_order: it makes one message's delay depend on another's"


def known_cost_ratio(prepared: Prepared) -> float | None:
    """The design's exact cost ratio, if it has one and the run is as the design took it to be."""
    scheme = prepared.scheme
    setup = prepared.setup
    if not isinstance(scheme, TwoRate) or not setup.truth.is_model or setup.problem.disturbed:
        return None
    return None if any(obstacles(prepared)) else scheme.expected_cost_ratio
