"""An edge's attributes as link settings. Each attribute is either used or named to the user."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import networkx as nx
from pydantic import ValidationError

from netsim.errors import ScenarioError
from netsim.scenario.inlining.graph_nodes import listed
from netsim.scenario.inlining.remarks import Remarks
from netsim.scenario.readers.link_labels import (
    DIMENSIONS,
    LinkLabel,
    label_unit,
    link_label,
    looks_like_setting,
    setting_of_value,
)
from netsim.scenario.readers.traces import SUSPECT_DELAY
from netsim.scenario.schema.keys import problems
from netsim.scenario.schema.network import LinkTable
from netsim.settings.units import number_and_unit

SUSPECT_BANDWIDTH = 1000.0
"""Bit/s. A bandwidth this low, with no unit given, was probably meant in Mbit/s."""

_IDENTIFIERS = ("id", "key", "label", "name")
_NO_VALUE = ("", "-", "na", "n/a", "nan", "none", "null")
_STATES = ("status", "state", "link_status", "enabled", "active", "up", "in_service")
_DOWN = ("down", "off", "disabled", "inactive", "failed", "false", "no", "0", "0.0")


@dataclass
class AttributeReader:
    """Reads the edges of one graph, and keeps what to say of them. Each dict is an ordered set.

    Attributes:
        used: The attributes that were read, with the setting that each gave.
        doubtful: The attributes that were not read, though they look like settings.
        other: The other attributes that were not read.
        suspect: For each attribute with no unit and an unlikely value, how that was read.
        down: The links that an attribute marks as out of service.
    """

    used: dict[str, str] = field(default_factory=dict)
    doubtful: dict[str, None] = field(default_factory=dict)
    other: dict[str, None] = field(default_factory=dict)
    suspect: dict[str, str] = field(default_factory=dict)
    down: dict[str, None] = field(default_factory=dict)

    def link(self, a: str, b: str, attributes: dict[Any, Any]) -> LinkTable:
        """The settings that `attributes` give the edge from the node `a` to the node `b`."""
        given = {str(name): value for name, value in attributes.items() if not _is_blank(value)}
        settings: dict[str, Any] = {}
        unitless: dict[str, str] = {}
        read: set[str] = set()

        # Where two attributes give one setting, the one with the setting's own name counts.
        for name in sorted(given, key=lambda name: name not in DIMENSIONS):
            label = link_label(name)
            if label is None or label.setting in settings:
                continue

            value = given[name]
            unit = label.unit or _unit_beside(name, label, given, read)
            if unit is None and setting_of_value(value) != label.setting:
                if label.needs_unit:
                    continue
                unitless[label.setting] = name

            settings[label.setting] = _scaled(value, unit)
            self.used[name] = label.setting
            read.add(name)

        if any(_says_down(name, value) for name, value in given.items()):
            self.down[f"{a} to {b}"] = None

        self._keep_unread({name: value for name, value in given.items() if name not in read})
        link = _validated(a, b, settings)
        self._keep_suspects(link, unitless)
        return link

    def report(self, graph: nx.Graph, remarks: Remarks) -> None:
        """Add to `remarks` what was made of the attributes of the edges, and of `graph` itself."""
        if renamed := [f"{name!r} as {key}" for name, key in self.used.items() if name != key]:
            remarks.notes.append(f"the graph's edges give {listed(renamed)}")
        if self.other:
            remarks.notes.append(f"the edges' {_quoted(self.other)} have no effect on the links")

        if self.doubtful:
            remarks.warnings.append(
                f"The edges' {_quoted(self.doubtful)} look like link settings, but are ignored."
                " A link takes one each of delay, loss, bandwidth and queue; to use an attribute,"
                " give it one of those names and its unit, as in delay_ms or bandwidth_Mbps."
            )
        for name, reading in self.suspect.items():
            remarks.warnings.append(
                f"The edges' {name!r} has no unit, and was read as {reading}. Put the unit in the"
                " name or in the value, as in delay_ms, bandwidth_Mbps or '10 ms'."
            )

        if self.down:
            remarks.warnings.append(
                f"The graph marks {listed(self.down)} as out of service, but every link in it"
                " carries traffic. Remove such links from the graph."
            )

        elsewhere = [*graph.graph, *(name for _, data in graph.nodes(data=True) for name in data)]
        if misplaced := [name for name in dict.fromkeys(map(str, elsewhere)) if link_label(name)]:
            remarks.warnings.append(
                f"The graph or its nodes have {_quoted(misplaced)}, which is ignored there. Put"
                " link settings on the edges, or in [network] for all links."
            )

    def _keep_unread(self, unread: dict[str, Any]) -> None:
        for name, value in unread.items():
            if looks_like_setting(name) or setting_of_value(value):
                self.doubtful[name] = None
            elif inner := _settings_inside(value):
                self.doubtful.update(dict.fromkeys(f"{name}.{key}" for key in inner))
            elif name.lower() not in _IDENTIFIERS:
                self.other[name] = None

    def _keep_suspects(self, link: LinkTable, unitless: dict[str, str]) -> None:
        if "delay" in unitless and isinstance(link.delay, float) and link.delay >= SUSPECT_DELAY:
            self.suspect.setdefault(unitless["delay"], f"{link.delay:g} s")
        if "bandwidth" in unitless and link.bandwidth and link.bandwidth <= SUSPECT_BANDWIDTH:
            self.suspect.setdefault(unitless["bandwidth"], f"{link.bandwidth:g} bit/s")


def _quoted(names: Iterable[str]) -> str:
    return listed(map(repr, names))


def _is_blank(value: object) -> bool:
    """An empty cell, or what pandas and R put in one."""
    if isinstance(value, str):
        return value.strip().lower() in _NO_VALUE
    return value is None or (isinstance(value, float) and math.isnan(value))


def _says_down(name: str, value: object) -> bool:
    return name.lower() in _STATES and str(value).strip().lower() in _DOWN


def _settings_inside(value: object) -> list[str]:
    """The keys that look like settings in a nested attribute, as in `qos [ delay 0.2 ]`."""
    if not isinstance(value, dict):
        return []
    return [str(key) for key in value if looks_like_setting(str(key))]


def _unit_beside(
    name: str, label: LinkLabel, given: dict[str, Any], read: set[str]
) -> Decimal | None:
    """The unit in an attribute such as `delay_unit` or `unit`, whose name then joins `read`."""
    for other, value in given.items():
        rest = other.lower().removeprefix(name.lower()).strip(" _.-")
        if rest in ("unit", "units") and (
            unit := label_unit(str(value), DIMENSIONS[label.setting])
        ):
            read.add(other)
            return unit
    return None


def _scaled(value: Any, unit: Decimal | None) -> Any:
    """A bare number in SI units. Anything else is left for the schema to read or to refuse."""
    if unit is None or isinstance(value, bool) or not isinstance(value, str | Real):
        return value

    parts = number_and_unit(str(value))
    if parts is None or parts[1]:
        return value
    return float(parts[0] * unit)


def _validated(a: str, b: str, settings: dict[str, Any]) -> LinkTable:
    try:
        return LinkTable.model_validate({"between": [a, b]} | settings)
    except ValidationError as error:
        problem = problems(error)[0]
        if problem.startswith("loss"):
            problem += "; for percentages, name the attribute loss_pct"
        raise ScenarioError(f"the graph's edge from {a!r} to {b!r}: {problem}") from None
