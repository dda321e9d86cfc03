"""A node's own clock, which may be set wrongly and run at the wrong rate."""

from netsim.nanoseconds import ticks
from netsim.network.timing import Environment


class Clock:
    """Reads `offset + (1 + drift) t` at the simulation's time t.

    Args:
        env: Keeps the simulation's time.
        offset: Seconds by which the clock is ahead at the start.
        drift: Its relative error of rate.
    """

    def __init__(self, env: Environment, offset: float = 0.0, drift: float = 0.0) -> None:
        self._env = env
        self._offset_ns = ticks(offset)
        self._drift = drift

    @property
    def now_ns(self) -> int:
        """The simulation's time, which is that of the logs."""
        return self._env.now

    @property
    def reading_ns(self) -> int:
        """What this clock shows."""
        return self.reading_at(self.now_ns)

    def reading_at(self, time_ns: int) -> int:
        """What this clock shows at a time of the simulation."""
        return time_ns + round(time_ns * self._drift) + self._offset_ns

    def when(self, reading_ns: int) -> int:
        """The simulation's time at which this clock shows `reading_ns`."""
        span_ns = reading_ns - self._offset_ns
        return self.lasts(span_ns) if self._drift else span_ns

    def lasts(self, span_ns: int) -> int:
        """The nanoseconds of simulation time in which this clock advances by `span_ns`."""
        if not self._drift:
            return span_ns
        return round(span_ns / (1 + self._drift))
