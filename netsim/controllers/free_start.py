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
from netsim.theory.problem import Problem
from netsim.theory.reference import COST_ROUND_OFF
from netsim.theory.sampled import keeps_alpha, longest_period

Decide = Callable[[Array, Array], Decision]
"""A coordinator's decision, given the state and the routes' prices."""

CANCELLED = 1e-12
"""A sum that is this share of its terms is taken for zero."""

DISTURBED = 10.0
"""A state that costs this many times the round-off of the start has been pushed from outside."""

SEPARATE = 1e-9
"""An entry of a projector below this, in the units that P sets, is round-off."""


def costly_part(problem: Problem) -> Array:
    """The n x n projector that removes the cost-free part of a state.

    Any gain times this is zero on the cost-free subspace.
    """
    P = problem.reference.P
    costly = np.diag(P) > 0
    projector = np.diag(costly.astype(float))
    if not costly.any():
        return projector

    block = np.ix_(costly, costly)
    units = problem.cost_units[costly]
    values, vectors = np.linalg.eigh(P[block] * np.outer(units, units))
    free = vectors[:, values <= COST_ROUND_OFF * len(values)]
    removed = free @ free.T
    removed[np.abs(removed) < np.finfo(float).eps] = 0.0
    projector[block] -= removed * units[:, None] / units
    return projector


def free_node_by_node(problem: Problem) -> bool:
    """Whether each node's share of a cost-free state is cost-free by itself.

    If not, samples that the nodes take at different times add up to a state that is not free.
    """
    owner = problem.plant.partition.state_owner
    balanced = costly_part(problem) * problem.cost_units / problem.cost_units[:, None]
    return bool((np.abs(balanced[owner[:, None] != owner]) < SEPARATE).all())


def resting_while_free(problem: Problem, decide: Decide) -> Decide:
    """`decide`, except that from a free start it is not asked until the state costs something."""
    if not problem.starts_free:
        return decide
    return _Resting(problem, decide).decide


class _Resting:
    """Applies no input, or F~ where round-off would otherwise grow on an unstable mode."""

    def __init__(self, problem: Problem, decide: Decide) -> None:
        self._problem = problem
        self._decide = decide

    def decide(self, x: Array, prices: Array) -> Decision:
        problem = self._problem
        reference = problem.reference
        largest = np.maximum(np.abs(x), np.abs(problem.plant.x0))
        if x @ reference.P @ x > DISTURBED * reference.round_off(largest):
            return self._decide(x, prices)

        unit = problem.direction(x)[0]
        pull = np.abs(reference.P @ x)
        if (pull <= CANCELLED * (np.abs(reference.P) @ largest)).all():
            cap = problem.limit
            if pull.any() and problem.plant.growth:
                cap = max(ticks(min(problem.max_interval, 1 / problem.plant.growth)), 1)
            step = problem.condition.longest(unit, np.zeros(problem.plant.m), cap)
            if step == cap or step >= self._safe_period:
                return Decision(np.zeros_like(reference.gain), step / SECOND)

        if not np.isfinite(prices[problem.plant.partition.links(reference.gain)]).all():
            return self._decide(x, prices)
        step = problem.condition.longest(unit, reference.gain @ unit, self._safe_period)
        return Decision(reference.gain, step / SECOND)

    @cached_property
    def _safe_period(self) -> int:
        """The nanoseconds for which F~ may be held whatever the round-off is."""
        problem = self._problem

        def holds(step: int) -> bool:
            return keeps_alpha(problem, problem.plant.flow.table(step), problem.reference.gain)

        return longest_period(problem, holds, tolerance=0.01)
