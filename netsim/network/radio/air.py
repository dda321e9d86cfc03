"""The signals on one frequency during a run, and who receives which. Times are nanoseconds."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from netsim.arrays import Array
from netsim.network.radio.channel import RadioChannel, linear
from netsim.network.timing import now
from netsim.network.wire import Wire

COLLISION = "collision"
WEAK = "weak_signal"

DEAFENING = 1e30
"""A node's own signal at its receiver, in units of the noise."""


@dataclass(slots=True, eq=False)
class Signal:
    """One transmission.

    Attributes:
        sender: A graph node.
        start: When it is on the air from.
        end: And until.
        rate: In Mbit/s, where there is a choice.
        locked: For each node, whether it has locked on to it. None until that is worked out.
    """

    sender: int
    start: int
    end: int
    rate: float = 0.0
    locked: Array | None = None


class Air:
    """Every node hears every other, and signals that overlap are all lost.

    A signal must be announced by the time that it starts, and asked about by the time that it ends.

    Args:
        wire: Has the clock and the nodes.
        detection_ns: From a signal's start until it is noticed.
        memory_ns: How far back a question about the channel may reach.
    """

    def __init__(self, wire: Wire, detection_ns: int, memory_ns: int) -> None:
        self._env = wire.env
        self._nodes = sorted(wire.topology.graph)
        self._detection = detection_ns
        self._memory = memory_ns
        self._signals: list[Signal] = []

    def announce(self, sender: int, start: int, duration: int, rate: float = 0.0) -> Signal:
        """A new signal, from now or later."""
        time = now(self._env)
        starts = (signal.start for signal in self._signals if signal.end >= time)
        horizon = min([time, *starts]) - self._memory
        self._signals = [signal for signal in self._signals if signal.end > horizon]
        self._signals.append(Signal(sender, start, start + duration, rate))
        return self._signals[-1]

    def was_busy(self, node: int, since: int) -> bool:
        """Whether a `node` has sensed a signal at any time `since` some instant."""
        return bool(self._between(since, now(self._env)))

    def busy_until(self) -> Iterator[tuple[int, int]]:
        """Each node that senses a signal now, and until when, by those that it has noticed."""
        if noticed := self._noticed():
            yield from zip(self._nodes, itertools.repeat(max(signal.end for signal in noticed)))

    def overheard(self, signal: Signal) -> tuple[list[int], list[int]]:
        """Of the nodes that had locked on to a `signal`: those that decode it, and the others."""
        others = self._others(signal)
        if any(other.start <= signal.start + self._detection for other in others):
            return [], []
        listeners = [node for node in self._nodes if node != signal.sender]
        return ([], listeners) if others else (listeners, [])

    def fate(self, signal: Signal, node: int) -> str | None:
        """Why a `node` does not get a `signal` that ends now, or None if it does."""
        return COLLISION if self._others(signal) else None

    def _between(self, start: int, end: int) -> list[Signal]:
        return [signal for signal in self._signals if signal.start < end and signal.end > start]

    def _others(self, signal: Signal) -> list[Signal]:
        return [other for other in self._between(signal.start, signal.end) if other is not signal]

    def _noticed(self) -> list[Signal]:
        time = now(self._env)
        return [one for one in self._signals if one.start + self._detection <= time < one.end]


