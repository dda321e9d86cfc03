"""IEEE 802.11 DCF, basic access, on one channel that every node hears."""

import math
from collections import deque
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
import simpy
from pydantic import Field

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.kind import CommonKey, MediumKind, MediumSettings, Table
from netsim.network.media.medium import Transmit
from netsim.network.media.queues import admit
from netsim.network.media.wifi_phy import MICROSECOND, STANDARDS, Phy
from netsim.network.message import Frame
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire
from netsim.settings.fields import Count, Lenient, Section

MEGABIT = 1e6

OVERHEAD_BYTES = 36
"""What a data frame adds to its payload: the MAC's 28 bytes, and 8 of LLC/SNAP."""

ACK_BYTES = 14

DEFAULT_ATTEMPTS = 7
"""dot11ShortRetryLimit."""


class Rates(NamedTuple):
    """The rates on one link, in Mbit/s.

    Attributes:
        data: For a frame with one listener.
        basic: For the rest, and for acknowledgements: the highest basic rate not above `data`.
    """

    data: float
    basic: float


class WifiTable(Section):
    """IEEE 802.11."""

    standard: Annotated[Literal["a", "b", "g"], Lenient()] = "g"
    """The physical layer."""
    attempts: Annotated[Count, Field(le=255)] = DEFAULT_ATTEMPTS
    """Transmissions of a frame, at most."""
    eifs: bool = True
    """Wait EIFS after a failed exchange, not DIFS."""


