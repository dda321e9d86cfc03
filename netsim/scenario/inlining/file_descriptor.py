"""Finds the E of E x' = Ax + Bu in a file, where that letter often means something else."""

import math

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.inlining.companions import FilePlant
from netsim.scenario.inlining.remarks import Remarks

_MASS_MATRICES = ("m", "mass", "massmatrix", "mass_matrix")
_AGREEMENT = 1e-9
"""Two matrices that agree to this relative error were computed one from the other."""


def opt_out(plant: FilePlant) -> str:
    """The remedy for a variable that is wrongly taken for the E of `plant`."""
    return f"if it is not the E of E x' = Ax + Bu, set {plant.table}.E = 1"


def find_descriptor(plant: FilePlant, remarks: Remarks) -> str | None:
    """The variable that is the plant's E, if there is one.

    Args:
        plant: The plant and its file.
        remarks: Gains a word on each variable that could be taken for E and is not.
    """
    for prefix in plant.models:
        name = plant.variables.find(f"{prefix}E")
        if name is not None and 0 not in (plant.variables.shape(name) or ()):
            return name
    if plant.is_object:
        return None

    for name in _named_like_e(plant):
        if _is_descriptor(plant, name, remarks):
            return name
    _warn_of_mass_matrix(plant, remarks)
    return None


def _named_like_e(plant: FilePlant) -> list[str]:
    """Best first: `Ec` for `Ac`, then `E` beside A, then `E` outside A's struct."""
    own = plant.source.name.removeprefix(plant.prefix)
    letters = "eE" if own[:1].islower() else "Ee"
    endings = [own[1:], ""] if own[:1] in "Aa" else [""]
    names = [
        prefix + letter + ending
        for prefix in (plant.prefix, "")
        for ending in endings
        for letter in letters
    ]
    return [name for name in dict.fromkeys(names) if name in plant.variables.loaders]


def _is_descriptor(plant: FilePlant, name: str, remarks: Remarks) -> bool:
    n = plant.order
    variable = plant.describe(name)
    choose = f'{plant.table}.E = {{file = "{plant.variables.path.name}", variable = "{name}"}}'

    def leave_out(reason: str) -> bool:
        remarks.notes.append(f"the {variable} {reason}, so it is not the E of E x' = Ax + Bu")
        return False

    def doubt(reason: str) -> bool:
        remarks.warnings.append(
            f"The {variable} is ignored, as it {reason}. If the plant is E x' = Ax + Bu with this"
            f" E, set {choose}; if not, set {plant.table}.E = 1."
        )
        return False

    if plant.is_parameter(name):
        return leave_out("goes into A or B")
    if plant.is_result(name):
        return leave_out("is computed from A or B")
    if plant.models:
        return leave_out(f"is no part of the model {plant.models[0][:-1]!r}")

    try:
        shape = plant.variables.shape(name, "E")
    except ScenarioError as error:
        raise ScenarioError(f"{error}; {opt_out(plant)}") from None
    if shape is not None and 0 in shape:
        return False

    if n == 1 and shape is not None and math.prod(shape) == 1:
        raise ScenarioError(
            f"the {variable} may or may not belong to the model; if it does, set {choose}, and"
            f" {opt_out(plant)}"
        )
    value = plant.variables.peek(name, "E")
    if shape != (n, n):
        # The closed loop's eigenvalues, which lqr calls E, are never positive.
        if value is not None and value.size == max(value.shape, default=1) == n and value.min() > 0:
            return doubt("is a list and not a matrix")
        return leave_out(f"is not a real {n} x {n} matrix")

    if reason := _other_meaning(plant, name, value):
        return doubt(reason)
    return True


def _other_meaning(plant: FilePlant, name: str, value: Array | None) -> str | None:
    """Why an E of the right size is likely to be something else, if it is."""
    if not name.startswith(plant.prefix):
        return f"lies outside {plant.prefix[:-1]!r}"

    plain_a = plant.variables.find(f"{plant.prefix}A")
    is_plain_e = name.removeprefix(plant.prefix).lower() == "e"
    if is_plain_e and plain_a not in (None, plant.source.name):
        return f"seems to go with {plain_a!r}"
    if value is None or value.shape != plant.A.shape or np.array_equal(value, np.eye(len(value))):
        return None

    is_diagonal = not (value - np.diag(np.diag(value))).any()
    if is_diagonal and _agree(np.sort(np.diag(value)), np.sort(np.linalg.eigvals(plant.A))):
        return "holds the eigenvalues of A"

    # A workspace that was saved after A = E\A0 still has E.
    product = value @ plant.A
    for other, word in plant.fields(plant.prefix).items():
        if other not in (name, plant.source.name) and word.startswith("a"):
            candidate = plant.variables.peek(other)
            if candidate is not None and _agree(candidate, product):
                return f"has been applied already: A is {name}\\{other}"
    return None


def _agree(one: Array, other: Array) -> bool:
    if one.shape != other.shape or not other.any():
        return False
    return bool(np.abs(one - other).max() <= _AGREEMENT * np.abs(other).max())


def _warn_of_mass_matrix(plant: FilePlant, remarks: Remarks) -> None:
    """Finite-element models are often M x' = Ax + Bu, but M has too many uses to assume so."""
    if plant.models or plant.order == 1:
        return

    for name, word in plant.fields(plant.prefix).items():
        if word not in _MASS_MATRICES or plant.is_parameter(name) or plant.is_result(name):
            continue
        value = plant.variables.peek(name, "E")
        if value is not None and value.shape == plant.A.shape:
            remarks.warnings.append(
                f"The {plant.describe(name)} is ignored, though it may be a mass matrix. If the"
                f" plant is {name} x' = Ax + Bu, set {plant.table}.E = {{file ="
                f' "{plant.variables.path.name}", variable = "{name}"}}; if not, set'
                f" {plant.table}.E = 1."
            )
