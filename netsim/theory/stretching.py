"""Intervals for designs that need g <= 0 only at their ends, and carry over what is not spent."""

from collections.abc import Callable

from netsim.arrays import Array
from netsim.theory.condition import Condition

SCAN_RATIO = 1.25
"""Each step of the scan is this much longer than the last."""

MISSES = 3
"""The scan ends after this many infeasible steps in a row. Feasibility can return, as when an
oscillation comes round."""

LARGEST_SHRINKAGE = 1e100
"""A state counts as at most this much smaller than the last, so that the square stays a float."""


def last_feasible(feasible: Callable[[int], bool], start: int, limit: int, tolerance: float) -> int:
    """The longest feasible step that a scan and then a bisection find, in nanoseconds.

    Args:
        feasible: Judges a step in nanoseconds.
        start: A step that is taken to be feasible.
        limit: The longest step to try.
        tolerance: The relative accuracy of the result.
    """
    low = start  # the longest step known to be feasible
    high = limit  # the first miss after it, if there is one
    step = start
    misses = 0
    while step < limit and misses < MISSES:
        step = min(int(step * SCAN_RATIO) + 1, limit)
        if feasible(step):
            low = step
            high = limit
            misses = 0
        else:
            high = min(high, step)
            misses += 1
    return bisect_steps(feasible, low, high, tolerance)


def bisect_steps(holds: Callable[[int], bool], low: int, high: int, tolerance: float) -> int:
    """A step for which `holds` is true, just short of one for which it is not.

    Args:
        holds: Judges a step in nanoseconds.
        low: A step for which it is true.
        high: A longer one for which it is not, or `low` itself.
        tolerance: The relative accuracy of the result.
    """
    while high - low > max(tolerance * low, 1):
        middle = (low + high) // 2
        if holds(middle):
            low = middle
        else:
            high = middle
    return low


class Credit:
    """The cost that earlier intervals have left unspent: minus the sum of their g, by the model.

    As for the condition, x (of length n) and u (of length m) are divided by the state's `size`, and
    amounts by its square.

    Args:
        condition: Gives g.
        carried: Whether savings last. They do not where the model cannot tell that they were made.
    """

    def __init__(self, condition: Condition, carried: bool = True) -> None:
        self._carried = carried
        self._condition = condition
        self._amount = 0.0
        self._size = 1.0

    def available(self, x: Array, size: float) -> float:
        """What the interval from x may spend.

        It is at most V(x), or old savings would pay for letting a small state grow back.
        """
        shrinkage = min(self._size / size, LARGEST_SHRINKAGE)
        return min(self._amount * shrinkage * shrinkage, self._condition.value(x))

    def spend(self, x: Array, u: Array, step: int, size: float) -> bool:
        """Book holding u from x for `step` nanoseconds, if the credit covers it, and say if so."""
        left = self.available(x, size) - self._condition.at(x, u, step, size)
        if left >= 0 and self._carried:
            self._amount = left
            self._size = size
        return left >= 0
