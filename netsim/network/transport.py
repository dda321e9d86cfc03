"""End-to-end acknowledgements. Each of them, and each repeat, is a message in the log."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from netsim.arrays import Array
from netsim.network.fabric import Network
from netsim.network.message import Message
from netsim.network.timing import Phase, call_at, now

MOST_BACKOFF = 8
"""The wait for an acknowledgement doubles with each repeat, up to this many timeouts."""

QUEUEING_MARGIN = 2
"""An adaptive sender allows for this many times the queueing that it last measured."""


def backoff(attempt: int) -> int:
    """How many timeouts to wait after sending for the `attempt`-th time, counted from 1."""
    return min(1 << (attempt - 1), MOST_BACKOFF)


@dataclass(slots=True)
class _Parcel:
    """One send. Its own identity stands for the sequence number that a real header would carry.

    Attributes:
        unconfirmed: The destinations that have not acknowledged it, as a set that keeps its order.
        priority: Of its frames, if they have their own.
        reading: The sender's latest sample when it was first sent.
        received: Those that have been handed it, and so ignore a repeat.
        attempt: How often it has been sent.
        first_sent: When it was first, in nanoseconds.
        sent_at: When it was last.
    """

    kind: str
    src: int
    size: int
    round: int
    payload: Any
    unconfirmed: dict[int, None]
    priority: int | None = None
    reading: Array | None = None
    received: set[int] = field(default_factory=set)
    attempt: int = 0
    first_sent: int | None = None
    sent_at: int = 0


class Transport:
    """Hands each endpoint the kind, source and payload of what reaches it, once.

    Args:
        network: Carries the messages. With no retries in its spec, nothing is acknowledged.
        timeout: Nanoseconds to wait for the first acknowledgement.
        adaptive: Whether to wait longer while acknowledgements show that the queues have grown.
            A repeat would then only lengthen them.

    Attributes:
        timeout_size: The bytes for which `timeout` holds, if larger messages may be sent. Those
            get a timeout for each so many bytes.
    """

    def __init__(self, network: Network, timeout: int, adaptive: bool = False) -> None:
        self.timeout = timeout
        self.adaptive = adaptive
        self.timeout_size: int | None = None
        self._network = network
        self._retries = network.spec.retries

        # In nanoseconds, by (source, destination).
        self._least_round_trip: dict[tuple[int, int], int] = {}
        self._patience: dict[tuple[int, int], int] = {}

    def listen(self, endpoint: int, receive: Callable[[str, int, Any], None]) -> None:
        """Call `receive(kind, src, payload)` for each message that reaches `endpoint`."""
        network = self._network

        def plain(message: Message) -> None:
            receive(message.kind, message.src, message.payload)

        def acknowledged(message: Message) -> None:
            parcel: _Parcel = message.payload
            if message.kind == "ack":
                self._confirm(parcel, message.src)
                return

            # A repeat is acknowledged too, as the first acknowledgement may have been lost.
            size = network.spec.header_bytes
            network.send("ack", endpoint, [message.src], size, parcel, message.round)
            if endpoint not in parcel.received:
                parcel.received.add(endpoint)
                receive(message.kind, message.src, parcel.payload)

        network.receivers[endpoint] = acknowledged if self._retries else plain

    def send(
        self,
        kind: str,
        src: int,
        dsts: Iterable[int],
        size: int,
        payload: Any,
        round: int,
        priority: int | None = None,
        reading: Array | None = None,
    ) -> None:
        """Send a message, and repeat it for those that do not acknowledge it in time.

        Args:
            kind: What it is for, as the logs call it.
            src: The endpoint that sends.
            dsts: The endpoints that receive.
            size: Its bytes, with the header.
            payload: What the receivers get. It is not copied.
            round: The controller's round that it belongs to, or -1.
            priority: Of its frames, if they have their own.
            reading: The sender's latest sample.
        """
        if self._retries:
            self._attempt(
                _Parcel(kind, src, size, round, payload, dict.fromkeys(dsts), priority, reading)
            )
        else:
            self._network.send(kind, src, dsts, size, payload, round, 1, priority, reading)

    def _attempt(self, parcel: _Parcel) -> None:
        network = self._network
        if not network.is_up(parcel.src):
            return

        parcel.attempt += 1
        parcel.sent_at = now(network.env)
        dsts = list(parcel.unconfirmed)
        network.send(
            parcel.kind,
            parcel.src,
            dsts,
            parcel.size,
            payload=parcel,
            round=parcel.round,
            attempt=parcel.attempt,
            priority=parcel.priority,
            reading=parcel.reading,
            first_sent=parcel.first_sent,
        )
        if parcel.first_sent is None:
            parcel.first_sent = parcel.sent_at
        if parcel.attempt <= self._retries:
            self._wait(parcel)

    def _wait(self, parcel: _Parcel) -> None:
        call_at(self._network.env, self._due(parcel), partial(self._expire, parcel), Phase.RETRY)

    def _expire(self, parcel: _Parcel) -> None:
        if not parcel.unconfirmed:
            return
        if self._due(parcel) > now(self._network.env):  # the queues have grown meanwhile
            self._wait(parcel)
        else:
            self._attempt(parcel)

    def _due(self, parcel: _Parcel) -> int:
        """When to send the parcel again, in nanoseconds."""
        timeout = self.timeout * backoff(parcel.attempt)
        if self.timeout_size:
            timeout *= max(math.ceil(parcel.size / self.timeout_size), 1)

        measured = (self._patience.get((parcel.src, dst), 0) for dst in parcel.unconfirmed)
        return parcel.sent_at + max([timeout, *measured])

    def _confirm(self, parcel: _Parcel, dst: int) -> None:
        parcel.unconfirmed.pop(dst, None)
        # Karn's rule: after a repeat nobody can tell which copy was acknowledged.
        if self.adaptive and parcel.attempt == 1:
            ends = (parcel.src, dst)
            round_trip = now(self._network.env) - parcel.sent_at
            least = min(round_trip, self._least_round_trip.get(ends, round_trip))
            self._least_round_trip[ends] = least
            queueing = round_trip - least
            self._patience[ends] = least + QUEUEING_MARGIN * queueing
