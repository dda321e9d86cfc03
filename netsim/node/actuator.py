"""A subsystem's actuator: it holds its inputs until told otherwise, within its limits."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.network.timing import Environment
from netsim.node.actor import Actor
from netsim.node.ports import Log, PlantPort
from netsim.node.power import PowerSwitch

Values = dict[int, float]
"""Some states, or some inputs, by their indices in the plant."""

Order = tuple[Values, int]
"""Inputs to apply, and the round that they belong to."""


class Drive(NamedTuple):
    """One input: its name, and the largest magnitude that it can have."""

    name: str
    limit: float


class Actuator(Actor):
    """While its node is down, its inputs are zero.

    Args:
        env: The simulation.
        plant: What is driven.
        drives: Its inputs, by their indices in the plant.
        power: Whether the node is up.
        log: Takes each change, and each saturation.
        node: The node's number, for the log.
        on_activation: Is called for each change to a nonzero value, to charge for it.
    """

    def __init__(
        self,
        env: Environment,
        plant: PlantPort,
        drives: Mapping[int, Drive],
        power: PowerSwitch,
        log: Log,
        node: int,
        on_activation: Callable[[], None],
    ) -> None:
        super().__init__(env)
        self._plant = plant
        self._drives = drives
        self._power = power
        self._log = log
        self._node = node
        self._on_activation = on_activation
        self._rest: Values = dict.fromkeys(drives, 0.0)
        self._held = dict(self._rest)
        power.on_failure = lambda: self.request((self._rest, -1))

    def request(self, order: Order) -> None:
        """Apply some inputs at this instant."""
        if order[0]:
            self.post(self._apply, order)

    def _apply(self, order: Order) -> None:
        inputs, k = order
        if not self._power.up:
            inputs = self._rest

        for index, wanted in inputs.items():
            name, limit = self._drives[index]
            value = wanted + 0.0  # never -0.0
            if abs(value) > limit:
                value = math.copysign(limit, wanted) + 0.0
                self._log.event("saturation", self._node, -1, k, name)
            if value == self._held[index]:
                continue

            self._held[index] = value
            self._plant.write(index, value)
            self._log.input(index, value)
            self._log.event("actuation", self._node, -1, k, name)
            if value:
                self._on_activation()


def checked_inputs(given: object, drives: Mapping[int, Drive]) -> Values:
    """A program's inputs as floats by index, or an error that says what is wrong with them.

    Args:
        given: A value for each of the node's inputs, or a dict of some by their indices or names.
        drives: The node's inputs.
    """
    if not isinstance(given, dict | Mapping):
        entries = np.ravel(given).tolist()  # type: ignore[call-overload]
        if len(entries) != len(drives):
            raise ValueError(f"actuate: got {len(entries)} values, but {_describe(drives)}")
        given = dict(zip(drives, entries))

    values = {}
    for key, value in given.items():
        index = key if type(key) is int and key in drives else _index_of(key, drives)
        values[index] = value if type(value) is float and math.isfinite(value) else _number(value)
    return values


def _number(value: Any) -> float:
    array = np.asarray(value)
    if array.size != 1 or array.dtype.kind not in "biuf":
        raise ValueError(f"actuate: an input must be one real number, got {value!r:.60}")
    if not np.isfinite(array).all():
        raise ValueError(f"actuate: an input must be finite, got {value}")
    return float(array.item())


def _index_of(key: object, drives: Mapping[int, Drive]) -> int:
    for index, drive in drives.items():
        if key in (index, drive.name):
            return index
    raise ValueError(f"actuate: there is no input {key!r} here: {_describe(drives)}")


def _describe(drives: Mapping[int, Drive]) -> str:
    if not drives:
        return "this node has no inputs; see plant.input_owner"
    listed = ", ".join(f"{index} ({drive.name!r})" for index, drive in drives.items())
    return f"this node's inputs are {listed}"
