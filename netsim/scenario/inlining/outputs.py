"""What becomes of a C that a file or an object brings, and that the scenario does not write."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.plant.model import labels, output_rows
from netsim.scenario.builders.design_model import FEEDTHROUGH
from netsim.scenario.inlining.regular import has_independent_columns
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.schema.sections import Settings
from netsim.settings import limits


@dataclass(frozen=True, eq=False)
class Outputs:
    """The outputs of a file or an object.

    Attributes:
        subject: What to call their C in a message.
        C: As it was found; None if it cannot be read.
        feedthrough: What to call their D, if that is not zero.
        names: Theirs, if they have any.
        owner: The subsystem that measures each, if that is given.
        fault: Any other reason for which they cannot be used.
        is_transfer: Whether they are a transfer function's, whose states mean nothing.
        is_guess: Whether C was picked among loose variables by its name alone.
    """

    subject: str
    C: Array | None
    feedthrough: str = ""
    names: list[str] | None = None
    owner: Array | None = None
    fault: str = ""
    is_transfer: bool = False
    is_guess: bool = False

    def rows(self, n: int) -> Array | None:
        """C as p x n, if it fits a plant of `n` states."""
        try:
            return None if self.C is None else output_rows("C", self.C, n)
        except ScenarioError:
            return None

    def obstacle(self, n: int, ignores_d: bool = False) -> str:
        """Why they cannot serve a plant of `n` states, if so. `ignores_d` sets their D aside."""
        C = self.rows(n)
        if self.fault:
            return self.fault
        if C is None:
            return f"it needs {n} columns, as A has"
        if len(C) > limits.STATES:
            return f"it has more than {limits.STATES} rows"
        if self.feedthrough and not ignores_d:
            return f"{self.feedthrough} is not zero, and {FEEDTHROUGH}"
        return ""


def with_outputs(settings: Settings, outputs: Outputs | None, remarks: Remarks) -> Settings:
    """Fill in `plant.C`, and say what is measured, since a C alone would count as written.

    Args:
        settings: With their A and B.
        outputs: Those that came with A.
        remarks: Gains the notes and warnings.
    """
    section = settings.plant
    if outputs is None or section.A is None:
        return settings
    if outputs.is_transfer:
        settings = _with_defaults_of_transfer(settings)
    elif section.C is not None:
        return settings

    n = len(np.atleast_1d(section.A))
    warn_of_full_state(settings, outputs, n, remarks)
    use = use_of_outputs(settings, outputs.names)
    if obstacle := outputs.obstacle(n, ignores_d=section.D is not None):
        if use:
            raise ScenarioError(
                f"{use}: refers to the outputs, but {outputs.subject} cannot be used: {obstacle}."
                " Write the outputs that you mean as plant.C, and say in plant.measure what the"
                " sensors give"
            )
        if outputs.rows(n) is not None:
            remarks.notes.append(f"{outputs.subject} is left out: {obstacle}")
        return settings

    if use and outputs.is_guess:
        remarks.notes.append(f"plant.C is {outputs.subject}")
    measure = settings.plant.measure or "states"
    keys: dict[str, Any] = {"C": outputs.rows(n), "measure": measure}
    if section.output_names is None and _are_usable(outputs.names):
        keys["output_names"] = outputs.names
    if section.output_owner is None:
        keys["output_owner"] = outputs.owner
    return settings.model_copy(update={"plant": section.model_copy(update=keys)})


def use_of_outputs(settings: Settings, names: list[str] | None = None) -> str:
    """A key whose meaning depends on C, or "". A set-point may name a state not among `names`."""
    if settings.plant.measure == "outputs":
        return "plant.measure"
    for number, setpoint in enumerate(settings.setpoints):
        output = setpoint.output
        if output is None or output.isdecimal() or output in (names or ()):
            return f"setpoints[{number}]"
    for key in ("Qy", "integral"):
        if getattr(settings.cost, key) is not None:
            return f"cost.{key}"
    return ""


def warn_of_full_state(settings: Settings, outputs: Outputs, n: int, remarks: Remarks) -> None:
    """Warn if `settings` measure all `n` states by default, though the `outputs` hide some."""
    C = outputs.rows(n)
    if settings.plant.measure is not None or C is None or has_independent_columns(C):
        return
    remarks.warnings.append(
        f"The outputs of {outputs.subject} do not give the whole state, but netsim feeds back the"
        ' full state. Set plant.measure = "outputs" to feed back only those, or "states" to confirm'
        " that every state is measured."
    )


def _with_defaults_of_transfer(settings: Settings) -> Settings:
    """As for num and den: the outputs are measured, and the cost is on them."""
    if settings.plant.C is not None:
        raise ScenarioError("plant.C: a transfer function has its own outputs; remove C")
    plant = settings.plant.model_copy(update={"measure": settings.plant.measure or "outputs"})
    cost = settings.cost
    if cost.Q is None and cost.Qy is None:
        cost = cost.model_copy(update={"Qy": np.array(1.0)})
    return settings.model_copy(update={"plant": plant, "cost": cost})


def _are_usable(names: list[str] | None) -> bool:
    """An object's names are a convenience, so one that the logs cannot take is no error."""
    try:
        return bool(names and labels("", names, len(names), "y", "time"))
    except ScenarioError:
        return False
