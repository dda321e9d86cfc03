"""A SimPy process that works through its inbox, and sleeps when that is empty."""

from collections import deque
from collections.abc import Callable
from typing import Any

import simpy

from netsim.network.timing import Alarm, Doorbell, Phase, Steps, now


class Actor:
    """Calls whatever is posted to it, in order. A node, a sensor and an actuator are each one."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self._inbox: deque[tuple[Callable[[Any], object], Any]] = deque()
        self._bell = Doorbell(env)
        env.process(self._run())

    def post(self, action: Callable[[Any], object], argument: Any = None) -> None:
        """Call `action(argument)` at this instant, after all that was posted before."""
        self._inbox.append((action, argument))
        self._bell.ring()

    def post_at(
        self, time_ns: int, phase: Phase, action: Callable[[Any], object], argument: Any = None
    ) -> None:
        """Post in the given phase of a later instant, or of this one if `time_ns` has passed."""
        delay = max(time_ns - now(self._env), 0)
        Alarm(self._env, delay, phase).callbacks.append(lambda _: self.post(action, argument))

    def _run(self) -> Steps:
        inbox = self._inbox
        while True:
            while inbox:
                action, argument = inbox.popleft()
                action(argument)
            yield self._bell.wait()
