"""Quantities as people write them: "5 ms", "250 kbit/s"."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

from netsim.errors import ScenarioError

_PREFIXES = {"": "1", "k": "1e3", "K": "1e3", "M": "1e6", "G": "1e9"}
_SMALL = {"": "1", "m": "1e-3", "u": "1e-6", "μ": "1e-6", "n": "1e-9"}
_RATES = {"bit/s": 1, "bits/s": 1, "b/s": 1, "bps": 1, "Bit/s": 1, "B/s": 8, "byte/s": 8}


def _prefixed(prefixes: dict[str, str], units: dict[str, int]) -> dict[str, Decimal]:
    return {
        prefix + unit: Decimal(scale) * size
        for unit, size in units.items()
        for prefix, scale in prefixes.items()
    }


UNITS: dict[str, dict[str, Decimal]] = {
    "time": _prefixed(_SMALL, {"s": 1, "sec": 1})
    | _prefixed({"": "1"}, {"seconds": 1, "min": 60, "h": 3600}),
    "bit rate": _prefixed(_PREFIXES, _RATES),
    "frequency": _prefixed(_PREFIXES, {"Hz": 1}),
    "size": _prefixed(_PREFIXES, {"B": 1})
    | _prefixed({"": "1"}, {"byte": 1, "bytes": 1, "KiB": 1024}),
    "power": _prefixed(_SMALL | {"k": "1e3"}, {"W": 1}),
    "energy": _prefixed(_SMALL | {"k": "1e3"}, {"J": 1, "Wh": 3600}),
    "ratio": {"%": Decimal("1e-2"), "ppm": Decimal("1e-6")},
    "speed": _prefixed({"": "1", "k": "1e3"}, {"m/s": 1}),
    "number": {},
}
_EXAMPLES = {
    "time": "5 ms", "bit rate": "250 kbit/s", "frequency": "100 Hz", "size": "64 B", "power": "50 mW", "energy": "2 J",
    "ratio": "5 %", "speed": "200000 km/s",
}  # fmt: skip
_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?)\s*(.*)")


def quantity(value: object, dimension: str) -> float:
    """A number in SI units, from a number or from text with a unit."""
    if isinstance(value, str):
        number = _parse(value, dimension)
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = float(value) if -1e308 < value < 1e308 else math.nan  # type: ignore[operator]
    else:
        raise ScenarioError(f"must be a number, got {value!r:.60}")
    if not math.isfinite(number):
        raise ScenarioError(f"must be a finite number, got {value!r:.60}")
    return number


def _parse(text: str, dimension: str) -> float:
    units = UNITS[dimension]
    match = _QUANTITY.fullmatch(
        unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-").strip()
    )
    if match and (not match[2] or match[2] in units):
        return float(Decimal(match[1]) * units.get(match[2], 1))
    if re.search(r"\d,\d", text):
        raise ScenarioError(
            f"{text!r:.60} has a comma; write a decimal point, and no thousands separator"
        )
    if match and dimension in (
        "time",
        "bit rate",
        "frequency",
    ):  # no other case could mean milli for mega here
        scales = {scale for unit, scale in units.items() if unit.lower() == match[2].lower()}
        if len(scales) == 1:
            return float(Decimal(match[1]) * scales.pop())
    example = f', or a {dimension} such as "{_EXAMPLES[dimension]}"' if units else ""
    raise ScenarioError(f"must be a number{example}, got {text!r:.60}")
