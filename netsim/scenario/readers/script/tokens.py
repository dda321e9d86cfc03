"""MATLAB's and Octave's source text as tokens, without comments and continuations."""

import re
from enum import Enum, auto
from typing import NamedTuple

from netsim.errors import ScenarioError
from netsim.settings import limits

# The point in `1./x` belongs to the operator, and that in `1...` to the continuation.
NUMBER = r"(?:[0-9]+(?:\.(?![*/\\^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"

CLOSERS = {"(": ")", "[": "]", "{": "}"}

BLOCK_ENDS = frozenset(
    {"end", "endif", "endfor", "endparfor", "endwhile", "endswitch", "endfunction"}
    | {"end_try_catch", "end_unwind_protect"}
)
KEYWORDS = BLOCK_ENDS | (
    {"if", "elseif", "else", "switch", "case", "otherwise", "for", "parfor", "while", "do", "until"}
    | {"try", "catch", "unwind_protect", "unwind_protect_cleanup", "spmd"}
    | {"function", "break", "continue", "return"}
)
_BEFORE_A_STATEMENT = {"else", "otherwise", "try", "do", "unwind_protect", "unwind_protect_cleanup"}


class Kind(Enum):
    """What a token is. A COMMAND is a whole statement such as `hold on`."""

    NUMBER = auto()
    NAME = auto()
    TEXT = auto()
    SYMBOL = auto()
    KEYWORD = auto()
    COMMAND = auto()
    SEPARATOR = auto()
    END = auto()


class Token(NamedTuple):
    """A piece of source text.

    Attributes:
        kind: What it is. Only outside all brackets is a word a KEYWORD, or a comma, a semicolon
            or a line end a SEPARATOR.
        text: As written; a string keeps its quotes.
        line: Its line, from 1.
        spaced: Whether white space comes before it, which matters inside square brackets.
    """

    kind: Kind
    text: str
    line: int
    spaced: bool


_PLAIN = re.compile(
    rf"(?P<NUMBER>{NUMBER}(?:[ij](?!\w))?)|(?P<NAME>[A-Za-z_]\w*)"
    r"|(?P<SYMBOL>\.?[-+*/\\^|&]=(?!=)|\.[*/\\^']|[=~!<>]=|&&|\|\||\S)"
)
_SPACE = re.compile(r"\s*")
_SINGLE_QUOTED = re.compile(r"'(?:[^']|'')*'")
# A backslash escapes a quote in Octave, but not in MATLAB.
_DOUBLE_QUOTED = re.compile(r'"(?:[^"\\]|\\.|"")*"|"(?:[^"]|"")*"')
_COMMAND = re.compile(
    r"""([A-Za-z]\w*)[ \t]+(?=[\w'"*]|[-./~][\w./])"""
    r"""(?:'[^']*'|"[^"]*"|\([^()=]*\)|(?!\.\.\.)[^,;%#='"()])+(?=[,;%#]|$)"""
)
_PROMPT = re.compile(r"\s*(?:>>|octave:\d+>)")


def tokenize(text: str) -> list[Token]:
    """Split source text, refusing brackets and quotes that are left open.

    Args:
        text: The source, with \\n for line ends.

    Returns:
        Its tokens, of which the last is of kind END.
    """
    scanner = _Scanner()
    comment_depth = 0
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        content = line.strip()
        if content in ("%{", "#{"):
            comment_depth += 1
        elif comment_depth and content in ("%}", "#}"):
            comment_depth -= 1
        elif not comment_depth and not content.startswith(("%", "#")):
            scanner.scan(line, number)

    if scanner.open_brackets:
        bracket = scanner.open_brackets[-1]
        raise ScenarioError(
            f"line {bracket.line}: expected {CLOSERS[bracket.text]!r} but found the end"
        )
    return [*scanner.tokens, Token(Kind.END, "", len(lines), True)]


def unquote(text: str) -> str:
    """The content of a string.

    Args:
        text: A token of kind TEXT, as written.
    """
    quote = text[0]
    return text[1:-1].replace(quote * 2, quote)


class _Scanner:
    def __init__(self) -> None:
        self.tokens: list[Token] = []
        self.open_brackets: list[Token] = []

    def scan(self, line: str, number: int) -> None:
        position = 0
        if prompt := _PROMPT.match(line):
            position = prompt.end()

        while True:
            space = _SPACE.match(line, position)
            assert space is not None
            spaced = position == 0 or space.end() > position
            position = space.end()
            if line.startswith("...", position):
                return
            if position == len(line) or line[position] in "%#":
                break
            if line[position] == "!" and self._at_statement_start():
                break  # a line for the shell

            kind, text = self._next(line, position, spaced, number)
            self._add(Token(kind, text, number, spaced))
            position += len(text)

        self._add(Token(Kind.SYMBOL, "\n", number, True))

    def _next(self, line: str, position: int, spaced: bool, number: int) -> tuple[Kind, str]:
        first = line[position]
        if first == '"' or (first == "'" and not self._transposes(spaced)):
            pattern = _DOUBLE_QUOTED if first == '"' else _SINGLE_QUOTED
            if string := pattern.match(line, position):
                return Kind.TEXT, string[0]
            raise ScenarioError(f"line {number}: a quote is not closed")

        if self._at_statement_start():
            command = _COMMAND.match(line, position)
            if command and command[1] not in KEYWORDS:
                return Kind.COMMAND, command[0]

        plain = _PLAIN.match(line, position)
        assert plain is not None and plain.lastgroup is not None
        return Kind[plain.lastgroup], plain[0]

    def _add(self, token: Token) -> None:
        if not self.open_brackets:
            is_field = bool(self.tokens) and self.tokens[-1].text == "."
            if token.text in (",", ";", "\n"):
                token = token._replace(kind=Kind.SEPARATOR)
            elif token.text in KEYWORDS and not is_field:
                token = token._replace(kind=Kind.KEYWORD)
        elif token.text == "\n" and self.open_brackets[-1].text == "(":
            return

        if token.text in CLOSERS:
            self.open_brackets.append(token)
            limits.check("the nesting of brackets", len(self.open_brackets), limits.NESTING)
        elif token.text in CLOSERS.values():
            self._close(token)
        self.tokens.append(token)

    def _close(self, token: Token) -> None:
        if not self.open_brackets:
            raise ScenarioError(f"line {token.line}: {token.text!r} closes no bracket")
        wanted = CLOSERS[self.open_brackets.pop().text]
        if token.text != wanted:
            raise ScenarioError(f"line {token.line}: expected {wanted!r} but found {token.text!r}")

    def _at_statement_start(self) -> bool:
        if not self.tokens:
            return True
        last = self.tokens[-1]
        if last.kind is Kind.KEYWORD:
            return last.text in _BEFORE_A_STATEMENT
        return last.kind is Kind.SEPARATOR

    def _transposes(self, spaced: bool) -> bool:
        """Whether a quote here transposes what is before it, as opposed to opening a string."""
        in_list = bool(self.open_brackets) and self.open_brackets[-1].text != "("
        if not self.tokens or (spaced and in_list):
            return False
        last = self.tokens[-1]
        is_operand = last.kind in (Kind.NUMBER, Kind.NAME, Kind.TEXT)
        return is_operand or last.text in (")", "]", "}", "'", ".'")
