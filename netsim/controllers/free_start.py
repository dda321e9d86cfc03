"""Control from an x0 that costs nothing, where the bound alpha x0'Px0 = 0 allows no input at all.

The states with x'Px = 0 form a subspace in which the plant decays by itself, unseen by Q, and on
which F~ is zero. The designs for a singular Q put a little weight on it, and so would spend a
little on it. From a free start they must leave it alone.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND, ticks
from netsim.node.triggers import Decision
from netsim.theory.cost_free import costly_part
from netsim.theory.problem import Problem
from netsim.theory.sampled import keeps_alpha, longest_period

Decide = Callable[..., Decision]
"""A coordinator's decision, given the state, the routes' prices and perhaps a limit in ns."""

CANCELLED = 1e-12
"""A sum that is this share of its terms is taken for zero."""

DISTURBED = 10.0
"""A state that costs this many times the round-off of the start has been pushed from outside."""

SEPARATE = 1e-9
"""An entry of a projector below this, in the units that P sets, is round-off."""

PERIOD_TOLERANCE = 0.01
"""The relative accuracy of the safe period. It is only a cap, so it need not be exact."""


def free_node_by_node(problem: Problem) -> bool:
    """Whether, in `problem`, each node's share of a cost-free state is cost-free by itself.

    If not, samples that the nodes take at different times add up to a state that is not free.
    """
    owner = problem.plant.partition.state_owner
    balanced = costly_part(problem) * problem.cost_units / problem.cost_units[:, None]
    return bool((np.abs(balanced[owner[:, None] != owner]) < SEPARATE).all())


def resting_while_free(problem: Problem, decide: Decide) -> Decide:
    """`decide`, except that it is not asked while the state costs nothing.

    Args:
        problem: Unless it starts free, `decide` is returned as it is.
        decide: The design's own decision.
    """
    if not problem.starts_free:
        return decide
    return _Resting(problem, decide).decide


class _Resting:
    """Applies no input, or F~ where round-off would otherwise grow on an unstable mode."""

    def __init__(self, problem: Problem, decide: Decide) -> None:
        self._problem = problem
        self._decide = decide

    def decide(self, x: Array, prices: Array, limit_ns: int | None = None) -> Decision:
        problem = self._problem
        limit_ns = limit_ns or problem.limit
        reference = problem.reference
        largest = np.maximum(np.abs(x), np.abs(problem.start))
        if x @ reference.P @ x > DISTURBED * reference.round_off(largest):
            return self._decide(x, prices, limit_ns)

        # Where Px is zero but for round-off, so is F~x. Rest, unless that is safe only briefly.
        unit, _ = problem.direction(x)
        pull = np.abs(reference.P @ x)
        if (pull <= CANCELLED * (np.abs(reference.P) @ largest)).all():
            cap = limit_ns
            if pull.any() and problem.plant.growth:
                cap = min(cap, max(ticks(1 / problem.plant.growth), 1))
            step = problem.condition.longest(unit, np.zeros(problem.plant.m), cap)
            if step == cap or step >= self._safe_period:
                return Decision(np.zeros_like(reference.gain), step / SECOND)

        # Otherwise hold F~, if its links have routes.
        if not np.isfinite(prices[problem.plant.partition.links(reference.gain)]).all():
            return self._decide(x, prices, limit_ns)
        step = problem.condition.longest(
            unit, reference.gain @ unit, min(self._safe_period, limit_ns)
        )
        return Decision(reference.gain, step / SECOND)

    @cached_property
    def _safe_period(self) -> int:
        """The nanoseconds for which F~ may be held whatever the round-off is."""
        problem = self._problem

        def holds(step: int) -> bool:
            return keeps_alpha(problem, problem.plant.flow.table(step), problem.reference.gain)

        return longest_period(problem, holds, tolerance=PERIOD_TOLERANCE)
