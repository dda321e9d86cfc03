"""FMUs for the tests. They are of FMI 3, and pythonfmu3 builds them with no compiler."""

import io
import tempfile
import zipfile
from functools import cache
from pathlib import Path

from pythonfmu3 import FmuBuilder

SCRIPT = """
import math
import numpy as np
from pythonfmu3 import *

class Reference(int):
    # pythonfmu3 iterates over each attribute of an array, this one included.
    def __iter__(self):
        yield int(self)

class Plant({bases}):
    def __init__(self, **options):
        super().__init__(**options)
        self.time = 0.0
        self.register_variable(Float64("time", causality=Fmi3Causality.independent))
        self.declare()

    def add(self, name, value, causality, variability, kind=Float64, **more):
        attribute = name.replace(".", "_")
        setattr(self, attribute, value)
        shape = np.shape(value)
        more["getter"] = lambda: getattr(self, attribute)
        more["setter"] = lambda new: setattr(self, attribute, new)
        if shape:
            more["dimensions"] = [Dimension(start=str(length)) for length in shape]
            more["getter"] = lambda: np.ravel(getattr(self, attribute)).astype(float).tolist()
            more["setter"] = lambda new: setattr(self, attribute, np.reshape(new, shape))
        more["variability"] = Fmi3Variability[variability]
        variable = kind(name, causality=Fmi3Causality[causality], **more)
        self.register_variable(variable)
        return variable.value_reference

    def state(self, name, value):
        state = self.add(name, value, "local", "continuous", initial=Fmi3Initial.exact)
        self.add(f"der_{{name}}", value, "local", "continuous", derivative=Reference(state))

    def input(self, name, value, variability="continuous", kind=Float64):
        self.add(name, value, "input", variability, kind)

    def parameter(self, name, value, kind=Float64):
        self.add(name, value, "parameter", "fixed", kind)

    def output(self, name, getter):
        self.register_variable(Float64(name, causality=Fmi3Causality.output, getter=getter))

    def indicator(self):
        self.register_event_indicator(self.add("indicator", 0.0, "local", "continuous"))
{body}
"""

SPRING = """
    def declare(self):
        self.state("position", 1.0)
        self.state("speed", 0.0)
        self.input("force", 0.0)
        self.parameter("spring.k", 2.0)
        self.output("y", lambda: 3 * self.position)

    def get_continuous_state_derivatives(self):
        return [self.speed, -self.spring_k * self.position - 0.5 * self.speed + self.force]
"""

VAN_DER_POL = """
    def declare(self):
        self.state("x", 2.0)
        self.state("v", 0.0)
        self.parameter("mu", 1.0)

    def get_continuous_state_derivatives(self):
        return [self.v, self.mu * (1 - self.x**2) * self.v - self.x]
"""

ARRAYS = """
    def declare(self):
        self.state("x", [1.0, 2.0])
        self.input("u", [0.0, 0.0])
        self.parameter("A", [[0.0, 0.0], [0.0, 0.0]])
        self.parameter("gain", 1, Int32)
        self.parameter("reversed", False, Boolean)

    def get_continuous_state_derivatives(self):
        u = self.u[::-1] if self.reversed else self.u
        return (np.dot(self.A, self.x) + self.gain * np.array([1, 2]) * u).tolist()
"""

TANK = """
    def declare(self):
        self.state("level", 3.0)
        self.input("inflow", 2.0)

    def exit_initialization_mode(self):
        assert self.level > 0, "the tank is dry"

    def get_continuous_state_derivatives(self):
        return [self.inflow - math.sqrt(self.level)]
"""

BALL = """
    def declare(self):
        self.state("height", 1.0)
        self.state("speed", 0.0)
        self.indicator()

    def get_continuous_state_derivatives(self):
        return [self.speed, -9.81]

    def get_event_indicators(self):
        return [self.height]

    def update_discrete_states(self):
        bounces = self.height <= 0 and self.speed < 0
        if bounces:
            self.speed *= -0.7
        return Fmi3UpdateDiscreteStatesResult(valuesOfContinuousStatesChanged=bounces)
"""

# The input is taken over only in an event, as the standard has it for a discrete one.
LATCH = """
    def declare(self):
        self.state("x", 1.0)
        self.input("u", 0.0, "discrete")
        self.latched = 0.0

    def get_continuous_state_derivatives(self):
        return [-self.x + 2 * self.latched]

    def update_discrete_states(self):
        self.latched = self.u
        return Fmi3UpdateDiscreteStatesResult()
"""

# It fails from 0.5 s on, in the way that its parameter names.
FAILING = """
    def declare(self):
        self.state("x", 1.0)
        self.input("u", 0.0)
        self.parameter("way", "", String)

    def fails(self, way):
        return self.time >= 0.5 and self.way == way

    # pythonfmu3 turns an exception here into a status, but crashes on one in the derivatives.
    def set_time(self, time):
        self.time = time
        if self.fails("error"):
            raise ValueError("the bearing has seized")

    def get_continuous_state_derivatives(self):
        if self.fails("warning"):
            self.log("the bearing is warm", Fmi3Status.warning)
        return [math.nan if self.fails("nan") else -self.x + self.u]

    def update_discrete_states(self):
        if self.fails("terminate"):
            self.log("the tank is full")
        result = Fmi3UpdateDiscreteStatesResult(
            terminateSimulation=self.fails("terminate"),
            nextEventTimeDefined=self.time < 0.5,
            nextEventTime=0.5,
        )
        result.discreteStatesNeedUpdate = self.fails("loop")  # as pythonfmu3's binary spells it
        return result
"""


@cache
def built(body, bases="Fmi3SlaveBase, ModelExchange"):
    """The file of an FMU whose class has these methods. All have one name, as rebuilt ones do."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "plant_in_fmu.py"
        script.write_text(SCRIPT.format(body=body, bases=bases))
        return FmuBuilder.build_FMU(script, folder).read_bytes()


def files_of(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()
