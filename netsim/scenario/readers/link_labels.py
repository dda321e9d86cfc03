"""What the name of a column or of an edge's attribute says: which link setting, in which unit."""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from netsim.settings.units import number_and_unit, unit_size

DIMENSIONS = {"delay": "time", "loss": "ratio", "bandwidth": "bit rate", "queue": "number"}
"""The settings that a graph can give a link."""

_NAMES = {
    "delay": ("delay", "delays", "latency", "propagation delay", "prop delay", "one way delay",
              "one way latency"),
    "loss": ("loss", "loss rate", "loss ratio", "loss probability", "loss prob", "plr",
             "drop rate", "drop probability"),
    "bandwidth": ("bandwidth", "bit rate", "data rate"),
    "queue": ("queue", "queue size", "queue length", "queue limit", "max queue size"),
}  # fmt: skip

_RATE_NAMES = ("bw", "capacity", "rate", "speed", "throughput")
"""A bandwidth only with a unit: bare, Mininet's `bw` is in Mbit/s and a `capacity` is anything."""

_FRAMES = ("frames", "packets", "pkts")
_GAP = r"[\s_.-]*"
_PREFIX = rf"(?:(?:link|edge|packet|frame){_GAP})?"

_SETTING_WORDS = re.compile(
    r"delay|laten|loss|lost|bandw|queue|jitter|capacit|speed|throughput|buffer|reliab|reorder"
    r"|bitrate|datarate|\b(?:rtt|owd|ping|lag|time|bw|rate|baud|drop|ber|per|plr|pdr|prr|mtu)\b"
)


@dataclass(frozen=True)
class LinkLabel:
    """The meaning of an attribute's name.

    Attributes:
        setting: A key of `DIMENSIONS`.
        unit: The size in SI units of the unit in the name, if it has one.
        needs_unit: Whether the name means this setting only beside a unit.
    """

    setting: str
    unit: Decimal | None = None
    needs_unit: bool = False


@lru_cache(maxsize=1024)
def link_label(name: str) -> LinkLabel | None:
    """The setting that a name such as `Delay (ms)`, `delayMs` or `loss %` stands for, if any."""
    aliases = [(setting, alias) for setting, names in _NAMES.items() for alias in names]
    aliases += [("bandwidth", alias) for alias in _RATE_NAMES]

    # Longest first, so that the "s" of "delays" is not taken for a unit.
    for setting, alias in sorted(aliases, key=lambda entry: -len(entry[1])):
        pattern = _PREFIX + alias.replace(" ", _GAP) + "(.*)"
        match = re.fullmatch(pattern, name.strip(), re.IGNORECASE)
        if match is None:
            continue

        rest = _bare_unit(match[1])
        if not rest or (setting == "queue" and rest.lower() in _FRAMES):
            return LinkLabel(setting, needs_unit=alias in _RATE_NAMES)
        if unit := label_unit(rest, DIMENSIONS[setting]):
            return LinkLabel(setting, unit)
    return None


def label_unit(text: str, dimension: str) -> Decimal | None:
    """The size in SI units of the unit of `dimension` that `text` spells: `[ms]`, `mbit_s`."""
    unit = re.sub(r"[\s_]+(?:per[\s_]+)?(?=s(?:ec)?$)", "/", _bare_unit(text))
    if unit.lower() in ("min", "h"):  # `delay_min` is a minimum
        return None
    return unit_size(unit, dimension)


def time_unit(label: str) -> Decimal | None:
    """The size in seconds of the unit with which a label such as `RTT (ms)` ends, if it does."""
    for word in _words(label)[-1:]:
        return label_unit(word, "time")
    return None


def setting_of_unit(unit: str) -> str | None:
    """The setting that is measured in `unit`, if any."""
    for setting, dimension in DIMENSIONS.items():
        if label_unit(unit, dimension):
            return setting
    return None


def setting_of_value(value: object) -> str | None:
    """The setting that a value such as "10 ms" must be, going by its unit."""
    if isinstance(value, str) and (parts := number_and_unit(value.replace(",", "."))):
        return setting_of_unit(parts[1])
    return None


def looks_like_setting(name: str) -> bool:
    """Whether an attribute of this name is probably meant to change how a link behaves."""
    words = _words(name)
    if link_label(name) or _SETTING_WORDS.search(" ".join(words).lower()):
        return True
    return any(setting_of_unit(word) for word in words[-1:])


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+(?:/s\b)?|%", spaced)


def _bare_unit(text: str) -> str:
    """Without the brackets, separators and "in" that set a unit off from a name."""
    return re.sub(r"^in[\s_]+", "", text.strip(" \t_.-/,:()[]"), flags=re.IGNORECASE)
