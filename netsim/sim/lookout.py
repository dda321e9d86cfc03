"""Notes for how long a disturbance has gone unseen."""

from netsim.nanoseconds import SECOND
from netsim.plant.signals import Signal


class Lookout:
    """Is told of each trigger, and of the run's end.

    Attributes:
        unseen: The most seconds from the start of a disturbance to the next of those.
    """

    def __init__(self, disturbance: Signal) -> None:
        self.unseen = 0.0
        self._disturbance = disturbance
        self._last_look = 0

    def look(self, now: int) -> None:
        """At this time in nanoseconds."""
        time: float = self._last_look
        while time < now and not self._disturbance.begins(int(time)):
            time = self._disturbance.next_break(int(time))
        self.unseen = max(self.unseen, (now - time) / SECOND)
        self._last_look = now
