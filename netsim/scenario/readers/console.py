"""Matrices as MATLAB, Octave and Julia print them."""

import re

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError
from netsim.scenario.readers.arrays import check_size
from netsim.scenario.readers.script.evaluator import evaluate
from netsim.scenario.readers.script.operators import concatenate
from netsim.scenario.readers.script.tokens import NUMBER

_TIMES = "[x\N{MULTIPLICATION SIGN}]"
_JULIA_ZERO = "\N{DOT OPERATOR}"


def _line(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^[ \t]*(?:{pattern})[ \t]*$", re.MULTILINE)


_CAPTION = _line(
    r"(?:Diagonal|Permutation) Matrix"
    r"|Compressed Column Sparse \(rows = (\d+), cols = (\d+).*"
    rf"|(\d+){_TIMES}(\d+) [\w ]+ (?:matrix|array|vector)(?: \(.*\))?"
    rf"|(\d+)(?:{_TIMES}(\d+)|-element) [\w.]+[{{(].*:"
)
"""Octave's two kinds of caption, then MATLAB's, then Julia's. The groups are the sizes."""

_FACTOR = _line(rf"({NUMBER}) *\*|Common scale factor is ({NUMBER})")
_COLUMNS = _line(r"Columns? \d+(?: (?:through|and) \d+)?:?")
_SPARSE_ENTRY = _line(r"\((\d+), *(\d+)\)[ \t]+(?:->)?(.*)")
_PROMPT = _line(r"(?:>>|octave:\d+>|julia>).*")
_NAME = re.compile(r"^[ \t]*([A-Za-z][\w.]*) =(?=\s)", re.MULTILINE)
_NAME_ALONE = _line(r"[A-Za-z][\w.]* =")


def has_console_marks(text: str) -> bool:
    """Whether `text` has a line that only a console prints above a matrix."""
    return any(pattern.search(text) for pattern in (_CAPTION, _FACTOR, _COLUMNS))


def is_no_table(text: str) -> bool:
    """Whether only a console prints `text`. A caption or one `Column 1` may head a table."""
    is_wrapped = len(_COLUMNS.findall(text)) > 1
    is_sparse = _JULIA_ZERO in text or bool(_SPARSE_ENTRY.search(text))
    return is_wrapped or bool(_FACTOR.search(text)) or (is_sparse and has_console_marks(text))


def printed_variables(text: str) -> dict[str, str]:
    """What is printed under each `name =`, if `text` is a console's output; else nothing."""
    if not _NAME_ALONE.search(text):
        return {}

    before, *parts = _NAME.split(without_prompts(text))
    if before.strip() or any(re.search(r"[=;]", body) for body in map(_bare, parts[1::2])):
        return {}
    return dict(zip(parts[0::2], parts[1::2]))


def without_prompts(text: str) -> str:
    """`text` without the commands that were typed."""
    return _PROMPT.sub("", text)


def printed_matrix(text: str) -> Array:
    """Rows with no brackets, perhaps under a caption or a factor, or in groups of columns.

    Args:
        text: What follows `name =`.
    """
    size = None
    if caption := _CAPTION.search(text):
        size = [int(length) for length in caption.groups() if length is not None]
        text = _bare(text)

    factor = 1.0
    if common := _FACTOR.match(text := text.strip()):
        factor = evaluate(common[1] or common[2]).item()
        text = text[common.end() :]

    if _SPARSE_ENTRY.search(text):
        return factor * _sparse(text, size)

    groups = _COLUMNS.split(text.replace(_JULIA_ZERO, "0"))
    matrix = concatenate([[evaluate(f"[{group}]") for group in groups]])
    if size and matrix.size != np.prod(size):
        raise ScenarioError(
            f"its caption promises {np.prod(size)} numbers, but it has {matrix.size}"
        )
    return np.asarray(factor * matrix)


def _bare(text: str) -> str:
    return _CAPTION.sub("", text, count=1)


def _sparse(text: str, size: list[int] | None) -> Array:
    if not size:
        raise ScenarioError("a sparse matrix is printed without its size; print full(...) of it")
    if rest := _SPARSE_ENTRY.sub("", text).strip():
        raise ScenarioError(f"{rest!r:.40} is not an entry of a sparse matrix")

    check_size(size)
    rows, columns = size
    matrix = np.zeros((rows, columns), dtype=complex)
    for row, column, entry in _SPARSE_ENTRY.findall(text):
        value = evaluate(entry)
        if value.size != 1 or not (1 <= int(row) <= rows and 1 <= int(column) <= columns):
            raise ScenarioError(f"the entry ({row}, {column}) does not fit {rows} x {columns}")
        matrix[int(row) - 1, int(column) - 1] = value.item()
    return matrix
