"""Splitting text into cells, and reading the number in a cell."""

import csv
import re
from dataclasses import dataclass
from typing import TypeAlias

from netsim.errors import ScenarioError

Cell: TypeAlias = str | float
Rows: TypeAlias = list[tuple[int, list[Cell]]]
"""Each row with its line number."""

_REAL = r"(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|nan|inf(?:inity)?)"
_NUMBER = re.compile(rf"[-+]?{_REAL}(?:(?:[-+]{_REAL})?[ij])?")
_GROUPS = {
    mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:[{other} '][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_PLAIN = str.maketrans(
    dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u202f\u2009", " ")
    | {"\u2019": "'", "\u200b": ""}
)


@dataclass(frozen=True)
class Options:
    """What the user has said about a text file or a sheet. None means: detect it."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    index: bool | None = None


def tidy(text: str) -> str:
    """With ASCII for typographic minus signs and spaces."""
    return text.translate(_PLAIN)


def number(cell: Cell, decimal: str, grouped: bool = True) -> complex | None:
    """The cell's value under this decimal mark, or None. `grouped` lets the other mark separate thousands."""
    if isinstance(cell, float):
        return cell
    text, other = cell.lower(), "." if decimal == "," else ","
    if text.startswith("(") and text.endswith(("j)", "i)")):
        text = text[1:-1].strip()
    if _GROUPS[decimal].fullmatch(text) and (grouped or other not in text or decimal in text):
        text = re.sub(rf"[{other} ']", "", text)
    if other in text:
        return None
    text = re.sub(r"(?<=[0-9.])d(?=[-+]?[0-9])", "e", text.replace(decimal, "."))
    if text.endswith(("i", "j")):
        text = re.sub(r" *([-+]) *", r"\1", text[:-1]).replace("+-", "-") + "j"
    return complex(text) if _NUMBER.fullmatch(text) else None


def is_number(cell: Cell) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def lines_of(text: str) -> tuple[list[tuple[int, str]], str | None]:
    """The numbered lines that are neither blank nor comments, and the delimiter if Excel's `sep=` line names it."""
    lines = [
        (i, line)
        for i, line in enumerate(tidy(text).split("\n"), 1)
        if line.strip() and not _is_comment(line)
    ]
    hint = re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE) if lines else None
    if len(lines) == bool(hint):
        raise ScenarioError("is empty")
    return (lines[1:], hint[1]) if hint else (lines, None)


def _is_comment(line: str) -> bool:
    # A spreadsheet's error value begins with # too, and a row that starts with one must not vanish.
    return line.lstrip().startswith(("#", "%", "//")) and not re.match(
        r"\s*#(N/A|[A-Z/0]+[!?]|#+[,;\t])", line
    )


def guess_delimiter(lines: list[tuple[int, str]]) -> str:
    """From the last line, which is data and not a title."""
    last = next((line for _, line in reversed(lines) if re.search("[0-9]", line)), lines[-1][1])
    last = re.sub(r'"[^"]*"', "0", last).strip(" ")
    if last.rstrip().endswith(";") and last.count(";") == 1 and re.search(r"\d,?\s+[-\d]", last):
        return " "
    for delimiter in ";|":
        if delimiter in last:
            return delimiter
    if "\t" in last.strip() and not re.search(r",\t", last):
        return " " if re.search(r"[0-9] +[-+]?[0-9]*[.,]?[0-9]+[.,][0-9]", last.strip()) else "\t"
    if "," not in last:
        several = any("," in line for _, line in lines[-50:]) and len(last.split()) == 1
        return "," if several else " "
    # Commas between digits, with spaces between the numbers, are decimal commas.
    spaced = re.search(r"[0-9] +[-+]?[0-9]", last) and all(
        word.count(",") <= 1 for word in last.split()
    )
    return " " if spaced and not re.search(r",\s|\s,", last) else ","


def split(lines: list[tuple[int, str]], delimiter: str) -> Rows:
    if len(delimiter) != 1 or delimiter in '"\n\r':
        raise ScenarioError(f"delimiter must be one character, got {delimiter!r}")
    rows: Rows = []
    for line_number, line in lines:
        if delimiter == " ":
            line = re.sub(
                r"(?<=[0-9]) ([-+]) +(?=[0-9.eE+-]+[ij]\b)", r"\1", line.strip().removesuffix(";")
            )
            cells = [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
        else:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        rows.append((line_number, [cell.strip().strip("'") for cell in cells]))
    return rows


def trim(rows: Rows) -> Rows:
    """Without empty rows, and without the empty columns on either side."""
    rows = [(line, cells) for line, cells in rows if any(cell != "" for cell in cells)]
    if not rows:
        raise ScenarioError("has no numbers")
    used = [[index for index, cell in enumerate(cells) if cell != ""] for _, cells in rows]
    first = min(indices[0] for indices in used)
    return [(line, cells[first : indices[-1] + 1]) for (line, cells), indices in zip(rows, used)]
