"""The distributed coordination function of IEEE 802.11. Times are nanoseconds.

Each station has its own view of the channel: when it has been idle for long enough that backoff
slots count. One alarm is set, for the first station whose backoff will end.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from netsim.network.impairments import Link
from netsim.network.media.queues import admit
from netsim.network.media.wifi_phy import DETECTION_NS, MICROSECOND, STANDARDS, Phy
from netsim.network.message import Frame
from netsim.network.radio.air import COLLISION, Signal, open_air
from netsim.network.radio.channel import RadioChannel
from netsim.network.timing import Phase, Steps, call_at, now
from netsim.network.wire import Wire

MEGABIT = 1e6

OVERHEAD_BYTES = 36
"""What a data frame adds to its payload: the MAC's 28 bytes, and 8 of LLC/SNAP."""

ACK_BYTES = 14


class Rates(NamedTuple):
    """The rates on one link, in Mbit/s.

    Attributes:
        data: For a frame with one listener.
        ack: The highest basic rate that is not above that.
        broadcast: The lowest basic rate.
    """

    data: float
    ack: float
    broadcast: float


@dataclass(frozen=True)
class Dcf:
    """What the stations go by. A frame for several listeners goes once, unacknowledged.

    Attributes:
        phy: The physical layer.
        attempts: How often a frame for one listener is sent, at most: dot11ShortRetryLimit.
        eifs: Whether a station waits EIFS after a frame that it locked on to, but lost.
        collision_eifs: Whether those that overhear a collision do too.
        radio: The channel, if path loss is modelled.
    """

    phy: Phy = STANDARDS["g"]
    attempts: int = 7
    eifs: bool = True
    collision_eifs: bool = False
    radio: RadioChannel | None = None

    def rates(self, link: Link) -> Rates:
        """The rates at which frames cross `link`."""
        data = link.bandwidth / MEGABIT if link.bandwidth else self.phy.rate
        usable = [basic for basic in self.phy.basic_rates if basic <= data] or [data]
        return Rates(data, usable[-1], usable[0])


@dataclass(slots=True, eq=False)
class _Station:
    """One node.

    Attributes:
        window: Its next backoff is drawn from 0 to so many slots.
        backoff: The idle slots that it has still to count, from `counts_from`.
        busy_until: By what it has sensed, or been told by a frame that it overheard.
        is_sending: From the start of its frame until that is acknowledged, or overdue.
        charged_until: Its receiver is on while it has a frame, and has been paid for until then.
    """

    node: int
    window: int
    queue: deque[Frame] = field(default_factory=deque)
    attempt: int = 1
    backoff: int = 0
    counts_from: int = 0
    busy_until: int = 0
    is_sending: bool = False
    charged_until: int = 0


