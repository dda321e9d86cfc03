"""One matrix in MATLAB's syntax, as pasted from a script or from a console."""

import re

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import as_array
from netsim.scenario.readers.cells import tidy
from netsim.scenario.readers.console import has_console_marks, printed_matrix, without_prompts
from netsim.scenario.readers.numpy_print import numpy_rows
from netsim.scenario.readers.script.evaluator import evaluate
from netsim.scenario.readers.script.tokens import NUMBER

_ASSIGNMENT = re.compile(r"(?!\s*sep=)\s*(?:>>\s*)?([A-Za-z][\w.]*)\s*=(?! *[,;])")
_JULIA_TYPE = r"(?:Complex|Float|Int)[\w{}]*(?=\[)"
_OPENING_BRACKET = re.compile(rf"\s*(?:{_JULIA_TYPE})?\[\s*[-+\u2212\d.\[]")
_SNIFFED_CHARACTERS = 4096

_FILE_SUFFIX = re.compile(r"\.[A-Za-z][A-Za-z0-9]{0,5}$")
_FINAL_NUMBER = re.compile(rf"(^|[^\w.]){NUMBER}$")
_NO_PATH = re.compile(r"[\[\n]|(eye|zeros|ones|diag)\(|^[-+\u2212\d\s.,;eE*/]*\d[\s.;]*$")

_BRACKET = re.compile(r"\[|\((?!\d+, *\d+\)[ \t]+-?\d)")
"""But not that of a sparse matrix's entry, which MATLAB prints as `(1,2)  5`."""

_NESTED_ROWS = re.compile(r"\[\s*\[[^\];]*\]\s*,?\s*\[[^;]*$")
_COMMA_BETWEEN_DIGITS = re.compile(r"(?<![.\d])\d+,\d+(?![.\d])")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\d +[-+]?\d")


def starts_like_literal(text: str) -> bool:
    """Whether `text`, a file's content, begins with an assignment or a bracket, unlike a table."""
    start = _start(text)
    return bool(_ASSIGNMENT.match(start) or _OPENING_BRACKET.match(start))


def assigned_name(text: str) -> str | None:
    """The variable that `text` begins by assigning to, if any."""
    assignment = _ASSIGNMENT.match(_start(text))
    return assignment[1] if assignment else None


def looks_like_literal(text: str) -> bool:
    """Whether `text`, the value of a key, is a matrix as opposed to a path."""
    if _FILE_SUFFIX.search(text) and not _FINAL_NUMBER.search(text):
        return False
    return starts_like_literal(text) or bool(_NO_PATH.search(text))


def parse_literal(text: str) -> Array:
    """A checked matrix, or a number.

    Args:
        text: An expression with no variables, or rows as a console prints them, perhaps after
            `name =`.
    """
    text = numpy_rows(text) or text
    check_habits(text)
    text = _expression(text)
    is_printed = has_console_marks(text) or not _BRACKET.search(text)
    with np.errstate(all="ignore"):
        value = printed_matrix(text) if is_printed else evaluate(text)
    return as_array(value.item() if value.size == 1 else value)


def check_habits(text: str) -> None:
    """Refuse `text` where it is valid MATLAB, but more likely Python's rows or decimal commas."""
    text = _expression(text)
    if _NESTED_ROWS.match(text):
        raise ScenarioError(
            "nested brackets make one row in MATLAB; separate rows with ; or drop the quotes"
        )

    outside_calls = re.sub(r"\([^()]*\)", "", text)
    for row in re.split(r"[;\n]", outside_calls):
        if _COMMA_BETWEEN_DIGITS.search(row) and _SPACE_BETWEEN_NUMBERS.search(row):
            raise ScenarioError(
                f"{row.strip()!r:.60} seems to have decimal commas; write decimal points"
            )


def _start(text: str) -> str:
    return re.sub(r"^\s*%.*$", "", text[:_SNIFFED_CHARACTERS], flags=re.MULTILINE)


def _expression(text: str) -> str:
    """Without comments, continuations, the name that is assigned to and the final semicolon."""
    text = tidy(text).replace("\r\n", "\n")
    text = re.sub(r"[%#].*\n?|\.\.\..*\n", _line_end, text)
    if not _ASSIGNMENT.match(text):
        text = without_prompts(text)
    if assignment := _ASSIGNMENT.match(text):
        text = text[assignment.end() :]

    text = re.sub(rf"^\s*{_JULIA_TYPE}", "", text)
    text = re.sub(r"(?<=\d)im\b", "i", text)
    return text.strip().removesuffix(";").strip()


def _line_end(match: re.Match[str]) -> str:
    """What is left of a continuation, of a line that is all comment, or of a trailing comment."""
    if match[0].startswith("..."):
        return " "
    line_start = match.string.rfind("\n", 0, match.start()) + 1
    return "\n" if match.string[line_start : match.start()].strip() else " "
