"""Ports with a queue for each class of traffic, served by strict priority behind their gates."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable

from netsim.network.media.gates import Gates
from netsim.network.media.queues import admit
from netsim.network.message import Frame
from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now
from netsim.network.wire import Wire

_Port = tuple[defaultdict[int, deque[Frame]], Doorbell]


class PriorityQueues:
    """As `Queues`, but the highest class goes first. A frame that has begun is never interrupted.

    Args:
        wire: Has the clock, and is told of drops.
        serve: Sends one frame.
        at_senders: Whether the queues are in the frames' senders, and so fail with them.
        gates: The same on every port.
        class_of: Gives a frame's class.
        duration: Gives the nanoseconds for which it holds the port.
    """

    def __init__(
        self,
        wire: Wire,
        serve: Callable[[Frame], Steps],
        at_senders: bool,
        gates: Gates,
        class_of: Callable[[Frame], int],
        duration: Callable[[Frame], int],
    ) -> None:
        self._wire = wire
        self._serve = serve
        self._at_senders = at_senders
        self._gates = gates
        self._class_of = class_of
        self._duration = duration
        self._ports: dict[Hashable, _Port] = {}

    def put(self, key: Hashable, frame: Frame, capacity: int | None) -> None:
        """Queue a `frame` on the port of some `key`, where each class has this `capacity`."""
        level = self._class_of(frame)
        if self._gates.next_start(level, 0, self._duration(frame)) is None:
            self._wire.drop(frame, "no_slot")
            return
        if key not in self._ports:
            self._ports[key] = (defaultdict(deque), Doorbell(self._wire.env))
            self._wire.env.process(self._drain(key))

        queues, bell = self._ports[key]
        if admit(self._wire, frame, len(queues[level]), capacity):
            queues[level].append(frame)
            bell.ring()

    def _drain(self, key: Hashable) -> Steps:
        env = self._wire.env
        queues, bell = self._ports[key]
        while any(queues.values()):
            yield Alarm(env, 0, Phase.ACCESS)  # all that is queued at this instant competes
            waits = {level: self._wait(level, queue[0]) for level, queue in queues.items() if queue}
            level = min(waits, key=lambda level: (waits[level], -level))
            queue = queues[level]
            if self._at_senders and self._wire.abandons(queue[0]):
                queue.popleft()
            elif waits[level]:
                yield env.timeout(waits[level]) | bell.wait()
            else:
                yield from self._serve(queue[0])
                queue.popleft()
        del self._ports[key]

    def _wait(self, level: int, frame: Frame) -> int:
        time = now(self._wire.env)
        start = self._gates.next_start(level, time, self._duration(frame))
        assert start is not None
        return start - time
