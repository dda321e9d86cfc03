"""What the label of a column says: whether it is the time, and in which unit."""

import re
from collections.abc import Sequence

from netsim.errors import ScenarioError
from netsim.settings.units import unit_size

_TIME = re.compile(
    r"(?P<word>(?:(?:elapsed|sim|simulation|rel|relative)[ _.]?)?time(?:[ _]?stamps?|s(?![a-z]))?"
    r"|date[ _]?time|elapsed|zeit|temps|tiempo|tempo|tout|t)(?P<rest>.*)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[(\[](.*)[)\]]")
_MORE_UNITS = {
    **dict.fromkeys(("millis", "millisec"), 1e-3),
    **dict.fromkeys(("micros", "microsec"), 1e-6),
    **dict.fromkeys(("mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("day", "days"), 86_400.0),
}
_ZONES = ("utc", "gmt", "local")


def unit_of(word: str) -> float | None:
    """The seconds in the unit that `word` spells, as in `ms`, `[ms]` or `in ms`; or None."""
    bare = re.sub(r"^in[\s_]+", "", word.strip(" _.-/,:()[]"), flags=re.IGNORECASE)
    size = unit_size(bare, "time")
    return _MORE_UNITS.get(bare.lower()) if size is None else float(size)


def time_column(labels: Sequence[str]) -> int | None:
    """Which of these `labels` names the time, if one does."""
    ranks = [_rank(label) for label in labels]
    best = max(ranks, default=0)
    if best == 0:
        return None

    found = [index for index, rank in enumerate(ranks) if rank == best]
    if len(found) > 1 and found[0] != 0:
        names = " or ".join(repr(labels[index]) for index in found)
        raise ScenarioError(f"the time could be {names}; put it first")
    return found[0]


def seconds_per_unit(label: str) -> float:
    """The unit of the times under this `label`. With none, they are seconds."""
    match = _TIME.fullmatch(label.strip())
    is_time = match is not None and _rank(label) > 0
    if match and is_time and (unit := unit_of(match["rest"])):
        return unit
    if bracketed := _BRACKETED.search(label):
        unit = unit_of(bracketed[1])
        if unit is None and bracketed[1].lower() not in _ZONES:
            raise ScenarioError(f"the time's label {label!r} has no known unit; use s, ms or min")
        return unit or 1.0
    return next(filter(None, map(unit_of, reversed(_words(label)))), 1.0)


def mentions_other_unit(text: str) -> bool:
    """Whether `text` has a word for a unit of time other than seconds."""
    return any(len(word) > 1 and unit_of(word) not in (None, 1.0) for word in _words(text))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text))


def _rank(label: str) -> int:
    """How surely it is the time. A bare T is more often a temperature, and so does not count."""
    label = label.strip()
    match = _TIME.fullmatch(label)
    if match is None:
        return int(len(label) > len("min") and label.isalpha() and unit_of(label) is not None)

    rest = match["rest"]
    has_unit = unit_of(rest) is not None
    if match["word"].lower() != "t":
        return 3 if has_unit or not rest or _BRACKETED.fullmatch(rest.strip()) else 0

    # "Ts" and "th" are no t with a unit.
    is_set_off = not rest[:1].isalpha()
    return 2 if label == "t" or (has_unit and is_set_off) else 0
