"""A true plant that is not linear, or not known to be: it is integrated numerically."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from netsim.arrays import Array
from netsim.errors import announce
from netsim.nanoseconds import SECOND
from netsim.plant.dynamics import Dynamics
from netsim.plant.model import OperatingPoint, Plant
from netsim.plant.ode import IF_STUCK, Accuracy, Slope, Stretch, quietly
from netsim.plant.ode_events import Events, Hold
from netsim.plant.signals import Forcing, Signal
from netsim.plant.truth import TruthFailure

SAFETY = 1000
"""The error over a whole interval is taken to be within so many times the solver's tolerance."""

USUAL_EVALUATIONS = 500
"""Between two looks at a smooth plant, a solver seldom evaluates x' more often than this."""

CRAWL_EVALUATIONS = 200_000
"""So many beyond the usual take some ten seconds, and the user is then told why the run is slow."""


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
        self.B = plant.B
        self._dynamics = dynamics
        self._plant = plant
        self._operating = operating
        self._forcing = forcing
        self._accuracy = accuracy
        self._own_outputs = own_outputs
        self._physical = np.delete(np.arange(plant.n), plant.integrals)
        self._events: Events | None = None
        self._evaluations = 0
        self._excess = 0

    def start(self) -> None:
        self._excess = 0
        dynamics = self._dynamics
        x, u, _ = self._operating
        with _explained(0.0):
            dynamics.start(self._absolute(self.x0), u)
            if dynamics.has_events:
                self._events = Events(dynamics, self._accuracy, self._physical, x, self.x0, u)

    def close(self) -> None:
        self._events = None
        self._dynamics.close()

    def expect(self, step: int) -> None:
        pass

    def resolution(self, x: Array) -> Array:
        return SAFETY * (self._accuracy.atol + self._accuracy.rtol * np.abs(x))

    def outputs(self, x: Array, u: Array, time: int) -> Array:
        inputs = self._operating.u + u + self._forcing.disturbance.at(time)[len(x) :]
        with _explained(time / SECOND):
            return self._outputs(time / SECOND, x, inputs)

    def advance(self, x: Array, u: Array, time: int, step: int) -> tuple[Array, float]:
        start = time / SECOND
        seconds = step / SECOND
        disturbance = _in_seconds(self._forcing.disturbance, time)
        n = len(x)

        def inputs(elapsed: float) -> Array:
            return np.asarray(self._operating.u + u + disturbance(elapsed)[n:])

        slope = self._equation(u, time)
        self._evaluations = 0
        z = np.append(x, 0.0)
        with _explained(start):
            if self._events is not None:
                z = self._events.advance(Hold(start, seconds, slope, inputs), z)
            else:
                stretch = Stretch(slope, z, start, seconds, self._accuracy)
                while not stretch.done:
                    stretch.step()
                z = stretch.z
            _require_finite("the state", z, start + seconds)
        self._note_effort(start)
        return z[:n].copy(), max(float(z[n]), 0.0)

    def _note_effort(self, time: float) -> None:
        """With a loose tolerance a solver crawls along a switch: rightly, but for hours."""
        before = self._excess
        self._excess += max(self._evaluations - USUAL_EVALUATIONS, 0)
        if before <= CRAWL_EVALUATIONS < self._excess:
            announce(f"At {time:.6g} s the true plant's solver is very slow; {IF_STUCK}.")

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
            self._evaluations += 1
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

    def _absolute(self, x: Array) -> Array:
        return np.asarray(self._operating.x + x[self._physical])

    def _outputs(self, time: float, x: Array, inputs: Array) -> Array:
        if not self._own_outputs:
            return np.asarray(self._plant.output_matrix @ x)
        y = self._dynamics.outputs(time, self._absolute(x), inputs) - self._operating.y
        _require_finite("an output", y, time)
        return np.asarray(y)


@contextmanager
def _explained(time: float) -> Iterator[None]:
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
