"""Writing to a terminal, where a user's text must stay text."""

import logging
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager


def safe(text: str) -> str:
    """With control characters, which could move the cursor or retitle the window, spelt out."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def say(*lines: str) -> None:
    for line in lines:
        print(safe(line))


def warn(prefix: str, text: str) -> None:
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
    show_table([[f"  {key}", value] for key, value in facts.items()], left=2)


def show_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Aligned, and never cut to the window's width. The first `left` columns are text."""
    from rich.cells import cell_len

    rows = [[safe(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows)]
    for row in rows:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths)]
        print(
            "  ".join(
                cell + pad if i < left else pad + cell
                for i, (cell, pad) in enumerate(zip(row, pads))
            ).rstrip()
        )


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("designing", total=None)
        yield lambda label, share: bar.update(
            task, description=safe(label), total=1.0, completed=min(share, 0.999)
        )
