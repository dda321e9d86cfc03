"""A true plant that is not linear, or not known to be: it is integrated numerically."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from netsim.arrays import Array
from netsim.nanoseconds import SECOND
from netsim.plant.dynamics import Dynamics
from netsim.plant.model import OperatingPoint, Plant
from netsim.plant.ode import EVENT_ACCURACY, Accuracy, Slope, Stretch, quietly
from netsim.plant.signals import Forcing, Signal
from netsim.plant.truth import TruthFailure

SAFETY = 1000
"""The error over a whole interval is taken to be within so many times the solver's tolerance."""

MOST_EVENTS = 10_000
"""More events than this between two looks at the plant are chattering."""


class OdeTruth:
    """See `Truth`. The cost, and the integrals of errors, are integrated with the state.

    Args:
        dynamics: x' = f(t, x, u) in the plant's own coordinates.
        plant: Gives the cost, x0, the integrals and, if the dynamics have no outputs, C. It is
            widened to all the states of the dynamics.
        operating: The point from which the states and the outputs of `plant` deviate.
        forcing: The disturbances and the set-points, for the states of `plant`.
        accuracy: The solver and its tolerances.
        own_outputs: Whether the outputs are those of the dynamics, and not Cx.
    """

    growth = 0.0
    flow = None
    is_model = False

    def __init__(
        self,
        dynamics: Dynamics,
        plant: Plant,
        operating: OperatingPoint,
        forcing: Forcing,
        accuracy: Accuracy,
        own_outputs: bool,
    ) -> None:
        self.x0 = plant.x0
        self._dynamics = dynamics
        self._plant = plant
        self._operating = operating
        self._forcing = forcing
        self._accuracy = accuracy
        self._own_outputs = own_outputs
        self._physical = np.delete(np.arange(plant.n), plant.integrals)
        self._last_inputs = operating.u

    def start(self) -> None:
        self._last_inputs = self._operating.u
        with self._explained(0.0):
            self._dynamics.start(self._absolute(self.x0), self._operating.u)

    def close(self) -> None:
        self._dynamics.close()

    def expect(self, step: int) -> None:
        pass

    def resolution(self, x: Array) -> Array:
        return SAFETY * (self._accuracy.atol + self._accuracy.rtol * np.abs(x))

    def outputs(self, x: Array, u: Array, time: int) -> Array:
        with self._explained(time / SECOND):
            return self._outputs(time / SECOND, x, self._operating.u + u)

    def advance(self, x: Array, u: Array, time: int, step: int) -> tuple[Array, float]:
        start = time / SECOND
        seconds = step / SECOND
        disturbance = _in_seconds(self._forcing.disturbance, time)
        n = len(x)

        def inputs(elapsed: float) -> Array:
            return np.asarray(self._operating.u + u + disturbance(elapsed)[n:])

        slope = self._equation(u, time)
        z = np.append(x, 0.0)
        with self._explained(start):
            if self._dynamics.has_events:
                z = self._through_events(slope, z, inputs, start, seconds)
            else:
                stretch = Stretch(slope, z, seconds, self._accuracy)
                while not stretch.done:
                    stretch.step()
                z = stretch.z
            _require_finite("the state", z, start + seconds)
        return z[:n].copy(), max(float(z[n]), 0.0)

    def _equation(self, u: Array, time: int) -> Slope:
        """The slope of z = [x; cost], in the seconds since `time`, while u is held."""
        plant = self._plant
        n = plant.n
        start = time / SECOND
        held = self._operating.u + u
        setpoints = self._forcing.setpoints
        disturbance = _in_seconds(self._forcing.disturbance, time)
        setpoint = _in_seconds(setpoints.signal, time)

        def slope(elapsed: float, z: Array) -> Array:
            x = z[:n]
            now = start + elapsed
            d = disturbance(elapsed)
            r = setpoint(elapsed)
            inputs = held + d[n:]

            rates = np.zeros(n + 1)
            rates[self._physical] = self._dynamics.slope(now, self._absolute(x), inputs)
            rates[:n] += d[:n]
            if plant.integrated.size:
                errors = self._outputs(now, x, inputs) - (r if setpoints else 0.0)
                rates[plant.integrals] = errors[plant.integrated]

            error = x - setpoints.X @ r
            effort = u - setpoints.U @ r
            rates[n] = error @ plant.Q @ error + effort @ plant.R @ effort
            _require_finite("x'", rates, now)
            return rates

        return slope

    def _through_events(
        self, slope: Slope, z: Array, inputs: Callable[[float], Array], start: float, seconds: float
    ) -> Array:
        """z after so many seconds from `start`. The solver begins anew after each event."""
        dynamics = self._dynamics
        elapsed = 0.0
        is_due = not np.array_equal(inputs(0.0), self._last_inputs)
        for _ in range(MOST_EVENTS):
            if is_due or dynamics.next_event() <= start + elapsed + EVENT_ACCURACY:
                after = dynamics.event(start + elapsed, self._absolute(z), inputs(elapsed))
                z = z.copy()
                z[self._physical] = after - self._operating.x
            if elapsed >= seconds - EVENT_ACCURACY:
                self._last_inputs = inputs(seconds)
                return z

            end = min(seconds, dynamics.next_event() - start)
            elapsed, z, is_due = self._to_event(slope, z, inputs, start, (elapsed, end))
        raise TruthFailure(f"{MOST_EVENTS:,} events came in {elapsed:.3g} s: the plant chatters")

    def _to_event(
        self,
        slope: Slope,
        z: Array,
        inputs: Callable[[float], Array],
        start: float,
        span: tuple[float, float],
    ) -> tuple[float, Array, bool]:
        """The seconds since `start`, and z, at the first event or the span's end; and which."""
        begin, end = span
        if end - begin < EVENT_ACCURACY:
            return max(begin, end), z, False

        def moment(time: float, z: Array) -> tuple[float, Array, Array]:
            return start + begin + time, self._absolute(z), inputs(begin + time)

        signs = self._dynamics.indicators(*moment(0.0, z)) > 0

        def has_crossed(time: float, z: Array) -> bool:
            return bool(((self._dynamics.indicators(*moment(time, z)) > 0) != signs).any())

        stretch = Stretch(lambda time, z: slope(begin + time, z), z, end - begin, self._accuracy)
        while not stretch.done:
            stretch.step()
            crossed = has_crossed(stretch.time, stretch.z)
            time, z = stretch.first(has_crossed) if crossed else (stretch.time, stretch.z)
            if self._dynamics.step_completed(*moment(time, z)) or crossed:
                return begin + time, z, True
        return end, z, False

    def _absolute(self, x: Array) -> Array:
        return np.asarray(self._operating.x + x[self._physical])

    def _outputs(self, time: float, x: Array, inputs: Array) -> Array:
        if not self._own_outputs:
            return np.asarray(self._plant.output_matrix @ x)
        y = self._dynamics.outputs(time, self._absolute(x), inputs) - self._operating.y
        _require_finite("an output", y, time)
        return np.asarray(y)

    @contextmanager
    def _explained(self, time: float) -> Iterator[None]:
        """Whatever goes wrong in the user's code ends the run, and not the program."""
        try:
            with quietly():
                yield
        except TruthFailure:
            raise
        except Exception as error:
            raise TruthFailure(f"{type(error).__name__} after {time:.6g} s: {error}") from error


def _require_finite(what: str, values: Array, time: float) -> None:
    if not np.isfinite(values).all():
        raise TruthFailure(f"{what} is not finite at {time:.6g} s")


def _in_seconds(signal: Signal, time: int) -> Callable[[float], Array]:
    """The piece of a signal that begins at `time` ns, by the seconds since then."""
    constant = signal.at(time)
    if not signal.is_moving(time):
        return lambda _elapsed: constant

    values, slopes = np.array([shape.at(time) for shape in signal.shapes]).T
    omegas = np.array([shape.omega for shape in signal.shapes])

    def at(elapsed: float) -> Array:
        # s(t) = s cos(wt) + s' sin(wt) / w, which for w = 0 is s + s' t
        angles = omegas * elapsed
        shapes = values * np.cos(angles) + slopes * elapsed * np.sinc(angles / np.pi)
        return np.asarray(signal.weights @ shapes)

    return at
