"""A linear `[truth]` from a file or an object, as its A, B and C."""

from typing import Any

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.plant.extension import padded
from netsim.plant.model import dynamics, output_rows
from netsim.plant.realisation import StateSpace, in_states_of, realise, with_output_matrix
from netsim.scenario.inlining.dynamics import (
    check_written_outputs,
    explicit,
    file_of_key,
    file_outputs,
)
from netsim.scenario.inlining.objects import Objects
from netsim.scenario.inlining.outputs import (
    Outputs,
    use_of_outputs,
    warn_of_full_state,
    with_outputs,
)
from netsim.scenario.inlining.plant_file import read_dynamics
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.inlining.systems import realised
from netsim.scenario.schema.file_fields import Sources
from netsim.scenario.schema.sections import PlantSection, Settings
from netsim.scenario.schema.truth import TruthSection

_LINEAR_KEYS = ("A", "B", "C", "E", "num", "den", "file", "variables")
"""Those that `[truth]` shares with `[plant]`."""


def inline_truth(
    settings: Settings, sources: Sources, objects: Objects, remarks: Remarks
) -> Settings:
    """Settings whose truth names no file and has no E.

    Args:
        settings: With their plant already read.
        sources: Where each matrix key that names a file found its value.
        objects: What the scenario's Python objects hold beside its keys.
        remarks: Gains the notes and warnings.
    """
    _check_one_source(settings.truth)
    section, outputs = _read(settings.truth, sources, remarks)
    outputs = objects.truth or outputs
    if outputs is not None and outputs.is_transfer and section.C is not None:
        raise ScenarioError("truth.C: a transfer function has its own outputs; remove C")
    settings = _with_truth(settings, **{key: getattr(section, key) for key in _LINEAR_KEYS})

    plant = settings.plant
    has_model = any(getattr(plant, key) is not None for key in ("A", "B", "num", "den", "model"))
    if not has_model and section.A is not None and section.B is not None:
        return _as_its_own_model(settings, outputs, objects.true_names, remarks)
    if section.A is None:
        return settings

    is_transfer = outputs is not None and outputs.is_transfer
    if outputs is not None and section.C is None:
        if is_transfer:
            _check_transfer(plant)
        settings = _with_true_outputs(settings, outputs, len(np.atleast_1d(section.A)), remarks)

    is_realised = plant.num is not None or (objects.plant is not None and objects.plant.is_transfer)
    if is_transfer or is_realised:
        return _aligned(settings, is_transfer, remarks)
    return settings


def _check_one_source(truth: TruthSection) -> None:
    has_matrices = [truth.A is not None, truth.B is not None]
    has_file = truth.file is not None
    others = [getattr(truth, key) is not None for key in ("num", "model", "system", "fmu")]
    if (truth.num is None) != (truth.den is None):
        raise ScenarioError("truth: a transfer function needs both num and den")
    if sum(others) + (has_file or any(has_matrices)) > 1 or (has_file and all(has_matrices)):
        raise ScenarioError(
            "truth: give only one of: A and B, num and den, file, model, system, fmu"
        )
    if truth.parameters and (has_file or all(has_matrices)):
        raise ScenarioError("truth.parameters: has no effect on A and B that are given; remove it")
    if truth.variables and not has_file:
        raise ScenarioError("truth.variables: needs truth.file")
    if truth.E is not None and not has_file and not all(has_matrices):
        raise ScenarioError("truth.E: needs truth.A and truth.B, or a file")


def _read(
    truth: TruthSection, sources: Sources, remarks: Remarks
) -> tuple[PlantSection, Outputs | None]:
    """The truth's matrices, read as a plant's are, and the outputs of their file."""
    section = PlantSection.model_construct(**{key: getattr(truth, key) for key in _LINEAR_KEYS})
    from_file = file_of_key(section, "truth", sources)
    if section.file is not None:
        with keyed("truth.file"):
            section, whole = read_dynamics(section, "truth", remarks)
        from_file = from_file or whole
        remarks.heed(whole.variables)

    check_written_outputs(section, "truth", sources)
    section = explicit(section, "truth", from_file, remarks)
    if section.num is None or section.den is None:
        return section, file_outputs(section, from_file, truth.variables)
    with keyed("truth" if truth.file is None else "truth.file"):
        linear = realised([[section.num]], [[section.den]])
    return section.model_copy(update=linear.keys | {"num": None, "den": None}), linear.outputs


def _with_truth(settings: Settings, **keys: Any) -> Settings:
    return settings.model_copy(update={"truth": settings.truth.model_copy(update=keys)})


def _as_its_own_model(
    settings: Settings, outputs: Outputs | None, names: dict[str, Any], remarks: Remarks
) -> Settings:
    """With no design model, that is the truth's linearisation: here, the truth itself."""
    truth = settings.truth
    keys = {key: value for key, value in names.items() if getattr(settings.plant, key) is None}
    plant = settings.plant.model_copy(update=keys | {"A": truth.A, "B": truth.B})
    if truth.C is not None:
        outputs = Outputs("truth.C", truth.C)
    return with_outputs(settings.model_copy(update={"plant": plant}), outputs, remarks)


