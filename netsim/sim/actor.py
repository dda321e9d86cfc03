"""A SimPy process that works through its inbox, and sleeps when that is empty."""

from collections import deque
from collections.abc import Callable
from typing import Any

from netsim.network.timing import Doorbell, Phase, Steps, call_at
from netsim.sim.world import World


class Actor:
    def __init__(self, world: World, node: int) -> None:
        self.world, self.node = world, node
        self._inbox: deque[tuple[Callable[..., None], tuple[Any, ...]]] = deque()
        self._bell = Doorbell(world.env)
        world.env.process(self._run())

    @property
    def up(self) -> bool:
        return self.world.network.is_up(self.node)

    def post(self, task: Callable[..., None], *arguments: Any) -> None:
        self._inbox.append((task, arguments))
        self._bell.ring()

    def post_at(self, time: int, phase: Phase, task: Callable[..., None], *arguments: Any) -> None:
        call_at(self.world.env, time, lambda: self.post(task, *arguments), phase)

    def _run(self) -> Steps:
        while True:
            while self._inbox:
                task, arguments = self._inbox.popleft()
                task(*arguments)
            yield self._bell.wait()
