"""What an FMU says of itself, and whether it can serve as a plant. None of its code runs here."""

import io
import math
from dataclasses import dataclass
from typing import Any

import fmpy
import numpy as np

from netsim.errors import ScenarioError
from netsim.plant.fmu.archive import file_names

REAL_TYPES = ("Real", "Float64", "Float32")


@dataclass(frozen=True)
class Variable:
    """A variable of an FMU. The words are those of the FMI standard.

    Attributes:
        name: As the FMU has it.
        reference: The number by which it is read and set.
        type: Such as `Real` or `Int32`.
        shape: Empty, unless it is an array.
        causality: Such as `input` or `parameter`.
        is_continuous: Whether it may change between events.
        has_start: Whether it may be given a value before the FMU is initialised.
        least: Its declared minimum.
        most: Its declared maximum.
    """

    name: str
    reference: int
    type: str
    shape: tuple[int, ...]
    causality: str
    is_continuous: bool
    has_start: bool
    least: float
    most: float

    @property
    def size(self) -> int:
        """How many numbers it holds."""
        return math.prod(self.shape)

    def entry_names(self) -> list[str]:
        """A name for each number. FMI stores an array by rows, and counts from 1."""
        if not self.shape:
            return [self.name]
        places = (",".join(str(i + 1) for i in index) for index in np.ndindex(self.shape))
        return [f"{self.name}[{place}]" for place in places]


@dataclass(frozen=True, eq=False)
class Description:
    """An FMU for Model Exchange that has a binary for this platform.

    Attributes:
        content: Its file.
        version: Of FMI: 2 or 3.
        identifier: The name of its binary.
        token: What the binary must be told, to know that this description is its own.
        variables: All of them, by name.
        states: The continuous ones, in the order of its state vector.
        inputs: All are real.
        outputs: Those that are real.
        indicators: How many event indicators it has.
    """

    content: bytes
    version: int
    identifier: str
    token: str
    variables: dict[str, Variable]
    states: tuple[Variable, ...]
    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]
    indicators: int


def describe(content: bytes) -> Description:
    """The description of the FMU whose file has this `content`, or a ScenarioError."""
    files = file_names(content)
    model = _read(content, files)
    version = int(model.fmiVersion.split(".")[0])
    _require_model_exchange(model, version)
    identifier = model.modelExchange.modelIdentifier
    _require_binary(files, identifier, version)

    variables = {variable.name: _variable(variable) for variable in model.modelVariables}
    outputs = [variables[unknown.variable.name] for unknown in model.outputs]
    return Description(
        content=content,
        version=version,
        identifier=identifier,
        token=model.guid,
        variables=variables,
        states=_states(model, variables),
        inputs=_inputs(variables),
        outputs=tuple(output for output in outputs if output.type in REAL_TYPES),
        indicators=model.numberOfEventIndicators,
    )


def _read(content: bytes, files: list[str]) -> Any:
    if "modelDescription.xml" not in files:
        raise ScenarioError("is not an FMU, as it has no modelDescription.xml at its top")
    try:
        # Many FMUs that work break some rule of the schema.
        return fmpy.read_model_description(io.BytesIO(content), validate=False)
    except Exception as error:  # FMPy has no narrower kind
        raise ScenarioError(
            f"its modelDescription.xml cannot be read ({error}); export it again"
        ) from None


def _require_model_exchange(model: Any, version: int) -> None:
    if version == 1:
        raise ScenarioError("is of FMI 1; export it for Model Exchange in FMI 2 or 3")
    if model.modelExchange is not None:
        return
    if model.coSimulation is None:
        raise ScenarioError("is not for Model Exchange; export it for that")
    raise ScenarioError(
        "is only for Co-Simulation. Such an FMU steps by its own solver, and can stand still"
        " through the short, irregular steps between network events; export it for Model Exchange"
    )


def _require_binary(files: list[str], identifier: str, version: int) -> None:
    platform = fmpy.platform if version == 2 else fmpy.platform_tuple
    needed = f"binaries/{platform}/{identifier}{fmpy.sharedLibraryExtension}"
    if needed in files:
        return

    others = sorted({name.split("/")[1] for name in files if name.startswith("binaries/")})
    others = [other for other in others if other != platform]
    found = f", but only for {', '.join(others)}" if others else ""
    remedy = "export it on this platform"
    if any(name.startswith("sources/") and name.endswith(".c") for name in files):
        remedy += ", or build its sources with `fmpy compile`"
    raise ScenarioError(f"has no binary for this platform ({needed}){found}; {remedy}")


def _variable(variable: Any) -> Variable:
    def bound(attribute: str, default: float) -> float:
        text = getattr(variable, attribute) or getattr(variable.declaredType, attribute, None)
        return float(text) if text else default

    return Variable(
        name=variable.name,
        reference=variable.valueReference,
        type=variable.type,
        shape=tuple(variable.shape or ()),
        causality=variable.causality,
        is_continuous=variable.variability == "continuous",
        has_start=variable.initial in ("exact", "approx"),
        least=bound("min", -math.inf),
        most=bound("max", math.inf),
    )


def _states(model: Any, variables: dict[str, Variable]) -> tuple[Variable, ...]:
    if not model.numberOfContinuousStates:
        raise ScenarioError(
            "has no continuous states, so there is nothing to integrate; export the plant in"
            " continuous time, and without an inline solver"
        )
    slopes = [unknown.variable for unknown in model.derivatives]
    for slope in slopes:
        if slope.derivative is None:
            raise ScenarioError(f"does not say whose derivative {slope.name!r} is; export it again")
    return tuple(variables[slope.derivative.name] for slope in slopes)


def _inputs(variables: dict[str, Variable]) -> tuple[Variable, ...]:
    by_reference: dict[int, Variable] = {}  # an alias is the same input under another name
    for variable in variables.values():
        if variable.causality != "input":
            continue
        if variable.type not in REAL_TYPES:
            raise ScenarioError(
                f"its input {variable.name!r} is of the type {variable.type}, but an actuator"
                " gives real numbers; export it as a real input, or as a parameter"
            )
        by_reference.setdefault(variable.reference, variable)
    return tuple(by_reference.values())
