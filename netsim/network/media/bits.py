"""How long bits take to send."""

from netsim.nanoseconds import SECOND

BITS_PER_BYTE = 8


def bit_time(bits: float, rate: float | None) -> int:
    """Nanoseconds to send `bits` at `rate` bit/s. A rate of None is unlimited."""
    if rate is None:
        return 0
    return round(bits * SECOND / rate)


def byte_time(size: int, rate: float | None) -> int:
    """Nanoseconds to send `size` bytes at `rate` bit/s. A rate of None is unlimited."""
    if rate is None:
        return 0
    return round(BITS_PER_BYTE * size * SECOND / rate)
