"""Where along an axis something stops holding: a scan, and a bisection of each change."""

from collections.abc import Callable
from itertools import pairwise
from operator import attrgetter
from typing import Literal, NamedTuple

from netsim.study.margin_axis import COARSE, FINE, Axis, Fineness


class Verdict(NamedTuple):
    """On one value. Each of the first three implies the next.

    Attributes:
        clearly: It holds beyond doubt.
        holds: It does by the best estimate.
        perhaps: It is not lost beyond doubt.
        is_exact: No simulation had a say.
        blur: The relative change of the value below which its verdict means nothing.
    """

    clearly: bool
    holds: bool
    perhaps: bool
    is_exact: bool = False
    blur: float = 0.0

    @classmethod
    def exact(cls, holds: bool, blur: float = 0.0) -> "Verdict":
        """One with no doubt in it."""
        return cls(holds, holds, holds, is_exact=True, blur=blur)


Judge = Callable[[float, bool], Verdict | None]
"""Given a value and whether it may be simulated: its verdict, or None if it cannot be judged."""

Status = Literal["found", "already_lost", "never_lost", "not_judged"]


class Limit(NamedTuple):
    """What a search found. The manual explains each attribute, as a key of the result."""

    status: Status
    up_to: float | None = None
    method: Literal["exact", "simulated"] | None = None
    kept_to: float | None = None
    lost_at: float | None = None
    ranges: tuple[tuple[float, float], ...] = ()
    searched: tuple[float, float] | None = None


class _Change(NamedTuple):
    """The last value that passes a test, and the first that fails it. Either may be unknown."""

    passes: float | None
    fails: float | None


_Test = Callable[[Verdict], bool]
_HOLDS: _Test = attrgetter("holds")


def find_limit(judge: Judge, axis: Axis) -> Limit:
    """The first value on an `axis` that the `judge` finds against, and what lies around it."""
    first = judge(axis.start, True)
    if first is None:
        return Limit("not_judged")
    ahead = _Search(judge, axis, first)
    ahead.scan(must_simulate=True)

    best = ahead.first_change(_HOLDS)
    kept_to = ahead.first_change(attrgetter("clearly")).passes
    lost_at = ahead.first_change(attrgetter("perhaps")).fails
    is_exact = ahead.is_exact_to(lost_at)
    status: Status = "never_lost" if best.fails is None else "found"
    if best.passes is None:
        status = "already_lost"

    # What lies behind the start is worth knowing only where it costs little.
    behind = _Search(judge, axis.backwards(), first)
    if first.is_exact:
        behind.scan(must_simulate=False)
    ranges = _joined(ahead.ranges() + behind.ranges())
    searched = (min(ahead.reach, behind.reach), max(ahead.reach, behind.reach))
    method: Literal["exact", "simulated"] = "exact" if is_exact else "simulated"
    return Limit(status, best.passes, method, kept_to, lost_at, ranges, searched)


def _joined(ranges: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    found: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if found and found[-1][1] == low:
            low, _ = found.pop()
        found.append((low, high))
    return tuple(found)


class _Search:
    """One direction from the start, whose verdict is the `first`."""

    def __init__(self, judge: Judge, axis: Axis, first: Verdict) -> None:
        self._judge = judge
        self._axis = axis
        self._is_cheap = first.is_exact
        self._verdicts: dict[float, Verdict | None] = {axis.start: first}

    @property
    def reach(self) -> float:
        """The furthest value that was judged."""
        return [value for value, verdict in self._in_order() if verdict is not None][-1]

    def scan(self, must_simulate: bool) -> None:
        """Step along the axis. If it `must_simulate`, it does so until the first clear loss."""
        axis = self._axis
        held = axis.start
        verdict = self._verdicts[axis.start]
        assert verdict is not None
        is_open = must_simulate and verdict.perhaps
        for value in axis.scan(self._fineness):
            if not verdict.perhaps and axis.is_far_past(value, held):
                return
            verdict = self._verdicts[value] = self._judge(value, is_open or not self._is_cheap)
            if verdict is None:
                return
            is_open = is_open and verdict.perhaps
            if verdict.holds:
                held = value

    def _fineness(self) -> Fineness:
        """The steps grow where exact verdicts give way to simulated ones."""
        latest = next(reversed(self._verdicts.values()))
        return FINE if latest is not None and latest.is_exact else COARSE

    def first_change(self, test: _Test) -> _Change:
        """Where the verdicts first fail a `test`. One that cannot be judged ends the range."""
        passes = None
        for value, verdict in self._in_order():
            if verdict is not None and test(verdict):
                passes = value
                continue
            if passes is not None:
                passes, value = self._bisect(passes, value, test, may_simulate=True)
            return _Change(passes, None if self._verdicts[value] is None else value)
        return _Change(passes, None)

    def is_exact_to(self, last: float | None) -> bool:
        """Whether no value up to the `last` was simulated."""
        for value, verdict in self._in_order():
            if verdict is not None and not verdict.is_exact:
                return False
            if value == last:
                break
        return True

    def ranges(self) -> list[tuple[float, float]]:
        """The least and the greatest value of each stretch that holds."""
        for (one, before), (other, after) in pairwise(self._in_order()):
            if before is not None and after is not None and before.holds != after.holds:
                ends = (one, other) if before.holds else (other, one)
                self._bisect(*ends, _HOLDS, may_simulate=not self._is_cheap)

        stretches: list[list[float]] = [[]]
        for value, verdict in self._in_order():
            if verdict is not None and verdict.holds:
                stretches[-1].append(value)
            else:
                stretches.append([])
        return [(min(values), max(values)) for values in stretches if values]

    def _in_order(self) -> list[tuple[float, Verdict | None]]:
        values = sorted(self._verdicts, reverse=self._axis.direction == "down")
        return [(value, self._verdicts[value]) for value in values]

    def _bisect(
        self, passes: float, fails: float, test: _Test, may_simulate: bool
    ) -> tuple[float, float]:
        while True:
            known = [one for end in (passes, fails) if (one := self._verdicts[end]) is not None]
            fineness = FINE if all(one.is_exact for one in known) else COARSE
            tolerance = max(fineness.tolerance, *(one.blur for one in known))
            middle = self._axis.between(passes, fails, tolerance)
            if middle is None:
                return passes, fails
            verdict = self._verdicts[middle] = self._judge(middle, may_simulate)
            if verdict is not None and test(verdict):
                passes = middle
            else:
                fails = middle
