"""Picks a transfer function out of a file's variables."""

import re
from collections.abc import Mapping

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.inlining.companions import FilePlant
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers import Source
from netsim.scenario.readers.variables import Variables
from netsim.scenario.schema.sections import PlantSection

_PARTNERS = {"num": "den", "numerator": "denominator"}
_CONTROLLER = re.compile(r"([ck]|g_?c|c_?s|pid?|lead|ctrl|contr\w*)\.", re.IGNORECASE)
"""What scripts call their controller, which may be the one model that can be evaluated."""


def transfers_in(variables: Variables) -> list[tuple[str, str]]:
    """The names of each num with its den. A script's `s`, and its other polynomials, are none."""
    pairs = []
    for name in variables.loaders:
        if name.rpartition(".")[2].lower() not in _PARTNERS:
            continue
        den = _partner(variables, name)
        value = None if den is None else variables.peek(den)
        if den is not None and (value is None or value.size > 1):
            pairs.append((name, den))

    # A model that was made from loose variables says more than they do.
    models = [pair for pair in pairs if _prefix(pair[0]) in variables.models]
    return [
        pair
        for pair in pairs
        if pair in models or not any(_are_equal(variables, pair, model) for model in models)
    ]


def read_transfer(
    section: PlantSection,
    variables: Variables,
    chosen: Mapping[str, str],
    table: str,
    remarks: Remarks,
) -> tuple[PlantSection, FilePlant]:
    """Fill in num and den. Weights and x0 are not read, as they are for some other realisation.

    Args:
        section: The keys of a table that named a file.
        variables: The file's.
        chosen: The table's `variables`.
        table: Its name: "plant" or "truth".
        remarks: Gains a note on the choice.
    """
    written = [key for key in ("A", "B", "E") if getattr(section, key) is not None]
    for key in [*written, *sorted(chosen.keys() - {"num", "den"})]:
        raise ScenarioError(f"{key} does not go with a transfer function; remove one of them")

    num, den = _choose(variables, chosen, table)
    if not chosen:
        remarks.notes.append(
            f"the {table} is the transfer function {num} / {den} of {variables.path.name}; nothing"
            " else is taken from that file"
        )
    values = {"num": variables.read(num, "num"), "den": variables.read(den, "den")}
    source = Source(variables, num, is_named=bool(chosen))
    plant = FilePlant(source, values["num"], den, is_whole_file=True, table=table, part="num")
    return section.model_copy(update=values), plant


def in_seconds(coefficients: Array, unit: float) -> Array:
    """A polynomial in s, given its `coefficients` for a `unit` of time of so many seconds."""
    powers = np.arange(coefficients.size)[::-1].reshape(coefficients.shape)
    return np.asarray(coefficients * unit**powers)


def warn_of_coefficient(plant: FilePlant, remarks: Remarks) -> None:
    """The `a` and `b` of tf(b, [1 a]) are named like a `plant` of one state."""
    if plant.order > 1:
        return
    for num, den in transfers_in(plant.variables):
        if plant.variables.feeds(plant.source.name, den):
            remarks.warnings.append(
                f"{plant.taken_as}, though it goes into {den}. If that transfer function is the"
                f' plant, set {plant.table}.variables.num = "{num}"; if not, confirm with'
                f" {plant.confirmation()}."
            )
            return


def _choose(variables: Variables, chosen: Mapping[str, str], table: str) -> tuple[str, str]:
    if not chosen:
        first, *others = transfers_in(variables)
        if others:
            names = ", ".join(num for num, _ in (first, *others))
            raise ScenarioError(
                f"{variables.path.name} has several transfer functions ({names}); choose as in"
                f' {table}.variables.num = "{first[0]}"'
            )
        if _CONTROLLER.match(first[0]):
            raise ScenarioError(
                f"the only transfer function that can be read from {variables.path.name} is named"
                " like a controller; write num and den, or set"
                f' {table}.variables.num = "{first[0]}"'
            )
        return first

    num = variables.require(chosen.get("num", "num"))
    den = variables.require(chosen["den"]) if "den" in chosen else _partner(variables, num)
    if den is None:
        raise variables.absent(f"has no den for {num!r}", f"name it in {table}.variables.den")
    return num, den


def _partner(variables: Variables, num: str) -> str | None:
    prefix = _prefix(num)
    word = _PARTNERS.get(num.removeprefix(prefix).lower())
    if word is None:
        return None
    groups = variables.matches(prefix + word, anywhere=False)
    return next((name for group in groups for name in group), None)


def _prefix(name: str) -> str:
    return name[: name.rfind(".") + 1]


def _are_equal(variables: Variables, one: tuple[str, str], other: tuple[str, str]) -> bool:
    for mine, theirs in zip(map(variables.peek, one), map(variables.peek, other)):
        if mine is None or theirs is None:
            return False
        # MATLAB pads a numerator with zeros.
        if not np.array_equal(np.trim_zeros(mine.ravel(), "f"), np.trim_zeros(theirs.ravel(), "f")):
            return False
    return True
