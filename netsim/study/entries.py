"""The controllers of a comparison: the baselines, and the names under which each is listed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from netsim.controllers.baselines import ON_OUTPUTS, PAPER, TUNED
from netsim.errors import ScenarioError
from netsim.scenario.builders.idle_keys import set_keys
from netsim.scenario.scenario import Scenario
from netsim.scenario.schema.plugins import name_of
from netsim.study.advice import LAYOUT_KEYS

BASELINES = (PAPER, "periodic_lqr", "periodic_optimal", "periodic_hub")
"""What a comparison runs by default. Where outputs are measured, ON_OUTPUTS takes their place."""

SILENT = "decentralised"
"""It runs by default too, to tell whether the network is needed at all."""

PRESETS: dict[str, dict[str, Any]] = TUNED | {
    PAPER: TUNED["periodic_lqr"],
    SILENT: {"kind": SILENT},
}
"""All the baselines that can be asked for by name, each as its changes to `[controller]`."""

_DIRECTORY_NAME = re.compile(r"\w[\w .=+-]{0,99}")


@dataclass(frozen=True)
class Entry:
    """One controller of a comparison.

    Attributes:
        name: Of its row and its directory.
        changes: To the scenario's `[controller]` table.
        preset: The baseline that it is, if any.
        is_asked_for: Whether the user has listed it, or it is the scenario's own.
    """

    name: str
    changes: dict[str, Any]
    preset: str | None = None
    is_asked_for: bool = True

    @property
    def is_tuned(self) -> bool:
        """Whether it is a baseline whose period is to be the longest that keeps alpha."""
        return self.preset in TUNED and self.changes["period"] is None

    def variant(self, scenario: Scenario, **more: Any) -> Scenario:
        """The scenario under this controller, with `more` of its keys changed."""
        changes = self.changes | more
        return scenario.with_settings({f"controller.{key}": changes[key] for key in changes})

    def overruled(self, scenario: Scenario) -> dict[str, str]:
        """A warning, by dotted key, for each key of `scenario` that this baseline replaces."""
        section = scenario.settings.controller
        given = set_keys(section) - {"kind"}
        kind = self.changes["kind"]
        reason = f'`{self.name}` chooses its own; remove it, or set controller.kind to "{kind}"'
        return {
            f"controller.{key}": f"controller.{key} has no effect: {reason}."
            for key, value in self.changes.items()
            if key in given and (value is None or getattr(section, key) != value)
        }


def baseline_of(scenario: Scenario) -> Entry | None:
    """The baseline that `controller.kind` names in `scenario`, if it names one."""
    kind = scenario.settings.controller.kind
    if isinstance(kind, str) and kind in TUNED:
        return Entry(kind, TUNED[kind], kind)
    return None


def entries_of(scenario: Scenario, items: Sequence[Any] | None) -> list[Entry]:
    """An entry for each controller, with a name that no other has.

    Args:
        scenario: What they are compared on.
        items: As the `controllers` of `compare`. None for the scenario's own and the baselines.
    """
    own = scenario.settings.controller
    is_default = items is None
    if items is None:
        items = _default_items(scenario)
    if isinstance(items, str | Mapping) or not items:
        raise ScenarioError("compare.controllers: must be a list of at least one controller")

    entries: list[Entry] = []
    for item in items:
        entries.append(_entry(item, own.kind, {entry.name.lower() for entry in entries}))
    if entries[0].preset == PAPER:
        raise ScenarioError(
            f"compare.controllers: {PAPER} takes its period from the first, so it cannot be the"
            " first"
        )
    if is_default:
        entries[1:] = [replace(entry, is_asked_for=False) for entry in entries[1:]]
    return entries


def _default_items(scenario: Scenario) -> list[Any]:
    own = scenario.settings.controller
    if scenario.plant.measures_outputs:
        items = [own.kind, ON_OUTPUTS]
        is_ideal = not set_keys(scenario.settings.network, "network.") - LAYOUT_KEYS
        needs_no_tuning = own.kind == "lqg" and own.period is None and is_ideal
        if needs_no_tuning or own.kind == ON_OUTPUTS:
            items = [own.kind, "max_dwell"]
    elif own.kind in ("two_rate", SILENT):  # their period is for samples at home, not for messages
        items = [own.kind, *(name for name in BASELINES if name != PAPER)]
    elif baseline_of(scenario) is not None:
        items = [own.kind, *(name for name in BASELINES if name not in (PAPER, own.kind))]
    else:
        items = ["sparse" if own.kind == "periodic" else own.kind, *BASELINES]
        if own.kind == "periodic" or own.period is not None:
            items.append("periodic")
    if own.kind == SILENT:
        return items

    # Samples at home cost no message, so another controller's period is no reason to be slow.
    return [*items, SILENT if own.kind == "two_rate" else {"kind": SILENT, "period": None}]


def _entry(item: Any, default_kind: Any, taken: set[str]) -> Entry:
    changes = dict(item) if isinstance(item, Mapping) else {"kind": item}
    given_name = changes.pop("name", None)
    kind = changes.get("kind", default_kind)

    word = None
    if isinstance(kind, str) and ":" not in kind:
        word = kind.strip().lower().replace("-", "_").replace(" ", "_")
    preset = word if word in PRESETS else None
    if preset is not None:
        changes = PRESETS[preset] | changes | {"kind": PRESETS[preset]["kind"]}

    stem = str(given_name or word or re.split(r"[:.]", name_of(kind))[-1])
    if not _DIRECTORY_NAME.fullmatch(stem):
        raise ScenarioError(
            f"compare.controllers: {stem!r} cannot name a directory; use letters, digits and"
            " _ . = + -"
        )

    # Case does not set two names apart, as some file systems ignore it.
    names = [stem, *(f"{stem}_{copy}" for copy in range(2, len(taken) + 2))]
    return Entry(next(name for name in names if name.lower() not in taken), changes, preset)
