"""`event`: periodic event-triggered control with a relative threshold. It promises no bound."""

import math
from dataclasses import dataclass

from netsim.arrays import Array
from netsim.controllers.declaration import Key, Kind, Values
from netsim.controllers.shared_keys import CHECK_PERIOD, HUB, OWN_GAIN, given_gain
from netsim.nanoseconds import round_down
from netsim.node.triggers import Decision
from netsim.plant.model import Plant
from netsim.protocols.schemes import Coordinated, Distributed, Scheme
from netsim.settings.fields import NonNegative
from netsim.solvers.fallback_gain import require_routes
from netsim.theory.problem import Problem

THRESHOLD = Key(
    "threshold", NonNegative, 0.05, "update when the error reaches this share of the state's norm."
)

CHECK_SHARE = 0.05
"""The default time between checks, in the reference's fastest time constants. In that time the
state moves by about the default threshold."""


@dataclass(frozen=True, eq=False)
class Event:
    """Updates the inputs when |last - x| >= threshold |x|, where `last` is the state now in use.

    Attributes:
        gain: m x n, for u = Fx. By default it is F~.
        threshold: The share of the state's norm that the error may reach.
        check_period: Seconds between checks. By default it follows the plant's speed.
        hub: The coordinator checks the whole state. Otherwise each node checks its own.
    """

    gain: Array | None = None
    threshold: float = THRESHOLD.default
    check_period: float | None = CHECK_PERIOD.default
    hub: bool = HUB.default

    def prepare(self, problem: Problem) -> Scheme:
        """The hub's scheme, or the peers', for this `problem`."""
        gain = problem.reference.gain if self.gain is None else self.gain
        period = self.check_period or round_down(CHECK_SHARE / problem.reference.speed)
        if self.hub:
            return self._through_hub(gain, period)

        require_routes(problem, gain)
        return Distributed(gain, period, rule=lambda _node: self._is_due)

    def _through_hub(self, gain: Array, period: float) -> Coordinated:
        last: Array | None = None

        def decide(x: Array, _prices: Array) -> Decision | None:
            nonlocal last
            if last is not None and not self._is_due(x, last, period):
                return None
            last = x
            return Decision(gain, period)

        return Coordinated(decide, hub=True, period=period, frugal=True)

    def _is_due(self, x: Array, last: Array, _gap: float) -> bool:
        # Unlike a sum of squares, dist and hypot do not underflow as the state dies away.
        states = x.tolist()
        error = math.dist(last.tolist(), states)
        return error > 0 and error >= self.threshold * math.hypot(*states)


def _build(values: Values, plant: Plant) -> Event:
    gain = given_gain(values, plant)
    return Event(gain, values["threshold"], values["check_period"], values["hub"])


KIND = Kind("event", Event, keys=(*OWN_GAIN, HUB, THRESHOLD, CHECK_PERIOD), build=_build)
