"""Makes a self-triggered design repay the wait for its first switch."""

from collections.abc import Callable
from dataclasses import replace

from netsim.arrays import Array
from netsim.controllers.free_start import Decide, resting_while_free
from netsim.errors import ScenarioError
from netsim.node.triggers import Decision
from netsim.theory.debt import Debt, can_owe
from netsim.theory.problem import Problem

Design = Callable[[Problem], Decide]
"""Makes a new designer for a problem, and gives its way of deciding."""


def self_triggered(problem: Problem, design: Design) -> tuple[Decide, Debt | None]:
    """The decisions of `design` for a whole run, and the debt for its coordinator to book, if any.

    Args:
        problem: What to design for.
        design: It keeps the `condition` of whichever problem it is given.
    """
    if not can_owe(problem):
        return resting_while_free(problem, design(problem)), None
    debt = Debt(problem)
    return _Repaying(problem, design, debt).decide, debt


class _Repaying:
    """Asks a designer with a tighter condition while the debt is owed, and then the usual one.

    Each has its own credit, so what the first has saved goes to the debt and is not spent again.
    """

    def __init__(self, problem: Problem, design: Design, debt: Debt) -> None:
        self._problem = problem
        self._design = design
        self._debt = debt
        self._usual = design(problem)
        self._tighter: dict[float, Decide] = {}
        """By the allowance. A coordinator that fails before its first command books anew."""

    def decide(self, x: Array, prices: Array, limit_ns: int | None = None) -> Decision:
        debt = self._debt
        debt.review(x)
        if debt.standing == "owing" and debt.allowance not in self._tighter:
            try:
                tighter = replace(self._problem, allowance=debt.allowance)
                self._tighter[debt.allowance] = self._design(tighter)
            except ScenarioError:  # round-off or missing routes leave its ball no gain
                debt.standing = "no_room"

        if debt.standing == "owing":
            return self._tighter[debt.allowance](x, prices, limit_ns)
        return self._usual(x, prices, limit_ns)
