"""The rules for ending a run."""

from functools import partial
from typing import NamedTuple

import simpy

from netsim.nanoseconds import SECOND, ticks
from netsim.network.timing import Phase, call_at, now
from netsim.sim.prepare import Prepared

PILE_UP = 100
"""So many intervals in a row below `run.min_interval` end the run."""

SILENT_CHECKS = 10_000
"""With no duration, a controller that checks so often without a trigger is taken to be done."""

MESSAGES_PER_TRIGGER = 10
"""With no duration, each trigger may take the longest interval and this many messages' time."""

_SET_DURATION = "set run.duration instead of run.triggers"


class Stop(NamedTuple):
    """The summary's `stop_reason` and, where something went wrong, the cause with a remedy."""

    reason: str
    detail: str = ""


class Ending:
    """Schedules the end of a run, and notes the first reason to stop.

    Attributes:
        stopped: That reason, once there is one.
    """

    def __init__(self, env: simpy.Environment, prepared: Prepared) -> None:
        self.stopped: Stop | None = None
        self._env = env
        self._horizon = prepared.setup.horizon
        self._periodic = prepared.programs.period is not None
        self._short_intervals = 0
        self._last_trigger = 0
        if self._horizon.duration is not None:
            self.stop_at(ticks(self._horizon.duration), Stop("duration"))
        else:
            self._limit_the_wait(prepared)

    def stop(self, stop: Stop) -> None:
        """End the run before the next event."""
        self.stopped = self.stopped or stop

    def stop_at(self, time_ns: int, stop: Stop) -> None:
        """End the run before all else at a later instant, or after all else at this one."""
        phase = Phase.STOP if time_ns > now(self._env) else Phase.AUDIT
        call_at(self._env, time_ns, partial(self.stop, stop), phase)

    def note_trigger(self, interval: float | None) -> None:
        """A trigger has come, with an interval of so many seconds if that is known."""
        self._last_trigger = now(self._env)
        least = self._horizon.min_interval
        if interval is None or interval >= least:
            self._short_intervals = 0
            return

        self._short_intervals += 1
        if self._short_intervals == PILE_UP:
            cause = f"{PILE_UP} intervals in a row were below {least:g} s"
            key = "controller.period" if self._periodic else "controller.alpha"
            remedy = f"raise {key}, or lower run.min_interval"
            self.stop(Stop("triggers_piled_up", f"{cause}; {remedy}"))

    def _limit_the_wait(self, prepared: Prepared) -> None:
        """A run that ends only by its triggers must not wait for them for ever."""
        problem = prepared.setup.problem
        period = prepared.programs.period
        if period is not None:
            self._watch_for_silence(SILENT_CHECKS * ticks(period))

        travel = MESSAGES_PER_TRIGGER * prepared.timeouts.message / SECOND
        longest = max(problem.max_interval, period or 0) + travel + problem.latency
        end = ((self._horizon.triggers or 0) + 1) * longest
        stalled = Stop("stalled", f"the triggers asked for did not come; {_SET_DURATION}")
        self.stop_at(ticks(end), stalled)

    def _watch_for_silence(self, patience_ns: int) -> None:
        if now(self._env) - self._last_trigger >= patience_ns:
            cause = f"no trigger came in {SILENT_CHECKS:,} checks"
            self.stop(Stop("stalled", f"{cause}; {_SET_DURATION}"))
        else:
            again = partial(self._watch_for_silence, patience_ns)
            call_at(self._env, self._last_trigger + patience_ns, again, Phase.AUDIT)
