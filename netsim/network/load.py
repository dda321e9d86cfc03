"""The frames that some traffic puts on a medium, and how long they can keep each other waiting.

Every bound here rests on one argument: while a frame waits, whatever it waits for is busy with
other frames of the same load, and each of those is sent once.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from netsim.network.impairments import Link
from netsim.network.links import Links
from netsim.network.routing import Pair

FrameTime = Callable[[int, Link], float]
"""Seconds for one frame with so many payload bytes on a link."""

Route = list[Pair]
"""The sender and the receiver of each frame of one message, in their order."""


class Transmission(NamedTuple):
    """A frame of `size` payload bytes from the graph node `sender` to its `receivers`."""

    sender: int
    receivers: tuple[int, ...]
    size: int


@dataclass(frozen=True, eq=False)
class Load:
    """Frames that may all be waiting at once.

    Attributes:
        frames: How many there are of each kind, over all hops.
        links: The graph that they cross, with its links' settings.
        rehearse: Whether a random medium should be tried out. If not, its mean times serve.
        background: Those of the `frames` that are other users', by their priority. Each flow is
            there, even with a count of 0.
    """

    frames: Counter[Transmission]
    links: Links
    rehearse: bool = True
    background: Mapping[tuple[Transmission, int | None], int] = field(default_factory=dict)

    def hops(self) -> set[Pair]:
        """Each (sender, receiver) that some frame crosses."""
        return {(frame.sender, receiver) for frame in self.frames for receiver in frame.receivers}

    def count_by_sender(self) -> Counter[int]:
        """How many frames each graph node sends."""
        counts: Counter[int] = Counter()
        for frame, count in self.frames.items():
            counts[frame.sender] += count
        return counts

    def time_by_hop(self, frame_time: FrameTime) -> dict[Pair, float]:
        """Seconds to send all the frames of each (sender, first receiver), one after another.

        Args:
            frame_time: Gives the seconds for one frame.
        """
        times: dict[Pair, float] = defaultdict(float)
        for frame, count in self.frames.items():
            hop = (frame.sender, frame.receivers[0])
            times[hop] += count * frame_time(frame.size, self.links.settings(*hop))
        return dict(times)


@dataclass(frozen=True, eq=False)
class Waits:
    """A medium's bound for a load, in seconds, airtime included and the links' delays left out.

    Attributes:
        busy: How long the load occupies its bottleneck. Sent more often than this, it piles up.
        channel: The wait for a shared channel. It counts once, however many hops a message takes.
        hops: The wait at each (sender, receiver), which counts on every hop of a route.
        at_one_queue: The longest at any one queue, where a hop has several.
    """

    busy: float = 0.0
    channel: float = 0.0
    hops: dict[Pair, float] = field(default_factory=dict)
    at_one_queue: float | None = None


def waits_on_links(load: Load, frame_time: FrameTime) -> Waits:
    """The bound where each link has a queue of its own in each direction.

    Args:
        load: The frames that may all be waiting.
        frame_time: Gives the seconds for one of them.
    """
    times = load.time_by_hop(frame_time)
    return Waits(busy=max(times.values(), default=0.0), hops=times)


def waits_on_channel(load: Load, frame_time: FrameTime) -> Waits:
    """The bound where all nodes share one channel, which is never idle while a frame waits.

    Args:
        load: The frames that may all be waiting.
        frame_time: Gives the seconds for one of them.
    """
    total = sum(load.time_by_hop(frame_time).values())
    return Waits(busy=total, channel=total)
