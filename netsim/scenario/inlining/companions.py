"""The variables beside A that change what it means: a sample time, delays and a time unit."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.inlining.systems import DISCRETE
from netsim.scenario.readers import Source
from netsim.scenario.readers.octave import SAMPLE_TIME
from netsim.scenario.readers.variables import Variables

_SAMPLE_TIMES = ("Ts", "dt", "tsam")
_LIKE_A_SAMPLE_TIME = re.compile(r"t_s|t_?sample|sampl(e|ing)_?(time|period)")
_LIKE_A_DELAY = re.compile(r"(in|out|input|output|internal|io|time)?_?delays?|dead_?time")
_DISCRETE_FLAG = re.compile(r"(is_?)?discrete(_?time)?")
_DISCRETE_NAMES = ("ad", "a_d", "phi")
_IF_DISCRETE = (
    "If it is of a discrete-time model, the results are wrong: give the continuous-time model."
)


@dataclass(frozen=True)
class FilePlant:
    """A plant that comes from a file.

    Attributes:
        source: Where its A is.
        A: n x n, as the scenario uses it.
        input_name: The variable of the same file that is its B, if there is one.
        is_whole_file: Whether `plant.file` names the file, as opposed to `plant.A`.
        table: The scenario's table that it is for: "plant" or "truth".
        part: The key that `source` and `A` stand for: "num", if it is a transfer function.
    """

    source: Source
    A: Array
    input_name: str | None
    is_whole_file: bool
    table: str = "plant"
    part: str = "A"

    @property
    def key(self) -> str:
        """The dotted key that names the file."""
        return f"{self.table}.{'file' if self.is_whole_file else self.part}"

    @property
    def taken_as(self) -> str:
        """What is assumed of `source`, as a clause for a warning."""
        meaning = "the A of x' = Ax + Bu" if self.part == "A" else "a polynomial in s"
        return f"{self.source.name!r} is taken as {meaning}"

    @property
    def variables(self) -> Variables:
        """Those of the file."""
        return self.source.variables

    @property
    def order(self) -> int:
        """The number of states."""
        return len(np.atleast_1d(self.A))

    @property
    def prefix(self) -> str:
        """The struct or object that holds A, as in "sys."; empty if none does."""
        return self.source.name[: self.source.name.rfind(".") + 1]

    @property
    def is_object(self) -> bool:
        """Whether A belongs to a state-space object, whose fields leave no doubt."""
        return self.prefix in self.variables.models

    @cached_property
    def models(self) -> list[str]:
        """The prefix of the object that holds A, else of each that was made from the same A."""
        if self.is_object:
            return [self.prefix]

        twins = []
        for prefix in sorted(self.variables.models):
            name = self.variables.find(prefix + self.part)
            theirs = self.variables.peek(name) if name else None
            if theirs is not None and np.array_equal(theirs.ravel(), self.A.ravel()):
                twins.append(prefix)
        return twins

    def fields(self, prefix: str) -> dict[str, str]:
        """The variables directly under `prefix`, each with its last name in lower case."""
        return {
            name: name.removeprefix(prefix).lower()
            for name in self.variables.loaders
            if name.startswith(prefix) and "." not in name.removeprefix(prefix)
        }

    def describe(self, name: str) -> str:
        """The variable `name` with its file, for a message."""
        return f"variable {name!r} of {self.variables.path.name}"

    def is_parameter(self, name: str) -> bool:
        """Whether a script computes A or B from the variable `name`."""
        matrices = filter(None, [self.source.name, self.input_name])
        return any(self.variables.feeds(name, matrix) for matrix in matrices)

    def is_result(self, name: str) -> bool:
        """Whether a script computes the variable `name` from A or B."""
        matrices = filter(None, [self.source.name, self.input_name])
        return any(self.variables.feeds(matrix, name) for matrix in matrices)

    def is_nonzero(self, name: str) -> bool:
        """Whether the variable `name` has a number other than 0. It must be readable."""
        shape = self.variables.shape(name)
        return shape is not None and 0 not in shape and bool(self.variables.read(name).any())

    def confirmation(self) -> str:
        """The setting by which the user vouches for A."""
        if self.is_whole_file:
            return f'{self.table}.variables.{self.part} = "{self.source.name}"'
        file = self.variables.path.name
        return f'{self.part} = {{file = "{file}", variable = "{self.source.name}"}}'


def check_companions(plant: FilePlant, remarks: Remarks) -> None:
    """Refuse a plant that is not x' = Ax + Bu, and tell of what is left out of it.

    Args:
        plant: The plant and its file.
        remarks: Gains the notes and warnings.
    """
    _check_continuous(plant, remarks)
    _check_delays(plant, remarks)
    _check_offsets(plant, remarks)
    _check_changed_models(plant, remarks)


def time_unit(plant: FilePlant, remarks: Remarks) -> float:
    """The seconds in the unit of time of the model of `plant`. If not 1, `remarks` gains a note."""
    for prefix in plant.models:
        name = plant.variables.find(f"{prefix}TimeUnit")
        if name is None:
            continue

        seconds = plant.variables.peek(name)
        if seconds is None:
            raise ScenarioError(
                f"the {plant.describe(name)} is no fixed time; convert the model with"
                f" chgTimeUnit({prefix[:-1]}, 'seconds')"
            )
        if seconds.item() != 1:
            parts = "A and B" if plant.part == "A" else "num and den"
            remarks.notes.append(
                f"the time unit of {prefix[:-1]!r} is {seconds.item():g} s, so {parts} were"
                " converted to seconds"
            )
            return float(seconds.item())
    return 1.0


def _check_continuous(plant: FilePlant, remarks: Remarks) -> None:
    file = plant.variables.path.name
    is_confirmed = plant.source.is_named and not plant.is_object
    confirm = f", or confirm that it is one with {plant.confirmation()}"

    for prefix in plant.models:
        name = plant.variables.find(prefix + SAMPLE_TIME) or plant.variables.find(f"{prefix}Ts")
        if name is None or is_confirmed or not plant.is_nonzero(name):
            continue
        found = f"{prefix[:-1]!r} of {file} has the sample time {name}"
        if plant.is_object:
            raise ScenarioError(f"{found}: it {DISCRETE}")
        raise ScenarioError(
            f"{found} and the same {plant.part}, so perhaps that {DISCRETE}{confirm}"
        )

    domain = plant.variables.time_domain(plant.source.name)
    if domain == "discrete" and not is_confirmed:
        raise ScenarioError(f"{file} uses {plant.source.name!r} as if it {DISCRETE}{confirm}")
    if not plant.models and domain != "continuous":
        _check_loose_sample_times(plant, remarks)
        _check_discrete_flag(plant, remarks)

    if plant.source.name.rpartition(".")[2].lower().startswith(_DISCRETE_NAMES):
        remarks.notes.append(
            f"{plant.source.name!r} is named like a discrete-time matrix, but is taken as the A of"
            " x' = Ax + Bu"
        )


def _check_discrete_flag(plant: FilePlant, remarks: Remarks) -> None:
    for name, word in plant.fields(plant.prefix).items():
        value = plant.variables.peek(name) if _DISCRETE_FLAG.fullmatch(word) else None
        if value is not None and value.size == 1 and value.any():
            remarks.warnings.append(
                f"The {plant.describe(name)} is set, but {plant.taken_as}. {_IF_DISCRETE}"
            )


def _check_loose_sample_times(plant: FilePlant, remarks: Remarks) -> None:
    """A Ts beside A may be A's own, or that of a controller or a simulation."""
    variables = plant.variables
    if plant.source.is_named and not plant.prefix:
        return

    for name, word in plant.fields(plant.prefix).items():
        is_usual = word in map(str.lower, _SAMPLE_TIMES)
        if not is_usual and not _LIKE_A_SAMPLE_TIME.fullmatch(word):
            continue
        value = variables.peek(name)
        is_zero_or_no_number = value is None or value.size != 1 or value.item() == 0
        if is_zero_or_no_number:
            continue

        is_suspect = is_usual and not plant.source.is_named
        if is_suspect and plant.prefix:
            raise ScenarioError(f"{plant.prefix[:-1]!r} has the sample time {name}: it {DISCRETE}")

        has_another_use = variables.is_used(name) and not plant.is_parameter(name)
        if is_suspect and not has_another_use and (plant.is_whole_file or variables.is_script):
            raise ScenarioError(
                f"{variables.path.name} has the sample time {name!r}, so perhaps it {DISCRETE}, or"
                f" confirm that it is one with {plant.confirmation()}"
            )
        remarks.warnings.append(
            f"The {plant.describe(name)} may be a sample time, but {plant.taken_as}. {_IF_DISCRETE}"
        )


