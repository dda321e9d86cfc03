"""`linear`: any linear controller, by its matrices or its transfer function."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, model_validator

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
from netsim.errors import ScenarioError, keyed
from netsim.plant.model import Plant, index_of, shape_of
from netsim.plant.realisation import StateSpace, realise, realise_matrix
from netsim.protocols.loop import Loop
from netsim.protocols.loops import Loops
from netsim.settings.fields import BY_SHAPE, LIST, TABLE, Interval, Lenient, Name
from netsim.settings.matrix import Matrix
from netsim.theory.problem import Problem

METHODS = {"tustin": "bilinear", "zoh": "zoh", "backward_euler": "backward_diff", "euler": "euler"}
"""The ways to a discrete controller, with SciPy's names for them."""

SAME_PERIOD = 1e-6
"""A sample time and a period that agree to this share are the same."""

_MATRICES = ("A", "B", "C", "D", "num", "den")


class LinearTable(LoopTable):
    """One linear controller, from e = r - y to u unless `acts_on` says otherwise.

    Give its matrices, or only `D`, or `num` and `den`. In Python, the table or its key `system` may
    be a system of python-control or SciPy.
    """

    A: Matrix | None = None
    """Its dynamics."""
    B: Matrix | None = None
    """From what it reads to its states."""
    C: Matrix | None = None
    """From its states to the plant's inputs."""
    D: Matrix | None = None
    """From what it reads to the plant's inputs. Default: 0."""
    num: Matrix | None = None
    """The numerator in s, or in z, from the highest power down."""
    den: Matrix | None = None
    """The denominator."""
    discrete: bool | None = None
    """Whether it goes from sample to sample. Default: if it has a `dt`. With a file, say which."""
    dt: Interval | None = None
    """The sample time of a discrete one, which is then the loop's period."""
    method: Annotated[Literal["tustin", "zoh", "backward_euler", "euler"], Lenient()] | None = None
    """How a continuous one is made discrete. Default: `tustin`."""
    acts_on: Annotated[Literal["error", "output", "both"], Lenient()] = "error"
    """What it reads: r - y, or y with no change of sign, or all of r and then all of y."""
    outputs: list[Name] | None = None
    """The numbers or names of the plant's outputs that it reads. Default: all."""
    inputs: list[Name] | None = None
    """Those of the plant's inputs that it sets. Default: all."""

    @model_validator(mode="before")
    @classmethod
    def _from_system(cls, table: Any) -> Any:
        if not isinstance(table, Mapping):
            return table
        table = dict(table)
        if "system" in table:
            table = _keys_of(table.pop("system")) | table
        is_from_file = any(_names_a_file(table.get(key)) for key in _MATRICES)
        if is_from_file and table.get("discrete") is None and table.get("dt") is None:
            raise ScenarioError(
                "a controller from a file may be continuous or discrete; set discrete = false, or"
                " give its dt"
            )
        return table


def _names_a_file(value: object) -> bool:
    is_text = isinstance(value, str) and any(letter.isalpha() for letter in Path(value).suffix[:2])
    return is_text or isinstance(value, Path | dict)


def _keys_of(system: Any) -> dict[str, Any]:
    """The table for a system of python-control or SciPy."""
    if hasattr(system, "to_ss") and not hasattr(system, "ninputs"):
        system = system.to_ss()
    if hasattr(system, "A"):
        matrices = StateSpace(system.A, system.B, system.C, system.D)
    elif hasattr(system, "num"):
        matrices = realise_matrix(system.num, system.den)
    else:
        raise ScenarioError(f"must be a table, or a linear system, got {system!r:.60}")

    keys: dict[str, Any] = matrices._asdict() if np.size(matrices.A) else {"D": matrices.D}
    dt = getattr(system, "dt", None)
    return keys | {"discrete": bool(dt), "dt": dt if dt and dt is not True else None}


def _as_tables(value: Any) -> Any:
    """A system stands for the table that holds it."""
    if isinstance(value, list | tuple):
        return [_as_tables(item) for item in value]
    return {"system": value} if hasattr(value, "dt") and not isinstance(value, LoopTable) else value


_Tables = Annotated[Annotated[LinearTable, TABLE] | Annotated[list[LinearTable], LIST], BY_SHAPE]
LINEAR = Key(
    "linear",
    Annotated[_Tables | None, BeforeValidator(_as_tables)],
    None,
    "a table for one controller, or a list of them.",
)


class LinearLaw:
    """A discrete controller's state.

    Args:
        system: From [r; y] to u.
        _limits: Of its inputs, of which it knows nothing.
    """

    def __init__(self, system: StateSpace, _limits: Array) -> None:
        self.system = system
        self._state = np.zeros(len(system.A))

    def __call__(self, setpoints: Array, samples: Array) -> Array:
        A, B, C, D = self.system
        read = np.concatenate((setpoints, samples))
        u = C @ self._state + D @ read
        self._state = A @ self._state + B @ read
        return np.asarray(u)


