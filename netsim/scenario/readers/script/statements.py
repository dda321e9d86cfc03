"""The parser of statements. One that it cannot read spoils whatever it may assign to."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from netsim.errors import ScenarioError
from netsim.scenario.readers.script.expressions import ExpressionParser
from netsim.scenario.readers.script.syntax import (
    Assignment,
    Block,
    Brackets,
    Expression,
    Index,
    Jump,
    Operation,
    Reference,
    Spoiler,
    Statement,
    Unsupported,
)
from netsim.scenario.readers.script.tokens import BLOCK_ENDS, CLOSERS, Kind, Token, tokenize
from netsim.settings import limits

_ASSIGNS = re.compile(r"(\.?[-+*/\\^|&])?=")
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(\S+)""")
_ENDS_OF_STATEMENT = (Kind.SEPARATOR, Kind.KEYWORD, Kind.END)
_END_OF_FILE = ""
_SECOND_PARTS = ("catch", "unwind_protect_cleanup")
_ALWAYS = 1.0
"""The condition of an `else`."""


@dataclass
class Function:
    """A function that the file defines.

    Attributes:
        line: Where it begins.
        name: What it is called by.
        parameters: The names of its arguments.
        body: Its statements.
        nested: Whether it lies inside another, whose variables it then shares.
    """

    line: int
    name: str
    parameters: list[str]
    body: list[Statement] = field(default_factory=list)
    nested: bool = False


def parse_script(text: str) -> tuple[list[Statement], list[Function]]:
    """The statements outside all functions, and the functions.

    Args:
        text: The source, with \\n for line ends.
    """
    parser = _StatementParser(tokenize(text))
    return parser.body({_END_OF_FILE}), parser.functions


