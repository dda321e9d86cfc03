"""The messages that have reached a node, until one of its programs takes them."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

MOST_WAITING = 20
"""A mailbox with more unread messages than this at the end has not been kept up with."""


class Message(NamedTuple):
    """What `receive` gives.

    Attributes:
        payload: The receiver's own copy of what was sent.
        src: The number of the node that sent it.
        kind: Its label in the log.
    """

    payload: Any
    src: int
    kind: str


class Reader(NamedTuple):
    """A program that waits for a message: of one kind and from one sender, unless these are None."""

    wake: Callable[[Message], None]
    kind: str | None
    src: int | None


class Mailbox:
    """A message goes to the reader that has waited longest among those that want it.

    Attributes:
        unread: The messages that nobody has taken yet, oldest first.
    """

    def __init__(self) -> None:
        self.unread: deque[Message] = deque()
        self._readers: list[Reader] = []
        self._asked = False

    def put(self, message: Message) -> None:
        """Hand a message to a reader, or keep it."""
        for index, (wake, kind, src) in enumerate(self._readers):
            if (kind is None or kind == message.kind) and (src is None or src == message.src):
                del self._readers[index]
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

    def neglected(self) -> int:
        """The unread messages, unless they are few enough to be merely waiting their turn."""
        return len(self.unread) if len(self.unread) > MOST_WAITING or not self._asked else 0

    def wait(self, reader: Reader) -> None:
        """Have the next message that `reader` wants handed to it."""
        self._asked = True
        self._readers.append(reader)

    def withdraw(self, wake: Callable[[Message], None]) -> bool:
        """Stop the wait of the reader with this `wake`, and say whether it was still waiting."""
        before = len(self._readers)
        self._readers = [reader for reader in self._readers if reader.wake != wake]
        return len(self._readers) < before
