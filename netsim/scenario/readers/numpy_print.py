"""A matrix as NumPy prints it, by `print(A)` or by `repr(A)`."""

import re

from netsim.errors import ScenarioError

_ROW = r"\[[-+\d\s.,ej]*\]"
_ROWS = rf"\[\s*(?:(?:{_ROW}|\.\.\.)\s*(?:,\s*)?)+\]"
_REPR = re.compile(
    rf"\s*(?:\w+\s*=\s*)?(?:np\.|numpy\.)?(?:array|matrix)\(\s*({_ROWS}|{_ROW})"
    r"(?:,\s*shape=\([\d, ]*\))?(?:,\s*dtype=[\w.]+)?\s*\)\s*"
)
_PRINT = re.compile(rf"\s*({_ROWS})\s*")
_ON_TWO_LINES = re.compile(r"\],?[ \t\r]*\n\s*\[")
_ON_ONE_LINE = re.compile(r"\][ \t,]*\[")


def numpy_rows(text: str) -> str | None:
    """The matrix in `text` in MATLAB's syntax, if NumPy printed it.

    Bare rows count only if each starts a line, as MATLAB would read others differently.
    """
    match = _REPR.fullmatch(text)
    if match is None and _ON_TWO_LINES.search(text) and not _ON_ONE_LINE.search(text):
        match = _PRINT.fullmatch(text)
    if match is None:
        return None

    if "..." in match[1]:
        raise ScenarioError("NumPy has left entries out at '...'; write the matrix with np.save")

    # A long row is wrapped over several lines.
    rows = [" ".join(row[1:-1].split()) for row in re.findall(_ROW, match[1])]
    return f"[{'; '.join(rows)}]"
