"""A SimPy process that works through its inbox, and sleeps when that is empty."""

from collections import deque
from collections.abc import Callable
from typing import Any, TypeAlias

from netsim.network.timing import Alarm, Callback, Environment, Phase, Steps

Action: TypeAlias = Callable[[Any], object]


class Actor:
    """Calls whatever it is given, in order. A node, a sensor and an actuator are each one."""

    def __init__(self, env: Environment) -> None:
        self._env = env
        self._inbox: deque[tuple[Action, Any]] = deque()

        self._bed = env.bed()
        self._sleeping: list[Callback] = self._bed.callbacks
        env.process(self._run())

    def post(self, action: Action, argument: Any = None) -> None:
        """Call `action(argument)` at this instant, after all that is due already."""
        self._inbox.append((action, argument))
        if self._sleeping:
            env = self._env
            env.callbacks_at(env.now).append(self._sleeping.pop())

    def post_at(self, time_ns: int, phase: Phase, action: Action, argument: Any = None) -> None:
        """Post in the given phase of a later instant, or of this one if `time_ns` has passed."""
        env = self._env
        if time_ns < env.now:
            time_ns = env.now

        if phase is Phase.NORMAL:
            env.callbacks_at(time_ns).append(lambda _: self.post(action, argument))
        else:
            # Nothing is left of the normal phase by then, so there is nothing to wait for.
            alarm = Alarm(env, time_ns - env.now, phase)
            alarm.callbacks.append(lambda _: self._wake_now(action, argument))

    def _wake_now(self, action: Action, argument: Any) -> None:
        self._inbox.append((action, argument))
        if self._sleeping:
            self._env.spared += 1
            self._sleeping.pop()(self._bed)

    def _run(self) -> Steps:
        inbox = self._inbox
        bed = self._bed
        while True:
            while inbox:
                action, argument = inbox.popleft()
                action(argument)
            yield bed
