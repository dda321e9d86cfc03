"""The order of events at one instant."""

from collections.abc import Callable, Generator
from enum import IntEnum
from operator import attrgetter
from typing import Any, TypeAlias

import simpy
from simpy.events import NORMAL

Steps: TypeAlias = Generator[simpy.Event, Any, None]
"""The body of a SimPy process."""


Callback: TypeAlias = Callable[[Any], None]
"""Is called with the event that fires."""

MOST_CALLBACKS = 64
"""Of a shared event, since a run can be stopped, and its logs passed on, only between events."""


class Phase(IntEnum):
    """At one instant, a phase runs only when nothing is left of an earlier one.

    Within a phase, events run in the order in which they were scheduled.
    """

    STOP = -2  # a run covers [0, duration)
    FAULT = -1
    NORMAL = 1  # SimPy's own: samples, sends and deliveries
    RELEASE = 2  # a job that ends at this instant has ended before the next is released
    DISPATCH = 3  # a CPU chooses among all its ready jobs
    ACCESS = 4  # a shared medium chooses among all that was queued at this instant
    RETRY = 5
    DEADLINE = 6  # so a message that arrives on its deadline is in time
    AUDIT = 7


class Alarm(simpy.Event):
    """A timeout that fires in a given phase of its instant.

    Args:
        env: The run's SimPy environment.
        delay: Nanoseconds from now.
        phase: Its place among the events of that instant.
    """

    def __init__(self, env: simpy.Environment, delay: int, phase: Phase = Phase.NORMAL) -> None:
        # As in SimPy's own Timeout, setting the fields here saves a call for every event.
        self.env = env
        self.callbacks = []
        self._value = None
        self._ok = True
        env.schedule(self, phase, delay)  # type: ignore[arg-type]


class Environment(simpy.Environment):
    """SimPy's own, in which the many things that are due at one instant can share an event.

    Attributes:
        spared: How many events this and like short cuts have spared. `run.max_events` counts them.
    """

    __slots__ = ("now",)
    now: int

    def __init__(self) -> None:
        super().__init__()
        self.spared = 0
        self._shared: dict[int, list[Callback]] = {}

    def callbacks_at(self, time_ns: int) -> list[Callback]:
        """Those of a coming event in the normal phase of an instant, for the caller to add to."""
        callbacks = self._shared.get(time_ns)
        if callbacks is None or len(callbacks) > MOST_CALLBACKS:
            callbacks = self._shared[time_ns] = Alarm(self, time_ns - self.now).callbacks
            callbacks.append(self._stop_sharing)
        else:
            self.spared += 1
        return callbacks

    def _stop_sharing(self, _event: simpy.Event) -> None:
        """What becomes due from now on goes after all that is due already."""
        self._shared.pop(self.now, None)


# The time is read many times for each message, and SimPy's property is slow. So SimPy's private
# name for the time and the public one are made the same slot.
Environment._now = Environment.now


now: Callable[[simpy.Environment], int] = attrgetter("now")
"""The time of an environment, typed as the whole nanoseconds that it always is."""


def call_at(
    env: simpy.Environment, time: int, action: Callable[[], object], phase: Phase = Phase.NORMAL
) -> None:
    """Have something done later, with no process of its own.

    Args:
        env: The run's SimPy environment.
        time: When, in nanoseconds. If that has passed, at this instant.
        action: What to call.
        phase: Its place among the events of that instant.
    """

    def fire(_event: simpy.Event) -> None:
        action()

    Alarm(env, max(time - now(env), 0), phase).callbacks.append(fire)


class Doorbell:
    """Lets a process of `env` sleep until there is work. Rings while it is awake cost nothing."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._event: simpy.Event | None = None

    def wait(self) -> simpy.Event:
        """The event that the next ring triggers. An earlier wait is forgotten."""
        self._event = simpy.Event(self._env)
        return self._event

    def ring(self, delay: int = 0) -> None:
        """Wake the sleeper after `delay` nanoseconds, which its wait returns."""
        event = self._event
        if event is None:
            return

        # This is Event.succeed, which has no delay.
        self._event = None
        event._ok = True
        event._value = delay
        self._env.schedule(event, NORMAL, delay)
