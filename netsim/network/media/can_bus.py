"""A CAN bus at work: its frames, its errors, and the confinement of a node that keeps failing."""

import math
from collections import Counter
from collections.abc import Callable

from netsim.network.media.bits import BITS_PER_BYTE, bit_time
from netsim.network.media.can_arbiter import Arbiter, Contender
from netsim.network.media.queues import admit
from netsim.network.message import Frame
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire

ERROR_BITS = 31
"""The longest that signalling an error holds the bus."""

ERROR_PENALTY = 8
"""A sender's error count rises by this with each error, and falls by one with each success."""

PASSIVE_COUNT = 128
PASSIVE_BITS = 8
"""From that count on a node is error passive: after each of its frames it lets so many bits pass,
in which another node may begin."""

BUS_OFF_COUNT = 256
RECOVERY_PAUSES = 128
PAUSE_BITS = 11
"""At that count a node leaves the bus, until it has seen so many pauses of so many recessive bits.
Every frame ends with one."""


class Bus:
    """The bus of one run.

    Args:
        wire: The run's clock and links.
        arbiter: Holds the waiting frames.
        rate: Of the arbitration, in bit/s.
        bits: Gives the length of a frame from its bytes of payload.
        duration: Gives its nanoseconds.
    """

    def __init__(
        self,
        wire: Wire,
        arbiter: Arbiter,
        rate: float,
        bits: Callable[[int], int],
        duration: Callable[[int], int],
    ) -> None:
        self._wire = wire
        self._env = wire.env
        self._arbiter = arbiter
        self._rate = rate
        self._bits = bits
        self._duration = duration
        arbiter.discard = lambda frame: self._give_up(frame, "outbid")

        self._pause_ns = max(bit_time(PAUSE_BITS, rate), 1)
        self._pauses = 0
        self._idle_since: int | None = 0

        # By sender.
        self._queued: Counter[int] = Counter()
        self._error_counts: Counter[int] = Counter()
        self._back_after: dict[int, int] = {}

        self._bell = Doorbell(wire.env)
        wire.env.process(self._run())

    def transmit(self, frame: Frame) -> None:
        """Queue a `frame` at its sender."""
        if self._is_off(frame.sender):
            self._wire.drop(frame, "bus_off")
        elif admit(self._wire, frame, self._queued[frame.sender], self._wire.link.queue):
            self._arbiter.add(frame)
            self._queued[frame.sender] += 1
            self._bell.ring()

    def _run(self) -> Steps:
        env = self._env
        passive: list[int] = []
        passive_until = 0
        while True:
            if not self._arbiter:
                yield self._bell.wait()
            # All that is queued at this instant joins the arbitration.
            yield Alarm(env, 0, Phase.ACCESS)
            if self._wire.failed_at:
                for frame in self._arbiter.remove(self._wire.abandons):
                    self._queued[frame.sender] -= 1

            winner = self._arbiter.take(passive if now(env) < passive_until else ())
            if winner is None:
                if self._arbiter:
                    yield env.timeout(passive_until - now(env)) | self._bell.wait()
                continue

            self._pauses = self._pauses_so_far()
            self._idle_since = None
            yield from self._send(winner)

            sender = winner.frame.sender
            passive = [sender] if self._error_counts[sender] >= PASSIVE_COUNT else []
            passive_until = now(env) + bit_time(PASSIVE_BITS, self._rate)

    def _send(self, winner: Contender) -> Steps:
        wire = self._wire
        frame = winner.frame
        sender = frame.sender
        start = now(self._env)
        size = math.ceil(self._bits(frame.size) / BITS_PER_BYTE)
        yield self._env.timeout(self._duration(frame.size))

        fates = [
            "bus_off" if self._is_off(receiver) else wire.lost(sender, receiver)
            for receiver in frame.receivers
        ]
        if "loss" not in fates:
            self._release_bus()
            self._error_counts[sender] = max(self._error_counts[sender] - 1, 0)
            self._queued[sender] -= 1
            wire.settle(frame, start, size, fates, winner.attempt)
            return

        # One listener's error frame destroys it for all, and the sender arbitrates again.
        yield self._env.timeout(bit_time(ERROR_BITS, self._rate))
        self._release_bus()
        wire.log(frame, start, size, "error", winner.attempt)
        winner.attempt += 1
        self._arbiter.put_back(winner)

        self._error_counts[sender] += ERROR_PENALTY
        if self._error_counts[sender] >= BUS_OFF_COUNT:
            self._error_counts[sender] = 0
            self._back_after[sender] = self._pauses + RECOVERY_PAUSES
            for own in self._arbiter.remove(lambda waiting: waiting.sender == sender):
                self._give_up(own, "bus_off")

    def _release_bus(self) -> None:
        self._pauses += 1
        self._idle_since = now(self._env)

    def _pauses_so_far(self) -> int:
        if self._idle_since is None:
            return self._pauses
        return self._pauses + (now(self._env) - self._idle_since) // self._pause_ns

    def _is_off(self, node: int) -> bool:
        return node in self._back_after and self._pauses_so_far() < self._back_after[node]

    def _give_up(self, frame: Frame, reason: str) -> None:
        self._queued[frame.sender] -= 1
        self._wire.drop(frame, reason)
