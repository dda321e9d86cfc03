"""The value of an expression."""

from collections.abc import Collection

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.script import transfers
from netsim.scenario.readers.script.expressions import ExpressionParser
from netsim.scenario.readers.script.functions import CONSTANTS, FUNCTIONS, call
from netsim.scenario.readers.script.indexing import Subscript, select
from netsim.scenario.readers.script.operators import concatenate, operate
from netsim.scenario.readers.script.syntax import (
    Brackets,
    Expression,
    Index,
    Operation,
    Reference,
    Step,
    Unsupported,
)
from netsim.scenario.readers.script.tokens import Kind, tokenize
from netsim.scenario.readers.script.values import (
    Struct,
    Transfer,
    Unknown,
    UnknownValueError,
    Value,
    array,
    is_true,
    known,
    numbers,
)


def evaluate(text: str) -> Array:
    """The matrix that one expression with no variables stands for.

    Args:
        text: The expression, in MATLAB's syntax.
    """
    parser = ExpressionParser(tokenize(text))
    expression = parser.expression()
    while parser.peek().text == "\n":
        parser.take()
    if parser.peek().kind is not Kind.END:
        raise parser.unexpected("the end")

    with np.errstate(all="ignore"):
        return numbers(Evaluator().value(expression))


class Evaluator:
    """Evaluates expressions among some variables, and raises ScenarioError where it cannot.

    Args:
        own_functions: The functions that the script defines, which hide the built-in ones.

    Attributes:
        variables: The workspace.
        unseen: The last statement that may have set variables that are not in the workspace.
        cells_made: The entries of all results so far, as a measure of the work done.
    """

    def __init__(self, own_functions: Collection[str] = ()) -> None:
        self.variables = Struct()
        self.unseen: Unknown | None = None
        self.cells_made = 0
        self._own_functions = own_functions
        self._ends: list[int] = []

    def value(self, expression: Expression) -> Value:
        """The value of `expression`."""
        match expression:
            case str():
                return expression
            case Unsupported(what):
                raise ScenarioError(f"{what} is not evaluated")
            case Reference():
                value = self.results(expression, 1)[0]
            case Operation():
                value = self._operation(expression)
            case Brackets(rows):
                value = self._brackets(rows)
            case _:
                return np.full((1, 1), expression)

        if isinstance(value, np.ndarray):
            self.cells_made += value.size
        return value

    def results(self, expression: Expression, count: int) -> list[Value]:
        """The first `count` results of `expression`. Only a call has more than one."""
        if not isinstance(expression, Reference):
            values = [self.value(expression)]
        elif expression.name in self.variables:
            values = [self._follow(self.variables[expression.name], expression.steps)]
        else:
            values = self._built_in(expression, count)

        if len(values) < count:
            raise ScenarioError(f"expected {count} results but found one")
        return values

    def subscripts(self, matrix: Array, index: Index) -> list[Subscript]:
        """The values of the subscripts in `index`, in which `end` refers to `matrix`."""
        lengths = (matrix.size,) if len(index.arguments) == 1 else matrix.shape
        if len(index.arguments) > len(lengths):
            raise ScenarioError("an array of more than 2 dimensions is not evaluated")

        subscripts: list[Subscript] = []
        for argument, length in zip(index.arguments, lengths):
            if isinstance(argument, Operation) and not argument.operands:
                subscripts.append(None)
                continue
            self._ends.append(length)
            try:
                subscripts.append(array(self.value(argument)))
            finally:
                self._ends.pop()
        return subscripts

    def _built_in(self, reference: Reference, count: int) -> list[Value]:
        name = reference.name
        if name == "end" and self._ends:
            return [np.full((1, 1), float(self._ends[-1]))]

        if name in FUNCTIONS and name not in self._own_functions and reference.arguments:
            arguments = [self._argument(each, reference.line) for each in reference.arguments]
            first, *others = call(name, arguments, count)
            return [self._follow(first, reference.steps[1:]), *others]

        # Names like these are often a user's own, which an unseen script may have set.
        may_be_variable = self.unseen is not None and name in ("eps", "i", "j")
        is_constant = name in CONSTANTS and name not in self._own_functions
        if is_constant and not may_be_variable and not reference.arguments:
            return [self._follow(np.full((1, 1), CONSTANTS[name]), reference.steps)]

        cause = (
            f"expected a number but found {name!r}, which is neither set earlier nor a function"
            " that netsim evaluates"
        )
        if self.unseen is not None:
            cause += f" (line {self.unseen.line} may set it)"
        raise UnknownValueError(Unknown(reference.line, cause))

    def _argument(self, expression: Expression, line: int) -> Value:
        """Unknown rather than an error, as `ss(A, B, C, D)` still has an A when C is unknown."""
        try:
            return self.value(expression)
        except UnknownValueError as error:
            return error.unknown
        except ScenarioError as error:
            return Unknown(line, str(error))

    def _follow(self, value: Value, steps: list[Step]) -> Value:
        for step in steps:
            value = known(value)
            if isinstance(step, Unsupported):
                raise ScenarioError(f"{step.what} is not evaluated")
            if isinstance(step, Index):
                matrix = array(value)
                value = select(matrix, self.subscripts(matrix, step))
            elif isinstance(value, Struct) and value.key(step) in value:
                value = value[value.key(step)]
            else:
                raise ScenarioError(f"the field {step!r} is not set")
        return value

    def _operation(self, operation: Operation) -> Value:
        # A long sum is a tree as deep as it is long, so its left edge is walked without recursion.
        chain = []
        first: Expression = operation
        while isinstance(first, Operation) and first.operands:
            chain.append(first)
            first = first.operands[0]
        if isinstance(first, Operation):
            raise ScenarioError("expected a number but found ':'")

        value = self.value(first)
        for link in reversed(chain):
            if link.operator in ("&&", "||"):
                truth = is_true(value)
                if truth == (link.operator == "&&"):
                    truth = is_true(self.value(link.operands[1]))
                value = np.full((1, 1), truth)
            else:
                operands = [value, *map(self.value, link.operands[1:])]
                if any(isinstance(operand, Transfer) for operand in operands):
                    value = transfers.operate(link.operator, operands)
                else:
                    value = operate(link.operator, operands)
        return value

    def _brackets(self, rows: list[list[Expression]]) -> Array:
        blocks: list[list[Array]] = []
        cells = 0
        for row in rows:
            if all(isinstance(entry, float) for entry in row):
                blocks.append([np.array([row])])
                continue

            blocks.append([])
            for entry in row:
                block = array(self.value(entry))
                cells += block.size
                check_size([cells])
                blocks[-1].append(block)
        return concatenate(blocks)
