"""Writing to a terminal, where a user's text must stay text."""

import logging
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from netsim.results.typesetting import WIDTH, fact_lines, paragraphs, safe

_NARROWEST = 40
"""A narrower terminal is left to fold the lines itself."""

_NEARLY_DONE = 0.999
"""A bar that reached its end would stop its clock, though the next run is still to come."""


def width() -> int:
    """The columns to fill: those of COLUMNS or of the terminal, and 80 in a file or a pipe."""
    return max(shutil.get_terminal_size((WIDTH, 0)).columns, _NARROWEST)


def say(*lines: str) -> None:
    """Print `lines` on the standard output, whole: for paths, commands and a table's rows."""
    for line in lines:
        print(safe(line))


def tell(*texts: str) -> None:
    """Print `texts` on the standard output, wrapped, with their later lines indented."""
    say(*paragraphs(texts, width()))


def conclude(sentence: str) -> None:
    """Print a last `sentence`. It is wrapped only on a terminal, so that `tail -1` gets it all."""
    if sys.stdout.isatty():
        tell(sentence)
    else:
        say(sentence)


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
    say(*fact_lines(facts, width()))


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
