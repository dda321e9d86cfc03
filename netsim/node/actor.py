"""A SimPy process that works through its inbox, and sleeps when that is empty."""

from collections import deque
from collections.abc import Callable
from typing import Any

import simpy

from netsim.network.timing import Alarm, Phase, Steps


class Actor:
    """Calls whatever is posted to it, in order. A node, a sensor and an actuator are each one."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._inbox: deque[tuple[Callable[[Any], object], Any]] = deque()
        self._asleep = False

        # One event serves for every sleep: making one each time would double the cost of waking.
        self._bell = simpy.Event(env)
        self._bell._ok = True
        self._bell._value = None
        env.process(self._run())

    def post(self, action: Callable[[Any], object], argument: Any = None) -> None:
        """Call `action(argument)` at this instant, after all that was posted before."""
        self._inbox.append((action, argument))
        if self._asleep:
            self._asleep = False
            self._env.schedule(self._bell)

    def post_at(
        self, time_ns: int, phase: Phase, action: Callable[[Any], object], argument: Any = None
    ) -> None:
        """Post in the given phase of a later instant, or of this one if `time_ns` has passed."""
        delay: Any = time_ns - self._env.now
        alarm = Alarm(self._env, delay if delay > 0 else 0, phase)
        alarm.callbacks.append(lambda _: self.post(action, argument))

    def _run(self) -> Steps:
        inbox = self._inbox
        bell = self._bell
        while True:
            while inbox:
                action, argument = inbox.popleft()
                action(argument)
            self._asleep = True
            bell.callbacks = []
            yield bell
