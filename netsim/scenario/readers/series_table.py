"""Values in time from a table, whose header may say where the time is and in which unit."""

import re
from dataclasses import dataclass

import numpy as np

from netsim.arrays import Array
from netsim.errors import ScenarioError, keyed
from netsim.scenario.readers.arrays import as_array
from netsim.scenario.readers.cells import (
    Cell,
    Options,
    Row,
    Rows,
    guess_delimiter,
    is_number,
    lines_of,
    number,
    split,
    tidy,
    trim,
)
from netsim.scenario.readers.decimals import numbers_in
from netsim.scenario.readers.table_labels import block_width, filled, is_heading
from netsim.scenario.readers.time_labels import (
    mentions_other_unit,
    seconds_per_unit,
    time_column,
    unit_of,
)
from netsim.scenario.readers.timestamps import Clock, is_stamp, parse_stamp
from netsim.settings.units import exact_quantity, number_and_unit, unit_size

_INDEX_LABELS = {"", "#", "id", "index", "k", "no", "nr", "row", "sample", "step", "unnamed: 0"}
"""What people and programs write above a column that numbers the rows."""

_SPACE_IN_STAMP = re.compile(r"(?<=\d{4}[-/]\d\d[-/]\d\d) (?=\d\d?:\d\d)")
_NO_DAYS = re.compile(r"\b0 days (?=\d\d:)")
"""How pandas begins a time span of less than a day."""
_LOCAL_DATE = re.compile(r"\b\d\d?([./-])\d\d?\1\d{4}\b")
"""Which may have the day or the month first."""
_COMMENT = re.compile(r"\s*(?:#+|%+|//)(.*)")

_LONGEST_LEAD = 3600
"""Times of day that begin within so many seconds of 0:00:00 are spans from the start of the run."""


@dataclass(frozen=True, eq=False)
class Series:
    """Values in time.

    Attributes:
        seconds: The times, of length k.
        values: k x c.
        labels: Those of the c columns, or none.
        is_ordered: Whether the order of the columns is the user's, unlike that of variables.
        notes: What was assumed.
        warnings: What may be wrong.
    """

    seconds: Array
    values: Array
    labels: tuple[str, ...] = ()
    is_ordered: bool = True
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def text_series(text: str, options: Options) -> Series:
    """The series in delimited `text`, given the user's `options`."""
    text = _NO_DAYS.sub("", _SPACE_IN_STAMP.sub("T", text))
    lines, declared = lines_of(text)
    if date := _LOCAL_DATE.search(lines[-1][1]):
        raise ScenarioError(f"has the date {date[0]!r}; write dates as in 2024-05-17 09:30:00")
    delimiter = options.delimiter or declared or guess_delimiter(lines)

    # NumPy and gnuplot put the header in a comment.
    above = enumerate(text.split("\n")[: lines[0][0] - 1], 1)
    comments = [(line, match[1]) for line, content in above if (match := _COMMENT.match(content))]
    remarks = [filled(row.cells) for row in split(comments, delimiter)]
    return _series(split(lines, delimiter), list(filter(None, remarks)), options, delimiter)


def sheet_series(rows: Rows, options: Options) -> Series:
    """The series in the `rows` of a sheet, given the user's `options`."""
    tidied = [
        Row(line, [tidy(cell).strip() if isinstance(cell, str) else cell for cell in cells])
        for line, cells in rows
    ]
    return _series(tidied, [], options, "\t")


def _series(rows: Rows, comments: list[list[Cell]], options: Options, delimiter: str) -> Series:
    rows, headings = _below_headings(trim(rows), options.header)
    width = block_width(rows)
    for line, cells in rows:
        if len(cells) != width:
            raise ScenarioError(
                f"line {line} has {len(cells)} cells, but line {rows[-1].line} has {width}"
            )

    labels, titles = _labels([*comments, *headings], rows)
    if headings and not any(labels) and delimiter != " ":
        _check_title([str(cell) for cell in filled(headings[-1])], width)
    if options.header is False and headings and any(labels):
        raise ScenarioError(f"header is false, but labels come before line {rows[0].line}")
    columns = list(range(width))
    if _has_index(rows, labels, options.index):
        columns.pop(0)
    if len(columns) < 2:
        raise ScenarioError("needs rows of a time and its values, but has one column")
    time = columns.pop(time_column([labels[column] for column in columns]) or 0)

    # All numbers are read together, so that they share one decimal mark.
    is_spelled = _is_spelled(rows[-1].cells[time])
    numeric = columns if is_spelled else [*columns, time]
    picked = [Row(line, [cells[column] for column in numeric]) for line, cells in rows]
    numbers = as_array(numbers_in(picked, options.decimal, delimiter))
    values = numbers[:, : len(columns)]
    names = tuple(labels[column] for column in columns)
    if is_spelled:
        seconds, notes = _spelled_times([(line, str(cells[time])) for line, cells in rows])
        return Series(seconds, values, names, notes=notes)

    unit = seconds_per_unit(labels[time])
    doubts = [title for title in titles if unit == 1 and mentions_other_unit(title)]
    warnings = tuple(
        f"The times are taken as seconds, though a heading says {title!r:.60}. Put the unit in the"
        " label of their column, as in time_ms or time_s."
        for title in doubts[:1]
        if not re.search(r"[\W_]s(ec\w*)?\W*$", labels[time])
    )
    return Series(numbers[:, -1] * unit, values, names, warnings=warnings)


