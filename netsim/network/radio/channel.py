"""What stays the same through a run: the radios, and the power of each at each other."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array

Survival = Callable[[float, int, float], float]
"""The chance that a stretch of a frame has no error: by its linear SINR, its nanoseconds, and its
rate in Mbit/s."""


def linear(decibels: Array | float) -> Array:
    """A ratio from dB, or milliwatts from dBm."""
    return np.asarray(10 ** (np.asarray(decibels) / 10))


@dataclass(frozen=True)
class Transceiver:
    """A kind of radio. Powers are in dBm, and ratios in dB.

    Attributes:
        power: What it sends with.
        sensitivity: The least that it is rated to receive.
        noise_margin: How far its noise is below that.
        sensing_margin: How far above that a signal makes the channel busy.
        reference_loss: Of free space over 1 m, in its band.
        lock_snr: It locks on to no frame that is less above the noise alone,
        lock_sinr: or less above the noise and the other signals.
        link_snr: A link is good if its frames are so far above the noise,
        faintest_snr: and of no use at all below this.
        survival: Of a frame that it has locked on to.
        detection_ns: From a signal's start until it is noticed.
        turnaround_ns: It hears nothing for so long before it sends, and after.
        forgets: Whether it overlooks interference that has ended, as ns-3 3.37 does.
    """

    power: float
    sensitivity: float
    noise_margin: float
    sensing_margin: float
    reference_loss: float
    lock_snr: float
    lock_sinr: float
    link_snr: float
    faintest_snr: float
    survival: Survival
    detection_ns: int = 0
    turnaround_ns: int = 0
    forgets: bool = False

    @property
    def noise(self) -> float:
        """The receiver's own, in dBm."""
        return self.sensitivity - self.noise_margin


@dataclass(frozen=True, eq=False)
class RadioChannel:
    """The radios of one network.

    Attributes:
        transceiver: That of every node.
        path_loss: In dB between each two graph nodes, by their numbers; inf if nothing arrives.
    """

    transceiver: Transceiver
    path_loss: Array

    @property
    def snr(self) -> Array:
        """The dB by which each node's signal is above the noise at each other node."""
        return np.asarray(self.transceiver.power - self.path_loss - self.transceiver.noise)

    def survival(self, sender: int, receiver: int, duration_ns: int, rate: float = 0.0) -> float:
        """The chance that a frame gets through when nothing else is on the air."""
        radio = self.transceiver
        snr = radio.power - float(self.path_loss[sender, receiver]) - radio.noise
        if snr < radio.lock_snr:
            return 0.0
        return radio.survival(float(linear(snr)), duration_ns, rate)
