"""The physical layer of IEEE 802.15.4 at 2.4 GHz."""

import math
from functools import lru_cache

from netsim.network.radio.channel import Transceiver

BIT_RATE = 250e3
"""In bit/s. A symbol carries four bits, and all times are whole symbols."""

SYMBOL_NS = 16_000
BYTE_NS = 2 * SYMBOL_NS
BIT_NS = SYMBOL_NS // 4

TURNAROUND_NS = 12 * SYMBOL_NS
"""aTurnaroundTime: from listening to sending, and back."""

PHY_BYTES = 6
"""The preamble, the delimiter and the length, which come before a MAC frame."""

LONGEST_MAC_FRAME_BYTES = 127

SYMBOLS = 16
"""There are so many sequences of chips, which are nearly orthogonal."""


@lru_cache(maxsize=4096)
def bit_error_rate(sinr: float) -> float:
    """At a linear `sinr` s: 1/30 of the sum over k from 2 of (-1)^k C(16, k) e^(20 s (1/k - 1))."""
    terms = (
        (-1) ** k * math.comb(SYMBOLS, k) * math.exp(20 * sinr * (1 / k - 1))
        for k in range(2, SYMBOLS + 1)
    )
    return math.fsum(terms) / 30


def _survival(sinr: float, duration_ns: int, _rate: float) -> float:
    return float((1 - bit_error_rate(sinr)) ** (duration_ns / BIT_NS))


# This is an ideal radio. Its noise is kT over the channel's 5 MHz, and its sensitivity is where it
# loses 1% of frames of 20 bytes. Below -5 dB no frame survives.
OQPSK = Transceiver(
    power=0.0,
    sensitivity=-106.58,
    noise_margin=0.405,
    sensing_margin=10.0,
    reference_loss=40.05,
    lock_snr=-5.0,
    lock_sinr=-5.0,
    link_snr=0.405,
    faintest_snr=-5.0,
    survival=_survival,
    turnaround_ns=TURNAROUND_NS,
)
