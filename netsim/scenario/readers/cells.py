"""Splitting text into cells, and reading the number in a cell."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from netsim.errors import ScenarioError

Cell: TypeAlias = str | float
Lines: TypeAlias = list[tuple[int, str]]
"""Each line with its number."""


class Row(NamedTuple):
    """The `cells` of one row of a table, and the number of its `line`, for messages."""

    line: int
    cells: list[Cell]


Rows: TypeAlias = list[Row]

ERROR_VALUE = re.compile(r"\s*#(N/A|[A-Z/0]+[!?]|#+([,;\t]|$))")
"""What a spreadsheet shows in place of a number, such as #DIV/0!."""

_REAL = r"(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[-+]?{_REAL}(?:(?:[-+]{_REAL})?j)?")
_IMAGINARY_UNIT = re.compile(r"(?:im|i|j)$")
_OTHER_EXPONENT = re.compile(r"(?<=[0-9.])[df](?=[-+]?[0-9])")
"""Fortran writes 1d3, and Julia 1f3 in single precision."""
_SPACED_IMAGINARY = re.compile(r"(?<=[0-9]) ([-+]) +(?=[0-9.,eEf+-]+(?:im|i|j)\b)")

_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in _OTHER_MARK.items()
}
"""By the decimal mark, a number with separators between its thousands."""

_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | {"\u2019": "'", "\u200b": ""}
)
_FULL_WIDTH = {0xFEE0 + ord(character): character for character in "0123456789+-."}
"""The forms that an East Asian keyboard types."""

_LINES_SAMPLED = 50
"""How many lines from the end are searched for a comma, if the last has none."""


@dataclass(frozen=True)
class Options:
    """What the user has said about a text file or a sheet. None means: detect it.

    Attributes:
        encoding: The name of the text's encoding.
        delimiter: The character between cells; a space stands for any white space.
        decimal: The decimal mark.
        header: Whether the first row holds labels.
        index: Whether the first column holds labels.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None


def tidy(text: str) -> str:
    """`text` with ASCII for typographic minus signs and spaces."""
    return text.translate(_PLAIN)


def number(cell: Cell, decimal: str, grouped: bool = True) -> complex | None:
    """A cell's value, or None if it is no number.

    Args:
        cell: Text, or a number from a sheet.
        decimal: The decimal mark.
        grouped: Whether the other mark may separate thousands even where no decimals follow.
    """
    if isinstance(cell, float):
        return cell

    text = cell.lower()
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    if text.startswith("(") and text.endswith(("j)", "i)")):
        text = text[1:-1].strip()

    other = _OTHER_MARK[decimal]
    may_group = grouped or other not in text or decimal in text
    if may_group and _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[{other} ']", "", text)
    if other in text:
        return None

    text = _OTHER_EXPONENT.sub("e", text.replace(decimal, "."))
    if _IMAGINARY_UNIT.search(text):
        text = _IMAGINARY_UNIT.sub("j", text)
        text = re.sub(r" *([-+]) *", r"\1", text).replace("+-", "-")
    return complex(text) if _NUMBER.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def lines_of(text: str) -> tuple[Lines, str | None]:
    """The lines that are neither blank nor comments, and the delimiter if the text names it.

    Args:
        text: A whole file. Excel names the delimiter in a first line such as `sep=;`.
    """
    numbered = enumerate(tidy(text).split("\n"), 1)
    lines = [(i, line) for i, line in numbered if line.strip() and not _is_comment(line)]

    delimiter = None
    if lines and (hint := re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)):
        delimiter = hint[1]
        lines = lines[1:]
    if not lines:
        raise ScenarioError("is empty")
    return lines, delimiter


def _is_comment(line: str) -> bool:
    # An error value begins with # too, and a row that starts with one must not vanish.
    is_rule = not line.strip("# ")
    return line.lstrip().startswith(("#", "%", "//")) and (is_rule or not ERROR_VALUE.match(line))


def guess_delimiter(lines: Lines) -> str:
    """The delimiter of the last of `lines` that has a digit, which is data and not a title."""
    last = next((line for _, line in reversed(lines) if re.search("[0-9]", line)), lines[-1][1])
    last = re.sub(r'"[^"]*"', "0", last).strip(" ")

    ends_a_matlab_row = last.rstrip().endswith(";") and last.count(";") == 1
    if ends_a_matlab_row and re.search(r"\d,?\s+[-\d]", last):
        return " "
    for delimiter in ";|":
        if delimiter in last:
            return delimiter

    if "\t" in last.strip() and ",\t" not in last:
        spaces_too = re.search(r"[0-9] +[-+]?[0-9]*[.,]?[0-9]+[.,][0-9]", last.strip())
        return " " if spaces_too else "\t"

    words = last.split()
    if "," not in last:
        others_have_commas = any("," in line for _, line in lines[-_LINES_SAMPLED:])
        return "," if others_have_commas and len(words) == 1 else " "

    # Commas between digits, with spaces between the numbers, are decimal commas.
    spaces_between_numbers = re.search(r"[0-9] +[-+]?[0-9]", last)
    inner_commas = all(word.count(",") <= 1 for word in words) and not re.search(r",\s|\s,", last)
    return " " if spaces_between_numbers and inner_commas else ","


def split(lines: Lines, delimiter: str) -> Rows:
    """The cells of `lines`, without quotes. A space as `delimiter` stands for any white space."""
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise ScenarioError(f"delimiter must be one character, got {delimiter!r}")

    rows: Rows = []
    for line_number, line in lines:
        if delimiter == " ":
            line = _SPACED_IMAGINARY.sub(r"\1", line.strip().removesuffix(";"))
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        rows.append(Row(line_number, [cell.strip().strip("'") for cell in cells]))
    return rows


def trim(rows: Rows) -> Rows:
    """`rows` without the empty ones, the empty columns on the left, and empty cells at the end."""
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise ScenarioError("has no numbers")

    used = [[index for index, cell in enumerate(cells) if cell != ""] for _, cells in rows]
    first = min(indices[0] for indices in used)
    return [Row(row.line, row.cells[first : indices[-1] + 1]) for row, indices in zip(rows, used)]
