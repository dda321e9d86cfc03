"""An FMU of FMI 2 with no compiler: a real description, and Python in place of its binary.

A room cools as T' = -T + gain * heater + u. The heater goes on at 0.25 s, by a time event, and
off for good once T is above 1.5, by a step event. Each call asserts the mode that FMI 2 demands.
"""

import fmpy
from fmpy.fmi1 import FMICallException
from fmus import zipped

DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="room" guid="{0}" numberOfEventIndicators="0">
  <ModelExchange modelIdentifier="room"/>
  <ModelVariables>
    <ScalarVariable name="T" valueReference="0" causality="output"><Real/></ScalarVariable>
    <ScalarVariable name="der(T)" valueReference="1"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="2" causality="input" variability="discrete">
      <Real start="0"/>
    </ScalarVariable>
    <ScalarVariable name="gain" valueReference="3" causality="parameter" variability="fixed">
      <Real start="1" min="0" max="100"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="1"/></Outputs>
    <Derivatives><Unknown index="2"/></Derivatives>
  </ModelStructure>
</fmiModelDescription>
"""

BINARY = f"binaries/{fmpy.platform}/room{fmpy.sharedLibraryExtension}"
FILE = zipped({"modelDescription.xml": DESCRIPTION, BINARY: ""})


class Room:
    """Has the methods of `fmpy.fmi2.FMU2Model`."""

    alive = 0

    def __init__(self, **_where):
        self.mode = "loaded"
        self.values = {0: 1.0, 2: 0.0, 3: 1.0}
        self.time = self.completed = 0.0
        self.heater = 0
        self.has_tripped = False

    def go(self, old, new):
        assert self.mode in old.split(), f"{new} after {self.mode}"
        self.mode = new

    def instantiate(self, callbacks):
        self.go("loaded", "instantiated")
        self.callbacks = callbacks
        Room.alive += 1

    def setupExperiment(self):
        self.go("instantiated", "set_up")

    def enterInitializationMode(self):
        self.go("set_up", "initialising")

    def exitInitializationMode(self):
        self.go("initialising", "event")

    def enterEventMode(self):
        self.go("continuous", "event")

    def newDiscreteStates(self):
        self.go("event", "updated")
        self.has_tripped |= self.heater and self.values[0] > 1.5
        self.heater = self.time >= 0.25 and not self.has_tripped
        return False, False, False, False, self.time < 0.25, 0.25

    def enterContinuousTimeMode(self):
        self.go("updated", "continuous")

    def terminate(self):
        self.go("continuous", "terminated")

    def freeInstance(self):
        self.go("terminated error", "freed")
        Room.alive -= 1

    def setTime(self, time):
        assert time >= self.completed
        self.time = time

    def setContinuousStates(self, x, _size):
        assert self.mode == "continuous"
        self.values[0] = x[0]

    def getContinuousStates(self, x, _size):
        x[0] = self.values[0]

    def getDerivatives(self, slope, _size):
        if self.heater and self.values[3] > 50:
            key = self.callbacks.componentEnvironment
            self.callbacks.logger(key, b"room", 3, b"logStatusError", b"the fuse has blown")
            self.mode = "error"
            raise FMICallException("fmi2GetDerivatives", 3)
        slope[0] = -self.values[0] + self.values[3] * self.heater + self.values[2]

    def completedIntegratorStep(self):
        assert self.mode == "continuous"
        self.completed = self.time
        return self.heater and self.values[0] > 1.5, False

    def getReal(self, references):
        return [self.values[reference] for reference in references]

    def setReal(self, references, values):
        [reference] = references
        assert self.mode in {2: ("initialising", "event"), 3: ("instantiated",)}[reference]
        self.values[reference] = values[0]