def _below_headings(rows: Rows, declared: bool | None) -> tuple[Rows, list[list[Cell]]]:
    """The rows of data without their margin, and the titles and labels above them."""
    start = 0
    while start < len(rows) - 1 and _is_heading(rows[start].cells, rows[-1].cells):
        start += 1
    has_labels = start > 0 and len(filled(rows[start - 1].cells)) > 1
    if declared and not has_labels and start < len(rows) - 1:
        start += 1

    data = trim(rows[start:])
    margin = block_width(rows) - block_width(data)
    headings = [cells if filled(cells[:margin]) else cells[margin:] for _, cells in rows[:start]]
    return data, headings


def _is_heading(cells: list[Cell], last: list[Cell]) -> bool:
    """Whether a row is a title or a header, given the `last` row, which is surely data."""
    width = len(last)
    entries = filled(cells)
    if any(_is_spelled(cell) and _is_spelled(below) for cell, below in zip(cells, last)):
        return False

    # Beside the time's label or an empty corner, pandas labels columns 0, 1, 2, ...
    has_corner = len(cells) == width and cells[0] == "" and _counts(cells[1:], first=0)
    words = [str(cell) for cell in entries if not is_number(cell)]
    return has_corner or is_heading(cells, width) or time_column(words) is not None


def _check_title(cells: list[str], width: int) -> None:
    """A header that does not fit its columns must not pass for a title, or its units are lost."""
    if len(cells) > 1 and time_column(cells) is not None:
        raise ScenarioError(f"the header has {len(cells)} labels, but the rows have {width} cells")


def _labels(headings: list[list[Cell]], data: Rows) -> tuple[list[str], list[str]]:
    """A label for each column, empty if there is no header; and the other headings, as text."""
    width = block_width(data)
    is_numbered = _counts([row.cells[0] for row in data], first=1)
    rows = [_with_units_joined([str(cell) for cell in cells], width) for cells in headings]
    labels = [""] * width
    if rows and len(rows[-1]) == width:
        labels = rows.pop()
    elif rows and is_numbered and len(rows[-1]) == width - 1 and time_column(rows[-1]) is not None:
        labels = ["", *rows.pop()]  # R writes no label above its index

    # A row of units may follow the row of names, and stop short.
    units = labels if any(labels) else (rows[-1] if rows else [])
    names = rows[-1:] if any(labels) else rows[-2:-1]
    are_units = any(unit_of(unit) or unit.strip("()[]") == "-" for unit in units)
    if names and len(names[0]) == width >= len(units) and are_units:
        units = [unit.strip("()[]-") for unit in units] + [""] * (width - len(units))
        labels = [f"{name} [{unit}]" if unit else name for name, unit in zip(names[0], units)]
    return labels, [" ".join(row).strip() for row in rows]


def _with_units_joined(cells: list[str], width: int) -> list[str]:
    """White space splits `t [ms]` in two."""
    if len(cells) <= width:
        return cells
    joined = cells[:1]
    for cell in cells[1:]:
        if cell.startswith(("[", "(")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _has_index(rows: Rows, labels: list[str], declared: bool | None) -> bool:
    if declared is not None:
        return declared
    if not any(labels) or labels[0].lower() not in _INDEX_LABELS:
        return False

    column = [row.cells[0] for row in rows]
    counts = _counts(column, first=0) or _counts(column, first=1)
    if time_column(labels) is not None:
        return counts or labels[0].lower() in ("", "unnamed: 0", "index")
    if counts:
        raise ScenarioError(
            "the first column counts the rows, and no label names the time: set index = true to"
            " leave that column out, or index = false if it is seconds"
        )
    return False


def _counts(cells: list[Cell], first: int) -> bool:
    return [number(cell, ".") for cell in cells] == list(range(first, first + len(cells)))


def _is_spelled(cell: Cell) -> bool:
    """Whether it is a timestamp, or a time with its unit."""
    if not isinstance(cell, str):
        return False
    parts = number_and_unit(cell.replace(",", "."))
    return is_stamp(cell) or (parts is not None and unit_size(parts[1], "time") is not None)


def _spelled_times(cells: list[tuple[int, str]]) -> tuple[Array, tuple[str, ...]]:
    """The seconds that the cells on these lines stand for, and a note if they were shifted."""
    first = cells[0][1]
    origin = parse_stamp(first) if is_stamp(first) else None
    seconds = []
    for line, cell in cells:
        with keyed(f"line {line}"):
            if origin is None:
                seconds.append(exact_quantity(cell, "time"))
                continue
            stamp = parse_stamp(cell)
            if stamp.clock is not origin.clock:
                raise ScenarioError(f"{cell!r:.40} follows {origin.clock.value}; use one form")
            seconds.append(stamp.seconds)

    if origin is None or (origin.clock is Clock.TIME_OF_DAY and origin.seconds < _LONGEST_LEAD):
        return np.array(seconds, float), ()
    shifted = np.array([moment - origin.seconds for moment in seconds], float)
    return shifted, (f"the times count from the first, {first}",)
