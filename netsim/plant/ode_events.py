"""Takes an ODE solver through the events of a `Dynamics`. It begins anew after each."""

import math
from collections import defaultdict, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netsim.arrays import Array
from netsim.plant.dynamics import Dynamics
from netsim.plant.ode import EVENT_ACCURACY, Accuracy, Slope, Stretch
from netsim.plant.truth import TruthFailure

MOST_EVENTS = 10_000
"""More events than this between two looks at the plant would keep a run from ending."""

FIRST_REACH = 1e-8
REACH_GROWTH = 10
"""After a crossing the solver goes only so many seconds, and then so much further each time.

An event leaves its indicator just past zero, and often on its way back, as a ball's height is. One
long step could hide both that return and the next crossing.
"""

CHATTER_CROSSINGS = 4
CHATTER_SECONDS = 1e-6
"""An indicator that crosses zero so often within so short a time chatters. Its next crossings
would be too close to tell apart, and a ball would drop through the floor."""

TIME_ROUND_OFF = 4
"""Two ways to compute one time may differ by so many units in its last place."""


class Hold(NamedTuple):
    """The time between two looks at the plant.

    Attributes:
        start: Seconds since the run began.
        seconds: Its length.
        slope: The equation of z.
        inputs: Those of the dynamics, by the seconds since `start`.
    """

    start: float
    seconds: float
    slope: Slope
    inputs: Callable[[float], Array]


class Events:
    """The events of one run. Making it handles the one at time 0.

    Args:
        dynamics: Started.
        accuracy: The solver and its tolerances.
        places: Those of the dynamics' states within the solver's z.
        origin: The state from which z deviates there.
        z: At time 0.
        u: The inputs then.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        accuracy: Accuracy,
        places: Array,
        origin: Array,
        z: Array,
        u: Array,
    ) -> None:
        self._dynamics = dynamics
        self._accuracy = accuracy
        self._places = places
        self._origin = origin
        self._inputs = u
        self._reach = math.inf
        self._crossings: dict[int, deque[float]] = defaultdict(
            lambda: deque(maxlen=CHATTER_CROSSINGS)
        )
        self._first_jump: Array | None = self._handle(0.0, z, u)[places] - z[places]

    def advance(self, hold: Hold, z: Array) -> Array:
        """z at the end of a `hold`, after any event at that very time."""
        if self._first_jump is not None:
            z = z.copy()
            z[self._places] += self._first_jump
            self._first_jump = None

        # Since the last hold an input may have switched, or noise may have moved the state.
        u = hold.inputs(0.0)
        has_switched = not np.array_equal(u, self._inputs)
        is_due = has_switched or bool(self._crossed(hold.start, z, u).any())

        margin = max(EVENT_ACCURACY, TIME_ROUND_OFF * math.ulp(hold.start + hold.seconds))
        elapsed = 0.0
        for _ in range(MOST_EVENTS):
            time = hold.start + elapsed
            planned = self._dynamics.next_event()
            if planned <= time + margin:
                # The plant compares the time with its own figure, so it must not fall short.
                z = self._handle(max(time, planned), z, hold.inputs(elapsed))
            elif is_due:
                z = self._handle(time, z, hold.inputs(elapsed))

            end = min(hold.seconds, self._dynamics.next_event() - hold.start)
            if end - elapsed > margin:
                elapsed, z, is_due = self._to_event(hold, z, elapsed, end)
            elif end < hold.seconds:
                elapsed = max(elapsed, end)
                is_due = True
            else:
                self._inputs = hold.inputs(hold.seconds)
                return z
        raise TruthFailure(
            f"{MOST_EVENTS:,} events came within {elapsed:.3g} s after {hold.start:.6g} s; if the"
            " plant is meant to switch so fast, shorten run.log_step"
        )

    def _to_event(
        self, hold: Hold, z: Array, begin: float, end: float
    ) -> tuple[float, Array, bool]:
        """Go from `begin` to the first event or to `end`, all in seconds since the hold's start.

        Returns:
            The seconds at which it stopped, z then, and whether an event is due.
        """
        is_due = False
        while begin < end and not is_due:
            stop = min(end, begin + self._reach)
            if end - stop < EVENT_ACCURACY or stop == begin:  # too little would be left, or gained
                stop = end
            else:
                self._reach *= REACH_GROWTH
            begin, z, is_due = self._stretch(hold, z, begin, stop)
        return begin, z, is_due

    def _stretch(self, hold: Hold, z: Array, begin: float, end: float) -> tuple[float, Array, bool]:
        """As `_to_event`, with one start of the solver."""

        def slope(seconds: float, z: Array) -> Array:
            return hold.slope(begin + seconds, z)

        def crossed(seconds: float, z: Array) -> Array:
            elapsed = begin + seconds
            return self._crossed(hold.start + elapsed, z, hold.inputs(elapsed))

        stretch = Stretch(slope, z, hold.start + begin, end - begin, self._accuracy)
        while not stretch.done:
            stretch.step()
            seconds = stretch.time
            z = stretch.z
            has_crossed = crossed(seconds, z).any()
            if has_crossed:
                seconds, z = stretch.first(lambda seconds, z: crossed(seconds, z).any())
                self._note_crossings(crossed(seconds, z), hold.start + begin + seconds)

            elapsed = begin + seconds
            point = (hold.start + elapsed, self._state(z), hold.inputs(elapsed))
            if self._dynamics.step_completed(*point) or has_crossed:
                return elapsed, z, True
        return end, z, False

    def _handle(self, time: float, z: Array, u: Array) -> Array:
        """z after an event."""
        before = self._state(z)
        after = self._dynamics.event(time, before, u)

        # A state that does not jump keeps the digits that adding the origin would cost.
        z = z.copy()
        z[self._places] = np.where(after == before, z[self._places], after - self._origin)
        self._signs = self._dynamics.indicators(time, self._state(z), u) > 0
        return z

    def _crossed(self, time: float, z: Array, u: Array) -> Array:
        """For each indicator, whether it has changed sides since the last event."""
        signs = self._dynamics.indicators(time, self._state(z), u) > 0
        return np.asarray(signs != self._signs)

    def _note_crossings(self, crossed: Array, time: float) -> None:
        self._reach = FIRST_REACH
        for indicator in np.flatnonzero(crossed).tolist():
            times = self._crossings[indicator]
            times.append(time)
            if len(times) == CHATTER_CROSSINGS and time - times[0] < CHATTER_SECONDS:
                raise TruthFailure(
                    f"its events pile up at {time:.6g} s, where event indicator {indicator} crosses"
                    " zero over and over; give that switch a hysteresis, or a mode of rest"
                )

    def _state(self, z: Array) -> Array:
        return np.asarray(self._origin + z[self._places])