class Stations:
    """All the stations of one run, under the rules of a `dcf`, on a `wire`."""

    def __init__(self, dcf: Dcf, wire: Wire) -> None:
        self._dcf = dcf
        self._phy = phy = dcf.phy
        self._wire = wire
        self._env = wire.env
        self._air = open_air(wire, dcf.radio, 0, DETECTION_NS)
        self._stations = {node: _Station(node, phy.cw_min) for node in sorted(wire.topology.graph)}
        self._rng_of = cache(lambda node: wire.stream("backoff", node))
        self._alarm: int | None = None

        self._slot = phy.slot * MICROSECOND
        self._sifs = phy.sifs * MICROSECOND
        self._difs = phy.difs * MICROSECOND
        # EIFS leaves time for the slowest acknowledgement of a frame that could not be decoded.
        slowest_reply = self._sifs + phy.airtime(ACK_BYTES, phy.basic_rates[0])
        self._after_error = self._difs + (slowest_reply if dcf.eifs else 0)

    def transmit(self, frame: Frame) -> None:
        """Queue a `frame` at its sender."""
        station = self._stations[frame.sender]
        if not admit(self._wire, frame, len(station.queue), self._wire.link.queue):
            return
        station.queue.append(frame)
        if len(station.queue) > 1:
            return

        # With no backoff left, a frame that finds the channel idle needs only DIFS more of that.
        time = station.charged_until = now(self._env)
        if not self._slots_left(station):
            station.backoff = 0
            station.counts_from = max(station.counts_from, time + self._difs)
            if time < station.busy_until:
                self._draw_backoff(station)
        self._set_alarm()

    # The backoff.

    def _draw_backoff(self, station: _Station) -> None:
        station.backoff = int(self._rng_of(station.node).random() * (station.window + 1))

    def _slots_left(self, station: _Station) -> int:
        counted = max(now(self._env) - station.counts_from, 0) // self._slot
        return max(station.backoff - counted, 0)

    def _defer(self, station: _Station, until: int) -> None:
        """Freeze its backoff, as the channel is taken `until` some time."""
        if station.backoff:
            station.backoff = self._slots_left(station)
        station.busy_until = max(station.busy_until, until)
        station.counts_from = max(station.counts_from, until + self._difs)

    def _defer_all(self, nodes: Iterable[int], until: int) -> None:
        for node in nodes:
            self._defer(self._stations[node], until)

    def _turns(self) -> dict[_Station, int]:
        """When each station with a frame will send it, if the channel stays as it is."""
        return {
            station: station.counts_from + station.backoff * self._slot
            for station in self._stations.values()
            if station.queue and not station.is_sending
        }

    def _set_alarm(self) -> None:
        first = min(self._turns().values(), default=None)
        if first is not None and (self._alarm is None or first < self._alarm):
            self._alarm = first
            call_at(self._env, first, partial(self._ring, first), Phase.ACCESS)

    def _ring(self, time: int) -> None:
        """Backoffs may have been frozen since the alarm was set."""
        if time != self._alarm:
            return
        self._alarm = None
        for station, turn in self._turns().items():
            if turn > time:
                continue
            while station.queue and self._wire.abandons(station.queue[0]):
                station.queue.popleft()
                self._reset(station)
            if station.queue:
                station.is_sending = True
                self._env.process(self._exchange(station))
        self._set_alarm()

    # The frames.

    def _exchange(self, station: _Station) -> Steps:
        wire = self._wire
        frame = station.queue[0]
        size = frame.size + OVERHEAD_BYTES
        rates = self._dcf.rates(wire.settings(frame.sender, frame.receivers[0]))
        is_shared = len(frame.receivers) > 1
        signal = self._radiate(frame.sender, 0, size, rates.broadcast if is_shared else rates.data)
        yield self._env.timeout(signal.end - signal.start)

        reply_time = 0 if is_shared else self._sifs + self._phy.airtime(ACK_BYTES, rates.ack)
        fates = self._receive(signal, frame.receivers, reply_time)
        is_done = is_shared
        if is_shared:
            wire.settle(frame, signal.start, size, fates)
        else:
            wire.log(frame, signal.start, size, fates[0] or "ok", station.attempt)

        if not is_shared and fates[0] is None:
            wire.deliver(frame, frame.receivers[0])
            reply = self._radiate(frame.receivers[0], self._sifs, ACK_BYTES, rates.ack)
            yield self._env.timeout(reply_time)
            (fate,) = self._receive(reply, (frame.sender,), 0)
            wire.log(wire.reply_to(frame), reply.start, ACK_BYTES, fate or "ok")
            is_done = fate is None
        elif not is_shared:
            yield self._env.timeout(self._phy.ack_timeout * MICROSECOND)
        self._end_attempt(station, is_done or station.attempt == self._dcf.attempts)

    def _radiate(self, node: int, delay: int, size: int, rate: float) -> Signal:
        start = now(self._env) + delay
        signal = self._air.announce(node, start, self._phy.airtime(size, rate), rate)
        self._charge(self._stations[node], signal.start, signal.end)
        call_at(self._env, start + DETECTION_NS, self._sense)
        return signal

    def _sense(self) -> None:
        for node, until in self._air.busy_until():
            self._defer(self._stations[node], until)

    def _receive(
        self, signal: Signal, receivers: tuple[int, ...], reserved: int
    ) -> list[str | None]:
        """The fates of a `signal` that ends now. All keep quiet for a `reserved` time."""
        wire = self._wire
        fates = [self._air.fate(signal, to) or wire.lost(signal.sender, to) for to in receivers]
        for receiver in receivers:
            self._charge(self._stations[receiver], signal.start, signal.end)

        decoding, garbled = self._air.overheard(signal)
        if reserved:
            self._defer_all(decoding, signal.end + reserved)
        garbled += [receiver for receiver, fate in zip(receivers, fates) if fate == "loss"]
        if self._dcf.collision_eifs and COLLISION in fates:
            sensing = (one for one in self._stations.values() if one.busy_until >= signal.end)
            garbled += [one.node for one in sensing if not one.is_sending]
        for node in garbled:
            station = self._stations[node]
            station.counts_from = max(station.counts_from, signal.end + self._after_error)
        return fates

    def _end_attempt(self, station: _Station, is_last: bool) -> None:
        time = now(self._env)
        self._charge(station, time, time)
        if is_last:
            # The drop does nothing if the frame was delivered.
            self._wire.drop(station.queue[0], "retry_limit")
            station.queue.popleft()
            self._reset(station)
        else:
            station.window = min(2 * station.window + 1, self._phy.cw_max)
            station.attempt += 1

        # It backs off after every frame, even with no other to send.
        self._defer(station, time)
        self._draw_backoff(station)
        station.is_sending = False
        self._set_alarm()

    def _reset(self, station: _Station) -> None:
        station.window = self._phy.cw_min
        station.attempt = 1

    def _charge(self, station: _Station, until: int, resumes: int) -> None:
        """For listening `until` a time. Up to when it `resumes`, a frame's own log pays."""
        if station.queue and until > station.charged_until:
            self._wire.listen(station.node, until - station.charged_until)
        station.charged_until = max(station.charged_until, resumes)
