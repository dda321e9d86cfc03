"""IEEE 802.11 DCF, basic access, on one channel that every node hears."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.medium import Transmit, admit
from netsim.network.message import Frame
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire

_MICROSECOND = 1000
_OVERHEAD, _ACK_BYTES = 36, 14  # the overhead is the MAC's 28 bytes and LLC/SNAP


@dataclass(frozen=True)
class Phy:
    """Times in microseconds, rates in Mbit/s. Acknowledgements go at the highest basic rate not above the data's."""

    slot: int
    sifs: int
    preamble: int
    cw_min: int
    cw_max: int
    rate: float
    basic_rates: tuple[float, ...]
    ofdm: bool = False
    extension: int = 0

    def airtime(self, size: int, rate: float) -> int:
        body = (
            4 * math.ceil((22 + 8 * size) / (4 * rate)) if self.ofdm else math.ceil(8 * size / rate)
        )
        return (self.preamble + body + self.extension) * _MICROSECOND


STANDARDS = {
    "a": Phy(9, 16, 20, 15, 1023, 54, (6, 12, 24), ofdm=True),
    "b": Phy(20, 10, 192, 31, 1023, 11, (1, 2)),
    "g": Phy(9, 10, 20, 15, 1023, 54, (6, 12, 24), ofdm=True, extension=6),
}


@dataclass(frozen=True)
class Wifi:
    """A frame for several listeners goes once, at the basic rate, unacknowledged.

    After a failed exchange every station waits EIFS, or with `eifs` off only DIFS, as Bianchi's model assumes.
    """

    phy: Phy = STANDARDS["g"]
    attempts: int = 7
    eifs: bool = True
    mtu: ClassVar[int] = 2296
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = True

    def rates(self, link: Link) -> tuple[float, float]:
        rate = link.bandwidth / 1e6 if link.bandwidth else self.phy.rate
        return rate, max((basic for basic in self.phy.basic_rates if basic <= rate), default=rate)

    def frame_time(self, size: int, link: Link) -> float:
        phy, (rate, basic) = self.phy, self.rates(link)
        waiting = (2 * phy.sifs + (2 + phy.cw_min / 2) * phy.slot) * _MICROSECOND
        return (
            waiting + phy.airtime(size + _OVERHEAD, rate) + phy.airtime(_ACK_BYTES, basic)
        ) / SECOND

    def waits(self, load: Load) -> Waits:
        return rehearsed_waits(load, self.open, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        return _Channel(self, wire).transmit


@dataclass(eq=False)
class _Station:
    rng: np.random.Generator
    window: int
    queue: deque[Frame] = field(default_factory=deque)
    backoff: int = 0  # idle slots still to count, from the time at which counting resumes
    attempt: int = 1

    def draw(self) -> None:
        self.backoff = int(self.rng.random() * (self.window + 1))


class _Channel:
    def __init__(self, wifi: Wifi, wire: Wire) -> None:
        self._wifi, self._phy, self._wire, self._env = wifi, wifi.phy, wire, wire.env
        self._slot, self._sifs = wifi.phy.slot * _MICROSECOND, wifi.phy.sifs * _MICROSECOND
        self._difs = self._sifs + 2 * self._slot
        self._eifs = self._sifs + self._difs + wifi.phy.airtime(_ACK_BYTES, wifi.phy.basic_rates[0])
        self._stations: dict[int, _Station] = {}
        self._resume: float = (
            0  # when the medium will have been idle for long enough; inf while it is busy
        )
        self._bell = Doorbell(wire.env)
        wire.env.process(self._run())

    def transmit(self, frame: Frame) -> None:
        if frame.sender not in self._stations:
            self._stations[frame.sender] = _Station(
                self._wire.stream("backoff", frame.sender), self._phy.cw_min
            )
        station = self._stations[frame.sender]
        if admit(self._wire, frame, len(station.queue), self._wire.link.queue):
            if not station.queue and not station.backoff and self._env.now < self._resume:
                station.draw()
            station.queue.append(frame)
            self._bell.ring()

    def _run(self) -> Steps:
        env = self._env
        while True:
            yield Alarm(env, 0, Phase.ACCESS)
            ready = [station for station in self._stations.values() if station.queue]
            if not ready:
                yield self._bell.wait()
            elif (
                wait := int(self._resume)
                + min(station.backoff for station in ready) * self._slot
                - now(env)
            ) > 0:
                yield env.timeout(wait) | self._bell.wait()
            else:
                counted = int(now(env) - self._resume) // self._slot
                for station in self._stations.values():
                    station.backoff = max(station.backoff - counted, 0)
                yield from self._exchange([station for station in ready if not station.backoff])

    def _exchange(self, senders: list[_Station]) -> Steps:
        env, wire, start, collided = self._env, self._wire, now(self._env), len(senders) > 1
        self._resume, failed = math.inf, collided
        for airtime, station in sorted(
            ((self._airtime(s.queue[0]), s) for s in senders), key=lambda item: item[0]
        ):
            yield env.timeout(start + airtime - now(env))
            frame, size = station.queue[0], station.queue[0].size + _OVERHEAD
            if len(frame.receivers) > 1:
                wire.complete(frame, start, size, collided)
                self._next(station, done=True)
                continue
            fate = "collision" if collided else wire.lost(frame.sender, frame.receivers[0])
            wire.log(frame, start, size, fate or "ok", station.attempt)
            acknowledged = False
            if fate is None:
                wire.deliver(frame, frame.receivers[0])
                reply = now(env) + self._sifs
                yield env.timeout(self._sifs + self._phy.airtime(_ACK_BYTES, self._rates(frame)[1]))
                acknowledged = wire.acknowledge(frame, reply, _ACK_BYTES)
            failed = not acknowledged
            self._next(station, done=acknowledged or station.attempt == self._wifi.attempts)
        self._resume = now(env) + (self._eifs if failed and self._wifi.eifs else self._difs)

    def _next(self, station: _Station, done: bool) -> None:
        if done:
            self._wire.drop(
                station.queue.popleft(), "retry_limit"
            )  # does nothing if it was delivered
            station.window, station.attempt = self._phy.cw_min, 1
        else:
            station.window, station.attempt = (
                min(2 * station.window + 1, self._phy.cw_max),
                station.attempt + 1,
            )
        station.draw()

    def _rates(self, frame: Frame) -> tuple[float, float]:
        return self._wifi.rates(self._wire.settings(frame.sender, frame.receivers[0]))

    def _airtime(self, frame: Frame) -> int:
        return self._phy.airtime(
            frame.size + _OVERHEAD, self._rates(frame)[len(frame.receivers) > 1]
        )
