"""The type of every vector and matrix."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def read_only(array: Array) -> Array:
    """A copy, in the same memory order, that raises a ValueError when it is written to."""
    copy = np.array(array, order="K")
    copy.flags.writeable = False
    return copy
