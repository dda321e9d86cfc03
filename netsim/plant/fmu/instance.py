"""One loaded copy of an FMU, with the same methods for FMI 2 and FMI 3.

Any call that fails raises a `TruthFailure` with what the FMU has logged.
"""

import contextlib
import ctypes
import math
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from fmpy import calloc, fmi2, fmi3, free
from fmpy.fmi1 import FMICallException

from netsim.arrays import Array
from netsim.plant.fmu.description import Description, Variable
from netsim.plant.truth import TruthFailure

WARNING = 1
DISCARD = 2
FATAL = 4
"""Statuses of FMI. After a fatal one, the standard forbids any further call."""

MESSAGES_KEPT = 3
"""The last so many messages of the FMU are given as the cause of its failure."""


class Update(NamedTuple):
    """The FMU's answer to one round of an event, in the order of the standard."""

    needs_another: bool
    terminates: bool
    nominals_changed: bool
    states_changed: bool
    has_next_time: bool
    next_time: float


class Log:
    """What an FMU has said.

    Attributes:
        recent: Its last messages.
        first_warning: The first that was a warning, if any.
    """

    def __init__(self) -> None:
        self.recent: deque[str] = deque(maxlen=MESSAGES_KEPT)
        self.first_warning: str | None = None

    def add(self, status: int, message: bytes | None) -> None:
        """Take a `message` with its `status`."""
        text = " ".join((message or b"").decode(errors="replace").split())
        if text and text not in self.recent:
            self.recent.append(text)
        if status == WARNING and self.first_warning is None:
            self.first_warning = text

    def failure(self, what: str) -> TruthFailure:
        """The failure that `what` tells of, with the last messages as its cause."""
        if not self.recent:
            return TruthFailure(what)
        return TruthFailure(f"{what}: {'; '.join(self.recent)}")


class Instance:
    """An FMU that is instantiated, and not yet initialised. `close` must follow.

    Args:
        description: Its own.
        folder: Where it is unpacked.

    Attributes:
        log: Its messages.
        time: The seconds that it was last told.
    """

    def __init__(self, description: Description, folder: Path) -> None:
        self.log = Log()
        self.time = 0.0
        self._is_fmi2 = description.version == 2
        self._states = sum(state.size for state in description.states)
        self._indicators = description.indicators
        self._is_initialised = False
        self._is_corrupt = False
        self._failure: TruthFailure | None = None

        self._fmu = _load(description, folder)
        try:
            self._instantiate()
        except Exception as error:  # FMPy has no narrower kind
            self._fmu.freeLibrary()
            raise self.log.failure("the FMU could not be instantiated") from error

    def close(self) -> None:
        """Free the instance and unload its binary, as far as the standard allows."""
        if self._is_initialised and self._failure is None:
            with contextlib.suppress(TruthFailure):  # the results are complete by now
                self._call("terminate")
        # An instance that cannot be freed may own a thread, which would crash without its code.
        if not self._is_corrupt:
            self._fmu.freeInstance()

    def begin_initialisation(self) -> None:
        """At time 0. The parameters and the start values must be set before."""
        if self._is_fmi2:
            self._call("setupExperiment")
        self._call("enterInitializationMode")

    def end_initialisation(self) -> None:
        """The FMU is then within its first event."""
        self._call("exitInitializationMode")
        self._is_initialised = True

    def begin_event(self) -> None:
        """Let the discrete states and inputs change."""
        self._call("enterEventMode")

    def update(self) -> Update:
        """Take one round of an event."""
        return Update(*self._call("newDiscreteStates" if self._is_fmi2 else "updateDiscreteStates"))

    def end_event(self) -> None:
        """Let time pass again."""
        self._call("enterContinuousTimeMode")

    def complete_step(self) -> tuple[bool, bool]:
        """Tell it of a solver's step. Returns whether it wants an event, and to terminate."""
        wants_event, terminates = self._call("completedIntegratorStep")
        return bool(wants_event), bool(terminates)

    def move(self, time: float, x: Array) -> None:
        """Set the time and the continuous states."""
        self.time = time
        self._call("setTime", time)
        self._call("setContinuousStates", (ctypes.c_double * len(x))(*x.tolist()), len(x))

    def states(self) -> Array:
        """x."""
        return self._vector("getContinuousStates", self._states)

    def slope(self) -> Array:
        """x'."""
        function = "getDerivatives" if self._is_fmi2 else "getContinuousStateDerivatives"
        return self._vector(function, self._states)

    def indicators(self) -> Array:
        """The event indicators."""
        return self._vector("getEventIndicators", self._indicators)

    def read(self, variables: Sequence[Variable]) -> Array:
        """The entries of some real `variables`, one after another."""
        values = []
        for variable in variables:
            size = () if self._is_fmi2 else (variable.size,)
            values += self._call(f"get{variable.type}", [variable.reference], *size)
        return np.array(values, float)

    def write(self, variable: Variable, values: Sequence[Any]) -> None:
        """Set the entries of a `variable` to these `values`."""
        kind = variable.type
        if kind == "Enumeration":
            kind = "Integer" if self._is_fmi2 else "Int64"
        self._call(f"set{kind}", [variable.reference], values)

    def _instantiate(self) -> None:
        log = self.log
        if self._is_fmi2:
            self._fmu.instantiate(callbacks=_fmi2_callbacks(log))
        else:
            self._fmu.instantiate(logMessage=lambda _, status, __, text: log.add(status, text))

    def _vector(self, function: str, size: int) -> Array:
        values = (ctypes.c_double * size)(*[math.nan] * size)
        if size:
            self._call(function, values, size)
        return np.array(values, float)

    def _call(self, function: str, *arguments: Any) -> Any:
        if self._failure is not None:
            raise self._failure
        try:
            return getattr(self._fmu, function)(*arguments)
        except FMICallException as error:
            self._is_corrupt = error.status == FATAL
            what = f"the FMU's {error.function} failed at {self.time:.6g} s"
            if error.status == DISCARD:
                what += ", and asks for a shorter step, which truth.max_step sets"
            self._failure = self.log.failure(what)
            raise self._failure from error


def _load(description: Description, folder: Path) -> Any:
    model = fmi2.FMU2Model if description.version == 2 else fmi3.FMU3Model
    try:
        # FMPy enters the binary's folder, and stays there if it fails.
        with contextlib.chdir(folder):
            return model(
                guid=description.token,
                modelIdentifier=description.identifier,
                unzipDirectory=str(folder),
            )
    except Exception as error:  # FMPy has no narrower kind
        raise TruthFailure(f"the FMU's binary cannot be loaded ({error})") from error


_fmi2_logs: WeakValueDictionary[int, Log] = WeakValueDictionary()
"""By the number that each instance of FMI 2 passes back with its messages."""


def _take_fmi2_message(key: int, _name: bytes, status: int, _category: bytes, text: bytes) -> None:
    if log := _fmi2_logs.get(key):
        log.add(status, text)


_fmi2_logger = fmi2.fmi2CallbackLoggerTYPE(_take_fmi2_message)
"""FMPy's proxy keeps a single pointer for the whole process, so this one must never be freed."""


def _fmi2_callbacks(log: Log) -> Any:
    _fmi2_logs[id(log)] = log
    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = _fmi2_logger
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    callbacks.componentEnvironment = id(log)

    # The proxy fills in a message's printf arguments. FMPy lacks it on some platforms.
    with contextlib.suppress(OSError):
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(ctypes.byref(callbacks))
    return callbacks
