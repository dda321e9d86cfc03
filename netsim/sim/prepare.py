"""What is worked out before time starts: the offline design, and the timeouts that suit it."""

import time as wall
from dataclasses import dataclass, replace

from netsim.errors import ScenarioError, SimulationError
from netsim.network.routing import Router
from netsim.protocols.schemes import Coordinated, Distributed, Scheme
from netsim.sim import routes
from netsim.sim.setup import Setup
from netsim.sim.timeouts import Timeouts, default_timeouts
from netsim.sim.traffic import Traffic, round_traffic, traffic_of_gains

MOST_NAMES = 20
"""A message lists no more nodes than this."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """A run that is ready to start.

    Attributes:
        setup: With the latency that the scheme will really have.
        scheme: What the controller's `prepare` returned.
        traffic: The messages of one of its rounds.
        router: The routes at the start.
        timeouts: For that traffic on those routes.
        seconds: How long the design took.
    """

    setup: Setup
    scheme: Scheme
    traffic: Traffic
    router: Router
    timeouts: Timeouts
    seconds: float


def prepare(setup: Setup) -> Prepared:
    """The offline design: the last step that can refuse a scenario, so it comes before any output.

    An automatic latency depends on the scheme, and a design may depend on the latency. So the
    first design takes the latency of a coordinator that sends gains, and one that turns out to
    need another is made again.
    """
    partition = setup.problem.plant.partition
    router = setup.network.router()
    automatic = setup.coordination.automatic_latency
    if automatic:
        traffic = traffic_of_gains(partition, setup.network)
        guess = default_timeouts(setup.network, router, traffic, partition.size, None)
        setup = _with_latency(setup, guess.latency(setup.behaviour))

    start = wall.perf_counter()
    scheme = _design(setup)
    seconds = wall.perf_counter() - start

    traffic = round_traffic(partition, setup.network, scheme, setup.problem.latency > 0)
    timeouts = default_timeouts(setup.network, router, traffic, partition.size, scheme.period)
    if isinstance(scheme, Distributed):
        return Prepared(_with_latency(setup, 0.0), scheme, traffic, router, timeouts, seconds)

    _require_coordinator(setup, router)
    if automatic and timeouts.latency(setup.behaviour) != setup.problem.latency:
        setup = _with_latency(setup, timeouts.latency(setup.behaviour))
        scheme = _design(setup)
    return Prepared(setup, scheme, traffic, router, timeouts, seconds)


def _with_latency(setup: Setup, latency: float) -> Setup:
    if latency == setup.problem.latency:
        return setup  # with all that its problem has already worked out
    return replace(setup, problem=replace(setup.problem, latency=latency))


def _design(setup: Setup) -> Scheme:
    scheme = setup.controller.prepare(setup.problem)
    if not isinstance(scheme, Coordinated | Distributed):
        raise SimulationError(
            f"the controller's prepare() must return Coordinated or Distributed, not {scheme!r}"
        )
    if scheme.period is not None and not scheme.period >= 1e-9:
        raise ScenarioError(f"controller.period: must be at least 1 ns, got {scheme.period:g} s")
    return scheme


def _require_coordinator(setup: Setup, router: Router) -> None:
    lost = routes.unreachable(setup.problem.plant, router)
    if lost.size:
        names = ", ".join(repr(setup.network.topology.names[node]) for node in lost[:MOST_NAMES])
        raise ScenarioError(f"network.coordinator: {names} cut off from the coordinator")
