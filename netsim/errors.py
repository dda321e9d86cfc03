"""Bad input is one kind of error, a failure of the machinery another."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class ScenarioError(ValueError):
    """The user's input is wrong. The message names the key or file, and the cause."""


class SimulationError(RuntimeError):
    """Valid input, but the work could not be done."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The tail of a message that offers the nearest choice, or "" if none is near.

    Args:
        word: What the user wrote.
        choices: What they could have written.
    """
    by_case = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_case, n=1)
    return f"; did you mean {by_case[nearest[0]]!r}?" if nearest else ""


@contextmanager
def keyed(key: str) -> Iterator[None]:
    """A context that puts `key`, a scenario's, in front of the message of a ScenarioError."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(f"{key}: {error}") from None


def announce(warning: str) -> None:
    """Log a `warning` that cannot wait for the summary. By default, to the standard error."""
    logging.getLogger("netsim").warning(warning)
