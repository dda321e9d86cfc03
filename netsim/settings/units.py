"""Quantities as people write them: "5 ms", "250 kbit/s"."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

from netsim.errors import ScenarioError

_LARGE = {"": "1", "k": "1e3", "K": "1e3", "M": "1e6", "G": "1e9"}
_SMALL = {"": "1", "m": "1e-3", "u": "1e-6", "μ": "1e-6", "n": "1e-9"}
_SPELLED = {"": "1", "milli": "1e-3", "micro": "1e-6", "nano": "1e-9"}
_PLAIN = {"": "1"}

_BIT_RATES = dict.fromkeys(("bit/s", "bits/s", "b/s", "bps", "Bit/s", "bit/sec", "bits/sec"), 1)
_BYTE_RATES = dict.fromkeys(("B/s", "Bps", "byte/s", "bytes/s"), 8)


def _prefixed(prefixes: dict[str, str], units: dict[str, int]) -> dict[str, Decimal]:
    return {
        prefix + unit: Decimal(scale) * size
        for unit, size in units.items()
        for prefix, scale in prefixes.items()
    }


UNITS: dict[str, dict[str, Decimal]] = {
    "time": _prefixed(_SMALL, {"s": 1, "sec": 1, "secs": 1})
    | _prefixed(_SPELLED, {"second": 1, "seconds": 1})
    | _prefixed(_PLAIN, {"min": 60, "h": 3600}),
    "bit rate": _prefixed(_LARGE, _BIT_RATES | _BYTE_RATES | {"bit": 1}),
    "frequency": _prefixed(_LARGE, {"Hz": 1}),
    "size": _prefixed(_LARGE, {"B": 1}) | _prefixed(_PLAIN, {"byte": 1, "bytes": 1, "KiB": 1024}),
    "power": _prefixed(_SMALL | {"k": "1e3"}, {"W": 1}),
    "energy": _prefixed(_SMALL | {"k": "1e3"}, {"J": 1, "Wh": 3600}),
    "ratio": dict.fromkeys(("%", "percent", "pct"), Decimal("1e-2")) | {"ppm": Decimal("1e-6")},
    "speed": _prefixed({"": "1", "k": "1e3"}, {"m/s": 1}),
    "number": {},
}
"""For each dimension, its units and their sizes in SI units."""

_ANY_CASE = ("time", "bit rate", "frequency", "ratio")
"""The dimensions in which milli cannot be mistaken for mega."""

_EXAMPLES = {
    "time": "5 ms",
    "bit rate": "250 kbit/s",
    "frequency": "100 Hz",
    "size": "64 B",
    "power": "50 mW",
    "energy": "2 J",
    "ratio": "5 %",
    "speed": "200000 km/s",
}
_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*(.*)")

_LARGEST_FLOAT = 1e308


def quantity(value: object, dimension: str) -> float:
    """A finite number in SI units.

    Args:
        value: A number, or text with a number and perhaps a unit.
        dimension: A key of `UNITS`.
    """
    if isinstance(value, str):
        number = float(exact_quantity(value, dimension))
    elif not isinstance(value, Real) or isinstance(value, bool):
        raise ScenarioError(f"must be a number, got {value!r:.60}")
    elif -_LARGEST_FLOAT < value < _LARGEST_FLOAT:  # type: ignore[operator]
        number = float(value)
    else:
        number = math.nan

    if not math.isfinite(number):
        raise ScenarioError(f"must be a finite number, got {value!r:.60}")
    return number


def number_and_unit(text: str) -> tuple[Decimal, str] | None:
    """The number with which `text` begins, exactly, and the rest; None if there is no number."""
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    match = _QUANTITY.fullmatch(plain.strip())
    if match is None:
        return None
    return Decimal(match[1]), match[2]


def unit_size(unit: str, dimension: str) -> Decimal | None:
    """One `unit` in SI units, or None if it is no unit of this `dimension` or could be two."""
    units = UNITS[dimension]
    unit = unicodedata.normalize("NFKC", unit)
    if unit in units or dimension not in _ANY_CASE:
        return units.get(unit)

    # "mbps" and "MBPS" are bits by custom; only "Bps", so spelt, is bytes.
    sizes = {
        size
        for name, size in units.items()
        if name.lower() == unit.lower() and name.endswith("Bps") == unit.endswith("Bps")
    }
    if len(sizes) != 1:
        return None
    return sizes.pop()


def exact_quantity(text: str, dimension: str) -> Decimal:
    """The number in `text`, with or without a unit of `dimension`, in SI units and unrounded."""
    if parts := number_and_unit(text):
        number, unit = parts
        if not unit:
            return number
        if size := unit_size(unit, dimension):
            return number * size

    if re.search(r"\d,\d", text):
        raise ScenarioError(
            f"{text!r:.60} has a comma; write a decimal point, and no thousands separator"
        )
    example = ""
    if dimension in _EXAMPLES:
        example = f', or a {dimension} such as "{_EXAMPLES[dimension]}"'
    raise ScenarioError(f"must be a number{example}, got {text!r:.60}")
