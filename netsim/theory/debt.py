"""What the wait for the first switch has cost, and how much of alpha is left for the design.

Under a latency the plant runs open until the first switch. With J the cost since time 0, and a and
Vd the factor and the V of the design's condition, the debt at a trigger is

    J + a Vd(x) - alpha V(x0).

Once it is at most zero, the condition implies the bound. Until then a design keeps the condition
for a smaller factor a' > 1, chosen so that J + a' Vd(x) < alpha V(x0) at the first switch. That sum
cannot rise, so the bound holds meanwhile, and the debt falls below zero as Vd does.
"""

from typing import Literal

import numpy as np

from netsim.arrays import Array
from netsim.theory.problem import Problem

USED_ROOM = 0.8
"""The share of the room after the wait that the design may spend. The rest pays the debt off: with
none kept back, it would only tend to zero."""

LEAST_ROOM = 0.01
"""The share of a - 1 below which the room is not used. Intervals go with its square root, so they
would be less than a tenth as long."""

Standing = Literal["clear", "owing", "no_room", "written_off"]
"""
clear: Nothing is owed, or no longer.
owing: The design is repaying.
no_room: The wait left too little of alpha to design for.
written_off: There was room, but the run did not go as the model had said.
"""


def can_owe(problem: Problem) -> bool:
    """Whether there is a wait in `problem`, and a promise in terms of x0 that it counts against.

    There is none under process noise or on outputs, and with upsets each account opens at a
    trigger. From a cost-free start, waiting is what the designs would do anyway.
    """
    if not problem.latency or not problem.foreseeable or problem.starts_free:
        return False
    return problem.noise_model is None or problem.noise_model.process is None


def after_wait(problem: Problem, x: Array, size: float, wait_ns: int) -> tuple[Array, float]:
    """The error and the cost after `wait_ns` nanoseconds with no input, from the error `size * x`.

    They are divided by `size` and by its square. After a very long wait they are not finite.
    """
    no_input = np.zeros(problem.plant.m)
    if problem.setpoints:
        no_input = -problem.setpoints.target(0).u / size
    with np.errstate(all="ignore"):
        return problem.plant.flow.advance(x, no_input, wait_ns)


class Debt:
    """A coordinator's account of one run, from its reports and the model.

    States (of length n) and inputs (of length m) are errors from the set-points' steady state.

    Args:
        problem: What the design was made for.

    Attributes:
        standing: What has become of the debt.
        allowance: The share of a - 1 that the design may use while it is owing.
    """

    def __init__(self, problem: Problem) -> None:
        self.standing: Standing = "clear"
        self.allowance = 1.0
        self._problem = problem
        self._condition = problem.plain_condition

        # Costs are for states divided by the size of x0, whose square may be no float.
        self._size = 1.0
        self._budget = 0.0
        """alpha V(x0) - J."""

    def book_wait(self, x0: Array, wait_ns: int) -> None:
        """Open the account: from the reported `x0`, no input acts for `wait_ns` nanoseconds."""
        problem = self._problem
        x, self._size = problem.direction(x0)
        at_switch, cost = after_wait(problem, x, self._size, wait_ns)
        with np.errstate(all="ignore"):  # a wait that overflows leaves no room
            value = self._condition.value(at_switch)
        self._budget = problem.alpha * problem.reference.cost(x) - cost

        room = self._budget - value
        full_room = (self._condition.alpha - 1) * value
        if room >= full_room:
            self.standing = "clear"
        elif room > LEAST_ROOM * full_room > 0:
            self.standing = "owing"
            self.allowance = USED_ROOM * room / full_room
        else:
            self.standing = "no_room"

    def book_interval(self, x: Array, u: Array, step_ns: int) -> None:
        """The inputs u will be held from the state x for `step_ns` nanoseconds."""
        if self.standing == "owing":
            flow = self._problem.plant.flow
            self._budget -= flow.advance(x / self._size, u / self._size, step_ns)[1]

    def review(self, x: Array) -> None:
        """Close the account at a trigger with the state x, if it is paid or can no longer be."""
        if self.standing != "owing":
            return
        value = self._condition.value(x / self._size)
        if self._condition.alpha * value <= self._budget:
            self.standing = "clear"
        elif value > self._budget:
            self.standing = "written_off"
