"""The queues in which frames wait for a medium."""

from collections import deque
from collections.abc import Callable, Hashable

from netsim.network.message import Frame
from netsim.network.timing import Steps
from netsim.network.wire import Wire


def admit(wire: Wire, frame: Frame, waiting: int, capacity: int | None) -> bool:
    """Whether a queue takes a frame. If not, the frame is dropped.

    Args:
        wire: Is told of a drop.
        frame: The newcomer.
        waiting: How many frames the queue holds, with the one being sent.
        capacity: How many it can hold. None is unlimited.
    """
    if capacity is not None and waiting >= capacity:
        wire.drop(frame, "queue_full")
        return False
    return True


class Queues:
    """First-in, first-out queues. Each has a SimPy process only while it has frames.

    Args:
        wire: Has the clock, and is told of drops.
        serve: Sends one frame. The next of its queue starts when these steps end.
        at_senders: Whether the queues are in the frames' senders, and so fail with them.
    """

    def __init__(
        self, wire: Wire, serve: Callable[[Frame], Steps], at_senders: bool = True
    ) -> None:
        self._at_senders = at_senders
        self._wire = wire
        self._serve = serve
        self._queues: dict[Hashable, deque[Frame]] = {}

    def put(self, key: Hashable, frame: Frame, capacity: int | None) -> None:
        """Queue a frame, or drop it if there is no room.

        Args:
            key: Names the queue, by a node or a link for example.
            frame: The newcomer.
            capacity: The frames that the queue holds, with the one being sent. None is unlimited.
        """
        queue = self._queues.get(key)
        if queue is None:
            queue = deque((frame,))
            self._queues[key] = queue
            self._wire.env.process(self._drain(key, queue))
        elif admit(self._wire, frame, len(queue), capacity):
            queue.append(frame)

    def _drain(self, key: Hashable, queue: deque[Frame]) -> Steps:
        while queue:
            # A frame keeps its place while it is being sent, so that it counts as held.
            if not (self._at_senders and self._wire.abandons(queue[0])):
                yield from self._serve(queue[0])
            queue.popleft()
        del self._queues[key]
