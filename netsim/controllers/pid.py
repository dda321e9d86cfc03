"""`pid`: the textbook's discrete PID controller, for one loop or several.

At each sample, with the period h and a = Td / (Td + N h),

    D <- a D + K N a (y_last - y)
    v  = K (beta r - y) + I + D
    I <- I + (K h / Ti) (r - y) + (h / Tt) (u - v)

where u is v within the actuator's limits. The last term keeps I from winding up.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np

from netsim.arrays import Array
from netsim.controllers.declaration import Key, Kind, Values
from netsim.controllers.loop_keys import (
    LOOP_KEYS,
    LoopTable,
    check_loops,
    idle_loop_keys,
    make_loop,
    period_of,
    tables_of,
)
from netsim.errors import ScenarioError
from netsim.plant.model import Plant, index_of
from netsim.plant.realisation import StateSpace
from netsim.protocols.loop import Loop
from netsim.protocols.loops import Loops
from netsim.settings.fields import BY_SHAPE, LIST, TABLE, Interval, Name, Number, Positive, Seconds
from netsim.theory.problem import Problem


class PidTable(LoopTable):
    """One PID loop: u = K (beta r - y) + K / (Ti s) (r - y) - K Td s / (1 + Td s / N) y."""

    K: Number
    """The gain. It is negative for a plant whose output falls as its input rises."""
    Ti: Interval | None = None
    """The integral time. Default: no integral."""
    Td: Seconds | None = None
    """The derivative time. Default: no derivative."""
    Ki: Number | None = None
    """K / Ti, in place of `Ti`."""
    Kd: Number | None = None
    """K Td, in place of `Td`."""
    N: Positive = 10.0
    """The derivative's gain at high frequencies, as a multiple of K."""
    beta: Number = 1.0
    """The weight on the set-point in the proportional part."""
    anti_windup: bool = True
    """Whether the integral is led back while the input is at `nodes.saturation`."""
    Tt: Interval | None = None
    """The time constant with which it is. Default: sqrt(Ti Td), or Ti with no derivative."""
    output: Name | None = None
    """The number or name of what it controls. Default: the loop's place in the list."""
    input: Name | None = None
    """The number or name of what it sets. Default: likewise."""


PID = Key(
    "pid",
    Annotated[Annotated[PidTable, TABLE] | Annotated[list[PidTable], LIST], BY_SHAPE] | None,
    None,
    "a table for one loop, or a list of them.",
)


@dataclass(frozen=True)
class Coefficients:
    """Those of one step, as in the formulas above.

    Attributes:
        K: The gain.
        beta: The weight on the set-point.
        integral: K h / Ti.
        decay: a.
        derivative: K N a.
        tracking: h / Tt.
    """

    K: float
    beta: float
    integral: float
    decay: float
    derivative: float
    tracking: float


class PidLaw:
    """One controller's state. Its first sample gives no derivative, and so no kick.

    Args:
        coefficients: Of one step.
        limits: The largest magnitude of its one input.
    """

    def __init__(self, coefficients: Coefficients, limits: Array) -> None:
        self.coefficients = coefficients
        self._limit = float(limits[0])
        self._integral = 0.0
        self._derivative = 0.0
        self._last: float | None = None

    @property
    def system(self) -> StateSpace:
        """From [r; y] to u, with the states I, and what D would be if y were zero."""
        c = self.coefficients
        A = np.diag([1.0, c.decay])
        B = np.array([[c.integral, -c.integral], [0.0, (1 - c.decay) * c.derivative]])
        D = np.array([[c.K * c.beta, -c.K - c.derivative]])
        return StateSpace(A, B, np.ones((1, 2)), D)

    def __call__(self, setpoints: Array, samples: Array) -> Array:
        c = self.coefficients
        r = float(setpoints[0])
        y = float(samples[0])
        fall = 0.0 if self._last is None else self._last - y
        self._last = y
        self._derivative = c.decay * self._derivative + c.derivative * fall

        wanted = c.K * (c.beta * r - y) + self._integral + self._derivative
        possible = min(max(wanted, -self._limit), self._limit)
        self._integral += c.integral * (r - y) + c.tracking * (possible - wanted)
        return np.array([wanted])  # the actuator clips it, and logs that


@dataclass(frozen=True)
class Pid:
    """Some PID `loops`."""

    loops: tuple[Loop, ...]

    def prepare(self, problem: Problem) -> Loops:
        """Their scheme, which needs no design."""
        return Loops(self.loops, has_a_start=True)


def _coefficients(key: str, table: PidTable, h: float) -> Coefficients:
    for time, gain in (("Ti", "Ki"), ("Td", "Kd")):
        if getattr(table, time) is not None and getattr(table, gain) is not None:
            raise ScenarioError(f"{key}: give either {time} or {gain}")
    K = table.K
    Ki = table.Ki or (K / table.Ti if table.Ti else 0.0)
    if table.Kd and not table.Kd * K > 0:
        raise ScenarioError(f'{key}.Kd: needs a K of the same sign; or use kind = "linear"')
    if Ki * K < 0:
        raise ScenarioError(f"{key}.Ki: needs a K of the same sign, or 0")
    Td = table.Td or (table.Kd / K if table.Kd else 0.0)

    tracking = 0.0
    if Ki and table.anti_windup:
        Ti = abs(K / Ki)
        Tt = table.Tt or math.sqrt(Ti * Td) or Ti
        tracking = h / max(Tt, h)  # any faster, and the integral would overshoot its goal

    decay = Td / (Td + table.N * h)
    return Coefficients(K, table.beta, Ki * h, decay, K * table.N * decay, tracking)


def _signal(key: str, given: str | None, names: tuple[str, ...], place: int, loops: int) -> int:
    """The index of the output or the input of the loop at some `place` among so many `loops`."""
    if given is not None:
        return index_of(key, given, names)
    if len(names) not in (1, loops):
        raise ScenarioError(f"{key}: is needed, as the plant has {len(names)} of them")
    return min(place, len(names) - 1)


def _build(values: Values, plant: Plant) -> Pid:
    tables: dict[str, Any] = tables_of("pid", values["pid"], "{K = 1, Ti = 0.5}")
    loops = []
    for place, (key, table) in enumerate(tables.items()):
        output = _signal(f"{key}.output", table.output, plant.output_names, place, len(tables))
        driven = _signal(f"{key}.input", table.input, plant.input_names, place, len(tables))
        period = period_of(table, values)
        law = partial(PidLaw, _coefficients(key, table, period))
        loops.append(make_loop(table, values, plant, ([output], [driven]), period, law))
    check_loops("pid", loops, plant)
    return Pid(tuple(loops))


KIND = Kind("pid", Pid, keys=(PID, *LOOP_KEYS), build=_build, idle=partial(idle_loop_keys, "pid"))
