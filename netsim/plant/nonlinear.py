"""The built-in nonlinear plants. A class's arguments are its `truth.parameters`."""

import math

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant import generators
from netsim.plant.dynamics import Dynamics, equilibrium

FIRST_TILT = 0.1
"""Radians by which the pole, or the first machine, is off at the start unless x0 is given."""

FIRST_FILL = 1.1
"""The tanks start at this multiple of their operating levels unless x0 is given."""


class CartPole(Dynamics):
    """A pole on a cart that a force drives, with no friction. The pole is upright at an angle of 0.

    Args:
        cart_mass: In kg.
        pole_mass: In kg.
        half_length: From the hinge to the middle of the uniform pole, in metres.
        gravity: In m/s^2.
    """

    states = 4
    inputs = 1
    has_outputs = True

    def __init__(
        self,
        cart_mass: float = 1.0,
        pole_mass: float = 0.1,
        half_length: float = 0.5,
        gravity: float = 9.8,
    ) -> None:
        _require_positive(cart_mass=cart_mass, pole_mass=pole_mass, half_length=half_length)
        self._mass = cart_mass + pole_mass
        self._moment = pole_mass * half_length
        self._half_length = half_length
        self._gravity = gravity
        self.operating_state = np.zeros(self.states)
        self.keys = {
            "x0": np.array([0.0, 0.0, FIRST_TILT, 0.0]),
            "state_names": ["position", "speed", "angle", "angular_speed"],
            "input_names": ["force"],
            "output_names": ["position", "angle"],
        }

    def slope(self, time: float, x: Array, u: Array) -> Array:
        _, speed, angle, spin = x.tolist()
        sin = math.sin(angle)
        cos = math.cos(angle)

        # T = (u + m l w^2 sin) / M,  w' = (g sin - T cos) / (4 l / 3 - m l cos^2 / M)
        push = (u[0] + self._moment * spin * spin * sin) / self._mass
        arm = 4 / 3 * self._half_length - self._moment * cos * cos / self._mass
        spin_rate = (self._gravity * sin - push * cos) / arm
        acceleration = push - self._moment * spin_rate * cos / self._mass
        return np.array([speed, acceleration, spin, spin_rate])

    def outputs(self, time: float, x: Array, u: Array) -> Array:
        return x[[0, 2]]


class QuadrupleTank(Dynamics):
    """Johansson's four tanks, in centimetres and volts. Tank 3 drains into 1, and 4 into 2.

    Args:
        k: The flow of each pump, in cm^3/s for each volt.
        gamma: The share of pump i that goes to tank i. The rest goes to tank 5 - i.
        voltage: Of each pump at the operating point. A pump stops at 0 V, and does not reverse.
        area: Of each tank, in cm^2.
        outlet: The area of each outlet, in cm^2.
        gravity: In cm/s^2.
    """

    states = 4
    inputs = 2
    has_outputs = True

    def __init__(
        self,
        k: tuple[float, ...] = (3.33, 3.35),
        gamma: tuple[float, ...] = (0.7, 0.6),
        voltage: tuple[float, ...] = (3.0, 3.0),
        area: tuple[float, ...] = (28.0, 32.0, 28.0, 32.0),
        outlet: tuple[float, ...] = (0.071, 0.057, 0.071, 0.057),
        gravity: float = 981.0,
    ) -> None:
        _require_positive(k=k, voltage=voltage, area=area, outlet=outlet, gravity=gravity)
        if not all(0 <= share < 1 for share in gamma):
            raise ScenarioError("truth.parameters.gamma: must be at least 0, and below 1")

        first, second = gamma
        shares = np.array([[first, 0], [0, second], [0, 1 - second], [1 - first, 0]])
        self._pumps = shares * k
        self._area = np.array(area)
        self._outlets = np.array(outlet) * math.sqrt(2 * gravity)
        self._drains = np.eye(4, k=2) - np.eye(4)

        # At rest, each tank's outflow, outlet sqrt(2 g level), is all that flows into it.
        self.operating_input = np.array(voltage)
        outflows = np.linalg.solve(-self._drains, self._pumps @ self.operating_input)
        self.operating_state = (outflows / self._outlets) ** 2
        self.keys = {
            "x0": FIRST_FILL * self.operating_state,
            "state_names": ["level1", "level2", "level3", "level4"],
            "input_names": ["pump1", "pump2"],
            "output_names": ["level1", "level2"],
            "state_owner": np.array([0, 1, 0, 1]),
            "input_owner": np.array([0, 1]),
        }

    def slope(self, time: float, x: Array, u: Array) -> Array:
        outflows = self._outlets * np.sqrt(np.maximum(x, 0.0))
        return np.asarray((self._drains @ outflows + self._pumps @ np.maximum(u, 0.0)) / self._area)

    def outputs(self, time: float, x: Array, u: Array) -> Array:
        return x[:2].copy()


