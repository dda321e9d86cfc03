"""Timestamps read exactly. A float keeps an epoch time only to about 200 ns."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from enum import Enum

from netsim.errors import ScenarioError

_STAMP = re.compile(
    r"""
    (?: (?P<date> \d{4}[-/]\d\d[-/]\d\d | \d{8}(?=T) ) [T\s_] )?
    (?P<time> \d\d?:\d\d:\d\d | (?<=T)\d{6} | (?<=\d[T\s])\d\d:\d\d(?![.,:]) )
    (?: [.,] (?P<fraction> \d+ ) )?
    \s* (?P<zone> Z | UTC | GMT | [-+]\d\d(?::?\d\d)? )?
    """,
    re.VERBOSE | re.IGNORECASE,
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Clock(Enum):
    """What a column's values count from. Only values of one clock can be subtracted."""

    NUMBER = "plain numbers"
    ZONED = "dates with a time zone"
    LOCAL = "dates with no time zone"
    TIME_OF_DAY = "times of day with no date"


@dataclass(frozen=True)
class Stamp:
    """A moment, in `seconds` from the zero of its `clock`."""

    seconds: Decimal
    clock: Clock


def is_stamp(text: str) -> bool:
    """Whether `text` has the form of an ISO 8601 date and time, or of a time of day."""
    return _STAMP.fullmatch(text) is not None


def parse_stamp(text: str) -> Stamp:
    """The moment that `text` names, with every digit of its fraction."""
    match = _STAMP.fullmatch(text)
    if match is None:
        raise ScenarioError(f"{text!r:.40} is no timestamp such as 2024-05-17T09:30:00.125Z")

    date = (match["date"] or "1970-01-01").replace("/", "-")
    time = re.sub(r"^\d:", r"0\g<0>", match["time"])
    zone = match["zone"] or "Z"
    if zone.isalpha():
        zone = "Z"
    try:
        moment = datetime.fromisoformat(f"{date}T{time}{zone}")
    except ValueError as error:
        raise ScenarioError(f"{text!r:.40} is no valid time ({error})") from None

    # datetime would cut the fraction at microseconds.
    whole = (moment - _EPOCH) // timedelta(seconds=1)
    seconds = whole + Decimal(f"0.{match['fraction'] or 0}")
    if match["date"] is None:
        return Stamp(seconds, Clock.TIME_OF_DAY)
    if match["zone"] is None:
        return Stamp(seconds, Clock.LOCAL)
    return Stamp(seconds, Clock.ZONED)
