"""IEEE 802.15.4 at 2.4 GHz: unslotted CSMA/CA on one channel that every node hears."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import simpy

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits
from netsim.network.media.medium import Queues, Transmit
from netsim.network.message import Frame
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Steps, now
from netsim.network.wire import Wire

_SYMBOL = 16_000  # nanoseconds
_BYTE, _BACKOFF, _CCA, _TURNAROUND, _ACK_WAIT, _SIFS, _LIFS = (
    count * _SYMBOL for count in (2, 20, 8, 12, 54, 12, 40)
)
_PHY_BYTES, _ACK_BYTES, _LONGEST_MAC_FRAME, _LONGEST_SHORT_FRAME = 6, 11, 127, 18


@dataclass(frozen=True)
class Wpan:
    """A frame for one listener is acknowledged and retried, if `ack`; a frame for several never is."""

    ack: bool = True
    long_addresses: bool = False
    min_be: int = 3
    max_be: int = 5
    max_backoffs: int = 4
    max_retries: int = 3
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = True

    @property
    def mac_overhead(self) -> int:
        return 23 if self.long_addresses else 11

    @property
    def mtu(self) -> int:
        return _LONGEST_MAC_FRAME - self.mac_overhead

    def frame_time(self, size: int, link: Link) -> float:
        access = ((1 << self.min_be) - 1) * _BACKOFF / 2 + _CCA + _TURNAROUND
        reply = self.ack * (_TURNAROUND + _ACK_BYTES * _BYTE)
        return (access + (size + self.mac_overhead + _PHY_BYTES) * _BYTE + reply + _LIFS) / SECOND

    def waits(self, load: Load) -> Waits:
        return rehearsed_waits(load, self.open, self.frame_time)

    def open(self, wire: Wire) -> Transmit:
        queues = Queues(wire, _Channel(self, wire).serve)
        return lambda frame: queues.put(frame.sender, frame, wire.link.queue)


class _Channel:
    def __init__(self, mac: Wpan, wire: Wire) -> None:
        self._mac, self._wire, self._env = mac, wire, wire.env
        self._signals: list[tuple[int, int]] = []  # the start and end of recent transmissions
        self._rng = cache(lambda node: wire.stream("backoff", node))

    def serve(self, frame: Frame) -> Steps:
        mac, wire, env = self._mac, self._wire, self._env
        size = frame.size + mac.mac_overhead + _PHY_BYTES
        for attempt in range(1, mac.max_retries + 2):
            if not (yield from self._access(frame.sender)):
                wire.drop(frame, "channel_busy")
                return
            start, collided = yield from self._signal(size)
            if not mac.ack or len(frame.receivers) > 1:
                wire.complete(frame, start, size, collided)
                break
            (receiver,), ended = frame.receivers, now(env)
            fate = "collision" if collided else wire.lost(frame.sender, receiver)
            wire.log(frame, start, size, fate or "ok", attempt)
            if fate is None:
                wire.deliver(frame, receiver)
                start, collided = yield from self._signal(_ACK_BYTES)
                if wire.acknowledge(frame, start, _ACK_BYTES, collided):
                    break
            yield env.timeout(ended + _ACK_WAIT - now(env))
            wire.radio.listen(frame.sender, _ACK_WAIT)
        else:
            wire.drop(frame, "retry_limit")
            return
        yield env.timeout(_LIFS if size - _PHY_BYTES > _LONGEST_SHORT_FRAME else _SIFS)

    def _access(self, node: int) -> Generator[simpy.Event, None, bool]:
        for backoffs in range(self._mac.max_backoffs + 1):
            window = 2 ** min(self._mac.min_be + backoffs, self._mac.max_be)
            yield self._env.timeout(int(self._rng(node).random() * window) * _BACKOFF + _CCA)
            self._wire.radio.listen(node, _CCA)
            if not self._overlapping(now(self._env) - _CCA):
                return True
        return False

    def _signal(self, size: int) -> Generator[simpy.Event, None, tuple[int, bool]]:
        """Turn round, unheard by the others, and transmit. Returns the start, and whether anything overlapped."""
        start = now(self._env) + _TURNAROUND
        horizon = now(self._env) - (_LONGEST_MAC_FRAME + _PHY_BYTES) * _BYTE
        self._signals = [signal for signal in self._signals if signal[1] > horizon] + [
            (start, start + size * _BYTE)
        ]
        yield self._env.timeout(_TURNAROUND + size * _BYTE)
        return start, self._overlapping(start) > 1

    def _overlapping(self, since: int) -> int:
        return sum(start < self._env.now and end > since for start, end in self._signals)
