"""Which statements and variables a variable depends on, told without evaluating anything."""

from collections.abc import Collection, Iterable

from netsim.scenario.readers.script.syntax import (
    Assignment,
    Block,
    Clear,
    Jump,
    Reference,
    Spoiler,
    Statement,
    expressions_of,
    flattened,
    references,
    targets_of,
)

_SIZE_ONLY = ("size", "length", "numel")
"""What is made from a matrix through one of these owes nothing to its entries."""


class Dependence:
    """Answers questions about a script. A path is a name with its fields, as in `p.A`.

    Args:
        statements: The script.
    """

    def __init__(self, statements: list[Statement]) -> None:
        self._statements = statements
        self._outermost = set(statements)

        # Every statement in order. A block is listed twice, as a loop can feed its own beginning.
        self._sequence: list[Statement] = []
        for statement in statements:
            repeats = 2 if isinstance(statement, Block) else 1
            self._sequence += list(flattened([statement])) * repeats

    def statements_for(self, names: Iterable[str]) -> list[Statement]:
        """The outermost statements on which the final values of the variables `names` depend."""
        needed = set(names)
        kept = []
        for statement in reversed(self._statements):
            parts = list(flattened([statement]))
            written = {target.name for part in parts for target in targets_of(part)}
            if written & needed or any(map(_affects_all, parts)):
                kept.append(statement)
                # What it writes counts too, or a loop would grow a matrix that was made whole.
                needed |= written | {use.name for part in parts for use in _uses(part)}
        return kept[::-1]

    def feeds(self, source: str, target: str) -> bool:
        """Whether the final entries of the path `source` go into those of the path `target`."""
        needed = {target}
        for statement in reversed(self._sequence[self._last_write(source) :]):
            written = targets_of(statement)
            if not any(_overlaps(each.path, needed) for each in written):
                continue

            if statement in self._outermost:
                needed -= {each.path for each in written if len(each.steps) == len(each.fields)}
            read = {use.path for use in _uses(statement, _SIZE_ONLY)}
            # A statement that sets the source reads an earlier value of it, if any.
            sets_source = any(_overlaps(each.path, {source}) for each in written)
            if _overlaps(source, read) and not sets_source:
                return True
            needed |= read
        return False

    def uses_of(self, path: str) -> list[Reference]:
        """Every use of a name after the last change to `path`, calls included."""
        return [use for statement in self.statements_after(path) for use in _uses(statement)]

    def statements_after(self, path: str) -> list[Statement]:
        """Every statement after the last change to `path`, those inside blocks included."""
        return self._sequence[self._last_write(path) + 1 :]

    def _last_write(self, path: str) -> int:
        for position in reversed(range(len(self._sequence))):
            if any(_overlaps(each.path, {path}) for each in targets_of(self._sequence[position])):
                return position
        return 0


def possible_records(statements: list[Statement]) -> set[str]:
    """The variables that may be structs or models at the end of the script `statements`."""
    records: set[str] = set()
    makers = {"ss", "dss", "struct", "set", "deal"}
    transfers = {"tf", "zpk"}
    for statement in flattened(statements):
        if not isinstance(statement, Assignment):
            continue
        value = statement.value
        is_record = isinstance(value, Reference) and value.name in makers | records

        # Arithmetic on a transfer function gives another.
        if any(use.name in transfers for use in _uses(statement)):
            is_record = True
            transfers |= {target.name for target in statement.targets}
        records |= {target.name for target in statement.targets if is_record or target.fields}
    return records


def _uses(statement: Statement, skipping: Collection[str] = ()) -> list[Reference]:
    return [use for part in expressions_of(statement) for use in references(part, skipping)]


def _affects_all(statement: Statement) -> bool:
    if isinstance(statement, Spoiler):
        return statement.names is None
    if isinstance(statement, Jump):
        return statement.keyword == "return"
    return isinstance(statement, Clear)


def _overlaps(path: str, others: Iterable[str]) -> bool:
    """Whether the path is one of the others, lies inside one, or holds one."""
    return any(
        f"{path}.".startswith(f"{other}.") or other.startswith(f"{path}.") for other in others
    )
