"""What is worked out before time starts: the offline design, and the timeouts that suit it."""

import time as wall
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ParamSpec, TypeVar

from netsim.errors import ScenarioError, SimulationError
from netsim.nanoseconds import SECOND
from netsim.network.routing import Router
from netsim.network.scheduling import scheduled
from netsim.node.deadlines import least_latency
from netsim.node.programs import Programs
from netsim.node.timeouts import Timeouts, Traffic, default_timeouts
from netsim.protocols import traffic
from netsim.protocols.schemes import Coordinated, Distributed, Scheme
from netsim.sim import routes
from netsim.sim.placement import Placement, guessed_traffic, place
from netsim.sim.setup import Setup
from netsim.theory.lqg import reference_mean_cost

MOST_NAMES = 20
"""A message lists no more nodes than this."""

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Stopwatch:
    """Adds up the wall time, in `seconds`, of the calls that it times."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def timed(self, function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            start = wall.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                self.seconds += wall.perf_counter() - start

        return call


@dataclass(frozen=True, eq=False)
class Prepared:
    """A run that is ready to start.

    Attributes:
        setup: With the latency that the scheme will really have.
        scheme: What the controller's `prepare` returned.
        programs: The programs that it stands for.
        placement: Those programs by endpoint.
        traffic: The messages of one of their rounds.
        router: The routes at the start.
        timeouts: For that traffic on those routes.
        reference_rate: What the reference pays a second under process noise.
        design_time: Of the design, offline and, as the run goes, online.
    """

    setup: Setup
    scheme: Scheme
    programs: Programs
    placement: Placement
    traffic: Traffic
    router: Router
    timeouts: Timeouts
    design_time: Stopwatch
    reference_rate: float | None = None

    @property
    def own_programs(self) -> bool:
        """Whether the programs are the user's, and not those of a ready scheme."""
        return isinstance(self.scheme, Programs)


def prepare(setup: Setup) -> Prepared:
    """The offline design: the last step that can refuse a scenario, so it comes before any output.

    An automatic latency depends on the scheme, and a design may depend on the latency. So the
    first design takes the latency of a coordinator that sends gains, and one that turns out to
    need another is made again.
    """
    router = setup.network.router()
    stopwatch = Stopwatch()
    automatic = setup.coordination.automatic_latency
    if automatic:
        partition = setup.problem.plant.partition
        messages = traffic.of_gains(partition, setup.network)
        guess = default_timeouts(setup.network, router, messages, partition.size, None)
        setup = _with_latency(setup, least_latency(guess, setup.behaviour))

    prepared = _design(setup, router, stopwatch)
    if not isinstance(prepared.scheme, Coordinated | Programs):
        return replace(prepared, setup=_with_latency(prepared.setup, 0.0))
    if not automatic:
        return prepared

    timeouts = prepared.timeouts
    if isinstance(prepared.scheme, Programs) and not prepared.traffic.commands:
        timeouts = replace(timeouts, gather=timeouts.message)  # one leg, for all that is known
    latency = least_latency(timeouts, setup.behaviour)
    if latency == setup.problem.latency:
        return prepared
    return _design(_with_latency(setup, latency), router, stopwatch)


def _with_latency(setup: Setup, latency: float) -> Setup:
    if latency == setup.problem.latency:
        return setup  # with all that its problem has already worked out
    return replace(setup, problem=replace(setup.problem, latency=latency))


def _design(setup: Setup, router: Router, stopwatch: Stopwatch) -> Prepared:
    problem = setup.problem
    scheme = stopwatch.timed(setup.controller.prepare)(problem)
    if not isinstance(scheme, Scheme):
        raise SimulationError(
            "the controller's prepare() must return Programs, Coordinated or Distributed, not"
            f" {scheme!r:.60}"
        )
    if scheme.period is not None and not scheme.period >= 1 / SECOND:
        raise ScenarioError(f"controller.period: must be at least 1 ns, got {scheme.period:g} s")
    if isinstance(scheme, Coordinated):
        _require_coordinator(setup, router)
        scheme = _with_timed_design(scheme, stopwatch)

    if isinstance(scheme, Distributed) and scheme.staggered and setup.network.send_jitter is None:
        # Its nodes are out of step already, and its promise counts on their being prompt.
        setup = replace(setup, network=replace(setup.network, send_jitter=0.0))

    programs = scheme
    if not isinstance(programs, Programs):
        programs = programs.as_programs(problem, setup.network)
    placement = place(programs, setup)
    messages = programs.traffic or guessed_traffic(placement, setup)
    phases = (messages.reports, messages.commands, messages.states, messages.acks(setup.network))
    setup = replace(setup, network=scheduled(setup.network, router, phases))
    subsystems = problem.plant.partition.size
    timeouts = default_timeouts(setup.network, router, messages, subsystems, programs.period)
    rate = reference_mean_cost(problem)
    return Prepared(setup, scheme, programs, placement, messages, router, timeouts, stopwatch, rate)


def _with_timed_design(scheme: Coordinated, stopwatch: Stopwatch) -> Coordinated:
    settings = {field.name: getattr(scheme, field.name) for field in fields(Coordinated)}
    settings["decide"] = stopwatch.timed(scheme.decide)
    return Coordinated(**settings)


def _require_coordinator(setup: Setup, router: Router) -> None:
    lost = routes.unreachable(setup.problem.plant, router)
    if lost.size:
        names = ", ".join(repr(setup.network.topology.names[node]) for node in lost[:MOST_NAMES])
        hint = (
            "; the radio channel is too weak, or lacks a path loss" if setup.network.radio else ""
        )
        raise ScenarioError(f"network.coordinator: {names} cut off from the coordinator{hint}")