@dataclass(frozen=True)
class Wifi:
    """A `Medium` on which stations count down random backoffs while the channel is idle.

    A frame for several listeners goes once, at the basic rate, unacknowledged.

    Attributes:
        phy: The physical layer.
        attempts: How often a frame for one listener is sent, at most.
        eifs: Whether all wait EIFS after a failed exchange. Bianchi's model assumes only DIFS.
    """

    phy: Phy = STANDARDS["g"]
    attempts: int = DEFAULT_ATTEMPTS
    eifs: bool = True
    mtu: ClassVar[int] = 2296
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = True

    def rates(self, link: Link) -> Rates:
        """The rates at which frames cross `link`."""
        data = link.bandwidth / MEGABIT if link.bandwidth else self.phy.rate
        usable = [basic for basic in self.phy.basic_rates if basic <= data]
        return Rates(data, max(usable, default=data))

    def frame_time(self, size: int, link: Link) -> float:
        """Mean seconds for a lone station to get `size` bytes of payload across `link`."""
        phy = self.phy
        rates = self.rates(link)
        mean_backoff = phy.cw_min / 2 * phy.slot
        silence = (phy.difs + mean_backoff + phy.sifs) * MICROSECOND
        data = phy.airtime(size + OVERHEAD_BYTES, rates.data)
        reply = phy.airtime(ACK_BYTES, rates.basic)
        return (silence + data + reply) / SECOND

    def waits(self, load: Load) -> Waits:
        """Backoffs are random, so the bound comes from playing `load`."""
        return rehearsed_waits(load, self.open, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        """Start the channel of one run on `wire`."""
        return _Channel(self, wire).transmit


def _build(settings: MediumSettings[WifiTable]) -> Wifi:
    own = settings.own
    return Wifi(STANDARDS[own.standard], own.attempts, own.eifs)


WIFI = MediumKind(
    name="802.11",
    title="802.11",
    build=_build,
    table=Table("wifi", WifiTable),
    reads=(CommonKey.LINK_BANDWIDTH,),
    default_bandwidth="the highest",
)


@dataclass(eq=False)
class _Station:
    rng: np.random.Generator
    window: int
    queue: deque[Frame] = field(default_factory=deque)
    backoff: int = 0  # idle slots still to count, from the time at which counting resumes
    attempt: int = 1

    def draw_backoff(self) -> None:
        self.backoff = int(self.rng.random() * (self.window + 1))


class _Channel:
    """One process for all stations: it skips to the end of the shortest backoff."""

    def __init__(self, wifi: Wifi, wire: Wire) -> None:
        self._wifi = wifi
        self._phy = wifi.phy
        self._wire = wire
        self._env = wire.env
        self._stations: dict[int, _Station] = {}

        self._slot_ns = self._phy.slot * MICROSECOND
        self._sifs_ns = self._phy.sifs * MICROSECOND
        self._difs_ns = self._phy.difs * MICROSECOND
        # EIFS leaves time for the slowest acknowledgement of a frame that could not be decoded.
        slowest_reply = self._phy.airtime(ACK_BYTES, self._phy.basic_rates[0])
        self._eifs_ns = self._sifs_ns + slowest_reply + self._difs_ns

        # When the channel will have been idle for long enough to count; inf while it is busy.
        self._resume_at: float = 0
        self._bell = Doorbell(wire.env)
        wire.env.process(self._run())

    def transmit(self, frame: Frame) -> None:
        station = self._stations.get(frame.sender)
        if station is None:
            station = _Station(self._wire.stream("backoff", frame.sender), self._phy.cw_min)
            self._stations[frame.sender] = station
        if not admit(self._wire, frame, len(station.queue), self._wire.link.queue):
            return

        # A fresh frame goes with no backoff only if it finds the channel idle.
        if not station.queue and not station.backoff and self._env.now < self._resume_at:
            station.draw_backoff()
        station.queue.append(frame)
        self._bell.ring()

    def _run(self) -> Steps:
        env = self._env
        while True:
            # All that is queued at this instant contends.
            yield Alarm(env, 0, Phase.ACCESS)
            ready = [station for station in self._stations.values() if station.queue]
            if not ready:
                yield self._bell.wait()
                continue

            shortest = min(station.backoff for station in ready)
            wait = int(self._resume_at) + shortest * self._slot_ns - now(env)
            if wait > 0:
                # A newcomer may have a shorter backoff.
                yield env.timeout(wait) | self._bell.wait()
                continue

            # Stations with nothing to send count down too.
            counted = int(now(env) - self._resume_at) // self._slot_ns
            for station in self._stations.values():
                station.backoff = max(station.backoff - counted, 0)
            yield from self._exchange([station for station in ready if not station.backoff])

    def _exchange(self, senders: list[_Station]) -> Steps:
        """All of `senders` start now, and collide if there are several."""
        env = self._env
        start = now(env)
        collided = len(senders) > 1
        failed = collided
        self._resume_at = math.inf

        airtimes = {station: self._airtime(station.queue[0]) for station in senders}
        for station in sorted(senders, key=airtimes.__getitem__):
            yield env.timeout(start + airtimes[station] - now(env))
            frame = station.queue[0]
            if len(frame.receivers) > 1:
                self._wire.complete(frame, start, frame.size + OVERHEAD_BYTES, collided)
                self._end_attempt(station, done=True)
            else:
                acknowledged = yield from self._await_reply(station, start, collided)
                failed = not acknowledged
                was_last = station.attempt == self._wifi.attempts
                self._end_attempt(station, done=acknowledged or was_last)

        space = self._eifs_ns if failed and self._wifi.eifs else self._difs_ns
        self._resume_at = now(env) + space

    def _await_reply(
        self, station: _Station, start: int, collided: bool
    ) -> Generator[simpy.Event, None, bool]:
        """End the station's frame for one listener. Returns whether it is acknowledged."""
        wire = self._wire
        frame = station.queue[0]
        (receiver,) = frame.receivers
        fate = "collision" if collided else wire.lost(frame.sender, receiver)
        wire.log(frame, start, frame.size + OVERHEAD_BYTES, fate or "ok", station.attempt)
        if fate is not None:
            return False

        wire.deliver(frame, receiver)
        reply_start = now(self._env) + self._sifs_ns
        reply_airtime = self._phy.airtime(ACK_BYTES, self._rates(frame).basic)
        yield self._env.timeout(self._sifs_ns + reply_airtime)
        return wire.acknowledge(frame, reply_start, ACK_BYTES)

    def _end_attempt(self, station: _Station, done: bool) -> None:
        if done:
            # The drop does nothing if the frame was delivered.
            self._wire.drop(station.queue.popleft(), "retry_limit")
            station.window = self._phy.cw_min
            station.attempt = 1
        else:
            station.window = min(2 * station.window + 1, self._phy.cw_max)
            station.attempt += 1
        station.draw_backoff()

    def _rates(self, frame: Frame) -> Rates:
        return self._wifi.rates(self._wire.settings(frame.sender, frame.receivers[0]))

    def _airtime(self, frame: Frame) -> int:
        rates = self._rates(frame)
        rate = rates.basic if len(frame.receivers) > 1 else rates.data
        return self._phy.airtime(frame.size + OVERHEAD_BYTES, rate)
