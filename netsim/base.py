"""What every layer shares: the array type, integer time and named random streams."""

import hashlib
import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

SECOND = 1_000_000_000
"""Time is an integer count of nanoseconds inside the package, so that ties are exact."""


def ticks(seconds: float) -> int:
    return round(seconds * SECOND)


def stream(seed: int, *name: object) -> np.random.Generator:
    """The generator of one random source. Its draws do not depend on which other sources exist."""
    digest = hashlib.blake2b("/".join(map(str, name)).encode(), digest_size=16).digest()
    return np.random.default_rng([seed, int.from_bytes(digest)])


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten, and at least a nanosecond."""
    power = math.floor(math.log10(max(value, 1e-9)) + 1e-9)
    return max(
        step
        for digit in (1, 2, 5)
        if (step := float(f"{digit}e{power}")) <= value * (1 + 1e-6) or digit == 1
    )
