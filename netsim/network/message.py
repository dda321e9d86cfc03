"""A message goes from end to end. A frame carries messages, or a fragment of them, over one hop."""

from dataclasses import dataclass
from typing import Any, Protocol

from netsim.arrays import Array

BACKGROUND = "background"
"""The kind of other users' traffic. It is logged as frames, but not as messages."""


@dataclass(slots=True, eq=False)
class Message:
    """What one endpoint sends to another.

    Attributes:
        id: Its number in the run, or -1 for background traffic.
        kind: What it is for, as the logs call it.
        src: The endpoint that sends.
        dst: The endpoint that receives.
        size: In bytes, with its header.
        sent: When, in nanoseconds.
        payload: What the receiver gets. The network never looks at it.
        round: The controller's round that it belongs to, or -1.
        attempt: Counts the end-to-end repeats, from 1.
        priority: Its frames' priority, if it has its own.
        reading: Its sender's latest sample, for a medium that goes by the size of errors.
        first_sent: For a repeat, when the first copy was sent.
        hops: How many links it has crossed so far.
        closed: Whether its end has been logged.
    """

    id: int
    kind: str
    src: int
    dst: int
    size: int
    sent: int
    payload: Any = None
    round: int = -1
    attempt: int = 1
    priority: int | None = None
    reading: Array | None = None
    first_sent: int | None = None
    hops: int = 0
    closed: bool = False


@dataclass(slots=True, eq=False)
class Frame:
    """What a medium is asked to send.

    Attributes:
        kind: That of its messages.
        sender: The graph node that transmits.
        receivers: The neighbours that it is for. Only a broadcast medium gets more than one.
        size: Its payload in bytes, without the medium's overhead.
        riders: The messages for each receiver that still awaits this frame.
        priority: A CAN identifier, or an Ethernet class. None leaves it to the medium.
        missing: Shared by the fragments of one send: how many each receiver has yet to get.
        queued: When its sender took it on, in nanoseconds.
    """

    kind: str
    sender: int
    receivers: tuple[int, ...]
    size: int
    riders: dict[int, list[Message]]
    priority: int | None = None
    missing: dict[int, int] | None = None
    queued: int = 0


class Tap(Protocol):
    """Sees all that happens on the network, as it happens."""

    def sent(self, message: Message) -> None:
        """The `message` leaves its sender."""

    def closed(self, message: Message, status: str, reason: str | None) -> None:
        """A message has met its end.

        Args:
            message: The one that ended.
            status: "delivered", "dropped", or "in_flight" at the end of the run.
            reason: Why it was dropped, if it was.
        """

    def frame(self, frame: Frame, start: int, size: int, attempt: int, outcome: str) -> None:
        """A transmission ends.

        Args:
            frame: What was sent.
            start: When it began, in nanoseconds.
            size: Its bytes on the wire.
            attempt: Counts the medium's own repeats, from 1.
            outcome: "ok", or what else became of it.
        """

    def fault(self, kind: str, node: int, peer: int) -> None:
        """Something fails or recovers.

        Args:
            kind: "outage" or "recovery".
            node: The graph node, the endpoint, or one end of the link.
            peer: The other end of a link, else -1.
        """


class Radio(Protocol):
    """Is told how long each node transmits and listens.

    Attributes:
        metered: Whether frames cost anything. If not, the radio need not be told.
    """

    metered: bool

    def transmit(self, node: int, duration: int) -> None:
        """The graph `node` has sent a frame that lasted `duration` nanoseconds."""

    def listen(self, node: int, duration: int) -> None:
        """The graph `node` has listened for `duration` nanoseconds."""
