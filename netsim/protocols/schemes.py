"""The Protocol of a controller, and two ready ways of making its programs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.network.spec import NetworkSpec
from netsim.node.kernel import Steps
from netsim.node.node import Node
from netsim.node.programs import Program, Programs
from netsim.node.triggers import Promise
from netsim.protocols import traffic
from netsim.protocols.coordinator import Coordinator, Decide
from netsim.protocols.follower import Follower
from netsim.protocols.loops import Loops
from netsim.protocols.peers import Rule, WatchfulPeer, periodic_peer
from netsim.protocols.roles import Role, roles
from netsim.protocols.two_rate import TwoRate
from netsim.theory.debt import Debt
from netsim.theory.problem import Problem

NEEDS_STATES = (
    "controller.kind: peers feed back each other's states, but only outputs are measured; choose"
    ' "lqg", or a controller with a coordinator such as controller.hub = true, or set'
    ' plant.measure = "states"'
)


@dataclass(frozen=True, eq=False)
class Coordinated:
    """A coordinator decides at each trigger, and the subsystems follow.

    Attributes:
        decide: Is called with the n states that the coordinator knows, and the present N x N prices
            of messages. It returns a `Decision`.
        promise: What the monitor should check.
        hub: The coordinator sends inputs. Otherwise it sends rows of the gain, and the nodes
            exchange states.
        period: The nodes report unasked, every so many seconds, and `decide` may return None to
            leave the inputs as they are.
        frugal: The coordinator sends only what has changed, and the nodes only the states in use.
        filtered: It runs a Kalman filter also where the states are measured.
        limited: `decide` takes a third argument: the most nanoseconds that its interval may last,
            as when a set-point is about to change. Otherwise a longer interval is cut short.
        fixed_gain: The m x n gain of a periodic hub whose every decision has that one.
        debt: Where a self-triggered coordinator books the wait for its first switch, and each
            interval, for a `decide` that repays it.

    With set-points, `decide` gets the error from their steady state, whose inputs are added to its
    own. With outputs, it gets a Kalman filter's estimate.
    """

    decide: Decide
    promise: Promise | None = None
    hub: bool = False
    period: float | None = None
    frugal: bool = False
    filtered: bool = False
    limited: bool = False
    fixed_gain: Array | None = None
    debt: Debt | None = None

    def as_programs(self, problem: Problem, network: NetworkSpec) -> Programs:
        """The coordinator's program and the followers', with their traffic on this network."""
        partition = problem.plant.partition
        if self.hub:
            times = (self.period is None) + (problem.latency > 0)
            messages = traffic.of_hub(partition, network, times)
        else:
            messages = traffic.of_gains(partition, network)
        messages = replace(messages, all_needed=self.promise in ("each_interval", "each_trigger"))

        nodes: dict[int | str, Program] = {partition.size: self._coordinate}
        nodes |= dict.fromkeys(range(partition.size), self._follow)
        return Programs(nodes, self.promise, self.period, "declared", traffic=messages)

    def _coordinate(self, node: Node) -> Steps:
        coordinator = Coordinator(
            node, self.decide, self.hub, self.frugal, self.filtered, self.limited, self.debt
        )
        if self.period is None:
            return coordinator.run_self_triggered()
        return coordinator.run_periodic(self.period)

    def _follow(self, node: Node) -> Steps:
        follower = Follower(node, self.frugal)
        if self.period is None:
            return follower.run_self_triggered()
        return follower.run_periodic(self.period)


@dataclass(frozen=True, eq=False)
class Distributed:
    """No coordinator: one fixed gain, and each node samples by its own clock.

    Attributes:
        gain: m x n, for u = Fx.
        period: Seconds between a node's samples.
        promise: What the monitor should check.
        rule: `rule(i)` makes the rule by which node i decides whether to broadcast a sample. With
            none, all broadcast every sample.
        fresh: Under a rule, a node's own inputs use its latest sample, broadcast or not.
        staggered: Under a rule, the nodes' checks are out of phase.
        storage: An n x n matrix that takes the place of alpha P in the promise.
    """

    gain: Array
    period: float
    promise: Promise | None = None
    rule: Callable[[int], Rule] | None = None
    fresh: bool = False
    staggered: bool = False
    storage: Array | None = None

    def as_programs(self, problem: Problem, network: NetworkSpec) -> Programs:
        """Each peer's program, with the traffic of all broadcasting once on this network."""
        partition = problem.plant.partition
        if problem.plant.measures_outputs:
            raise ScenarioError(NEEDS_STATES)
        if np.shape(self.gain) != (problem.plant.m, problem.plant.n):
            raise ScenarioError(
                f"controller.kind: its gain must be {problem.plant.m} x {problem.plant.n}"
            )
        gain = np.asarray(self.gain, dtype=float)
        program = partial(periodic_peer, period=self.period) if self.rule is None else self._watch
        return Programs(
            {i: partial(program, role=role) for i, role in enumerate(roles(partition, gain))},
            self.promise,
            self.period,
            "periods" if self.rule is None else "declared",
            gain,
            self.storage,
            traffic.of_peers(partition, network, gain),
        )

    def _watch(self, node: Node, role: Role) -> Steps:
        assert self.rule is not None
        peer = WatchfulPeer(node, role, self.gain, self.rule(node.number), self.fresh)
        return peer.run(self.period, self.staggered)


Scheme = Programs | Coordinated | Distributed | Loops | TwoRate


@runtime_checkable
class Controller(Protocol):
    """What `controller.kind` names."""

    def prepare(self, problem: Problem) -> Scheme:
        """Do the offline design. It is called anew for each run, so the scheme may keep state."""


def promise(problem: Problem, without_noise: Promise) -> Promise | None:
    """What keeping `problem.condition` amounts to. On an estimate, it bounds no true cost."""
    if problem.plant.measures_outputs:
        return None
    return without_noise if problem.noise is None else "mean"
