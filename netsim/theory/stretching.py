"""Intervals for designs that need g <= 0 only at an interval's end, and carry over what they do not spend."""

from collections.abc import Callable

from netsim.arrays import Array
from netsim.theory.condition import Condition

_RATIO, _MISSES = 1.25, 3


def last_feasible(feasible: Callable[[int], bool], start: int, limit: int, tolerance: float) -> int:
    """The longest feasible step found from `start` on. Feasibility can return, so the scan looks past some misses."""
    low, high, step, misses = start, limit, start, 0
    while step < limit and misses < _MISSES:
        step = min(int(step * _RATIO) + 1, limit)
        if feasible(step):
            low, high, misses = step, limit, 0
        else:
            high, misses = min(high, step), misses + 1
    while high - low > max(tolerance * low, 1):
        middle = (low + high) // 2
        low, high = (middle, high) if feasible(middle) else (low, middle)
    return low


class Credit:
    """Minus the sum of g so far, by the model. Amounts in and out are for the state scaled to unit size."""

    def __init__(self, condition: Condition) -> None:
        self._condition, self._amount, self._size = condition, 0.0, 1.0

    def available(self, x: Array, size: float) -> float:
        """No more than the state's own value, or old savings would pay for letting a small state grow back."""
        ratio = min(self._size / size, 1e100)
        return min(self._amount * ratio * ratio, self._condition.value(x))

    def spend(self, x: Array, u: Array, step: int, size: float) -> bool:
        """Certify the interval and book it. False, with nothing booked, if it would overdraw."""
        left = self.available(x, size) - self._condition.at(x, u, step, size)
        if left >= 0:
            self._amount, self._size = left, size
        return left >= 0
