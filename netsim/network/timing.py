"""The order of events at one instant."""

from collections.abc import Callable, Generator, Iterator
from enum import IntEnum
from operator import attrgetter
from typing import Any, TypeAlias

import simpy
from simpy.events import NORMAL

Steps: TypeAlias = Generator[simpy.Event, Any, None]
"""The body of a SimPy process."""


Callback: TypeAlias = Callable[[Any], None]
"""Is called with the event that fires."""

_AFTER_URGENT = 0.5
"""The priority of the rest of a shared event that has made way, as for a process that starts."""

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


class _Shared(Alarm):
    """An event that stands for several, which would have followed each other with none between."""

    due: list[Callback]


class Environment(simpy.Environment):
    """SimPy's own, in which the many things that are due at one instant can share an event.

    They happen in just the order that they would have with an event each.

    Attributes:
        spared: How many events that has spared so far. `run.max_events` counts them.
    """

    __slots__ = ("now",)
    now: int

    def __init__(self) -> None:
        super().__init__()
        self.spared = 0
        self._open: dict[int, list[Callback]] = {}
        """By time: the callbacks of its last event in the normal phase, if that can be shared."""
        self._calling: Iterator[Callback] = iter(())

    def callbacks_at(self, time_ns: int) -> list[Callback]:
        """A list to add one callback to, in place of an event in the normal phase of an instant."""
        due = self._open.get(time_ns)
        if due is None or len(due) >= MOST_CALLBACKS:
            due = self._open[time_ns] = self._share([], time_ns - self.now, Phase.NORMAL)
        else:
            self.spared += 1
        return due

    def bed(self) -> simpy.Event:
        """An event that never fires. To wake what yielded it, move its callback elsewhere."""
        bed = simpy.Event(self)
        bed._ok = True
        bed._value = None
        return bed

    def schedule(self, event: simpy.Event, priority: Any = NORMAL, delay: Any = 0) -> None:
        """As SimPy's. No shared event may run ahead of this `event` with what should follow it."""
        if priority == NORMAL:
            self._open.pop(self.now + delay, None)
        elif priority < NORMAL and not delay:
            self._open.pop(self.now, None)
            if rest := list(self._calling):
                self._share(rest, 0, _AFTER_URGENT)
        super().schedule(event, priority, delay)

    def _share(self, due: list[Callback], delay: int, phase: Any) -> list[Callback]:
        event = _Shared(self, delay, phase)
        event.due = due
        event.callbacks.append(self._call_all)
        return due

    def _call_all(self, event: Any) -> None:
        self._calling = iter(event.due)  # which may grow meanwhile
        for callback in self._calling:
            callback(event)
        if self._open.get(self.now) is event.due:
            del self._open[self.now]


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

    def ring(self) -> None:
        """Wake the sleeper at this instant."""
        if self._event is not None:
            self._event.succeed()
            self._event = None
