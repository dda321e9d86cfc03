"""MATLAB's matrix syntax, as pasted from a script or from the console. It is parsed, never evaluated by Python."""

import math
import re
from collections.abc import Callable

import numpy as np

from netsim.base import Array
from netsim.errors import ScenarioError
from netsim.scenario import limits
from netsim.scenario.readers.arrays import as_array, check_size
from netsim.scenario.readers.cells import tidy

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"([ \t]*)({_NUMBER}[ij]?|[A-Za-z_]\w*|\.[*/^']|\n|\S)")
_ASSIGNMENT = r"\s*(?:>>\s*)?[A-Za-z][\w.]*\s*="
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}
_FILLED: dict[str, Callable[[int, int], Array]] = {
    "eye": np.eye,
    "zeros": lambda *shape: np.zeros(shape),
    "ones": lambda *shape: np.ones(shape),
}


def starts_like_literal(text: str) -> bool:
    start = re.sub(r"^\s*%.*$", "", text[:4096], flags=re.MULTILINE)
    return bool(re.match(rf"(?!\s*sep=){_ASSIGNMENT}|\s*\[\s*[-+\u2212\d.\[]", start))


def looks_like_literal(text: str) -> bool:
    """As opposed to a path."""
    if re.search(r"\.[A-Za-z][A-Za-z0-9]{0,5}$", text) and not re.search(
        rf"(^|[^\w.]){_NUMBER}$", text
    ):
        return False
    return starts_like_literal(text) or bool(
        re.search(r"[\[\n]|(eye|zeros|ones|diag)\(|^[-+\u2212\d\s.,;eE*/]*\d[\s.;]*$", text)
    )


def parse_literal(text: str) -> Array:
    text = re.sub(r"[%#].*", "", re.sub(r"\.\.\..*\n", " ", tidy(text).replace("\r\n", "\n")))
    text = re.sub(f"^{_ASSIGNMENT}", "", text).strip().removesuffix(";").strip()
    if re.match(r"\[\s*\[[^\];]*\]\s*,?\s*\[[^;]*$", text):
        raise ScenarioError(
            "nested brackets make one row in MATLAB; separate rows with ; or drop the quotes"
        )
    for row in re.split(r"[;\n]", re.sub(r"\([^()]*\)", "", text)):
        if re.search(r"(?<![.\d])\d+,\d+(?![.\d])", row) and re.search(r"\d +[-+]?\d", row):
            raise ScenarioError(
                f"{row.strip()!r:.60} seems to have decimal commas; write decimal points"
            )
    with np.errstate(all="ignore"):
        value = _Parser(text).parse() if re.search(r"[\[(]", text) else _console(text)
    return as_array(value.item() if value.size == 1 else value)


def _console(text: str) -> Array:
    """Rows with no brackets, perhaps under a common factor and wrapped into groups of columns."""
    factor = re.match(rf"({_NUMBER}) *\*\s*\n", text)
    groups = re.split(
        r"^\s*Columns? \d+.*$", text[factor.end() if factor else 0 :], flags=re.MULTILINE
    )
    joined = ", ".join(f"[{group}]" for group in groups)
    return _Parser(f"{factor[1] if factor else 1} * [{joined}]").parse()


