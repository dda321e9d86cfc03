"""Time is an integer count of nanoseconds inside the package, so that ties are exact."""

import math

SECOND = 1_000_000_000

ROUND_DIGITS = (1, 2, 5)
ALL_BUT = 1e-6
"""A value that falls short of a round number by this share counts as that number."""


def ticks(seconds: float) -> int:
    """Seconds as nanoseconds."""
    return round(seconds * SECOND)


def round_down(seconds: float) -> float:
    """To 1, 2 or 5 times a power of ten, and at least a nanosecond."""
    nanosecond = 1 / SECOND
    power = math.floor(math.log10(max(seconds, nanosecond)) + nanosecond)
    least, *others = (float(f"{digit}e{power}") for digit in ROUND_DIGITS)
    return max([least, *(step for step in others if step <= seconds * (1 + ALL_BUT))])
