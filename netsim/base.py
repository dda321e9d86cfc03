"""What every layer shares: the array type, integer time and named random streams."""

import hashlib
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
