"""Writing to a terminal, where a user's text must stay text."""

import logging
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

_SPACES = "Zs"
"""Unicode's category of spaces. Python calls only the plain one printable, but all are harmless."""

_NEARLY_DONE = 0.999
"""A bar that reached its end would stop its clock, though the next run is still to come."""


def safe(text: str) -> str:
    """`text` with its control characters spelt out, as they could move the cursor or do worse."""
    return "".join(map(_safe_character, text))


def _safe_character(character: str) -> str:
    if character.isprintable() or unicodedata.category(character) == _SPACES:
        return character
    return ascii(character)[1:-1]  # without its quotes


def say(*lines: str) -> None:
    """Print `lines` on the standard output."""
    for line in lines:
        print(safe(line))


def warn(prefix: str, text: str) -> None:
    """Print each line of `text` on the standard error, after a `prefix` such as "error"."""
    for line in text.split("\n"):
        print(f"{prefix}: {safe(line)}", file=sys.stderr)


@contextmanager
def urgent_warnings() -> Iterator[None]:
    """A context in which what the library announces is printed at once, and only once."""
    said: set[str] = set()

    class Printer(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (text := record.getMessage()) not in said:
                said.add(text)
                warn("warning", text)

    logger = logging.getLogger("netsim")
    printer = Printer()
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)


def show_facts(facts: Mapping[str, str]) -> None:
    """Print `facts` indented, each after its label."""
    show_table([[f"  {label}", fact] for label, fact in facts.items()], left=2)


def show_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Print aligned columns, never cut to the window's width.

    Args:
        rows: The cells, row by row.
        left: So many columns hold text, and are aligned to the left. The rest hold numbers.
    """
    from rich.cells import cell_len  # on a screen, some characters are two cells wide

    rows = [[safe(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows)]
    for row in rows:
        padded = []
        for column, (cell, width) in enumerate(zip(row, widths)):
            padding = " " * (width - cell_len(cell))
            padded.append(cell + padding if column < left else padding + cell)
        print("  ".join(padded).rstrip())


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    """A bar on the standard error, which vanishes at the end.

    Yields:
        What moves it, given a label and the share that is done; or None if there is no terminal.
    """
    if not sys.stderr.isatty():
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task("designing", total=None)

        def move(label: str, share: float) -> None:
            bar.update(task, description=safe(label), total=1.0, completed=min(share, _NEARLY_DONE))

        yield move
