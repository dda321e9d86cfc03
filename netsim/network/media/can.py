"""CAN and CAN FD: one bus, on which the lowest pending identifier goes next."""

import heapq
import itertools
from collections import Counter
from dataclasses import dataclass
from typing import ClassVar

from netsim.nanoseconds import SECOND
from netsim.network.impairments import Link
from netsim.network.load import Load, Waits, waits_on_channel
from netsim.network.media.medium import Transmit, admit, bit_time
from netsim.network.message import Frame
from netsim.network.rehearsal import rehearsed_waits
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire

_RATE = 500e3
_FD_SIZES = (*range(9), 12, 16, 20, 24, 32, 48, 64)
_ERROR_BITS, _PASSIVE_BITS, _RECOVERY_BITS = 31, 8, 128 * 11
_PASSIVE, _BUS_OFF = 128, 256


@dataclass(frozen=True)
class Can:
    """A node's frames have the identifier `identifier` + its number, unless they bring a priority of their own.

    `stuffing` assumes the most stuff bits possible. `data_rate` turns on the rate switch of CAN FD.
    """

    fd: bool = False
    extended: bool = False
    stuffing: bool = True
    data_rate: float | None = None
    identifier: int = 0x100
    broadcast: ClassVar[bool] = True
    collides: ClassVar[bool] = False

    @property
    def mtu(self) -> int:
        return 64 if self.fd else 8

    def bits(self, payload: int) -> int:
        """A frame's length, with the intermission."""
        per_byte = 10 if self.stuffing else 8
        if not self.fd:
            return ((47, 67), (55, 80))[self.stuffing][self.extended] + per_byte * payload
        padded = next(size for size in _FD_SIZES if size >= payload)
        return (
            ((62, 81), (67, 91))[self.stuffing][self.extended]
            + per_byte * padded
            + 5 * (padded > 16)
        )

    def duration(self, payload: int, rate: float) -> int:
        if not (self.fd and self.data_rate):
            return bit_time(self.bits(payload), rate)
        slow = ((30, 49), (32, 56))[self.stuffing][self.extended]
        return bit_time(slow, rate) + bit_time(self.bits(payload) - slow, self.data_rate)

    def frame_time(self, size: int, link: Link) -> float:
        return self.duration(size, link.bandwidth or _RATE) / SECOND

    def waits(self, load: Load) -> Waits:
        """The bus is never idle while a frame waits. Errors repeat frames, at random."""

        def bus_time(size: int, _link: Link) -> float:
            return self.frame_time(size, load.links.link)

        if any(link.loss for link in load.links.all_settings()):
            return rehearsed_waits(load, self.open, bus_time)
        return waits_on_channel(load, bus_time)

    def open(self, wire: Wire) -> Transmit:
        return _Bus(self, wire).transmit


class _Bus:
    def __init__(self, can: Can, wire: Wire) -> None:
        self._can, self._wire, self._rate = can, wire, wire.link.bandwidth or _RATE
        self._pending: list[tuple[int, int, int, Frame]] = []  # identifier, order, attempt, frame
        self._order = itertools.count()
        self._queued: Counter[int] = Counter()
        self._errors: Counter[int] = Counter()  # the transmit error counters
        self._off_until: dict[int, int] = {}
        self._bell = Doorbell(wire.env)
        wire.env.process(self._run())

    def transmit(self, frame: Frame) -> None:
        if admit(self._wire, frame, self._queued[frame.sender], self._wire.link.queue):
            identifier = (
                self._can.identifier + frame.sender if frame.priority is None else frame.priority
            )
            heapq.heappush(self._pending, (identifier, next(self._order), 1, frame))
            self._queued[frame.sender] += 1
            self._bell.ring()

    def _run(self) -> Steps:
        wire, env = self._wire, self._wire.env
        while True:
            if not self._pending:
                yield self._bell.wait()
            yield Alarm(env, 0, Phase.ACCESS)
            identifier, order, attempt, frame = heapq.heappop(self._pending)
            sender, start, size = frame.sender, now(env), -(-self._can.bits(frame.size) // 8)
            if self._off_until.get(sender, 0) > start:
                self._queued[sender] -= 1
                wire.drop(frame, "bus_off")
                continue
            yield env.timeout(self._can.duration(frame.size, self._rate))
            fates = [wire.lost(sender, receiver) for receiver in frame.receivers]
            if "loss" not in fates:
                self._errors[sender] = max(self._errors[sender] - 1, 0)
                self._queued[sender] -= 1
                wire.settle(frame, start, size, fates, attempt)
                continue
            # One listener's error frame destroys it for all, and the sender arbitrates again.
            self._errors[sender] += 8
            yield env.timeout(
                bit_time(
                    _ERROR_BITS + _PASSIVE_BITS * (self._errors[sender] >= _PASSIVE), self._rate
                )
            )
            wire.log(frame, start, size, "error", attempt)
            heapq.heappush(self._pending, (identifier, order, attempt + 1, frame))
            if self._errors[sender] >= _BUS_OFF:
                self._errors[sender], self._off_until[sender] = (
                    0,
                    now(env) + bit_time(_RECOVERY_BITS, self._rate),
                )
