"""Takes an FMU through the modes of Model Exchange, as `Dynamics` is called."""

import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing

import numpy as np

from netsim.arrays import Array
from netsim.errors import announce
from netsim.plant.dynamics import Dynamics
from netsim.plant.fmu.archive import unpacked
from netsim.plant.fmu.description import Description, Variable
from netsim.plant.fmu.instance import Instance
from netsim.plant.fmu.parameters import Assignment
from netsim.plant.truth import TruthFailure

MOST_ROUNDS = 1000
"""An event that has not settled after so many rounds never will."""


class FmuDynamics(Dynamics):
    """See `Dynamics`. Making it runs the FMU once, for start values that parameters may decide.

    The FMU is loaded at its first use after `start`, since the search for an equilibrium goes on
    to its next guess if the FMU refuses a state. After `close` it holds only plain data.

    Args:
        description: The FMU.
        parameters: What to set in it before it is initialised.
    """

    has_events = True

    def __init__(self, description: Description, parameters: Sequence[Assignment]) -> None:
        self._description = description
        self._parameters = parameters
        self._resources = ExitStack()
        self._instance: Instance | None = None
        self._first_point: tuple[Array, Array] | None = None
        self._is_running = False
        self._earliest = 0.0
        self._next_event = math.inf
        self._held: dict[int, list[float]] = {}

        with closing(self):
            instance = self._initialised()
            x0 = instance.states()
            u0 = instance.read(description.inputs)
        if not (np.isfinite(x0).all() and np.isfinite(u0).all()):
            raise TruthFailure("its start values are not finite")

        self.states = len(x0)
        self.inputs = len(u0)
        self.operating_input = u0 if len(u0) else None
        self.has_outputs = bool(description.outputs)
        names = {
            "state_names": _names(description.states),
            "input_names": _names(description.inputs),
            "output_names": _names(description.outputs),
        }
        self.keys = {"x0": x0} | {key: value for key, value in names.items() if value}

    def start(self, x: Array, u: Array) -> None:
        self.close()
        self._first_point = (x.copy(), u.copy())

    def close(self) -> None:
        instance = self._instance
        if self._is_running and instance is not None and instance.log.first_warning:
            announce(f"The FMU has warned: {instance.log.first_warning}")
        self._instance = None
        self._is_running = False
        self._resources.close()

    def slope(self, time: float, x: Array, u: Array) -> Array:
        instance = self._at(time, x, u)
        if changed := self._changed_discrete_input(u):
            raise TruthFailure(
                f"the FMU's input {changed!r} is discrete, and cannot follow a disturbance that"
                " varies smoothly; use steps, or make the input continuous"
            )
        return instance.slope()

    def outputs(self, time: float, x: Array, u: Array) -> Array:
        return self._at(time, x, u).read(self._description.outputs)

    def indicators(self, time: float, x: Array, u: Array) -> Array:
        if not self._description.indicators:
            return np.zeros(0)
        return self._at(time, x, u).indicators()

    def next_event(self) -> float:
        return self._next_event

    def step_completed(self, time: float, x: Array, u: Array) -> bool:
        instance = self._at(time, x, u)
        self._earliest = instance.time
        wants_event, terminates = instance.complete_step()
        if terminates:
            raise _termination(instance)
        if not wants_event:
            instance.log.recent.clear()  # they explain nothing that happens later
        return wants_event

    def event(self, time: float, x: Array, u: Array) -> Array:
        self._is_running = True
        instance = self._instance or self._initialised()
        self._event(instance, time, x, u)
        return instance.states()

    def _initialised(self) -> Instance:
        """A new instance after its first event, from the point of `start` if there is one."""
        description = self._description
        try:
            folder = self._resources.enter_context(unpacked(description.content))
        except OSError as error:
            raise TruthFailure(f"the FMU cannot be unpacked ({error})") from error
        instance = self._resources.enter_context(closing(Instance(description, folder)))
        self._instance = instance
        self._earliest = 0.0
        self._held = {}

        for variable, values in self._parameters:
            instance.write(variable, values)
        # Its discrete states may be worked out from the start values of the continuous ones.
        if self._first_point is not None:
            for state, values in _shared_out(description.states, self._first_point[0]):
                if state.has_start:
                    instance.write(state, values)

        instance.begin_initialisation()
        if self._first_point is not None:
            self._set_inputs(instance, self._first_point[1], discrete_too=True)
        instance.end_initialisation()
        self._settle(instance)
        return instance

    def _at(self, time: float, x: Array, u: Array) -> Instance:
        """The instance, ready to be evaluated at this point."""
        instance = self._instance
        if instance is None:
            assert self._first_point is not None
            instance = self._initialised()
            self._event(instance, 0.0, *self._first_point)  # for states with no start value

        # A run has an event for each change of the inputs, but a linearisation has none.
        if not self._is_running and self._changed_discrete_input(u):
            self._event(instance, time, x, u)

        # Round-off must not take it back before a step that it was told is complete.
        instance.move(max(time, self._earliest), x)
        self._set_inputs(instance, u, discrete_too=False)
        return instance

    def _event(self, instance: Instance, time: float, x: Array, u: Array) -> None:
        self._earliest = max(time, self._earliest)
        instance.move(self._earliest, x)
        instance.begin_event()
        self._set_inputs(instance, u, discrete_too=True)
        self._settle(instance)

    def _settle(self, instance: Instance) -> None:
        """Take the rounds of an event that has begun, and end it."""
        for _ in range(MOST_ROUNDS):
            update = instance.update()
            if update.terminates:
                raise _termination(instance)
            if not update.needs_another:
                is_ahead = update.has_next_time and update.next_time > instance.time
                self._next_event = update.next_time if is_ahead else math.inf
                instance.end_event()
                return
        raise instance.log.failure(
            f"the FMU's event at {instance.time:.6g} s did not settle in {MOST_ROUNDS:,} rounds"
        )

    def _set_inputs(self, instance: Instance, u: Array, discrete_too: bool) -> None:
        for variable, values in _shared_out(self._description.inputs, u):
            may_change = discrete_too or variable.is_continuous
            if may_change and values != self._held.get(variable.reference):
                instance.write(variable, values)
                self._held[variable.reference] = values

    def _changed_discrete_input(self, u: Array) -> str | None:
        for variable, values in _shared_out(self._description.inputs, u):
            if not variable.is_continuous and values != self._held[variable.reference]:
                return variable.name
        return None


def _termination(instance: Instance) -> TruthFailure:
    return instance.log.failure(f"the FMU asked to end the simulation at {instance.time:.6g} s")


def _shared_out(variables: Sequence[Variable], vector: Array) -> Iterator[Assignment]:
    """Each of the `variables` with its part of a `vector`."""
    values = vector.tolist()
    first = 0
    for variable in variables:
        yield Assignment(variable, values[first : first + variable.size])
        first += variable.size


def _names(variables: Sequence[Variable]) -> list[str]:
    names = [name for variable in variables for name in variable.entry_names()]

    # The logs keep `time` for their own column.
    stand_in = "time_"
    while stand_in in names:
        stand_in += "_"
    return [stand_in if name == "time" else name for name in names]
