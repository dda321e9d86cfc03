"""The variables that statements leave behind. What cannot be followed leaves them unknown."""

from collections.abc import Collection
from fnmatch import fnmatchcase

import numpy as np

from netsim.errors import ScenarioError
from netsim.scenario.readers.script import indexing
from netsim.scenario.readers.script.evaluator import Evaluator
from netsim.scenario.readers.script.syntax import (
    Assignment,
    Block,
    Brackets,
    Clear,
    Index,
    Jump,
    Reference,
    Spoiler,
    Statement,
    flattened,
    targets_of,
)
from netsim.scenario.readers.script.values import (
    Struct,
    Unknown,
    UnknownValueError,
    Value,
    array,
    copied,
    is_true,
    known,
)
from netsim.settings import limits

LOOP_PASSES = 100_000
"""A loop, with those inside it, is followed this far: enough to couple 300 subsystems in pairs."""

LOOP_CELLS = 10 * limits.MATRIX_CELLS
"""Nor is it followed once its results have had this many entries in all."""


def final_variables(statements: list[Statement], own_functions: Collection[str]) -> Struct:
    """The variables at the end of a script.

    Args:
        statements: The script, or the part of it that matters.
        own_functions: The functions that the script defines.
    """
    workspace = _Workspace(own_functions)
    with np.errstate(all="ignore"):
        for statement in statements:
            if workspace.follow_outermost(statement) == "return":
                break
    return workspace.variables


class _Workspace(Evaluator):
    def __init__(self, own_functions: Collection[str]) -> None:
        super().__init__(own_functions)
        self._passes = 0
        self._loop_depth = 0
        # The variables that were set when the script may have returned. A later change to one of
        # them may or may not happen.
        self._set_before_return: dict[str, Unknown] = {}

    def follow_outermost(self, statement: Statement) -> str | None:
        self._passes = 0
        self.cells_made = 0
        return self._follow_all([statement])

    def _follow_all(self, statements: list[Statement]) -> str | None:
        """Returns the keyword of the jump that ended them, if one did."""
        for statement in statements:
            match statement:
                case Assignment():
                    self._assign(statement)
                case Spoiler(line, _, cause):
                    self._spoil([statement], Unknown(line, cause))
                case Clear():
                    self._clear(statement)
                case Jump(_, keyword):
                    return keyword
                case Block():
                    if jump := self._block(statement):
                        return jump
        return None

    def _block(self, block: Block) -> str | None:
        try:
            if block.keyword == "if":
                return self._branch(block)
            if block.keyword == "for":
                return self._loop(block)
            raise ScenarioError(f"{block.keyword!r} blocks are not followed")
        except ScenarioError as error:
            # If it may leave the loop around it, or the work is used up, that loop is lost too.
            may_jump = any(isinstance(inner, Jump) for inner in flattened([block]))
            if self._loop_depth and (may_jump or self._is_exhausted()):
                raise
            self._spoil([block], _unknown(error, block.line), blame_each=True)
            return None

    def _branch(self, block: Block) -> str | None:
        for condition, body in zip(block.heads, block.bodies):
            if is_true(self.value(condition)):
                return self._follow_all(body)
        return None

    def _loop(self, block: Block) -> str | None:
        assert block.counter is not None
        values = array(self.value(block.heads[0])).copy()
        if not values.size:
            self._store(block.counter, values)
            return None

        self._loop_depth += 1
        try:
            for column in values.T:
                self._passes += 1
                if self._is_exhausted():
                    raise ScenarioError("the loop is too long to follow")
                self._store(block.counter, column[:, None])
                jump = self._follow_all(block.bodies[0])
                if jump == "return":
                    return jump
                if jump == "break":
                    break
        finally:
            self._loop_depth -= 1
        return None

    def _is_exhausted(self) -> bool:
        return self._passes > LOOP_PASSES or self.cells_made > LOOP_CELLS

    def _assign(self, assignment: Assignment) -> None:
        targets = assignment.targets
        if not targets:
            return

        deletes = isinstance(assignment.value, Brackets) and not any(assignment.value.rows)
        try:
            # Copied at once, as storing one result may change the matrix that the next one is.
            values = [copied(value) for value in self.results(assignment.value, len(targets))]
            for target, value in zip(targets, values):
                self._store(target, value, deletes)
        except ScenarioError as error:
            self._spoil([assignment], _unknown(error, assignment.line))

    def _store(self, target: Reference, value: Value, deletes: bool = False) -> None:
        record, key = self._place(target)
        if target.name in self._set_before_return and key in record:
            record[key] = self._set_before_return[target.name]
            return

        match target.steps[len(target.fields) :]:
            case []:
                record[key] = copied(value)
            case [Index() as index]:
                if key not in record and self.unseen is not None:
                    raise UnknownValueError(self.unseen)
                matrix = array(record.get(key, np.zeros((0, 0))))
                subscripts = self.subscripts(matrix, index)
                if deletes:
                    record[key] = indexing.delete(matrix, subscripts)
                else:
                    record[key] = indexing.assign(matrix, subscripts, array(value))
                if record[key] is not matrix:
                    self.cells_made += matrix.size
            case _:
                raise ScenarioError("cell arrays and arrays of structs are not evaluated")

    def _place(self, target: Reference) -> tuple[Struct, str]:
        """The struct that holds a target, made if need be, and the target's key in it."""
        limits.check("the nesting of structs", len(target.fields), limits.NESTING)
        record = self.variables
        key = target.name
        for position, field in enumerate(target.fields, 1):
            is_last = position == len(target.steps)
            if key not in record and self.unseen is not None and not is_last:
                raise UnknownValueError(self.unseen)
            inner = known(record.setdefault(key, Struct()))
            if not isinstance(inner, Struct):
                raise ScenarioError(f"{key!r} is not a struct")
            record = inner
            key = inner.key(field)
        return record, key

    def _clear(self, clear: Clear) -> None:
        for name in _cleared(clear, self.variables):
            del self.variables[name]
        if clear.patterns == ["*"] and not clear.spared:
            self.unseen = None

    def _spoil(self, statements: list[Statement], why: Unknown, blame_each: bool = False) -> None:
        """Make unknown all that the statements may change. `blame_each` adds their own lines."""
        for statement in flattened(statements):
            unknown = why
            if blame_each and statement.line != why.line:
                cause = f"whether this is reached depends on line {why.line}: {why.cause}"
                unknown = Unknown(statement.line, cause)

            if isinstance(statement, Jump) and statement.keyword == "return":
                doubt = Unknown(statement.line, "the script may return before its later changes")
                self._set_before_return |= dict.fromkeys(self.variables, doubt)
            elif isinstance(statement, Clear):
                self.variables.update(dict.fromkeys(_cleared(statement, self.variables), unknown))
            elif isinstance(statement, Spoiler) and statement.names is None:
                self.unseen = unknown
                self.variables.update(dict.fromkeys(self.variables, unknown))

            for target in targets_of(statement):
                try:
                    record, key = self._place(target)
                    record[key] = unknown
                except ScenarioError:
                    self.variables[target.name] = unknown


def _cleared(clear: Clear, names: Collection[str]) -> list[str]:
    """Those of `names` that the statement `clear` deletes."""

    def matches(name: str, patterns: list[str]) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in patterns)

    return [
        name for name in names if matches(name, clear.patterns) and not matches(name, clear.spared)
    ]


def _unknown(error: ScenarioError, line: int) -> Unknown:
    if isinstance(error, UnknownValueError):
        return error.unknown
    return Unknown(line, str(error))
