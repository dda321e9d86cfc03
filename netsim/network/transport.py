"""End-to-end acknowledgements. Every acknowledgement and every repeat is a message of its own in the log."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from netsim.network.fabric import Network
from netsim.network.message import Message
from netsim.network.timing import Phase, call_at, now


@dataclass(slots=True)
class _Parcel:
    """One send. Its own identity stands for the sequence number that a real header would carry."""

    payload: Any
    unconfirmed: dict[int, None]
    received: set[int] = field(default_factory=set)


class Transport:
    """Hands each endpoint the kind, source and payload of what reaches it, once."""

    def __init__(self, network: Network, timeout: int) -> None:
        self._network, self._timeout, self._retries = network, timeout, network.spec.retries

    def listen(self, endpoint: int, receive: Callable[[str, int, Any], None]) -> None:
        def plain(message: Message) -> None:
            receive(message.kind, message.src, message.payload)

        def acknowledged(message: Message) -> None:
            parcel: _Parcel = message.payload
            if message.kind == "ack":
                parcel.unconfirmed.pop(message.src, None)
                return
            self._network.send(
                "ack",
                endpoint,
                [message.src],
                self._network.spec.header_bytes,
                parcel,
                message.round,
            )
            if endpoint not in parcel.received:
                parcel.received.add(endpoint)
                receive(message.kind, message.src, parcel.payload)

        self._network.receivers[endpoint] = acknowledged if self._retries else plain

    def send(
        self, kind: str, src: int, dsts: Iterable[int], size: int, payload: Any, round: int
    ) -> None:
        if self._retries:
            self._attempt(kind, src, size, _Parcel(payload, dict.fromkeys(dsts)), round, 1)
        else:
            self._network.send(kind, src, dsts, size, payload, round)

    def _attempt(
        self, kind: str, src: int, size: int, parcel: _Parcel, round: int, attempt: int
    ) -> None:
        network = self._network
        if parcel.unconfirmed and network.is_up(src):
            network.send(kind, src, list(parcel.unconfirmed), size, parcel, round, attempt)
            if attempt <= self._retries:
                again = partial(self._attempt, kind, src, size, parcel, round, attempt + 1)
                call_at(network.env, now(network.env) + self._timeout, again, Phase.RETRY)