def _model_outputs(plant: PlantSection) -> int:
    """How many outputs the design model has; 0 if they are its states."""
    if plant.C is None:
        return int(plant.num is not None)
    is_one_row = plant.C.ndim < 2 and (plant.A is None or plant.A.size > 1)
    return 1 if is_one_row else len(np.atleast_1d(plant.C))


def _with_true_outputs(settings: Settings, outputs: Outputs, n: int, remarks: Remarks) -> Settings:
    """Fill in `truth.C`, if the model has outputs for it to stand in for."""
    count = _model_outputs(settings.plant)
    use = "plant.measure" if _measures_outputs(settings.plant) else use_of_outputs(settings)
    C = outputs.rows(n)
    if not count:
        warn_of_full_state(settings, outputs, n, remarks)
        if use:
            remarks.warnings.append(
                f"{use} refers to the states, and not to the outputs of {outputs.subject}, as the"
                " model has none. Set plant.C if you mean those."
            )
        return settings

    obstacle = outputs.obstacle(n)
    if not obstacle and C is not None and len(C) != count:
        obstacle = f"it has {len(C)} rows, and the model {count} outputs"
    if obstacle and use:
        raise ScenarioError(f"truth: {outputs.subject} cannot be used: {obstacle}. Write truth.C")
    if obstacle:
        remarks.notes.append(f"{outputs.subject} is not truth.C: {obstacle}")
        return settings

    if use and outputs.is_guess:
        remarks.notes.append(f"truth.C is {outputs.subject}")
    return _with_truth(settings, C=C)


def _measures_outputs(plant: PlantSection) -> bool:
    return plant.measure != "states" and _model_outputs(plant) > 0


def _check_transfer(plant: PlantSection) -> None:
    if not _measures_outputs(plant):
        raise ScenarioError(
            "truth: a transfer function has no states to measure; give the plant a C and set"
            ' plant.measure = "outputs", or give the truth in state space'
        )


def _aligned(settings: Settings, is_transfer: bool, remarks: Remarks) -> Settings:
    """The truth in states that begin with the model's, as the model's cost is put on those.

    Args:
        settings: With a linear truth.
        is_transfer: Whether the truth is a transfer function.
        remarks: Gains a warning if the states of the two cannot be matched.
    """
    truth = settings.truth
    if truth.A is None or truth.B is None or truth.C is None:
        return settings
    A, B = dynamics(truth.A, truth.B, "truth")
    C = output_rows("truth.C", truth.C, len(A))
    if len(C) != _model_outputs(settings.plant):
        return settings  # the builder knows what to say

    system = StateSpace(A, B, C, np.zeros((len(C), B.shape[1])))
    model = _model(settings.plant)
    aligned = None if model is None else in_states_of(model, system)
    is_matched = model is not None and aligned is not None and not _hides_an_input(model, system)
    if aligned is None and (wanted := _padded_model_outputs(settings.plant, system)) is not None:
        aligned = with_output_matrix(system, wanted)
    if not is_matched:
        remarks.warnings.append(
            "The truth's states are not the model's, as one of them is a transfer function, so"
            " cost.Q, x0, the excess cost and whatever acts on a state lose their meaning. Judge by"
            " the outputs and the cost, or give both in state space."
        )
    elif not is_transfer:
        remarks.notes.append(
            "the truth is put into states that begin with the model's; x0 and the logs are in those"
        )
    A, B, C, _ = aligned or system
    return _with_truth(settings, A=A, B=B, C=C)


def _model(plant: PlantSection) -> StateSpace | None:
    """The design model, if it is written out with its outputs."""
    if plant.num is not None and plant.den is not None:
        with keyed("plant"):
            return realise(plant.num, plant.den)
    if plant.A is None or plant.B is None or plant.C is None:
        return None
    A, B = dynamics(plant.A, plant.B)
    return StateSpace(A, B, output_rows("plant.C", plant.C, len(A)), np.zeros(0))


def _hides_an_input(model: StateSpace, truth: StateSpace) -> bool:
    """Whether the model has zeros, and the truth further states.

    A derivative of the model's output then has the input in it, where the truth's has a state.
    """
    n = len(model.A)
    markov = [model.C @ np.linalg.matrix_power(model.A, k) @ model.B for k in range(n - 1)]
    return len(truth.A) > n and bool(np.any(markov))


def _padded_model_outputs(plant: PlantSection, truth: StateSpace) -> Array | None:
    """The model's C for all the states of the `truth`. None if that has too few."""
    if plant.C is None:
        return np.eye(1, len(truth.A))  # num and den are realised with the output first
    C = np.atleast_2d(plant.C)
    if plant.A is not None:
        C = output_rows("plant.C", plant.C, len(np.atleast_1d(plant.A)))
    return padded(C, *truth.C.shape) if C.shape[1] <= len(truth.A) else None
