"""The physical layers of IEEE 802.11: their spaces, their rates, and how long a frame lasts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from netsim.network.media.bits import BITS_PER_BYTE
from netsim.network.radio.channel import Transceiver

MICROSECOND = 1000
"""In nanoseconds."""

OFDM_SYMBOL_MICROSECONDS = 4
OFDM_EXTRA_BITS = 22
"""OFDM puts 16 service bits before a frame and 6 tail bits after it, and fills whole symbols."""

DETECTION_NS = 4 * MICROSECOND
"""A preamble takes this long to notice, so frames that start closer together collide."""

# The noise is kT over 20 MHz and a noise figure of 7 dB. A preamble needs -82 dBm and an SINR
# of 4 dB.
POWER = 16.0
SENSITIVITY = -82.0
NOISE_MARGIN = 12.0
PREAMBLE_SINR = 4.0

# The dB of SINR that each rate needs. They differ as the least sensitivities that are allowed do.
OFDM_RATES: Mapping[float, float] = {
    6: 4.0,
    9: 5.0,
    12: 7.0,
    18: 9.0,
    24: 12.0,
    36: 16.0,
    48: 20.0,
    54: 21.0,
}
DSSS_RATES: Mapping[float, float] = {1: 4.0, 2: 6.0, 5.5: 8.0, 11: 10.0}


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
        reference_loss: The dB of free space over 1 m, in its band.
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
    reference_loss: float = 40.05

    @property
    def sinr_by_rate(self) -> Mapping[float, float]:
        """The standard's rates, each with the dB that it needs."""
        return OFDM_RATES if self.ofdm else DSSS_RATES

    def needed_sinr(self, rate: float) -> float:
        """In dB, for any `rate`."""
        known = self.sinr_by_rate
        return float(np.interp(rate, list(known), list(known.values())))

    def transceiver(self, rate: float) -> Transceiver:
        """The radio whose data go at this `rate`. A frame needs the SINR of its rate."""
        link_snr = max(self.needed_sinr(rate), NOISE_MARGIN)
        return Transceiver(
            power=POWER,
            sensitivity=SENSITIVITY,
            noise_margin=NOISE_MARGIN,
            sensing_margin=0.0,
            reference_loss=self.reference_loss,
            lock_snr=NOISE_MARGIN,
            lock_sinr=PREAMBLE_SINR,
            link_snr=link_snr,
            faintest_snr=link_snr,
            survival=self._survival,
            detection_ns=DETECTION_NS,
        )

    def _survival(self, sinr: float, _duration_ns: int, rate: float) -> float:
        return float(10 * math.log10(sinr) >= self.needed_sinr(rate)) if sinr else 0.0

    @property
    def ack_timeout(self) -> int:
        """The microseconds after a frame by which an acknowledgement's preamble would be over."""
        return self.sifs + self.slot + self.preamble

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
        ofdm=True, reference_loss=46.68,
    ),
    "b": Phy(
        slot=20, sifs=10, preamble=192, cw_min=31, cw_max=1023, rate=11,
        basic_rates=(1, 2, 5.5, 11),
    ),
    "g": Phy(
        slot=9, sifs=10, preamble=20, cw_min=15, cw_max=1023, rate=54, basic_rates=(6, 12, 24),
        ofdm=True, extension=6,
    ),
}  # fmt: skip
