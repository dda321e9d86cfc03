"""The tree of a script: its expressions and its statements."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, eq=False)
class Index:
    """The arguments in the parentheses of a call or of a subscript."""

    arguments: list["Expression"]


@dataclass(frozen=True, eq=False)
class Unsupported:
    """Valid syntax that is given no value, such as a cell array.

    Attributes:
        what: Its name in a message.
        parts: The expressions inside it.
    """

    what: str
    parts: list["Expression"]


Step: TypeAlias = str | Index | Unsupported
"""What may follow a name: a field, parentheses, or something else, such as braces."""


@dataclass(frozen=True, eq=False)
class Reference:
    """A variable or a function, with what follows it, as in `p.A(2, 1)`.

    Attributes:
        name: The first word.
        steps: The fields and subscripts after it.
        line: Where it stands.
    """

    name: str
    steps: list[Step]
    line: int

    @property
    def fields(self) -> list[str]:
        """The fields before the first subscript."""
        fields = []
        for step in self.steps:
            if not isinstance(step, str):
                break
            fields.append(step)
        return fields

    @property
    def path(self) -> str:
        """The name with those fields, as in `p.A`."""
        return ".".join([self.name, *self.fields])

    @property
    def arguments(self) -> list["Expression"]:
        """What the parentheses directly after the name hold."""
        if self.steps and isinstance(self.steps[0], Index):
            return self.steps[0].arguments
        return []


@dataclass(frozen=True, eq=False)
class Operation:
    """An operator and its operands. `:` has two or three, or none as a whole subscript."""

    operator: str
    operands: list["Expression"]


@dataclass(frozen=True, eq=False)
class Brackets:
    """A matrix, as rows of blocks."""

    rows: list[list["Expression"]]


Expression: TypeAlias = complex | str | Reference | Operation | Brackets | Unsupported


@dataclass(frozen=True, eq=False)
class Assignment:
    """`targets = value` on a line. With no targets, it is an expression that stands alone."""

    line: int
    targets: list[Reference]
    value: Expression


@dataclass(frozen=True, eq=False)
class Spoiler:
    """Something that may change variables in a way that cannot be followed.

    Attributes:
        line: Where it stands.
        names: The variables, or None for all.
        cause: What it is, as a clause for a message.
    """

    line: int
    names: list[str] | None
    cause: str


@dataclass(frozen=True, eq=False)
class Clear:
    """Deletes the variables that match one of the wildcards in `patterns` and none in `spared`."""

    line: int
    patterns: list[str]
    spared: list[str]


@dataclass(frozen=True, eq=False)
class Jump:
    """`break`, `continue` or `return` on a line."""

    line: int
    keyword: str


@dataclass(frozen=True, eq=False)
class Block:
    """Statements under a keyword.

    Attributes:
        line: Where it begins.
        keyword: `if` (which also stands for `switch`), `for`, `while`, `try` and so on.
        heads: For `if`, the condition of each body. For `for`, the values that it runs through.
        bodies: The statements of each branch.
        counter: The variable of a `for`.
    """

    line: int
    keyword: str
    heads: list[Expression]
    bodies: list[list["Statement"]]
    counter: Reference | None = None


Statement: TypeAlias = Assignment | Spoiler | Clear | Jump | Block


def references(expression: Expression, skipping: Collection[str] = ()) -> Iterator[Reference]:
    """Every use of a name in an expression.

    Args:
        expression: Where to look.
        skipping: Functions whose calls are passed over, with their arguments.
    """
    pending: list[Expression | Index] = [expression]
    while pending:
        match node := pending.pop():
            case Reference(name, steps) if name not in skipping:
                yield node
                pending.extend(steps)
            case Index(parts) | Operation(_, parts) | Unsupported(_, parts):
                pending.extend(parts)
            case Brackets(rows):
                pending.extend(block for row in rows for block in row)


def flattened(statements: list[Statement]) -> Iterator[Statement]:
    """Each statement, and after a block all that it holds.

    Args:
        statements: A script, or the body of a block.
    """
    for statement in statements:
        yield statement
        if isinstance(statement, Block):
            for body in statement.bodies:
                yield from flattened(body)


def targets_of(statement: Statement) -> list[Reference]:
    """What a statement assigns to, leaving out the statements inside it.

    Args:
        statement: Any statement.
    """
    match statement:
        case Assignment(_, targets):
            return targets
        case Spoiler(line, names):
            return [Reference(name, [], line) for name in names or ()]
        case Block(counter=Reference() as counter):
            return [counter]
    return []


def expressions_of(statement: Statement) -> list[Expression]:
    """What a statement evaluates, with its targets' subscripts but not the statements inside it.

    Args:
        statement: Any statement.
    """
    if isinstance(statement, Block):
        return statement.heads
    if not isinstance(statement, Assignment):
        return []

    expressions = [statement.value]
    for target in statement.targets:
        for step in target.steps:
            if isinstance(step, Index):
                expressions.extend(step.arguments)
    return expressions