class Swing(Dynamics):
    """The grid of `plant.model = "swing"`, in which a line carries the sine of its angle.

        inertia angle'' = power + u - damping angle' - the power in its lines

    Args:
        rng: Draws the grid, as for the linear model.
        subsystems: The number of machines.
        mass: The nominal inertia.
        stiffness: The nominal line's greatest power.
        damping: The power that a machine loses for each rad/s.
        power: What each machine generates, less its load; one number for all.
        bus: The greatest power of each machine's line to an infinite bus; one number for all.
        uniform: Whether every inertia and line is nominal, and not drawn.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        subsystems: int = 10,
        mass: float = 1.0,
        stiffness: float = 5.0,
        damping: float = 0.2,
        power: tuple[float, ...] = (0.0,),
        bus: tuple[float, ...] = (0.0,),
        uniform: bool = False,
    ) -> None:
        _require_positive(subsystems=subsystems, mass=mass)
        for name, values in (("power", power), ("bus", bus)):
            if len(values) not in (1, subsystems):
                raise ScenarioError(f"truth.parameters.{name}: needs 1 or {subsystems} entries")

        self._lines, self._inertia = generators.power_grid(rng, subsystems, mass, stiffness)
        if uniform:
            self._lines = stiffness * (self._lines > 0)
            self._inertia = np.full(subsystems, mass)
        self._damping = damping
        self._power = np.array(power)
        self._bus = np.array(bus)

        self.states = 2 * subsystems
        self.inputs = subsystems
        rest = equilibrium(self, np.zeros(self.states), np.zeros(self.inputs))
        if rest is None:
            raise ScenarioError(
                "truth.parameters.power: the grid has no equilibrium: without a bus the powers must"
                " add up to 0, and the lines must be able to carry them"
            )
        rest[1::2] = 0.0
        self.operating_state = rest

        machines = np.arange(subsystems)
        self.keys = {
            "x0": rest + FIRST_TILT * np.eye(1, self.states)[0],
            "state_owner": np.repeat(machines, 2),
            "input_owner": machines,
            "positions": generators.circle(subsystems),
        }

    def slope(self, time: float, x: Array, u: Array) -> Array:
        angles = x[::2]
        speeds = x[1::2]
        sent = (self._lines * np.sin(angles[:, None] - angles)).sum(axis=1)
        sent += self._bus * np.sin(angles)
        accelerations = (self._power + u - self._damping * speeds - sent) / self._inertia
        return np.column_stack((speeds, accelerations)).ravel()


MODELS: dict[str, type[Dynamics]] = {
    "cart_pole": CartPole,
    "quadruple_tank": QuadrupleTank,
    "swing": Swing,
}


def _require_positive(**parameters: float | tuple[float, ...]) -> None:
    for name, value in parameters.items():
        if not np.min(value) > 0:
            raise ScenarioError(f"truth.parameters.{name}: must be positive, got {value}")
