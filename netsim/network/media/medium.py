"""What the network asks of a medium."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

from netsim.network.impairments import Link
from netsim.network.load import Load, Route, Waits, waits_on_channel, waits_on_links
from netsim.network.message import Frame
from netsim.network.wire import Wire

Transmit: TypeAlias = Callable[[Frame], None]
"""Queues a frame at its sender, now."""


@runtime_checkable
class Medium(Protocol):
    """Decides when each frame is sent, and for how long. One object may serve many runs.

    A medium may also have the method of `Bounded`, and these attributes:

        collides: Whether it may lose frames of its own accord, or take a random time over them.
            Default: True.
        repeats_lost_frames: Whether it sends a frame again that a link has lost.
            Default: as `collides`.
        instant_without_bandwidth: Whether frames take no time where no link has a bandwidth.
            Default: False.
        broadcast_jitter: The default `nodes.send_jitter` of a frame for several listeners.
            Default: 0.
    """

    @property
    def mtu(self) -> int | None:
        """The largest payload of a frame in bytes, or None. Longer messages are fragmented."""

    @property
    def broadcast(self) -> bool:
        """Whether all nodes share one channel, on which a frame can serve several listeners."""

    def frame_time(self, size: int, link: Link) -> float:
        """Seconds for one frame with its usual overheads. For prices and default timeouts.

        Args:
            size: The frame's payload, in bytes.
            link: The settings of the link that it crosses.
        """

    def open(self, wire: Wire) -> Transmit:
        """Start the medium for one run, and return the function that queues a frame on it.

        Args:
            wire: The run's clock and links, and the means to end a frame.
        """


@runtime_checkable
class Bounded(Protocol):
    """A medium that knows how long a load can take. For any other, frames are taken to queue."""

    def waits(self, load: Load) -> Waits:
        """How long the frames of `load` can keep each other waiting."""


@runtime_checkable
class Scheduled(Protocol):
    """A medium that is set up for the traffic that it will carry, and lets its nodes sleep."""

    def scheduled(self, phases: Sequence[Sequence[Route]]) -> Medium:
        """The medium for a round with these `phases`, each with the routes of its messages."""

    def awake_share(self, node: int) -> float:
        """Of the time, for a graph `node`."""


@runtime_checkable
class Fading(Protocol):
    """A medium on which a frame may be too weak."""

    def fading_loss(self, sender: int, receiver: int, size: int) -> float:
        """The chance that one with `size` bytes of payload is lost so, with its repeats."""


def waits(medium: Medium, load: Load) -> Waits:
    """The bound of `medium` for `load`: its own, or one from its `frame_time` if it has none."""
    if isinstance(medium, Bounded):
        return medium.waits(load)
    if medium.broadcast:
        return waits_on_channel(load, medium.frame_time)
    return waits_on_links(load, medium.frame_time)
