"""`local`: no coordinator and no common clock.

One sparse gain is fixed offline, together with a `certificate` that gives each node a `budget`.
A node checks its own state, and broadcasts it just before its budget would go negative.
"""

from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from netsim.arrays import Array
from netsim.controllers.common_keys import PRICE
from netsim.controllers.declaration import Key, Kind
from netsim.controllers.free_start import free_node_by_node
from netsim.controllers.local.budget import Budget, Forms
from netsim.controllers.local.certificate import Certificate, Feedback
from netsim.controllers.local.rehearsal import guess_moments, rehearse
from netsim.controllers.local.search import Tuner, closed_form_point, searched_point
from netsim.controllers.periodic import Periodic
from netsim.controllers.shared_keys import CHECK_PERIOD
from netsim.errors import ScenarioError
from netsim.nanoseconds import SECOND, round_down, ticks
from netsim.plant.scaling import is_definite
from netsim.protocols.schemes import NEEDS_STATES, Distributed, Scheme
from netsim.solvers.pattern_gain import Pattern, sparse_patterns
from netsim.solvers.reweighting import Tariff
from netsim.theory.problem import Problem

FRESH = Key(
    "fresh",
    bool,
    True,
    "a node's own inputs use its latest check. Off: fewer actuations, more messages.",
)

RADII = (0.7, 0.97)
"""Of the balls in which patterns are sought. A wider one has fewer links, but leaves the nodes
less to spend."""

LARGE_PLANT = 40
"""Above this many states, each pattern takes so long that only the first radius is tried."""

CHECK_SHARE = 0.1
"""The default time between checks, in the reference's fastest time constants."""

CHECK_SHORTENING = 4
"""While the default time between checks has no certificate, it is divided by this."""

TUNING_ROUNDS = 3
"""The forms are tuned on a rehearsal, and rehearsed again, this many times."""

LEAST_BROADCAST_PRICE = 0.1
"""In cheapest messages. A broadcast that nobody hears still wakes an actuator."""


@dataclass(frozen=True, eq=False)
class _Design:
    """A gain with its certificate.

    Attributes:
        price: Of the broadcasts in a rehearsal, in cheapest messages.
        gain: F, m x n.
        forms: Those of the nodes' budgets.
        storage: H, n x n.
    """

    price: float
    gain: Array
    forms: Forms
    storage: Array


@dataclass(frozen=True)
class Local:
    """Each node decides alone when to broadcast, and the bound holds whatever their phases.

    Attributes:
        check_period: Seconds between a node's checks. By default it follows the plant's speed, and
            is shortened until there is a certificate.
        fresh: A node's own inputs use its latest check, which costs an actuation but no message.
    """

    check_period: float | None = CHECK_PERIOD.default
    fresh: bool = FRESH.default

    def prepare(self, problem: Problem) -> Scheme:
        """The peers' scheme for this `problem`."""
        if problem.plant.measures_outputs:  # before a design that may take minutes
            raise ScenarioError(NEEDS_STATES)
        if problem.starts_free and not free_node_by_node(problem):
            # Checks out of phase would see a state that costs something, and act on it.
            return Periodic(self.check_period).prepare(problem)

        radii = RADII[:1] if problem.plant.n > LARGE_PLANT else RADII
        patterns = sparse_patterns(problem, radii)
        period = self.check_period or round_down(CHECK_SHARE / problem.reference.speed)
        while not (designs := self._designs(problem, patterns, period)):
            period = self._shorter(period)

        best = min(designs, key=attrgetter("price"))
        states = problem.plant.partition.states
        return Distributed(
            best.gain,
            period,
            promise="always",
            rule=lambda node: Budget(best.forms, states[node]),
            fresh=self.fresh,
            staggered=True,
            storage=best.storage,
        )

    def _shorter(self, period: float) -> float:
        """The seconds between checks to try next, after `period` had no certificate."""
        if self.check_period is not None:
            raise ScenarioError(
                f"controller.check_period: found no certificate for checks every {period:g} s;"
                " shorten it"
            )
        if ticks(period) <= 1:
            raise ScenarioError(
                "controller.kind: local found no certificate for this plant, even with checks"
                " every nanosecond; raise controller.alpha, or give every state some weight"
            )
        return round_down(period / CHECK_SHORTENING)

    def _designs(self, problem: Problem, patterns: list[Pattern], period: float) -> list[_Design]:
        """The best gain on each pattern that has a certificate, or else the gains in the ball."""
        table = problem.plain_condition.flow.table(ticks(period))
        stable = []
        designs = []
        for pattern in patterns:
            gain = pattern.optimise(table)
            if gain is not None:
                stable.append(pattern)
                designs.append(self._design(problem, gain, period, closed_form=False))

        if not any(designs):
            for pattern in stable:
                designs.append(self._design(problem, pattern.start, period, closed_form=True))
        return [design for design in designs if design is not None]

    def _design(
        self, problem: Problem, gain: Array, period: float, closed_form: bool
    ) -> _Design | None:
        """This gain with tuned forms, or None if no certificate was found for it."""
        feedback = self._feedback(problem, gain)

        # The slowest clock stretches the period, and rounding may add a nanosecond.
        wait = period / (1 - problem.drift) + 1 / SECOND
        certificate = Certificate(problem, feedback, wait, closed_form)
        find_point = closed_form_point if closed_form else searched_point
        point = find_point(certificate)
        if point is None:
            return None

        if certificate.senders.size:
            design = _tuned(problem, feedback, certificate, point, period)
        else:
            design = _Design(0.0, gain, certificate.forms(point), certificate.storage(point))

        # The inequality bounds the cost only if the storage cannot go negative.
        if not is_definite(design.storage):
            return None
        return design

    def _feedback(self, problem: Problem, gain: Array) -> Feedback:
        if not self.fresh:
            return Feedback(gain, broadcast_gain=gain)
        partition = problem.plant.partition
        between_nodes = partition.input_owner[:, None] != partition.state_owner
        return Feedback(gain, broadcast_gain=gain * between_nodes)


def _tuned(
    problem: Problem, feedback: Feedback, certificate: Certificate, point: Array, period: float
) -> _Design:
    """The cheapest design of a few rounds of tuning, which start from a `point` that passes."""
    gain = feedback.gain
    senders = certificate.senders
    link_prices = Tariff.of(problem.prices).links * problem.plant.partition.links(gain)
    broadcast_prices = np.maximum(link_prices.sum(axis=0), LEAST_BROADCAST_PRICE)[senders]

    tuner = Tuner(certificate, point)
    moments = guess_moments(problem)
    bills = broadcast_prices
    designs = []
    for _ in range(TUNING_ROUNDS):
        # The senders that cost most in the last rehearsal count most.
        point = tuner.improve(moments, weights=bills)
        forms = certificate.forms(point)
        rehearsal = rehearse(problem, feedback, forms, period)
        moments = rehearsal.moments

        # Every sender also broadcasts once at the start.
        bills = broadcast_prices * (rehearsal.broadcasts[senders] + 1)
        designs.append(_Design(float(bills.sum()), gain, forms, certificate.storage(point)))
    return min(designs, key=attrgetter("price"))


KIND = Kind("local", Local, keys=(CHECK_PERIOD, FRESH), heeds=(PRICE,))
