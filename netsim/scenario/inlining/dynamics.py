"""The matrices of `[plant]` or `[truth]`, with what their file says of them applied."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.scenario.builders.design_model import FEEDTHROUGH
from netsim.scenario.inlining.companions import FilePlant, check_companions, time_unit
from netsim.scenario.inlining.descriptor import explicit_form
from netsim.scenario.inlining.file_descriptor import find_descriptor, opt_out
from netsim.scenario.inlining.file_outputs import find_outputs, outputs_of
from netsim.scenario.inlining.file_transfer import in_seconds
from netsim.scenario.inlining.outputs import Outputs
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.schema.file_fields import Sources
from netsim.scenario.schema.sections import PlantSection


def file_of_key(section: PlantSection, table: str, sources: Sources) -> FilePlant | None:
    """The file of the key A or num in a `section` of this `table`, if `sources` know one."""
    for part, partner in (("A", "B"), ("num", "den")):
        matrix = getattr(section, part)
        source = sources.of(matrix)
        if source is None:
            continue
        other = sources.of(getattr(section, partner))
        is_beside = other is not None and other.variables.path == source.variables.path
        name = other.name if other is not None and is_beside else None
        return FilePlant(source, matrix, name, is_whole_file=False, table=table, part=part)
    return None


def explicit(
    section: PlantSection, table: str, from_file: FilePlant | None, remarks: Remarks
) -> PlantSection:
    """The keys in seconds and with no E.

    Args:
        section: The keys of the table.
        table: Its name: "plant" or "truth".
        from_file: Where its A or num came from, if from a file.
        remarks: Gains the notes and warnings.
    """
    if from_file is not None:
        with keyed(from_file.key):
            section = _with_companions(section, from_file, remarks)
    return _without_e(section, f"{table}.E", table)


def file_outputs(
    section: PlantSection, from_file: FilePlant | None, chosen: Mapping[str, str]
) -> Outputs | None:
    """The outputs that the file of A offers to a `section` with no C of its own.

    Args:
        section: The keys of the table, with its A.
        from_file: Where that came from, if from a file.
        chosen: The table's `variables`.
    """
    if from_file is None or from_file.part != "A":
        return None

    with keyed(from_file.key):
        outputs = None
        if section.C is None:
            outputs = find_outputs(from_file, chosen, _inputs(section))
        if outputs is not None:
            return replace(outputs, owner=_output_owner(section, from_file, chosen))

        for key in sorted(chosen.keys() & {"D", "output_owner"}):
            raise ScenarioError(
                f"{from_file.table}.variables.{key} needs a C that is taken from the same file;"
                f" name that too, or write {key} as a key"
            )
    return None


def check_written_outputs(section: PlantSection, table: str, sources: Sources) -> None:
    """Refuse a key C of this `table`'s `section` whose file in `sources` has a D other than 0."""
    source = sources.of(section.C)
    if source is None or section.A is None or section.D is not None:
        return

    # That file may lack A, so C stands in as the variable that the others are named after.
    matrix = sources.of(section.A)
    is_beside = matrix is not None and matrix.variables.path == source.variables.path
    anchor = matrix if matrix is not None and is_beside else source
    plant = FilePlant(anchor, section.A, None, is_whole_file=False, table=table)
    if feedthrough := outputs_of(plant, source.name, {}, _inputs(section)).feedthrough:
        remedy = "set plant.D = 0" if table == "plant" else "write C out"
        raise ScenarioError(
            f"{table}.C: {feedthrough} is not zero, and {FEEDTHROUGH}. If that is no D, {remedy}"
        )


def _inputs(section: PlantSection) -> int:
    if section.A is None or section.B is None:
        return 1
    return section.B.size // len(np.atleast_1d(section.A))


def _output_owner(
    section: PlantSection, from_file: FilePlant, chosen: Mapping[str, str]
) -> Array | None:
    variables = from_file.variables
    if "output_owner" in chosen:
        return variables.read(variables.require(chosen["output_owner"]), "output_owner")
    if section.measure != "outputs" or section.output_owner is not None:
        return None

    # The numbers are those of the file's subsystems, which need not be the inferred ones.
    is_inferred = section.state_owner is None and section.input_owner is None
    if is_inferred and variables.find(f"{from_file.prefix}state_owner"):
        return None
    name = variables.find(f"{from_file.prefix}output_owner") or variables.find("output_owner")
    return None if name is None else variables.read(name, "output_owner")


def _with_companions(plant: PlantSection, from_file: FilePlant, remarks: Remarks) -> PlantSection:
    """The plant with its file's E and unit of time applied. Neither changes C."""
    check_companions(from_file, remarks)
    seconds = time_unit(from_file, remarks)
    if plant.num is not None and plant.den is not None:
        scaled = {"num": in_seconds(plant.num, seconds), "den": in_seconds(plant.den, seconds)}
        return plant.model_copy(update=scaled)
    if plant.A is None:
        return plant

    name = find_descriptor(from_file, remarks) if plant.E is None else None
    if plant.B is None:
        if seconds != 1 or name is not None:
            raise ScenarioError(
                f"its file has an E or a unit of time, which apply to B too; give"
                f" {from_file.table}.B"
            )
        return plant

    if seconds != 1:
        plant = plant.model_copy(update={"A": plant.A / seconds, "B": plant.B / seconds})
    if name is None:
        return plant

    label = f"the {from_file.describe(name)}"
    table = from_file.table
    try:
        descriptor = from_file.variables.read(name, "E")
        plant = _without_e(plant.model_copy(update={"E": descriptor}), label, table)
    except ScenarioError as error:
        if from_file.models or str(error).startswith(f"{table}."):
            raise
        raise ScenarioError(f"{error}; {opt_out(from_file)}") from None

    if not np.array_equal(descriptor, np.eye(from_file.order)):
        note = f"{label} is the E of E x' = Ax + Bu, so the {table} is E\\A and E\\B"
        remarks.notes.append(note if from_file.models else f"{note}; if not, set {table}.E = 1")
    return plant


def _without_e(plant: PlantSection, label: str, table: str) -> PlantSection:
    if plant.E is None or plant.A is None or plant.B is None:
        return plant
    A, B = explicit_form(plant.E, plant.A, plant.B, label, table)
    return plant.model_copy(update={"A": A, "B": B, "E": None})
