"""A script's variables, and what the script tells of their meaning."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import NotNumericError
from netsim.scenario.readers.script.dependence import Dependence, possible_records
from netsim.scenario.readers.script.recursion import steps_with
from netsim.scenario.readers.script.side_effects import read_statements
from netsim.scenario.readers.script.syntax import (
    Assignment,
    Block,
    Clear,
    Jump,
    Reference,
    Spoiler,
    Statement,
    flattened,
    targets_of,
)
from netsim.scenario.readers.script.values import Model, Struct, Unknown, Value, numbers
from netsim.scenario.readers.script.workspace import final_variables
from netsim.scenario.readers.variables import Loader, Variables, seconds_in

_REMEDY = "write the value out, or run the script and save the plant with save('plant.mat')"
_QUOTED_CHARACTERS = 60

_CONTINUOUS = {"lqr", "care", "icare", "lyap", "lqe", "c2d"}
_DISCRETE = {"dlqr", "dare", "idare", "dlyap", "dlqe", "d2c"}
_REGULATORS = {"lqr", "care", "icare"}
_ESTIMATORS = {"lqe", "dlqe", "lqed", "kalman", "kalmd"}
_MATRICES_OF = {"ss": 4, "dss": 5}
"""How many matrices come before the sample time."""


def open_script(path: Path, text: str) -> Variables:
    """List a script's variables. Each is evaluated only when asked for.

    Args:
        path: The file, for messages.
        text: Its content.
    """
    script = _Script(text)
    return _ScriptVariables(
        path,
        script.loaders,
        advice=script.advice,
        models=frozenset(script.models),
        is_script=True,
        dependence=script.dependence,
    )


class _Script:
    def __init__(self, text: str) -> None:
        self._lines = text.split("\n")
        statements, self._own_functions = read_statements(text)
        self.dependence = Dependence(statements)
        self.loaders: dict[str, Loader] = {}
        self.models: set[str] = set()
        self._values: dict[str, Value] = {}

        # Only its value tells whether a variable has fields, or whether it exists at all.
        assigned = _assigned(statements)
        doubtful = (set(assigned) - _surely_set(statements)) | possible_records(statements)
        found = self._evaluate(doubtful)
        for name in assigned:
            if name not in doubtful:
                self.loaders[name] = partial(self._load, name)
            elif name in found:
                self._list(name, found[name])

        self.advice = self._why_no_plant(statements, assigned)

    def _evaluate(self, names: set[str]) -> Struct:
        return final_variables(self.dependence.statements_for(names), self._own_functions)

    def _list(self, name: str, value: Value) -> None:
        if not isinstance(value, Struct):
            self._values[name] = value
            self.loaders[name] = partial(self._load, name)
            return

        if isinstance(value, Model):
            self.models.add(f"{name}.")
            if isinstance(unit := value.get("timeunit"), str):
                value["timeunit"] = np.full((1, 1), seconds_in(unit))
        for field, item in value.items():
            self._list(f"{name}.{field}", item)

    def _load(self, name: str, _role: str) -> Array:
        if name not in self._values:
            self._values[name] = self._evaluate({name}).get(name, np.zeros((0, 0)))

        value = self._values[name]
        if isinstance(value, Unknown):
            raise ScenarioError(f"depends on {self._describe(value)}; {_REMEDY}")
        if not isinstance(value, np.ndarray):
            raise NotNumericError("must hold numbers")
        return numbers(value)

    def _describe(self, unknown: Unknown) -> str:
        source = self._lines[unknown.line - 1].strip()[:_QUOTED_CHARACTERS]
        return f"line {unknown.line} (`{source}`), which cannot be evaluated: {unknown.cause}"

    def _why_no_plant(self, statements: list[Statement], assigned: list[str]) -> str:
        """The line that may be why A or B is missing, as advice; or nothing."""
        for name in ("A", "B"):
            if name in assigned and name not in self.loaders:
                lines = [each.line for each in flattened(statements) if _assigned([each]) == [name]]
                where = f" on line {lines[-1]}" if lines else ""
                return f"the assignment to {name}{where} is never reached, or is cleared later"

        for statement in flattened(statements):
            if isinstance(statement, Spoiler) and statement.names is None:
                unknown = Unknown(statement.line, statement.cause)
                return f"it may come from {self._describe(unknown)}; {_REMEDY}"

        for name, value in self._values.items():
            if isinstance(value, Unknown) and "." not in name:
                return f"{name} depends on {self._describe(value)}; {_REMEDY}"
        return ""


def _assigned(statements: list[Statement]) -> list[str]:
    """The variables that any statement assigns to, in order."""
    names = (target.name for each in flattened(statements) for target in targets_of(each))
    return [name for name in dict.fromkeys(names) if name.isidentifier()]


def _surely_set(statements: list[Statement]) -> set[str]:
    """The variables that are assigned to with no `if`, `clear` or `return` in the way."""
    names: set[str] = set()
    for statement in statements:
        parts = list(flattened([statement]))
        if any(isinstance(part, Jump) and part.keyword == "return" for part in parts):
            break
        if any(isinstance(part, Clear) for part in parts):
            names.clear()
        elif not (isinstance(statement, Block) and statement.keyword == "if"):
            names.update(_assigned([statement]))
    return names


@dataclass(frozen=True, kw_only=True)
class _ScriptVariables(Variables):
    dependence: Dependence

    def matches(self, name: str, anywhere: bool) -> list[list[str]]:
        found = super().matches(name, anywhere)
        if name not in ("A", "B") or not anywhere:
            return found
        return [
            [each for each in group if not self._is_parameter_of_namesake(each)] for group in found
        ]

    def feeds(self, source: str, target: str) -> bool:
        return self.dependence.feeds(source, target)

    def is_used(self, name: str) -> bool:
        return any(use.path == name for use in self.dependence.uses_of(name))

    def is_weight(self, name: str) -> bool:
        return any(call.name in _REGULATORS for call, _ in self._calls_with(name))

    def is_cross_weight(self, name: str) -> bool:
        for call, position in self._calls_with(name):
            if call.name not in _REGULATORS:
                continue
            # lqr(sys, Q, R, N) or lqr(A, B, Q, R, N)
            first = call.arguments[0]
            takes_model = isinstance(first, Reference) and f"{first.path}." in self.models
            if position == (3 if takes_model else 4):
                return True
        return False

    def is_covariance(self, name: str) -> bool:
        return any(call.name in _ESTIMATORS for call, _ in self._calls_with(name))

    def copies(self, name: str) -> list[str]:
        fields: dict[str, list[str]] = {}
        for statement in self.dependence.statements_after(name):
            if not isinstance(statement, Assignment) or len(statement.targets) != 1:
                continue
            call = statement.value
            if isinstance(call, Reference) and call.name in _MATRICES_OF:
                model = statement.targets[0].path
                fields[model] = [
                    f"{model}.{field}"
                    for field, argument in zip("abcd", call.arguments)
                    if isinstance(argument, Reference)
                    and argument.path == name
                    and not argument.arguments
                ]
        return [field for each in fields.values() for field in each if field in self.loaders]

    def time_domain(self, name: str) -> str | None:
        calls = [call for call, position in self._calls_with(name) if position == 0]
        domains = {_time_domain(call) for call in calls} - {None}
        if any(steps_with(each, name) for each in self.dependence.statements_after(name)):
            domains.add("discrete")
        return domains.pop() if len(domains) == 1 else None

    def _calls_with(self, name: str) -> list[tuple[Reference, int]]:
        """The calls that get the variable as it is, each with its place among the arguments."""
        return [
            (call, position)
            for call in self.dependence.uses_of(name)
            for position, argument in enumerate(call.arguments)
            if isinstance(argument, Reference) and argument.path == name
        ]

    def _is_parameter_of_namesake(self, name: str) -> bool:
        """Whether an A or a B is one number, such as an area, that goes into the real matrix."""
        value = self.peek(name)
        if value is None or value.size > 1:
            return False

        letter = name[-1].lower()
        for other in self.loaders:
            if other.rpartition(".")[2].lower().startswith(letter) and self.feeds(name, other):
                # A true A also goes into such things as `Acl`, which cannot be evaluated.
                rival = self.peek(other)
                if (rival is None and name.islower()) or (rival is not None and rival.size > 1):
                    return True
        return False


def _time_domain(call: Reference) -> str | None:
    """What a call takes its first argument for."""
    if call.name in _CONTINUOUS:
        return "continuous"
    if call.name in _DISCRETE:
        return "discrete"
    if call.name not in _MATRICES_OF:
        return None

    rest = call.arguments[_MATRICES_OF[call.name] :]
    if not rest or rest[0] == 0:
        return "continuous"
    return "discrete" if isinstance(rest[0], float) else None
