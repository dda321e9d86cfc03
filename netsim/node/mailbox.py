"""The messages that have reached a node, until one of its programs takes them."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from netsim.nanoseconds import SECOND
from netsim.node.clock import Clock


@dataclass(slots=True)
class Message:
    """What `receive` gives.

    Attributes:
        payload: The receiver's own copy of what was sent.
        src: The number of the node that sent it.
        kind: Its label in the log.
        arrived_ns: The simulation's time when it reached the node.
    """

    payload: Any
    src: int
    kind: str
    arrived_ns: int
    _clock: Clock = field(repr=False)

    @property
    def time(self) -> float:
        """What the receiver's clock showed when it arrived, in seconds."""
        return self._clock.reading_at(self.arrived_ns) / SECOND


Wake = Callable[[Message], None]
"""Gives a message to a program that waits for one."""


class Mailbox:
    """A message goes to the reader that has waited longest among those that want it.

    Attributes:
        unread: The messages that nobody has taken yet, oldest first.
    """

    def __init__(self) -> None:
        self.unread: deque[Message] = deque()
        self._readers: dict[Wake, tuple[str | None, int | None]] = {}
        """The kind and the sender that each wants, in the order in which they began to wait."""
        self._asked = False

    def put(self, message: Message) -> None:
        """Hand a message to a reader, or keep it."""
        for wake, (kind, src) in self._readers.items():
            if (kind is None or kind == message.kind) and (src is None or src == message.src):
                del self._readers[wake]
                wake(message)
                return
        self.unread.append(message)

    def take(self, kind: str | None, src: int | None) -> Message | None:
        """Remove the oldest unread message of that kind and from that sender; None takes any."""
        self._asked = True
        for index, message in enumerate(self.unread):
            if kind in (None, message.kind) and src in (None, message.src):
                del self.unread[index]
                return message
        return None

    def neglected(self, before_ns: int) -> int:
        """The unread messages, if nobody ever asked for one, or several came before that time."""
        stale = sum(message.arrived_ns < before_ns for message in self.unread)
        return len(self.unread) if stale > 1 or not self._asked else 0

    def wait(self, wake: Wake, kind: str | None, src: int | None) -> None:
        """Call `wake` with the next message of that kind and from that sender; None takes any."""
        self._asked = True
        self._readers[wake] = (kind, src)

    def withdraw(self, wake: Wake) -> bool:
        """End a wait, and say whether it was still going on."""
        return self._readers.pop(wake, None) is not None