class AirWithPathLoss(Air):
    """A free receiver locks on to the first signal that stands out, and keeps to it until its end.

    It then gets the frame by the SINR of each stretch. All powers are in units of the noise.
    """

    def __init__(
        self, wire: Wire, channel: RadioChannel, memory_ns: int, rng: np.random.Generator
    ) -> None:
        radio = channel.transceiver
        super().__init__(wire, radio.detection_ns, max(memory_ns, radio.turnaround_ns))
        self._survival = radio.survival
        self._turnaround = radio.turnaround_ns
        self._forgets = radio.forgets
        self._rng = rng

        self._power = linear(channel.snr)
        np.fill_diagonal(self._power, DEAFENING)
        self._least_power = float(linear(radio.lock_snr))
        self._least_sinr = float(linear(radio.lock_sinr))
        self._busy_power = float(linear(radio.noise_margin + radio.sensing_margin))
        self._taken_until = np.zeros(len(self._power), np.int64)

    def announce(self, sender: int, start: int, duration: int, rate: float = 0.0) -> Signal:
        self._lock_on()  # before any signal is forgotten
        signal = super().announce(sender, start, duration, rate)
        self._taken_until[sender] = signal.end + self._turnaround
        return signal

    def was_busy(self, node: int, since: int) -> bool:
        self._lock_on()
        signals = self._between(since, now(self._env))
        if any(signal.locked is not None and signal.locked[node] for signal in signals):
            return True
        starts = (max(signal.start, since) for signal in signals)
        return any(self._power_at(node, signals, time) >= self._busy_power for time in starts)

    def busy_until(self) -> Iterator[tuple[int, int]]:
        self._lock_on()
        until = np.zeros(len(self._power), np.int64)
        power = np.zeros(len(self._power))
        for signal in sorted(self._noticed(), key=attrgetter("end"), reverse=True):
            assert signal.locked is not None
            power += self._power[signal.sender]  # of all that last at least as long as this one
            is_busy = (power >= self._busy_power) | signal.locked
            until[is_busy] = np.maximum(until[is_busy], signal.end)
        yield from ((node, int(until[node])) for node in self._nodes if until[node])

    def overheard(self, signal: Signal) -> tuple[list[int], list[int]]:
        self._lock_on()
        assert signal.locked is not None
        fates = {node: self.fate(signal, node) for node in self._nodes if signal.locked[node]}
        decoding = [node for node, fate in fates.items() if fate is None]
        return decoding, [node for node, fate in fates.items() if fate is not None]

    def fate(self, signal: Signal, node: int) -> str | None:
        self._lock_on()
        assert signal.locked is not None
        power = float(self._power[signal.sender, node])
        alone = self._survival(power, signal.end - signal.start, signal.rate)
        draw = self._rng.random()
        if power < self._least_power or draw >= alone:
            return WEAK

        margin = self._turnaround
        near = self._between(signal.start - margin, signal.end + margin)
        if not signal.locked[node] or any(other.sender == node for other in near):
            return COLLISION

        others = self._others(signal)
        changes = {other.start for other in others}
        if not self._forgets:
            changes |= {other.end for other in others}
        inner = sorted(time for time in changes if signal.start < time < signal.end)
        chance = 1.0
        for start, end in itertools.pairwise([signal.start, *inner, signal.end]):
            sinr = power / (1 + self._power_at(node, others, end - 1))
            chance *= self._survival(sinr, end - start, signal.rate)
        return None if draw < chance else COLLISION

    def _power_at(self, node: int, signals: list[Signal], time: int) -> float:
        on_air = (signal for signal in signals if signal.start <= time < signal.end)
        return float(sum(self._power[signal.sender, node] for signal in on_air))

    def _lock_on(self) -> None:
        """Work out who has locked on to each signal that can have been noticed by now."""
        # Another signal may yet be announced for this very instant, unless noticing takes time.
        latest = now(self._env) - max(self._detection, 1)
        new = [one for one in self._signals if one.locked is None and one.start <= latest]
        for signal in sorted(new, key=attrgetter("start")):
            rivals = self._between(signal.start, signal.start + max(self._detection, 1))
            noise = 1 + sum(self._power[one.sender] for one in rivals if one is not signal)
            power = self._power[signal.sender]
            stands_out = (power >= self._least_power) & (power >= self._least_sinr * noise)
            signal.locked = stands_out & (self._taken_until <= signal.start)
            self._taken_until[signal.locked] = signal.end


def open_air(
    wire: Wire, channel: RadioChannel | None, memory_ns: int, detection_ns: int = 0, name: int = 0
) -> Air:
    """That of a `channel`, if there is one. A `name` sets several frequencies' draws apart."""
    if channel is None:
        return Air(wire, detection_ns, memory_ns)
    return AirWithPathLoss(wire, channel, memory_ns, wire.stream("radio", name))
