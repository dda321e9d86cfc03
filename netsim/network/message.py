"""A message goes from end to end. A frame carries messages, or a fragment of them, over one hop."""

from dataclasses import dataclass
from typing import Any, Protocol

BACKGROUND = "background"
"""The kind of other users' traffic. It takes up the medium and is logged as frames, but not as messages."""


@dataclass(slots=True, eq=False)
class Message:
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
    hops: int = 0
    closed: bool = False


@dataclass(slots=True, eq=False)
class Frame:
    """`size` is its payload in bytes. `riders` holds the messages for each receiver that still awaits this frame.

    The fragments of one send share `missing`, the number of them that each receiver has yet to get.
    """

    kind: str
    sender: int
    receivers: tuple[int, ...]
    size: int
    riders: dict[int, list[Message]]
    priority: int | None = None
    missing: dict[int, int] | None = None


class Tap(Protocol):
    """Sees all that happens on the network, as it happens."""

    def sent(self, message: Message) -> None: ...

    def closed(self, message: Message, status: str, reason: str | None) -> None: ...

    def frame(self, frame: Frame, start: int, size: int, attempt: int, outcome: str) -> None: ...

    def fault(self, kind: str, node: int, peer: int) -> None: ...


class Radio(Protocol):
    """Is told how long each node transmits and listens, if that costs anything."""

    metered: bool

    def transmit(self, node: int, duration: int) -> None: ...

    def listen(self, node: int, duration: int) -> None: ...