def _check_delays(plant: FilePlant, remarks: Remarks) -> None:
    prefixes = {plant.prefix, *plant.models, *(f"{model}lti." for model in plant.models)}
    for prefix in sorted(prefixes):
        for name, word in plant.fields(prefix).items():
            if not _LIKE_A_DELAY.fullmatch(word) or plant.is_parameter(name):
                continue
            value = plant.variables.peek(name)
            is_delay = value is not None and bool(value.any())
            if plant.is_object:
                is_delay = plant.is_nonzero(name)
            elif value is None and prefix in plant.models and plant.variables.is_script:
                is_delay = True  # of a length that cannot be evaluated
            if is_delay:
                _report_delay(plant, name, word, remarks)


def _report_delay(plant: FilePlant, name: str, word: str, remarks: Remarks) -> None:
    remedy = "Model it as network.delay, or as states with pade"
    if plant.is_object:
        cause = f"the {plant.describe(name)} is a delay, which x' = Ax + Bu cannot hold"
        # With internal delays, B has further columns that are not inputs at all.
        if word.startswith("internal"):
            raise ScenarioError(f"{cause}; save pade({plant.prefix[:-1]}, order) instead")
        if not plant.source.is_named:
            raise ScenarioError(f"{cause}. {remedy}; to leave it out, set {plant.confirmation()}")
    remarks.warnings.append(
        f"The {plant.describe(name)} is ignored, so the plant is simulated with no delay of its"
        f" own. {remedy}."
    )


def _check_offsets(plant: FilePlant, remarks: Remarks) -> None:
    for prefix in plant.models:
        for name in plant.variables.loaders:
            is_offset = name.lower().startswith(f"{prefix}offsets.".lower())
            if is_offset and plant.is_nonzero(name):
                remarks.warnings.append(
                    f"The {plant.describe(name)} is ignored, so states and inputs are deviations"
                    " from that operating point. Give x0 as a deviation too."
                )
                return


def _check_changed_models(plant: FilePlant, remarks: Remarks) -> None:
    """A script may build `sys` from A and B, and then go on to work on `sys` alone."""
    variables = plant.variables
    if plant.source.is_named:
        return

    for name in filter(None, [plant.source.name, plant.input_name]):
        for copy in variables.copies(name):
            theirs = variables.peek(copy)
            if theirs is not None and np.array_equal(theirs, variables.read(name)):
                continue
            model = copy.rpartition(".")[0]
            remarks.warnings.append(
                f"{variables.path.name} changes {copy} after it builds {model!r} from {name!r}, but"
                f' {name!r} is what is simulated. Name the variable "{model}.a" for A to take that'
                f" model, or confirm with {plant.confirmation()}."
            )
