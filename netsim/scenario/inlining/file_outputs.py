"""Finds the C and D of y = Cx + Du in a file, where those letters often mean damping."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import output_rows
from netsim.scenario.inlining.companions import FilePlant
from netsim.scenario.inlining.outputs import Outputs


def find_outputs(plant: FilePlant, chosen: Mapping[str, str], inputs: int) -> Outputs | None:
    """The outputs that go with a file's A, if it has any.

    Args:
        plant: The plant and its file.
        chosen: The names that the user has given for C and D, if any.
        inputs: How many the plant has.
    """
    if "C" in chosen:
        name = plant.variables.require(chosen["C"])
        output_rows(name, plant.variables.read(name, "C"), plant.order)
        return replace(outputs_of(plant, name, chosen, inputs), is_guess=False)

    found = [
        outputs_of(plant, name, chosen, inputs)
        for prefix in dict.fromkeys((*plant.models, plant.prefix))
        for name in _named_like(plant, prefix, "c")
        if _may_be_outputs(plant, name)
    ]
    fitting = [each for each in found if each.rows(plant.order) is not None]
    if not fitting:
        return next(iter(found), None)

    first, *others = fitting
    for other in others:
        if not np.array_equal(np.asarray(first.C).ravel(), np.asarray(other.C).ravel()):
            fault = f"it differs from {other.subject}; choose with {plant.table}.variables.C"
            return replace(first, fault=fault)
    return first


def outputs_of(plant: FilePlant, name: str, chosen: Mapping[str, str], inputs: int) -> Outputs:
    """The outputs whose C is the variable `name`. The other arguments are as for `find_outputs`."""
    subject = f"the {plant.describe(name)}"
    prefix = _prefix(name)
    try:
        C = plant.variables.read(name, "C")
    except ScenarioError as error:
        return Outputs(subject, None, fault=str(error))

    outputs = Outputs(subject, C, is_guess=prefix not in plant.variables.models)
    if "D" in chosen:
        candidates = [plant.variables.require(chosen["D"])]
    else:
        candidates = _named_like(plant, prefix, "d")
    is_sure = "D" in chosen or not outputs.is_guess

    for candidate in candidates:
        if not is_sure and plant.is_parameter(candidate):
            continue
        try:
            is_nonzero = plant.is_nonzero(candidate)
        except ScenarioError as error:
            return replace(outputs, feedthrough=f"perhaps its D ({error})")
        if not is_sure and not _fits(
            plant.variables.peek(candidate), C.size // plant.order, inputs
        ):
            continue
        return replace(outputs, feedthrough=f"its D, {candidate!r}," if is_nonzero else "")
    return outputs


def _fits(D: Array | None, outputs: int, inputs: int) -> bool:
    return D is not None and D.size in (1, outputs * inputs)


def _prefix(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _named_like(plant: FilePlant, prefix: str, letter: str) -> list[str]:
    """Under `prefix`: `Cc` if A is `Ac`, else `C`; the letter case of A's own name comes first."""
    own = plant.source.name.removeprefix(plant.prefix)
    fields = plant.fields(prefix)
    for wanted in (letter + own[1:].lower(), letter):
        if names := [name for name, word in fields.items() if word == wanted]:
            return sorted(names, reverse=own[:1].islower())
    return []


def _may_be_outputs(plant: FilePlant, name: str) -> bool:
    is_loose = _prefix(name) not in plant.models
    if is_loose and plant.is_parameter(name):
        return False  # such as a matrix of damping
    try:
        shape = plant.variables.shape(name, "C")
    except ScenarioError:
        return True  # the error is told if C is needed

    if shape is None or 0 in shape:
        return False
    is_number = np.prod(shape) == 1  # such as a capacitance
    return not (is_loose and is_number and plant.order > 1)
