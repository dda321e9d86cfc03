"""The physical layers of IEEE 802.11: their spaces, their rates, and how long a frame lasts."""

import math
from dataclasses import dataclass

from netsim.network.media.bits import BITS_PER_BYTE

MICROSECOND = 1000
"""In nanoseconds."""

OFDM_SYMBOL_MICROSECONDS = 4
OFDM_EXTRA_BITS = 22
"""OFDM puts 16 service bits before a frame and 6 tail bits after it, and fills whole symbols."""


@dataclass(frozen=True)
class Phy:
    """A physical layer. Times are in microseconds, and rates in Mbit/s.

    Attributes:
        slot: The unit of a backoff.
        sifs: The short inter-frame space, between a frame and its acknowledgement.
        preamble: The time before a frame's first bit.
        cw_min: The first backoff is drawn from 0 to so many slots.
        cw_max: That window doubles with each failure, up to this.
        rate: The data's rate on a link with no bandwidth of its own.
        basic_rates: Those that every station can decode, in rising order.
        ofdm: Whether bits are sent in OFDM symbols.
        extension: The silence that counts as part of each frame.
    """

    slot: int
    sifs: int
    preamble: int
    cw_min: int
    cw_max: int
    rate: float
    basic_rates: tuple[float, ...]
    ofdm: bool = False
    extension: int = 0

    @property
    def difs(self) -> int:
        """The microseconds for which the channel must be idle before backoffs count down."""
        return self.sifs + 2 * self.slot

    def airtime(self, size: int, rate: float) -> int:
        """Nanoseconds for a frame of `size` bytes in all, at `rate` Mbit/s."""
        bits = BITS_PER_BYTE * size
        if self.ofdm:
            symbols = math.ceil((OFDM_EXTRA_BITS + bits) / (OFDM_SYMBOL_MICROSECONDS * rate))
            body = OFDM_SYMBOL_MICROSECONDS * symbols
        else:
            body = math.ceil(bits / rate)
        return (self.preamble + body + self.extension) * MICROSECOND


STANDARDS = {
    "a": Phy(
        slot=9, sifs=16, preamble=20, cw_min=15, cw_max=1023, rate=54, basic_rates=(6, 12, 24),
        ofdm=True,
    ),
    "b": Phy(slot=20, sifs=10, preamble=192, cw_min=31, cw_max=1023, rate=11, basic_rates=(1, 2)),
    "g": Phy(
        slot=9, sifs=10, preamble=20, cw_min=15, cw_max=1023, rate=54, basic_rates=(6, 12, 24),
        ofdm=True, extension=6,
    ),
}  # fmt: skip