@dataclass(frozen=True)
class Linear:
    """Some linear `loops`."""

    loops: tuple[Loop, ...]

    def prepare(self, problem: Problem) -> Loops:
        """Their scheme, which needs no design."""
        return Loops(self.loops)


def _system(key: str, table: LinearTable, reads: int, sets: int) -> StateSpace:
    """The controller as it is given, for so many numbers that it `reads` and `sets`."""
    given = [name for name in _MATRICES if getattr(table, name) is not None]
    if table.num is not None and table.den is not None and len(given) == 2:
        if (reads, sets) != (1, 1):
            raise ScenarioError(
                f"{key}: num and den read one number and set one, but here that is {reads} and"
                f" {sets}; name one of its outputs and one of its inputs"
            )
        with keyed(key):
            return realise(table.num, table.den)
    if given not in (["D"], ["A", "B", "C"], ["A", "B", "C", "D"]):
        raise ScenarioError(f"{key}: needs A, B and C, or only D, or num and den")

    n = 0 if table.A is None else len(np.atleast_1d(table.A))
    shapes = {"A": (n, n), "B": (n, reads), "C": (sets, n), "D": (sets, reads)}
    return StateSpace(*(_shaped(key, name, getattr(table, name), shapes[name]) for name in shapes))


def _shaped(key: str, name: str, given: Array | None, shape: tuple[int, int]) -> Array:
    if given is None or (name == "D" and given.size == 1 and not given.any()):
        return np.zeros(shape)
    is_flat_enough = given.ndim < 2 and given.size == max(shape) == math.prod(shape)
    if given.shape != shape and not is_flat_enough:
        raise ScenarioError(
            f"{key}.{name}: must be {shape[0]} x {shape[1]}, got {shape_of(given)}; `outputs`,"
            " `inputs` and `acts_on` say what the controller reads and sets"
        )
    return given.reshape(shape)


def _discretised(key: str, system: StateSpace, method: str, period: float) -> StateSpace:
    if not len(system.A):
        return system
    from scipy.signal import cont2discrete

    try:
        return StateSpace(*cont2discrete(tuple(system), period, METHODS[method])[:4])
    except np.linalg.LinAlgError:
        raise ScenarioError(f"{key}.method: {method} has no answer at this period") from None


def _period(key: str, table: LinearTable, values: Values) -> float:
    if table.dt is None:
        return period_of(table, values)
    if table.discrete is False:
        raise ScenarioError(f"{key}.dt: a continuous controller has none; set its period")
    period = table.period or values["period"] or table.dt
    if not math.isclose(period, table.dt, rel_tol=SAME_PERIOD):
        raise ScenarioError(
            f"{key}: is made for a sample time of {table.dt:g} s, but the period is {period:g} s;"
            " remove the period, or give the continuous controller"
        )
    return table.dt


def _indices(key: str, given: list[str] | None, names: tuple[str, ...]) -> list[int]:
    if given is None:
        return list(range(len(names)))
    indices = [index_of(key, name, names) for name in given]
    if not indices or len(set(indices)) < len(indices):
        raise ScenarioError(f"{key}: must name at least one, and none twice")
    return indices


def _loop(key: str, table: LinearTable, values: Values, plant: Plant) -> Loop:
    outputs = _indices(f"{key}.outputs", table.outputs, plant.output_names)
    inputs = _indices(f"{key}.inputs", table.inputs, plant.input_names)
    period = _period(key, table, values)

    # What it reads, in terms of [r; y].
    mixes = {"error": [[1, -1]], "output": [[0, 1]], "both": [[1, 0], [0, 1]]}
    mix = np.kron(mixes[table.acts_on], np.eye(len(outputs)))
    system = _system(key, table, len(mix), len(inputs))
    if not (table.discrete or table.dt):
        system = _discretised(key, system, table.method or "tustin", period)
    elif table.method is not None:
        raise ScenarioError(f"{key}.method: the controller is discrete already; remove it")

    law = partial(LinearLaw, system._replace(B=system.B @ mix, D=system.D @ mix))
    return make_loop(table, values, plant, (outputs, inputs), period, law)


def _build(values: Values, plant: Plant) -> Linear:
    tables = tables_of("linear", values["linear"], "{num = [2, 1], den = [1, 0]}")
    loops = tuple(_loop(key, table, values, plant) for key, table in tables.items())
    check_loops("linear", loops, plant)
    return Linear(loops)


KIND = Kind(
    "linear",
    Linear,
    keys=(LINEAR, *LOOP_KEYS),
    build=_build,
    idle=partial(idle_loop_keys, "linear"),
)