class _Parser:
    """Recursive descent. Inside brackets, `1 -2` is two elements and `1 - 2` is one, as in MATLAB."""

    def __init__(self, text: str) -> None:
        self._tokens = [(bool(space), token) for space, token in _TOKEN.findall(text)] + [
            (True, "")
        ] * 2
        self._at = self._depth = 0

    def parse(self) -> Array:
        value = self._sum(False)
        self._expect("")
        return value

    def _peek(self) -> str:
        return str(self._tokens[self._at][1])

    def _take(self) -> str:
        token = self._peek()
        self._at += token != ""
        return token

    def _expect(self, token: str) -> None:
        if (found := self._take()) != token:
            wanted, got = (repr(text[:20]) if text else "the end" for text in (token, found))
            raise ScenarioError(f"in MATLAB's syntax, expected {wanted} but found {got}")

    def _sum(self, listed: bool) -> Array:
        value = self._product()
        while self._peek() in ("+", "-"):
            if listed and self._tokens[self._at][0] and not self._tokens[self._at + 1][0]:
                break
            value = _apply(self._take(), value, self._product())
        return value

    def _product(self) -> Array:
        value = self._signed(self._power)
        while self._peek() in ("*", "/", ".*", "./"):
            value = _apply(self._take(), value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Array]) -> Array:
        sign = 1
        while self._peek() in ("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        return sign * operand()

    def _power(self) -> Array:
        value = self._atom()
        while self._peek() in ("^", ".^", "'", ".'"):
            operator = self._take()
            value = (
                value.T if "'" in operator else _apply(operator, value, self._signed(self._atom))
            )
        return value

    def _atom(self) -> Array:
        self._depth += 1
        limits.check("the nesting of brackets", self._depth, limits.NESTING)
        token = self._take()
        if token == "[":
            value = self._brackets()
        elif token == "(":
            value = self._sum(False)
            self._expect(")")
        elif token in _FILLED or token in ("diag", "sqrt"):
            value = self._call(token)
        elif token in _CONSTANTS:
            value = np.full((1, 1), _CONSTANTS[token])
        elif re.match(_NUMBER, token):
            text = token.lower().replace("d", "e")
            value = np.full((1, 1), complex(text[:-1] + "j") if text[-1] in "ij" else float(text))
        else:
            raise ScenarioError(
                f"in MATLAB's syntax, expected a number but found {token[:20] or 'the end'!r}"
            )
        self._depth -= 1
        return value

    def _call(self, name: str) -> Array:
        self._expect("(")
        arguments = [self._sum(False)]
        while self._peek() == "," and name in _FILLED and len(arguments) == 1:
            self._take()
            arguments.append(self._sum(False))
        self._expect(")")
        if name == "sqrt":
            return np.sqrt(arguments[0])
        if name == "diag":
            if 1 not in arguments[0].shape:
                return np.diag(arguments[0])[:, None]
            check_size([arguments[0].size] * 2)
            return np.diag(arguments[0].ravel())
        if not all(
            size.size == 1 and np.isreal(size) and size >= 0 and size.real % 1 == 0
            for size in arguments
        ):
            raise ScenarioError(f"{name} takes one or two whole numbers")
        check_size(shape := (int(arguments[0].real.item()), int(arguments[-1].real.item())))
        return _FILLED[name](*shape)

    def _brackets(self) -> Array:
        rows: list[list[Array]] = [[]]
        cells = 0
        while self._peek() not in ("]", ""):
            if self._peek() in (";", "\n"):
                self._take()
                rows.append([])
                continue
            rows[-1].append(self._sum(True))
            check_size([cells := cells + rows[-1][-1].size])
            if self._peek() == ",":
                self._take()
            elif not self._tokens[self._at][0] and self._peek() not in ("]", ";", "\n"):
                self._expect(",")
        self._expect("]")
        filled = [blocks for row in rows if (blocks := [block for block in row if block.size])]
        widths = [sum(block.shape[1] for block in row) for row in filled]
        for index, (row, width) in enumerate(zip(filled, widths), 1):
            if width != widths[0] or len({len(block) for block in row}) > 1:
                raise ScenarioError(
                    f"rows do not fit: row 1 has {widths[0]} columns, row {index} has {width}"
                )
        return np.block(filled) if filled else np.zeros((0, 0))


def _apply(operator: str, left: Array, right: Array) -> Array:
    scalar = left.size == 1 or right.size == 1
    if operator == "*" and not scalar and left.shape[1] == len(right):
        check_size((len(left), right.shape[1], max(len(right) // 100, 1)))
        return np.asarray(left @ right)
    allowed = {"*": scalar, "/": right.size == 1, "^": left.size == right.size == 1}
    if not allowed.get(operator, scalar or left.shape == right.shape):
        raise ScenarioError(
            f"cannot apply {operator} to matrices of shapes {left.shape} and {right.shape}"
        )
    function = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}[
        operator[-1]
    ]
    return np.asarray(function(left, right))