class _StatementParser(ExpressionParser):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self.functions: list[Function] = []
        self._depth = 0

    def body(self, ends: Collection[str]) -> list[Statement]:
        """The statements up to one of the keywords `ends`, which is left to be taken."""
        self._depth += 1
        limits.check("the nesting of blocks", self._depth, limits.NESTING)

        statements: list[Statement] = []
        while (token := self.peek()).text not in ends:
            if token.kind is Kind.SEPARATOR:
                self.take()
            elif token.kind is Kind.END:
                raise ScenarioError(f"line {token.line}: a block has no 'end'")
            elif token.text == "function":
                self._functions()
            elif token.kind is Kind.KEYWORD:
                statements.append(self._block())
            else:
                statements.extend(self._simple())

        self._depth -= 1
        return statements

    def _simple(self) -> list[Statement]:
        first = self.peek()
        if first.kind is Kind.COMMAND:
            name, *words = ("".join(parts) for parts in _WORD.findall(self.take().text))
            return [Assignment(first.line, [], Reference(name, [Index([*words])], first.line))]

        start = self.position
        try:
            return [self._assignment()]
        except ScenarioError as error:
            self.rewind(start)
            return self._unreadable(str(error))

    def _assignment(self) -> Assignment:
        line = self.peek().line
        if self.peek().text + self.peek(1).text in ("++", "--"):
            raise self.unexpected("a name")

        value = self.expression()
        targets = []
        if assigns := _ASSIGNS.fullmatch(self.peek().text):
            left = value
            targets = self._targets(left)
            self.take()
            value = self.expression()
            if assigns[1]:
                value = Operation(assigns[1], [left, value])

        if self.peek().kind not in _ENDS_OF_STATEMENT:
            raise self.unexpected("the end")
        return Assignment(line, targets, value)

    def _targets(self, left: Expression) -> list[Reference]:
        listed = [left]
        if isinstance(left, Brackets):
            listed = [target for row in left.rows for target in row]
        targets = [target for target in listed if isinstance(target, Reference)]
        if len(targets) != len(listed):
            raise self.unexpected("the end")
        return targets

    def _unreadable(self, cause: str) -> list[Statement]:
        line = self.peek().line
        tokens = []
        while self.peek().kind not in _ENDS_OF_STATEMENT:
            tokens.append(self.take())

        # Its names are kept, as one of them may be a call such as `eval`.
        names = [token.text for token in tokens if token.kind is Kind.NAME]
        uses = Unsupported(cause, [Reference(name, [], line) for name in names])
        return [Assignment(line, [], uses), Spoiler(line, _assigned_names(tokens), cause)]

    def _head(self) -> Expression:
        """A condition, or what a loop runs through."""
        line = self.peek().line
        try:
            return self.expression()
        except ScenarioError as error:
            raise ScenarioError(f"line {line}: {error}") from None

    def _block(self) -> Statement:
        token = self.take()
        match token.text:
            case "break" | "continue" | "return":
                return Jump(token.line, token.text)
            case "if":
                block = self._if(token.line)
            case "switch":
                block = self._switch(token.line)
            case "for" | "parfor":
                block = self._for(token.line)
            case "while":
                block = Block(token.line, "while", [self._head()], [self.body(BLOCK_ENDS)])
            case "do":
                body = self.body({"until"})
                self.take()
                return Block(token.line, "while", [self._head()], [body])
            case "try" | "unwind_protect" | "spmd":
                block = self._try(token)
            case _:
                raise ScenarioError(f"line {token.line}: {token.text!r} belongs to no block")
        self.take()
        return block

    def _if(self, line: int) -> Block:
        block = Block(line, "if", [self._head()], [])
        while True:
            block.bodies.append(self.body(BLOCK_ENDS | {"elseif", "else"}))
            if self.peek().text in BLOCK_ENDS:
                return block
            has_condition = self.take().text == "elseif"
            block.heads.append(self._head() if has_condition else _ALWAYS)

    def _switch(self, line: int) -> Block:
        subject = self._head()
        ends = BLOCK_ENDS | {"case", "otherwise"}
        self.body(ends)

        block = Block(line, "if", [], [])
        while self.peek().text not in BLOCK_ENDS:
            if self.take().text == "case":
                block.heads.append(Operation("case", [subject, self._head()]))
            else:
                block.heads.append(_ALWAYS)
            block.bodies.append(self.body(ends))
        return block

    def _for(self, line: int) -> Block:
        in_parentheses = self.peek().text == "("
        if in_parentheses:
            self.take()
        counter = self.take()
        if counter.kind is not Kind.NAME or self.take().text != "=":
            raise ScenarioError(f"line {line}: expected a loop of the form 'for k = values'")

        values = self._head()
        while in_parentheses and self.take().text not in (")", _END_OF_FILE):
            pass  # parfor's number of workers
        body = self.body(BLOCK_ENDS)
        return Block(line, "for", [values], [body], Reference(counter.text, [], line))

    def _try(self, token: Token) -> Block:
        bodies = [self.body(BLOCK_ENDS | {*_SECOND_PARTS})]
        if self.peek().text in _SECOND_PARTS:
            self.take()
            if self.peek().kind is Kind.NAME and self.peek(1).text in ("\n", ";", ","):
                self.take()  # the name of the exception
            bodies.append(self.body(BLOCK_ENDS))
        return Block(token.line, token.text, [], bodies)

    def _functions(self) -> None:
        """Functions either all have an `end`, or each stops where the next one begins."""
        unclosed: list[Function] = []
        while True:
            if self.peek().text == "function":
                unclosed.append(self._signature())
                self.functions.append(unclosed[-1])
            unclosed[-1].body += self.body(BLOCK_ENDS | {"function", _END_OF_FILE})

            if self.peek().kind is Kind.END:
                return
            if self.peek().text in BLOCK_ENDS:
                self.take()
                closed = unclosed.pop()
                closed.nested = bool(unclosed)
                if not unclosed:
                    return

    def _signature(self) -> Function:
        line = self.take().line
        names = []
        while self.peek().kind not in _ENDS_OF_STATEMENT:
            token = self.take()
            if token.kind is Kind.NAME:
                names.append(token.text)
            elif token.text == "=":
                names.clear()  # those were its results
            elif token.text == ")":
                break
        if not names:
            raise ScenarioError(f"line {line}: the function has no name")
        return Function(line, names[0], names[1:])


def _assigned_names(tokens: list[Token]) -> list[str]:
    """The variables that a statement may assign to, told from its tokens alone."""
    symbols = [token.text for token in tokens]
    if re.search(r"\+\+|--", "".join(symbols)):
        return [token.text for token in tokens if token.kind is Kind.NAME]

    names = []
    for end, symbol in enumerate(symbols):
        if _ASSIGNS.fullmatch(symbol):
            names += _names_before(tokens[:end])
    return names


def _names_before(tokens: list[Token]) -> list[str]:
    """The variables of the target with which these tokens end: `p` for `p.A(i, j)`."""
    is_list = bool(tokens) and tokens[-1].text == "]"
    names = []
    depth = 0
    for position in reversed(range(len(tokens))):
        token = tokens[position]
        depth += (token.text in CLOSERS.values()) - (token.text in CLOSERS)
        is_field = position > 0 and tokens[position - 1].text == "."
        if token.kind is Kind.NAME and not is_field and (is_list or depth == 0):
            names.append(token.text)
        if names and depth == 0:
            break
    return names
