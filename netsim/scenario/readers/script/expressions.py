"""The parser of expressions."""

from collections.abc import Callable

from netsim.errors import ScenarioError
from netsim.scenario.readers.script.syntax import (
    Brackets,
    Expression,
    Index,
    Operation,
    Reference,
    Step,
    Unsupported,
)
from netsim.scenario.readers.script.tokens import CLOSERS, Kind, Token, unquote

_LOOSEST_FIRST = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("==", "~=", "!=", "<", "<=", ">", ">="),
    (":",),
    ("+", "-"),
    ("*", "/", "\\", ".*", "./", ".\\"),
)
_PRECEDENCE = {symbol: level for level, group in enumerate(_LOOSEST_FIRST) for symbol in group}
_PREFIXES = ("+", "-", "~", "!")


class ExpressionParser:
    """Recursive descent. Inside brackets `1 -2` is two elements and `1 - 2` is one.

    Args:
        tokens: What `tokenize` gave.

    Attributes:
        position: The index of the next token.
    """

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens = tokens
        self.position = 0
        self._open: list[str] = []

    def peek(self, ahead: int = 0) -> Token:
        """The next token, or the one `ahead` places after it."""
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def take(self) -> Token:
        """The next token, which is then behind."""
        token = self.peek()
        if token.kind is not Kind.END:
            self.position += 1
        return token

    def expect(self, text: str) -> None:
        """Take the next token, which must be `text`."""
        if self.peek().text != text:
            raise self.unexpected(repr(text))
        self.take()

    def unexpected(self, wanted: str) -> ScenarioError:
        """The error that the next token is not what is `wanted`."""
        found = self.peek().text.strip()
        shown = repr(found[:20]) if found else "the end"
        return ScenarioError(f"in MATLAB's syntax, expected {wanted} but found {shown}")

    def rewind(self, position: int) -> None:
        """Go back to `position`, the start of a statement."""
        self.position = position
        self._open.clear()

    def expression(self, loosest: int = 0) -> Expression:
        """The next expression, as far as its operators have at least the precedence `loosest`."""
        value = self._prefixed(self._power)
        while (level := _PRECEDENCE.get(self.peek().text, -1)) >= loosest:
            if self._sign_starts_element():
                break
            operator = self.take().text
            operands = [value, self.expression(level + 1)]
            if operator == ":" and self.peek().text == ":":
                self.take()
                operands.append(self.expression(level + 1))
            value = Operation(operator, operands)
        return value

    def _space_separates(self) -> bool:
        return self.peek().spaced and bool(self._open) and self._open[-1] != "("

    def _sign_starts_element(self) -> bool:
        is_sign = self.peek().text in ("+", "-")
        return is_sign and self._space_separates() and not self.peek(1).spaced

    def _prefixed(self, operand: Callable[[], Expression]) -> Expression:
        prefixes = []
        while self.peek().text in _PREFIXES:
            prefixes.append(self.take().text)

        value = operand()
        for prefix in reversed(prefixes):
            value = _signed(prefix, value)
        return value

    def _power(self) -> Expression:
        value = self._atom()
        while self.peek().text in ("^", ".^", "'", ".'"):
            operator = self.take().text
            if operator.endswith("'"):
                value = Operation(operator, [value])
            else:
                value = Operation(operator, [value, self._prefixed(self._atom)])
        return value

    def _atom(self) -> Expression:
        token = self.peek()
        if token.kind is Kind.NUMBER:
            return _number(self.take().text)
        if token.kind is Kind.TEXT:
            return unquote(self.take().text)
        if token.kind is Kind.NAME:
            return Reference(self.take().text, self._steps(), token.line)
        if token.text == "[":
            return Brackets(self._rows())
        if token.text == "{":
            return Unsupported("a cell array", [Brackets(self._rows())])
        if token.text == "@":
            return self._handle()
        if token.text != "(":
            raise self.unexpected("a number")

        self._enter()
        value = self.expression()
        self._leave()
        return value

    def _handle(self) -> Expression:
        self.take()
        if self.peek().text != "(":
            return Unsupported("a function handle", [self._atom()])
        self._arguments()
        return Unsupported("an anonymous function", [self.expression()])

    def _steps(self) -> list[Step]:
        steps: list[Step] = []
        while self.peek().text in ("(", "{", ".") and not self._space_separates():
            if self.peek().text == "(":
                steps.append(Index(self._arguments()))
            elif self.peek().text == "{":
                steps.append(Unsupported("a cell array", self._arguments()))
            elif self.peek(1).kind is Kind.NAME:
                self.take()
                steps.append(self.take().text)
            elif self.peek(1).text == "(":
                self.take()
                steps.append(Unsupported("a computed field name", self._arguments()))
            else:
                break
        return steps

    def _arguments(self) -> list[Expression]:
        closer = self._enter()
        arguments: list[Expression] = []
        while self.peek().text != closer:
            if arguments:
                self.expect(",")
            if self.peek().kind is Kind.NAME and self.peek(1).text == "=":
                arguments.append(self.take().text)  # Name=value means 'Name', value
                self.take()
            arguments.append(self._element(closer))
        self._leave()
        return arguments

    def _element(self, closer: str) -> Expression:
        """An expression, or a lone `:` for a whole dimension, or a lone `~` for no variable."""
        token = self.peek()
        if token.text not in (":", "~") or self.peek(1).text not in (",", closer):
            return self.expression()
        self.take()
        if token.text == ":":
            return Operation(":", [])
        return Reference("~", [], token.line)

    def _rows(self) -> list[list[Expression]]:
        closer = self._enter()
        rows: list[list[Expression]] = [[]]
        while self.peek().text != closer:
            if self.peek().text in (";", "\n"):
                self.take()
                rows.append([])
                continue

            rows[-1].append(self._element(closer))
            following = self.peek()
            if following.text == "," or not (following.spaced or following.text in (closer, ";")):
                self.expect(",")
        self._leave()
        return rows

    def _enter(self) -> str:
        self._open.append(self.take().text)
        return CLOSERS[self._open[-1]]

    def _leave(self) -> None:
        self.expect(CLOSERS[self._open.pop()])


def _signed(prefix: str, operand: Expression) -> Expression:
    if prefix == "-" and isinstance(operand, float):
        return -operand  # so that a row of plain numbers stays one, which is quick to build
    return Operation(prefix, [operand])


def _number(text: str) -> complex:
    text = text.lower().replace("d", "e")
    if text.endswith(("i", "j")):
        return complex(0, float(text[:-1]))
    return float(text)
